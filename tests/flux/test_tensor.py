"""A full diffusion tensor: its links, its rates against closed forms, and what it refuses."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import sqra_nb as sq
from sqra_nb.flux.selling import decompose
from tests.support import CIRCLE, coarse

# The sheared torus is 2 cos 2x + cos(x − y) + 1.5 cos y with D = 1, seen in x and y + 1.5 sin x.
TORUS_RATES = np.array([0.0824707, 1.434913, 1.545758])
IN_3D = [[1, 0.6, 0.3], [0.6, 1, -0.4], [0.3, -0.4, 1]]


def sheared_energy(a, b):
    y = b - 1.5 * np.sin(a)
    return 2 * np.cos(2 * a) + np.cos(a - y) + 1.5 * np.cos(y)


def sheared_tensor(a, b):
    slope = 1.5 * np.cos(a)
    return [[1, slope], [slope, 1 + slope**2]]


def correlated(rho, ndim=2):
    return np.full((ndim, ndim), rho) + (1 - rho) * np.eye(ndim)


def model(grid, potential, tensor, **options):
    return sq.Model(grid, potential, kT=1, diffusion=sq.DiffusionTensor(tensor), **options)


def torus(bins, tensor=sheared_tensor, **options):
    grid = sq.RectangularGrid([CIRCLE] * 2, bins, periodic=True)
    return model(grid, sheared_energy, tensor, **options)


def slowest(of_model):
    return -of_model.spectrum(2).eigenvalues[1]


def random_tensors(rng, count, ndim):
    rotations = np.linalg.qr(rng.normal(size=(count, ndim, ndim)))[0]
    return rotations * 10 ** rng.uniform(-3, 0, (count, 1, ndim)) @ rotations.mT


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_the_decomposition_adds_up_to_the_tensor_with_no_negative_rate(ndim):
    tensors = random_tensors(np.random.default_rng(ndim), 2000, ndim)
    rates, offsets = decompose(tensors, str)
    assert rates.min() > -1e-12
    assert np.einsum("nk,nka,nkb->nab", rates, offsets, offsets) == pytest.approx(
        tensors, abs=1e-11
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tensor", "bins"),
    [
        *((correlated(rho), 48) for rho in (0.5, -0.9, 0.99)),
        ([[1, 0.99 * 3**0.5], [0.99 * 3**0.5, 3]], 96),
        (IN_3D, 24),
        (correlated(0.99, 3), 24),
    ],
)
def test_springs_converge_at_second_order_and_know_their_error(tensor, bins):
    ndim = len(tensor)
    stiffness = np.diag([1, 1.5, 2][:ndim]) + 0.2
    exact = np.linalg.eigvals(tensor @ stiffness).real.min()

    def energy(*x):
        return sum(stiffness[a, b] * x[a] * x[b] for a, b in np.ndindex(ndim, ndim)) / 2

    errors = []
    for n in (bins, 2 * bins):
        grid = sq.RectangularGrid([(-5.5, 5.5)] * ndim, n)
        spectrum = model(grid, energy, tensor, diagnostics=False).spectrum(2)
        errors.append(abs(spectrum.eigenvalues[1] + exact))
        assert spectrum.grid_errors[1] == pytest.approx(errors[-1], rel=0.25)
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)
    assert errors[1] < 0.03 * exact


def test_the_sheared_torus_converges_at_second_order():
    rates = np.array([-torus(bins).spectrum(4).eigenvalues[1:] for bins in (48, 96, 192)])
    errors = rates / TORUS_RATES - 1
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(2, abs=0.25)
    assert np.abs(errors[-1]).max() < 1e-3


@pytest.mark.slow
def test_converge_reaches_the_continuum_from_a_function_and_from_a_surface():
    options = {"kT": 1, "diffusion": sq.DiffusionTensor(sheared_tensor)}
    result = sq.converge(sheared_energy, [CIRCLE] * 2, periodic=True, rtol=1e-4, **options)
    assert -result.eigenvalues[1:] == pytest.approx(TORUS_RATES, rel=1e-4)
    grid = sq.RectangularGrid([CIRCLE] * 2, 32, periodic=True)
    surface = sq.Surface(grid, sheared_energy(*grid.mesh), "kT")
    assert -sq.converge(surface, **options).eigenvalues[1:] == pytest.approx(TORUS_RATES, rel=0.01)
    refined = surface.refined(3).model(diffusion=options["diffusion"])
    assert slowest(refined) == pytest.approx(TORUS_RATES[0], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("shear", [0.6, -2.0])
def test_the_relative_error_stays_small_over_40_kT(shear):
    """With b = y + shear·x, the motion along x is still that of a 1-D double well with D = 1."""

    def along_x(x):
        return 40 * (x**2 - 1) ** 2

    well = quad(lambda x: np.exp(-along_x(x)), 0, 2, points=[1])[0]
    resistance = quad(lambda x: np.exp(along_x(x) - 40), -1, 1, points=[0])[0] * np.exp(40)
    exact = 2 / (well * resistance)
    errors = []
    for bins in (150, 300):
        found = model(
            sq.RectangularGrid([(-1.5, 1.5), (-4.5, 4.5)], bins),
            lambda x, b: along_x(x) + 4 * (b - shear * x) ** 2,
            [[1, shear], [shear, 1 + shear**2]],
            max_energy=60,
        )
        errors.append(slowest(found) / exact - 1)
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)
    assert abs(errors[1]) < 0.01
    left, right = (lambda x, b: x < -0.8), (lambda x, b: x > 0.8)
    assert 2 * sq.reactive_flux(found, left, right).rate / exact == pytest.approx(1, abs=0.01)
    times = sq.first_passage_times(found, right)
    assert times[found.locate((-1, -shear))] * exact / 2 == pytest.approx(1, abs=0.01)


@coarse
@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize("periodic", [False, True])
def test_a_diagonal_tensor_gives_the_rate_matrix_of_one_d_per_axis(ndim, periodic):
    rng = np.random.default_rng(ndim)
    grid = sq.RectangularGrid([(0, 1), (0, 3), (0, 2)][:ndim], (7, 5, 2)[:ndim], periodic)
    energies = np.where(rng.random(grid.n_cells) < 0.15, np.inf, rng.random(grid.n_cells))
    diagonals = 10 ** rng.uniform(-2, 2, (grid.n_cells, ndim))
    options = {"largest_component": True, "diagnostics": False}
    ours = model(grid, energies, diagonals[:, :, None] * np.eye(ndim), **options)
    usual = sq.Model(grid, energies, kT=1, diffusion=tuple(diagonals.T), **options)
    assert ours.rate_matrix.toarray() == pytest.approx(usual.rate_matrix.toarray(), rel=1e-10)


@pytest.mark.parametrize("seed", range(60))
def test_ragged_walls_leave_a_reversible_chain_with_no_false_trap(seed):
    """Since D ≥ diag(1/(D⁻¹)_aa) / ndim, the rate of that diagonal D is a lower bound."""
    rng, ndim = np.random.default_rng(seed), 2 + seed % 2
    grid = sq.RectangularGrid([(0, 1)] * ndim, 12 if ndim == 2 else 5)
    energies = np.where(rng.random(grid.n_cells) < 0.35, np.inf, 0.3 * rng.random(grid.n_cells))
    tensor = random_tensors(rng, 1, ndim)[0]
    options = {"largest_component": True, "diagnostics": False}
    found = model(grid, energies, tensor, **options)
    flows = found.stationary[:, None] * found.rate_matrix.toarray()
    assert flows == pytest.approx(flows.T, rel=1e-9)
    assert (flows - np.diag(flows.diagonal())).min() >= 0
    lower = tuple(1 / np.linalg.inv(tensor).diagonal() / ndim)
    assert slowest(found) > slowest(sq.Model(grid, energies, kT=1, diffusion=lower, **options)) / 2


def test_a_long_link_does_not_leap_a_wall():
    grid = sq.RectangularGrid([(0, 21), (0, 21)], 21)
    energies = np.zeros(grid.shape)
    energies[10, 1:] = np.inf  # one cell thick, with a door at y = 0
    found = model(grid, energies, [[9.1, 3], [3, 1]], diagnostics=False)
    start, end = (found.centers[cells] for cells in found.rate_matrix.tocoo().coords)
    crosses = (start[:, 0] < 10) & (end[:, 0] > 11)
    assert np.abs(start - end).max() == 3
    assert crosses.any()
    assert np.minimum(start, end)[crosses, 1].max() < 1


def test_a_narrow_channel_has_the_conditional_diffusion_coefficient():
    tensor = np.array([[3, 1.7], [1.7, 1]])
    channel = sq.RectangularGrid([(0, np.pi), (0, np.pi / 200)], (200, 1))
    expected = tensor[0, 0] - tensor[0, 1] ** 2 / tensor[1, 1]
    assert slowest(model(channel, 0, tensor, diagnostics=False)) == pytest.approx(
        expected, rel=0.02
    )


def test_a_straight_wall_with_short_links_keeps_the_second_order():
    """The grid has walls across x, and is periodic in y."""
    rho = 0.8
    # The mode cos(y − ρx) has no current along x, so it suits the walls. Its rate is 1 − ρ².
    errors = []
    for bins in (16, 32):
        grid = sq.RectangularGrid([(0, np.pi / 2), CIRCLE], (bins, 4 * bins), (False, True))
        errors.append(slowest(model(grid, 0, correlated(rho))) / (1 - rho**2) - 1)
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_seeds_and_a_cut_give_the_same_model():
    grid = sq.RectangularGrid([(-8, 8)] * 2, 80)
    arguments = grid, lambda x, y: (x**2 + y**2) / 2, correlated(0.9)
    cut, grown = model(*arguments, max_energy=14), model(*arguments, max_energy=14, seeds=[(0, 0)])
    assert cut.n_cells < grid.n_cells / 2
    assert abs(cut.rate_matrix - grown.rate_matrix).max() == 0
    assert slowest(cut) == pytest.approx(0.1, rel=0.02)


def test_a_separable_potential_is_coupled_by_the_tensor():
    potential = sq.SeparablePotential([lambda x: x**2 / 2] * 2)
    found = model(sq.RectangularGrid([(-6, 6)] * 2, 80), potential, correlated(0.9))
    assert slowest(found) == pytest.approx(0.1, rel=0.01)


def test_the_sensitivity_matches_a_finite_difference():
    found, change = torus(32), 1e-5 * np.random.default_rng(0).normal(size=32**2)
    moved = model(found.grid, found.energies + change, sheared_tensor)
    expected = math.log(slowest(moved) / slowest(found))
    assert found.spectrum(2).sensitivity[:, 1] @ change == pytest.approx(expected, rel=1e-3)


def test_paths_and_propagation_spread_with_the_tensor():
    tensor = np.array([[1, -1.3], [-1.3, 2]])
    found = model(sq.RectangularGrid([(-4.1, 4.1)] * 2, 41), 0, tensor)
    start = found.locate((0, 0))
    ends = found.centers[sq.sample_paths(found, start, 0.1, n_paths=20_000, rng=0)]
    assert np.cov(ends.T) == pytest.approx(2 * 0.1 * tensor, rel=0.04)
    spread = sq.propagate(found, np.eye(found.n_cells)[start[0]], 0.1)
    assert (found.centers.T * spread) @ found.centers == pytest.approx(2 * 0.1 * tensor, rel=1e-4)


def test_kinetics_do_not_depend_on_the_coordinates_and_draw_themselves():
    grid = sq.RectangularGrid([CIRCLE] * 2, 128, periodic=True)
    plain = sq.Model(grid, lambda x, y: sheared_energy(x, y + 1.5 * np.sin(x)), kT=1, diffusion=1)
    regions = (lambda x, y: abs(x + 1.57) < 0.49), (lambda x, y: abs(x - 1.57) < 0.49)
    ours, theirs = (sq.reactive_flux(each, *regions) for each in (torus(128), plain))
    assert ours.rate == pytest.approx(theirs.rate, rel=0.003)
    sets = [sq.metastable_sets(each, n_sets=2) for each in (torus(128), plain)]
    assert np.trace(sets[0].rate_matrix) == pytest.approx(np.trace(sets[1].rate_matrix), rel=0.01)
    assert ours.plot().collections
    assert sets[0].plot().collections


def test_a_coarse_grid_warns_and_its_remedy_works():
    with pytest.warns(sq.AccuracyWarning, match=r"grid error.* bins=\d+ would be enough") as caught:
        assert slowest(torus(16)) > 1.05 * TORUS_RATES[0]
    bins = int(str(caught[0].message).split("bins=")[1].split()[0])
    assert slowest(torus(bins)) == pytest.approx(TORUS_RATES[0], rel=0.02)


def test_the_grid_error_of_a_flux_counts_long_links_into_a_region():
    """On flat ground between two walls, and round a ring, the flux is D_xx over the distance."""
    tensor = [[4.2, 2], [2, 1]]  # Its links span two bins along x.
    grid = sq.RectangularGrid([(0, 1), (0, 1)], 40, (False, True))
    found = model(grid, 0, tensor, diagnostics=False)
    flux = sq.reactive_flux(found, lambda x, y: x < 0.25, lambda x, y: x > 0.75)
    error = flux.rate * (4.2 / 0.5 / flux.total_flux - 1)
    assert error > 0.05 * flux.rate
    assert flux.grid_error == pytest.approx(error, rel=0.3)


def test_a_ridge_that_long_links_leap_gives_a_warning():
    """Both bins suit a diagonal D, but their shape makes the tensor's links 28 bins long."""

    def energy(x, y):
        return 3.8 * np.exp(-((x / 0.01) ** 2) / 2) + 4 * x**2

    grid = sq.RectangularGrid([(-1.5, 1.5), (0, 1)], (1200, 10), (False, True))
    exact = slowest(sq.Model(grid, energy, kT=1, diffusion=1))  # The mode does not depend on y.
    with pytest.warns(sq.AccuracyWarning, match="grid error"):
        assert slowest(model(grid, energy, correlated(0.7))) > 1.3 * exact


