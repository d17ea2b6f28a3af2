"""Recognise the format of a file, and read the file as a `Table`.

There is one module per format. Its function `read(source)` returns a `Table`, or None if the file
is in another format. `arrays`, `number_block` and `declarations` hold code that several formats
share.
"""

import re

from ..source import Source
from ..table import Table
from . import (
    awh,
    bordered,
    colvars,
    cube,
    gaussview,
    matrix,
    npy,
    opendx,
    plain,
    plumed,
    sham,
    westpa,
    wham,
    xvg,
)

# The formats are tried in this order. A special case must therefore come before the general format:
# for example, `awh` is a special case of `xvg`, and `plain` accepts any table.
_FORMATS = (
    npy,
    sham,
    opendx,
    cube,
    plumed,
    colvars,
    awh,
    xvg,
    gaussview,
    westpa,
    bordered,
    wham,
    plain,
)
# The formats that are tried if the user gives the option `axes`, which says that the file holds a
# matrix of energies and not one row per point.
_MATRIX_FORMATS = (bordered, matrix)
# A piece of the header of each program that computes its free energies from a histogram.
_HISTOGRAM_HEADER = re.compile(
    r"^\W*(Coor|X\W+Y)\W+Free\b"  # Grossfield's WHAM, in one or two dimensions
    r"|^\W*coord1\W.*Free\W+Energy"  # the WHAM program that is written in Rust
    r"|gromacs_xpm"  # gmx sham
    r"|title\W+(Umbrella\W+potential|Average\W+and\W+stddev)"  # gmx wham, and its bootstrap
    r"|midpoint\W+of\W+bin"  # WESTPA
)


def read_table(source: Source) -> Table:
    """Return the table from the first format reader that recognises the file."""
    formats = _FORMATS if source.options.axes is None else _MATRIX_FORMATS
    tables = (module.read(source) for module in formats)
    table = next(filter(None, tables))
    table.averaged = any(_HISTOGRAM_HEADER.search(line) for _, line in table.header)
    return table
