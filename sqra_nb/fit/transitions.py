"""The observed transitions, and the statistics of them that need no fit.

Terms used here:

    transition   a pair of cells: where a trajectory was at one time, and one lag time τ later
    frame        one saved position of a trajectory
    weight       how many independent observations a listed transition counts as: less than 1 if it
                 overlaps others in time, more if it stands for many. It is not the w_i of a cell.
    jump         the number of bins that a transition moves along an axis
    step         the typical distance √(2Dτ) that diffusion covers in the time τ, measured in bins
    group        the runs that were made under the same bias, and so move on the same energies

The data are either trajectories, or a count matrix: the number of transitions from each cell i to
each cell j.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..grids import RectangularGrid
from ..grids.rectangular import face_axes
from ..inputs.checks import Array, as_floats, brief, percent
from ..surfaces.samples import check_periodicity, on_circle

_MAX_EXPONENT = 10  # Larger arguments of exp are clipped to this, to prevent overflow.
_MIN_EIGENVALUE = 0.01  # This keeps estimated correlations between −0.99 and 0.99.
LAG_RTOL = 1e-3  # A lag may differ from a whole number of frames by this relative amount.
# This share of the data may lie outside the model. Losing it changes D by 5 % if it lies at the rim
# of the model's region, and by 10 % if it is scattered over it.
_MAX_LOST = 0.1


@dataclass(frozen=True, eq=False)
class Transitions:
    """The transitions at one lag that start and end in cells of the model."""

    grid: RectangularGrid
    lag: float
    starts: Array  # the grid index of the cell in which each transition starts
    ends: Array  # the grid index of the cell in which each transition ends
    weights: Array  # the number of independent transitions that each entry stands for
    groups: Array  # the group of each transition; all are 0 unless the runs differ in their bias
    # Where exactly each transition starts; they are then listed in the order of time. It is None
    # for a count matrix.
    positions: Array | None = None

    @cached_property
    def bins(self) -> Array:
        """The start and end bin of each transition on each axis; shape (2, axes, transitions)."""
        return np.array([np.unravel_index(at, self.grid.shape) for at in (self.starts, self.ends)])

    @cached_property
    def jumps(self) -> Array:
        """The signed number of bins that each transition moves, with shape (axes, transitions).

        On a periodic axis, the shorter way round is taken.
        """
        shape = np.array(self.grid.shape)[:, None]
        jumps = self.bins[1] - self.bins[0]
        wrapped = (jumps + shape // 2) % shape - shape // 2
        return np.where(np.array(self.grid.periodic)[:, None], wrapped, jumps)

    @cached_property
    def steps(self) -> Array:
        """Estimate the step s = √(2Dτ) along each axis, in bins, from the mean square jump.

        The mean square jump m is s² + 1/6 if s is much longer than a bin, and s·√(2/π) if it is
        much shorter. The formula s = m / √(m + 2/π) agrees approximately with both limits.
        """
        mean_squares = np.average(self.jumps**2, axis=1, weights=self.weights)
        return mean_squares / np.sqrt(mean_squares + 2 / np.pi)

    @cached_property
    def step_correlations(self) -> Array:
        """A rough matrix of the correlations between the steps along any two axes."""
        covariance = (self.jumps * self.weights) @ self.jumps.T / self.weights.sum()
        # The binning adds about 1/6 to the diagonal (see `steps`), and nothing to the rest.
        variances = np.maximum(covariance.diagonal() - 1 / 6, self.steps**2)
        np.fill_diagonal(covariance, variances)
        values, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(variances, variances)))
        return vectors * np.maximum(values, _MIN_EIGENVALUE) @ vectors.T

    @cached_property
    def correlations(self) -> Array:
        """For each axis, the correlation between the start and the end, within a group."""
        points = on_circle(self.grid, self.grid.centers)
        mean_square_jumps = self.weights @ abs(points[self.ends] - points[self.starts]) ** 2
        # Points on the unit circle have the variance 1 − |mean|².
        totals = self.occupancy.sum(axis=1)
        means = self.occupancy @ points / np.where(totals, totals, 1)[:, None]
        return 1 - mean_square_jumps / (totals @ (1 - abs(means) ** 2))

    def mean_sqra_factor(self, energies: Array, axis: int) -> float:
        """The mean of exp(−(u_j − u_i)/2) from the starts i to their neighbours j along an axis.

        This is the square root in the SqRA rate, with u the `energies` of each group in kT. The
        mean is 1 on a fine grid. It is smaller if the wells are narrow compared with the cells, and
        larger if the visited cells lie on steep slopes.
        """
        pairs = self.grid.faces.cells[face_axes(self.grid) == axis]
        origins, targets = np.r_[pairs, pairs[:, ::-1]].T  # Cross each face in both directions.
        weights, beside = self.visits[:, origins], energies[:, targets]
        counted = (weights > 0) & np.isfinite(
            beside
        )  # Skip unvisited cells and excluded neighbours.
        exponents, weights = (energies[:, origins][counted] - beside[counted]) / 2, weights[counted]
        return np.exp(exponents.clip(max=_MAX_EXPONENT)) @ weights / (weights.sum() or 1)

    def _tally(self, cells: Array) -> Array:
        """Sum the weights by group (row) and by each transition's entry in `cells` (column)."""
        shape = (self.groups.max() + 1, self.grid.n_cells)
        return sparse.coo_array((self.weights, (self.groups, cells)), shape).toarray()

    @cached_property
    def visits(self) -> Array:
        """The weight of the transitions that start in each cell, with shape (groups, cells)."""
        return self._tally(self.starts)

    @cached_property
    def occupancy(self) -> Array:
        """Like `visits`, but it counts both the start and the end of each transition."""
        return self.visits + self._tally(self.ends)

    @cached_property
    def is_visited(self) -> Array:
        """The mask of the grid's cells in which any transition starts or ends."""
        return self.occupancy.sum(axis=0) > 0

    @cached_property
    def bin_widths(self) -> Array:
        """For each axis, the mean width of the bins in which the transitions start."""
        widths = [
            np.diff(edges)[at] for edges, at in zip(self.grid.edges, self.bins[0], strict=True)
        ]
        return np.average(widths, axis=1, weights=self.weights)


