"""`Source`: a file that is being read, together with the `Options` that the user gave for it."""

import io
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import IO, Any, TypeAlias

from ...inputs.checks import brief, one_of
from .table import Table
from .table_parser import parse_table
from .text import read_bytes, to_lines
from .tokens import Line, is_blank

File: TypeAlias = str | os.PathLike[str] | IO[Any]
# The format is recognised from at most this many lines, and this many characters of each line. The
# longest headers have a few hundred lines.
_HEAD_SIZE = 1000


@dataclass(frozen=True)
class Options:
    """The options of `read_surface`, whose docstring describes each of them."""

    periodic: bool | Sequence[bool] | None = None
    columns: Sequence[int | str] | None = None
    period: float | Sequence[float | None] | None = None
    spacing: str | None = None
    duplicates: str | None = None
    partial: bool = False
    bias_factor: float | None = None
    axes: Any = None
    probability: bool = False

    def __post_init__(self) -> None:
        if self.spacing is not None:
            one_of(self.spacing, "spacing", ("even", "uneven"))
        if self.duplicates is not None:
            one_of(self.duplicates, "duplicates", ("first", "last", "mean"))
        if self.probability and self.bias_factor is not None:
            raise ValueError("a column is a probability or a bias; leave out one of the options")
        if self.axes is not None and self.columns is not None:
            raise ValueError(
                f"axes are for a bare matrix, and columns {brief(self.columns)} for a table with "
                "one row per point; leave out one of the options"
            )


class Source:
    """A file's content as bytes (`data`), as `lines` of text and as a `table` of numbers.

    Each format reader takes the form that it needs. A form is computed once, on first use.
    """

    def __init__(self, file: File, options: Options) -> None:
        self.data = read_bytes(file)
        self.options = options
        self.name = str(getattr(file, "name", file))

    @cached_property
    def lines(self) -> list[str]:
        """The decoded lines of the file, without their line breaks."""
        return to_lines(self.data)

    def with_lines(self, lines: list[str]) -> "Source":
        """Return a source with this file's name and options, but with the given lines.

        Each line must keep its position in the list, so that messages give the right line number.
        """
        edited = Source(io.BytesIO(), self.options)
        edited.name = self.name
        edited.lines = lines
        return edited

    @cached_property
    def head(self) -> list[Line]:
        """The first non-blank lines with their line numbers, from which the format is recognised.

        `_HEAD_SIZE` limits both the number of lines and the length of each.
        """
        filled = (
            (n, line[:_HEAD_SIZE]) for n, line in enumerate(self.lines, 1) if not is_blank(line)
        )
        return list(islice(filled, _HEAD_SIZE))

    def search(self, pattern: str | re.Pattern[str]) -> dict[int, re.Match[str]]:
        """Return the matches of a regular expression in the lines of `head`, by line number."""
        return {number: match for number, line in self.head if (match := re.search(pattern, line))}

    @cached_property
    def table(self) -> Table:
        """The file's rows of numbers, as a `Table` whose columns have no names yet."""
        return parse_table(self.lines, self.options.partial)

    def refuse(self, reason: str) -> None:
        """Raise `reason` as an error. A reader calls this if the file seems to hold no free energy.

        A user who has passed `columns=` has said which columns of the table hold the coordinates
        and the energy. That overrules the reader's guess, so nothing is raised then.
        """
        if self.options.columns is None:
            raise ValueError(reason)
