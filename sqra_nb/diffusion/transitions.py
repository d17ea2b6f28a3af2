"""From trajectories, or a matrix of counts, to pairs of cells that lie one lag apart."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..checks import Array, as_floats, brief
from ..grids import RectangularGrid
from ..surfaces import Trajectory

_EXCLUDED = -1  # in the place of a cell
_STEEPEST = 10  # of an exponent, lest it overflow
_ROUNDING = 1e-3  # by which share a lag may miss a whole number of frames


@dataclass(frozen=True, eq=False)
class Transitions:
    """Cells are indices in the grid, and all belong to the model."""

    grid: RectangularGrid
    starts: Array
    ends: Array
    weights: Array  # how many independent transitions each pair is worth
    frames_per_lag: int | None  # None unless the pairs are in the order of time
    lost: float  # the share that began or ended outside the model

    @cached_property
    def jumps(self) -> Array:
        """(axes, pairs): how many bins each went, the short way round a periodic axis."""
        shape = np.array(self.grid.shape)[:, None]
        first, last = (np.unravel_index(at, self.grid.shape) for at in (self.starts, self.ends))
        jumps = np.subtract(last, first)
        around = (jumps + shape // 2) % shape - shape // 2
        return np.where(np.array(self.grid.periodic)[:, None], around, jumps)

    @cached_property
    def steps(self) -> Array:
        """About √(2Dτ) along each axis, in bins.

        A step s gives the jumps a mean square of s² + 1/6 if it is long, and s·√(2/π) if short.
        """
        squares = np.average(self.jumps**2, axis=1, weights=self.weights)
        if not squares.all():
            raise ValueError(
                f"no transition changes its bin along axis {squares.argmin()}, so nothing tells D; "
                "use more bins or a longer lag, and check the unit of the positions"
            )
        return np.asarray(squares / np.sqrt(squares + 2 / np.pi))

    def correlation(self, axis: int) -> float:
        """Between start and end. Bins count as points on a circle, or between walls on an arc."""
        turn = (2 if self.grid.periodic[axis] else 0.5) * np.pi / self.grid.shape[axis]
        bins = [np.unravel_index(at, self.grid.shape)[axis] for at in (self.starts, self.ends)]
        places = np.exp(1j * turn * np.array(bins))
        covariance = np.cov(places, aweights=self.weights, bias=True).real
        return float(covariance[0, 1] / (covariance.trace() / 2 or 1))

    def overlap(self, energies: Array, axis: int) -> float:
        """The mean of √(π_j/π_i) from the starts to their neighbours, for `energies` in kT.

        It is 1 on a fine grid, less in wells that are narrow, and more for starts on steep slopes.
        """
        heights = np.moveaxis(energies.reshape(self.grid.shape), axis, 0)
        visits = np.moveaxis(self.visits.reshape(self.grid.shape), axis, 0)
        faces = []
        for side, wall in ((1, 0), (-1, -1)):
            beside = np.roll(heights, side, axis=0)
            if not self.grid.periodic[axis]:
                beside[wall] = np.inf
            seen = (visits > 0) & np.isfinite(beside)
            faces.append([(heights[seen] - beside[seen]) / 2, visits[seen]])
        exponents, weights = np.hstack(faces)
        return float(np.exp(exponents.clip(max=_STEEPEST)) @ weights / (weights.sum() or 1))

    @cached_property
    def visits(self) -> Array:
        """The weight of the pairs that start in each cell of the grid."""
        return np.bincount(self.starts, self.weights, self.grid.n_cells)

    @cached_property
    def is_visited(self) -> Array:
        return (self.visits > 0) | (np.bincount(self.ends, minlength=self.grid.n_cells) > 0)

    @cached_property
    def bin_widths(self) -> Array:
        """Along each axis, the typical one where the data are."""
        bins = np.unravel_index(self.starts, self.grid.shape)
        widths = [np.diff(edges)[at] for edges, at in zip(self.grid.edges, bins, strict=True)]
        return np.asarray(np.average(widths, axis=1, weights=self.weights))


def _worth(frames: float) -> float:
    """Of one transition, if one starts at every frame and each spans so many.

    Two steps that share a part p of their time have squares with the correlation p².
    """
    return 3 * frames / (2 * frames**2 + 1)


def _frames_per_lag(lag: float, dt: float) -> int:
    frames = max(round(min(lag / dt, 1e18)), 1)
    if abs(frames * dt / lag - 1) > _ROUNDING:
        raise ValueError(
            f"the lag {lag:g} is no multiple of the time between frames, {dt:g}; it is a time in "
            f"the unit of dt, such as lag={frames * dt:.9g}"
        )
    return frames


def _as_list(trajectories: Any, ndim: int) -> list[Any]:
    """Tell several trajectories from a single one that is written as a list of frames."""
    if isinstance(trajectories, np.ndarray):
        return list(trajectories) if trajectories.ndim == 3 else [trajectories]
    if not isinstance(trajectories, list | tuple) or not trajectories:
        return [trajectories]
    first = trajectories[0]
    if isinstance(first, Trajectory):
        return list(trajectories)
    is_frame = as_floats(first, "each trajectory").shape in ((), (ndim,))
    return [trajectories] if is_frame else list(trajectories)


def _in_order_of(names: tuple[str, ...], given: Any) -> Array:
    """The positions, with their columns picked by the names of the axes if both have names."""
    if not isinstance(given, Trajectory):
        return as_floats(given, "each trajectory, if not from read_trajectory,")
    if names and all(names) and len(set(names)) == len(names) and {*names} <= {*given.names}:
        return given.positions[:, [given.names.index(name) for name in names]]
    return given.positions


def _cells_of(grid: RectangularGrid, included: Array, positions: Array) -> Array:
    """The cell of each frame."""
    if positions.ndim == 1 and grid.ndim == 1:
        positions = positions[:, None]
    if positions.ndim != 2 or positions.shape[1] != grid.ndim:
        raise ValueError(
            f"a trajectory has the shape {positions.shape}, but the model is {grid.ndim}-D; give "
            f"an array of shape (frames, {grid.ndim}) or a list of such, or pick the coordinates "
            "with read_trajectory(path, columns=...)"
        )
    if (bad := ~np.isfinite(positions).all(axis=1)).any():
        raise ValueError(
            f"frame {bad.argmax()} of a trajectory is NaN or infinite; split the trajectory "
            "there, and give the parts as a list"
        )
    lower, upper = grid.bounds.T
    in_box = (((lower <= positions) & (positions <= upper)) | grid.periodic).all(axis=1)
    cells = np.full(len(positions), _EXCLUDED)
    cells[in_box] = grid.locate(positions[in_box])
    return np.where(in_box & included[cells], cells, _EXCLUDED)


class Runs:
    """The cell of every frame, ready to be paired at any lag."""

    def __init__(
        self,
        grid: RectangularGrid,
        included: Array,
        names: tuple[str, ...],
        trajectories: Any,
        dt: float | None,
    ) -> None:
        self._grid = grid
        self._runs: list[tuple[Array, float]] = []  # the cells, and the time between them
        for given in _as_list(trajectories, grid.ndim):
            cells = _cells_of(grid, included, _in_order_of(names, given))
            is_read = isinstance(given, Trajectory)
            if (interval := dt or (given.dt if is_read else None)) is None:
                raise ValueError(
                    f"{'this file counts steps or nothing' if is_read else 'an array has no clock'}"
                    ", so the time between frames is unknown; give it as dt, which is the time "
                    "step times the steps from one frame to the next"
                )
            lengths = [len(run) for run in given.runs] if is_read else [len(cells)]
            self._runs += [(run, interval) for run in np.split(cells, np.cumsum(lengths)[:-1])]

    def shifts(self, lag: float) -> list[int]:
        """How many frames the lag spans in each run."""
        shifts = [_frames_per_lag(lag, dt) for _, dt in self._runs]
        if not any(len(cells) > n for (cells, _), n in zip(self._runs, shifts, strict=True)):
            longest = max(max(len(cells) - 1, 0) * dt for cells, dt in self._runs)
            raise ValueError(
                f"the lag {lag:g} is longer than every run, the longest of which lasts "
                f"{longest:g}; use a shorter lag or longer runs"
            )
        return shifts

    def transitions(self, lag: float) -> Transitions:
        """From every frame to the one that comes `lag` later in the same run."""
        shifts = self.shifts(lag)
        starts, ends, weights = [], [], []
        for (cells, _), shift in zip(self._runs, shifts, strict=True):
            starts.append(cells[:-shift])
            ends.append(cells[shift:])
            count = len(ends[-1])  # a short run has few pairs to overlap, and is worth at least one
            weights.append(np.full(count, max(_worth(shift), 1 / max(count, 1))))
        first, last, worth = map(np.concatenate, (starts, ends, weights))
        inside = (first != _EXCLUDED) & (last != _EXCLUDED)
        return _within(self._grid, first, last, worth, inside, max(shifts))


def _within(
    grid: RectangularGrid,
    starts: Array,
    ends: Array,
    weights: Array,
    inside: Array,
    frames_per_lag: int | None,
) -> Transitions:
    if not inside.any():
        raise ValueError(
            "no transition starts and ends in cells of the model; check that the positions have "
            f"the unit and order of the grid's axes, whose bounds are {brief(grid.bounds.tolist())}"
        )
    lost = float(weights[~inside].sum() / weights.sum())
    return Transitions(grid, starts[inside], ends[inside], weights[inside], frames_per_lag, lost)


def from_counts(
    grid: RectangularGrid, included: Array, counts: Any, lag: float, dt: float | None
) -> Transitions:
    """`counts` are over the included cells, or over all. With `dt`, their lags overlap."""
    matrix = counts if sparse.issparse(counts) else as_floats(counts, "counts")
    cells = np.flatnonzero(included)
    if matrix.shape not in ((len(cells),) * 2, (grid.n_cells,) * 2):
        raise ValueError(
            f"counts has the shape {matrix.shape}, but the model has {len(cells):,} cells; give a "
            "square matrix over the cells of the model or of its grid, from row to column"
        )
    pairs = sparse.coo_array(matrix, dtype=float, copy=True)
    pairs.sum_duplicates()
    pairs.eliminate_zeros()
    if not (0 < pairs.data.sum() < math.inf and pairs.data.min() > 0):
        raise ValueError("counts must be finite numbers of at least 0, and not all zero")
    if np.allclose((totals := pairs.sum(axis=1))[totals > 0], 1):
        raise ValueError(
            "the rows of counts add up to 1, as those of a transition matrix do; give the numbers "
            "of transitions themselves, since they decide the weights and the errors"
        )
    starts, ends = (cells[at] if matrix.shape[0] == len(cells) else at for at in pairs.coords)
    weights = pairs.data * (_worth(_frames_per_lag(lag, dt)) if dt else 1)
    return _within(grid, starts, ends, weights, included[starts] & included[ends], None)