def one_point_only(a, b):
    slope = 1.5 * math.cos(a)
    return np.array([[1, slope], [slope, 1 + slope**2]])


def arrays_only(a, b):
    tensors = np.ones((len(a), 2, 2))
    tensors[:, 0, 1] = tensors[:, 1, 0] = 1.5 * np.cos(a)
    tensors[:, 1, 1] += tensors[:, 0, 1] ** 2
    return tensors


def mixes_up_points(a, b):
    slope = 1.5 * np.cos(a)
    return [[1, slope], [slope, np.linalg.norm([1 + 0 * a, slope]) ** 2]]


def matrix_axes_first(a, b):
    return np.array([[1 + 0 * a, 1.5 * np.cos(a)], [1.5 * np.cos(a), 1 + (1.5 * np.cos(a)) ** 2]])


@pytest.mark.parametrize("style", [one_point_only, arrays_only, mixes_up_points, matrix_axes_first])
def test_every_style_of_function_and_array_gives_the_same_rates(style):
    expected = torus(32)
    per_cell = np.array([one_point_only(*center) for center in expected.centers])
    for tensor in (style, per_cell, per_cell.reshape(32, 32, 2, 2)):
        assert abs(torus(32, tensor).rate_matrix - expected.rate_matrix).max() < 1e-9


