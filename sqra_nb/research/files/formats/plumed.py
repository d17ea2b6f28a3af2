"""Read the files of PLUMED, a plug-in that adds free-energy methods to simulation programs.

A line `#! FIELDS` names the columns. In a grid file, lines such as `#! SET min_phi -pi` "declare"
the axes: they state each one's range, number of bins and periodicity. PLUMED's tool sum_hills and
its command DUMPGRID write such grids. So do the scripts of OPES (on-the-fly probability enhanced
sampling), which is one of PLUMED's methods.
"""

import re
from dataclasses import replace

import numpy as np

from ....grids.rectangular import FULL_TURNS
from ....inputs.checks import Array
from ..quantities import TIME_SERIES
from ..source import Source
from ..table import DeclaredAxis, Table
from ..tokens import Line
from .declarations import declare_axis, header_number, header_words

_FIELDS = re.compile(r'[\s"]*#![\s,;"]+FIELDS\b(.*)')
# The settings that declare an axis, such as "min_phi" and "nbins_phi" for a column "phi".
_KEYS = ("min", "max", "nbins", "periodic")


def _refuse_time_series(source: Source, line: int, names: list[str]) -> None:
    """Reject the files that PLUMED prints during a simulation, which hold no free energy.

    COLVAR lists the coordinates as a function of time. HILLS, and the "kernels" file of OPES, list
    the Gaussian bumps from which the simulation builds its bias, an added potential. All of these
    files have "time" as their first column. A grid with an axis named "time" is accepted.
    """
    if names[:1] != ["time"] or source.search("nbins_time"):
        return
    if "height" not in names or not any(name.startswith("sigma_") for name in names):
        source.refuse(f"line {line}: this COLVAR file {TIME_SERIES}")
    elif "biasf" in names:
        source.refuse(
            f"line {line}: this HILLS file lists the Gaussians of metadynamics, not a free energy; "
            "add them up with plumed sum_hills --hills HILLS, and read its fes.dat"
        )
    else:
        source.refuse(
            f"line {line}: this file lists the kernels of a bias, not a free energy; add them up "
            "with plumed sum_hills, or for OPES with its script FES_from_State.py"
        )


def _is_partial_period(x: Array, values: Array, low: float, high: float, bins: float) -> bool:
    """Whether an axis that is marked as periodic covers only a part of its period.

    The scripts of OPES mark the axis of a periodic variable as periodic even if the range from
    `low` to `high` is only part of a period, and write rows at both ends of the range. Such an axis
    is recognised by three signs: the range is neither 2π nor 360, the axis has `bins` points
    including both ends, and the values at the ends differ, which they would not if the ends were
    one point.
    """
    # A row is at an end if it is within a tenth of a bin of it.
    at_low, at_high = (np.abs(x - end) < 0.1 * (high - low) / bins for end in (low, high))
    # The tolerance of 0.2 % allows for π typed as 3.14.
    is_turn = any(abs(high - low - turn) < 2e-3 * turn for turn in FULL_TURNS)
    if is_turn or not at_high.any() or len(np.unique(x)) != bins:
        return False
    return not np.array_equal(values[at_low], values[at_high], equal_nan=True)


def _axis(settings: list[Line], x: Array, values: Array) -> DeclaredAxis:
    """Return the axis that `settings` declare: the values of min, max, nbins and periodic.

    `x` holds each row's coordinate on the axis, and `values` holds the rest of each row without the
    coordinates and derivatives: usually just the free energy.
    """
    low, high, bins = (header_number(text, line) for line, text in settings[:3])
    is_marked = settings[3][1].lower() == "true"
    is_partial_period = is_marked and bins > 1 and _is_partial_period(x, values, low, high, bins)
    periodic = is_marked and not is_partial_period
    # On an axis that is not periodic, nbins counts the points if sum_hills wrote the file, and the
    # intervals if DUMPGRID did. Such an axis has one more point than intervals.
    intervals = [bins] if periodic or bins == 1 else [bins - 1, bins]
    interpretations = [(low, (high - low) / max(n, 1), n + (not periodic)) for n in intervals]
    return replace(
        declare_axis(interpretations, periodic, settings[2][0]), is_partial_period=is_partial_period
    )


def _value_columns(names: list[str], axis_columns: list[int]) -> list[int]:
    """Return the columns that are neither axes nor derivatives along an axis, as "der_phi" is."""
    suffixes = tuple(f"_{names[column]}" for column in axis_columns)
    return [
        c
        for c, name in enumerate(names)
        if c not in axis_columns and not (name.startswith("d") and name.endswith(suffixes))
    ]


def read(source: Source) -> Table | None:
    """Read a PLUMED file, with the axes that its header declares; None for other formats."""
    for number, line in source.head:
        if match := _FIELDS.match(line):
            _refuse_time_series(source, number, re.findall(r'[^\s,;"]+', match[1]))
            break
    else:
        return None
    table = source.table
    lines = [(number, header_words(line, table.separator)) for number, line in table.header]
    fields = [(number, found[2:]) for number, found in lines if found[:2] == ["#!", "FIELDS"]]
    if not fields:
        return None
    number, names = fields[-1]
    if len(names) > table.width:
        raise ValueError(
            f"line {number} names {len(names)} fields but the rows have {table.width}; correct "
            "the header"
        )
    # Map the key of each line "#! SET key value" to the line number and the value.
    settings = {w[2]: (n, w[3]) for n, w in lines if w[:2] == ["#!", "SET"] and len(w) > 3}
    axis_columns = [
        c for c, name in enumerate(names) if all(f"{k}_{name}" in settings for k in _KEYS)
    ]
    value_columns = _value_columns(names, axis_columns)
    axes = {
        c: _axis(
            [settings[f"{k}_{names[c]}"] for k in _KEYS],
            table.values[:, c],
            table.values[:, value_columns],
        )
        for c in axis_columns
    }
    return replace(
        table,
        names=names + [""] * (table.width - len(names)),
        names_line=number,
        declared_axes=axes,
        value_column=value_columns[0] if axes and len(value_columns) == 1 else None,
    )
