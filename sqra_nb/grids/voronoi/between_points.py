"""What a Voronoi grid can tell about positions that lie between its points."""

import numpy as np

from ...inputs.checks import Array
from .ghost_points import local_spacings
from .voronoi_grid import VoronoiGrid, sites_of


def interpolate(grid: VoronoiGrid, cells: Array, values: Array, positions: Array) -> Array:
    """Interpolate smoothly between the `values` at the centres of `cells`.

    Each result is a sum of radial basis functions, here the fifth powers of the distances to the
    nearest centres, plus a quadratic polynomial. So a harmonic well is reproduced exactly.
    """
    from scipy.interpolate import RBFInterpolator

    sites = sites_of(grid)
    images = (sites.shifts[:, None] + grid.centers[cells]).reshape(-1, grid.ndim)
    # Two centres that almost coincide would turn any noise in their values into a steep slope. So
    # smooth over distances below a third of the local spacing.
    smoothing = (local_spacings(sites)[cells] / 3) ** 5
    values, smoothing = np.tile([values, smoothing], len(sites.shifts))
    nearest = 15 * grid.ndim  # in the plane, that is about three rings of neighbours
    return RBFInterpolator(images, values, nearest, smoothing, "quintic")(positions)


def is_in_a_cell(grid: VoronoiGrid, positions: Array) -> Array:
    """Whether each position in the box is covered by a cell, as all are if there is no `radius`."""
    sites = sites_of(grid, with_ghosts=True)
    distances, images = sites.tree.query(positions - grid.bounds[:, 0])
    return (images % len(sites.points) < grid.n_cells) & (distances <= sites.radius)
