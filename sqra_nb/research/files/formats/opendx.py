"""Read OpenDX maps on a regular grid, as Colvars, APBS, VMD and GridDataFormats write them.

A "map" is an array with one value per point of the grid. The header gives the "counts" of points,
the "origin" (the first point), and for each axis the vector "delta" from one point to the next. It
ends with "data follows". The values come next, and then a footer that names the map.
"""

import re

from ..source import Source
from ..table import Table
from ..tokens import Row, content_lines
from .arrays import map_table

# A line that starts with one of these words ends the values and begins the footer.
_FOOTER = ("attribute", "object", "component", "end")


def _name(source: Source, footer: list[Row]) -> str:
    """Return the name that the footer gives to the map, or "" if there is none.

    GridDataFormats calls every map "density", so that name is ignored in its files.
    """
    match = re.search(r'object "(.*?)" class field', " ".join(" ".join(w) for _, w in footer))
    name = match[1] if match else ""
    is_default = name == "density" and source.search("(?i)griddata")
    return "" if is_default else name


def _rows_starting_with(keyword: str, rows: list[Row]) -> list[Row]:
    """Return the rows whose first word is `keyword`, without that word."""
    return [(number, words[1:]) for number, words in rows if words[0] == keyword]


def read(source: Source) -> Table | None:
    """Read an OpenDX file that holds a single map as text; None for other formats."""
    if not source.search(r"^\s*object\s.*\bclass\s"):
        return None
    rows = [(number, line.split()) for number, line in content_lines(source.lines)]
    start = next(
        (i for i, (_, words) in enumerate(rows, 1) if words[-2:] == ["data", "follows"]), 0
    )
    header = rows[:start]
    counts = [(n, words[words.index("counts") + 1 :]) for n, words in header if "counts" in words]
    origin = _rows_starting_with("origin", header)
    steps = _rows_starting_with("delta", header)
    if not (counts and origin and steps) or "binary" in header[-1][1]:
        raise ValueError(
            'this OpenDX file lacks one of "counts", "origin", "delta" and "data follows" with '
            "numbers as text; write it as text, on a regular grid"
        )
    end = next((i for i in range(start, len(rows)) if rows[i][1][0] in _FOOTER), len(rows))
    body = rows[start:end]
    footer = rows[end:]
    if any(words[-2:] == ["data", "follows"] for _, words in footer):
        raise ValueError("this OpenDX file holds several maps; write the energy to one of its own")
    if not footer and rows[-1][0] == len(source.lines):
        raise ValueError(
            f"the file stops within line {rows[-1][0]}, before its footer; copy it again"
        )
    return map_table(source, counts[0], origin[0], steps, body, _name(source, footer))
