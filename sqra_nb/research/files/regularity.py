"""Test whether columns of a table look like the coordinates of a grid.

Each row of the table is one point, and the tests rest on two properties. First, the coordinates
"identify the rows": taken together, they differ from each row to every other. Second, on a grid of
two or more dimensions, the values of each single coordinate recur in many rows.
"""

import math

import numpy as np

from ...inputs.checks import Array
from .table import MAX_MAGNITUDE, Table, count_distinct

# The `grid_score` of a single column that ascends or descends in uneven steps. Evenly spaced
# columns and well-filled grids score higher.
MONOTONIC_SCORE = 0.5
# Columns identify the rows if the number of different combinations of their values exceeds this
# fraction of the number of different rows. The fraction is below 1 because some points may be given
# twice, with different energies.
MOSTLY_DISTINCT = 0.7


def clip_to_finite(values: Array) -> Array:
    """Replace NaN by 0 and clip huge values, so that sums and differences cannot overflow."""
    return np.nan_to_num(values).clip(-MAX_MAGNITUDE, MAX_MAGNITUDE)


def is_evenly_spaced(points: Array) -> bool:
    """Whether there are three or more points in equal steps, within 5 % to allow for rounding."""
    steps = np.diff(points)
    return len(steps) > 1 and bool(np.ptp(steps) < 0.05 * abs(steps.mean()))


def is_sorted(points: Array) -> bool:
    """Whether the points are in ascending or in descending order. They may repeat."""
    steps = np.diff(points)
    return bool((steps >= 0).all() or (steps <= 0).all())


def identifies_rows(table: Table, columns: list[int]) -> bool:
    """Whether these columns alone distinguish most rows, as a full set of coordinates does."""
    return (
        bool(columns)
        and count_distinct(table.values[:, columns]) > MOSTLY_DISTINCT * table.n_distinct
    )


def leading_coordinates(table: Table, candidates: list[int]) -> list[int]:
    """Return the fewest columns from the start of `candidates` that tell the rows apart.

    For the columns x, y and F of a 2-D grid, these are x and y: x alone recurs, but each pair (x,
    y) occurs once. If no shorter list is enough, all the candidates are returned.
    """
    prefixes = (candidates[:ndim] for ndim in range(1, len(candidates)))
    return next((columns for columns in prefixes if identifies_rows(table, columns)), candidates)


def grid_score(table: Table, columns: list[int]) -> float:
    """Score from 0 to 1 how much these columns look like the coordinates of a grid.

    Columns that do not identify the rows score 0. Otherwise, two or more columns define a grid with
    all combinations of their values. The score is the fraction of that grid's points that occur in
    the table, or 0 if this is at most half. A single column scores 1 if it is evenly spaced,
    `MONOTONIC_SCORE` if it is only sorted, and else 0.
    """
    points = clip_to_finite(table.values[:, columns])
    if not identifies_rows(table, columns):
        return 0
    if len(columns) > 1:
        filled = count_distinct(points) / math.prod(map(count_distinct, points.T))
        return filled if filled > 0.5 else 0
    if is_evenly_spaced(np.unique(points)):
        return 1
    return MONOTONIC_SCORE if is_sorted(points.ravel()) else 0


def could_be_grid(table: Table, columns: list[int]) -> bool:
    """Whether these columns could be the coordinates of a grid, even if most points are absent.

    This test is weaker than `grid_score`. If there are several columns, each must vary and must
    repeat its values. For d ≥ 3 columns, the table must also have at least 2^d different rows, as
    the smallest grid with two points per axis does.
    """
    if len(columns) < 2:
        return grid_score(table, columns) > 0
    counts = [count_distinct(table.values[:, column]) for column in columns]
    return (
        min(counts) > 1
        and max(counts) <= MOSTLY_DISTINCT * table.n_distinct
        and (table.n_distinct >= 2 ** len(columns) or len(columns) == 2)
    )


def is_row_number(column: Array) -> bool:
    """Whether the values count up in steps of 1, starting from 0 or 1."""
    return column[0] in (0, 1) and np.array_equal(column, column[0] + np.arange(len(column)))


def is_unordered(table: Table, column: int) -> bool:
    """Whether a column is not evenly spaced and often switches between rising and falling.

    The column must switch more than twice, and in over a quarter of the rows. Grids that were
    appended to one another switch only where they meet, and so do not count as unordered.
    """
    turns = int(np.count_nonzero(np.diff(np.diff(table.values[:, column]) > 0)))
    return turns > max(2, len(table.lines) / 4) and not grid_score(table, [column])
