"""Read a matrix with coordinates in its first column and row, as spreadsheets and pandas write it.

The first column holds the coordinates of the first axis, and the first row those of the second. The
"corner" is the top left field, which is empty or holds a label.
"""

import math
import re
from dataclasses import replace

import numpy as np

from ....inputs.checks import Array
from ..quantities import Kind, kind_of, may_name_coordinate
from ..regularity import is_row_number
from ..source import Source
from ..table import MAX_MAGNITUDE, Table
from ..tokens import content_lines, to_number
from . import plain
from .arrays import array_table
from .number_block import Block, read_block, text_rows

# A corner that names both axes, such as "phi\psi".
_TWO_NAMES = re.compile(r"([^\\/()]+)[\\/]([^\\/()]+)")
# The number of lines that are inspected to recognise the format: enough for some titles, the first
# row, and further rows that show the separator.
_SAMPLE = 12


def _is_axis(x: Array) -> bool:
    """Whether there are at least two values, all finite and strictly ascending or descending."""
    if len(x) < 2 or not (np.abs(x) < MAX_MAGNITUDE).all():
        return False
    return bool((np.diff(x) > 0).all() or (np.diff(x) < 0).all())


def _names(corner: str) -> list[str]:
    """Return the names of the two axes and of the values, with "" for those that are unknown.

    The corner may name the values, both axes, or the first axis alone.
    """
    if kind_of(corner) in (Kind.ENERGY, Kind.PROBABILITY) and not may_name_coordinate(corner):
        return ["", "", corner]
    both = _TWO_NAMES.fullmatch(corner)
    return [both[1].strip(), both[2].strip(), ""] if both else [corner, "", ""]


def _first_row(source: Source) -> tuple[str, Array]:
    """Return the label in the corner (or ""), and the numbers in the rest of the first row.

    If the corner is itself a number, the row is ordinary data, and no numbers are returned.
    """
    rows = text_rows([line for _, line in content_lines(source.lines[:1000])[:_SAMPLE]])
    corner, *rest = rows[0][1] if rows else ["0"]
    value = to_number(corner, True)
    if value is not None and not math.isnan(value):
        return "", np.array([])
    top = [to_number(word, True) for word in rest if word]
    return corner if value is None else "", np.array(top, dtype=float)


def _detect_matrix(source: Source) -> Block | None:
    """Return the file's numbers if they look like a matrix with coordinates, and otherwise None.

    A table whose columns are named by numbers looks similar, so an unclear case is refused.
    """
    if source.options.axes is not None:
        return None
    corner, first_row = _first_row(source)
    if len(first_row) < 3 or not _is_axis(first_row):
        return None
    # The file is clearly a matrix if the corner is empty or names both axes, and the first row has
    # more than three numbers that do not just count 0, 1, 2, … or 1, 2, 3, …. Three numbers could
    # well be the labels of three repeated simulations, or three temperatures.
    if (not corner or _names(corner)[1]) and len(first_row) > 3 and not is_row_number(first_row):
        return read_block(source)
    try:
        block = read_block(source)
    except ValueError:
        # Treat the file as a table, whose reader gives the more helpful error message.
        return None
    first_column = block.values[1:, 0]
    # If the first row counts 0, 1, 2, … and the first column holds whole numbers, they are only the
    # labels that pandas gives to columns and rows, and not coordinates.
    if not _is_axis(first_column) or (
        is_row_number(first_row) and np.array_equal(first_column, first_column.round())
    ):
        return None
    if not _names(corner)[1]:
        raise ValueError(
            f"line {block.lines[0]} may hold the coordinates of a second axis; confirm with "
            "axes=True, or if each column is a profile of its own, pick one as with columns=(0, 1)"
        )
    return block


def _require_borders(block: Block) -> None:
    """Raise an error unless the first row and the first column both hold sorted coordinates."""
    values = block.values
    if values.ndim == 2 and _is_axis(values[0, 1:]):
        first_column = values[1:, 0]
        if _is_axis(first_column):
            return
        missing = ~np.isfinite(first_column)
        if missing.any():
            raise ValueError(
                f"line {block.lines[1 + missing.argmax()]} has a missing or infinite coordinate; "
                "correct it, or comment it out with #"
            )
    raise ValueError(
        "the first column and row do not both ascend or descend, so they are no coordinates; "
        "sort the matrix, or give a bare one its coordinates as axes=(x, y)"
    )


def _profiles(source: Source) -> Table | None:
    """Read a matrix with an empty corner as a table, for a user who gives the option `columns`.

    Each column after the first is then a profile: an energy as a function of the coordinate in the
    first column. The first row only labels the profiles, and is dropped. Return None if the file is
    no such matrix.
    """
    corner, first_row = _first_row(source)
    if corner or len(first_row) < 3 or not _is_axis(first_row):
        return None
    table = plain.read(source)
    if not (np.isnan(table.values[0, 0]) and _is_axis(table.values[1:, 0])) or any(table.names):
        return None
    return replace(table, values=table.values[1:], lines=table.lines[1:])


def read(source: Source) -> Table | None:
    """Read a matrix with coordinates in its first column and row; None for other formats.

    If the user has chosen `columns`, the matrix is read as a plain table by `_profiles` instead.
    """
    if source.options.columns is not None:
        return _profiles(source)
    block = read_block(source) if source.options.axes is True else _detect_matrix(source)
    if block is None:
        return None
    _require_borders(block)
    values = block.values
    axes = [values[1:, 0], values[0, 1:]]
    lines = np.repeat(block.lines[1:], values.shape[1] - 1)
    return array_table(values[1:, 1:], lines, axes, _names(block.corner), block.header)
