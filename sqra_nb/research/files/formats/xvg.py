"""Read the .xvg files of GROMACS, such as those of `gmx wham`.

An .xvg file is a table for the plotting program Grace. Lines that start with `@` give the title,
the labels of the two plot axes, and a legend for each column after the first.
"""

import re
from dataclasses import replace

from ..quantities import TIME_SERIES, Kind, kind_of, names_time
from ..regularity import identifies_rows
from ..source import Source
from ..table import Table

# A line such as `@ xaxis label "z (nm)"` or `@ s0 legend "PMF"`. The groups are its key and text.
_LABEL = re.compile(r'^[\s"]*@\W*(title|[xy]axis|s\d{1,6})\W+(?:label|legend)?[\s,;]*"+(.*[^"])"')


def labels(source: Source) -> dict[str, str]:
    """Return the plot's labels by key: "title", "xaxis", "yaxis", and the legends "s0", "s1", ….

    The legend "s0" belongs to the second column, since the first column is the x-axis.
    """
    return {match[1]: match[2].rstrip('",;') for match in source.search(_LABEL).values()}


def read(source: Source) -> Table | None:
    """Read an .xvg file, and name the columns after its labels; None for other formats."""
    if not source.search(r'^[" \t]*@'):
        return None
    named = labels(source)
    x_label = named.get("xaxis", "")
    y_label = named.get("yaxis", "")
    if not y_label and kind_of(named.get("title", "")) is Kind.PROBABILITY:
        y_label = named["title"]
    if names_time(x_label):
        source.refuse(f"with time on its x-axis, this file {TIME_SERIES}")
    table = source.table
    # A file with two columns holds a single curve. So does one of Grace's plot type "xydy", whose
    # third column is the error of y.
    if table.width == 2 or source.search(r"@\W*TYPE\W+xydy"):
        rest = ["error"] if table.width == 3 else [""] * (table.width - 2)
        return replace(table, names=[x_label, y_label, *rest], value_column=1)
    if not names_time(x_label) and not identifies_rows(table, [0]):
        # The first column repeats its values, so the file holds a surface and not a set of curves.
        # The y-label then names either the second coordinate or the values.
        names = (
            [x_label, y_label, ""] if kind_of(y_label) is Kind.UNKNOWN else [x_label, "", y_label]
        )
        return replace(table, names=names) if table.width == 3 else table
    # The y-label says which quantity all curves show, and the legends only tell them apart. So if
    # the y-label names a quantity that is no energy, use it for every column.
    legends = named if kind_of(y_label) in (Kind.ENERGY, Kind.UNKNOWN) else {}
    return replace(
        table, names=[x_label, *(legends.get(f"s{n}", y_label) for n in range(table.width - 1))]
    )
