"""Shared set-ups, and references that share no code with the library's solvers."""

import re
import traceback
import warnings
from ast import literal_eval
from code import InteractiveConsole
from functools import reduce
from unittest.mock import patch

import mpmath as mp
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import eigsh

import sqra_nb as sq

SQUARE = [(-6, 6)] * 2
CIRCLE = (-np.pi, np.pi)
UNIT = {"kT": 1, "diffusion": 1}
FOUR_WELL_CONTINUUM = np.array([-5.933592, -10.069906, -15.444181])

# For tests of the matrix itself, whose grid need not be near the continuum.
coarse = pytest.mark.filterwarnings(
    "ignore:the energy jumps:sqra_nb.AccuracyWarning",
    "ignore:the grid error:sqra_nb.AccuracyWarning",
)
with_holes = pytest.mark.filterwarnings("ignore:unsampled cells:sqra_nb.AccuracyWarning")


def sample_of(cases, step):
    """Test parameters, of which every `step`-th runs in CI, and the rest in `make validate`."""
    return [
        pytest.param(case, marks=[pytest.mark.survey] * bool(n % step))
        for n, case in enumerate(cases)
    ]


def benchmark(ndim, bins=5, potential=sq.potentials.periodic_double_well, **options):
    grid = sq.RectangularGrid([CIRCLE] * ndim, bins, periodic=True)
    return sq.Model(grid, potential, sigma=2.2, **options)


def four_well(grid, **options):
    return sq.Model(grid, sq.potentials.four_well, sigma=15, **options)


def drawn(draw, *values, **named):
    """A new figure, drawn by the function behind a panel."""
    from sqra_nb.figures.cached_figure import CachedFigure

    figure = CachedFigure()
    draw(*values, **named, figure=figure)
    return figure


def triple_well(x):
    """Tilted, and with a far higher barrier on the left than on the right."""
    return (420 - 200 * x) * x**2 * (x**2 - 1) ** 2 + 8 * x


def never_factorise(monkeypatch):
    """Send a small model the way of one that is too wide for sparse factors."""
    for module in ("elimination", "eigenvectors"):
        monkeypatch.setattr(f"sqra_nb.solvers.{module}.should_factorise", lambda *_: False)
    monkeypatch.setattr("sqra_nb.solvers.elimination.factors_within_reach", lambda chain: False)


def exact_rates(grid, energies, **options):
    """Q in mpmath: the flat model's rates, which are pure geometry, times exp(−Δu/2)."""
    flat = sq.Model(grid, 0, **UNIT, **options).rate_matrix.tocoo()
    rates = mp.zeros(grid.n_cells)
    for i, j, value in zip(flat.row.tolist(), flat.col.tolist(), flat.data, strict=True):
        if i != j:
            rates[i, j] = value * mp.exp((mp.mpf(energies[i]) - mp.mpf(energies[j])) / 2)
            rates[i, i] -= rates[i, j]
    return rates


def exact_eigenvalues(grid, energies, **options):
    """All eigenvalues from a dense solution in 110 digits."""
    with mp.workdps(110):
        flat = sq.Model(grid, 0, **UNIT, **options)
        roots = [mp.sqrt(p) for p in flat.stationary]
        links = flat.rate_matrix.tocoo()
        matrix = mp.zeros(grid.n_cells)
        for i, j, value in zip(links.row.tolist(), links.col.tolist(), links.data, strict=True):
            if i < j:
                coupling = matrix[i, j] = matrix[j, i] = value * roots[i] / roots[j]
                ratio = (
                    mp.exp((mp.mpf(energies[i]) - mp.mpf(energies[j])) / 2) * roots[j] / roots[i]
                )
                matrix[i, i] -= coupling * ratio
                matrix[j, j] -= coupling / ratio
        return np.sort([float(value) for value in mp.eigsy(matrix, eigvals_only=True)])[::-1]


def assert_within_errors(spectrum, expected, rtol=1e-6):
    found, errors = spectrum.eigenvalues[1:], spectrum.errors[1:]
    assert (np.abs(found - expected[1 : len(found) + 1]) <= errors).all()
    assert (errors <= rtol * -found).all()


def order_of_convergence(bins, errors):
    return -np.polyfit(np.log(bins), np.log(np.abs(errors)), 1)[0]


