"""Find a table of numbers among lines of text, and convert it to a `Table`.

The table may have titles and comments above it, repeated headers within it, and a footer below.

A "field" is the text between two separators, and a table's `width` is its number of columns.
"""

import re
import warnings
from collections import Counter
from dataclasses import replace
from itertools import compress

import numpy as np

from ...inputs.checks import brief
from ...inputs.resources import progress
from .table import Table
from .tokens import (
    Line,
    Row,
    content_lines,
    find_separator,
    is_number,
    lacks_digits,
    lines_above,
    split_rows,
    to_number,
    uses_decimal_comma,
)

# The number of lines at either end of a long table that are searched for titles and a footer.
_END_LINES = 1000
# The simulation program LAMMPS writes its tables in blocks, with other lines between them. Such a
# line is not damaged, so it needs other advice. Each entry is a file's title and that advice.
_BLOCK_REMEDIES = (
    (
        "LAMMPS (",
        'a LAMMPS log is more than a table, so copy each run, from its line "Step …" to the row '
        'above "Loop time …", to a file of its own for read_trajectory',
    ),
    (
        "Chunk-averaged",
        'LAMMPS starts the profile of each time step with such a line, so copy the line "# Chunk '
        '…" and the rows of one profile, without that line, to a new file. Read a 1-D profile '
        'with columns=("Coord1", "Ncount"), probability=True',
    ),
)


def _is_data(fields: list[str], width: int) -> bool:
    """Whether a line at the top or bottom of a table of `width` columns is one of its data rows.

    A damaged row also counts, so that it is reported later and not skipped as a title or footer.
    """
    # A "word" is a field that has no digit, and is neither a number such as "inf" nor a mark for a
    # missing value such as "NA".
    has_digit = [bool(re.search(r"\d", word)) for word in fields]
    n_numbers = sum(map(is_number, compress(fields, has_digit)))
    n_words = sum(
        not d and to_number(f, True) is None for f, d in zip(fields, has_digit, strict=True)
    )
    if len(fields) != width:
        # A line with too many or too few fields is a damaged data row if it has numbers and no
        # word, or at least `width` numbers and just one word.
        return n_numbers > 0 and (not n_words or (n_numbers >= width and n_words == 1))
    if n_numbers == 1:
        # A single number among words makes a data row only if the number comes first.
        return not n_words or (has_digit[0] and is_number(fields[0]))
    return n_numbers >= 2


def _starts_with_header(rows: list[list[str]], width: int) -> bool:
    """Whether the first row names the columns although it holds numbers, as "z,300,310" does."""
    if len(rows) < 2:
        return False
    # pandas names columns 0, 1, 2, … by default. Such a row is a header if the rows below it hold
    # decimal numbers.
    if rows[0] in ([*map(str, range(width))], ["", *map(str, range(width - 1))]):
        return all(re.search("[.,]", "".join(fields)) for fields in rows[1:])
    starts_with_word = to_number(rows[0][0], True) is None and not re.search(r"\d", rows[0][0])
    return starts_with_word and len(rows[0]) == width and is_number(rows[1][0])


def _is_truncated(rows: list[Row], width: int, ends_in_break: bool) -> bool:
    """Whether the file seems to stop in the middle of its last row.

    The signs are that this row alone lacks fields, or that its last number has fewer digits than
    those above it. The digits are not tested if a line break follows the row (`ends_in_break`).
    """
    if len(rows[-1][1]) < width:
        return sum(len(fields) < width for _, fields in rows) == 1
    return not ends_in_break and lacks_digits([fields[-1] for _, fields in rows[-200:]])


def parse_table(lines: list[str], partial: bool) -> Table:
    """Find the rows of numbers among titles, comments and blank lines, and return them as a table.

    An incomplete last row is dropped if `partial` is true, and is an error otherwise.
    """
    candidates = content_lines(lines)
    separator = find_separator(candidates)
    table = _parse_long(lines, candidates, separator, partial)
    return table or _parse(lines, candidates, separator, partial)


