"""`VoronoiGrid`: cells around arbitrary points, and the limits on the size of such a grid.

A periodic image of a point is a copy that is shifted by a period along some periodic axes. A k-d
tree is a structure that quickly finds the points nearest to a position.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ...inputs.checks import EPS, Array, positive_number, random_generator, whole_number
from ...inputs.interfaces import Tiles
from ...inputs.resources import require_memory
from ..axis import Axis
from ..base import Faces, Grid, parse_bounds, parse_periodic, read_only, wrap_into_box
from .ghost_points import with_ghost_points
from .sites import Sites
from .tessellation import cell_outlines, tessellate

# The largest number of cells in each dimension. The work per cell grows about tenfold with each
# dimension, and grids of these sizes take a few minutes at most.
MAX_CELLS = {1: 10_000_000, 2: 2_000_000, 3: 300_000, 4: 100_000, 5: 20_000, 6: 1_000}


class VoronoiGrid(Grid):
    """A grid of Voronoi cells around given points, in up to six dimensions.

    Each cell is the part of the box that is nearer to its point than to any other point. Face areas
    and volumes are exact, and are computed on first use.

    Parameters
    ----------
    points : array_like, shape (n_cells, ndim)
        The centres of the cells. They must be distinct and lie between the walls; on a periodic
        axis they are wrapped into the box.
    bounds : array_like, shape (ndim, 2)
        The (lower, upper) limits of the box on each axis, in any unit of length. A single pair
        gives a 1-D grid.
    periodic : bool or sequence of bool, default False
        Whether the axes wrap around: one flag for all, or one each. Otherwise their walls reflect.
    radius : float, optional
        A limit on the size of the cells, for points that fill only part of the box, such as the
        centres of clusters of simulated positions. No cell then reaches farther from its point than
        1.1 radii, or 1.3 radii above two dimensions. The outer cells end in a reflecting wall,
        which lies outside the cloud of points by about half the distance between nearby points.

    Attributes
    ----------
    bounds : ndarray, shape (ndim, 2)
        The limits of the box; read-only.
    periodic : tuple of bool
        Whether each axis wraps around.
    radius : float or None
        As given.
    ndim : int
        The number of axes.
    n_cells : int
        The number of cells. They are numbered in the order of `points`.

    Examples
    --------
    The face between two points lies midway between them, here at x = 1.5.

    >>> import sqra_nb as sq
    >>> grid = sq.VoronoiGrid([(1, 1), (2, 1)], bounds=[(0, 4), (0, 2)])
    >>> grid.volumes.round(9)
    array([3., 5.])
    >>> grid.faces.areas.round(9)
    array([2.])
    """

    def __init__(
        self,
        points: ArrayLike,
        bounds: ArrayLike,
        periodic: bool | Sequence[bool] = False,
        radius: float | None = None,
    ) -> None:
        super().__init__(bounds, periodic)
        self.radius = None if radius is None else positive_number(radius, "radius")
        self._points = read_only(wrap_into_box(self, points))
        self.n_cells = len(self._points)
        if not self.n_cells:
            raise ValueError("points is empty; give at least one point")
        check_size(self.n_cells, self.periodic)

        # The periodic images of a point are shifted by 0, −1 or 1 periods on each periodic axis.
        axis_shifts = ([0, -1, 1] if is_periodic else [0] for is_periodic in self.periodic)
        self._sites = Sites(
            points=self._points - self.bounds[:, 0],
            n_cells=self.n_cells,
            lengths=self._lengths,
            periodic=np.array(self.periodic),
            shifts=np.array(list(product(*axis_shifts))) * self._lengths,
            rounding_error=EPS * float(np.abs(self.bounds).max()),
            # No cell is longer than the box's diagonal, so a larger radius is reduced to that
            # length. It would limit nothing, and would only add rounding errors.
            radius=min(self.radius, math.hypot(*self._lengths)) if self.radius else math.inf,
        )
        self._refuse_duplicate_points()

    @staticmethod
    def random(
        bounds: ArrayLike,
        n_cells: int,
        periodic: bool | Sequence[bool] = False,
        rng: int | np.random.Generator | None = None,
    ) -> VoronoiGrid:
        """Build a Voronoi grid on points drawn uniformly from the box.

        Parameters
        ----------
        bounds : array_like, shape (ndim, 2)
            The (lower, upper) limits of the box on each axis.
        n_cells : int
            The number of points to draw.
        periodic : bool or sequence of bool, default False
            Whether the axes wrap around: one flag for all, or one each.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to make the grid reproducible.

        Returns
        -------
        VoronoiGrid
            A grid of irregular cells, even if the method is called on `HexagonalGrid`.

        Examples
        --------
        >>> import sqra_nb as sq
        >>> grid = sq.VoronoiGrid.random([(0, 2), (0, 3)], n_cells=50, rng=0)
        >>> print(grid.n_cells, grid.volumes.sum().round(9))
        50 6.0
        """
        box = parse_bounds(bounds)
        count = whole_number(n_cells, "n_cells")
        check_size(count, parse_periodic(periodic, len(box)))
        points = random_generator(rng).uniform(box[:, 0], box[:, 1], (count, len(box)))
        return VoronoiGrid(points, box, periodic)

    @property
    def centers(self) -> Array:
        """The point around which each cell is built, with shape (n_cells, ndim); read-only."""
        return self._points

    @property
    def volumes(self) -> Array:
        """The volume of each cell, in length^ndim, with shape (n_cells,)."""
        return self._volumes_and_faces[0]

    @property
    def faces(self) -> Faces:
        """The `Faces` between cells, with their areas and the distances between the centres."""
        return self._volumes_and_faces[1]

    @cached_property
    def _volumes_and_faces(self) -> tuple[Array, Faces]:
        return tessellate(self._sites_with_ghosts)

    @cached_property
    def _sites_with_ghosts(self) -> Sites:
        """The grid's points and, with a radius, the extra points that close the outer cells."""
        return self._sites if self.radius is None else with_ghost_points(self._sites)

    def _make_tiles(self) -> Tiles:
        """Compute the intervals (1-D) or polygons (2-D) with which the cells are drawn."""
        if self.ndim == 1:
            order = np.argsort(self._points[:, 0])
            lower, upper = self.bounds[0]
            axis = Axis.from_centers(self._points[order, 0], lower, upper, self.periodic[0])
            edges, bins = axis.tiles
            return Tiles(self.bounds, self._points, order[bins], (edges,))

        # Find the lower and upper corner of the rectangle that encloses each outline.
        outlines = cell_outlines(self._sites_with_ghosts)
        starts = np.cumsum([0, *map(len, outlines[:-1])])
        low = np.minimum.reduceat(np.vstack(outlines), starts)
        high = np.maximum.reduceat(np.vstack(outlines), starts)

        # Draw every periodic copy of a cell whose enclosing rectangle overlaps the box.
        polygons, cells = [], []
        for shift in self._sites.shifts:
            overlaps_box = ((high + shift > 0) & (low + shift < self._lengths)).all(axis=1)
            visible = np.flatnonzero(overlaps_box)
            polygons += [outlines[cell] + shift + self.bounds[:, 0] for cell in visible]
            cells.append(visible)
        return Tiles(self.bounds, self._points, np.concatenate(cells), polygons=tuple(polygons))

    def _locate(self, points: Array) -> Array:
        """Return the cell whose centre, or a periodic image of it, is nearest to each point."""
        return self._sites.tree.query(points - self.bounds[:, 0])[1] % self.n_cells

    def _refuse_duplicate_points(self) -> None:
        """Raise an error if two points coincide, or are too close for a face between them."""
        # The upper end of a periodic axis is the same place as 0. For KDTree, a period of 0 means
        # that the axis is not periodic.
        periods = self._lengths * self.periodic
        points = np.where(self._sites.points == periods, 0, self._sites.points)

        # Look for exact copies first, because many of them would make the k-d tree very slow.
        _, first, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
        partner = first[group.ravel()]
        is_duplicate = partner != np.arange(self.n_cells)
        if not is_duplicate.any():
            # Points also count as coinciding if their distance is within four rounding errors, or
            # within 1e-12 of the box's longest side.
            tolerance = max(4 * self._sites.rounding_error, 1e-12 * self._lengths.max())
            distances, nearest = KDTree(points, boxsize=periods).query(points, k=2)
            is_duplicate = distances[:, 1] <= tolerance
            partner = nearest[:, 1]
        if is_duplicate.any():
            one, other = sorted([is_duplicate.argmax(), partner[is_duplicate.argmax()]])
            raise ValueError(
                f"points {one} and {other} coincide at {self._points[one].tolist()}, so no face "
                "can lie between them; remove such twins, e.g. with numpy.unique(points, axis=0)"
            )


