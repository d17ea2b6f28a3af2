"""Read a free-energy file onto a rectangular grid."""

import math
import os
from collections.abc import Sequence
from typing import IO, Any, Literal

import numpy as np

from ..checks import Array, brief, one_of, per_axis, positive_number, warn_accuracy
from ..grids import RectangularGrid
from ..grids.base import parse_periodic
from ..resources import require_memory
from .axes import FileAxis, declared_axis, inferred_axis
from .columns import error_column, select_columns
from .headers import Header, declared_unit, parse_header
from .periods import angle_period, guess_period, wrapped
from .surface import Surface, parse_unit
from .table import Table, parse_table
from .text import read_lines

_WHAM_UNSAMPLED = 9999999


def _numbers(table: Table, columns: list[int]) -> tuple[Array, Array]:
    """Coordinates, and energies with +inf where unsampled."""
    if words := [table.text[column] for column in columns if column in table.text]:
        line, word = min(words)
        raise ValueError(
            f"line {line}: {brief(word)} is not a number; correct it, comment the line out "
            "with #, or choose others with the option columns"
        )
    points, energies = table.values[:, columns[:-1]], table.values[:, columns[-1]]
    unsampled = np.isnan(energies) | (np.abs(energies - _WHAM_UNSAMPLED) <= 1)
    if (bad := ~(np.abs(points) < 1e100).all(axis=1) | (energies < -1e100)).any():
        raise ValueError(
            f"line {table.lines[bad.argmax()]} has a missing or infinite coordinate, or an energy "
            "of -inf; correct it, or comment it out with #"
        )
    return points, np.where(unsampled | (energies > 1e100), np.inf, energies)


def _from_bias(
    bias: Array, header: Header, column: int, factor: float | None, chosen: bool
) -> Array:
    """F = −γ/(γ − 1) · V for a metadynamics bias V with bias factor γ."""
    if factor is not None:
        if factor != math.inf and positive_number(factor, "bias_factor") <= 1:
            raise ValueError("bias_factor must be above 1, or inf for plain metadynamics")
        return np.where(bias < np.inf, -bias / (1 - 1 / factor), np.inf)
    name = header.names[column]
    if "bias" in name.lower().replace("unbias", "") and not chosen:
        raise ValueError(
            f"line {header.line}: column {brief(name)} is a bias, not a free energy; convert it "
            "with bias_factor=γ (inf for plain metadynamics), or take it as it is by naming it "
            "in columns"
        )
    return bias


def _axes(
    points: Array,
    energies: Array,
    header: Header,
    columns: list[int],
    options: tuple[Any, Any, str | None],
) -> tuple[list[FileAxis], list[FileAxis]]:
    """The axes as the file has them, and with the periodic ones closed."""
    periodic, period, spacing = options
    ndim = points.shape[1]
    flags = [None] * ndim if periodic is None else parse_periodic(periodic, ndim)
    written, closed = [], []
    for index, (flag, given) in enumerate(
        zip(flags, per_axis(period, ndim, "period"), strict=True)
    ):
        x, others = points[:, index], np.delete(points, index, axis=1)
        name, declared = f"column {columns[index]}", header.axes.get(columns[index])
        length = None if given is None or flag is False else positive_number(given, "period")
        marked = bool(declared and declared.periodic and flag is not False)
        axis = declared_axis(x, declared, marked) if declared and spacing != "uneven" else None
        axis = axis or inferred_axis(x, others, name, spacing)
        rest = np.c_[others, energies]
        if declared and marked and not length:
            length = declared.readings[0][1] * declared.readings[0][2]
        if flag and not length:
            length = guess_period(axis, rest, name)
        if flag is None and not length and not declared and (angle := angle_period(axis, rest)):
            warn_accuracy(
                f"{name} spans {'360' if angle == 360 else '2π'} like an angle, but the file does "
                "not say that it is periodic, so it gets walls; set periodic=True or periodic=False"
            )
        written.append(axis)
        closed.append(wrapped(axis, length) if length and length != axis.period else axis)
    return written, closed


def _cells(axes: list[FileAxis], order: Literal["C", "F"] = "C") -> Array:
    """The cell of each row."""
    shape = tuple(len(axis.centers) for axis in axes)
    require_memory(40 * math.prod(shape), f"a grid of shape {shape}", "write it on a coarser grid")
    return np.asarray(np.ravel_multi_index([axis.bins for axis in axes], shape, order=order))


def _check_lattice(axes: list[FileAxis], lines: Array, partial: bool) -> None:
    """Refuse rows that do not fill a grid, or do not reach its end."""
    shape = tuple(len(axis.centers) for axis in axes)
    scattered = any(len(np.unique(axis.bins)) > 0.7 * len(lines) for axis in axes)
    if len(axes) > 1 and (math.prod(shape) > 1e4 * len(lines) or (scattered and min(shape) > 2)):
        raise ValueError(
            f"the {len(lines):,} points from line {lines[0]} on do not lie on a rectangular grid; "
            "check the option columns, or give scattered points to VoronoiGrid"
        )
    in_order = np.arange(len(lines))
    if (
        not partial
        and len(lines) < math.prod(shape)
        and any(np.array_equal(_cells(axes, order), in_order) for order in ("C", "F"))
    ):
        raise ValueError(
            f"the rows stop at line {lines[-1]}, after {len(lines):,} of {math.prod(shape):,} grid "
            "points, so the file looks truncated; copy it again, or set partial=True to treat the "
            "rest as unsampled"
        )


