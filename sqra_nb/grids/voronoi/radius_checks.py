"""Check whether the `radius` of a Voronoi grid suits its points, and advise a better one.

The radius limits how far a cell reaches from its point. If the points fill only part of the box and
the radius is large or absent, the outer cells extend far into empty space, all with the energy of
their centre. If the radius is too small, neighbouring cells barely touch or become disconnected.

Two quantities are used to judge the radius:

widest gap
    Imagine walking from centre to neighbouring centre. The widest gap is the longest step that
    cannot be avoided if the walk is to connect cells that hold nearly all of the probability.
excess
    The part of a cell's volume beyond what is plausible for the distances between the points
    around it (see `_excess_shares`). An outer cell that extends into empty space is mostly excess.

In this file, `weights` are proportional to the cells' probabilities. They are not the w_i
of `rates.py`.
"""

import math
from bisect import bisect_left

import numpy as np

from ...inputs.checks import Array
from ..base import Faces, box_lengths
from ..subsets import connected_groups
from .ghost_points import local_spacings
from .voronoi_grid import VoronoiGrid, sites_of

# The next three radii are in units of the widest gap. At 1/2 the cells only just touch across the
# gap. Above 3/2 they fill the empty space on the inside of a bend in the cloud of points. That
# widens a curved route over a pass, the saddle point between two wells.
_MIN_RADIUS = 2 / 3
_ADVISED_RADIUS = 0.8
_MAX_RADIUS = 3 / 2
# The radius must connect a group of cells that together hold this share of the probability.
_CONNECTED_SHARE = 0.999
# Up to this share of the probability may lie in the cells' excess volume.
# Random points that fill the whole box stay below this limit.
_MAX_EXCESS_PROBABILITY = 0.05


def radius_remedy(grid: VoronoiGrid, u: Array) -> str:
    """Advise the radius that connects the probable cells, given their energies `u` in kT."""
    unlimited_faces = VoronoiGrid(grid.centers, grid.bounds, grid.periodic).faces
    gap = _widest_gap(unlimited_faces, grid.volumes * np.exp(-u))
    return f"{_advise_radius(gap)}, or add points in the gaps"


def check_radius(grid: VoronoiGrid, cells: Array, stationary: Array) -> None:
    """Refuse cells that reach too far or not far enough, and advise a radius.

    `cells` are the grid indices of a model's cells, and `stationary` their probabilities.
    """
    excess_probability = float(stationary @ _excess_shares(grid)[cells])
    has_excess = excess_probability > _MAX_EXCESS_PROBABILITY
    if grid.radius is None and not has_excess:
        return
    gap = _widest_gap(grid.faces, np.bincount(cells, stationary, grid.n_cells))
    if not gap:  # a single cell holds nearly all the probability, so there is nothing to connect
        return
    radius = grid.radius or math.inf
    # If the cells fill 90 % of the box or more, the radius has hardly any effect.
    is_limited = grid.volumes.sum() < 0.9 * box_lengths(grid).prod()
    if radius < _MIN_RADIUS * gap:
        fault = "barely touch across it, which makes the rates too slow"
    elif radius > _MAX_RADIUS * gap and (has_excess or is_limited):
        fault = "reach far into the empty space beside the points, which distorts the rates"
    else:
        return
    raise ValueError(
        f"the widest gap between the points is {gap:.2g}, and the cells {fault}; "
        f"{_advise_radius(gap)}, or give Model diagnostics=False if the cells are meant to be so"
    )


def _advise_radius(gap: float) -> str:
    """The part of a message that advises a radius to bridge the widest gap."""
    return f"give the VoronoiGrid radius={_ADVISED_RADIUS * gap:.2g}"


def _widest_gap(faces: Faces, weights: Array) -> float:
    """The smallest limit on the length of a step that still connects enough of the cells.

    A step leads across a face from one centre to the next, and only between cells of positive
    weight. Enough are connected if one connected group holds `_CONNECTED_SHARE` of the `weights`.
    """
    usable = (weights > 0)[faces.cells].all(axis=1)
    pairs = faces.cells[usable].astype(np.int32)
    distances = faces.distances[usable]

    def connects(max_step: float) -> bool:
        groups = connected_groups(pairs[distances <= max_step], len(weights))
        totals = np.bincount(groups, weights)
        return bool(totals.max() >= _CONNECTED_SHARE * totals.sum())

    # Raising the limit never disconnects cells, so a binary search over the sorted distances finds
    # the smallest one that is enough.
    steps = np.r_[0, np.unique(distances), np.inf]
    return float(steps[bisect_left(steps, True, hi=len(steps) - 1, key=connects)])


def _excess_shares(grid: VoronoiGrid) -> Array:
    """The share of each cell's volume that exceeds a plausible volume for that cell.

    The plausible volume is that of a ball whose radius is the distance from the cell's point to
    nearby points (`local_spacings`), or twice the median volume of the cells if that is larger.
    """
    unit_ball = math.pi ** (grid.ndim / 2) / math.gamma(grid.ndim / 2 + 1)
    balls = unit_ball * local_spacings(sites_of(grid)) ** grid.ndim
    plausible = np.maximum(balls, 2 * np.median(grid.volumes))
    return np.maximum(0, 1 - plausible / grid.volumes)