def _parse_long(
    lines: list[str], candidates: list[Line], separator: str | None, partial: bool
) -> Table | None:
    """Parse a long table quickly. Return None if it is short, or is more than plain numbers.

    Only the first and last `_END_LINES` lines go through the general parser `_parse`. The middle is
    read by `numpy.loadtxt`, which is far faster.
    """
    if len(candidates) < 4 * _END_LINES:
        return None
    ends = candidates[:_END_LINES] + candidates[-_END_LINES:]
    middle = candidates[_END_LINES:-_END_LINES]
    try:
        with warnings.catch_warnings(action="error"):
            table = _parse(lines, ends, separator, partial)
            titles = {line for _, line in table.header}
            # A restarted simulation may repeat the header in the middle of the file.
            middle = [row for row in middle if row[1] not in titles]
            values = np.loadtxt(
                [row[1] for row in middle], comments=None, delimiter=separator, ndmin=2
            )
    except (ValueError, Warning):
        # The general parser will then read the whole file, or report what is wrong with it.
        return None
    insert_at = int(np.searchsorted(table.lines, middle[0][0]))
    has_decimal_comma = separator != "," and any("," in lines[n - 1] for n in table.lines)
    is_plain = len(table.numeric) == table.width == values.shape[1] and not has_decimal_comma
    if not is_plain or not 0 < insert_at < len(table.lines):
        return None
    return replace(
        table,
        values=np.insert(table.values, insert_at, values, axis=0),
        lines=np.insert(table.lines, insert_at, [number for number, _ in middle]),
    )


def _parse(lines: list[str], candidates: list[Line], separator: str | None, partial: bool) -> Table:
    """Parse any table field by field, and drop its titles, repeated headers and footer.

    `lines` is the whole file, and `candidates` are its lines that are neither blank nor comments.
    """
    rows = split_rows(candidates, separator)
    # The table's width is the commonest length of the rows with at least two numbers, in a sample
    # of up to 999 rows.
    widths = Counter(len(f) for _, f in rows[:: 1 + len(rows) // 999] if sum(map(is_number, f)) > 1)
    if not widths:
        raise ValueError(
            "found no rows with at least two numbers; expected one row per frame, or one per grid "
            "point with the coordinates and then the energy. A bare column of energies needs its "
            "coordinates, as axes=(x,)"
        )
    width = max(widths, key=lambda w: (widths[w], w))
    start = next(
        (i for i, (_, f) in enumerate(rows) if _is_data(f, width) and len(f) > 1), len(rows)
    )
    # Skip a first row whose numbers are really column names. Comparing it with the next three rows
    # is enough to tell.
    if _starts_with_header([fields for _, fields in rows[start : start + 4]], width):
        start += 1
    titles = {tuple(fields) for _, fields in rows[:start]}
    rows = [row for row in rows[start:] if not titles or tuple(row[1]) not in titles]
    while rows and not _is_data(rows[-1][1], width):  # drop the lines of a footer
        rows.pop()
    if len(rows) < 2:
        raise ValueError(
            "found fewer than two rows of numbers; it takes at least two cells or frames"
        )
    if _is_truncated(rows, width, ends_in_break=rows[-1][0] < len(lines)):
        if not partial:
            raise ValueError(
                f"line {rows[-1][0]} stops short, so the file looks truncated; copy it again, "
                "end the line with a line break if it is whole, or set partial=True to treat the "
                "rest as unsampled"
            )
        rows.pop()
    return _to_numbers(rows, width, lines_above(lines, rows[0][0]), separator)


def _to_numbers(rows: list[Row], width: int, header: list[Line], separator: str | None) -> Table:
    """Convert rows of fields to a `Table` with unnamed columns, and record where text occurs."""
    decimal_comma = uses_decimal_comma(rows)
    values = np.full((len(rows), width), np.nan)
    text: dict[int, list[Line]] = {}
    for row, (number, fields) in zip(values, progress(rows, "reading"), strict=True):
        # Surplus numbers are always an error. Too few fields are an error only if white space
        # separates them, because a missing field then shifts the others into the wrong columns.
        if any(map(is_number, fields[width:])) or (len(fields) < width and separator is None):
            remedies = (remedy for title, remedy in _BLOCK_REMEDIES if title in str(header))
            remedy = next(remedies, "correct it, or comment it out with #")
            raise ValueError(
                f"line {number} has {len(fields)} fields where the others have {width}: "
                f"{brief(' '.join(fields))}; {remedy}"
            )
        for column, word in enumerate(fields[:width]):
            if (value := to_number(word, decimal_comma)) is None:
                text.setdefault(column, []).append((number, word))
            else:
                row[column] = value
    n_words = [len(text.get(column, [])) for column in range(width)]
    numeric = np.flatnonzero((~np.isnan(values)).sum(axis=0) > n_words).tolist()
    lines = np.array([number for number, _ in rows])
    return Table(values, lines, [""] * width, rows[0][0], header, numeric, separator, text)
