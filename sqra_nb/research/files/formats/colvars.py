"""Read the grid files of Colvars, a module of the simulation programs NAMD and GROMACS.

Colvars computes free energies as functions of a few chosen coordinates, the "collective variables".
The header is a line "# n" with the number of axes, and then one line per axis with its lower bound,
bin width, number of bins and periodicity (0 or 1).
"""

import re
from dataclasses import replace

from ..source import Source
from ..table import Table
from .declarations import declare_axis, header_number, header_words

# Files of gradients and of visit counts have the same header as a free energy, so they are
# recognised by the suffix of the file name.
_OTHER_OUTPUT = re.compile(r"\.z?(grad|count)(\.dat)?(\.gz)?$")


def _with_energy_column(source: Source, table: Table) -> Table:
    """Reject a file of counts or gradients; otherwise mark the column after the axes as energy."""
    ndim = len(table.declared_axes)
    suffix = _OTHER_OUTPUT.search(source.name)
    if suffix and suffix[1] == "count":
        source.refuse(
            "this Colvars file counts the visits of a biased run, not a free energy; read the "
            ".pmf file beside it"
        )
    # A gradient has one component per axis. Together with the coordinates, its file therefore has
    # twice as many columns as axes. In one dimension so has a free energy, and only the suffix
    # tells.
    elif suffix or (ndim > 1 and table.width == 2 * ndim):
        source.refuse(
            "this Colvars file holds a gradient, not a free energy; read the .pmf file beside it, "
            "or integrate it with abf_integrate"
        )
    return replace(table, value_column=ndim)


def read(source: Source) -> Table | None:
    """Read a Colvars grid, with the axes that its header states; None for other formats."""
    if not source.search(r'^\W*#\W*[1-9][\s,;"]*$'):
        return None
    table = source.table
    # Split each header line into words, and drop the leading "#".
    lines = [
        (n, header_words(line.replace("#", "# ", 1), table.separator)[1:])
        for n, line in table.header
    ]
    # Look for a line with the number of axes, followed by a line of four fields for each axis.
    for start, (number, first) in enumerate(lines):
        ndim = int(first[0]) if len(first) == 1 and re.fullmatch("[1-9]", first[0]) else 0
        axis_rows = lines[start + 1 : start + 1 + ndim]
        if 0 < len(axis_rows) == ndim < table.width and all(
            len(fields) == 4 and fields[3] in ("0", "1") for _, fields in axis_rows
        ):
            axes = {}
            for column, (line, fields) in enumerate(axis_rows):
                low, step, count = (header_number(word, line) for word in fields[:3])
                # The rows hold bin centres: the first lies half a bin above the lower bound.
                axes[column] = declare_axis([(low + step / 2, step, count)], fields[3] == "1", line)
            return _with_energy_column(
                source, replace(table, names_line=number, declared_axes=axes)
            )
    return None
