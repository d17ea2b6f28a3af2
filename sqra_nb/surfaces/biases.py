"""Read the bias of each run, drop the frames before it settles, and sort the runs into groups.

A "bias" is a potential that a simulation added to the true one. A "restraint" is the bias of an
umbrella window: a spring that holds the run near one place. Runs with the same bias form a "group".
"""

from typing import Any

import numpy as np

from ..grids import RectangularGrid
from ..grids.base import box_lengths, minimum_image
from ..inputs.checks import Array, as_floats, positive_number
from ..inputs.fields import cell_values, describe_place
from .samples import OUTSIDE, CheckedRuns, cells_of, on_circle
from .smoothing import Group, group_of_frames
from .smoothing.groups import remoteness

# A growing bias changes fastest at first, so the first of these shares of its run is dropped, or
# the second if that is not enough.
_FILLING_SHARES = (0.25, 0.5)
# After that, the bias may differ from f(position) + c(time) by this many kT. Real runs of
# metadynamics and OPES leave up to 0.4 kT, and 2 kT if the bias acts on a missing coordinate.
_MAX_RESIDUAL = 0.7
# Runs under one bias should all cover the same range. They do not, if the differences between their
# means make up over this share of the variance of the positions.
_MAX_SHARE_BETWEEN_RUNS = 0.6
# More than this share of all frames, far from those that are kept, is a well and not a way to one.
_MAX_SHARE_ABANDONED = 0.03


def _restraint_energies(grid: RectangularGrid, center: Array, spring: Array) -> Array:
    """½k(x − x₀)² at the centre of each cell, the short way round on a periodic axis."""
    if len(center) != grid.ndim:
        raise ValueError(
            f"the windows are restrained in {len(center)}-D, but the grid is "
            f"{grid.ndim}-D; give the grid one axis for each spring"
        )
    return minimum_image(grid.centers - center, box_lengths(grid), grid.periodic) ** 2 @ spring / 2


def _frames_to_arrive(grid: RectangularGrid, positions: Array) -> int:
    """The number of frames that a window needs to get from a distant start to its own range."""
    half = len(positions) // 2
    points = on_circle(grid, positions)
    offsets = np.angle(points / np.nanmean(points[half:], axis=0))
    is_distant = abs(offsets[0]) > np.nanmax(abs(offsets[half:]), axis=0)
    # It has arrived once it has passed the mean of its second half.
    arrivals = (offsets * offsets[0] < 0).argmax(axis=0)
    return min((arrivals * is_distant).max(), half)


