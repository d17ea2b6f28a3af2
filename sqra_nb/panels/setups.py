"""The grids that panels offer, and limits on their size that keep a panel responsive."""

import math
from functools import lru_cache

from ..grids import Grid, HexagonalGrid, RectangularGrid, VoronoiGrid

# A box is one (lower, upper) pair per axis. It is made of tuples so that it can be a cache key.
Box = tuple[tuple[float, float], ...]

# The bounds of an axis that is an angle, in radians.
CIRCLE = (-math.pi, math.pi)
GRID_KINDS = ("rectangular", "random bins", "hexagonal", "Voronoi")
# The flux method "minimization" follows particles from up to 128 cells over the whole grid. That is
# slow, so its limit on the number of cells is low.
MAX_MINIMIZATION_CELLS = 4100
# For each number of dimensions, the most cells with which a model is solved within a few seconds.
_MAX_MODEL_CELLS = {1: 100_000, 2: 250_000, 3: 40_000}
# For each number of dimensions, the most Voronoi cells that can be built in about a second.
MAX_VORONOI_CELLS = {1: 2000, 2: 2000, 3: 1000, 4: 260}


def most_cells(dimension: int, grid: str = "rectangular", method: str = "exact") -> int:
    """The most cells with which a model of this kind is built and solved within a few seconds."""
    if grid == "Voronoi" and dimension in MAX_VORONOI_CELLS:
        return MAX_VORONOI_CELLS[dimension]
    if method == "minimization":
        return MAX_MINIMIZATION_CELLS
    return _MAX_MODEL_CELLS.get(dimension, 10_000)  # Beyond three dimensions, it is lower still.


def require_quick_model(n_cells: int, ndim: int, remedy: str) -> None:
    """Raise a ValueError that advises `remedy` if a model has too many cells to solve quickly."""
    if n_cells > (limit := most_cells(ndim)):
        raise ValueError(
            f"{n_cells:,} cells are more than the {limit:,} that keep this panel quick; {remedy}"
        )


def most_bins(n_cells: int, dimension: int) -> int:
    """The largest number of bins per axis that gives at most `n_cells` cells."""
    # The 1e-9 keeps an exact root, such as 1000^(1/3) = 9.999…, from being rounded down.
    return int(n_cells ** (1 / dimension) + 1e-9)


def require_cell_limit(bins: int, dimension: int, limit: int) -> None:
    """Raise a ValueError if a grid with `bins` cells along each axis has over `limit` cells."""
    if bins**dimension > limit:
        raise ValueError(
            f"{bins} bins in {dimension}-D make {bins**dimension:,} cells, and to stay quick "
            f"this panel stops at {limit:,}; use at most {most_bins(limit, dimension)} bins"
        )


@lru_cache(maxsize=32)
def panel_grid(kind: str, bins: int, box: Box, periodic: bool | tuple[bool, ...]) -> Grid:
    """A grid of the given kind (one of `GRID_KINDS`), with about `bins` cells along each axis.

    Recent grids are cached, so that moving another slider, such as σ, does not recompute their
    geometry. Random grids have a fixed seed.
    """
    dimension = len(box)
    if kind == "rectangular":
        return RectangularGrid(box, bins, periodic)
    if kind == "random bins":
        return RectangularGrid.random(box, bins, periodic, rng=0)
    if kind == "hexagonal":
        if dimension != 2:
            raise ValueError("hexagons tile only the plane; choose another grid")
        return HexagonalGrid(box, bins, periodic)
    if dimension not in MAX_VORONOI_CELLS:
        raise ValueError(
            "Voronoi cells in over four dimensions take too long for a slider; choose another grid"
        )
    return VoronoiGrid.random(box, bins**dimension, periodic, rng=0)
