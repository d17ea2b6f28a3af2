"""Correct a D from a short lag for memory and inertia, with no lag to choose.

If a coordinate has memory or inertia, its apparent D depends on the time over which it is watched.
But a rate feels the friction at just one frequency: that at which a particle slides off the barrier
(Grote and Hynes, J. Chem. Phys. 73, 2715, 1980). So D is multiplied by the factor g for which model
and runs agree at that frequency.

They are compared on a slow mode q of the model, which changes only on the barrier. Its mean squared
displacement MSD(t) is weighted by exp(−frequency · t) and summed over t, which is a Laplace
transform. The factor only speeds up the model's clock, so the model then has the MSD of the time
g·t, and g times the frequency.

The theory fails if the crossing has to wait for a slow hidden coordinate, and then gives too high a
rate. The factor at lower frequencies then differs, so errors and intervals are widened to hold it.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..inputs.checks import Array
from ..model import Model
from .displacements import LONGEST_TIME, Displacements, jackknife_error
from .profile import Profile
from .runs import Runs
from .slow_modes import Mode

# A mode crosses a barrier if its frequency exceeds its rate this many times, as from about 3 kT on.
_MIN_FREQUENCY_PER_RATE = 10
_LOG_FACTORS, _LOG_STEP = np.linspace(-14, 5, 191, retstep=True)  # the values of ln g to try
# The lower frequencies, as fractions of the barrier's. Stiff windows resolve only the first.
_LOW_FREQUENCIES = 1 / np.array([5, 30])
# Two estimates of ln g differ if they lie this many standard errors apart, and by more than the
# cells alone can cause.
_SIGNIFICANCE = 2.5
_MIN_DIFFERENCE = 0.05
# The slowest rate of an unbiased run is read from its autocorrelation, between the last lag at
# which that is above _TAIL and a quarter of that lag.
_TAIL = 0.3
_MAX_ERROR = 0.3  # With a larger error of ln g, neither that rate nor a further mode is used.
# A cell takes the factor of each barrier in proportion to this power of its contribution to that
# barrier's rate. Far from any barrier, where all contributions are under _FAR, it takes the
# slowest's.
_CONTRIBUTION_POWER, _FAR = 4, 0.05


def _differ(estimates: Array, others: Array) -> bool:
    """Whether two sets of estimates of ln g differ by more than their noise."""
    difference = estimates - others
    limit = max(_SIGNIFICANCE * jackknife_error(difference), _MIN_DIFFERENCE)
    return abs(difference[0]) > limit


def _first_zero(excess: Array) -> Array:
    """For each row, the lowest ln g at which the model's MSD overtakes the observed; or NaN."""
    above, rows = (excess > 0).argmax(axis=1), np.arange(len(excess))
    high, low = excess[rows, above], excess[rows, above - 1]
    fraction = np.divide(high, high - low, out=np.full(len(rows), np.nan), where=above > 0)
    return _LOG_FACTORS[above] - fraction * _LOG_STEP


def _from_long_lags(msd: Displacements, rate: float) -> tuple[Array, Array]:
    """The estimates of ln g that give a mode of this `rate` the decay of an unbiased run itself.

    The decay between two long lags is blind to fast motion, and to the noise of a measurement. The
    second result is from lags that are four times shorter. It agrees if the decay is exponential.
    """
    correlations, lags = msd.correlations, msd.lags
    # The run must be long enough to show the tail. If it is not, the two lags are the same.
    late = np.flatnonzero(correlations[0] > _TAIL).max(initial=0) * (correlations[0, -1] < _TAIL)
    ends = np.searchsorted(lags, lags[late] / np.array([1, 4, 16]))
    with np.errstate(all="ignore"):  # Too few crossings give NaN, and so an infinite error.
        decay_rates = -np.diff(np.log(correlations[:, ends])) / np.diff(lags[ends])
        at_long_lags, at_shorter_lags = np.log(decay_rates / rate).T
    return at_long_lags, at_shorter_lags


