"""Voronoi grids: each cell is the part of the box that is nearer to its point than to any other.

`voronoi_grid.py` holds the class, and is all that a reader needs in order to use such a grid. The
other modules compute the cells, or check the grid's `radius`, an optional limit on how far a cell
reaches from its point:

    sites.py           the points, and their copies shifted by a period (periodic images)
    ghost_points.py    extra points that close the outer cells of a point cloud
    polygons.py        many cells at once, in the plane
    polytope.py        one cell in any dimension, with the geometry library Qhull
    pyramids.py        the volume of such a cell, face by face
    tessellation.py    the volumes and faces of the whole grid, collected from its cells
    radius_checks.py   refusals if the cells reach too far, or not far enough
    between_points.py  values at positions between the points
"""

from .between_points import interpolate, is_in_a_cell
from .radius_checks import check_radius, radius_remedy
from .voronoi_grid import VoronoiGrid, check_size

__all__ = [
    "VoronoiGrid",
    "check_radius",
    "check_size",
    "interpolate",
    "is_in_a_cell",
    "radius_remedy",
]
