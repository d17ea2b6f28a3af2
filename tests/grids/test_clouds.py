"""Voronoi cells on points that fill only part of the box."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.cluster.vq import kmeans2

import sqra_nb as sq
from tests.support import UNIT, advised, coarse, refusal, with_warnings

BOXES = [[(-2, 2), (-1.5, 2.7)], [(-np.pi, np.pi)] * 2, [(-6, 6)] * 2]


def banana(x, y):
    return 3 * (x**2 - 1) ** 2 + 4 * (y - x**2 / 2) ** 2


def cluster_centres(seed):
    rng, line = np.random.default_rng(seed), np.linspace(-2, 2, 4001)
    weights = np.exp(-3 * (line**2 - 1) ** 2)
    x = rng.choice(line, 20_000, p=weights / weights.sum())
    return kmeans2(np.c_[x, rng.normal(x**2 / 2, 8**-0.5)], 100, 20, minit="++", seed=rng)[0]


def model(points, box, radius=None):
    return sq.Model(sq.VoronoiGrid(points, box, radius=radius), banana, **UNIT)


@pytest.mark.parametrize("box", BOXES, ids=["tight", "π", "wide"])
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
@coarse
def test_cluster_centres_are_refused_and_the_advised_radius_cures_them(seed, box):
    points = cluster_centres(seed)
    said = [refusal(lambda: model(points, box))]
    assert "reach far into the empty space" in said[0]
    for radius in (advised("radius=", said), advised("radius=", said) * 1.2):
        assert model(points, box, radius).spectrum().eigenvalues[1] == pytest.approx(-0.22776, 0.1)


def test_a_radius_that_is_too_small_or_too_large_names_one_that_works():
    points = cluster_centres(0)
    messages = [refusal(lambda r=radius: model(points, BOXES[2], r)) for radius in (0.1, 0.2, 1)]
    assert "disconnected" in messages[0]
    assert "barely touch" in messages[1] and "reach far" in messages[2]
    for message in messages:
        cured = model(points, BOXES[2], advised("VoronoiGrid radius=", [message]))
        assert cured.spectrum().eigenvalues[1] == pytest.approx(-0.22776, rel=0.1)


@pytest.mark.parametrize("ndim", [1, 2, 3, 4])
@pytest.mark.parametrize("periodic", [False, True])
def test_a_lone_cell_is_about_a_ball_and_a_huge_radius_changes_nothing(ndim, periodic):
    box = [(0, 1)] * ndim
    ball = math.pi ** (ndim / 2) / math.gamma(ndim / 2 + 1) * 0.1**ndim
    lone = sq.VoronoiGrid([[0.5] * ndim], box, periodic, radius=0.1)
    assert ball * (1 - 1e-9) <= lone.volumes[0] < 1.4 * ball and not len(lone.faces)
    plain = sq.VoronoiGrid.random(box, 20, True, rng=0)
    assert_allclose(sq.VoronoiGrid(plain.centers, box, True, radius=1e9).volumes, plain.volumes)


@pytest.mark.parametrize(("ndim", "bins"), [(1, 40), (2, 20), (3, 7)])
@pytest.mark.parametrize("periodic", [False, True])
def test_a_block_of_points_is_a_box_of_its_own(ndim, bins, periodic):
    """A flat block of side 1 has κ₁ = −π². The grid finds the block's side to within a spacing.

    In the periodic case, the block lies across the ends of the box.
    """
    points = sq.RectangularGrid([(0, 1)] * ndim, bins).centers - 0.5 * periodic
    box = [(0, 5) if periodic else (-2, 3)] * ndim
    grid = sq.VoronoiGrid(points, box, periodic, radius=0.8 / bins)
    side = np.pi / np.sqrt(-sq.Model(grid, 0, **UNIT).spectrum(2).eigenvalues[1])
    assert abs(side - 1) < 1 / bins and 0.999 < grid.volumes.sum() < (1 + 1 / bins) ** ndim
    assert grid.locate(points).tolist() == list(range(len(points)))


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_points_that_fill_the_box_stay_quiet(ndim):
    for seed in range(10):
        grid = sq.VoronoiGrid.random([(0, 1)] * ndim, 60, seed % 2 == 0, rng=seed)
        assert not with_warnings(lambda g=grid: sq.Model(g, 0, **UNIT))[1]


def test_a_stray_point_does_not_set_the_radius():
    points = np.vstack([cluster_centres(1), (0, 4)])
    cured = model(points, BOXES[2], advised("radius=", [refusal(lambda: model(points, BOXES[2]))]))
    assert cured.n_cells == len(points) - 1
    assert cured.spectrum().eigenvalues[1] == pytest.approx(-0.22776, rel=0.1)


def test_elongated_cells_that_fill_the_box_stay_quiet():
    lattice = sq.RectangularGrid([(0, 1)] * 2, (80, 5))
    grid = sq.VoronoiGrid(lattice.centers, lattice.bounds)
    assert not with_warnings(lambda: sq.Model(grid, 0, **UNIT))[1]
