"""`Table`: the rows of numbers and the column names that every format reader returns.

A row is one line of numbers in the file: a point of a surface, or a frame (one moment) of a
trajectory. A field is one entry of a row. The header is the text above the first row. In some
formats it "declares" the axes: it states their range, number of points and periodicity.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...inputs.checks import Array, brief
from .tokens import (
    Line,
)

# Numbers beyond this magnitude count as infinite. Below it, sums and differences cannot overflow.
MAX_MAGNITUDE = 1e100
# The energy that the program WHAM (weighted histogram analysis method) writes for a bin without
# samples.
_WHAM_UNSAMPLED = 9999999


def count_distinct(columns: Array) -> int:
    """Count the distinct rows of an array, or the distinct values of a column. NaN counts as 0."""
    return len(np.unique(np.nan_to_num(columns), axis=0))


def mark_unsampled(energies: Array) -> Array:
    """Return the energies with +inf wherever NaN, WHAM's 9999999 or a huge value means no data."""
    is_wham_mark = np.abs(energies - _WHAM_UNSAMPLED) <= 1
    unsampled = np.isnan(energies) | is_wham_mark | (energies > MAX_MAGNITUDE)
    return np.where(unsampled, np.inf, energies)


@dataclass
class DeclaredAxis:
    """An axis as a file's header declares it: the points first + i·step, for 0 ≤ i < count."""

    # One (first, step, count) for each way in which the header can be understood. For example,
    # PLUMED's "nbins" may count the points or the intervals between them.
    interpretations: list[tuple[float, float, int]]
    periodic: bool
    # True if the header marks the axis as periodic, but the points cover only part of the period.
    is_partial_period: bool = False


@dataclass
class Table:
    """The rows of numbers in a file, one per point or frame, and what its header says."""

    # The numbers, of shape (rows, columns), with NaN where a field is missing or is text.
    values: Array
    # The line number of each row in the file.
    lines: Array
    # The name of each column, or "" if it is unknown.
    names: list[str]
    # The number of the line that names the columns, or of the first row if no line does.
    names_line: int
    # The lines of text above the first row.
    header: list[Line]
    # The indices of the columns that hold more numbers than text.
    numeric: list[int]
    # The character between the fields; None stands for white space.
    separator: str | None = None
    # For each column that contains text: the line number and content of each of its text fields.
    text: dict[int, list[Line]] = field(default_factory=dict)
    # The axes that the header declares, by the index of their column.
    declared_axes: dict[int, DeclaredAxis] = field(default_factory=dict)
    # The index of the column with the energy, if the format fixes it.
    value_column: int | None = None
    # True if the values come from a histogram. The probability of a cell is then an average over
    # the cell, and not the density at its centre.
    averaged: bool = False
    # The most by which the format has rounded a value, if that matters.
    rounding: float = 0.0

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.names)

    @cached_property
    def n_distinct(self) -> int:
        """The number of rows, with repeats counted once."""
        return count_distinct(self.values[:, self.numeric])

    def numbers(self, columns: list[int]) -> Array:
        """Return the values in the given columns. Raise an error if one of them contains text."""
        words = [self.text[column][0] for column in columns if column in self.text]
        if words:
            line, word = min(words)
            raise ValueError(
                f"line {line}: {brief(word)} is not a number; correct it, comment the line out "
                "with #, or choose others with the option columns"
            )
        return self.values[:, columns]
