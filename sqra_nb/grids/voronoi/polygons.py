"""Compute Voronoi cells in the plane, thousands at a time, by clipping polygons.

Each cell starts as a rectangle around its point. The bisector to another point is the line midway
between the two, and to clip the cell is to remove the part beyond that line. The rectangle is
clipped at the bisector to the nearest point, then at that to the second nearest, and so on.

A position is stored as the complex number x + iy, measured from the cell's own point. The dot
product of two positions a and b is then Re(a·conj(b)). An "image" is a point or a copy of it that
is shifted by a period. Neighbours are identified by the numbers of their images (see `sites.py`).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...inputs.checks import Array
from .sites import WALL, Sites

# A polygon is clipped by this many nearest points at most. The few cells that need more are left to
# the slower general method of `polytope.py`.
_MAX_NEIGHBORS = 48


@dataclass
class Polygons:
    """A batch of convex polygons, with one row of each array per polygon.

    Edge k of a polygon runs from its corner k to the next corner. A polygon with fewer corners than
    the array has columns fills the rest of its row with copies of its first corner: the padding.
    """

    cells: Array  # the cell index of each polygon
    corners: Array  # the corners of each polygon, counter-clockwise, followed by the padding
    images: Array  # for each edge, the image number of the neighbour behind it, or WALL
    is_corner: Array  # false in the padding

    def take(self, rows: Array) -> "Polygons":
        """Select the polygons in the given rows."""
        return Polygons(*(array[rows] for array in vars(self).values()))

    def clip(self, offsets: Array, images: Array) -> "Polygons":
        """Keep the part of each polygon that is nearer to its own point than to one neighbour.

        Polygon r is clipped at the bisector to image number `images[r]`, which lies at `offsets[r]`
        from the polygon's own point. The method is to go round the polygon, keep the corners on the
        near side of the bisector, and add a corner wherever an edge crosses it. This is one step of
        the Sutherland–Hodgman algorithm, for all polygons at once.
        """
        # corner · offset − |offset|²/2 is positive for a corner beyond the bisector.
        beyond = (self.corners * offsets.conj()[:, None]).real - abs(offsets[:, None]) ** 2 / 2
        inside = beyond <= 0
        next_corners, next_beyond = np.roll(self.corners, -1, axis=1), np.roll(beyond, -1, axis=1)

        # Find where each edge meets the bisector, by linear interpolation along the edge.
        with np.errstate(all="ignore"):  # An edge that does not cross may be parallel to it.
            crossings = (next_corners * beyond - self.corners * next_beyond) / (
                beyond - next_beyond
            )
        # Find the neighbour behind the edge that would start there. If the old edge was leaving the
        # kept side, the new edge runs along the bisector and borders the new neighbour. If it was
        # coming back, the new edge is the rest of the old one, with the same neighbour.
        crossing_images = np.where(inside, images[:, None], self.images)

        # Each edge gives the clipped polygon up to two corners: its own first corner if that is
        # inside, and then a new one if the edge crosses the bisector.
        is_given = np.dstack([inside & self.is_corner, inside != (next_beyond <= 0)])
        counts = is_given.sum(axis=(1, 2))
        is_corner = np.arange(counts.max()) < counts[:, None]
        corners = np.zeros(is_corner.shape, dtype=complex)
        edge_images = np.full(is_corner.shape, WALL)
        corners[is_corner] = np.dstack([self.corners, crossings])[is_given]
        edge_images[is_corner] = np.dstack([self.images, crossing_images])[is_given]
        padded = np.where(is_corner, corners, corners[:, :1])
        return Polygons(self.cells, padded, edge_images, is_corner)


def complete_polygons(sites: Sites, cells: Array) -> Iterator[Polygons]:
    """Yield the polygons of `cells` in batches, as soon as no further point can clip them.

    Cells that are tiny, or that need more than `_MAX_NEIGHBORS` points, are left out.
    """
    # Column 0 of the result is the point itself, and column k is its k-th nearest neighbour.
    distances, nearest = sites.tree.query(sites.points[cells], k=_MAX_NEIGHBORS + 1)

    # Corners are interpolated from those of the starting rectangle, so a far smaller cell gets
    # large relative rounding errors. Skip the points that have three neighbours within 1e-5 of the
    # box's longest side; `polytope.py` computes their cells in rescaled coordinates.
    rows = np.flatnonzero(distances[:, 3] > 1e-5 * sites.lengths.max())
    if not len(rows):
        return

    (left, bottom), (right, top) = (corner.T for corner in sites.bounding_box(cells[rows]))
    x = np.column_stack([left, right, right, left])
    y = np.column_stack([bottom, bottom, top, top])
    polygons = Polygons(cells[rows], x + 1j * y, np.full(x.shape, WALL), np.full(x.shape, True))

    # If the grid limits its cells to a radius, cut off the rectangle's corners with diagonal walls
    # at that distance. `clip` can do so, since such a wall is the bisector to an imagined point two
    # radii away. The product with [1, 1j] turns (x, y) into x + iy.
    for normal in sites.diagonals @ [1, 1j]:
        mirror_images = np.full(len(rows), 2 * sites.radius * normal)
        polygons = polygons.clip(mirror_images, np.full(len(rows), WALL))

    for rank in range(1, _MAX_NEIGHBORS + 1):
        # A bisector lies at half the distance of its point. So a point more than twice as far away
        # as the farthest corner cannot clip the cell, and nor can the still farther ones after it.
        is_complete = distances[rows, rank] > 2 * abs(polygons.corners).max(axis=1)
        if is_complete.any():
            yield polygons.take(is_complete)
            polygons = polygons.take(~is_complete)
            rows = rows[~is_complete]
        if not len(rows):
            return
        images = nearest[rows, rank]
        polygons = polygons.clip(sites.offsets(polygons.cells, images) @ [1, 1j], images)
