"""Measure how much the counts of a run would scatter if the simulation were repeated.

Consecutive frames are correlated, so counts scatter more than those of independent frames. To see
by how much, count the frames again with the signs and sizes of a cosine in time, √2·cos(πnt/T) for
a run of length T. The cosine cancels the mean counts and leaves a "fluctuation". If it changes
slowly enough, the fluctuation has the covariance of the counts themselves, and different n give
independent ones. This is like comparing blocks of a run, but needs fewer frames.
"""

import numpy as np
from scipy import sparse
from scipy.fft import dct

from ...grids import RectangularGrid
from ..samples import on_circle
from .groups import Group

# The cosines count as slow while together they hold less than this fraction of the variance of the
# positions. For a correlation time τ, the last then has ωτ = 0.6, and together they miss a tenth of
# the variance of the counts.
_SLOW_FRACTION = 1 / 3
_MIN_COSINES = 4  # With fewer, the errors could come out far too small by chance.
_MAX_COSINES = 50  # This many fix an error to a tenth of itself.
# A run drifts if its _MIN_COSINES slowest cosines hold this fraction of the variance. That is
# typical of a run that lasts ten correlation times, and all but impossible after fifty.
_DRIFT_FRACTION = 0.6
# This faster cosine measures the noise from one cell to the next, and is blind to a slow drift.
_FAST_COSINE = 200
_N_BLOCKS = 4000  # That cosine then has 40 blocks per period.


class Counts:
    """The `counts` of a group's frames in each cell, and their noise.

    `fluctuations` has a row for each slow cosine, scaled so that their outer products add up to the
    covariance of the counts. `variance` is that of the counts, summed over the cells. `drifts` says
    that the frames are too few or too correlated for either to be trusted.
    """

    def __init__(self, grid: RectangularGrid, group: Group) -> None:
        cells = grid.locate(group.positions)
        # Weights make up for what the bias of the cells misses of the bias of the frames.
        weights = np.exp(group.residuals - group.residuals.max())
        weights /= weights.mean()
        # Count the frames in short blocks of time, within which the cosines hardly change.
        n_blocks = min(len(cells), _N_BLOCKS)
        blocks = np.arange(len(cells)) * n_blocks // len(cells)
        by_block = sparse.csr_array((weights, (blocks, cells)), (n_blocks, grid.n_cells))

        self.frames = np.bincount(cells, minlength=grid.n_cells)  # the counts without weights
        self.counts = np.bincount(cells, weights, grid.n_cells)
        # For each n, find the fraction of the variance in cosines 1 to n, on the slowest axis.
        power = np.abs(dct(on_circle(grid, group.positions), axis=0)[1:]) ** 2
        fractions = (power.cumsum(axis=0) / power.sum(axis=0).clip(1e-300)).max(axis=1)
        self.drifts = (fractions[:_MIN_COSINES] > _DRIFT_FRACTION).any()
        n_slow = np.clip(np.sum(fractions < _SLOW_FRACTION), _MIN_COSINES, _MAX_COSINES)
        numbers = [min(_FAST_COSINE, len(cells) - 1), *range(1, n_slow + 1)]
        cosines = np.cos(np.pi * np.outer(numbers, np.arange(n_blocks) + 0.5) / n_blocks)
        fast, *slow = np.sqrt(2) * cosines @ by_block
        self.variance = fast @ fast
        # Dividing by n − 2 and not by n gives the variance of Student's t distribution, which
        # allows for the uncertainty of an error that is measured from n samples.
        self.fluctuations = slow / np.sqrt(n_slow - 2)
