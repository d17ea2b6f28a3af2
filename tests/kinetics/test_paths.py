import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import sqra_nb as sq
from tests.support import UNIT, is_our_own

# Two cells of width 1 and energies 0 and 1, with the rates exp(−1/2) up and exp(1/2) down.
PAIR = sq.Model(sq.RectangularGrid((0, 2), 2), [0, 1], kT=1, diffusion=1)
UP, DOWN = np.exp([-0.5, 0.5])


def test_two_cells_fill_as_the_closed_form_says():
    times, count = np.array([2, 0, 0.3, 0.3, 1]), 40_000
    paths = sq.sample_paths(PAIR, 0, times, count, rng=0)
    expected = UP / (UP + DOWN) * (1 - np.exp(-(UP + DOWN) * times))
    assert paths.shape == (count, 5) and (paths[:, 2] == paths[:, 3]).all()
    assert (abs(paths.mean(axis=0) - expected) <= 4 * np.sqrt(expected / count)).all()


def test_one_path_stays_for_exponential_times():
    step = 0.001
    (path,) = sq.sample_paths(PAIR, 0, np.arange(0, 2000, step), rng=0)
    stays = step * np.diff(np.flatnonzero(np.diff(path)))
    for observed, rate in ((stays[::2], DOWN), (stays[1::2], UP)):
        assert stats.kstest(observed * rate, "expon").pvalue > 0.001


@pytest.mark.parametrize(
    "grid",
    [
        sq.RectangularGrid([(-1, 1)] * 2, (4, 3), (True, False)),
        sq.RectangularGrid([(-1, 1)] * 2, (2, 1), True),  # double faces, and one with itself
        sq.VoronoiGrid.random([(-1, 1)] * 2, 12, rng=1),
    ],
    ids=repr,
)
def test_pairs_of_times_follow_the_matrix_exponential(grid):
    energies = np.random.default_rng(0).uniform(0, 1.5, grid.n_cells)
    energies[1] += np.inf if grid.n_cells > 2 else 0
    model, count = sq.Model(grid, energies, kT=1, diffusion=1), 100_000
    start, size = np.linspace(1, 3, model.n_cells), model.n_cells
    early, late = sq.sample_paths(model, start, [0.1, 0.4], count, rng=0).T
    Q = model.rate_matrix.toarray()
    joint = count * (start / start.sum() @ expm(0.1 * Q))[:, None] * expm(0.3 * Q)
    observed = np.bincount(early * size + late, minlength=size**2)
    assert stats.chisquare(observed, joint.ravel()).pvalue > 0.001


def test_starts_shapes_and_seeds():
    assert sq.sample_paths(PAIR, [1, 0, 1], 0, 3).tolist() == [1, 0, 1]
    assert sq.sample_paths(PAIR, lambda x: x > 1, [0], 2).tolist() == [[1], [1]]
    assert sq.sample_paths(PAIR, [False, True], [0]).tolist() == [[1]]
    assert sq.sample_paths(PAIR, 0, []).shape == (1, 0)
    one, same, other = (sq.sample_paths(PAIR, 0, range(50), rng=seed) for seed in (1, 1, 2))
    assert (one == same).all() and (one != other).any()
    lone = sq.Model(sq.RectangularGrid((0, 1), 1), 0, sigma=1)
    assert sq.sample_paths(lone, 0, [0, 1e9]).tolist() == [[0, 0]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((2, [1]), "from 0 to 1"),
        ((-1, [1]), "from 0 to 1"),
        ((0.5, [1]), "locate"),
        (([3, 5], [1]), "as floats"),
        (([[0], [0, 1]], [1]), "regular array"),
        ((0, [-1]), "times"),
        ((0, [1], 0), "n_paths"),
        ((0, [1e12]), "propagate"),
        ((0, [1e6], 10**4), "propagate"),
        ((0, [1], 10**13), "memory"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(ValueError, match=words) as caught:
        sq.sample_paths(PAIR, *arguments)
    assert is_our_own(caught.value)


def test_the_advice_on_a_place_finds_its_cell_and_never_another():
    model = sq.Model(sq.RectangularGrid((0, 4), 4), [np.inf, 0, 0, 0], sigma=1)
    with pytest.raises(ValueError) as caught:
        sq.sample_paths(model, 2.5, [0])
    advice = str(caught.value).split("give ")[1]
    assert sq.sample_paths(model, eval(advice, {"model": model, "x": 2.5}), 0).tolist() == [1]
    with pytest.raises(ValueError, match=r"cell 0 at \(0.5\), which the model leaves out"):
        eval(advice, {"model": model, "x": 0.5})


@pytest.mark.parametrize(
    ("grid", "seeds"),
    [
        (sq.RectangularGrid([(-4, 4)] * 2, 30), None),
        (sq.RectangularGrid([(-4e4, 4e4)] * 2, 300_000), [(0, 0)]),
        (sq.HexagonalGrid([(-4, 4)] * 2, 30), None),
    ],
    ids=["rectangular", "seeded", "hexagonal"],
)
def test_paths_start_at_the_located_place_after_a_cut(grid, seeds):
    model = sq.Model(grid, lambda x, y: x**2 + y**2, **UNIT, max_energy=9, seeds=seeds)
    places = np.random.default_rng(0).uniform(-1.5, 1.5, (20, 2))
    cells = sq.sample_paths(model, model.locate(places), 0, n_paths=20)
    assert np.abs(model.centers[cells.ravel()] - places).max() < 0.16  # a cell is 0.27 wide
