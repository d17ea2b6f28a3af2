"""The panels of chapter 8, on ways in which a computed eigenvalue can be wrong.

Three panels show how plain calls of SciPy's eigensolvers can fail. The fourth, `grid_and_box`,
shows errors of the model itself, which no solver can remove. The solvers are:

- `eigvals` finds all eigenvalues of a dense matrix, one that is stored with all its zeros.
- `eigs` (from the ARPACK library) finds a few eigenvalues of a sparse matrix, by multiplying a
  random *start vector* by the matrix again and again. `which="LR"` asks for those with the largest
  real part. `sigma=s` selects *shift-invert mode*, which multiplies by the inverse of Q − s·I and
  so finds the eigenvalues nearest to s.
- `lobpcg` finds a few eigenvalues of a symmetric matrix, from several start vectors at once.

The *slowest* eigenvalues of the rate matrix Q are those nearest to zero, and κ₁ is the slowest
non-zero one. *Kramers' formula* approximates the rate of crossing a high barrier.
"""

import math
import warnings
from functools import cache, lru_cache, partial
from itertools import count
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, factorized, lobpcg

from .. import potentials
from ..convergence import converge
from ..figures.cached_figure import CachedFigure
from ..figures.cells import draw_cells
from ..figures.style import GREY, PURPLE, SKY, label_axes, legend, log_scale
from ..grids import RectangularGrid
from ..grids.base import tiles_of
from ..inputs.checks import Array
from ..model import Model
from ..panels.controls import choice, slider
from ..panels.panel import Panel
from ..panels.setups import CIRCLE, require_cell_limit


def _arpack(matrix: Any, seed: int, **options: Any) -> Array:
    """The eigenvalues from SciPy's `eigs` with these options, slowest first; NaN if it gives up.

    `seed` fixes the random start vector, so that the result can be reproduced.
    """
    guess = np.random.default_rng(seed).uniform(-1, 1, matrix.shape[0])
    try:
        return np.sort(eigs(matrix, v0=guess, **options)[0].real)[::-1]
    except ArpackError:
        return np.full(options["k"], np.nan)


def _lobpcg(model: Model, seed: int) -> Array:
    """The seven slowest eigenvalues from SciPy's `lobpcg`, applied to the symmetric form of Q.

    The symmetric form is the matrix √π_i·Q_ij/√π_j, which has the same eigenvalues as Q. `seed`
    fixes the random start vectors.
    """
    root = np.sqrt(model.stationary)
    symmetric = root[:, None] * model.rate_matrix / root
    block = np.random.default_rng(seed).normal(size=(model.n_cells, 7))
    # Hide lobpcg's warning that it switches to a dense solver for a tiny matrix.
    with warnings.catch_warnings(action="ignore"):
        return np.sort(lobpcg(symmetric, block, maxiter=500)[0])[::-1]


# The SciPy calls that the panels offer. Each key is the text in the panel's menu, and each value
# holds the options for `eigs`. The call of `lobpcg` has none.
_EIGS_FOR_7 = 'eigs(Q, 7, which="LR")'
_EIGS_FOR_20 = 'eigs(Q, 20, which="LR")'
_REPEATED_EIGENVALUE_CALLS: dict[str, Any] = {
    _EIGS_FOR_7: {"k": 7, "which": "LR"},
    'eigs(Q, 7, which="LR", tol=1e-4)': {"k": 7, "which": "LR", "tol": 1e-4},
    'eigs(Q, 7, which="LR", tol=1e-8)': {"k": 7, "which": "LR", "tol": 1e-8},
    _EIGS_FOR_20: {"k": 20, "which": "LR"},
    "lobpcg(S, X, maxiter=500)": None,
}
_STEEP_WALL_CALLS: dict[str, Any] = {
    'eigs(Q, 4, which="LR")': {"which": "LR"},
    "eigs(Q, 4, sigma=0.01)": {"sigma": 0.01},
}


def _double_well_model(
    barrier: float, bins: int, half_width: float, diagnostics: bool = False
) -> Model:
    """The model of V = barrier·(x² − 1)² with kT = D = 1, between walls at ±half_width."""
    grid = RectangularGrid((-half_width, half_width), bins)
    potential = partial(potentials.double_well, barrier=barrier)
    return Model(grid, potential, kT=1, diffusion=1, diagnostics=diagnostics)


