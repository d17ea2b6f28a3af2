"""Read tables whose header names each column in a comment, such as "# column 2: -ln P".

The tool plothist of the simulation package WESTPA writes such tables.
"""

import re
from dataclasses import replace

from ..source import Source
from ..table import Table

_NAME = re.compile(r"^\W*column\W+(\d{1,6})\s*:\W*?([-\w(].*?)[\s,;\"]*$", re.IGNORECASE)


def read(source: Source) -> Table | None:
    """Read a table whose comments name all columns, counted from 0 or 1; None for other formats."""
    found = source.search(_NAME)
    if len(found) < 2:
        return None
    table = source.table
    numbers = [int(match[1]) for match in found.values()]
    if numbers not in (list(range(table.width)), list(range(1, table.width + 1))):
        return None
    return replace(table, names=[match[2] for match in found.values()], names_line=min(found))
