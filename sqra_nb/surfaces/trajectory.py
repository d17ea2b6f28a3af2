"""Read a time series."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..checks import Array, brief
from .columns import column_numbers
from .first_column import without_index
from .formats import read_table
from .quantities import names_counter, names_time
from .regularity import is_row_number, tamed
from .source import File, Options, Source
from .table import Table


@dataclass(frozen=True, repr=False, eq=False)
class Trajectory:
    """Frames in the order of the file."""

    positions: Array  # (frames, ndim)
    dt: float | None  # the usual time between frames; None if the file counts steps, or nothing
    names: tuple[str, ...]  # of the coordinates; empty where the file has none

    def __repr__(self) -> str:
        dt = "None" if self.dt is None else f"{self.dt:g}"
        return f"Trajectory({len(self.positions):,} frames of {brief(self.names)}, dt={dt})"


def _clock(table: Table, first: int) -> tuple[bool, float | None]:
    """Whether this column counts time or steps, and the time between frames."""
    name, ticks = table.names[first], tamed(table.values[:, first])
    steps = np.diff(ticks)
    usual = float(f"{np.median(steps):.9g}")  # without the noise of subtraction
    if names_time(name) or name == "t":
        return True, usual if usual > 0 else None
    if name:
        return names_counter(name), None
    is_steady = usual > 0 and bool(np.mean(np.abs(steps - usual) < 0.01 * usual) > 0.9)
    return is_steady, usual if is_steady and not is_row_number(ticks) else None


def read_trajectory(path: File, columns: Sequence[int | str] | None = None) -> Trajectory:
    """Read a PLUMED COLVAR, a Colvars .colvars.traj, a GROMACS .xvg or a plain table.

    columns: the coordinates, by number from 0 or by name; by default all but the time.
    """
    table = read_table(Source(path, Options(columns=())))  # with columns, no format refuses
    numeric = without_index(table)
    if len(numeric) > 2 and names_counter(table.names[numeric[0]]):
        numeric = numeric[names_time(table.names[numeric[1]]) :]  # the step, and then the time
    has_clock, dt = _clock(table, numeric[0]) if numeric else (False, None)
    chosen = numeric[has_clock:] if columns is None else columns
    chosen = column_numbers(table, chosen, 1, "the coordinates")
    positions = table.numbers(chosen)
    if (bad := ~np.isfinite(positions).all(axis=1)).any():
        raise ValueError(
            f"line {table.lines[bad.argmax()]} has a missing or infinite value; correct it, "
            "comment it out with #, or choose others with the option columns"
        )
    return Trajectory(positions, dt, tuple(table.names[column] for column in chosen))