def draw_repeated_eigenvalues(
    dimension: int, bins: int, call: str, seed: int, figure: CachedFigure
) -> None:
    """Draw the six slowest rates from a SciPy call as dots, and the exact rates as bars.

    The system is the paper's benchmark, with the same periodic double well along each axis.
    """
    require_cell_limit(bins, dimension, 20_000)  # more cells would make the panel slow
    grid = RectangularGrid([CIRCLE] * dimension, bins, True)
    model = Model(grid, potentials.periodic_double_well, sigma=2.2, diagnostics=False)
    # The axes are independent, so the library adds up one 1-D eigenvalue per axis, and cannot miss
    # a copy. Keep the six slowest sums after κ₀ = 0.
    truth = model.spectrum(7).eigenvalues[1:]
    # `eigs` needs two cells more than eigenvalues. Only 3 or 4 bins in two dimensions fall short.
    if call == _EIGS_FOR_20 and model.n_cells < 22:
        raise ValueError(f'{call} needs at least 22 cells; set "bins" to 5')
    options = _REPEATED_EIGENVALUE_CALLS[call]
    found = _arpack(model.rate_matrix, seed, **options) if options else _lobpcg(model, seed)
    from_scipy = found[1:7]
    (ax,) = figure.arrange((1,))
    modes = range(1, 7)
    ax.bar(modes, -truth, color="0.85", label="exact")
    ax.plot(modes, -from_scipy, "o", color=PURPLE, ms=10, label=call)
    # Count only missed copies, and not the digits that a call with `tol` does without.
    wrong = 6 - np.isclose(from_scipy, truth, rtol=1e-3).sum()
    title = f"{model.n_cells:,} cells, start vector {seed}: SciPy has {wrong} of 6 wrong"
    # The axis ends at a whole number, and leaves room for the legend above the fastest rate.
    top = math.ceil(-1.1 * np.fmin(from_scipy, truth).min())
    label_axes(ax, title, "mode n", "rate −κₙ (1/time)", ylim=(0, top))
    legend(ax, "upper left", columns=2)


def _call_menu(call: str, calls: dict[str, Any]) -> Any:
    """A menu of the SciPy calls in `calls`, which starts at `call`."""
    menu = choice("SciPy's call", call, list(calls))
    menu.layout.width = menu.layout.max_width = "390px"  # room for the longest call
    return menu


def repeated_eigenvalues(
    *, dimension: int = 5, bins: int = 5, call: str = _EIGS_FOR_7, seed: int = 0
) -> Panel:
    """Show how SciPy's `eigs` misses copies of a repeated eigenvalue, and which calls find all.

    The potential is V = Σ (1 + cos 2x_k), so κ₁ occurs once per axis. `eigs` iterates from one
    random start vector, and `lobpcg` from several. The grid may have at most 20,000 cells.

    `eigs` finds further copies only as they grow out of rounding errors. With ``tol=1e-4`` it stops
    too early for that. The results of its other calls differ from one computer to another.

    Parameters
    ----------
    dimension : int
        The number of axes, from 2 to 6.
    bins : int
        The number of cells along each axis, from 3 to 12.
    call : str
        The SciPy call, exactly as the menu shows it: 'eigs(Q, 7, which="LR")',
        'eigs(Q, 7, which="LR", tol=1e-4)', 'eigs(Q, 7, which="LR", tol=1e-8)',
        'eigs(Q, 20, which="LR")' or 'lobpcg(S, X, maxiter=500)'. "LR" asks for the largest real
        parts. In the last call, S is the symmetric matrix √π_i·Q_ij/√π_j, and X holds the start
        vectors.
    seed : int
        The seed of the solver's random start vector, from 0 to 9.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> widgets.repeated_eigenvalues(dimension=2, call="lobpcg(S, X, maxiter=500)")
    Panel(dimension, bins, seed, call)
    """
    return Panel(
        draw_repeated_eigenvalues,
        dimension=slider("dimension", dimension, 2, 6),
        bins=slider("bins", bins, 3, 12),
        seed=slider("start vector", seed, 0, 9),
        call=_call_menu(call, _REPEATED_EIGENVALUE_CALLS),
    )


def _kramers_rate(barrier: Any) -> Any:
    """Kramers' approximation of −κ₁ for V = barrier·(x² − 1)² with kT = D = 1.

    −κ₁ is the sum of the rates of crossing the barrier from left to right and from right to left.
    The approximation holds for a high barrier.
    """
    return math.sqrt(32) / math.pi * barrier * np.exp(-barrier)


