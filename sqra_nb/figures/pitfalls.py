"""Chapter 8: plain SciPy beside this library, and the errors that no solver can mend."""

import math
from functools import lru_cache, partial

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, eigs

from .. import potentials
from ..checks import Array
from ..convergence import converge
from ..grids import RectangularGrid
from ..model import Model, QuietModel
from .cells import draw_cells
from .setups import require_cells
from .sheet import GREY, PURPLE, SKY, Sheet, describe, legend, log_scale, mark, start
from .spectra import compare_eigenvalues


def _arpack(model: Model, k: int) -> Array:
    """The usual call, with a seeded start and a bound on its patience. Empty if it gives up."""
    guess = np.random.default_rng(0).random(model.n_cells)
    try:
        values = eigs(model.rate_matrix, k, which="LR", v0=guess, tol=1e-8, maxiter=300)[0]
    except ArpackError:
        return np.zeros(0)
    return np.sort(values.real)[::-1]


def _well(barrier: float, bins: int, half_width: float, kind: type[Model] = QuietModel) -> Model:
    grid = RectangularGrid((-half_width, half_width), bins)
    return kind(grid, partial(potentials.double_well, barrier=barrier), kT=1, diffusion=1)


def repeated_eigenvalues(dimension: int, bins: int, sheet: Sheet | None = None) -> Sheet:
    """The paper's benchmark: ARPACK and this library against sums of 1-D eigenvalues."""
    require_cells(bins, dimension, 20_000)
    line, model = (
        QuietModel(
            RectangularGrid([(-math.pi, math.pi)] * ndim, bins, True),
            potentials.periodic_double_well,
            sigma=2.2,
        )
        for ndim in (1, dimension)
    )
    one_axis, truth = linalg.eigvals(line.rate_matrix.toarray()).real, np.zeros(1)
    for _ in range(dimension):
        truth = np.sort(np.add.outer(truth, one_axis), axis=None)[::-1][:7]
    ours, theirs = model.spectrum(7).eigenvalues[1:], _arpack(model, 7)[1:]
    wrong = 6 - np.isclose(theirs, truth[1 : len(theirs) + 1], rtol=1e-5).sum()
    sheet, (ax,) = start(sheet, (1,))
    series = [("scipy eigs", theirs, PURPLE), ("sqra_nb", ours, "black")]
    title = f"{model.n_cells:,} cells: eigs has {wrong} of 6 wrong"
    compare_eigenvalues(ax, truth[1:], series, -7, title, "sums of 1-D eigenvalues")
    return sheet


def _slowest_rates(barrier: float, bins: int) -> tuple[float, float]:
    model = _well(barrier, bins, 1.6)
    dense = np.sort(linalg.eigvals(model.rate_matrix.toarray()).real)[-2]
    return -model.spectrum(2).eigenvalues[1], -dense


@lru_cache(maxsize=16)
def _barrier_scan(bins: int) -> Array:
    return np.array([(barrier, *_slowest_rates(barrier, bins)) for barrier in range(5, 101, 5)]).T


def high_barrier(barrier: float, bins: int, sheet: Sheet | None = None) -> Sheet:
    """κ₁ of barrier · (x² − 1)² from LAPACK and from this library, beside Kramers' formula."""
    barriers, ours, dense = _barrier_scan(bins)
    here = _slowest_rates(barrier, bins)
    sheet, (picture, rates) = start(sheet, (2, 3))
    model = _well(barrier, bins, 1.6)
    draw_cells(picture, model.grid, model.energies, limits=(0, 120))
    describe(picture, "potential on its cells", "x", "V (kT)")
    log_scale(rates, "y")
    kramers = math.sqrt(32) / math.pi * barriers * np.exp(-barriers)
    rates.plot(barriers, kramers, color=GREY, lw=3, label="Kramers")
    rates.plot(barriers, ours, "k.", label="sqra_nb")
    rates.plot(
        barriers[dense > 0], dense[dense > 0], "o", mfc="none", color=PURPLE, label="scipy eigvals"
    )
    rates.plot(
        barriers[dense < 0], -dense[dense < 0], "x", color=PURPLE, label="… with the wrong sign"
    )
    rates.axvline(barrier, color=SKY)
    title = f"κ₁: sqra_nb {-here[0]:.4g}, scipy {-here[1]:.4g}"
    describe(rates, title, "barrier (kT)", "|κ₁| (1/time)", ylim=(1e-45, 1e5))
    legend(rates, "lower left")
    return sheet


def steep_walls(half_width: float, bins: int, sheet: Sheet | None = None) -> Sheet:
    """Exit rates of 10 · (x² − 1)² in a growing box, and what ARPACK makes of them."""
    model = _well(10, bins, half_width)
    ours, theirs = model.spectrum(4).eigenvalues[1:], _arpack(model, 4)[1:]
    sheet, (exits, spectrum) = start(sheet, (1, 1))
    log_scale(exits, "y")
    exits.plot(model.grid.centers, -model.rate_matrix.diagonal(), "k.")
    describe(exits, "rate out of each cell", "x", "rate (1/time)", xlim=(-3, 3), ylim=(1, 1e16))
    verdict = "eigs gave up" if not len(theirs) else f"eigs: κ₁ = {theirs[0]:.4g}"
    title = f"sqra_nb: κ₁ = {ours[0]:.4g}; {verdict}"
    compare_eigenvalues(spectrum, ours, [("scipy eigs", theirs, PURPLE)], -80, title, "sqra_nb")
    return sheet


@lru_cache(maxsize=1)
def _true_rate() -> float:
    well = partial(potentials.double_well, barrier=10)
    return converge(well, (-2, 2), 2, kT=1, diffusion=1).eigenvalues[1]


def grid_and_box(bins: int, half_width: float, sheet: Sheet | None = None) -> Sheet:
    """κ₁ of 10 · (x² − 1)² over its true value, with its estimated error, by bins and box."""
    model = _well(10, bins, half_width, Model)
    ratio = model.spectrum(2).eigenvalues[1] / _true_rate()
    sheet, (picture, by_bins, by_box) = start(sheet, (1, 1, 1))
    x = np.linspace(-2, 2, 200)
    draw_cells(picture, model.grid, model.energies, limits=(0, 25))
    picture.plot(x, potentials.double_well(x, barrier=10), color=GREY)
    describe(picture, f"κ₁ is {ratio:.3f} times the truth", "x", "V (kT)", xlim=(-2, 2))
    counts, widths = [6, 8, 10, 12, 14, 16, 20, 28, 40, 60], np.linspace(0.9, 2, 12)
    for ax, settings, places, here, title, name in (
        (by_bins, [(n, half_width) for n in counts], counts, bins, "in this box", "bins"),
        (
            by_box,
            [(bins, w) for w in widths],
            widths,
            half_width,
            "with these bins",
            "half width of the box",
        ),
    ):
        spectra = [_well(10, *setting).spectrum(2) for setting in settings]
        values = np.array([spectrum.eigenvalues[1] for spectrum in spectra]) / _true_rate()
        errors = np.array([spectrum.grid_errors[1] for spectrum in spectra]) / -_true_rate()
        ax.vlines(places, np.maximum(values - errors, 0.1), values + errors, color=PURPLE)
        ax.axhline(1, color=GREY, ls="--")
        ax.plot(places, values, "k.-")
        log_scale(ax, "y")
        describe(ax, title, name, "κ₁ / true κ₁", ylim=(0.4, 20), yticks=(0.5, 1, 2, 5, 10, 20))
        mark(ax, here, ratio, SKY)
    return sheet
