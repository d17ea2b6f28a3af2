"""Read any table with one row per point, and take the column names from the lines above it."""

import re
from dataclasses import replace

import numpy as np

from ..source import Source
from ..table import Table
from ..tokens import split_fields

# White space that separates two names. Space before or inside brackets does not, so that
# "F (kJ mol-1)" stays one name.
_BETWEEN_NAMES = re.compile(r"\s+(?![\s(\[])(?![^(\[]*[)\]])")
# An empty field, "inf" or "nan" is no name: a line of them is an unsampled row of a matrix.
_NO_NAME = re.compile(r"|[+-]?(inf(inity)?|nan)", re.IGNORECASE)
# A field that holds only a unit, such as "(kJ/mol)" or "nm".
_UNIT_ALONE = re.compile(
    r"\W*(k\w*\W*(mol\S*)?|m?eV|[Hh]artrees?|a\.u|nm|Å|deg\w*|rad|[pn]s|[-%])\W*"
)


def _names_in(line: str, table: Table, min_names: int) -> list[str] | None:
    """Split a header line into one name per column, or return None if it does not fit the table.

    At least `min_names` of the fields must be real names.
    """
    # Remove the comment mark, but keep a quote that opens the line.
    line = re.sub(r'^\s*("?)[#%!]+ *', r"\1", line)
    # Try the table's own separator, then tabs or several spaces, and then single spaces.
    for names in (
        split_fields(line, table.separator or "\t"),
        re.split(r"\s{2,}|\t", line.strip()),
        _BETWEEN_NAMES.split(line.strip()[:2000]),
    ):
        if len(names) == table.width - 1:
            first = table.values[:, 0]
            if len(names) not in table.numeric and len(names) not in table.text:
                # The last column is empty, because each row ends in a separator.
                names.append("")
            elif line.startswith('"') and np.all(first == first.round()):
                # R writes row numbers in the first column, and gives that column no name.
                names.insert(0, "")
        if len(names) == table.width and sum(not _NO_NAME.fullmatch(n) for n in names) >= min_names:
            return names
    return None


def read(source: Source) -> Table:
    """Read the file as a table, and name the columns after the last line of the header.

    If that line holds units, the names are taken from the line before it and joined to the units.
    """
    table = source.table
    for number, line in reversed(table.header[-2:]):
        # A line with only one name is accepted only directly above the rows of numbers or the line
        # of units. Further up, it is more likely to be a title.
        min_names = 1 if number == table.names_line - 1 else 2
        names = _names_in(line, table, min_names)
        if names:
            joined = [f"{a} {b}".strip(' "') for a, b in zip(names, table.names, strict=True)]
            table = replace(table, names=joined, names_line=number)
        if not any(map(_UNIT_ALONE.fullmatch, table.names)):
            break
    return table
