"""Build a rectangular grid from the coordinates in a table, and find the cell of each row.

`axes.py` turns each coordinate column into an axis, and `periods.py` handles periodic axes. An axis
that is not periodic ends in reflecting walls. In this module, `flags` holds the user's option
`periodic` for each axis: True, False, or None if the option was not given.

An axis is "declared" if the file's header states its range, number of points and periodicity.
"""

import math
import re
from ast import literal_eval
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from ...grids import RectangularGrid
from ...grids.base import parse_periodic
from ...inputs.checks import Array, per_axis, positive_number
from ...inputs.resources import require_memory
from .axes import MAX_SPARSITY, FileAxis, declared_axis, inferred_axis
from .outliers import check_for_outliers
from .periods import angle_period, guess_period, make_periodic
from .regularity import MOSTLY_DISTINCT
from .source import Options
from .table import DeclaredAxis

# An axis whose name ends in a unit of length is no angle, whatever its span.
_LENGTH_UNIT = re.compile(r"\W(?:[npμm]m|Å|A|ang\w*om|bohr)\W*$")
# The two copies of a periodic end, as in a scan from −180° to 180°, may differ by this fraction of
# the range of the values. A wrong period would make them differ by far more.
_END_TOLERANCE = 0.02


@dataclass
class Rows:
    """The coordinates and the free energy of each row of a table."""

    points: Array  # the coordinates, of shape (rows, ndim)
    energies: Array  # +inf marks an unsampled point
    lines: Array  # the line number of each row in the file
    declared: list[DeclaredAxis | None]  # each axis as the header declares it, or None
    names: list[str]  # the name of each axis

    def other_coordinates(self, axis: int) -> Array:
        """Return each row's coordinates on all axes except `axis`."""
        return np.delete(self.points, axis, axis=1)

    def row_data(self, axis: int) -> Array:
        """Return each row's coordinates on all axes except `axis`, followed by its energy."""
        return np.c_[self.other_coordinates(axis), self.energies]


def _option(name: str, values: Sequence[Any]) -> str:
    """Format an option with one value per axis as the user would type it, for a message."""
    return f"{name}={values[0] if len(values) == 1 else tuple(values)}"


def _period_option(periods: list[float | None], axis: int, period: float) -> str:
    """Format the option `period` for a message, with the entry of `axis` set to `period`."""
    values = [*periods[:axis], period, *periods[axis + 1 :]]
    # Round each period to seven digits, so that 360.0 appears as 360. None stays None.
    return _option("period", [p and literal_eval(f"{p:.7g}") for p in values])


def _file_axes(rows: Rows, flags: Sequence[bool | None], spacing: str | None) -> list[FileAxis]:
    """Return the axes with all the points of the file, even those that are one period apart.

    `make_periodic` merges such points later. An axis is taken from the header if the coordinates
    agree with the header, and is otherwise inferred from the coordinates alone.
    """
    axes = [
        declared_axis(x, declared, declared.periodic and flag is not False)
        if declared and spacing != "uneven"
        else None
        for x, declared, flag in zip(rows.points.T, rows.declared, flags, strict=True)
    ]
    if not all(axes) and spacing is None:
        check_for_outliers(rows.points, rows.lines)
    return [
        axis or inferred_axis(rows.points[:, n], rows.other_coordinates(n), f"axis {n}", spacing)
        for n, axis in enumerate(axes)
    ]


def _periods(
    rows: Rows, axes: list[FileAxis], flags: Sequence[bool | None], given: Any
) -> list[float | None]:
    """Return the period of each axis, or None for an axis that is not periodic.

    `given`, the user's option `period`, takes precedence over the header. If the user calls an axis
    periodic, but neither the option nor the header gives its period, the period is guessed from the
    coordinates. If no one says anything, an axis is periodic if it spans a full turn.
    """
    periods = [
        None if period is None or flag is False else positive_number(period, "period")
        for flag, period in zip(flags, per_axis(given, len(axes), "period"), strict=True)
    ]
    for n, (axis, declared, flag) in enumerate(zip(axes, rows.declared, flags, strict=True)):
        if periods[n] or flag is False:
            continue
        if declared and declared.is_partial_period:
            # Propose the option `periodic` with False for each axis that covers a partial period.
            proposed = [
                bool(d.periodic if d else f) for d, f in zip(rows.declared, flags, strict=True)
            ]
            raise ValueError(
                f"axis {n} is marked as periodic, but the file covers only {axis.span:g} of it, "
                f"with both ends; give it walls with {_option('periodic', proposed)}"
            )
        if declared and declared.periodic:
            _, step, count = declared.interpretations[0]
            periods[n] = step * count
        elif flag:
            periods[n] = guess_period(
                axis, rows.row_data(n), f"axis {n}", partial(_period_option, periods, n)
            )
        elif not declared and not _LENGTH_UNIT.search(rows.names[n]):
            periods[n] = angle_period(axis, rows.row_data(n))
    return periods


