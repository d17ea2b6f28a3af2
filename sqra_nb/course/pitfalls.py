"""Chapter 8: plain SciPy beside this library, and the errors that no solver can mend."""

import math
from functools import lru_cache, partial

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, eigs

from .. import potentials
from ..checks import Array
from ..convergence import converge
from ..figures.cells import draw_cells
from ..figures.sheet import Sheet, start
from ..figures.spectra import compare_rates
from ..figures.style import GREY, PURPLE, SKY, describe, legend, log_scale, mark
from ..grids import RectangularGrid
from ..grids.base import tiles_of
from ..model import Model, QuietModel
from ..panels.controls import slider
from ..panels.panel import Panel
from ..panels.setups import CIRCLE, require_cells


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


def draw_repeated_eigenvalues(dimension: int, bins: int, sheet: Sheet | None = None) -> Sheet:
    """The paper's benchmark: ARPACK and this library against sums of 1-D eigenvalues."""
    require_cells(bins, dimension, 20_000)
    line, model = (
        QuietModel(
            RectangularGrid([CIRCLE] * ndim, bins, True),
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
    series = [(theirs, PURPLE), (ours, "black")]
    title = f"{model.n_cells:,} cells: eigs has {wrong} of 6 wrong"
    compare_rates(ax, truth[1:], series, (1, 8), title)
    ax.set_xticks((1, 1.5, 2, 3, 5, 8))
    sheet.caption = "Bars: sums of 1-D eigenvalues. Purple: SciPy's eigs. Black: sqra_nb."
    return sheet


def repeated_eigenvalues(*, dimension: int = 5, bins: int = 5) -> Panel:
    """ARPACK losing copies of a repeated eigenvalue."""
    return Panel(
        draw_repeated_eigenvalues,
        dimension=slider("dimension", dimension, 2, 6),
        bins=slider("bins", bins, 3, 12),
    )


def _slowest_rates(barrier: float, bins: int) -> tuple[float, float]:
    model = _well(barrier, bins, 1.6)
    dense = np.sort(linalg.eigvals(model.rate_matrix.toarray()).real)[-2]
    return -model.spectrum(2).eigenvalues[1], -dense


@lru_cache(maxsize=16)
def _barrier_scan(bins: int) -> Array:
    return np.array([(barrier, *_slowest_rates(barrier, bins)) for barrier in range(5, 101, 5)]).T


def draw_high_barrier(barrier: float, bins: int, sheet: Sheet | None = None) -> Sheet:
    """κ₁ of barrier · (x² − 1)² from LAPACK and from this library, beside Kramers' formula."""
    barriers, ours, dense = _barrier_scan(bins)
    here = _slowest_rates(barrier, bins)
    sheet, (picture, rates) = start(sheet, (2, 3))
    model = _well(barrier, bins, 1.6)
    draw_cells(picture, tiles_of(model.grid), model.energies, limits=(0, 120))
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


def high_barrier(*, barrier: int = 40, bins: int = 60) -> Panel:
    """LAPACK losing the slowest rate in rounding."""
    return Panel(
        draw_high_barrier,
        barrier=slider("barrier (kT)", barrier, 5, 100),
        bins=slider("bins", bins, 30, 150, 10),
    )


def draw_steep_walls(half_width: float, bins: int, sheet: Sheet | None = None) -> Sheet:
    """Exit rates of 10 · (x² − 1)² in a growing box, and what ARPACK makes of them."""
    model = _well(10, bins, half_width)
    ours, theirs = model.spectrum(4).eigenvalues[1:], _arpack(model, 4)[1:]
    sheet, (exits, spectrum) = start(sheet, (1, 1))
    log_scale(exits, "y")
    exits.plot(model.grid.centers, -model.rate_matrix.diagonal(), "k.")
    describe(exits, "rate out of each cell", "x", "rate (1/time)", xlim=(-3, 3), ylim=(1, 1e16))
    verdict = "eigs gave up" if not len(theirs) else f"eigs: κ₁ = {theirs[0]:.4g}"
    title = f"sqra_nb: κ₁ = {ours[0]:.4g}; {verdict}"
    compare_rates(spectrum, ours, [(theirs, PURPLE)], (2e-4, 3e3), title)
    sheet.caption = "Bars: sqra_nb. Dots: SciPy's eigs, unless it gave up."
    return sheet


def steep_walls(*, half_width: float = 2.5, bins: int = 100) -> Panel:
    """ARPACK stalling on huge exit rates."""
    return Panel(
        draw_steep_walls,
        half_width=slider("half width", half_width, 1.4, 3, 0.1),
        bins=slider("bins", bins, 60, 200, 10),
    )


@lru_cache(maxsize=1)
def _true_rate() -> float:
    well = partial(potentials.double_well, barrier=10)
    return converge(well, (-2, 2), 2, kT=1, diffusion=1).eigenvalues[1]


def draw_grid_and_box(bins: int, half_width: float, sheet: Sheet | None = None) -> Sheet:
    """κ₁ of 10 · (x² − 1)² over its true value, with its estimated error, by bins and box."""
    model = _well(10, bins, half_width, Model)
    ratio = model.spectrum(2).eigenvalues[1] / _true_rate()
    sheet, (picture, by_bins, by_box) = start(sheet, (1, 1, 1))
    x = np.linspace(-2, 2, 200)
    draw_cells(picture, tiles_of(model.grid), model.energies, limits=(0, 25))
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


def grid_and_box(*, bins: int = 10, half_width: float = 1.6) -> Panel:
    """What a coarse grid and a small box do to a rate."""
    return Panel(
        draw_grid_and_box,
        bins=slider("bins", bins, 6, 60, 2),
        half_width=slider("half width", half_width, 0.9, 2, 0.1),
    )
