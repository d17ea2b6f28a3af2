"""`read_trajectory`: read a time series of coordinates from a file.

A "frame" is one row of the file: the coordinates at one moment. A "run" is a stretch of frames at
regular intervals, without a gap or a restart of the simulation. The "time column" holds either the
time, or a count of steps or frames.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...inputs.checks import Array, brief
from .columns import column_numbers, refuse_unread_columns
from .first_column import without_index
from .formats import npy, read_table
from .formats.number_block import read_block
from .quantities import names_counter, names_time
from .regularity import clip_to_finite, is_row_number
from .restarts import split_sections, time_step_and_breaks
from .source import File, Options, Source
from .table import Table
from .tokens import content_lines, is_number

Columns = Sequence[int | str] | None

# Setting `columns` stops the format readers from rejecting a time series, and `partial` makes them
# drop an unfinished last row.
_OPTIONS = Options(columns=(), partial=True)
# An unnamed first column is the time column if more than this fraction of its increments from row
# to row are within 1 % of their median.
_MIN_REGULAR_FRACTION = 0.9
# The number of lines that are inspected to recognise row numbers, or a file with a single column.
_SAMPLE = 20


class Restraint(NamedTuple):
    """The spring of an umbrella window, which adds the energy ½·k·(x − x₀)² along each axis.

    Attributes
    ----------
    center : ndarray, shape (ndim,)
        The point x₀ that the spring pulls towards, in the units of the coordinates.
    spring : ndarray, shape (ndim,)
        The spring constants k, in the energy unit of kT per squared unit of each coordinate.
    """

    center: Array
    spring: Array


@dataclass(frozen=True, repr=False, eq=False)
class Trajectory:
    """A time series of coordinates, as `read_trajectory` returns it.

    A frame is one row of the file: the coordinates at one moment.

    Attributes
    ----------
    positions : ndarray, shape (frames, ndim)
        The coordinates of all frames, in the order and the units of the file.
    dt : float or None
        The usual time between frames, in the file's unit of time. None if the file only counts
        steps, or has no time column.
    names : tuple of str
        The name of each coordinate, or "" if the file gives none.
    runs : list of ndarray
        The positions, split wherever the time goes back, stands still or leaves a gap. A time that
        only seems to stand still, because it is printed with too few digits, splits nothing.
    restraint : Restraint or None
        For an umbrella window from `read_windows`, the x₀ and k of its energy ½·k·(x − x₀)², as the
        arrays `center` and `spring` of shape (ndim,). Otherwise None.

    Examples
    --------
    This simulation was restarted from time 0 after three frames.

    >>> import io
    >>> import sqra_nb as sq
    >>> lines = ["time x", "0 0.1", "2 0.3", "4 0.2", "0 0.7", "2 0.6"]
    >>> trajectory = sq.read_trajectory(io.StringIO("\\n".join(lines)))
    >>> trajectory.dt, [len(run) for run in trajectory.runs]
    (2.0, [3, 2])
    """

    positions: Array
    dt: float | None
    names: tuple[str, ...]
    _breaks: tuple[int, ...] = ()  # the indices of the frames that start a new run
    restraint: Restraint | None = None

    @property
    def runs(self) -> list[Array]:
        """The positions, split wherever the time goes back, stands still or leaves a gap.

        In a file without a time column, they are split wherever other lines interrupt the rows.
        """
        return np.split(self.positions, self._breaks)

    def __repr__(self) -> str:
        dt = "None" if self.dt is None else f"{self.dt:g}"
        runs = f" in {len(self._breaks) + 1:,} runs" if self._breaks else ""
        return f"Trajectory({len(self.positions):,} frames of {brief(self.names)}{runs}, dt={dt})"


@dataclass
class _Section:
    """A stretch of a trajectory file in which the columns stay the same."""

    table: Table
    time_column: int | None  # None if no column counts time or steps
    counts_time: bool  # whether the time column holds times, as opposed to step numbers
    coordinates: list[int]  # the columns that are read if the user chooses none

    def times(self) -> Array:
        """Return the time or step number of each frame.

        Without a time column, the frames are numbered 0, 1, 2, …. Where other lines, such as a
        repeated title, interrupt the rows, the next frame gets the same number as the one before.
        Time then seems to stand still, which makes `time_step_and_breaks` start a new run.
        """
        if self.time_column is not None:
            return clip_to_finite(self.table.numbers([self.time_column])[:, 0])
        gaps = np.diff(self.table.lines)
        return np.r_[0, np.cumsum(gaps <= np.median(gaps))] if len(gaps) else np.zeros(1)

    def positions(self, columns: Columns) -> tuple[Array, tuple[str, ...]]:
        """Return the values and the names of the given columns, by default of all coordinates."""
        table = self.table
        chosen = self.coordinates if columns is None else columns
        numbers = column_numbers(table, chosen, 1, "the coordinates")
        positions = table.numbers(numbers)
        bad = ~np.isfinite(positions).all(axis=1)
        if bad.any():
            raise ValueError(
                f"line {table.lines[bad.argmax()]} has a missing or infinite value; correct it, "
                "comment it out with #, or choose others with the option columns"
            )
        return positions, tuple(table.names[column] for column in numbers)


def _find_time_column(table: Table, numeric: list[int]) -> tuple[int | None, bool]:
    """Return the index of the time column or None, and whether it holds times rather than steps."""
    names = [table.names[column] for column in numeric]
    if len(numeric) < 2:
        return None, False
    # The time is expected in the first column, or in the second if the first counts the steps.
    leading = numeric[:2] if names_counter(names[0]) else numeric[:1]
    for column, name in zip(numeric, names, strict=True):
        # `leading` holds those expected columns. Any other column counts only if its name starts
        # with "time", because a name such as "elapsed time" there means another quantity.
        if names_time(name) and (column in leading or name.lower().startswith("time")):
            return column, True
    if names[0]:
        counter = numeric[0] if names_counter(names[0]) else None
        return counter, names[0] == "t"
    # An unnamed first column is the time column if it rises in regular steps.
    times = clip_to_finite(table.values[:, numeric[0]])
    steps = np.diff(times)
    is_regular = np.abs(steps - np.median(steps)) < 0.01 * np.median(steps)
    if np.mean(is_regular) > _MIN_REGULAR_FRACTION:
        return numeric[0], not is_row_number(times[:_SAMPLE])
    return None, False


def _refuse_interleaved_series(table: Table) -> None:
    """Raise an error if a column of text repeats the same few labels in turn.

    The rows then belong to several time series. For example, `gmx rama` writes one row per residue
    for each frame, with the residue's name as the label.
    """
    for column, words in table.text.items():
        labels = [word for _, word in words]
        count = len(set(labels))
        # The labels must fill their column, and come round at least twice.
        if len(table.lines) == len(labels) >= 2 * count > 2 and labels[count:] == labels[:-count]:
            raise ValueError(
                f"column {column} repeats the labels {brief(labels[:count])} in turn, so the rows "
                f"are {count} time series and not one; copy the header and the rows of one label "
                f"to a file of their own, for example those with {brief(labels[0])}"
            )


def _section(table: Table) -> _Section:
    """Divide the columns of a table into the time column and the coordinates."""
    _refuse_interleaved_series(table)
    numeric = without_index(table)
    time_column, counts_time = _find_time_column(table, numeric)
    if len(numeric) > 2 and names_counter(table.names[numeric[0]]):
        # A step counter is no coordinate, even if another column serves as the time column.
        numeric = numeric[1:]
    return _Section(
        table, time_column, counts_time, [column for column in numeric if column != time_column]
    )


def _column_table(source: Source) -> Table:
    """Read a file with one number per row as a table. The last header line names the column."""
    block = read_block(source, width=1)
    names = [block.header[-1][1].strip('#" ') if block.header else ""]
    return Table(block.values.reshape(-1, 1), block.lines, names, 1, block.header, [0])


def _tables(source: Source) -> list[Table]:
    """Return one table for each stretch of the file in which the columns stay the same."""
    array = npy.load(source)
    if array is not None:
        return [_column_table(source) if array.ndim == 1 else read_table(source)]
    # If each of the last lines is a single number, the file has only one column.
    last = [line.strip(' \t",;') for _, line in content_lines(source.lines[-_SAMPLE:])]
    if len(last) > 1 and all(map(is_number, last)) and not any("," in line for line in last):
        return [_column_table(source)]
    parts = split_sections(source.lines)
    if len(parts) > 1:
        # Skip the sections of runs that stopped before their second frame.
        parts = [lines for lines in parts if len(content_lines(lines)) > 1] or parts
    return [read_table(source.with_lines(lines)) for lines in parts]


def read_trajectory(path: File, columns: Columns = None) -> Trajectory:
    """Read a time series of coordinates from a file.

    The file may be a PLUMED COLVAR, a Colvars .colvars.traj, a GROMACS .xvg, a NumPy .npy or a
    plain table. A row that an interrupted simulation left unfinished is dropped. If a restart
    of the simulation changes the order of the columns, they are matched by name.

    Parameters
    ----------
    path : str, path-like or open file
        The file, which may be compressed with gzip.
    columns : sequence of int or str, optional
        The columns of the coordinates, by number from 0 or by name. By default, all numeric
        columns except the time, the step number and a row index.

    Returns
    -------
    Trajectory
        The positions in each frame (one row of the file), and the time between frames.

    Raises
    ------
    ValueError
        If the file is unreadable or damaged, or a chosen column has a missing or infinite value.
        Also if labels show that the rows alternate between several time series, if every comma
        could be a decimal mark or a thousands separator, or if `columns` is not given and a column
        holds text or appears only after a restart.

    Examples
    --------
    >>> import io
    >>> import sqra_nb as sq
    >>> lines = ["#! FIELDS time phi psi", "0.0 -1.2 2.5", "0.5 -1.1 2.7", "1.0 -1.4 2.6"]
    >>> trajectory = sq.read_trajectory(io.StringIO("\\n".join(lines)), columns=["phi"])
    >>> trajectory.positions.tolist(), trajectory.dt
    ([[-1.2], [-1.1], [-1.4]], 0.5)
    """
    parts = [_section(table) for table in _tables(Source(path, _OPTIONS))]
    first, *later = parts
    positions, names = first.positions(columns)
    for part in later:
        if missing := [name for name in names if name not in part.table.names]:
            raise ValueError(
                f"the columns change in line {part.table.names_line}, and no longer hold "
                f"{brief(missing)}; choose others with the option columns, or split the file there"
            )
    positions = np.vstack([positions, *(part.positions(names)[0] for part in later)])
    step, breaks = time_step_and_breaks(np.concatenate([part.times() for part in parts]))
    if columns is None:
        for part in parts:
            # The columns that hold text are left out, and so are those that a restart adds.
            table = part.table
            added = [column for column in part.coordinates if table.names[column] not in names]
            refuse_unread_columns(table, [*table.text, *added], first.coordinates)
    return Trajectory(positions, step if first.counts_time else None, names, tuple(breaks.tolist()))