def _cells(axes: list[FileAxis], order: Literal["C", "F"] = "C") -> Array:
    """Return the number of the cell in which each row lies.

    In order "C", consecutive cells run along the last axis, and in order "F" along the first.
    """
    shape = tuple(len(axis.centers) for axis in axes)
    # The check allows 40 bytes, or five floats, per cell.
    require_memory(40 * math.prod(shape), f"a grid of shape {shape}", "write it on a coarser grid")
    return np.ravel_multi_index([axis.bins for axis in axes], shape, order=order)


def _check_filling(axes: list[FileAxis], lines: Array, is_partial: bool) -> None:
    """Raise an error if the points do not lie on a rectangular grid, or the file is truncated."""
    shape = tuple(len(axis.centers) for axis in axes)
    # On a grid, the values of each coordinate recur. Among scattered points, most occur only once.
    scattered = any(len(np.unique(axis.bins)) > MOSTLY_DISTINCT * len(lines) for axis in axes)
    is_too_sparse = math.prod(shape) > MAX_SPARSITY * len(lines)
    if len(axes) > 1 and (is_too_sparse or (scattered and min(shape) > 2)):
        raise ValueError(
            f"the {len(lines):,} points from line {lines[0]} on do not lie on a rectangular grid; "
            "check the option columns. A bare matrix needs the option axes, samples go to "
            "Surface.from_samples, and scattered points to VoronoiGrid"
        )
    # A truncated file lists the first cells of the grid in order and without gaps, and then stops.
    first_cells = np.arange(len(lines))
    if (
        not is_partial
        and len(lines) < math.prod(shape)
        and any(np.array_equal(_cells(axes, order), first_cells) for order in ("C", "F"))
    ):
        raise ValueError(
            f"the rows stop at line {lines[-1]}, after {len(lines):,} of {math.prod(shape):,} grid "
            "points, so the file looks truncated; copy it again, or set partial=True to treat the "
            "rest as unsampled"
        )


def values_per_cell(
    cells: Array, values: Array, n_cells: int, rows: Rows, duplicates: str | None
) -> Array:
    """Return the value of each of `n_cells` cells, with +inf for a cell that has no row.

    `cells` and `values` hold the cell and the value of each row. If several rows share a cell,
    `duplicates` chooses among their values. If it is None, the values must agree up to rounding,
    or roughly if the rows lie a period apart.
    """
    occupied, first, group = np.unique(cells, return_index=True, return_inverse=True)
    chosen = values[first]
    lines, finite = rows.lines, values[values < np.inf]
    if duplicates == "last":
        chosen = values[::-1][np.unique(cells[::-1], return_index=True)[1]]
    elif duplicates == "mean":
        sampled = values < np.inf
        counts = np.bincount(group, sampled)
        totals = np.bincount(group, np.where(sampled, values, 0))
        chosen = np.where(counts > 0, totals / np.maximum(counts, 1), np.inf)
    elif duplicates is None and len(occupied) < len(cells):
        # Rounding moves a coordinate by less than a bin, and a period by half the axis or more.
        distances = np.abs(rows.points - rows.points[first[group]])
        is_wrapped = (distances > np.ptp(rows.points, axis=0) / 2).any(axis=1)
        scale = np.ptp(finite) if len(finite) else 0
        tolerance = 1e-12 * np.abs(finite).max(initial=0) + is_wrapped * _END_TOLERANCE * scale
        differs = ~np.isclose(values, chosen[group], rtol=1e-9, atol=tolerance)
        # If only one copy of a periodic end is sampled, that one counts.
        differs &= ~(is_wrapped & np.isinf(np.maximum(values, chosen[group])))
        if differs.any():
            row = differs.argmax()
            n_grids = len(cells) // n_cells
            grids = f" ({n_grids} grids appended?)" if n_grids >= 2 else ""
            raise ValueError(
                f"lines {lines[first[group[row]]]} and {lines[row]} give the same point different "
                f"values, {chosen[group[row]]:.10g} and {values[row]:.10g}{grids}; choose with "
                'duplicates="first", "last" or "mean", or check the options columns and period'
            )
        np.minimum.at(chosen, group[is_wrapped], values[is_wrapped])
    result = np.full(n_cells, np.inf)
    result[occupied] = chosen
    return result


def build_grid(rows: Rows, options: Options) -> tuple[RectangularGrid, Array]:
    """Return the rectangular grid on which the rows lie, and the cell index of each row."""
    ndim = rows.points.shape[1]
    flags = [None] * ndim if options.periodic is None else parse_periodic(options.periodic, ndim)
    file_axes = _file_axes(rows, flags, options.spacing)
    periods = _periods(rows, file_axes, flags, options.period)
    _check_filling(file_axes, rows.lines, options.partial)
    axes = [
        make_periodic(axis, period) if period and period != axis.period else axis
        for axis, period in zip(file_axes, periods, strict=True)
    ]
    cells = _cells(axes)
    grid = RectangularGrid.from_centers(
        [axis.centers for axis in axes],
        [axis.period is not None for axis in axes],
        bounds=[axis.bounds for axis in axes],
    )
    return grid, cells