class Correction:
    """The factor g on D for one `mode`. `biased` holds the model under the bias of each group.

    factor                g
    log_factor, error     ln g and its standard error, which is infinite if no g fits
    low_frequency_shift   how far ln g at lower frequencies lies from that; 0 if that is noise
    fits_long_lags        whether g agrees with the slowest decay of an unbiased run itself
    lags                  the middle of each range of lags in which the MSD was measured
    """

    def __init__(self, runs: Runs, biased: list[Model], mode: Mode, is_unbiased: bool) -> None:
        self.mode = mode
        self._msd = msd = Displacements(runs, biased, mode)
        self.lags = msd.lags
        self._times = np.outer(np.exp(_LOG_FACTORS), self.lags)  # on the model's clock, for each g
        # By how much the model's MSD exceeds the observed; shape (estimates, values of g, lags).
        self._excess = msd.predicted(self._times) - msd.observed[:, None]

        estimates, self.low_frequency_shift, self.fits_long_lags = self._estimate(is_unbiased)
        # A factor that noise can explain is not applied, so a run without memory keeps the more
        # precise D of the likelihood. Two standard errors then reach past the estimate.
        error = jackknife_error(estimates)
        self.log_factor = estimates[0] if abs(estimates[0]) > _SIGNIFICANCE * error else 0.0
        self.error = np.hypot(error, (estimates[0] - self.log_factor) / 2)
        self.factor = math.exp(self.log_factor)

    def _at_frequency(self, frequency: float) -> Array:
        """The estimates of ln g for which the Laplace transforms of the two MSDs agree."""
        weights = self._msd.lags_per_range * np.exp(-frequency * (self._times - self._times[:, :1]))
        return _first_zero((self._excess * weights).sum(axis=2))

    def _estimate(self, is_unbiased: bool) -> tuple[Array, float, bool]:
        """The estimates of ln g, its shift at low frequencies, and whether it fits long lags."""
        estimates = self._at_frequency(self.mode.frequency)
        if is_unbiased:
            of_decay, earlier = _from_long_lags(self._msd, self.mode.rate)
            if jackknife_error(of_decay) < _MAX_ERROR:
                decay_wins = np.isnan(estimates).any() or _differ(of_decay, estimates)
                # A decay that is still slowing down may do so by as much again.
                shift = of_decay[0] - earlier[0] if _differ(of_decay, earlier) else 0
                return (of_decay if decay_wins else estimates), shift, True
        lower = map(self._at_frequency, self.mode.frequency * _LOW_FREQUENCIES)
        shifts = [each[0] - estimates[0] for each in lower if _differ(each, estimates)]
        return estimates, max(shifts, key=abs, default=0), False

    def frame_correlation(self) -> float:
        """The mode's correlation over one frame: the lower of the observed and the predicted."""
        msd = self._msd
        predicted = msd.predicted(self.factor * self.lags[:1])
        return min(msd.correlations[0, 0], 1 - predicted[0, 0] / msd.plateau[0, 0])

    def truncated_share(self) -> float:
        """The share of the Laplace transform's integrand that is left at the longest lag."""
        decay = np.exp(-self.factor * self.mode.frequency * self.lags[-1])
        return decay * self._msd.correlations[0, -1]

    def at_single_lags(self) -> tuple[Array, Array]:
        """ln g if model and runs had to agree at just one lag, NaN if none fits; and its errors."""
        estimates = np.column_stack([_first_zero(at_lag.T) for at_lag in self._excess.T])
        is_resolved = np.exp(estimates[0]) * self.mode.frequency * self.lags < LONGEST_TIME
        return np.where(is_resolved, estimates[0], np.nan), jackknife_error(estimates)


def correct(
    modes: list[Mode], biased: list[Model], runs: Runs, is_unbiased: bool
) -> list[Correction]:
    """The corrections for the slowest of the modes, and for any other that crosses a barrier."""
    if not modes:
        raise ValueError(
            "the runs follow none of the model's slow motions, so nothing tells at which frequency "
            "D matters; add runs that cross a barrier, or give estimate_diffusion a lag"
        )
    over_barriers = [m for m in modes[1:] if m.frequency > _MIN_FREQUENCY_PER_RATE * m.rate]
    slowest, *others = (
        Correction(runs, biased, m, is_unbiased) for m in [modes[0], *over_barriers]
    )
    return [slowest, *(each for each in others if each.error < _MAX_ERROR)]


def corrected(
    profile: Profile, corrections: list[Correction], shifts: ArrayLike = 0, margins: ArrayLike = 0
) -> Profile:
    """D with the factor of each correction applied around the barrier of its mode.

    `shifts` are added to the logarithms of the factors, and `margins` to their standard errors.
    """
    weights = np.array([each.mode.contributions for each in corrections]) ** _CONTRIBUTION_POWER
    weights[0] += _FAR**_CONTRIBUTION_POWER
    log_factors, errors = np.transpose([(each.log_factor, each.error) for each in corrections])
    return profile.scaled(weights / weights.sum(axis=0), log_factors + shifts, errors + margins)
