"""`ModelFit`, the result of `estimate_model`: a model with intervals.

A "draw" is a model whose free energy F and diffusion coefficient D were changed at random within
their errors.
"""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..grids import RectangularGrid
from ..inputs.checks import Array, as_floats, brief, positive_number, random_generator
from ..inputs.fields import describe_place
from ..inputs.interfaces import DiffusionLike
from ..inputs.resources import progress
from ..model import Model
from ..scans import check_executor
from ..surfaces.smoothing import FreeEnergy
from ..surfaces.surface import Surface
from .correlations import diffusion_from
from .memory import Correction, corrected
from .one_lag import FitAtLag
from .profile import for_a_model
from .results import DiffusionFit, LagScan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Draw = tuple[Array, DiffusionLike]  # each cell's energy in kT, and its D

# An interval takes enough draws that this many fall outside it: 200 at a level of 95 %. Each end is
# then known to a fifth of a standard error.
_DRAWS_OUTSIDE = 10
_MAX_LEVEL = 0.999  # A higher level would take over 10,000 draws.
_Z_95 = 1.96  # A Gaussian has 95 % of its probability within this many standard deviations.
# The sensitivities of ln(rate) to the energies add up to 1 in size in the wells, and to 1 on the
# barrier. F rests on no data where it matters if cells without frames hold more than this.
_MAX_SENSITIVITY_WITHOUT_DATA = 0.2
# With a larger standard error of ln(timescale), the 95 % interval spans a factor of over seven.
_MAX_ERROR = 0.5
# A draw changes ln D and the correlations by at most this. Far from the data their errors are vast,
# and would give tensors that no grid can hold.
_MAX_CHANGE = 1.0
# The correction should see at least half of the motion that it rests on.
_MAX_TRUNCATED_SHARE = 0.5
# A D that changes with the frequency may be off either way. So an interval reaches to the D of
# lower frequencies, and a third as far to the other side.
_SHIFT_FRACTIONS = np.array([1, -1 / 3])


def quiet_model(
    grid: RectangularGrid, energies: Any, diffusion: DiffusionLike, **options: Any
) -> Model:
    """A model of energies in kT that gives no warnings, since the fitted model does."""
    return Model(
        grid, energies, kT=1, diffusion=diffusion, faces="cubic", diagnostics=False, **options
    )


def _evaluate(function: Callable[[Model], ArrayLike], grid: RectangularGrid, draw: _Draw) -> Any:
    """Apply the user's function to one draw."""
    return function(quiet_model(grid, *draw))


