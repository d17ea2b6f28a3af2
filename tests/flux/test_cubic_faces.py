"""`faces="cubic"`, against closed forms and another scheme on fine grids."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sqra_nb as sq
from tests.support import (
    CIRCLE,
    UNIT,
    continuum_rate,
    diagonal_valley,
    random_waves,
    refusal,
    with_warnings,
)

QUIET = {"diagnostics": False, **UNIT}


def ring(bins, ndim=1):
    return sq.RectangularGrid([CIRCLE] * ndim, bins, periodic=True)


def slowest(model):
    return -model.spectrum(2).eigenvalues[1]


@pytest.mark.parametrize(
    ("grid", "coefficients"),
    [
        (sq.RectangularGrid((-1, 1), 9), [-2, 1, 0]),
        (sq.RectangularGrid.random([(-1, 1)], 9, rng=0), [3, 1, 0]),
    ],
    ids=["even", "uneven"],
)
def test_a_face_gets_the_true_energy_of_a_parabola_also_beside_walls(grid, coefficients):
    (x,), (edges,) = grid.axes, grid.edges
    energies = np.polyval(coefficients, x)
    energies[3] = np.inf
    model = sq.Model(grid, energies, faces="cubic", largest_component=True, **QUIET)
    x, u, edges = x[4:], energies[4:], edges[4:]
    on_faces = np.polyval(coefficients, edges[1:-1])
    expected = np.exp(u[:-1] - on_faces) / (np.diff(x) * np.diff(edges)[:-1])
    assert_allclose(model.rate_matrix.diagonal(1), expected, rtol=1e-10)


@pytest.mark.parametrize("bins", [1, 2, 3, 7])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("averaged", [False, True])
def test_only_the_conductances_change(bins, periodic, averaged):
    grid = sq.RectangularGrid([(0, 1e-40), (0, 1e-39)], (bins, 5), periodic)
    energies = np.random.default_rng(0).normal(0, 1, grid.shape)
    surface = sq.Surface(grid, energies, "kT", averaged=averaged)
    models, _ = with_warnings(lambda: [surface.model(faces=rule) for rule in ("mean", "cubic")])
    assert_allclose(*(model.stationary for model in models))
    mean, cubic = (model.rate_matrix.toarray() for model in models)
    assert (np.sign(mean) == np.sign(cubic)).all()
    flow = models[1].stationary[:, None] * cubic
    assert_allclose(flow, flow.T, rtol=1e-12)


def test_a_hundred_random_tables_of_36_points():
    errors = []
    for seed in range(100):
        potential = random_waves(seed, 1)[0]
        rate = slowest(sq.Model(ring(36), potential(*ring(36).mesh), faces="cubic", **QUIET))
        errors.append(abs(rate / continuum_rate(potential, 1, True) - 1))
    print(f"median {np.median(errors):.2%}, worst {max(errors):.2%}")
    assert np.median(errors) < 0.005


def random_table(kind, seed):
    """A surface of random waves, its D, and its true rate."""
    ndim, periodic = 2 if "2-D" in kind else 1, "walls" not in kind
    potential, bins = random_waves(seed, ndim)
    grid = sq.RectangularGrid([CIRCLE] * ndim, bins // ndim + 2 * (ndim - 1), periodic)
    if kind == "random bins":
        grid = sq.RectangularGrid.random([CIRCLE], bins, True, rng=seed)
    energies = potential(*grid.mesh)
    if "histogram" in kind:
        offsets, weights = np.polynomial.legendre.leggauss(12)
        points = grid.axes[0][:, None] + offsets * np.pi / bins
        energies = -np.log(np.exp(-potential(points)) @ weights)

    def diffusion(*x):
        return np.exp(np.sin(2 * x[0] + 1) * (kind == "D(x)"))

    surface = sq.Surface(grid, energies, "kT", averaged="histogram" in kind)
    return surface, diffusion, continuum_rate(potential, ndim, periodic, diffusion)


@pytest.mark.survey
@pytest.mark.parametrize(
    "kind",
    ["ring", "walls", "random bins", "D(x)", "histogram", "histogram with walls", "2-D with walls"],
)
def test_the_grid_error_covers_the_large_misses(kind):
    cases = []
    for seed in range(1000, 1040 if "2-D" in kind else 1100):
        surface, diffusion, true = random_table(kind, seed)
        spectrum, said = with_warnings(lambda: surface.model(None, diffusion).spectrum(2))  # noqa: B023
        cases.append((abs(1 + true / spectrum.eigenvalues[1]), bool(said)))
    errors, warned = np.transpose(cases)
    silent, sound = errors[warned == 0], warned[errors < 0.02]
    print(
        f"{kind}: median {np.median(errors):.2%}, {np.sum(errors > 0.1)} over 10 %, worst in",
        f"silence {silent.max():.1%}, {sound.sum():.0f} of {len(sound)} false alarms",
    )
    assert errors.max() > 0.1 > silent.max()
    # On random bins the errors often cancel by luck, which no safety margin can count on.
    assert sound.mean() < (0.5 if kind == "random bins" else 0.2)


@pytest.mark.parametrize("averaged", [False, True])
def test_noise_is_not_amplified(averaged):
    grid, rng = ring(100), np.random.default_rng(0)
    logs = []
    for _ in range(60):
        energies = 3 * np.cos(2 * grid.axes[0]) + rng.normal(0, 0.3, 100)
        surface = sq.Surface(grid, energies, "kT", averaged=averaged)
        logs.append([np.log(slowest(surface.model(faces=rule))) for rule in ("mean", "cubic")])
    of_mean, of_cubic = np.std(logs, axis=0)
    shift = np.mean(np.diff(logs))
    print(f"scatter {of_mean:.3f} and {of_cubic:.3f}, shift {shift:.3f}")
    assert of_cubic < 1.1 * of_mean and abs(shift) < of_mean


def test_a_cliff_changes_no_rate_by_more_than_the_limit():
    energies = [0, 0, 0, 300, 300, 300, 0, 0]
    mean, cubic = (
        sq.Model(ring(8), energies, faces=rule, **QUIET).rate_matrix.diagonal(1)
        for rule in ("mean", "cubic")
    )
    assert abs(np.log(cubic / mean)).max() == pytest.approx(2)


def test_a_tensor_with_long_links():
    """In sheared coordinates, a torus keeps its slowest rate of 0.0824707."""

    def potential(a, b):
        y = b - 1.5 * np.sin(a)
        return 2 * np.cos(2 * a) + np.cos(a - y) + 1.5 * np.cos(y)

    tensor = sq.DiffusionTensor(
        lambda a, b: [[1, 1.5 * np.cos(a)], [1.5 * np.cos(a), 1 + 2.25 * np.cos(a) ** 2]]
    )
    errors = {}
    for rule in ("mean", "cubic"):
        model = sq.Model(ring(32, 2), potential, kT=1, diffusion=tensor, faces=rule)
        spectrum = pickle.loads(pickle.dumps(model)).spectrum(2)
        errors[rule] = abs(spectrum.eigenvalues[1] + 0.0824707)
        assert errors[rule] < 2 * spectrum.grid_errors[1]
    assert errors["cubic"] < errors["mean"] / 4


def test_every_route_of_the_assembly_gives_the_same_model():
    grid = sq.RectangularGrid([CIRCLE, (-2, 2)], (20, 9), (True, False))
    terms = [lambda x: 3 * np.cos(2 * x + 0.3), lambda y: y**4]
    options = {"kT": 1, "faces": "cubic", "diagnostics": False}
    whole = sq.Model(grid, lambda x, y: terms[0](x) + terms[1](y), diffusion=(1, 2), **options)
    separable = sq.SeparablePotential(terms)
    for other in (
        sq.Model(grid, separable, diffusion=(1, 2), **options),
        sq.Model(grid, separable, diffusion=(1, 2), seeds=[(1, 0)], max_energy=99, **options),
        sq.Model(grid, separable, diffusion=sq.DiffusionTensor(np.diag([1, 2])), **options),
    ):
        assert_allclose(other.rate_matrix.toarray(), whole.rate_matrix.toarray(), rtol=1e-10)
    errors = sq.Model(grid, separable, diffusion=(1, 2), **options).spectrum(2).grid_errors
    assert_allclose(errors, whole.spectrum(2).grid_errors, rtol=1e-6)
    by_axis, expected = (
        sq.reactive_flux(model, lambda x, y: x < -0.5, lambda x, y: x > 0.5)
        for model in (sq.Model(grid, separable, diffusion=(1, 2), **options), whole)
    )
    assert_allclose([by_axis.rate, by_axis.grid_error], [expected.rate, expected.grid_error], 1e-6)


def test_a_valley_that_is_grown_from_seeds():
    grid = sq.RectangularGrid([(-2.5, 2.5)] * 3, 24)
    grown = {"seeds": [[0.6] * 3], "max_energy": 16, "faces": "cubic"}
    assert_allclose(slowest(sq.Model(grid, diagonal_valley, **grown, **UNIT)), 0.119118, rtol=0.01)


def test_what_cannot_have_cubic_faces():
    for grid, options in (
        (sq.HexagonalGrid([CIRCLE] * 2, 5), {}),
        (ring(5), {"method": "neighbors"}),
    ):
        said = refusal(lambda: sq.Model(grid, 0, faces="cubic", **options, **UNIT))  # noqa: B023
        assert 'faces="cubic"' in said and "RectangularGrid" in said
    assert '"mean", "cubic"' in refusal(lambda: sq.Model(ring(5), 0, faces="spline", **UNIT))
