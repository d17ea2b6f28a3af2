"""Take in sampled positions, for a histogram or for a fit of D, and check them against a grid.

A "frame" is one saved position, and a "run" is a series of frames from one simulation. The user
gives a run as a `Trajectory`, a pandas DataFrame or an array, and several runs as a list of these.
"""

import math
from typing import Any

import numpy as np
from scipy.special import softmax

from ..grids import RectangularGrid
from ..grids.base import box_lengths, wrap_into_box
from ..grids.rectangular import FULL_TURNS, TURN_RTOL
from ..inputs.checks import Array, as_floats, brief, percent

OUTSIDE = -1  # the cell index of a frame that lies past a wall of the grid, or is NaN
# Of more frames than this, an evenly spaced selection is used, which bounds time and memory. Their
# noise is then far below the other errors of a model.
MAX_FRAMES = 2_000_000
_MAX_MISSING = 0.01  # Frames that are NaN are left out, up to this share of a run.
# Frames past a wall are left out. Up to this share of the weight, that changes a rate by about as
# much; more suggests a wrong box or unit.
_MAX_OUTSIDE = 0.05
# An angle in radians stays below this size, about three turns, unless it is recorded unwrapped.
_MAX_RADIANS = 20
# An unwrapped angle may be of any size, but its median move between frames is below this many
# radians. With larger moves, no one could have counted its turns.
_MAX_UNWRAPPED_MOVE = 1


def as_runs(given: Any, ndim: int) -> Any:
    """Return a sequence of runs, whether the user gave one or several.

    A list whose first entry has the shape of one frame is taken for a single run.
    """
    if isinstance(given, np.ndarray):
        return given if given.ndim == 3 else [given]
    if not isinstance(given, list | tuple) or not given:
        return [given]
    first: Any = getattr(given[0], "positions", given[0])
    is_frame = np.shape(first) in ((), (ndim,))
    return [given] if is_frame else given


def _column_names(run: Any) -> tuple[str, ...]:
    """The names of a run's columns. The labels 0, 1, …, which pandas gives by default, are none."""
    labels = getattr(run, "columns", getattr(run, "names", ()))
    return tuple(label if isinstance(label, str) else "" for label in labels)


def _coordinates_of(run: Any, ndim: int, names: tuple[str, ...]) -> Array:
    """Return the positions of one run, with shape (frames, ndim).

    If the run has a column for each of the axes' `names`, those are taken, in the order of the
    axes. Otherwise the columns are taken as they come.
    """
    table, own = getattr(run, "positions", run), _column_names(run)
    matches = {axis: own.index(name) for axis, name in enumerate(names) if name and name in own}
    if len(set(matches.values())) == ndim:
        table = np.asarray(table)[:, list(matches.values())]
    elif len(own) == ndim and list(matches) != list(matches.values()):
        raise ValueError(
            f"a trajectory has the columns {brief(own)}, which match the axes {brief(names)} only "
            "in part, and in another order; rename the columns, or order them like the axes"
        )
    positions = as_floats(table, "each trajectory, if not from read_trajectory or read_windows,")
    if positions.ndim < 2:  # A flat array is a run on a 1-D grid, and one frame on any other.
        positions = positions.reshape((-1, 1) if ndim == 1 else (1, -1))
    if positions.shape[1:] != (ndim,):
        raise ValueError(
            f"a trajectory has the shape {np.shape(table)} and the column names {brief(own)}, "
            f"but the grid is {ndim}-D; give an array of shape (frames, {ndim}) or a list of such, "
            "or pick the coordinates with read_trajectory(path, columns=[...]), or from a "
            "DataFrame with table[[...]]"
        )
    bad = ~np.isfinite(positions).all(axis=1)
    if np.isinf(positions[bad]).any() or bad.sum() > _MAX_MISSING * bad.size:
        raise ValueError(
            f"{bad.sum():,} of the {bad.size:,} frames of a trajectory are NaN or infinite, first "
            f"frame {bad.argmax()}; split the trajectory there, and give the parts as a list"
        )
    return positions


def positions_of(
    samples: Any, ndim: int, names: tuple[str, ...] = ()
) -> tuple[list[Array], tuple[str, ...]]:
    """Return the positions of each run, and the names of the axes.

    If no `names` are given, the first run names the axes, and the others are matched to it.
    """
    runs = as_runs(samples, ndim)
    names = names or _column_names(runs[0])
    return [_coordinates_of(run, ndim, names) for run in runs], names


def in_bins(grid: RectangularGrid, positions: Array) -> Array:
    """The positions measured in bins from the lower bounds, with shape (ndim, frames)."""
    pairs = zip(wrap_into_box(grid, positions).T, grid.edges, strict=True)
    return np.array([np.interp(x, edges, np.arange(len(edges))) for x, edges in pairs])