@lru_cache(maxsize=512)
def _slowest_rates(barrier: float, bins: int) -> tuple[float, float]:
    """The rate −κ₁ of the double well: first from this library, then from SciPy's dense solver."""
    model = _double_well_model(barrier, bins, 1.6)
    dense = np.sort(linalg.eigvals(model.rate_matrix.toarray()).real)[-2]
    return -model.spectrum(2).eigenvalues[1], -dense


def draw_high_barrier(barrier: float, bins: int, figure: CachedFigure) -> None:
    """Draw |κ₁| against the barrier, from this library, SciPy and Kramers' formula."""
    barriers = np.arange(5, 101, 5)
    from_library, dense = np.transpose([_slowest_rates(height, bins) for height in barriers])
    (ax,) = figure.arrange((1,))
    log_scale(ax, "y")
    ax.plot(barriers, _kramers_rate(barriers), color=GREY, lw=3, label="Kramers' formula")
    ax.plot(barriers, from_library, "k.", label="the library")
    # Rounding can make the dense solver's rate negative. The logarithmic axis shows only positive
    # values, so each rate appears in exactly one of these two series.
    ax.plot(barriers, dense, "o", color=PURPLE, mfc="none", label="SciPy")
    ax.plot(barriers, -dense, "x", color=PURPLE, label="SciPy, with the wrong sign")
    ax.axvline(barrier, color=SKY)
    ours, theirs = _slowest_rates(barrier, bins)
    title = f"κ₁ = {-ours:.4g} (the library), {-theirs:.4g} (SciPy): a ratio of {theirs / ours:.4g}"
    label_axes(ax, title, "barrier (kT)", "|κ₁| (1/time)", ylim=(1e-45, 1e5))
    legend(ax, "lower left")


def high_barrier(*, barrier: int = 40, bins: int = 60) -> Panel:
    """Show how a dense eigensolver loses the slowest rate in rounding errors as the barrier grows.

    The slowest rate is −κ₁, and the dense solver is SciPy's `eigvals`, which finds all eigenvalues
    of the rate matrix at once. The potential is V = barrier·(x² − 1)², with kT = D = 1.

    Parameters
    ----------
    barrier : int
        The height of the barrier in kT, from 5 to 100.
    bins : int
        The number of cells between the walls at ±1.6, from 30 to 150.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> widgets.high_barrier(barrier=20, bins=30)
    Panel(barrier, bins)
    """
    return Panel(
        draw_high_barrier,
        barrier=slider("barrier (kT)", barrier, 5, 100),
        bins=slider("bins", bins, 30, 150, 10),
    )


@lru_cache(maxsize=512)
def _solve_steep_walls(half_width: float, bins: int, call: str) -> tuple[float, int]:
    """κ₁ from this call of `eigs`, or NaN if it gives up, and the number of steps that it took.

    A step is one multiplication of a vector by Q or, in shift-invert mode, by (Q − s·I)⁻¹.
    """
    matrix = _double_well_model(10, bins, half_width).rate_matrix
    options = _STEEP_WALL_CALLS[call]
    shift = options.get("sigma")
    multiply = factorized((matrix - shift * sparse.eye(bins)).tocsc()) if shift else matrix.dot
    steps = count()

    def counted_step(vector: Array) -> Array:
        next(steps)
        return multiply(vector)

    operator = LinearOperator(matrix.shape, counted_step, dtype=float)
    eigenvalues = _arpack(operator, 0, k=4, OPinv=operator if shift else None, **options)
    return eigenvalues[1], next(steps)


def draw_steep_walls(half_width: float, bins: int, call: str, figure: CachedFigure) -> None:
    """Draw the rate out of each cell of V = 10·(x² − 1)², and the steps that `eigs` takes."""
    model = _double_well_model(10, bins, half_width)
    (exits, work) = figure.arrange((1, 1))
    exits.plot(model.grid.centers, -model.rate_matrix.diagonal(), "k.")
    log_scale(exits, "y")
    # The upper limit grows in steps of five powers of ten.
    top = 1e5 ** math.ceil(math.log(model.rate_matrix.max(), 1e5))
    label_axes(exits, "rate out of each cell", "x", "rate (1/time)", xlim=(-3, 3), ylim=(100, top))

    widths = np.linspace(1.4, 3, 9)
    found, steps = np.transpose([_solve_steep_walls(width, bins, call) for width in widths])
    failed = np.isnan(found)
    work.plot(widths[~failed], steps[~failed], "o", color=PURPLE, label="eigs converged")
    work.plot(widths[failed], steps[failed], "kx", label="eigs gave up")
    work.axvline(half_width, color=SKY)
    log_scale(work, "y")
    label_axes(work, call, "half width of the box", "steps of the solver", ylim=(10, 1e5))
    legend(work, "upper left")

    from_scipy, _ = _solve_steep_walls(half_width, bins, call)
    verdict = "gave up" if np.isnan(from_scipy) else f"finds κ₁ = {from_scipy:.4g}"
    from_library = model.spectrum(2).eigenvalues[1]
    figure.caption = f"In this box eigs {verdict}. The library finds κ₁ = {from_library:.4g}."


