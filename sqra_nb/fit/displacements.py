"""Measure the mean squared displacement of a slow mode q in the runs, and predict it.

That is MSD(t) = ⟨(q(t) − q(0))²⟩. The prediction starts from the same frames as the measurement, so
the runs need not be at equilibrium. For the errors, the frames are cut into blocks of time. Each
result then has a first axis: the sum over all frames, followed by the sums that leave one block
out.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import splu

from ..grids.subsets import find_cells
from ..inputs.checks import Array
from ..model import Model
from ..surfaces.interpolation import interpolate_linearly
from .runs import Runs
from .slow_modes import Mode

_N_BLOCKS = 20
_N_LAGS = 48  # the number of ranges of lags, evenly spaced on a logarithmic scale
# The predicted MSD is a sum of this many exponentials, and holds to 0.1 % up to the time
# LONGEST_TIME / frequency.
_N_NODES = 128
LONGEST_TIME = 1000


def jackknife_error(estimates: Array) -> Any:
    """The standard error of the first estimate, from the others, which each leave a block out."""
    return np.nan_to_num(np.sqrt(_N_BLOCKS - 1) * estimates[1:].std(axis=0), nan=np.inf)


def _amplitudes(model: Model, q: Array, starts: Array, frequency: float) -> Array:
    """The a_j in MSD(t) = Σ_j a_j·(1 − exp(−λ_j·t))/λ_j, for each row of counts in `starts`.

    From a cell i, the MSD is exp(tQ)·q² − 2·q_i·exp(tQ)·q + q_i². The matrix Y = (f + Q)/(f − Q),
    with f the frequency, has its eigenvalues between −1 and 1, so any function of Q is close to a
    polynomial in Y. The λ_j of `_node_rates` belong to the Chebyshev nodes of that polynomial.
    """
    rates = model.rate_matrix
    solver = splu(sparse.csc_array(frequency * sparse.eye_array(model.n_cells) - rates))

    def times_y(vectors: Array) -> Array:
        return 2 * frequency * solver.solve(vectors) - vectors

    current = rates @ np.c_[q**2, q]
    previous, terms = times_y(current), []
    for _ in range(_N_NODES):  # the recurrence of the Chebyshev polynomials
        terms.append(current[:, 0] - 2 * q * current[:, 1])
        previous, current = current, 2 * times_y(current) - previous
    return fft.dct(starts @ np.transpose(terms), 3) / _N_NODES


def _node_rates(frequency: float) -> Array:
    """The rates λ_j at which the eigenvalue of Y is a Chebyshev node."""
    return frequency * np.tan(np.pi / 2 * (np.arange(_N_NODES) + 0.5) / _N_NODES) ** 2


class Displacements:
    """The `observed` MSD of a mode, its limit for long lags (`plateau`), and its `correlations`.

    The MSD is averaged over ranges of lags, since single lags would catch the vibration of a stiff
    window at arbitrary phases. `lags` holds the middle of each range, `lags_per_range` its size.

    `biased` holds the model under the bias of each group.
    """

    def __init__(self, runs: Runs, biased: list[Model], mode: Mode) -> None:
        # Each range runs from one of these numbers of frames, exclusive, to the next.
        steps = np.unique(np.r_[0, np.geomspace(1, runs.longest_lag, _N_LAGS)].round().astype(int))
        self.lags, self.lags_per_range = (steps[:-1] + 1 + steps[1:]) / 2 * runs.dt, np.diff(steps)
        self._rates = _node_rates(mode.frequency)
        path = runs.map(lambda frames: interpolate_linearly(runs.grid, [mode.q], frames)[0])
        frames, groups, _ = runs.starts(steps[-1])
        at_starts = path[frames]
        # Running totals give the sums of q and q² over any stretch of frames.
        np.nan_to_num(path, copy=False)
        totals_of_squares = np.cumsum(path**2)
        totals = np.cumsum(path, out=path)
        sums = []
        for group in np.unique(groups):
            model, own = biased[group], np.flatnonzero(groups == group)
            cells, is_found = find_cells(model.cells, runs.cells[frames[own]])
            cells, own = cells[is_found], own[is_found]
            blocks = np.arange(len(own)) * _N_BLOCKS // len(own)
            by_block = partial(np.bincount, blocks, minlength=_N_BLOCKS)

            starts, first = frames[own], at_starts[own]
            up_to = []  # for each n, the sum of the squared displacements over all lags up to n
            for n in steps:
                of_q, of_squares = (t[starts + n] - t[starts] for t in (totals, totals_of_squares))
                up_to.append(by_block(of_squares - 2 * first * of_q + n * first**2))
            observed = np.diff(np.transpose(up_to)) / self.lags_per_range
            # Offsets from the run's own mean are too small by the variance of that mean.
            offsets = first - first.mean()
            of_mean = np.sum((by_block(offsets) / len(own)) ** 2)
            plateau = by_block(2 * (offsets**2 + of_mean))

            q, shape = mode.q[model.cells], (_N_BLOCKS, model.n_cells)
            counts = sparse.csr_array((np.ones(len(own)), (blocks, cells)), shape)
            squares = (q - model.stationary @ q) ** 2
            model_plateau = counts @ (squares + model.stationary @ squares)
            amplitudes = _amplitudes(model, q, counts, mode.frequency)
            sums.append(np.c_[plateau, model_plateau, amplitudes, observed])
        in_blocks = np.sum(sums, axis=0)
        without_each = in_blocks.sum(axis=0) - np.insert(in_blocks, 0, 0, axis=0)
        columns = np.hsplit(without_each, [1, 2, 2 + _N_NODES])
        self.plateau, self._model_plateau, self._amplitudes, self.observed = columns
        self.correlations = 1 - self.observed / self.plateau

    def predicted(self, times: Array) -> Array:
        """The model's MSD at an array of times, whose axes follow the first."""
        decays = np.expm1(-np.outer(self._rates, times))
        plain = self._amplitudes / -self._rates @ decays
        # In a stiff window the MSD soon levels off, and a slight error in that level would pass for
        # a large one in D. So the closer the model comes to its limit, the more it is scaled to the
        # observed one.
        saturation = (plain / self._model_plateau).clip(0, 1)
        scaled = plain * (1 + saturation * (self.plateau / self._model_plateau - 1))
        return scaled.reshape(-1, *times.shape)
