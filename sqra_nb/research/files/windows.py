"""`read_windows`: read the windows of an umbrella sampling, each with its restraint.

A "window" is a simulation that a spring, its "restraint", holds near one point. The "metadata file"
lists the windows, one per line, in the format of Alan Grossfield's program for the weighted
histogram analysis method (WHAM).
"""

from __future__ import annotations

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...inputs.checks import Array
from .quantities import names_time
from .text import read_bytes, to_lines
from .tokens import content_lines, to_number, uses_decimal_comma
from .trajectory import Columns, Restraint, Trajectory, read_trajectory

# A window lies within this many of its standard deviations from its centre. To push it further, the
# free energy would have to fall by 20 kT over each of them.
_MAX_OFFSET = 20

_FORMAT = (
    "write each window as 'file centre spring' in 1-D or 'file x y kx ky' in 2-D, optionally "
    "followed by a correlation time and a temperature. Separate the fields by spaces, and put a "
    "file name with spaces in double quotes"
)


def _dimension(values: Array, file: Path, columns: Columns) -> int:
    """Return the number of restrained coordinates, for a line with these numbers."""
    count = len(values)
    # Each axis has a centre and a spring constant, and up to two optional numbers follow. That
    # makes 2 to 4 numbers in 1-D, and 4 to 6 in 2-D.
    if not 2 <= count <= 6:
        raise ValueError(f"there are too few or too many fields; {_FORMAT}")
    if count != 4:
        return 1 if count < 4 else 2
    # Four numbers fit both. The third column of the time series is then either y, which stays near
    # the second number, or the potential energy, which has nothing to do with a spring constant.
    if columns is not None:
        return min(np.size(columns), 2)
    try:
        third = read_trajectory(file, [2]).positions
    except ValueError:  # If the file is damaged, reading it again will say so.
        return 1
    return 2 if abs(third.mean() - values[1]) <= _MAX_OFFSET * third.std() else 1


def _read_series(file: Path, columns: Columns, ndim: int) -> Trajectory:
    """Read the `ndim` restrained coordinates of one window, by default those after the time."""
    try:
        series = read_trajectory(file, [1, 2][:ndim] if columns is None else columns)
    except ValueError as error:
        raise ValueError(
            f"in this window's file, {error}. To leave the window out, start its line with #"
        ) from None
    if len(series.names) != ndim or (columns is None and any(map(names_time, series.names))):
        raise ValueError(
            f"the columns {series.names} do not fit a restraint in {ndim}-D; list exactly the "
            "restrained coordinates, without the time, in the option columns"
        )
    return series


def read_windows(path: str | Path, columns: Columns = None) -> list[Trajectory]:
    r"""Read the umbrella windows that a metadata file of Grossfield's WHAM lists.

    Each line of the file describes one window, in one or in two dimensions::

        file  centre  spring  [correlation time]  [temperature]
        file  x  y  kx  ky    [correlation time]  [temperature]

    Blank lines and comments after # are skipped. The correlation time is ignored, and the
    temperature is only checked to be the same for all windows.

    Parameters
    ----------
    path : str or path-like
        The metadata file. The file names in it are relative to its folder, unless absolute.
    columns : sequence of int or str, optional
        The columns of the restrained coordinates in each time series, by number from 0 or by name.
        By default, column 0 is the time and the next one or two are the coordinates. Lines of five
        fields fit both forms above. They count as 2-D if column 2 stays near y; to decide that
        yourself, give one column or two.

    Returns
    -------
    list of Trajectory
        One per window, in the order of the file. Each has a `restraint` with the arrays `center`
        and `spring`, of shape (ndim,).

    Raises
    ------
    ValueError
        If the file lists no window, a line or its time series is unreadable, a time series is
        listed twice, or the windows differ in dimension or temperature.

    See Also
    --------
    read_trajectory : Reads each time series.

    Notes
    -----
    The restraint adds the energy ½·k·(x − x₀)² along each axis. The centre x₀ has the unit of the
    coordinate, and k has the energy unit of your kT per squared unit of the coordinate. Nothing is
    converted, so the file must hold k in this form:

    - Double a k that was defined without the ½, as in Amber, CHARMM and LAMMPS' harmonic bonds.
    - Multiply a k per rad² by (π/180)² if the time series is in degrees, as in Amber.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import mkdtemp
    >>> import numpy as np
    >>> import sqra_nb as sq
    >>> folder = Path(mkdtemp())
    >>> np.savetxt(folder / "left.dat", [[0.0, -1.1], [0.5, -0.9], [1.0, -1.2]])
    >>> np.savetxt(folder / "right.dat", [[0.0, 0.8], [0.5, 1.1], [1.0, 0.9]])
    >>> _ = (folder / "metadata.dat").write_text("left.dat -1 40\nright.dat 1 40\n")
    >>> left, right = sq.read_windows(folder / "metadata.dat")
    >>> right.positions.tolist(), right.dt
    ([[0.8], [1.1], [0.9]], 0.5)
    >>> right.restraint
    Restraint(center=array([1.]), spring=array([40.]))
    """
    windows = {}  # by the absolute path of their time series
    conditions = set()  # the distinct combinations of dimension and temperature so far
    for number, line in content_lines(to_lines(read_bytes(path))):
        try:
            # Split as a shell does, which keeps a quoted name whole. Windows writes \ for /.
            name, *fields = shlex.split(line.replace("\\", "/"), comments=True)
            decimal_comma = uses_decimal_comma([(number, fields)])
            values = np.array([to_number(field, decimal_comma) for field in fields], dtype=float)
            # Between a spreadsheet's tabs, "1 500" is probably one number, but was split in two.
            if not np.isfinite(values).all() or re.search(r"\t\S+\t\d{1,3} \d{3}\b", line):
                raise ValueError(
                    "a field after the file name is not a finite number, or has a space between "
                    f"its thousands; {_FORMAT}"
                )
            file = (Path(path).expanduser().parent / name).resolve()
            ndim = _dimension(values, file, columns)
            center, spring, optional = np.split(values, [ndim, 2 * ndim])
            if any(spring < 0):
                raise ValueError("a spring constant is negative; give the k ≥ 0 of ½k(x − x₀)²")
            series = _read_series(file, columns, ndim)
            conditions.add((ndim, *optional[1:]))
            if len(conditions) > 1:
                raise ValueError(
                    "the dimension or the temperature differs from that of the lines above; list "
                    "only windows that share both, and give the temperature on all lines or on "
                    "none. For lines of five fields, declare 2-D with columns=[1, 2]"
                )
            if file in windows:
                raise ValueError(
                    "an earlier line lists the same file, so its frames would count twice; "
                    "correct the name, or delete one of the lines"
                )
            windows[file] = replace(series, restraint=Restraint(center, spring))
        except ValueError as error:
            raise ValueError(f"line {number} of {path}, {line!r}: {error}") from None
    if not windows:
        raise ValueError(f"{path} lists no windows; {_FORMAT}")
    return list(windows.values())
