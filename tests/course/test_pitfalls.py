"""Test the answers that chapter 8 gives for its panels, and the advice that these panels give.

SciPy's failures rest on rounding errors, which vary with the processor and the number of threads.
The chapter may claim only what holds for all of them. To try another processor's arithmetic, set
OPENBLAS_CORETYPE, for example to Sandybridge or Nehalem.
"""

import html
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

from sqra_nb import widgets
from sqra_nb.course.ch08_pitfalls import (
    draw_high_barrier,
    draw_repeated_eigenvalues,
    draw_steep_walls,
)
from tests.course.notebooks import NOTEBOOKS, cells
from tests.support import drawn

EARLY_STOP = 'eigs(Q, 7, which="LR", tol=1e-4)'
BLOCK_SOLVER = "lobpcg(S, X, maxiter=500)"


def exact_rates(dimension):
    """The six slowest rates of the benchmark on 5 bins, as sums of those of one ring."""
    kT, width = 2.2**2 / 2, 2 * np.pi / 5
    u = (1 + np.cos(2 * (-np.pi + width * (np.arange(5) + 0.5)))) / kT
    are_neighbours = np.roll(np.eye(5), 1, axis=0) + np.roll(np.eye(5), -1, axis=0)
    hops = are_neighbours * kT / width**2 * np.exp((u[:, None] - u) / 2)
    ring = np.linalg.eigvals(np.diag(hops.sum(axis=1)) - hops).real
    return np.sort(sum(np.meshgrid(*[ring] * dimension)), axis=None)[1:7]


def test_the_chapter_starts_with_the_call_that_is_tested_here():
    panel = f"widgets.repeated_eigenvalues(dimension=5, call='{EARLY_STOP}')"
    assert panel in [cell.text for cell in cells(NOTEBOOKS[8])]


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("dimension", [4, 5])
def test_an_early_stop_misses_copies_from_every_start_vector(dimension, threads):
    exact = exact_rates(dimension)
    for seed in range(5):
        with threadpool_limits(threads):
            (ax,) = drawn(draw_repeated_eigenvalues, dimension, 5, EARLY_STOP, seed).axes
        found = ax.lines[0].get_ydata()
        assert_allclose([bar.get_height() for bar in ax.patches], exact)
        assert found[0] == pytest.approx(exact[0], rel=1e-4)
        assert found[dimension - 1] > 1.5 * exact[dimension - 1]  # in place of the last copy
        assert f"{np.sum(found > 1.01 * exact)} of 6 wrong" in ax.get_title()


@pytest.mark.slow
def test_the_block_solver_finds_all_six_copies():
    (ax,) = drawn(draw_repeated_eigenvalues, 6, 5, BLOCK_SOLVER, 0).axes
    assert_allclose(ax.lines[0].get_ydata(), exact_rates(6), rtol=1e-6)
    assert "0 of 6 wrong" in ax.get_title()


@pytest.mark.parametrize("bins", [60, 150])
def test_the_dense_solver_follows_kramers_up_to_20_kt_and_is_useless_from_50(bins):
    barriers, rates = drawn(draw_high_barrier, 40, bins).axes[0].lines[2].get_data()
    ratios = rates / (np.sqrt(32) / np.pi * barriers * np.exp(-barriers))
    assert_allclose(ratios[barriers <= 20], 1, rtol=0.1)  # Kramers' own error is 3/(8·barrier).
    assert (abs(np.log10(abs(ratios[barriers >= 50]) + 1e-300)) > 2).all()


def test_the_plain_call_converges_in_narrow_boxes_and_gives_up_in_the_widest():
    work = drawn(draw_steep_walls, 3, 100, 'eigs(Q, 4, which="LR")').axes[1]
    converged, gave_up = (set(line.get_xdata().round(1)) for line in work.lines[:2])
    assert converged >= {1.4, 1.6, 1.8, 2} and gave_up >= {2.8, 3}


def note(panel):
    """The text under a panel's picture."""
    return html.unescape(re.sub("<.*?>", "", panel.note.value))


def test_the_warning_of_a_coarse_grid_ends_at_32_bins_and_a_small_box_has_none():
    assert "Warning" in note(widgets.grid_and_box(bins=24))
    assert note(widgets.grid_and_box(bins=32)) == ""
    assert note(widgets.grid_and_box(bins=60, half_width=1)) == ""


@pytest.mark.parametrize(
    ("make", "start"),
    [
        (widgets.grid_and_box, {"bins": 16}),
        (widgets.grid_and_box, {"bins": 6, "half_width": 2}),
        (widgets.repeated_eigenvalues, {"dimension": 6, "bins": 12, "call": EARLY_STOP}),
        (
            widgets.repeated_eigenvalues,
            {"dimension": 2, "bins": 3, "call": 'eigs(Q, 20, which="LR")'},
        ),
    ],
)
def test_the_bins_that_a_message_advises_are_on_the_slider_and_clear_it(make, start):
    panel = make(**start)
    (advised,) = re.findall(r'(?:"bins" to|use at most) (\d+)', note(panel))
    slider = panel.controls["bins"]
    assert int(advised) in range(slider.min, slider.max + 1, slider.step)
    slider.value = int(advised)
    assert note(panel) == ""