def test_a_model_with_a_tensor_can_be_pickled():
    found = torus(32, lambda a, b: sheared_tensor(a, b))
    assert slowest(pickle.loads(pickle.dumps(found))) == slowest(found)


def test_units_do_not_matter():
    scales = np.array([1e-9, 360.0])
    grid = sq.RectangularGrid(np.outer(scales, CIRCLE), 32, periodic=True)
    found = model(
        grid,
        lambda a, b: sheared_energy(a / scales[0], b / scales[1]),
        lambda a, b: arrays_only(a / scales[0], b) * np.outer(scales, scales) * 1e12,
    )
    assert slowest(found) == pytest.approx(1e12 * slowest(torus(32)), rel=1e-8)


SQUARE = sq.RectangularGrid([(0, 4), (0, 4)], 4)


@pytest.mark.parametrize(
    "bad",
    [[[1, 0.5], [0.4, 1]], [[1, 2], [2, 1]], [[1, 1], [1, 1]], -np.eye(2), [[1, 0], [0, np.nan]]],
)
def test_a_bad_tensor_is_refused_with_its_cell_unless_that_is_excluded(bad):
    def tensor(x, y):
        return bad if (x, y) == (1.5, 2.5) else np.eye(2)

    with pytest.raises(ValueError, match=r"cell 6 at \(1.5, 2.5\).*positive definite"):
        model(SQUARE, 0, tensor)
    assert model(SQUARE, np.where(np.arange(16) == 6, np.inf, 0), tensor).n_cells == 15