def on_circle(grid: RectangularGrid, positions: Array) -> Array:
    """Map each coordinate to a complex number of size 1, so that a periodic axis has no seam.

    A periodic axis covers the whole circle. Any other axis covers only a quarter of it, which is
    nearly a straight line.
    """
    arcs = np.where(grid.periodic, 2 * np.pi, np.pi / 2)
    return np.exp(1j * arcs * positions / box_lengths(grid))


def cells_of(grid: RectangularGrid, positions: Array) -> Array:
    """The grid index of each frame's cell, or OUTSIDE if it lies past a wall or is NaN."""
    lower, upper = np.where(grid.periodic, [[-np.inf], [np.inf]], grid.bounds.T)
    in_box = ((lower <= positions) & (positions <= upper)).all(axis=1)
    cells = np.full(len(positions), OUTSIDE)
    cells[in_box] = grid.locate(positions[in_box])
    return cells


def _check_degrees(grid: RectangularGrid, positions: Array) -> None:
    """Refuse an axis that is 2π long, but whose samples look like angles in degrees."""
    for axis in np.flatnonzero(np.isclose(box_lengths(grid), 2 * np.pi, TURN_RTOL)):
        angles = positions[np.isfinite(positions[:, axis]), axis]
        largest = abs(angles).max(initial=0)
        if largest > _MAX_RADIANS and np.median(abs(np.diff(angles))) > _MAX_UNWRAPPED_MOVE:
            raise ValueError(
                f"the samples along axis {axis} reach {largest:.3g} and look like degrees, but "
                "the grid is 2π long there; convert them with np.radians, or build the grid in "
                "degrees"
            )


def check_periodicity(grid: RectangularGrid, jumps: Array, weights: Array | None = None) -> None:
    """Refuse an axis that is periodic in the data, but has walls in the grid.

    An angle that wraps around seems to jump from one end of its axis to the other. `jumps` holds
    the moves in bins, with shape (axes, moves). They have `weights` if they are the transitions of
    a time series, and none if they lead from one sample to the next, in an unknown order.
    """
    for axis in np.flatnonzero(np.logical_not(grid.periodic)):
        # Count the jumps over 40 to 80 % of the axis, and those over more than 80 % of it.
        half, whole = np.histogram(
            abs(jumps[axis]) / grid.shape[axis], (0.4, 0.8, 1), weights=weights
        )[0]
        # On an axis of one full turn, any jump from end to end gives the angle away. Other periods
        # show only in a time series, since diffusion crosses the whole box no more often than half
        # of it. The margin of 2 tolerates a stray jump or two.
        is_turn = np.isclose(box_lengths(grid)[axis], FULL_TURNS, TURN_RTOL).any()
        if (is_turn and whole) or (weights is not None and whole > half + 2):
            raise ValueError(
                f"the samples leap from one end of axis {axis} to the other, as an angle does, "
                "but the grid has walls there; if it is one, build the grid or read the surface "
                "with periodic=True, and otherwise make the box 1 % wider"
            )


def check_frames(grid: RectangularGrid, positions: Array, logarithms: Array | float = 0.0) -> None:
    """Refuse frames that do not suit the grid. `logarithms` are those of their weights."""
    if not len(positions):
        raise ValueError("the runs have no frames; check how they were read or sliced")
    cells = cells_of(grid, positions)
    bins = np.array(np.unravel_index(cells[cells != OUTSIDE], grid.shape))
    # Independent samples lie far apart on any axis, so count only axes that they fill.
    touches_walls = (bins == 0).any(axis=1) & (grid.shape == bins.T + 1).any(axis=0)
    jumps = np.diff(bins) * touches_walls[:, None]
    _check_degrees(grid, positions)
    check_periodicity(grid, jumps)
    outside = softmax(logarithms + np.zeros(len(cells)))[cells == OUTSIDE].sum()
    if outside > _MAX_OUTSIDE:
        raise ValueError(
            f"{percent(outside)} of the frames, by weight, lie outside the walls of the grid; "
            "widen the bounds, check the unit of the positions, or for an angle build the grid "
            "with periodic=True. To study only this box, leave out those frames yourself"
        )


class CheckedRuns:
    """The user's runs, once they are known to suit the `grid`. They are taken to have no bias.

    given           each run as the user gave it
    positions       the frames of each run
    names           the names of the axes; by default those of the first run's columns
    selection       up to `MAX_FRAMES` of all frames, with `stride` from one to the next
    firsts          for each run, the first frame to use
    group_numbers   for each run, the number of its group; a group is the runs that share a bias
    """

    def __init__(self, grid: RectangularGrid, runs: Any, names: tuple[str, ...] = ()) -> None:
        self.grid, self.given = grid, as_runs(runs, grid.ndim)
        self.positions, self.names = positions_of(runs, grid.ndim, names)
        self.stride = math.ceil(sum(map(len, self.positions)) / MAX_FRAMES) or 1
        self.selection = np.vstack([frames[:: self.stride] for frames in self.positions])
        check_frames(grid, self.selection)
        self.firsts, self.group_numbers = np.zeros((2, len(self.given)), int)
