"""Compute one Voronoi cell in any dimension, with the convex hull library Qhull.

A cell is a convex polytope, which is what a convex polygon becomes in any dimension. It is bounded
by planes: one midway to each neighbouring point (the bisector), and one for each wall. With x
measured from the cell's own point, the cell lies on the side normal · x ≤ height of every plane.
Such a side is called a half-space. The normal is a unit vector, and the height is the plane's
distance from the point.

convex hull
    The smallest convex body that contains some points. Its flat sides are called facets.
frame
    Shifted and stretched coordinates in which the cell is roughly a ball; see `_AffineFrame`.
image
    A point, or a copy of it that is shifted by a period. Neighbours are identified by the numbers
    of their images (see `sites.py`).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ...inputs.checks import EPS, Array
from .pyramids import pyramid_volumes
from .sites import WALL, Sites


@dataclass
class Cell:
    """The geometry of one Voronoi cell. Its faces include those that lie on walls."""

    images: Array  # for each face, the image number of the neighbour behind it, or WALL
    areas: Array  # the area of each face
    volume: float
    corners: Array  # their coordinates are relative to the cell's point


def voronoi_cell(sites: Sites, index: int) -> Cell:
    """Compute the Voronoi cell of the point with this index.

    The first attempt can fail if more than ndim planes nearly meet in one corner, as on a lattice.
    As a last resort, Qhull then "joggles" its input, which means that it perturbs the input by tiny
    random amounts.
    """
    for joggle in (False, True):
        try:
            if cell := _try_cell(sites, index, joggle):
                return cell
        except QhullError:
            continue
    raise ValueError(
        f"the Voronoi cell of point {index} is too thin to compute in double precision; "
        "merge points that nearly coincide, or rescale the axes to similar lengths"
    )


def _try_cell(sites: Sites, index: int, joggle: bool) -> Cell | None:
    """Compute one cell, or return None if rounding errors have made the result invalid."""
    ndim = len(sites.lengths)
    low, high = sites.bounding_box(index)
    wall_normals = np.vstack([np.eye(ndim), -np.eye(ndim), sites.diagonals])
    wall_heights = np.r_[high, -low, np.full(len(sites.diagonals), sites.radius)]

    # Take the nearest images as a first guess at the neighbours. Their number affects only the
    # speed, because the loop below adds every neighbour that is missing.
    n_nearest = min(round(2.2**ndim * 6), sites.tree.n)
    nearest_distances, images = sites.tree.query(sites.points[index], k=n_nearest + 1)
    images = images[(images != index) & (images < sites.tree.n)]

    # The frame's origin must lie strictly inside the cell, but the point itself may lie on a wall.
    # So move towards the middle of the box, by at most an eighth of the way to the nearest image.
    step = min(nearest_distances[1], sites.lengths.min(), sites.radius) / (8 * math.sqrt(ndim))
    frame = _AffineFrame(origin=step * np.sign(low + high), axes=4 * step * np.eye(ndim))

    # Intersect the half-spaces again and again, until no neighbour is missing and the frame fits
    # the cell. The frame is changed four times at most.
    n_refits = 0
    while True:
        offsets = sites.offsets(index, images)
        distances = np.linalg.norm(offsets, axis=1)
        normals = np.vstack([offsets / distances[:, None], wall_normals])
        heights = np.r_[distances / 2, wall_heights]
        frame_corners, planes = frame.intersect(normals, heights, joggle)
        if not np.isfinite(frame_corners).all():
            return None
        corners = frame.origin + frame_corners @ frame.axes
        missing = _missing_neighbors(sites, index, corners, images, nearest_distances[-1])
        if len(missing):
            images = np.r_[images, missing]
        elif n_refits < 4 and frame.refit(frame_corners):
            n_refits += 1
        else:
            break

    # The cell consists of one pyramid per face, with its tip at the frame's origin. The determinant
    # converts their volumes from the frame's coordinates to the real ones. Each face's area then
    # follows from volume = area · (distance from the tip to the face) / ndim.
    volumes = pyramid_volumes(frame_corners, planes, len(heights)) * abs(np.linalg.det(frame.axes))
    areas = ndim * volumes / (heights - normals @ frame.origin)

    # On a closed surface, the sum of area · normal over all faces is zero. A larger sum shows that
    # rounding has spoilt the division of the faces into pieces (`pyramids.py`), so that the areas
    # are wrong. Joggled input is less precise, and gets a wider tolerance.
    tolerance = 1e-7 if joggle else 1e-11
    if np.linalg.norm(areas @ normals) > tolerance * areas.sum():
        return None
    has_face = areas > 0
    images = np.r_[images, np.full(len(wall_normals), WALL)]
    return Cell(images[has_face], areas[has_face], volumes.sum(), corners)


@dataclass
class _AffineFrame:
    """Coordinates y, with x = origin + y @ axes, in which a cell is roughly a ball.

    Each row of `axes` is one basis vector of these coordinates.

    In them, each plane is written as q · y = 1, and Qhull is given the vector q, the plane's "dual
    point". The length of q is 1 over the plane's distance from the origin. A very near plane thus
    gives a huge q, beside which the small q of far planes would be lost to rounding. So the origin
    must lie well inside the cell, and the cell must be neither very long nor very flat in y.
    """

    origin: Array
    axes: Array

    def intersect(self, normals: Array, heights: Array, joggle: bool) -> tuple[Array, Array]:
        """Return the corners y of {x: normals @ x ≤ heights}, and the planes through each corner.

        Each facet of the convex hull of the dual points gives one corner, a fact known as polar
        duality. To see why, write the facet's equation as q · y = 1 with a fixed vector y. The dual
        points q on the facet obey it, so y lies on their planes. All other dual points have
        q · y ≤ 1, so no other plane cuts y off.
        """
        dual_points = normals @ self.axes.T / (heights - normals @ self.origin)[:, None]
        # Both options give facets of exactly ndim dual points, so that each corner has ndim planes.
        # QJ achieves this by joggling, and Qt by splitting any facet that has more points.
        hull = ConvexHull(dual_points, qhull_options="QJ" if joggle else "Qt")
        with np.errstate(divide="ignore", invalid="ignore"):
            return hull.equations[:, :-1] / -hull.equations[:, -1:], hull.simplices

    def refit(self, corners: Array) -> bool:
        """Fit the frame to the cell's `corners` if needed, and return whether it changed.

        The new basis vectors follow the principal axes: the perpendicular directions along which
        the corners spread most, second most, and so on. The singular value decomposition (SVD)
        gives these directions, and the root-mean-square `spread` along each, largest first.
        """
        middle = corners.mean(axis=0)
        _, spread, directions = np.linalg.svd(corners - middle, full_matrices=False)
        spread /= math.sqrt(len(corners))
        # Keep the frame if the largest spread is below 30 times the smallest, and below 300 in y.
        if spread[0] < 30 * spread[-1] and spread[0] < 300:
            return False
        self.origin = self.origin + middle @ self.axes
        # Raise each spread to at least 1e-8 of the largest, so that no new basis vector vanishes.
        self.axes = np.maximum(spread, 1e-8 * spread[0])[:, None] * directions @ self.axes / 2
        return True


def _missing_neighbors(
    sites: Sites, index: int, corners: Array, known: Array, searched_radius: float
) -> Array:
    """Find images, other than the `known` ones, whose bisectors would cut corners off the cell.

    For each such corner, the result holds the image whose bisector the corner lies farthest beyond.
    It is empty if the cell is complete. All images nearer than `searched_radius` to the cell's
    point must be among the `known` ones.
    """
    # A bisector lies at half the distance of its image. So only an image within twice the distance
    # of the farthest corner can cut the cell.
    radius = 2 * math.sqrt(np.einsum("ij,ij->i", corners, corners).max())
    if radius < searched_radius:
        return known[:0]
    # The search radius is widened by a relative 1e-9 to allow for rounding.
    candidates = np.array(sites.tree.query_ball_point(sites.points[index], radius * (1 + 1e-9)))
    candidates = np.setdiff1d(candidates, np.r_[known, index], assume_unique=True)
    if not len(candidates):
        return candidates

    # Take the candidates in chunks, so that `depth` has about 2^21 entries (16 MiB) at most.
    found = []
    for chunk in np.array_split(candidates, 1 + len(candidates) * len(corners) // 2**21):
        offsets = sites.offsets(index, chunk)
        distances = np.linalg.norm(offsets, axis=1)
        # depth[c, n] is how far corner c lies beyond the bisector of candidate n.
        depth = np.einsum("ck,kn->cn", corners, (offsets / distances[:, None]).T.copy())
        depth -= distances / 2
        is_cut_off = depth.max(axis=1) > 8 * EPS * radius  # a smaller depth is rounding error
        found.append(chunk[depth[is_cut_off].argmax(axis=1)])
    return np.unique(np.concatenate(found))
