"""Recognise a first column that is not a coordinate, because it labels the rows or counts time.

An "index" column labels the rows, as pandas and R write it. A "counter" is a column with a name
such as "step", "frame" or "t". A counter usually marks a time series, but may also number the
points of a grid, or those of a reaction path (a sequence of structures from reactant to product).
"""

import re

import numpy as np

from ...inputs.checks import brief
from .quantities import (
    TIME_SERIES,
    USABLE,
    Kind,
    could_be_a_path,
    kind_of,
    may_name_coordinate,
    names_counter,
    names_time,
    normalised_name,
)
from .regularity import (
    MONOTONIC_SCORE,
    could_be_grid,
    grid_score,
    identifies_rows,
    is_row_number,
    leading_coordinates,
)
from .table import Table, count_distinct

# Names that an index column may have, besides the names that `kind_of` classes as an index.
_ROW_LABELS = ("", "bin", "chunk", "row", "i", "no", "nr")
# A file name has letters and a point or a slash, as in "0.5.dat" and "window3/COLVAR.3".
_FILE_NAME = re.compile(r"[A-Za-z]{2}.*[./]\w|[./][A-Za-z]{2}")


def without_index(table: Table) -> list[int]:
    """Return the indices of the numeric columns, leaving out a first column that labels the rows.

    An index column has no name or one such as "index" or "row", and holds distinct whole numbers. A
    coordinate may look the same, so the first column is left out only if the other columns can
    supply both a coordinate and an energy.
    """
    columns = table.numeric
    first = table.values[:, 0]
    name = normalised_name(table.names[0])
    if len(columns) < 3 or columns[0] != 0 or not any(table.names) or 0 in table.declared_axes:
        return columns
    if name not in _ROW_LABELS and kind_of(name) is not Kind.INDEX:
        return columns
    if not np.array_equal(first, first.round()) or count_distinct(first) < len(first):
        return columns
    kinds = [kind_of(table.names[c]) for c in columns[1:]]
    has_grid = could_be_grid(table, leading_coordinates(table, columns[1:-1]))
    # Count the other columns that could be a coordinate or the energy. A column with an ambiguous
    # name, such as "density", counts as a coordinate if an energy comes after it.
    n_usable = sum(
        kind in USABLE or (may_name_coordinate(table.names[c]) and Kind.ENERGY in kinds[n:])
        for n, (c, kind) in enumerate(zip(columns[1:], kinds, strict=True))
    )
    if has_grid and kinds[0] is not Kind.ENERGY:
        return columns[1:]
    return columns[1:] if is_row_number(first) and n_usable > 1 else columns


def refuse_umbrella_windows(table: Table, kinds: list[Kind]) -> None:
    """Raise an error if the table lists umbrella windows, as the input of WHAM does.

    A window is a simulation that a spring holds near one value of the coordinate. Its row has the
    name of a file, the spring's centre and the spring constant. A scan of energies may name a file
    in each row too, but it names its energy column, or has an energy that is not positive.
    """
    if 0 not in table.text or Kind.ENERGY in kinds or (table.values[:, -1] <= 0).any():
        return
    line, word = table.text[0][0]
    if _FILE_NAME.search(word):
        raise ValueError(
            f"line {line} starts with the file name {brief(word)}, so this looks like a list of "
            "umbrella windows with their centres and spring constants, not a free energy; read it "
            "with sqra_nb.read_windows, and pass the windows to sqra_nb.estimate_model. If the "
            "table does hold energies, choose them with the option columns"
        )


def time_series_error(table: Table, column: int) -> ValueError:
    """Return the error which says that `column` makes the table a time series."""
    name = brief(table.names[column])
    return ValueError(f"line {table.names_line}: with its column {name}, this {TIME_SERIES}")


def leading_counter(table: Table, columns: list[int]) -> int | None:
    """Raise an error if the first column shows that the table is a time series.

    Return the index of the first column if it is named like a time or a counter, but may just
    number the points of a grid or path. Return None if nothing suggests that it counts time.
    """
    name = table.names[columns[0]] if columns else ""
    if not (names_time(name) or names_counter(name)) or columns[0] in table.declared_axes:
        return None
    if len(columns) > 1 and names_time(table.names[columns[1]]):
        # The first column counts the steps, and the second holds the time.
        raise time_series_error(table, columns[1])
    if grid_score(table, leading_coordinates(table, columns[1:-1])) > MONOTONIC_SCORE:
        # The next columns form a regular grid, so the first column only numbers its points.
        return columns[0]
    if not names_time(name):
        if not identifies_rows(table, columns[:1]) and grid_score(table, columns[:2]):
            # The values of the first column recur, and form a grid with those of the second. So the
            # first column is a coordinate, despite its name.
            return None
        if any(could_be_a_path(name, table.names[c]) for c in columns[1:]):
            return columns[0]
    raise time_series_error(table, columns[0])
