"""A panel's advice can be followed with its own controls, and then its message is gone."""

import html
import re
from itertools import product

import numpy as np
import pytest

import sqra_nb as sq
from sqra_nb import widgets
from sqra_nb.course import ch05_performance
from sqra_nb.figures.cached_figure import CachedFigure
from sqra_nb.panels.remedies import NO_REMEDY
from tests.panels.test_panels import COURSE, extremes, make, set_all

# Words of a program, which no control of a panel reaches.
CODE = re.compile(r"\w=[^ ]|would be enough|\.refined|rate_table|use a RectangularGrid")


@pytest.fixture(autouse=True)
def without_pixels(monkeypatch):
    """Rendering takes most of a panel's time, and these tests read only its text."""
    monkeypatch.setattr(CachedFigure, "png", lambda figure: b"")


def messages(panel):
    """The error and the warnings, which are the paragraphs with a coloured bar."""
    return [html.unescape(text) for text in re.findall("border-left.*?>(.*?)<", panel.note.value)]


def follow(panel, message):
    """Set the controls as a reader of `message` would: by their labels, and one after another."""
    by_label = {control.description: control for control in panel.controls.values()}
    steps = re.findall(r'"([^"]+)" to (.+?)(?:, then |\.$)', message.partition("To clear this")[2])
    assert steps, message
    for label, value in steps:
        control = by_label[label]
        control.value = wanted = value if isinstance(control.value, str) else float(value)
        assert control.value == wanted


def double_well(x, barrier=5):
    return barrier * (x**2 - 1) ** 2


def write_valley(folder, bins):
    x, y = np.meshgrid(*[np.linspace(-1.6, 1.6, bins)] * 2, indexing="ij")
    rows = np.c_[x.ravel(), y.ravel(), np.ravel(double_well(x, 6) + 4 * y**2)]
    np.savetxt(folder / "valley.dat", rows, header="x y F(kT)")
    return folder / "valley.dat"


CASES = {
    "tour": lambda _: widgets.tour(sigma=1.2, bins=10),
    "flat": lambda _: widgets.tour(bins=4),
    "6-D": lambda _: widgets.tour(sigma=1.2, bins=3, dimension=6, method="neighbors"),
    "Voronoi": lambda _: widgets.tour(sigma=0.8, bins=6, dimension=1, grid="Voronoi"),
    "ring": lambda _: widgets.ring(bins=10),
    "past the slider": lambda _: widgets.grid_and_box(bins=10),  # A program is told bins=109.
    "method": lambda _: widgets.explore(
        lambda x: 0 * x, (-2, 2), bins=400, grid="random bins", method="minimization"
    ),
    "no root": lambda _: widgets.dimension_scan(bins=4, dimension=1, method="minimization"),
    "refined": lambda folder: widgets.surface_explorer(write_valley(folder, 15)),
    "cut-off": lambda folder: widgets.surface_explorer(write_valley(folder, 51), max_energy=6.5),
    "states": lambda folder: widgets.surface_explorer(write_valley(folder, 51), n_sets=4),
    "lag": lambda _: widgets.dipeptide_lag(lag=12.8, friction=0.1),
}


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[pytest.mark.survey] * (case == "lag")) for case in CASES]
)
def test_following_the_advice_clears_the_message(case, tmp_path):
    panel = CASES[case](tmp_path)
    (message,) = messages(panel)
    assert not CODE.search(message)
    follow(panel, message)
    assert messages(panel) == [] and panel.refusal is None


@pytest.mark.parametrize("settings", [{"kT": 0.01}, {"kT": 1, "max_energy": 5.2}])
def test_a_panel_says_if_its_controls_cannot_help(settings):
    def valley(x, y):
        return double_well(x) + 4 * y**2

    panel = widgets.explore(valley, [(-1.6, 1.6)] * 2, bins=(50, 51), **settings)
    (message,) = messages(panel)
    assert message.endswith(f"{NO_REMEDY}.") and not CODE.search(message)


def test_a_cut_off_that_leaves_one_cell_is_explained(tmp_path):
    path = write_valley(tmp_path, 15)
    panel = widgets.surface_explorer(path, max_energy=0.01, largest_component=True)
    assert "only one cell is left" in panel.refusal


def test_a_users_own_drawing_keeps_the_advice_for_programs():
    def draw(bins=10):
        return sq.Model(sq.RectangularGrid((-2, 2), bins), double_well, sigma=1).plot()

    assert re.search(r"bins=\d+ would be enough", widgets.Panel(draw, bins=(5, 20)).note.value)


@pytest.mark.survey
@pytest.mark.parametrize("name", [name for name in COURSE if name != "surface_explorer"])
def test_all_advice_at_the_ends_of_the_controls_can_be_followed(name, tmp_path):
    panel = make(name, tmp_path)
    ends = {key: extremes(control) for key, control in panel.controls.items()}
    ends |= {"seconds": [1]} if "seconds" in ends else {}
    corners = list(product(*ends.values()))
    for index in np.random.default_rng(0).permutation(len(corners))[:24]:
        panel._set_controls(dict(zip(ends, corners[index], strict=True)))
        for message in messages(panel)[:1]:
            assert not CODE.search(message.replace('which="LR"', ""))
            if "To clear this" in message:
                follow(panel, message)
                assert messages(panel) == [], message
            elif most := re.search(r"use at most (\d+) bins", message):
                set_all(panel, bins=int(most[1]))
                assert panel.refusal is None


def test_the_tours_bins_return_to_the_chosen_number_and_it_says_when_they_were_lowered():
    panel = widgets.tour(bins=32)
    bins, dimension = panel.controls["bins"], panel.controls["dimension"]
    dimension.value = 6
    assert bins.value == 7 and "lowered the bins from 32 to 7" in panel.note.value
    dimension.value = 1
    assert bins.value == 32 and "lowered" not in panel.note.value
    dimension.value = 6
    bins.value = 5
    dimension.value = 1
    assert bins.value == 5
    panel.reset()
    assert bins.value == 32


@pytest.mark.slow
def test_minimization_in_six_dimensions_keeps_the_wells():
    panel = widgets.tour(sigma=1.2, bins=32, dimension=6, method="minimization")
    # On five bins, 1 + cos 2x runs from 1 − cos 36° to 2. The amplitudes add up to 2.6.
    assert np.ptp(panel.model.energies) == pytest.approx(2.6 * (1 + np.cos(np.pi / 5)))
    assert "lowered the bins from 32 to 5" in panel.note.value and messages(panel)


def test_four_bins_say_why_the_potential_is_flat():
    assert "same energy" in messages(widgets.ring(bins=4))[0]


def test_the_dimension_scan_reports_each_step():
    panel = widgets.dimension_scan(bins=3, dimension=1)
    steps = []
    panel._browser.observe(lambda change: steps.append(change.new), names="activity")
    panel.controls["dimension"].value = 2
    assert "Solving dimension 2 of 2, with 9 cells" in steps and steps[-1] == ""


@pytest.mark.parametrize("name", ["bins_scan", "dimension_scan"])
def test_an_interrupted_scan_starts_again_at_the_next_move(name, monkeypatch):
    def interrupt(*values, **named):
        raise KeyboardInterrupt

    monkeypatch.setattr(ch05_performance, "_cached_benchmark", interrupt)
    assert messages(getattr(widgets, name)()) == ["Interrupted. Move a control to start again."]
