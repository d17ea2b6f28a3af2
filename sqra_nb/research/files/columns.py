"""Choose the columns of a table that hold the coordinates, the energy and the energy's error.

The "value" column holds the energy, or a quantity that is converted to it, such as a probability.
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...inputs.checks import brief
from .first_column import leading_counter, refuse_umbrella_windows, time_series_error, without_index
from .guessing import column_kinds, guess_columns
from .quantities import (
    Kind,
    kind_of,
    names_probability,
    names_time,
    normalised_name,
    require_energy,
)
from .source import Options
from .table import Table, count_distinct
from .units import unit_in


def column_numbers(
    table: Table, columns: Sequence[int | str], minimum: int, description: str
) -> list[int]:
    """Convert the user's `columns`, given by name or number, to indices from 0.

    Negative numbers count from the end. At least `minimum` columns are required, and `description`
    tells in the error message what they should be.
    """
    width = table.width
    given = list(columns) if np.iterable(columns) and not isinstance(columns, str) else []
    found = [table.names.index(c) if isinstance(c, str) and c in table.names else c for c in given]
    indices = [
        int(c) % width for c in found if isinstance(c, int | np.integer) and -width <= c < width
    ]
    if len(set(indices)) != len(given) or len(given) < minimum:
        named = f", or by the names {brief(table.names)}" if any(table.names) else ""
        raise ValueError(
            f"columns {brief(columns)} must list {description}, each once, by number from 0 to "
            f"{width - 1}{named}"
        )
    return indices


def select_columns(table: Table, options: Options) -> list[int]:
    """Return the indices of the coordinate columns, followed by the index of the value column.

    The user's option `columns` takes precedence. Without it, the value column is the one that the
    file format prescribes, or else is guessed. In those two cases, an error is raised if the table
    is a time series, or if the values are not the quantity that the options ask for (by default an
    energy).
    """
    if options.columns is not None:
        return column_numbers(table, options.columns, 2, "the coordinates and then the energy")
    columns = without_index(table)
    kinds = column_kinds(table, columns)
    refuse_umbrella_windows(table, kinds)
    counter = leading_counter(table, columns)
    if table.value_column is not None:
        chosen = [*(table.declared_axes or range(table.value_column)), table.value_column]
    else:
        chosen = guess_columns(table, columns, kinds, options)
    for column in chosen[:-1]:
        if names_time(table.names[column]) and column not in table.declared_axes:
            raise time_series_error(table, column)
    require_energy(table.names[chosen[-1]], kinds[chosen[-1]], table.names_line, options)
    if counter in chosen:
        raise ValueError(
            f"line {table.names_line}: column {brief(table.names[columns[0]])} may count time; if "
            f"it is a coordinate, confirm that with columns={tuple(chosen)}"
        )
    return chosen


def refuse_unread_columns(table: Table, unread: Iterable[int], chosen: list[int]) -> None:
    """Refuse to leave out the `unread` columns, until the user confirms the `chosen` ones.

    A column that is empty, or the same in every row, holds no data and is not reported.
    """
    descriptions = []
    for column in unread:
        words = table.text.get(column, [])
        if len({word for _, word in words}) > 1 or count_distinct(table.values[:, column]) > 1:
            # The name tells which column is meant, and the first text why it cannot be read.
            reason = f" (line {words[0][0]}: {brief(words[0][1])} is not a number)" if words else ""
            descriptions.append(f"column {brief(table.names[column] or column)}{reason}")
    if descriptions:
        raise ValueError(
            f"the data in {' and '.join(descriptions)} would be left out; confirm that with "
            f"columns={tuple(chosen)}, or list the columns that you need. These must hold plain "
            "numbers, such as -0.25"
        )


def find_error_column(table: Table, chosen: list[int]) -> int | None:
    """Return the index of the column that holds the energy's statistical error, or None.

    `chosen` lists the coordinate columns, followed by the energy column.
    """
    names = [normalised_name(name) for name in table.names]
    energy = chosen[-1]
    # The energy's symbol is the first word of its name, such as "f" for "F (kJ/mol)".
    symbol = "".join(re.findall(r"\w+", names[energy])[:1])
    for column in table.numeric:
        name = names[column]
        words = re.findall(r"\w+", name)
        kind = kind_of(name)
        # A column "dF" beside "F" is an error, whereas "dF/dx" is a gradient.
        is_error = kind is Kind.ERROR or (words[:1] == [f"d{symbol}"] and kind is not Kind.GRADIENT)
        # An error column belongs to the energy if it follows the energy directly, mentions the
        # energy's symbol, or has a name of at most one word and is the only column not in `chosen`.
        # The program WHAM writes two columns named "+/-"; this rule excludes the second, which is
        # the error of the probability.
        belongs_to_energy = (
            column == energy + 1
            or bool({symbol, f"d{symbol}"} & set(words))
            or (len(words) <= 1 and {*table.numeric} == {*chosen, column})
        )
        units = {unit_in(name), unit_in(names[energy])} - {None}
        has_other_unit = len(units) > 1 or bool(re.search(r"%|\brel|force|grad", name))
        is_for_probability = names_probability(name) and not names_probability(names[energy])
        if (
            is_error
            and belongs_to_energy
            and not (column in chosen or has_other_unit or is_for_probability)
        ):
            # A column with negative entries must hold something else, such as a derivative.
            return None if (table.values[:, column] < 0).any() else column
    return None