def _place(cells: Array, energies: Array, size: int, lines: Array, duplicates: str | None) -> Array:
    """The energy of each cell, +inf where there is no row."""
    unique, first, group = np.unique(cells, return_index=True, return_inverse=True)
    chosen = energies[first]
    noise = 1e-12 * np.abs(energies[energies < np.inf]).max(initial=0)
    if duplicates == "last":
        chosen = energies[::-1][np.unique(cells[::-1], return_index=True)[1]]
    elif duplicates == "mean":
        sampled = energies < np.inf
        counts = np.bincount(group, sampled)
        totals = np.bincount(group, np.where(sampled, energies, 0))
        chosen = np.where(counts > 0, totals / np.maximum(counts, 1), np.inf)
    elif duplicates is None and (clash := ~np.isclose(energies, chosen[group], 1e-9, noise)).any():
        row = clash.argmax()
        grids = f" ({len(cells) // size} grids appended?)" if len(cells) >= 2 * size else ""
        raise ValueError(
            f"lines {lines[first[group[row]]]} and {lines[row]} give the same point different "
            f"values, {chosen[group[row]]:.10g} and {energies[row]:.10g}{grids}; choose with "
            'duplicates="first", "last" or "mean", or check the options columns and period'
        )
    result = np.full(size, np.inf)
    result[unique] = chosen
    return result


def _errors(
    table: Table, column: int | None, cells: Array, energies: Array, duplicates: str | None
) -> Array | None:
    """The error of each cell, NaN where unknown; None if the column holds none.

    Without a bootstrap, programs fill that column with NaN or with zeros. With negative entries
    it is something else, such as a derivative.
    """
    if column is None or ((given := table.values[:, column]) < 0).any():
        return None
    errors = _place(cells, given, len(energies), table.lines, duplicates or "first")
    errors[(errors == np.inf) | (energies == np.inf)] = np.nan
    return errors if (errors > 0).any() else None


def _warn_of_plateau(energies: Array) -> None:
    sampled = energies[energies < np.inf]
    if not len(sampled):
        raise ValueError("every energy is marked as unsampled; check the option columns")
    flat = np.count_nonzero(sampled == sampled.max())
    if max(8, 0.02 * len(sampled)) < flat < len(sampled):
        height = np.unique(sampled)[-2:].mean() - sampled.min()
        warn_accuracy(
            f"{flat:,} of {len(sampled):,} cells sit on a plateau at the maximum, which usually "
            f"means unsampled; leave them out with max_energy={height:.8g}"
        )


def read_surface(
    path: str | os.PathLike[str] | IO[Any],
    unit: str | None = None,
    periodic: bool | Sequence[bool] | None = None,
    *,
    columns: Sequence[int | str] | None = None,
    period: float | Sequence[float | None] | None = None,
    spacing: str | None = None,
    duplicates: str | None = None,
    partial: bool = False,
    bias_factor: float | None = None,
) -> Surface:
    """Read a PLUMED, Colvars, `gmx wham` or WHAM file, or a plain table; the content tells which.

    unit:        "kJ/mol", "kcal/mol", "eV" or "kT", if the file does not name it.
    periodic:    one flag, or one per axis; overrides the file.

    The other options settle what a file leaves ambiguous, and a message says when one is needed.

    columns:     the coordinates and then the energy, by number from 0 or by name.
    period:      the length of a periodic axis; one, or one per axis with None for the others.
    spacing:     "even" reads gaps as unsampled points, "uneven" joins the points across them.
    duplicates:  "first", "last" or "mean", for points given twice with different energies.
    partial:     accept a file that stops early.
    bias_factor: read a metadynamics bias V as F = −γ/(γ − 1) · V.
    """
    unit = None if unit is None else parse_unit(unit)
    if spacing is not None:
        one_of(spacing, "spacing", ("even", "uneven"))
    if duplicates is not None:
        one_of(duplicates, "duplicates", ("first", "last", "mean"))
    table = parse_table(read_lines(path), partial)
    header = parse_header(table)
    chosen = select_columns(table, header, columns)
    points, values = _numbers(table, chosen)
    values = _from_bias(values, header, chosen[-1], bias_factor, columns is not None)
    written, axes = _axes(points, values, header, chosen, (periodic, period, spacing))
    _check_lattice(written, table.lines, partial)
    cells = _cells(axes)
    grid = RectangularGrid.from_centers(
        [axis.centers for axis in axes],
        [axis.period is not None for axis in axes],
        bounds=[axis.bounds for axis in axes],
    )
    energies = _place(cells, values, grid.n_cells, table.lines, duplicates)
    _warn_of_plateau(energies)
    stated = declared_unit(table, header.names[chosen[-1]])
    if unit and stated and unit != stated:
        warn_accuracy(f'the file gives its energies in {stated}, but unit="{unit}" overrides that')
    errors = _errors(table, error_column(table, header, chosen), cells, energies, duplicates)
    if errors is not None and bias_factor is not None:
        errors /= 1 - 1 / bias_factor
    names = tuple(header.names[column] for column in chosen[:-1])
    return Surface(grid, energies, unit or stated, names, errors)