def steep_walls(
    *, half_width: float = 2.5, bins: int = 100, call: str = 'eigs(Q, 4, which="LR")'
) -> Panel:
    """Show how huge rates out of a few cells stall SciPy's `eigs`, except in shift-invert mode.

    In shift-invert mode, `eigs` works with the inverse of Q − s·I for a small number s, the shift.
    The eigenvalues of Q nearest to s become the largest of that inverse, and so are easy to find.

    The potential is V = 10·(x² − 1)², with kT = D = 1. The wider the box, the steeper the potential
    at its ends, and the larger the rates out of the cells there.

    Parameters
    ----------
    half_width : float
        The walls of the box are at ±half_width; from 1.4 to 3.
    bins : int
        The number of cells, from 60 to 200.
    call : {'eigs(Q, 4, which="LR")', 'eigs(Q, 4, sigma=0.01)'}
        The SciPy call. The second uses shift-invert mode; its `sigma` is the shift, not the noise.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> widgets.steep_walls(bins=60, call="eigs(Q, 4, sigma=0.01)")
    Panel(half_width, bins, call)
    """
    return Panel(
        draw_steep_walls,
        half_width=slider("half width", half_width, 1.4, 3, 0.1),
        bins=slider("bins", bins, 60, 200, 10),
        call=_call_menu(call, _STEEP_WALL_CALLS),
    )


@cache
def _true_eigenvalue() -> float:
    """κ₁ of V = 10·(x² − 1)² in a wide box, extrapolated to infinitely small cells."""
    well = partial(potentials.double_well, barrier=10)
    return converge(well, (-2, 2), 2, kT=1, diffusion=1).eigenvalues[1]


def draw_grid_and_box(bins: int, half_width: float, figure: CachedFigure) -> None:
    """Draw V = 10·(x² − 1)² on its cells, and the error of κ₁ against the number of bins.

    Beside the true error stands the library's estimate of the grid error. Both are percentages of
    the computed rate, as in the library's warning.
    """
    model = _double_well_model(10, bins, half_width, diagnostics=True)
    ratio = model.spectrum(2).eigenvalues[1] / _true_eigenvalue()
    (picture, errors) = figure.arrange((1, 1))
    x = np.linspace(-2, 2, 200)
    draw_cells(picture, tiles_of(model.grid), model.energies, limits=(0, 25))
    picture.plot(x, potentials.double_well(x, barrier=10), color=GREY)
    label_axes(picture, f"computed rate = {ratio:.2f} × true rate", "x", "V (kT)", xlim=(-2, 2))

    counts = range(6, 61, 2)
    spectra = [_double_well_model(10, n, half_width).spectrum(2) for n in counts]
    rates, estimates = np.transpose([(-s.eigenvalues[1], s.grid_errors[1]) for s in spectra])
    errors.plot(counts, 100 * abs(1 + _true_eigenvalue() / rates), "k.-", label="true error")
    errors.plot(counts, 100 * estimates / rates, ".--", color=PURPLE, label="estimated grid error")
    errors.axvline(bins, color=SKY)
    label_axes(errors, "error in this box", "bins", "% of the computed rate", ylim=(0, 100))
    legend(errors)


def grid_and_box(*, bins: int = 10, half_width: float = 1.6) -> Panel:
    """Show the errors that a coarse grid and a small box cause in the slowest decay rate, −κ₁.

    The potential is V = 10·(x² − 1)², with kT = D = 1.

    Parameters
    ----------
    bins : int
        The number of cells, from 6 to 60.
    half_width : float
        The walls of the box are at ±half_width; from 0.9 to 2. The minima are at ±1.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> widgets.grid_and_box(bins=16, half_width=1.6)
    Panel(bins, half_width)
    """
    return Panel(
        draw_grid_and_box,
        bins=slider("bins", bins, 6, 60, 2),
        half_width=slider("half width", half_width, 0.9, 2, 0.1),
    )
