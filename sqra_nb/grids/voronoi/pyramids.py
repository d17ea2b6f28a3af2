"""The volume of a convex polytope in any dimension, as a sum of pyramids over its facets.

A convex polytope is what a convex polygon becomes in any dimension; here it is one Voronoi cell.
Its flat sides, which chapter 1 calls faces, are here called facets. In this file, "face" means a
part of the boundary of any dimension: a corner, an edge, and so on up to a facet, which has
ndim − 1 dimensions.

Every corner lies on ndim of the bounding planes, and each subset of these planes meets in one face
through that corner. In 3-D, all three planes give the corner itself, two give an edge, and one
gives a facet. A subset is stored as a bit mask: an integer whose bit k is set if the corner's k-th
plane belongs to it. A face is addressed by the index corner · 2^ndim + subset.

Each facet is cut into simplices (line segments in 2-D, triangles in 3-D, and so on) by a method
called pulling triangulation. In 3-D, it cuts a facet into a fan of triangles that all meet in the
facet's lowest-numbered corner. In general, call the lowest-numbered corner of a face its apex. A
"chain" is a sequence of faces, each part of the next: corner ⊂ edge ⊂ … ⊂ facet. There is one
simplex for each chain in which the apex changes at every step, and those ndim apexes are its
vertices. Together with the origin, they enclose the volume |det M| / ndim!, where the matrix M has
the coordinates of one vertex in each row.

A minor of k vectors is the determinant of the k × k matrix that remains when only k of their
coordinates are kept. There is one for each choice of the coordinates. So the minors of one vector
are its coordinates, and the only minor of all ndim vertices is det M.
"""

import math
from itertools import combinations

import numpy as np

from ...inputs.checks import Array

# For each choice of the coordinate axes, that minor in every chain.
Minors = dict[tuple[int, ...], Array]


def pyramid_volumes(corners: Array, planes: Array, n_planes: int) -> Array:
    """For each plane, the volume of the pyramid with its tip at the origin and the facet as base.

    Corner v has the coordinates `corners[v]` and lies on the ndim planes numbered `planes[v]`.
    """
    n_corners, ndim = corners.shape
    bits = 1 << np.arange(ndim)

    # A face has one index for each of its corners. To recognise these as the same face, give each
    # plane a random 63-bit number, and each subset the sum of its planes' numbers as a hash key.
    # The sums wrap around on overflow, which does no harm to a key.
    plane_keys = np.random.default_rng(0).integers(2**63, size=n_planes)
    is_member = (np.arange(2**ndim) & bits[:, None]) > 0
    same_face = np.unique((plane_keys[planes] @ is_member).ravel(), return_inverse=True)[1]
    # The shift `>> ndim` extracts the corner from a face's index.
    lowest_corners = np.full(len(same_face), n_corners)
    np.minimum.at(lowest_corners, same_face, np.arange(len(same_face)) >> ndim)
    apex = lowest_corners[same_face]

    # Start one chain at each corner, which is the face that lies on all ndim planes.
    faces = (np.arange(n_corners) << ndim) + bits.sum()
    coordinates = np.ascontiguousarray(corners.T)
    # Each chain's determinant is built up one apex at a time, from the minors of its earlier
    # apexes. Chains that begin with the same faces thus share that part of the work.
    minors: Minors = {(axis,): coordinates[axis] for axis in range(ndim)}
    for rank in range(2, ndim + 1):
        # Dropping one plane from a subset gives a face of the next higher dimension. Continue each
        # chain with every such face that has a different apex.
        larger_faces = faces[:, None] & ~bits
        chain, dropped = np.nonzero(apex[larger_faces] != apex[faces][:, None])
        faces = larger_faces[chain, dropped]
        continued = {axes: minor.take(chain) for axes, minor in minors.items()}
        vertex = coordinates.take(apex[faces], axis=1)
        minors = {axes: _minor(axes, vertex, continued) for axes in combinations(range(ndim), rank)}

    # Each chain has now reached a facet, and the single bit left in its subset names the plane.
    plane = planes[faces >> ndim, np.log2(faces & bits.sum()).astype(np.intp)]
    determinants = np.abs(*minors.values())
    return np.bincount(plane, determinants, n_planes) / math.factorial(ndim)


def _minor(axes: tuple[int, ...], vertex: Array, smaller: Minors) -> Array:
    """One minor of some vertices, from the last `vertex` and the `smaller` minors of the others.

    The Laplace expansion writes a determinant as a sum with alternating signs: each entry of one
    row, times the smaller determinant without that entry's row and column.
    """
    total = np.zeros(vertex.shape[1])
    for n, axis in enumerate(axes):
        # Subtracting the running sum from each new term makes the signs alternate.
        np.subtract(vertex[axis] * smaller[axes[:n] + axes[n + 1 :]], total, out=total)
    return total
