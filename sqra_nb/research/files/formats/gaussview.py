"""Read the plots that GaussView saves: two columns, labelled by comments such as "# X-Axis:"."""

import re
from dataclasses import replace

from ..quantities import TIME_SERIES, Kind, kind_of, names_time
from ..source import Source
from ..table import Table
from . import plain

_LABEL = re.compile(r'^\W*([XY])-Axis:[\s,;]*(.*?)[\s,;"]*$')


def read(source: Source) -> Table | None:
    """Read a GaussView plot; None for other formats. Reject it if its x-axis is time or steps."""
    labels = {match[1]: match[2] for match in source.search(_LABEL).values()}
    if len(labels) < 2:
        return None
    if names_time(labels["X"]) or "optimization step" in labels["X"].lower():
        source.refuse(f"with time or steps on its x-axis, this file {TIME_SERIES}")
    table = plain.read(source)
    # If the y-axis is not labelled as an energy, name the column after that label, so that the
    # later checks can reject a quantity such as a gradient.
    if table.width == 2 and kind_of(labels["Y"]) is not Kind.ENERGY:
        return replace(table, names=[table.names[0], labels["Y"]], value_column=1)
    return table
