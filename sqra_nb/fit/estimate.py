"""`estimate_model` fits F and D to some runs. `estimate_diffusion` is the same fit with F given."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np

from ..grids import RectangularGrid
from ..inputs.checks import Array, as_floats, brief, positive_number, warn_accuracy
from ..inputs.fields import describe_place
from ..inputs.resources import one_blas_thread, progress
from ..kinetics.regions import check_model
from ..model import Model
from ..surfaces.auto_grid import grid_for
from ..surfaces.biases import BiasedRuns
from ..surfaces.samples import CheckedRuns
from ..surfaces.smoothing import smooth_free_energy
from ..surfaces.surface import Surface, as_potential
from .equilibrium import check_duration, check_forces
from .memory import Correction, correct, corrected
from .model_fit import ModelFit, quiet_model
from .one_lag import FitAtLag, check_grid
from .profile import Profile, for_a_model
from .results import DiffusionFit, LagScan
from .runs import Runs, times_between_frames
from .slow_modes import sampled_modes
from .transitions import from_counts

KnotsLike = Literal["auto"] | int | Sequence[int | None] | None

# The model under a bias leaves out cells that lie this many kT up, where no run has been.
_MAX_BIASED_ENERGY = 30.0
# With a larger standard error of ln(factor on D), the frames tell little more than its magnitude.
_MAX_ERROR_OF_FACTOR = 0.5
# Frames that lie more than this many times 1/frequency apart show nothing of the crossing itself.
_MAX_BARRIER_TIMES_PER_FRAME = 5
# Nor may a window relax within one frame. The sum over its frames then misses how it does so, and
# inertia would put D off by 8 % at this correlation, and by any factor well below it.
_MIN_CORRELATION = 1 / math.e


def _parse_lags(lag: Any) -> list[float]:
    """Return one lag time or several as a list of positive numbers."""
    lags = as_floats(lag, "lag")
    if lags.ndim > 1 or not lags.size:
        raise ValueError(f"lag must be a time or a list of times, but got {brief(lag)}")
    return [positive_number(each, "each lag") for each in lags.ravel().tolist()]


def _check_frames_tell_diffusion(at_lag: FitAtLag, slowest: Correction, dt: float) -> None:
    """Refuse frames that are too far apart, or too few."""
    barrier_times = dt * slowest.mode.frequency * slowest.factor
    if (
        barrier_times > _MAX_BARRIER_TIMES_PER_FRAME
        or slowest.frame_correlation() < _MIN_CORRELATION
        or at_lag.is_too_long.all()
    ):
        raise ValueError(
            f"with dt = {dt:g} the frames are too far apart to tell D; save several in the time "
            "that a run takes to cross its window or to slide down a barrier, or use softer "
            "springs. F alone is Surface.from_samples(grid, runs, kT=kT, bias=bias), and its "
            ".model() takes a D from elsewhere, such as estimate_diffusion with closer frames"
        )
    if slowest.error > _MAX_ERROR_OF_FACTOR:
        place = describe_place(at_lag.data.grid.centers[slowest.mode.contributions.argmax()])
        raise ValueError(
            f"the runs pass {place} too rarely to tell D there, or in steps too long to follow; "
            "simulate longer or add a window there, and save frames more often"
        )


@one_blas_thread()  # Its threads would compete with those that propagate.
def _fit_and_correct(
    model: Model, biases: Array, runs: Runs, knots: KnotsLike, correlated: bool | None
) -> tuple[FitAtLag, list[Correction], list[Model]]:
    """Fit D at a short lag, and find its corrections. Also return the model under each bias."""
    at_lag = FitAtLag(model, biases, runs.shortest_transitions(), knots, correlated)
    grid, energies = runs.grid, at_lag.energies
    diffusion = for_a_model(at_lag.profile.values(grid.centers))
    cut = {"max_energy": _MAX_BIASED_ENERGY, "largest_component": True}
    biased = [quiet_model(grid, energies + bias, diffusion, **cut) for bias in biases]
    modes = sampled_modes(quiet_model(grid, energies, diffusion), grid, at_lag.visits)
    corrections = correct(list(modes), biased, runs, not biases.any())
    if not corrections[0].fits_long_lags:
        _check_frames_tell_diffusion(at_lag, corrections[0], runs.dt)
    return at_lag, corrections, biased


def estimate_model(
    grid: RectangularGrid | Literal["auto"],
    runs: Any,
    lags: float | Sequence[float] | Array | None = None,
    *,
    kT: float,
    bias: Any = None,
    dt: float | Sequence[float] | None = None,
    knots: KnotsLike = "auto",
    correlated: bool | None = None,
) -> ModelFit:
    """Estimate the unbiased model, with its errors, from umbrella windows or any other runs.

    The free energy F comes from the positions of all runs together, as in WHAM, and is smoothed as
    far as the data allow. The shape of the diffusion coefficient D(x) comes from the moves that
    each run makes under its own bias. D is then corrected for memory and inertia, at the frequency
    of each barrier.

    Parameters
    ----------
    grid : RectangularGrid or "auto"
        The cells, with at most four axes; "auto" covers and resolves runs of up to three
        coordinates, and makes an axis periodic if they wrap around.
    runs : Trajectory, DataFrame, array_like of shape (frames, ndim), or a list of these
        Positions saved at equal intervals ("frames"), in the grid's unit of length. Each run must
        reach equilibrium under its bias. Windows from `read_windows` bring their restraints.
    lags : sequence of float, optional
        The lag times that the result's `plot` and `scan` show. The model does not depend on them.
    kT : float
        The thermal energy of the simulation, in the unit of the bias and of the restraints. It is
        0.008314 kJ/mol, or 0.001987 kcal/mol, times the temperature in kelvin.
    bias : callable, array_like of shape (frames,), Trajectory, or a list with one for each run
        The potential that the simulation added: a function of the coordinates, or its value in each
        frame. Values may grow in time, as in metadynamics, OPES or VES. Several columns, such as
        those of walls, are added, and so is the restraint that a run carries. Check its sign and
        unit yourself: only a set of several biases can show a mistake.
    dt : float or sequence of float, optional
        The time between frames, for all runs or for each. It is required for arrays and for files
        that record no times, and overrides the value that a file gives.
    knots : "auto", int, None or sequence of (int or None), default "auto"
        The number of points along each axis through which the curve of ln D is drawn, or None for
        a D that does not vary. By default the data choose.
    correlated : bool, optional
        Whether to fit the full diffusion tensor, on an evenly spaced grid of two or three axes. By
        default it is fitted if the steps along two axes are correlated.

    Returns
    -------
    ModelFit
        The model, and an interval for anything computed from it. `rate_table` takes it too.

    Raises
    ------
    ValueError
        If the frames are too far apart to tell D, if windows leave a gap or contradict their
        springs, if a run is too short to forget its start, if a bias never settles or depends on a
        coordinate that the grid lacks, or if the frames do not suit the grid.

    Warns
    -----
    AccuracyWarning
        If the data give only the order of magnitude of the slowest timescale, or the grid is
        coarse.

    References
    ----------
    G. Hummer, New J. Phys. 7, 34 (2005). R. F. Grote and J. T. Hynes, J. Chem. Phys. 73, 2715
    (1980).

    Examples
    --------
    Five umbrella windows with springs of 4 kT lie on a flat ring, where D = 1. The slowest
    timescale of a ring of length 2π is 1/D.

    >>> import numpy as np
    >>> import sqra_nb as sq
    >>> from scipy.signal import lfilter
    >>> centres = np.linspace(-np.pi, np.pi, 5, endpoint=False)
    >>> memory = np.exp(-4 * 0.02)  # what a window keeps of its offset after dt = 0.02
    >>> kicks = np.random.default_rng(0).normal(0, np.sqrt(1 - memory**2) / 2, (5, 50_000))
    >>> runs = list(centres[:, None] + lfilter([1], [1, -memory], kicks))
    >>> springs = [lambda x, c=c: 2 * np.angle(np.exp(1j * (x - c))) ** 2 for c in centres]
    >>> ring = sq.RectangularGrid((-np.pi, np.pi), bins=40, periodic=True)
    >>> fit = sq.estimate_model(ring, runs, kT=1, bias=springs, dt=0.02)
    >>> fit.model.spectrum().timescales[0].round(1)
    np.float64(1.0)
    """
    cells = check_grid(grid_for(grid, runs))
    shown_lags = None if lags is None else _parse_lags(lags)
    biased_runs = BiasedRuns(cells, runs, bias, kT)
    intervals = times_between_frames(biased_runs.given, dt)

    free_energy = smooth_free_energy(cells, biased_runs.groups)
    if not free_energy.is_bridged:  # Otherwise `ModelFit` checks that the gap does not matter.
        raise ValueError(free_energy.gap)
    surface = Surface(
        cells, free_energy.energies, "kT", biased_runs.names, free_energy.errors, keep_plateau=True
    )
    pieces = Runs(biased_runs, intervals, surface.energies < np.inf)
    biases = np.array([group.bias for group in biased_runs.groups])
    model = quiet_model(cells, as_potential(surface), 1)
    at_lag, corrections, biased = _fit_and_correct(model, biases, pieces, knots, correlated)
    for number, under_bias in enumerate(biased):
        longest = pieces.durations[biased_runs.group_numbers == number].max()
        check_duration(under_bias, longest, corrections[0].factor)
    fit = ModelFit(surface, free_energy, at_lag, corrections, shown_lags)
    for doubt in fit.doubts:
        warn_accuracy(doubt)
    return fit


def _result(at_lag: FitAtLag, profile: Profile, doubts: Iterator[str]) -> DiffusionFit:
    """The fit with only the first of its doubts, since later ones may merely follow from that."""
    return DiffusionFit(profile, at_lag.names, at_lag.visits, at_lag.data.lag, list(doubts)[:1])


def estimate_diffusion(
    model: Model,
    trajectories: Any = None,
    lag: Any = None,
    dt: Any = None,
    knots: KnotsLike = None,
    *,
    counts: Any = None,
    correlated: bool | None = None,
) -> Any:
    """Fit the diffusion coefficient D to runs on a known free energy.

    This is `estimate_model` with F given. The runs may be short, and need not cross a barrier.
    Without `lag`, D is corrected for memory and inertia at the frequency of the slowest motion that
    they follow. If lower frequencies call for another D, its errors grow to allow for that. With
    `lag`, it is the D that makes the moves over just that time most probable.

    Parameters
    ----------
    model : Model
        Gives the cells, the energies and kT; its own D is ignored. The grid must be rectangular,
        with at most four axes.
    trajectories : Trajectory, DataFrame, array_like of shape (frames, ndim), or list, optional
        Positions saved at equal intervals ("frames"), in the grid's unit of length; a list holds
        several runs. Columns that are named like the axes of the model's surface are picked by
        name. Any bias or restraint of the simulation must be part of the model's energies. Give
        either these or `counts`.
    lag : float or sequence of float, optional
        The time from the start of a move to its end: a multiple of `dt`, in the same unit. A
        sequence gives one fit for each lag.
    dt : float or sequence of float, optional
        The time between frames, as in `estimate_model`.
    knots : "auto", int or sequence of (int or None), optional
        As in `estimate_model`, but by default D is the same everywhere.
    counts : array_like or sparse matrix, shape (n, n), optional
        Entry (i, j) is the number of transitions from cell i to cell j after `lag`. The indices
        count either the model's cells or all cells of its grid. The transitions are taken to be
        independent. If `dt` is given, they are instead taken to start at every frame, so that they
        overlap in time and each counts for less.
    correlated : bool, optional
        Whether to fit the full diffusion tensor, as in `estimate_model`.

    Returns
    -------
    DiffusionFit or LagScan
        D and its standard error, in length²/time, with the grid's unit of length and the unit of
        time of `dt` and `lag`. The result is a `LagScan` if `lag` is a sequence.

    Raises
    ------
    ValueError
        If the runs do not suit the model's cells or energies, as for angles in degrees on a grid in
        radians, or for restrained runs. Without `lag`, also if the frames are too far apart.

    Warns
    -----
    AccuracyWarning
        If the error of D is large, because the lag is too long or the transitions are too few, or
        if the cells are too wide.

    Examples
    --------
    Free diffusion on a ring with D = 0.5 takes steps with the variance 2·D·dt.

    >>> import numpy as np
    >>> import sqra_nb as sq
    >>> ring = sq.RectangularGrid((0, 10), bins=50, periodic=True)
    >>> model = sq.Model(ring, 0, kT=1, diffusion=1)
    >>> steps = np.random.default_rng(0).normal(0, np.sqrt(2 * 0.5 * 0.1), size=100_000)
    >>> fit = sq.estimate_diffusion(model, steps.cumsum(), dt=0.1)
    >>> round(fit.diffusion[0], 1)
    0.5
    """
    check_model(model)
    grid = check_grid(model.grid)
    if (trajectories is None) == (counts is None) or (counts is not None and not np.isscalar(lag)):
        raise ValueError(
            "give either trajectories, or counts with the one lag at which they were counted"
        )
    included = np.isfinite(model.on_grid(model.energies))
    no_bias = np.zeros((1, grid.n_cells))

    if counts is None:
        checked = CheckedRuns(grid, trajectories, model.assembly.problem.surface.names)
        runs = Runs(checked, times_between_frames(checked.given, dt), included)
        check_forces(model, runs)
    if lag is None:
        at_lag, corrections, _ = _fit_and_correct(model, no_bias, runs, knots, correlated)
        # Two standard errors then span an interval of `estimate_model`, even under slow memory.
        margins = [abs(each.low_frequency_shift) / 2 for each in corrections]
        widened = corrected(at_lag.profile, corrections, margins=margins)
        doubts = at_lag.doubts(model, corrected(at_lag.profile, corrections))
        fits = [_result(at_lag, widened, doubts)]
    else:
        fits = []
        for each in progress(_parse_lags(lag), "lags"):
            data = (
                runs.transitions(each)
                if counts is None
                else from_counts(grid, included, counts, each, dt)
            )
            at_lag = FitAtLag(model, no_bias, data, knots, correlated)
            fits.append(_result(at_lag, at_lag.profile, at_lag.doubts(model, at_lag.profile)))
    if doubtful := [fit for fit in fits if fit.doubts]:
        lags = ", ".join(f"{fit.lag:g}" for fit in doubtful)
        where = f"D is doubtful at lag {lags}; at the first, " if np.ndim(lag) else ""
        warn_accuracy(where + doubtful[0].doubts[0])
    return LagScan(fits) if np.ndim(lag) else fits[0]
