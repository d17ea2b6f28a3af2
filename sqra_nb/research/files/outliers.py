"""Detect outliers: rows of a table that are not points of its grid.

An example is a line above the table that gives the numbers of points, and looks like a row of data.
"""

import math

import numpy as np

from ...inputs.checks import Array
from .axes import distinct_coordinates
from .regularity import is_evenly_spaced
from .table import count_distinct

# A coordinate is an outlier if its distance from the range of the other coordinates is more than
# this many times the widest gap between them.
_OUTLIER_DISTANCE = 5
_REMEDY = "if it is no point of the grid, correct it, or comment it out with #"


def _is_outlier(suspects: Array, others: Array) -> Array:
    """Flag the coordinates in `suspects` that do not fit the sorted coordinates `others`.

    A suspect does not fit if it lies far outside the range of `others`. If `others` are evenly
    spaced, a suspect inside their range does not fit either, since it falls between two points.
    """
    distance_outside = np.maximum(others[0] - suspects, suspects - others[-1])
    is_far = distance_outside > _OUTLIER_DISTANCE * np.diff(others).max()
    is_between = is_evenly_spaced(others) & (distance_outside < 0)
    return is_far | is_between


def _check_profile(x: Array, lines: Array) -> None:
    """Refuse a 1-D table whose lowest or highest coordinate is far from the others.

    Fewer than four other coordinates are too few to judge.
    """
    values = np.unique(x)
    for end, others in ((values[:1], values[1:]), (values[-1:], values[:-1])):
        if len(others) < 4 or not _is_outlier(end, others)[0]:
            continue
        raise ValueError(
            f"line {lines[(x == end).argmax()]} has the coordinate {end[0]:g}, far from the "
            f"others, which run from {others[0]:g} to {others[-1]:g}; {_REMEDY}, or else confirm "
            'it with spacing="uneven"'
        )


def check_for_outliers(points: Array, lines: Array) -> None:
    """Raise an error for a row whose coordinates lie off the grid that the other rows fill."""
    if points.shape[1] == 1:
        _check_profile(points[:, 0], lines)
        return
    axes = [distinct_coordinates(x, np.delete(points, n, axis=1)) for n, x in enumerate(points.T)]
    # On a grid, each value of a coordinate recurs, so a row with a value that occurs only once is
    # suspect. If over a quarter of the rows are suspect, they are not isolated outliers.
    is_suspect = np.any([np.bincount(bins)[bins] == 1 for _, bins in axes], axis=0)
    if not is_suspect.any() or is_suspect.mean() > 0.25:
        return
    # The rows that are not suspect define a grid, with all combinations of their coordinates. The
    # suspects are judged against that grid only if at least 90 % of its points have a row.
    grid_indices = np.column_stack([bins[~is_suspect] for _, bins in axes])
    used_bins = [np.unique(bins) for bins in grid_indices.T]
    if count_distinct(grid_indices) < 0.9 * math.prod(map(len, used_bins)):
        return
    for x, (values, bins), kept in zip(points.T, axes, used_bins, strict=True):
        others = values[kept]
        if len(others) < 2:
            continue
        suspects = np.flatnonzero(~np.isin(bins, kept))
        off = _is_outlier(x[suspects], others)
        if off.any():
            row = suspects[off.argmax()]
            raise ValueError(
                f"line {lines[row]} has the coordinate {x[row]:g}, off the grid of the other "
                f"rows, which runs from {others[0]:g} to {others[-1]:g}; {_REMEDY}"
            )