def _check_distinct(runs: list[Array]) -> None:
    """Refuse a run that is given twice. A few hundred of its frames tell it from any other."""
    if len({frames[:: len(frames) // 200 + 1].tobytes() for frames in runs}) < len(runs):
        raise ValueError("two runs have the same frames, which would count twice; give each once")


def _bias_of_each_run(bias: Any, n_runs: int) -> tuple[Any, bool]:
    """A sequence with the bias of each run, and whether the user gave each its own."""
    if isinstance(bias, list | tuple | np.ndarray) and len(bias) == n_runs:
        return bias, True
    if isinstance(bias, list | tuple) and any(map(callable, bias)):
        raise ValueError(f"got {len(bias)} biases for {n_runs} runs; give one for each")
    return [bias] * n_runs, False


def _bias_in_frames(bias: Any, n_frames: int) -> Array:
    """Check a bias that is given per frame. Several columns, such as those of walls, are added."""
    values = as_floats(getattr(bias, "positions", bias), "the bias, unless a function,")
    if values.shape[:1] != (n_frames,) or not np.isfinite(values).all():
        raise ValueError(
            f"a run has {n_frames:,} frames, but its bias has the shape {values.shape} or is "
            "not finite; give a function of the coordinates or a finite number per frame, and for "
            "several runs a list with one of those for each"
        )
    return values.reshape(n_frames, -1).sum(axis=1)


def _group_of_run(
    grid: RectangularGrid, positions: Array, bias: Any, kT: float, first: int, stride: int
) -> tuple[Group, int]:
    """Every `stride`-th frame of a run from `first` on, with its bias; and the first frame used."""
    if bias is None or callable(bias):
        frames = positions[first::stride]
        group = group_of_frames(grid, frames, np.zeros(len(frames)))
        group.bias += cell_values(grid, 0 if bias is None else bias, "the bias") / kT
        if not np.isfinite(group.bias).all():
            raise ValueError(
                "the bias is NaN or infinite in a cell; it must be finite on the whole grid, so "
                "narrow the bounds, or clip it with numpy.nan_to_num(..., nan=1e3, posinf=1e3)"
            )
        return group, first
    values = _bias_in_frames(bias, len(positions)) / kT
    group = group_of_frames(grid, positions[first::stride], values[first::stride])
    if group.is_static:
        return group, first
    for share in _FILLING_SHARES:
        first = int(share * len(positions))
        group = group_of_frames(grid, positions[first::stride], values[first::stride], grows=True)
        if group.residuals.std() < _MAX_RESIDUAL:
            return group, first
    raise ValueError(
        f"the bias differs by {group.residuals.std():.2g} kT between frames at the same "
        "position, even apart from its overall rise. Either it depends on a coordinate that "
        "the grid lacks, or on detail finer than a bin; then add the coordinate, or more bins. "
        "Or it never settles; then simulate longer, or again with the final bias held fixed. "
        "Also check its unit against kT, and that its rows match the frames"
    )


def _joined(grid: RectangularGrid, members: list[Group]) -> Group:
    """One group of all runs under one bias. Refuse runs that each keep to a range of their own."""
    points = [on_circle(grid, each.positions) for each in members if len(each.positions) > 1]
    if len(points) > 1:
        within = np.average([z.var(axis=0) for z in points], axis=0, weights=[*map(len, points)])
        if (within < (1 - _MAX_SHARE_BETWEEN_RUNS) * np.vstack(points).var(axis=0)).any():
            raise ValueError(
                f"{len(points):,} runs with the same bias each keep to a range of their own, so F "
                "would show only where they began. If they are umbrella windows, give each its "
                "bias, and kT. Otherwise simulate longer; or, if they began at samples from "
                "equilibrium, join them into one array"
            )
    positions = np.vstack([each.positions for each in members])
    return Group(positions, members[0].bias, np.hstack([each.residuals for each in members]))


def _check_no_well_is_dropped(grid: RectangularGrid, frames: Array, groups: list[Group]) -> None:
    """Refuse runs that spent long in a place, but only before they had settled."""
    kept = grid.locate(np.vstack([group.positions for group in groups]))
    cells = cells_of(grid, frames)
    abandoned = cells[(cells != OUTSIDE) & (remoteness(grid, kept)[cells] > 0)]
    if len(abandoned) > _MAX_SHARE_ABANDONED * len(cells):
        place = describe_place(grid.centers[np.bincount(abandoned).argmax()])
        raise ValueError(
            f"the runs visit {place} only at their start, before they or their bias have settled, "
            "so nothing tells F there; simulate until they return several times, or bias another "
            "coordinate. To study the rest alone, cut that start off the runs and the bias"
        )


class BiasedRuns(CheckedRuns):
    """The user's runs, sorted by their bias. A restraint that a run carries adds to the `bias`.

    Each run is used from the first frame at which it has settled. `groups` holds the settled frames
    under each bias, with that bias in kT.
    """

    def __init__(self, grid: RectangularGrid, runs: Any, bias: Any, kT: float) -> None:
        kT = positive_number(kT, "kT")
        super().__init__(grid, runs)
        _check_distinct(self.positions)
        biases, is_per_run = _bias_of_each_run(bias, len(self.given))
        stride = self.stride
        members: dict[bytes, list[Group]] = {}  # the runs under each bias
        for n, frames in enumerate(self.positions):
            restraint = getattr(self.given[n], "restraint", None)
            if not len(frames) and (restraint or biases[n] is not None):
                raise ValueError(f"run {n} has no frames; leave it out, with its bias")
            is_window = len(biases) > 1 and (restraint or is_per_run) and len(frames) > 1
            arrival = stride * _frames_to_arrive(grid, frames[::stride]) if is_window else 0
            group, self.firsts[n] = _group_of_run(grid, frames, biases[n], kT, arrival, stride)
            if restraint:
                group.bias += _restraint_energies(grid, *restraint) / kT
            key = group.bias.tobytes()
            members.setdefault(key, []).append(group)
            self.group_numbers[n] = list(members).index(key)
        self.groups = [_joined(grid, each) for each in members.values()]
        if self.firsts.any():
            _check_no_well_is_dropped(grid, self.selection, self.groups)
