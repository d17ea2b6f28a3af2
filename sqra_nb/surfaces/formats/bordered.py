"""A matrix with the coordinates in its first column and row, as a spreadsheet or pandas has it."""

import math
import re

import numpy as np

from ...checks import Array, warn_accuracy
from ..regularity import is_row_number
from ..source import Source
from ..table import Table
from ..tokens import content, to_number
from .arrays import array_table
from .block import Block, read_block, text_rows

_TWO_NAMES = re.compile(r"([^\\/()]+)[\\/]([^\\/()]+)")  # in the corner, as in "phi\psi"
_SAMPLE = 12  # lines: some titles, the first row, and enough others to show the separator


def _is_axis(x: Array) -> bool:
    if len(x) < 2 or not (np.abs(x) < 1e100).all():
        return False
    return bool((np.diff(x) > 0).all() or (np.diff(x) < 0).all())


def _has_borders(block: Block) -> bool:
    values = block.values
    return values.ndim == 2 and _is_axis(values[1:, 0]) and _is_axis(values[0, 1:])


def _starts_with_corner(source: Source) -> bool:
    """Whether the first row is a word or nothing, and then at least three numbers in order."""
    rows = text_rows([line for _, line in content(source.lines[:1000])[:_SAMPLE]])
    corner, *rest = rows[0][1] if rows else ["0"]
    top = np.array([to_number(word, True) for word in rest if word], dtype=float)
    value = to_number(corner, True)
    return (value is None or math.isnan(value)) and len(top) > 2 and _is_axis(top)


def _recognised(source: Source) -> Block | None:
    """The block, if nothing but a matrix looks like this."""
    options = source.options
    if options.axes is not None or options.columns is not None or not _starts_with_corner(source):
        return None
    try:
        block = read_block(source)
    except ValueError:  # a table, whose own reader has the better message
        return None
    if not _has_borders(block):
        return None
    side, top = block.values[1:, 0], block.values[0, 1:]
    if is_row_number(top) and np.array_equal(side, side.round()):
        return None  # pandas numbers the rows and columns of any table like this
    if block.corner and not _TWO_NAMES.fullmatch(block.corner):
        warn_accuracy(
            f"line {block.lines[0]} is read as the coordinates of a second axis; confirm with "
            "axes=True, or if each column is a profile of its own, pick one as with columns=(0, 1)"
        )
    return block


def read(source: Source) -> Table | None:
    block = read_block(source) if source.options.axes is True else _recognised(source)
    if block is None:
        return None
    if not _has_borders(block):
        raise ValueError(
            "the first column and row do not both ascend or descend, so they are no coordinates; "
            "give those as axes=(x, y)"
        )
    both = _TWO_NAMES.fullmatch(block.corner)
    names = [name.strip() for name in (both.groups() if both else (block.corner, ""))]
    values = block.values
    lines = np.repeat(block.lines[1:], values.shape[1] - 1)
    return array_table(
        values[1:, 1:], lines, [values[1:, 0], values[0, 1:]], [*names, ""], block.header
    )
