"""Grids: a box divided into cells. A grid holds only geometry, and no energies or rates.

base.py          what all grids share: centres, volumes and the faces between cells
rectangular.py   box-shaped cells in any dimension; axis.py holds the bins along one axis
hexagonal.py     hexagons in the plane
voronoi/         Voronoi cells around arbitrary points
periodicity.py   the check that a function is periodic along the periodic axes
subsets.py       the geometry of selected cells, for grids too large to list in full
"""

from .base import Faces, Grid
from .hexagonal import HexagonalGrid
from .rectangular import RectangularGrid
from .voronoi import VoronoiGrid

__all__ = ["Faces", "Grid", "HexagonalGrid", "RectangularGrid", "VoronoiGrid"]
