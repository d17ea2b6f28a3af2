import re

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import sqra_nb as sq
from sqra_nb import widgets
from tests.support import CIRCLE


def rates(panel):
    assert panel.refusal is None
    return -panel.model.spectrum(4).eigenvalues[1:]


def test_a_spring_in_one_dimension():
    panel = widgets.explore(lambda x, c: c * x**2 / 2, (-6, 6), c=(1, 4), bins=400, sigma=1)
    assert list(panel.controls) == ["sigma", "c", "bins", "grid", "method"]
    for stiffness in (1, 2.5):
        panel.controls["c"].value = stiffness
        assert rates(panel) == pytest.approx(stiffness * np.arange(1, 4), rel=0.01)
    notes = [text.get_text() for text in panel._figure.axes[-1].texts]
    time, error = map(float, re.fullmatch(r"(.*) \(grid error: (.*) %\) *", notes[0]).groups())
    assert time == pytest.approx(1 / 2.5, rel=0.01) and 0 < error < 1


def test_a_torus():
    def ripples(x, y, *, height=1.0):
        return height * (np.cos(2 * x) + np.cos(x - y))

    panel = widgets.explore(ripples, [CIRCLE] * 2, periodic=True, kT=2, diffusion=(0.5, 3))
    assert panel.controls["height"].value == 1 and panel.model.energies.max() > 1.9
    panel.controls["height"].value, panel.controls["diffusion"].value = 0, 3
    assert rates(panel) == pytest.approx([3, 3, 3], rel=0.01)
    for grid in panel.controls["grid"].options:
        panel.controls["grid"].value = grid
        assert rates(panel) == pytest.approx([3, 3, 3], rel=0.05)


def test_three_dimensions_show_the_axis_along_which_a_mode_runs():
    def springs(x, y, z, soft=1):
        return (3 * x**2 + 2.5 * y**2 + soft * z**2) / 2

    panel = widgets.explore(springs, [(-3, 3), (-3, 3), (-5, 5)], soft=(0.5, 2), bins=30)
    assert rates(panel) == pytest.approx([1, 2, 2.5], rel=0.03)
    assert [ax.get_ylabel() for ax in panel._figure.axes[:3]] == ["y", "z", "z"]


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyError, RuntimeError, ValueError, TypeError])
@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.slow
def test_a_function_that_raises_shows_its_message(kind, start):
    def fragile(x, a=start):
        if a < 0.5:
            raise kind("<b>too small")
        return a * x**2

    panel = widgets.explore(fragile, (-1, 1), a=(0, 1))
    panel.controls["a"].value = 0
    assert "&lt;b&gt;too small" in panel.note.value
    assert panel.model is None and panel.image.layout.display == "none"
    panel.controls["a"].value = 1
    assert panel.model.energies == pytest.approx(panel.model.grid.axes[0] ** 2)


def test_kinds_of_parameter():
    seen = {}

    def potential(x, n, form, table, flipped=False, shift=-2, name="a", **more):
        seen.update(n=n, form=form, table=table, flipped=flipped, shift=shift, name=name, **more)
        return x**2

    table = np.ones(3)
    panel = widgets.explore(potential, (-1, 1), n=(1, 5, 1), form=["u", "v"], table=table, extra=3)
    assert seen.pop("table") is table and isinstance(seen["n"], int)
    assert seen == {"n": 3, "form": "u", "flipped": False, "shift": -2, "name": "a", "extra": 3}
    assert (panel.controls["shift"].min, panel.controls["shift"].max) == (-4, 0)


def test_a_sigma_or_kT_of_the_potential_itself():
    panel = widgets.explore(lambda x, sigma=0.5: -np.exp(-((x / sigma) ** 2)), (-2, 2))
    assert panel.model.kT == 1 and panel.controls["sigma"].value == 0.5
    panel = widgets.explore(lambda x, kT: kT * x, (0, 1), kT=2)
    assert panel.model.kT == 2 and panel.model.energies[-1] == pytest.approx(1.99)


def test_steep_walls_need_no_cut_off():
    assert widgets.explore(lambda x: x**12, (-3, 3)).refusal is None


@pytest.mark.parametrize(
    "potential",
    [
        sq.potentials.harmonic,
        np.hypot,
        np.vectorize(lambda x, y, a=1: max(a * x, y)),
        RegularGridInterpolator([[-1, 1]] * 2, np.eye(2)),
        sq.SeparablePotential([np.cos, np.sin]),
        lambda points, a=1: a * (points**2).sum(axis=1),
    ],
)
def test_other_styles_of_function(potential):
    assert widgets.explore(potential, [(-1, 1)] * 2).model.n_cells == 1600


def test_scales_and_signs_hold_still():
    panel = widgets.explore(lambda x, tilt=0: 5 * (x**2 - 1) ** 2 + tilt * x, (-2, 2))
    scales = set()
    for tilt in (-1, -0.5, -0.1, 0, 0.1, 0.5, 1):
        panel.controls["tilt"].value = tilt
        landscape, mode, _, times = panel._figure.axes
        assert mode.patches[0].get_data()[0][-1] > 0
        if abs(tilt) <= 0.1:  # In larger moves the scales may step, to follow the data.
            scales.add((landscape.get_ylim(), times.get_xlim()))
    assert len(scales) == 1


@pytest.mark.parametrize(
    ("potential", "settings", "words"),
    [
        ([1, 2], {}, "needs a function"),
        (lambda x, a: x, {}, r"a=\(0, 1\)"),
        (lambda x: x, {"barier": (1, 2)}, "no parameter barier"),
        (lambda x, a: x, {"a": (2, 1)}, "low < high"),
        (lambda x, a: x, {"a": (0, 1, 0)}, "step > 0"),
        (lambda x, a: x, {"a": (0, np.inf)}, "no range"),
        (lambda x, bins=1: x, {}, "something else"),
        (lambda x: x, {"sigma": 1, "kT": 1}, "either sigma"),
        (lambda x: x, {"sigma": -1}, "positive"),
        (lambda x: x, {"diffusion": 0}, "positive"),
        (lambda x: x, {"method": "best"}, "use one of"),
    ],
)
def test_refusals(potential, settings, words):
    with pytest.raises(ValueError, match=words):
        widgets.explore(potential, (0, 1), **settings)


def test_too_many_cells_are_refused_at_once():
    panel = widgets.explore(sq.potentials.harmonic, [(0, 1)] * 3, bins=5000)
    assert "use at most 34 bins" in panel.refusal  # 34³ < 40,000 < 35³