class ModelFit:
    """The unbiased model of some runs with its errors, as `estimate_model` returns it.

    Printing it gives a short report. Lengths are in the grid's unit, and times in that of `dt`.

    Attributes
    ----------
    model : Model
        The model, with D corrected for memory and inertia. Its energies are in kT, so its `kT` is
        1.
    surface : Surface
        The free energy in kT, with its standard errors and the fitted D. Cells far from any frame
        are +inf.
    diffusion : tuple of float, tuple of callable, or DiffusionTensor
        The corrected D in length²/time, as in a `DiffusionFit`.
    knots : tuple of int
        The number of points along each axis through which the curve of ln D is drawn.
    lag : float
        The short lag time at which the shape of D was fitted.
    correction : float
        The factor by which memory and inertia change that D on the slowest barrier.
    converged : bool
        Whether the same factor holds at lower frequencies. If not, intervals are widened.
    scan : LagScan
        The D that would make model and runs agree at each single lag.
    doubts : tuple of str
        The text of each warning about the data; empty if there is none.

    Examples
    --------
    Free diffusion on a ring of length 2π has no memory.

    >>> import numpy as np
    >>> import sqra_nb as sq
    >>> ring = sq.RectangularGrid((0, 2 * np.pi), bins=30, periodic=True)
    >>> run = np.random.default_rng(0).normal(0, np.sqrt(0.1), size=50_000).cumsum()
    >>> fit = sq.estimate_model(ring, run, kT=1, dt=0.1)
    >>> round(fit.correction, 1), fit.converged
    (1.0, True)
    """

    def __init__(
        self,
        surface: Surface,
        free_energy: FreeEnergy,
        at_lag: FitAtLag,
        corrections: list[Correction],
        lags: list[float] | None,
    ) -> None:
        self._profile = partial(corrected, at_lag.profile, corrections)
        # The two ends of an interval change each ln(factor) by one row of these.
        self._shifts = np.outer(
            _SHIFT_FRACTIONS, [each.low_frequency_shift for each in corrections]
        )
        self._slowest = slowest = corrections[0]
        self._error_samples, self._lags = free_energy.error_samples, lags
        self._as_fit = partial(DiffusionFit, names=at_lag.names, visits=at_lag.visits, doubts=())
        self.lag, self.knots = at_lag.data.lag, at_lag.profile.basis.knots
        self.diffusion = self._as_fit(self._profile(), lag=self.lag).diffusion
        self.surface = replace(surface, diffusion=self.diffusion)
        self.model = self.surface.model()
        self.correction = slowest.factor
        self.converged = not self._shifts.any()

        # The report needs no draws: it propagates the errors of F and of the factor to first order.
        number = slowest.mode.number
        spectrum = self.model.spectrum(number + 1)  # This warns if the grid distorts the timescale.
        sensitivity = np.nan_to_num(self.model.on_grid(spectrum.sensitivity[:, number]))
        unsupported = abs(sensitivity) * ~free_energy.has_data
        if unsupported.sum() > _MAX_SENSITIVITY_WITHOUT_DATA:
            place = describe_place(surface.grid.centers[unsupported.argmax()])
            raise ValueError(
                f"F rests on no data around {place}, where the slowest timescale depends on it; "
                "add a window or a biased run there"
            )
        error = math.hypot(slowest.error, *sensitivity @ self._error_samples)
        ends = np.sort(-self._shifts[:, 0]) + _Z_95 * error * np.r_[-1, 1]
        self._timescale = tuple(spectrum.timescales[-1] * np.exp(np.r_[0, ends]))
        weakest = free_energy.variance_shares(sensitivity).argmax()
        self._weakest_place = describe_place(surface.grid.centers[weakest])
        doubts = [*at_lag.doubts_about_cells(), free_energy.drift]
        if slowest.truncated_share() > _MAX_TRUNCATED_SHARE:
            doubts.append(
                "the runs are broken up too often to show slow memory or inertia, which the "
                "intervals therefore leave out; swap replicas or restart less often"
            )
        if error > _MAX_ERROR:
            doubts.append(
                "the data give only the order of magnitude of the slowest timescale; simulate "
                f"longer, above all near {self._weakest_place}"
            )
        self.doubts = tuple(filter(None, doubts))

    def _implied(self) -> tuple[Array, Array, Array]:
        """The lags to show, how much ln D would change to suit each, and the errors of that."""
        slowest = self._slowest
        lags = slowest.lags if self._lags is None else np.sort(self._lags)
        log_factors, errors = slowest.at_single_lags()
        shifts = np.interp(lags, slowest.lags, log_factors, right=np.nan) - slowest.log_factor
        errors = np.interp(lags, slowest.lags, errors)
        # Once the runs have forgotten their start, longer lags can fit only by chance.
        is_known = np.logical_and.accumulate(np.isfinite(shifts) & (errors < _MAX_ERROR))
        return lags[is_known], shifts[is_known], errors[is_known]

    @cached_property
    def scan(self) -> LagScan:
        """The D that would make model and runs agree at each single lag."""
        lags, shifts, _ = self._implied()
        pairs = zip(lags, shifts, strict=True)
        return LagScan([self._as_fit(self._profile(shift), lag=lag) for lag, shift in pairs])

    def _draws(self, shifts: Array, count: int, rng: np.random.Generator) -> Iterator[_Draw]:
        """Draw F and D from Gaussians, after adding these `shifts` to each ln(factor on D)."""
        profile = self._profile(shifts)
        functions = profile.functions(self.surface.grid.centers)
        fitted = profile.parameters @ functions
        for _ in range(count):
            errors = self._error_samples @ rng.normal(size=self._error_samples.shape[1])
            changes = np.tensordot(rng.normal(size=len(profile.deviations)), profile.deviations, 1)
            local = fitted + (changes @ functions).clip(-_MAX_CHANGE, _MAX_CHANGE)
            yield (
                self.surface.energies + errors,
                for_a_model(diffusion_from(local, len(self.knots))),
            )

    def interval(
        self,
        function: Callable[[Model], ArrayLike],
        level: float = 0.95,
        rng: np.random.Generator | int | None = None,
        executor: Executor | None = None,
    ) -> tuple[Any, Any]:
        """Give an interval for anything that is computed from the model.

        The function is applied to a few hundred models, whose F and D are drawn at random within
        their statistical errors. Those errors allow for correlated frames. If the fit has not
        converged, the interval reaches out to the D of lower frequencies.

        Parameters
        ----------
        function : callable
            It takes a `Model` with the cells of `model`, and returns a number or an array.
        level : float, default 0.95
            The probability that the interval should cover, up to 0.999.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to make the result repeatable. The ends vary by about a
            twentieth of the width from one seed to the next.
        executor : concurrent.futures.Executor, optional
            Runs the calls in parallel, as in `scan`; for Dask, pass ``client.get_executor()``. The
            result does not depend on it. A ``ProcessPoolExecutor`` cannot take a lambda.

        Returns
        -------
        low, high : float or ndarray
            The ends of the interval, in the unit and the shape of the function's result. They are
            NaN where the function gave NaN for any model.

        Examples
        --------
        Free diffusion on a ring of length 2π, with D = 1/2, has the slowest timescale 1/D.

        >>> import numpy as np
        >>> import sqra_nb as sq
        >>> ring = sq.RectangularGrid((0, 2 * np.pi), bins=30, periodic=True)
        >>> run = np.random.default_rng(0).normal(0, np.sqrt(0.1), size=50_000).cumsum()
        >>> fit = sq.estimate_model(ring, run, kT=1, dt=0.1)
        >>> low, high = fit.interval(lambda model: model.spectrum(2).timescales[0], rng=0)
        >>> 1.8 < low < 2 < high < 2.3
        True
        """
        if not callable(function) or positive_number(level, "level") > _MAX_LEVEL:
            raise ValueError(
                f"got {brief(function)} and level={brief(level)}; give a function of a model, such "
                f"as lambda model: model.spectrum(2).timescales[0], and a level up to {_MAX_LEVEL}"
            )
        check_executor(executor)
        generator = random_generator(rng)
        # The fitted model comes first, so that the function's errors and warnings arise once.
        shape = as_floats(function(self.model), "the function's result").shape
        shifts = np.unique(self._shifts, axis=0)  # Both rows are zero if the fit has converged.
        count = math.ceil(_DRAWS_OUTSIDE / min(1 - level, 0.05) / len(shifts))
        draws = [draw for row in shifts for draw in self._draws(row, count, generator)]
        mapper = executor.map if executor else map
        results = mapper(partial(_evaluate, function, self.surface.grid), draws)
        values = as_floats([*progress(results, "interval", len(draws))], "the function's results")
        values = values.reshape(-1, count, *shape)
        # Weibull's rule places a quantile so that the mean probability beyond it is as asked.
        tails = [(1 - level) / 2, (1 + level) / 2]
        lows, highs = np.quantile(values, tails, axis=1, method="weibull")
        low, high = lows.min(axis=0), highs.max(axis=0)
        return (low, high) if shape else (float(low), float(high))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the implied timescales: the slowest timescale if D were matched at just one lag.

        Without memory and inertia they are all equal. The bars show their 95 % intervals, without
        the error of F that they share. A line marks the corrected timescale.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that hold the drawing.

        Examples
        --------
        >>> import numpy as np
        >>> import sqra_nb as sq
        >>> ring = sq.RectangularGrid((0, 2 * np.pi), bins=30, periodic=True)
        >>> run = np.random.default_rng(0).normal(0, np.sqrt(0.1), size=50_000).cumsum()
        >>> ax = sq.estimate_model(ring, run, kT=1, dt=0.1).plot()
        """
        from ..figures.diffusion_fits import plot_implied_timescales

        lags, shifts, errors = self._implied()
        timescales = self._timescale[0] / np.exp(shifts)
        return plot_implied_timescales(ax, lags, timescales, _Z_95 * errors, self._timescale)

    def __repr__(self) -> str:
        where = "over the whole run" if self._slowest.fits_long_lags else "on the barrier"
        if not self.converged:
            where += "; slower motion needs another, so intervals are widened"
        lines = [
            "slowest timescale  {:.3g}, 95 % interval {:.3g} to {:.3g}".format(*self._timescale),
            f"memory, inertia    change D by a factor of {self.correction:.2f} {where}",
            f"knots of D         {brief(list(self.knots))}",
            f"more sampling      would help most near {self._weakest_place}",
        ]
        return "\n".join(lines + [f"warning            {doubt}" for doubt in self.doubts])

    def _repr_html_(self) -> str:
        """The report for a notebook, in which long lines wrap."""
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'
