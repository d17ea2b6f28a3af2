"""Bad input gets our own error with a remedy; natural input works."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sqra_nb as sq
from tests.support import UNIT, coarse, is_our_own

BOX = [(0, 1), (0, 1)]
LINE, PLANE = sq.RectangularGrid((0, 1), 3), sq.RectangularGrid(BOX, 4)
CLOUD = sq.VoronoiGrid.random(BOX, 9, rng=0)
MODEL = sq.Model(LINE, 0, sigma=1)

BAD = {
    r"NaN in cell 1 .*\+inf to exclude": lambda: sq.Model(LINE, [0, np.nan, 0], sigma=1),
    "-inf in cell 0": lambda: sq.Model(LINE, [-np.inf, 0, 0], sigma=1),
    r"\+inf in every cell": lambda: sq.Model(LINE, np.inf, sigma=1),
    r"take 2 argument.*f\(x, y\)": lambda: sq.Model(PLANE, lambda x: x, sigma=1),
    "take 1 argument": lambda: sq.Model(LINE, sq.potentials.four_well, sigma=1),
    "must take 2 argument": lambda: sq.Model(PLANE, np.cos, sigma=1),
    r"returned shape \(7,\)": lambda: sq.Model(PLANE, lambda x, y: np.zeros(7), sigma=1),
    r"returned shape \(4,\)": lambda: sq.Model(PLANE, lambda x, y: x.ravel(), sigma=1),
    "potential fails at": lambda: sq.Model(PLANE, lambda x, y: x[0, 1, 2] + y, sigma=1),
    "must be real numbers": lambda: sq.Model(LINE, lambda x: None, sigma=1),
    "real numbers in a regular array": lambda: sq.Model(LINE, [1j, 0, 0], sigma=1),
    r"shape \(2, 8\).*\(4, 4\)": lambda: sq.Model(PLANE, np.zeros((2, 8)), sigma=1),
    "1 terms, but the grid is 2-D": lambda: sq.Model(PLANE, sq.SeparablePotential([abs]), sigma=1),
    "one function per axis": lambda: sq.SeparablePotential(np.cos),
    "sigma must be one positive": lambda: sq.Model(LINE, 0, sigma=0),
    "kT must be one positive": lambda: sq.Model(LINE, 0, kT=-1, diffusion=1),
    "diffusion must be one positive": lambda: sq.Model(LINE, 0, kT=1, diffusion=np.nan),
    "choose units": lambda: sq.Model(LINE, 0, kT=1, diffusion=1e-300),
    "have the unit of kT": lambda: sq.Model(LINE, [0, 0, 1e300], kT=1e-300, diffusion=1),
    "diffusion is 0 in cell 1": lambda: sq.Model(LINE, 0, kT=1, diffusion=[1, 0, 1]),
    "diffusion has 3 entries": lambda: sq.Model(PLANE, 0, kT=1, diffusion=(1, 2, 3)),
    "per axis needs a RectangularGrid": lambda: sq.Model(CLOUD, 0, kT=1, diffusion=(1, 2)),
    "either sigma alone": lambda: sq.Model(LINE, 0, sigma=1, kT=1),
    "give either sigma": lambda: sq.Model(LINE, 0),
    "must be a grid": lambda: sq.Model(np.cos, LINE, sigma=1),
    "lower < upper": lambda: sq.RectangularGrid([(0, 1), (1, 0)], 3),
    r"one finite \(lower, upper\)": lambda: sq.RectangularGrid([0, 1, 2], 3),
    "bins must be a whole number": lambda: sq.RectangularGrid(BOX, 2.5),
    "periodic must be True or False": lambda: sq.RectangularGrid(BOX, 2, "no"),
    "ascending order": lambda: sq.RectangularGrid.from_centers([[0, 2, 1]]),
    "only the plane": lambda: sq.HexagonalGrid([(0, 1)] * 3, 4),
    "points 0 and 2 coincide": lambda: sq.VoronoiGrid([(0.1, 0.2), (0.5, 0.5), (0.1, 0.2)], BOX),
    "points 0 and 1 coincide": lambda: sq.VoronoiGrid([(0, 0.5), (1, 0.5)], BOX, periodic=True),
    "coincide at": lambda: sq.VoronoiGrid([0.5, 0.5 + 1e-15], (0, 1)),
    "point 1 .* outside the walls": lambda: sq.VoronoiGrid([(0.1, 0.2), (0.5, 1.5)], BOX),
    r"shape \(n, 2\)": lambda: sq.VoronoiGrid(np.zeros((4, 3)), BOX),
    "k = 4 .* only 3": lambda: MODEL.spectrum(4),
    "k must be a whole number": lambda: MODEL.spectrum(0),
    "needs a HexagonalGrid": lambda: sq.Model(CLOUD, 0, sigma=1, method="hexagonal"),
    "needs an evenly spaced": lambda: sq.Model(CLOUD, 0, sigma=1, method="rectangular"),
    "with uneven spacing": lambda: sq.Model(
        sq.RectangularGrid.from_centers([[0, 1, 3]]), 0, sigma=1, method="rectangular"
    ),
    "unknown method.*neighbors": lambda: sq.Model(LINE, 0, sigma=1, method="neighbours"),
    "disconnected pieces.*largest_component": lambda: sq.Model(LINE, [0, np.inf, 0], sigma=1),
    "all around the lowest cell": lambda: sq.Model(LINE, [0, 1500, 0], **UNIT),
    "past the range of floats": lambda: sq.Model(
        sq.RectangularGrid((-1.3, 1.3), 3000), lambda x: 800 * (x**2 - 1) ** 2, **UNIT
    ).spectrum(),
    "source is empty": lambda: sq.committor(MODEL, lambda x: x < 0, lambda x: x > 0.5),
    "overlap in 1 cell": lambda: sq.reactive_flux(MODEL, lambda x: x < 0.6, lambda x: x > 0.4),
    "boolean mask": lambda: sq.first_passage_times(MODEL, [2]),
    r"target has shape \(2,\)": lambda: sq.first_passage_times(MODEL, [True, False]),
    "non-negative": lambda: sq.propagate(MODEL, [1, -1, 1], 1),
    "finite time ≥ 0": lambda: sq.propagate(MODEL, [1, 0, 0], [-1]),
    "fewer sets": lambda: sq.metastable_sets(MODEL, 4),
    "needs a function": lambda: sq.converge([0, 1], (0, 1), sigma=1),
    "must be a Model, not Rect": lambda: sq.committor(LINE, [1, 0, 0], [0, 0, 1]),
    "must be a Model, not Spec": lambda: sq.propagate(MODEL.spectrum(2), [1, 0, 0], 1),
    "must be a Model, not <": lambda: sq.metastable_sets(MODEL.rate_matrix, 2),
    "rate out of it is past": lambda: sq.first_passage_times(
        sq.Model(sq.RectangularGrid((-1.2, 1.2), 5000), lambda x: 730 * (x**2 - 1) ** 2, **UNIT),
        lambda x: x > 1,
    ),
    "diffusion must be real": lambda: sq.Model(PLANE, 0, kT=1, diffusion={"x": 1, "y": 2}),
    "centers must be real": lambda: sq.RectangularGrid.from_centers({"x": [0, 1]}),
    "rng must be": lambda: sq.RectangularGrid.random(BOX, 3, rng=1.5),
    "max_energy must be one": lambda: sq.Model(LINE, 0, sigma=1, max_energy=np.ones(3)),
    "points must be dicts": lambda: sq.scan(dict, 5),
    "resume must be": lambda: sq.scan(dict, [], resume="scan.csv"),
    "one row per cell": lambda: MODEL.on_grid([1, 2]),
    "cannot read 'no such file'": lambda: sq.read_surface("no such file"),
    "unknown unit": lambda: sq.read_surface("no such file", unit="joule"),
}


@coarse
@pytest.mark.parametrize("message", BAD)
def test_bad_input(message):
    with pytest.raises(ValueError, match=message) as caught:
        BAD[message]()
    assert is_our_own(caught.value)


def shifting(x, y):
    x -= 1
    return np.hypot(x + 1, y)


@pytest.mark.parametrize("grid", [PLANE, CLOUD], ids=["rectangular", "Voronoi"])
@pytest.mark.parametrize(
    "potential",
    [
        math.hypot,
        np.hypot,
        lambda x, y: math.sqrt(x * x + y * y) * math.cos(0),
        lambda x, y: np.hypot(x, y) if x > 0 else 0,
        lambda x, y: np.linalg.norm([x, y]),
        lambda *xy: np.linalg.norm(np.stack(xy), axis=0),
        lambda x, y: np.hypot(*np.c_[x.ravel(), y.ravel()].T).reshape(x.shape),
        shifting,
    ],
)
def test_functions_written_in_any_style(potential, grid):
    assert_allclose(sq.Model(grid, potential, sigma=1).energies, np.hypot(*grid.centers.T))


def test_a_narrow_bump_written_for_one_point_is_not_taken_for_a_constant():
    grid = sq.RectangularGrid(BOX, 40)
    model = sq.Model(grid, lambda x, y: max(0, 0.03 - np.linalg.norm([x - 0.2, y - 0.7])), sigma=1)
    assert_allclose(model.energies, np.maximum(0, 0.03 - np.hypot(*(grid.centers - [0.2, 0.7]).T)))


def test_a_function_that_mixes_up_the_cells_is_refused():
    with pytest.raises(ValueError, match=r"alone, but .*numpy\.vectorize"):
        sq.Model(PLANE, lambda x, y: x - np.exp(-np.linalg.norm([x, y])), sigma=1)


def test_a_density_may_normalise_itself():
    start = sq.propagate(MODEL, lambda x: (x < 0.6) / (x < 0.6).sum(), 0)
    assert start.tolist() == [0.5, 0.5, 0]


def test_a_function_may_subtract_its_own_minimum():
    model = sq.Model(LINE, lambda x: 3 * x - (3 * x).min(), sigma=1)
    assert_allclose(model.energies, [0, 1, 2])


@pytest.mark.parametrize("potential", [-np.ma.log([0, 1, 2]), lambda x: -np.ma.log(x - 0.3)])
def test_masked_cells_are_excluded(potential):
    assert sq.Model(LINE, potential, **UNIT).cells.tolist() == [1, 2]


def test_results_that_the_model_reuses_cannot_be_changed():
    for array in (MODEL.stationary, MODEL.energies, MODEL.cells):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 7


def test_a_stray_piece_is_dropped_even_if_it_has_the_most_cells():
    model = sq.Model(sq.RectangularGrid((0, 6), 6), [0, 0, np.inf, 9, 9, 9], **UNIT)
    assert model.cells.tolist() == [0, 1]


def test_a_deep_well_is_no_stray_piece_however_improbable():
    with pytest.raises(ValueError, match=r"wells around cell 0 .* and cell 5 .*disconnected"):
        sq.Model(sq.RectangularGrid((0, 7), 7), [0, 0, 0, np.inf, 25, 20, 25], **UNIT)


@coarse
@pytest.mark.parametrize("potential", [0, 7, lambda x: 1, [2, 2, 2]])
def test_constant_potentials_lists_and_integers(potential):
    model = sq.Model(sq.RectangularGrid([0, 3], 3.0), potential, kT=1, diffusion=1)
    assert_allclose(model.spectrum(3).eigenvalues, [0, -1, -3])


def test_energies_shaped_like_the_grid_are_in_c_order():
    model = sq.Model(sq.RectangularGrid(BOX, (2, 3)), [[0, 1, 2], [1, 2, 3]], **UNIT)
    assert_allclose(model.energies, model.grid.centers @ [2, 3] - 1, atol=1e-15)


@pytest.mark.parametrize(
    "grid",
    [sq.RectangularGrid(BOX, 9), sq.HexagonalGrid(BOX, 9), sq.VoronoiGrid.random(BOX, 90, rng=0)],
    ids=str,
)
def test_excluded_cells_act_as_walls(grid):
    x = grid.centers[:, 0]
    energies = np.where((x > 0.55) & (x < 0.85), 3.0, x)
    with pytest.warns(sq.AccuracyWarning, match="largest piece lacks"):
        model = sq.Model(grid, energies, max_energy=2, largest_component=True, **UNIT)
    assert model.cells.tolist() == np.flatnonzero(x <= 0.55).tolist()
    assert np.isnan(model.on_grid(model.stationary)).tolist() == (x > 0.55).tolist()
    inner = sq.Model(grid, energies, **UNIT).rate_matrix[model.cells][:, model.cells].toarray()
    assert_allclose(model.rate_matrix.toarray(), inner - np.diag(inner.sum(axis=1)))


def test_steep_steps_warn_only_where_probability_rests_or_passes():
    grid = sq.RectangularGrid((0, 7), 7)
    sq.Model(grid, [90, 30, 3, 0, 3, 30, 90], **UNIT)
    for energies in ([9, 9, 9, 0, 9, 9, 9], [0, 3, 6, 20, 6, 3, 0]):
        with pytest.warns(sq.AccuracyWarning, match="jumps by") as caught:
            sq.Model(grid, energies, **UNIT)
        assert caught[0].filename == __file__
