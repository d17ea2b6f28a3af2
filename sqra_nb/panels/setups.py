"""Grids that the panels offer, cached so that moving σ does not redo their geometry."""

import math
from functools import lru_cache

from ..grids import Grid, HexagonalGrid, RectangularGrid, VoronoiGrid

Box = tuple[tuple[float, float], ...]

CIRCLE = (-math.pi, math.pi)
GRID_KINDS = ("rectangular", "random bins", "hexagonal", "Voronoi")
MAX_FITTED_CELLS = 4100  # the minimization method needs every eigenvalue of the grid
_MAX_CELLS = {1: 100_000, 2: 250_000, 3: 40_000}  # and fewer still in more dimensions
_MAX_VORONOI_CELLS = {1: 2000, 2: 2000, 3: 1000, 4: 260}  # about a second each


def require_quick(n_cells: int, ndim: int, remedy: str) -> None:
    """Refuse a user's model if it would take more than some seconds."""
    if n_cells > (limit := _MAX_CELLS.get(ndim, 10_000)):
        raise ValueError(
            f"{n_cells:,} cells are more than the {limit:,} that keep this panel quick; {remedy}"
        )


def require_cells(bins: int, dimension: int, limit: int, what: str = "this panel") -> None:
    """Refuse a setting that would keep the reader waiting."""
    if bins**dimension > limit:
        raise ValueError(
            f"{bins} bins in {dimension}-D make {bins**dimension:,} cells, and to stay quick "
            f"{what} stops at {limit:,}; use at most {int(limit ** (1 / dimension) + 1e-9)} bins"
        )


@lru_cache(maxsize=8)
def panel_grid(kind: str, bins: int, box: Box, periodic: bool | tuple[bool, ...]) -> Grid:
    """A grid of about `bins` cells along each axis of the box."""
    dimension = len(box)
    if kind == "rectangular":
        return RectangularGrid(box, bins, periodic)
    if kind == "random bins":
        return RectangularGrid.random(box, bins, periodic, rng=0)
    if kind == "hexagonal":
        if dimension != 2:
            raise ValueError("hexagons tile only the plane; use two dimensions, or another grid")
        return HexagonalGrid(box, bins, periodic)
    if dimension not in _MAX_VORONOI_CELLS:
        raise ValueError(
            "Voronoi cells in over four dimensions take too long for a slider; use fewer"
        )
    require_cells(bins, dimension, _MAX_VORONOI_CELLS[dimension], "a Voronoi grid")
    return VoronoiGrid.random(box, bins**dimension, periodic, rng=0)