def test_a_3d_tensor_with_two_negative_eigenvalues_is_refused():
    with pytest.raises(ValueError, match="positive definite"):
        model(sq.RectangularGrid([(0, 1)] * 3, 3), 0, correlated(2, 3))


@pytest.mark.parametrize(
    ("grid", "tensor", "options", "message"),
    [
        (sq.RectangularGrid([(0, 1)] * 4, 3), np.eye(4), {}, "up to 3 axes"),
        (sq.HexagonalGrid([(0, 1)] * 2, 5), np.eye(2), {}, "evenly spaced RectangularGrid"),
        (sq.RectangularGrid.from_centers([[0, 1, 3]] * 2), np.eye(2), {}, "evenly spaced"),
        (SQUARE, np.eye(2), {"method": "neighbors"}, 'the method "exact"'),
        (SQUARE, np.eye(3), {}, r"shape \(2, 2\)"),
        (SQUARE, lambda x, y: x + y, {}, r"matrix of shape \(2, 2\)"),
        (SQUARE, lambda x: np.eye(2), {}, "must take 2 argument"),
        (SQUARE, [[1e6, 500], [500, 1]], {}, "hops over more than 50 bins"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(grid, tensor, options, message):
    with pytest.raises(ValueError, match=message):
        model(grid, 0, tensor, **options)


@pytest.mark.parametrize("options", [{}, {"seeds": [(1, 1)], "max_energy": 1}])
@pytest.mark.parametrize(
    "bare",
    [
        correlated(0.5),
        [[1, 0.5], [0.5, 1]],
        ((1, 0.5), (0.5, 1)),
        np.tile(np.eye(2), (16, 1, 1)),
        sheared_tensor,
        one_point_only,
        arrays_only,
    ],
)
def test_a_bare_matrix_is_sent_to_diffusion_tensor(bare, options):
    with pytest.raises(ValueError, match=r"DiffusionTensor\(D\)"):
        sq.Model(SQUARE, 0, kT=1, diffusion=bare, **options)


def test_a_tensor_that_is_not_periodic_is_refused():
    with pytest.raises(ValueError, match=r"tensor.* is not periodic along axis 0"):
        torus(32, lambda a, b: [[1, a / 4], [a / 4, 1]])
