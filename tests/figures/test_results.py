"""Results draw themselves, and draw the right thing."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver

import sqra_nb as sq
from tests.support import CIRCLE, SQUARE

pytestmark = pytest.mark.filterwarnings("ignore:the grid error")


def axes():
    return Figure().subplots()


def arrows(ax):
    (quiver,) = (item for item in ax.collections if isinstance(item, Quiver))
    return quiver


def test_a_surface_has_its_names_and_its_first_axis_across():
    grid = sq.RectangularGrid([(0, 3), (0, 2)], (3, 2))
    energies = [[5, 6], [7, np.inf], [9, 10]]
    ax = sq.Surface(grid, energies, "kJ/mol", names=(r"$\phi{$", "psi")).plot(axes())
    ax.figure.draw_without_rendering()  # which would fail if the name were typeset
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"$\phi{$", "psi")
    assert ax.child_axes[0].get_ylabel() == "free energy (kJ/mol)"
    (mesh,) = ax.collections
    assert mesh.get_array().filled(-1).tolist() == [[0, 1], [2, -1], [4, 5]]
    assert mesh.get_coordinates()[2, 0].tolist() == [2, 0]


def test_hidden_axes_are_integrated_out():
    # Along z a Gaussian of precision 1 + x, whose integral adds ln(1 + x)/2 to the free energy.
    grid = sq.RectangularGrid([(0, 1), (0, 1), (-6, 6)], (4, 3, 60))
    model = sq.Model(grid, lambda x, y, z: y + (1 + x) * z**2 / 2, kT=1, diffusion=1)
    x, y = np.meshgrid(*grid.axes[:2], indexing="ij")
    expected = y + np.log(1 + x) / 2
    shown = model.plot(axes()).collections[0].get_array()
    assert shown.data == pytest.approx(expected - expected.min(), abs=1e-7)
    variance = model.plot(axes(), lambda x, y, z: z**2).collections[0].get_array()
    assert variance.data == pytest.approx(1 / (1 + x), abs=1e-6)


def test_a_high_narrow_barrier_is_not_cut_off():
    line = sq.RectangularGrid((-5, 5), 2000)
    model = sq.Model(line, lambda x: 60 * np.exp(-(x**2) / 0.1), kT=1, diffusion=1)
    assert model.plot(axes()).get_ylim()[1] > 60


def test_the_flux_down_a_flat_channel_is_even():
    model = sq.Model(sq.RectangularGrid([(0, 1)] * 2, 45), 0, sigma=1)
    flux = sq.reactive_flux(model, lambda x, y: y > 0.95, lambda x, y: y < 0.05)
    ax = flux.plot(axes())
    quiver = arrows(ax)
    inner = abs(quiver.Y - 0.5) < 0.4
    assert np.abs(quiver.U).max() < 1e-9 and quiver.V.max() < 0
    assert quiver.V[inner] == pytest.approx(quiver.V.min())
    assert [text.get_position()[1] > 0.5 for text in ax.texts] == [True, False]  # A, B


def test_the_flux_on_a_ring_goes_both_ways_round():
    model = sq.Model(sq.RectangularGrid(CIRCLE, 60, True), 0, sigma=1)
    flux = sq.reactive_flux(model, lambda x: abs(x + 1.5) < 0.3, lambda x: abs(x - 1.5) < 0.3)
    quiver = arrows(flux.plot(axes()))
    assert ((quiver.U > 0) == (abs(quiver.X) < 1.5)).all() and np.ptp(np.sign(quiver.U)) == 2


def test_each_rate_stands_on_the_right_of_its_way():
    line = sq.RectangularGrid((-2, 2), 200)
    sets = sq.metastable_sets(sq.Model(line, lambda x: 6 * (x**2 - 1) ** 2 + x, sigma=1.4), 2)
    texts = {text.get_text(): text.get_position() for text in sets.plot(axes()).texts}
    assert texts["A"][0] < 0 < texts["B"][0]
    forth, back = (texts[f"{sets.rate_matrix[pair]:.3g}"] for pair in ((0, 1), (1, 0)))
    assert forth[1] < back[1]


@pytest.mark.parametrize(
    "grid",
    [
        sq.RectangularGrid(SQUARE, (30, 1)),
        sq.RectangularGrid.random(SQUARE, 12, (False, True), rng=0),
        sq.HexagonalGrid(SQUARE, 12),
        sq.VoronoiGrid.random(SQUARE[:1], 40, rng=0),
        sq.VoronoiGrid.random([SQUARE[0]] * 3, 150, rng=0),
    ],
    ids=repr,
)
def test_every_kind_of_grid(grid):
    model = sq.Model(grid, lambda x, *_: 2 * np.cos(x), sigma=2)
    flux = sq.reactive_flux(model, lambda x, *_: x < -3, lambda x, *_: x > 3)
    for result in (model, flux, sq.metastable_sets(model, 2)):
        result.plot(ax := axes()).figure.draw_without_rendering()
        assert ax.get_xlim() == tuple(SQUARE[0])
    assert arrows(flux.plot(axes())).U.sum() > 0


def test_nothing_to_draw():
    grid = sq.RectangularGrid((0, 1), 3)
    with pytest.raises(ValueError, match="no sampled cell"):
        sq.Surface(grid, np.inf, "kT").plot(axes())
    with pytest.raises(ValueError, match="none of the values is finite"):
        sq.Model(grid, 0, sigma=1).plot(axes(), [np.nan] * 3)
