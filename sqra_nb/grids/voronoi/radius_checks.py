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

In this file, `weights` are proportional to the cells' probabilities, or are all 1 if every cell is
to count alike. They are not the w_i of `rates.py`.
"""

import math
from bisect import bisect_left

import numpy as np

from ...inputs.checks import Array, DiscretizationError, percent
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
# Up to this share of the probability may lie in the cells' excess volume without a warning about
# it. Random points that fill the whole box stay below this limit.
_MAX_EXCESS_PROBABILITY = 0.05


def is_disconnected_by_radius(grid: VoronoiGrid, included: Array, u: Array, allowed: bool) -> bool:
    """Whether the grid has a radius, and the cells of the mask `included` are disconnected.

    If a larger radius would connect them and separate pieces are not `allowed`, raise an error that
    advises a radius. That radius connects the probable cells, which are found from their volumes
    and their energies `u`, in units of kT.
    """
    if grid.radius is None or _widest_gap(grid.faces, included) < np.inf:
        return False
    if not allowed:
        # A radius can help only if the cells are connected when their size is not limited at all.
        unlimited_faces = VoronoiGrid(grid.centers, grid.bounds, grid.periodic).faces
        if _widest_gap(unlimited_faces, included) < np.inf:
            _, remedy = _advise_radius(unlimited_faces, included, grid.volumes * np.exp(-u))
            raise DiscretizationError(
                f"with radius={grid.radius:g} the cells fall into disconnected pieces; {remedy}, "
                "or add points in the gaps"
            )
    return True


def radius_warning(grid: VoronoiGrid, cells: Array, stationary: Array) -> str | None:
    """Return the text of a warning if the cells reach too far or not far enough, or else None.

    `cells` are the grid indices of a model's cells, and `stationary` their probabilities.
    """
    excess_probability = float(stationary @ _excess_shares(grid)[cells])
    if grid.radius is None and excess_probability <= _MAX_EXCESS_PROBABILITY:
        return None
    included = np.zeros(grid.n_cells, dtype=bool)
    included[cells] = True
    weights = np.zeros(grid.n_cells)
    weights[cells] = stationary
    gap, remedy = _advise_radius(grid.faces, included, weights)
    if not gap:  # a single cell holds nearly all the probability, so there is nothing to connect
        return None
    if grid.radius is not None and grid.radius < _MIN_RADIUS * gap:
        return (
            f"the points leave a gap of {gap:.2g}, across which cells of radius {grid.radius:g} "
            f"barely touch, so rates through it are too slow; {remedy}, or add points there"
        )
    is_too_large = grid.radius is None or grid.radius > _MAX_RADIUS * gap
    if is_too_large and excess_probability > _MAX_EXCESS_PROBABILITY:
        return (
            f"{percent(excess_probability)} of the probability lies in the far parts of outer "
            "cells, which keep their centre's energy all the way, so the rates depend on the box; "
            f"{remedy}"
        )
    # If the cells fill 90 % of the box or more, the radius has hardly any effect.
    if is_too_large and grid.volumes.sum() < 0.9 * box_lengths(grid).prod():
        return (
            f"cells of radius {grid.radius:g} reach far into the space beside the points, whose "
            f"widest gap is {gap:.2g}, and that can widen a pass; {remedy}"
        )
    return None


def _advise_radius(faces: Faces, included: Array, weights: Array) -> tuple[float, str]:
    """Return the widest gap, and the part of a message that advises a radius to bridge that gap."""
    gap = _widest_gap(faces, included, weights, _CONNECTED_SHARE)
    remedy = f"give the VoronoiGrid radius={_ADVISED_RADIUS * gap:.2g}"
    # Cells touch only if their points are within two radii (1.9 leaves a margin). So the advised
    # radius may still leave some improbable points disconnected.
    gap_for_all_cells = _widest_gap(faces, included)
    if gap_for_all_cells > 1.9 * _ADVISED_RADIUS * gap:
        remedy += " (and the model largest_component=True, to drop stray points)"
    return gap, remedy


def _widest_gap(
    faces: Faces, included: Array, weights: Array | float = 1, share: float = 1
) -> float:
    """The smallest limit on the length of a step that still connects enough of the cells.

    A step leads across a face from one centre to the next, and only between cells of the mask
    `included`. Enough are connected if one connected group holds at least the fraction `share` of
    these cells' total `weights`; by default it must hold all of them. The result is inf if even
    steps of any length do not achieve that.
    """
    usable = included[faces.cells].all(axis=1)
    pairs = faces.cells[usable].astype(np.int32)
    distances = faces.distances[usable]

    def connects(max_step: float) -> bool:
        groups = connected_groups(pairs[distances <= max_step], len(included))
        totals = np.bincount(groups, weights * included)
        return bool(totals.max() >= share * totals.sum())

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