def is_our_own(error):
    """Whether a `raise` in the library made this error, and its message goes on to a remedy."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return "sqra_nb" in frame.filename and frame.line.startswith("raise") and len(str(error)) > 40


def with_warnings(action):
    """The result of `action`, and the text of each `AccuracyWarning` that it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sq.AccuracyWarning)
        result = action()
    return result, [str(warning.message) for warning in caught]


def refusal(action):
    """The text of the `ValueError` that `action` must raise."""
    with pytest.raises(ValueError) as caught:
        action()
    assert is_our_own(caught.value)
    return str(caught.value)


def advised(pattern, messages):
    """The number or tuple that the last of these warnings proposes after `pattern`."""
    return literal_eval(re.search(pattern + r"(\([\d, ]+\)|[\d.]*\d)", messages[-1])[1])


def random_waves(seed, ndim):
    """A periodic sum of two to four cosines of up to 3 kT, and a number of bins from 12 to 72."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 5)
    waves = rng.integers(1, 6, (count, 1)) if ndim == 1 else rng.integers(-3, 4, (count, ndim))
    heights, phases = rng.uniform(0.3, 3 / ndim**0.5, count), rng.uniform(0, 2 * np.pi, count)

    def potential(*x):
        angles = np.stack(np.broadcast_arrays(*x), axis=-1) @ waves.T + phases
        return np.cos(angles) @ heights

    return potential, int(rng.integers(12, 73))


def continuum_rate(potential, ndim, periodic, diffusion=lambda *x: 1.0):
    """−κ₁ on (−π, π) per axis with kT = 1, extrapolated from two fine grids of another scheme.

    That scheme takes D·exp(−V) on the faces themselves, and goes to ARPACK.
    """

    def rate(bins):
        h = 2 * np.pi / bins
        x = -np.pi + h * (np.arange(bins) + 0.5)
        step = sparse.eye(bins, k=1) + sparse.eye(bins, k=1 - bins) - sparse.eye(bins)
        step, faces = (step, x + h / 2) if periodic else (step.tocsr()[:-1], x[:-1] + h / 2)
        stiffness = 0
        for axis in range(ndim):
            mesh = np.meshgrid(*(faces if a == axis else x for a in range(ndim)), indexing="ij")
            slope = reduce(
                sparse.kron, [step / h if a == axis else sparse.eye(bins) for a in range(ndim)]
            )
            conductance = (diffusion(*mesh) * np.exp(-potential(*mesh))).ravel()
            stiffness = stiffness + slope.T @ sparse.diags(conductance) @ slope
        scale = sparse.diags(
            np.exp(potential(*np.meshgrid(*[x] * ndim, indexing="ij")) / 2).ravel()
        )
        return np.sort(
            eigsh(scale @ stiffness @ scale, 3, sigma=-1e-3, v0=np.cos(np.arange(bins**ndim)))[0]
        )[1]

    rough, fine = (rate(bins) for bins in ((500, 1000) if ndim == 1 else (60, 120)))
    return fine + (fine - rough) / 3


def diagonal_valley(*x):
    """A double well along the diagonal, and stiff across it. In the continuum κ₁ = −0.119118."""
    along = sum(x) ** 2 / len(x)
    return 4 * (along - 1) ** 2 + 8 * (sum(value**2 for value in x) - along)


def valley_model(ndim):
    """With the cut at V = 16, as in the reference table; max_energy counts from the minimum."""
    grid = sq.RectangularGrid([(-2.5, 2.5)] * ndim, 24)
    grown = {"seeds": [[ndim**-0.5] * ndim], **UNIT}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sq.AccuracyWarning)
        lowest = sq.Model(grid, diagonal_valley, max_energy=2, **grown).energies.min()
    return sq.Model(grid, diagonal_valley, max_energy=16 - lowest, **grown)


def paste(block, names):
    """Type a block of code at Python's prompt, line by line, and raise any error."""

    class Prompt(InteractiveConsole):
        def showtraceback(self, *arguments, **options):
            raise  # the error that the prompt is dealing with

        showsyntaxerror = showtraceback

    prompt = Prompt(names)
    with patch("sys.displayhook"):  # The prompt would print the value of each bare expression.
        waits_for_more = [prompt.push(line) for line in block.splitlines()]
    assert not waits_for_more[-1], f"the prompt waits for a blank line after\n{block}"
