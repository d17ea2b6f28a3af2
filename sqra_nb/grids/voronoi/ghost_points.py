"""Close the outer Voronoi cells of a point cloud that fills only part of the box.

Such a cloud arises when the positions from a simulation are grouped into clusters, and the
clusters' centres serve as the points. Its outer cells would reach all the way to the walls. A ghost
point is an extra point just outside the cloud. It bounds the cells next to it, but gets no cell of
its own.

Ghost points are used only if the grid has a `radius`, the user's limit on how far a cell reaches
from its point. `sites.tree` is a k-d tree, a structure that quickly finds the points nearest to a
position. It also holds their periodic images, which are copies shifted by a period.
"""

from dataclasses import replace

import numpy as np

from ...inputs.checks import Array
from .sites import Sites


def local_spacings(sites: Sites) -> Array:
    """The local spacing at each point, defined as the distance to its k-th nearest neighbour.

    Here k is 2·ndim, the number of neighbours on a cubic lattice, but at least 4. The spacing is
    infinite if there are not that many other points.
    """
    k = max(4, 2 * len(sites.lengths))
    # The tree counts the point itself as its own nearest neighbour, hence k + 1.
    return sites.tree.query(sites.points, k=[k + 1])[0][:, 0]


def with_ghost_points(sites: Sites) -> Sites:
    """Return the sites with ghost points added, one local spacing outside the cloud.

    The local spacing is the distance to nearby points (see `local_spacings`). An outer cell then
    reaches about as far outwards as inwards. The radius alone cannot achieve this. It must be large
    enough to connect the sparse points on a barrier, and is then too large for the dense points in
    a well.
    """
    ndim = len(sites.lengths)
    probe_radius = 2 * sites.radius
    spacings = local_spacings(sites)
    # A ghost point would end a cell half a spacing from the cell's point. Where the spacing exceeds
    # two radii, the radius ends the cell sooner than that, so no ghost point is needed.
    is_dense = spacings < probe_radius
    points = sites.points[is_dense]
    spacings = spacings[is_dense, None]

    def wrapped(positions: Array) -> Array:
        return np.where(sites.periodic, positions % sites.lengths, positions)

    ghosts = []
    for direction in np.vstack([np.eye(ndim), -np.eye(ndim), sites.diagonals]):
        # Test whether this direction leads out of the cloud. Place a ball of `probe_radius` so that
        # it touches the point on that side; `clearance` is the distance from the ball's centre to
        # the nearest point. The ball must be empty, except that points may lie up to a quarter of a
        # spacing deep in it, since few directions are tried and the cloud's edge is ragged.
        clearance = sites.tree.query(wrapped(points + probe_radius * direction))[0]
        leads_out = clearance > probe_radius - spacings[:, 0] / 4
        positions = wrapped(points + spacings * direction)[leads_out]
        is_in_box = ((positions >= 0) & (positions <= sites.lengths)).all(axis=1)
        ghosts.append(positions[is_in_box])
    return replace(sites, points=np.vstack([sites.points, *ghosts]))
