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
_N_LAGS = 48  # the number of ranges of lags for the MSD, evenly spaced on a logarithmic scale
_LOG_FACTORS, _LOG_STEP = np.linspace(-14, 5, 191, retstep=True)  # the values of ln g to try
# The lower frequencies, as fractions of the barrier's. Stiff windows resolve only the first.
_LOW_FREQUENCIES = (1 / 5, 1 / 30)
# Two estimates of ln g differ if they lie this many standard errors apart, and by more than the
# cells alone can cause.
_SIGNIFICANCE = 2.5
_MIN_DIFFERENCE = 0.05
# The slowest rate of an unbiased run is read from its autocorrelation, between the last lag at
# which that is above _TAIL and a quarter of that lag.
_TAIL = 0.3
_MAX_ERROR = 0.3  # With a larger error of ln g, neither that rate nor a further mode is used.
# A cell belongs to the zones of the barriers in proportion to this power of its part in their
# rates. Far from any barrier, where those parts are under _FAR, it belongs to that of the slowest.
_ZONE_POWER, _FAR = 4, 0.05


def _differ(estimates: Array, others: Array) -> bool:
    """Whether two sets of estimates of ln g differ by more than their noise."""
    difference = estimates - others
    limit = max(_SIGNIFICANCE * float(jackknife_error(difference)), _MIN_DIFFERENCE)
    return bool(abs(difference[0]) > limit)


def _first_zero(excess: Array) -> Array:
    """For each row, the lowest ln g at which the model's MSD overtakes the observed; or NaN."""
    above, rows = (excess > 0).argmax(axis=1), np.arange(len(excess))
    high, low = excess[rows, above], excess[rows, above - 1]
    fraction = np.divide(high, high - low, out=np.full(len(rows), np.nan), where=above > 0)
    return _LOG_FACTORS[above] - fraction * _LOG_STEP


def _from_long_lags(msd: Displacements, lags: Array, rate: float) -> Array:
    """The estimates of ln g that give a mode of this `rate` the decay of an unbiased run itself.

    The decay between two long lags is blind to fast motion, and to the noise of a measurement.
    """
    correlations = 1 - msd.observed / msd.plateau
    # The run must be long enough to show the tail. If it is not, the two lags are the same.
    late = np.flatnonzero(correlations[0] > _TAIL).max(initial=0) * (correlations[0, -1] < _TAIL)
    early = np.searchsorted(lags, lags[late] / 4)
    with np.errstate(all="ignore"):  # Too few crossings give NaN, and so an infinite error.
        decay = np.log(correlations[:, early] / correlations[:, late])
        return np.log(decay / (lags[late] - lags[early]) / rate)


class Correction:
    """The factor g on D for one `mode`. `biased` holds the model under the bias of each group.

    log_factor, error   ln g and its standard error, which is infinite if no g fits
    reach               how far ln g lies from that at lower frequencies; 0 if that is noise
    is_direct           whether g agrees with the slowest rate of an unbiased run itself
    correlation         that of the mode between one frame and the next
    unseen              the share of the motion that takes longer than the longest lag
    lags                the middle of each range of lags in which the MSD was measured
    at_lags             ln g if model and runs had to agree at just one lag; NaN if none fits
    errors_at_lags      their standard errors
    """

    def __init__(self, runs: Runs, biased: list[Model], mode: Mode, is_unbiased: bool) -> None:
        steps = np.unique(np.r_[0, np.geomspace(1, runs.longest_lag, _N_LAGS)].round().astype(int))
        self.mode, self.lags = mode, (steps[:-1] + 1 + steps[1:]) / 2 * runs.dt
        msd = Displacements(runs, biased, mode, steps)
        times = np.outer(np.exp(_LOG_FACTORS), self.lags)  # on the model's clock, for each g
        excess = msd.predicted(times.ravel()).reshape(-1, *times.shape) - msd.observed[:, None]

        def match(frequency: float) -> Array:
            """The estimates of ln g at a frequency."""
            weights = np.diff(steps) * np.exp(-frequency * (times - times[:, :1]))
            return _first_zero((excess * weights).sum(axis=2))

        estimates = match(mode.frequency)
        others = [match(fraction * mode.frequency) for fraction in _LOW_FREQUENCIES]
        direct = _from_long_lags(msd, self.lags, mode.rate)
        self.is_direct = is_unbiased and jackknife_error(direct) < _MAX_ERROR
        if self.is_direct:
            others = []
            if np.isnan(estimates).any() or _differ(direct, estimates):
                estimates = direct
        drifts = [other[0] - estimates[0] for other in others if _differ(other, estimates)]
        self.reach = float(max(drifts, key=abs, default=0))
        # A factor that noise can explain is not applied, so a run without memory keeps the more
        # precise D of the likelihood. Two standard errors then reach past the estimate.
        estimate, error = float(estimates[0]), float(jackknife_error(estimates))
        self.log_factor = estimate if abs(estimate) > _SIGNIFICANCE * error else 0.0
        self.error = float(np.hypot(error, (estimate - self.log_factor) / 2))

        # Take the lower correlation of two: the observed, and that of the corrected model.
        per_frame = np.c_[msd.observed[:, 0], msd.predicted(np.exp([self.log_factor]) * runs.dt)]
        self.correlation = 1 - per_frame[0].max() / msd.plateau[0, 0]
        # The share of the Laplace transform's integrand that is left at the longest lag.
        decay = np.exp(-np.exp(self.log_factor) * mode.frequency * self.lags[-1])
        self.unseen = decay * (1 - msd.observed[0, -1] / msd.plateau[0, 0])

        at_lags = np.column_stack([_first_zero(at_lag) for at_lag in np.moveaxis(excess, 2, 0)])
        is_resolved = np.exp(at_lags[0]) * mode.frequency * self.lags < LONGEST_TIME
        self.at_lags = np.where(is_resolved, at_lags[0], np.nan)
        self.errors_at_lags = jackknife_error(at_lags)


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
    slowest = Correction(runs, biased, modes[0], is_unbiased)
    others = (Correction(runs, biased, mode, is_unbiased) for mode in over_barriers)
    return [slowest, *(each for each in others if each.error < _MAX_ERROR)]


def corrected(
    profile: Profile, corrections: list[Correction], shifts: ArrayLike = 0, margins: ArrayLike = 0
) -> Profile:
    """D with the factor of each correction applied around the barrier of its mode.

    `shifts` are added to the logarithms of the factors, and `margins` to their standard errors.
    """
    claims = np.array([each.mode.parts for each in corrections]) ** _ZONE_POWER
    claims[0] += _FAR**_ZONE_POWER
    log_factors, errors = np.transpose([(each.log_factor, each.error) for each in corrections])
    return profile.scaled(claims / claims.sum(axis=0), log_factors + shifts, errors + margins)