def effective_weight(frames: float) -> float:
    """The weight of one transition, if one starts at every frame and each spans `frames` frames.

    Such transitions overlap in time, so each counts as less than one independent observation. D is
    estimated from squared displacements. If two displacements share a fraction p of their time,
    their squares have the correlation p². With n = `frames`, the sum of p² over all transitions
    that overlap a given one, itself included, is (2n² + 1)/(3n). The weight is the reciprocal of
    that sum.
    """
    return 3 * frames / (2 * frames**2 + 1)


def frames_per_lag(lag: float, dt: float) -> int:
    """Return lag/dt as a whole number, or raise an error if the lag is no multiple of dt."""
    # The cap at 1e18 keeps the result within a 64-bit integer.
    frames = max(round(min(lag / dt, 1e18)), 1)
    if abs(frames * dt / lag - 1) > LAG_RTOL:
        raise ValueError(
            f"the lag {lag:g} is no multiple of the time between frames, {dt:g}; it is a time in "
            f"the unit of dt, such as lag={frames * dt:.9g}"
        )
    return frames


def check_lost(grid: RectangularGrid, share_inside: float) -> None:
    """Refuse data of which too few lie in cells of the model."""
    if share_inside < 1 - _MAX_LOST:
        raise ValueError(
            f"{percent(1 - share_inside)} of the data lie outside the model's cells or in runs of "
            "one frame, which would bias D; raise max_energy or lower min_count, and check that "
            f"the positions have the unit and order of the axes, {brief(grid.bounds.tolist())}"
        )


def from_counts(
    grid: RectangularGrid, included: Array, counts: Any, lag: float, dt: float | None
) -> Transitions:
    """Check a count matrix, and convert it to `Transitions`.

    The matrix covers either the cells in the mask `included`, or all cells of the grid. If `dt` is
    given, a transition is taken to start at every frame. The transitions then overlap in time, so
    the counts are multiplied by `effective_weight`.
    """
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
    row_sums = pairs.sum(axis=1)
    if np.allclose(row_sums[row_sums > 0], 1) or np.isclose(row_sums.sum(), 1):
        raise ValueError(
            "counts add up to 1, in all or by row, as in a transition matrix; give the numbers "
            "of transitions themselves, since they decide the weights and the errors"
        )
    # If the matrix covers only the model's cells, convert its indices to those of the grid.
    starts, ends = (cells[at] if matrix.shape[0] == len(cells) else at for at in pairs.coords)
    weights = pairs.data * (effective_weight(frames_per_lag(lag, dt)) if dt else 1)
    inside = included[starts] & included[ends]
    check_lost(grid, np.average(inside, weights=weights))
    data = Transitions(grid, lag, starts[inside], ends[inside], weights[inside], 0 * ends[inside])
    check_periodicity(grid, data.jumps, data.weights)
    return data
