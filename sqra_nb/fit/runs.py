"""Cut the user's runs into unbroken pieces, from which transitions at any lag can be formed.

A "piece" is a stretch of evenly spaced frames. It ends where the simulation was restarted, where
runs were joined, and where replicas were swapped. No transition spans two.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..grids.base import box_lengths, minimum_image
from ..inputs.checks import Array, brief, per_axis, percent, positive_number
from ..readers import Trajectory
from ..surfaces.samples import MAX_FRAMES, OUTSIDE, CheckedRuns, cells_of, check_periodicity
from .transitions import LAG_RTOL, Transitions, check_lost, effective_weight, frames_per_lag

# A move from one frame to the next is "long" if it exceeds this quantile of all moves. It is a leap
# that no diffusion makes if it is _LEAP_FACTOR times longer: for Gaussian moves, ten standard
# deviations.
_LONG_MOVE = 0.9
_LEAP_FACTOR = 6
# If over this share of the moves are leaps, shorter ones hide among the rest, and raise D by 5 %.
_MAX_LEAPS = 0.002
# A file's clock is unsteady if it leaves over this share of the frames without a neighbour in time.
_MAX_BREAKS = 0.2
# Swaps of replicas are sought up to this many frames apart, in this many frames of each run. Rarer
# ones add under a few per cent to D.
_MAX_SWAP_PERIOD, _FRAMES_FOR_SWAPS = 500, 20_000
_SWAP_SIGNIFICANCE = 6  # in standard errors; many pairs of a period and a phase are tried
# The longest lag is this share of a typical piece, but some frames if they fit into it twice.
_LAG_SHARE, _FEW_FRAMES = 0.05, 25
# Doubling the lag lengthens a free step by √2. If it gains less than this, the wells hold it back.
_MIN_STEP_GROWTH = 1.3


def times_between_frames(runs: Sequence[Any], dt: Any) -> Array:
    """The time between the frames of each run, from the argument `dt` or else from its file."""
    strides = [run.stride for run in runs if isinstance(run, Trajectory) and run.stride]
    if np.isscalar(dt) and strides and max(strides) > 1.01 * min(strides):
        raise ValueError(
            f"the files' frames lie {min(strides):g} to {max(strides):g} apart, so one dt cannot "
            "hold for all; give a list, as in dt=[time_step * run.stride for run in runs]"
        )
    if dt is None:
        dt = [run.dt if isinstance(run, Trajectory) else None for run in runs]
        if None in dt:
            raise ValueError(
                "the time between frames is unknown, since an array has no clock and a file may "
                "count steps; give it as dt, which is the time step times the steps from one frame "
                "to the next"
            )
    intervals = np.array([positive_number(each, "dt") for each in per_axis(dt, len(runs), "dt")])
    ratios = intervals.max() / intervals
    if not np.allclose(ratios, ratios.round(), LAG_RTOL):
        raise ValueError(
            f"the runs have frames {brief(np.unique(intervals).tolist())} apart, but the longest "
            "of these times must be a multiple of the others; thin some runs, as in positions[::3]"
        )
    return intervals


def _restarts(run: Any) -> Array:
    """The last frame before each restart of a run from a file."""
    if not isinstance(run, Trajectory):
        return np.zeros(0, int)
    lengths = [len(part) for part in run.runs]
    if len(lengths) - 1 > _MAX_BREAKS * sum(lengths):
        raise ValueError(
            f"the file's clock is unsteady, and breaks at {percent(len(lengths) / sum(lengths))} "
            "of the frames. If they are evenly spaced all the same, give trajectory.positions and "
            "dt; otherwise give each walker or stride its own array"
        )
    return np.cumsum(lengths) - 1


def _check_leaps(share: float) -> None:
    """Refuse runs with too large a share of leaps."""
    if share > _MAX_LEAPS:
        raise ValueError(
            f"{percent(share)} of the moves from one frame to the next are leaps that no diffusion "
            "makes; if runs were joined, give them as a list, and if these are hops between wells, "
            "save frames more often"
        )


def _swaps(is_long: Array, offsets: Array, length: int) -> slice:
    """The frames of any run after which replicas were swapped: then many runs move far at once."""
    long_moves = is_long[offsets[:, None] + np.arange(min(length, _FRAMES_FOR_SWAPS))].sum(axis=0)
    best, swaps = _SWAP_SIGNIFICANCE * long_moves.std(), slice(0)
    for period in range(2, min(_MAX_SWAP_PERIOD, len(long_moves) // 10) + 1):
        cycles = long_moves[: len(long_moves) // period * period].reshape(-1, period)
        excess = (cycles.mean(axis=0) - cycles.mean()) * np.sqrt(len(cycles))
        if excess.max() > best:
            best, swaps = excess.max(), slice(excess.argmax(), None, period)
    return swaps


class Runs:
    """All frames of the `checked` runs in a row, with the pieces that they form.

    `intervals` gives the time between the frames of each run, and `included` is the mask of the
    model's cells.

    positions, cells    the place of each frame, and the grid index of its cell or OUTSIDE
    pieces              for each piece, the index of its first frame and its number of frames
    dt                  the time between frames; the longest, if runs differ
    longest_lag         in units of `dt`, the longest lag that most pieces hold many times
    """

    def __init__(self, checked: CheckedRuns, intervals: Array, included: Array) -> None:
        self.grid = grid = checked.grid
        self.dt = intervals.max()
        # Thin the runs with closer frames, so that all have the same dt.
        thinning = (self.dt / intervals).round().astype(int)
        positions = [frames[::n] for frames, n in zip(checked.positions, thinning, strict=True)]
        dropped = checked.firsts // thinning
        lengths = np.array([len(frames) for frames in positions])
        offsets = lengths.cumsum() - lengths
        self.durations = (lengths - dropped) * self.dt
        self.positions = np.vstack(positions) if len(positions) > 1 else positions[0]
        self.cells = self.map(lambda frames: cells_of(grid, frames).astype(np.int32))
        self.cells[~included[self.cells]] = OUTSIDE

        is_settled = np.ones(len(self.cells), bool)
        is_known = np.isfinite(self.positions).all(axis=1)
        continues = is_known & np.roll(is_known, -1)  # from each frame to the next
        is_long, is_leap = self._long_moves_and_leaps()
        swaps = _swaps(is_long, offsets, lengths.min()) if checked.group_numbers.any() else slice(0)
        for number, run in enumerate(checked.given):
            own = slice(offsets[number], offsets[number] + lengths[number])
            is_settled[own][: dropped[number]] = False
            for ends in (np.s_[-1:], swaps, _restarts(run) // thinning[number]):
                continues[own][ends] = False
        continues &= is_settled
        check_lost(grid, np.mean(self.cells != OUTSIDE, where=is_settled) if continues.any() else 0)
        _check_leaps(is_leap.mean(where=continues))
        continues &= ~is_leap

        starts, stops = np.flatnonzero(np.diff(continues, prepend=False)).reshape(-1, 2).T
        self.pieces = np.array([starts, stops - starts + 1])
        sources = np.searchsorted(offsets, starts, "right") - 1
        self._groups = checked.group_numbers[sources]
        typical = np.quantile(self.pieces[1], 0.5, weights=self.pieces[1], method="inverted_cdf")
        self.longest_lag = int(max(_LAG_SHARE * typical, min(typical // 2, _FEW_FRAMES), 1))

    def map(self, function: Callable[[Array], Array]) -> Array:
        """Apply a function to the positions, a part at a time so that it takes little memory."""
        parts = np.array_split(self.positions, 1 + len(self.positions) // MAX_FRAMES)
        return np.concatenate([function(part) for part in parts])

    def _long_moves_and_leaps(self) -> Array:
        """For each frame, whether the move to the next is long, and whether it is a leap."""
        grid, box = self.grid, box_lengths(self.grid)

        def classify(frames: Array) -> Array:
            jumps = np.nan_to_num(np.diff(frames, axis=0, append=frames[-1:]))
            check_periodicity(grid, (jumps / box * grid.shape).T, np.ones(len(jumps)))
            moves = abs(minimum_image(jumps, box, grid.periodic))
            limits = np.quantile(moves, _LONG_MOVE, axis=0) if len(moves) else 0
            sizes = (moves / np.where(limits, limits, np.inf)).max(axis=1)
            return sizes[:, None] > [1, _LEAP_FACTOR]

        return self.map(classify).T

    def starts(self, n_steps: int) -> tuple[Array, Array, int]:
        """Up to `MAX_FRAMES` frames in the model whose piece goes on for `n_steps` times `dt`.

        Returns their indices, their groups, and the stride between them.
        """
        firsts, lengths = self.pieces
        counts = (lengths - n_steps).clip(0)
        if not counts.any():
            longest = (lengths.max() - 1) * self.dt
            raise ValueError(
                f"the lag {n_steps * self.dt:g} is longer than every run, the longest of which "
                f"lasts {longest:g}; use a shorter lag or longer runs"
            )
        stride = math.ceil(counts.sum() / MAX_FRAMES)
        ranks = np.arange(0, counts.sum(), stride)
        pieces = np.searchsorted(counts.cumsum(), ranks, "right")
        frames = ranks + (firsts + counts - counts.cumsum())[pieces]
        kept = self.cells[frames] != OUTSIDE
        return frames[kept], self._groups[pieces[kept]], stride

    def transitions(self, lag: float) -> Transitions:
        """Pair each frame with the one that comes `lag` later in the same piece."""
        n_steps = frames_per_lag(lag, self.dt)
        frames, groups, stride = self.starts(n_steps)
        kept = self.cells[frames + n_steps] != OUTSIDE
        frames, groups = frames[kept], groups[kept]
        # However much the transitions overlap in time, together they count as at least one.
        weight = max(effective_weight(max(n_steps / stride, 1)), 1 / len(frames))
        starts, ends = self.cells[frames], self.cells[frames + n_steps]
        weights = np.full(len(frames), weight)
        return Transitions(self.grid, lag, starts, ends, weights, groups, self.positions[frames])

    def shortest_transitions(self) -> Transitions:
        """The transitions at the shortest lag that the cells resolve: with steps of about a bin."""
        data = self.transitions(self.dt)
        while data.steps.max() < 1 and 2 * data.lag <= self.longest_lag * self.dt:
            longer = self.transitions(2 * data.lag)
            if longer.steps.max() < _MIN_STEP_GROWTH * data.steps.max():
                break
            data = longer
        return data