def sites_of(grid: VoronoiGrid, with_ghosts: bool = False) -> Sites:
    """The grid's points with their periodic images. For the library's own use, and not public."""
    return grid._sites_with_ghosts if with_ghosts else grid._sites


def check_size(n_cells: int, periodic: Sequence[bool]) -> None:
    """Refuse a Voronoi grid that would take too long to compute or need too much memory."""
    ndim = len(periodic)
    if ndim not in MAX_CELLS:
        raise ValueError(
            f"Voronoi cells in {ndim}-D have too many corners to compute; the limit is "
            f"{max(MAX_CELLS)} dimensions. Use a RectangularGrid, or fewer coordinates"
        )
    if n_cells > MAX_CELLS[ndim]:
        raise ValueError(
            f"{n_cells:,} Voronoi cells are past the limit of {MAX_CELLS[ndim]:,} in {ndim}-D; "
            "use fewer points, or a RectangularGrid"
        )
    # The first term estimates the bytes in the k-d tree, where each periodic axis triples the
    # number of images. The second allows for the cell's faces, whose number grows with ndim.
    bytes_per_cell = 3 ** sum(periodic) * (24 * ndim + 40) + 150 * 2.5**ndim
    require_memory(n_cells * bytes_per_cell, f"a Voronoi grid of {n_cells:,} cells in {ndim}-D")
