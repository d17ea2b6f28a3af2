import gc
import inspect
import io
import re
import subprocess
import sys
from datetime import datetime
from itertools import product
from pathlib import Path

import ipywidgets
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import sqra_nb as sq
from sqra_nb import widgets
from sqra_nb.course.ch00_tour import _potential, _reconcile, continuum, draw_tour
from sqra_nb.figures.cached_figure import encode_png
from sqra_nb.figures.spectra import draw_timescales
from sqra_nb.flux import METHODS
from sqra_nb.panels.setups import GRID_KINDS
from sqra_nb.simulation import Walkers, count_transitions
from tests.support import CIRCLE, SQUARE, drawn, four_well, is_our_own, sample_of

COURSE = [name for name in widgets.__all__ if name not in ("Panel", "explore")]
# CI draws every panel, but sweeps the controls only of the two that are used most.
SWEPT = [
    pytest.param(name, marks=[pytest.mark.survey] * (name not in ("tour", "surface_explorer")))
    for name in COURSE
]


def write_surface(path, ndim=2, name="x"):
    points = sq.RectangularGrid([(-1.5, 1.5)] * ndim, 20).centers
    energies = (np.linspace(6, 3, ndim) * (points**2 - 1) ** 2).sum(axis=1)
    header = ",".join([name, *"yz"[: ndim - 1], "F (kJ/mol)"])
    np.savetxt(path, np.c_[points, energies], "%.5f", ",", header=header)
    return path


def explorer(*path, **settings):
    return widgets.surface_explorer(*path, **{"temperature": 300} | settings)


def strict(panel):
    """Make the panel fail on any error that the library did not raise on purpose."""
    update = panel.update

    def checked(change=None):
        update(change)
        assert panel.error is None or (
            isinstance(panel.error, ValueError) and is_our_own(panel.error)
        ), repr(panel.error)

    for control in panel.controls.values():
        control.unobserve(update, names="value")
        control.observe(checked, names="value")
    panel.update = checked
    return panel


def make(name, tmp_path, **start):
    if name == "surface_explorer":
        return explorer(write_surface(tmp_path / "fes.csv"), **start)
    if name == "transitions":
        model = four_well(sq.RectangularGrid(SQUARE, 40))
        walkers = Walkers(model.grid, sq.potentials.four_well, model.grid.centers, sigma=15, rng=0)
        return widgets.transitions(
            model, count_transitions(walkers, 50, [5, 10, 50]), 0.001, **start
        )
    return getattr(widgets, name)(**start)


def extremes(control):
    if isinstance(control, ipywidgets.SelectionSlider):
        return [control.options[0][1], control.options[-1][1]]
    if isinstance(control, ipywidgets.Dropdown):
        return [option[1] if isinstance(option, tuple) else option for option in control.options]
    if isinstance(control, ipywidgets.Checkbox):
        return [True, False]
    if isinstance(control, ipywidgets.FloatText):
        return [-1, 0, 1e-300, 0.5, 1e300]
    if isinstance(control, ipywidgets.Text):
        return ["", "yes", "0, 1", "<b>$x^$"]
    return [] if isinstance(control, ipywidgets.FileUpload) else [control.min, control.max]


def set_all(panel, **settings):
    for name, value in settings.items():
        control = panel.controls[name]
        control.unobserve(panel.update, names="value")
        control.value = value
        control.observe(panel.update, names="value")
    panel.update()


@pytest.mark.parametrize("name", SWEPT)
@pytest.mark.slow
def test_every_control_to_its_ends_and_through_its_options(name, tmp_path):
    panel = strict(make(name, tmp_path))
    assert panel.refusal is None
    defaults = {key: control.value for key, control in panel.controls.items() if extremes(control)}
    for key in defaults:
        views = set()
        for value in extremes(panel.controls[key]):
            set_all(panel, **defaults | {key: value})
            views.add(panel.refusal or (panel.image.value, panel.note.value))
            assert panel.refusal is None or panel.refusal.startswith("Not drawn")
        assert len(views) > 1 or key in ("largest_component", "megabytes"), key  # tested below
    for end in (0, -1):
        set_all(panel, **{key: extremes(panel.controls[key])[end] for key in defaults})


def settings_of(panel):
    return {name: control.value for name, control in panel.controls.items()}


def is_possible(dimension, method, grid, **_):
    return (
        (method not in ("rectangular", "hexagonal") or method == grid)
        and (grid != "hexagonal" or dimension == 2)
        and (grid != "Voronoi" or dimension <= 4)
    )


def test_the_tour_keeps_the_moved_control_and_any_possible_start():
    for dimension, method, grid in product(range(1, 7), METHODS, GRID_KINDS):
        wanted = {"bins": 3, "dimension": dimension, "method": method, "grid": grid}
        assert (_reconcile(None, **wanted) == wanted) == is_possible(**wanted)
        for moved in ("dimension", "method", "grid"):
            found = _reconcile(moved, **wanted)
            assert is_possible(**found) and found[moved] == wanted[moved]
            assert _reconcile(None, **found) == found


@pytest.mark.parametrize("dimension", sample_of([2, 1, 3, 4, 5, 6], 5))
@pytest.mark.slow
def test_every_tour_combination_draws(dimension):
    panel = widgets.tour()
    panel._moves = lambda cause: []  # Nearly all of these warn, and need no advice here.
    for method, grid in product(METHODS, GRID_KINDS):
        # The fit of the minimization method has no root on some grids of very few cells.
        few_bins = (2, 3, 4) if method == "minimization" and dimension < 4 else (2,)
        for bins in few_bins if is_possible(dimension, method, grid) else ():
            set_all(panel, dimension=dimension, bins=bins, method=method, grid=grid)
            assert panel.refusal is None, settings_of(panel)


@pytest.mark.slow
def test_each_method_and_dimension_of_the_tour_gives_its_own_picture():
    panel = widgets.tour(bins=6)
    rates = set()
    for method in reversed(METHODS):
        panel.controls["method"].value = method
        rates.add(f"{panel.model.rate_matrix.max():.6g}")
    maps = set()
    for dimension in range(2, 7):
        panel.controls["dimension"].value = dimension
        maps.add(panel._figure.axes[1].collections[0].get_array().tobytes())
    assert len(rates) == len(maps) == 5


@pytest.mark.slow
def test_the_tours_controls_follow_each_other_and_draw_once():
    panel = widgets.tour(bins=30)
    start = settings_of(panel)
    drawings = []
    render = panel._render
    panel._render = lambda: drawings.append(render())
    moves = [
        ("dimension", 6, {"bins": 7}),  # 7⁶ < 200,000 < 8⁶
        ("bins", 40, {"bins": 7}),
        ("method", "hexagonal", {"grid": "hexagonal", "dimension": 2, "bins": 40}),
        ("dimension", 3, {"grid": "random bins", "method": "exact"}),
        ("method", "rectangular", {"grid": "rectangular"}),
        ("grid", "Voronoi", {"method": "exact", "bins": 10}),
    ]
    for count, (name, value, following) in enumerate(moves, start=1):
        expected = settings_of(panel) | {name: value} | following
        panel.controls[name].value = value
        assert settings_of(panel) == expected and panel.refusal is None
        assert len(drawings) == count
    panel.reset()
    assert settings_of(panel) == start and len(drawings) == len(moves) + 1


def test_the_ring_draws_the_true_curves_and_kt():
    potential, slowest, *_ = widgets.ring(sigma=1, bins=8)._figure.axes
    curve, level = potential.lines
    x, energies = curve.get_xydata().T
    assert energies == pytest.approx(1 + np.cos(2 * x)) and set(level.get_ydata()) == {0.5}
    # The true eigenvector solves the backward equation D·r″ − V′·r′ = κ·r, with D = 1/2.
    mode = slowest.lines[0].get_ydata()
    slope = np.gradient(mode, x)
    change = 0.5 * np.gradient(slope, x) + 2 * np.sin(2 * x) * slope
    assert change[2:-2] == pytest.approx(continuum(1, 1)[0] * mode[2:-2], abs=0.01)


@pytest.mark.slow
def test_20_updates_leak_no_figures_or_artists():
    def census():
        gc.collect()
        return sum(issubclass(type(item), Figure) for item in gc.get_objects()), len(
            panel._figure.findobj()
        )

    panel = widgets.tour()
    before = census()
    for step in range(20):
        panel.controls["sigma"].value = 1.0 if step % 2 == 0 else 2.2
    assert census() == before


def test_a_redrawn_picture_equals_a_fresh_one():
    panel = widgets.tour()
    settings = {"sigma": 1.5, "bins": 9, "dimension": 2, "method": "neighbors", "grid": "Voronoi"}
    set_all(panel, **settings)
    reused, fresh = map(pixels, (panel.image.value, drawn(draw_tour, **settings).png()))
    # Colour values run up to 255. They need not be equal: layouts may differ by part of a pixel.
    assert np.abs(reused - fresh).mean() < 1


def test_the_memory_budget_stops_the_scan():
    panel = widgets.dimension_scan()
    set_all(panel, dimension=9, coupled=False, megabytes=100)
    assert "Stopped before 9-D" in panel.note.value


def test_the_largest_component_can_be_chosen_in_the_panel(tmp_path):
    panel = explorer(write_surface(tmp_path / "fes.csv"))
    set_all(panel, max_energy=4.5)
    assert "disconnected pieces" in panel.refusal
    set_all(panel, largest_component=True)
    assert "Timescales" in panel.note.value


@pytest.mark.parametrize("name", COURSE)
@pytest.mark.slow
def test_every_control_takes_its_start_as_a_keyword_and_reset_returns_there(name, tmp_path):
    usual = make(name, tmp_path)
    keywords = inspect.signature(getattr(widgets, name)).parameters
    # Some controls of surface_explorer are options of read_surface, and not keywords of its own.
    if name != "surface_explorer":
        assert set(usual.controls) <= set(keywords)
    start = {
        key: next(value for value in extremes(control) if value != control.value)
        for key, control in usual.controls.items()
        if key in keywords and key != "path"
    }
    if name == "tour":  # Its first other method, "rectangular", would bring its own grid.
        start["method"] = "neighbors"
    panel = make(name, tmp_path, **start)
    assert {key: panel.controls[key].value for key in start} == start
    set_all(panel, **{key: usual.controls[key].value for key in start})
    panel.reset()
    assert {key: panel.controls[key].value for key in start} == start
    for key in start:
        with pytest.raises(ValueError, match="nonsense"):
            make(name, tmp_path, **{key: "nonsense"})


def test_a_start_beyond_a_slider_is_not_moved_in_silence():
    for start in ({"sigma": 9}, {"bins": 7.5}, {"sigma": np.nan}):
        with pytest.raises(ValueError, match="number from"):
            widgets.tour(**start)
    assert widgets.tour(sigma=1).model.kT == 0.5
    assert widgets.taylor_lag(tau=0.3).controls["tau"].value == 0.3


@pytest.mark.parametrize("name", SWEPT)
@pytest.mark.slow
def test_the_cached_background_is_never_stale(name, tmp_path):
    """After each move, the picture on the cached background equals a full rendering."""
    panel = make(name, tmp_path)
    for key, control in panel.controls.items():
        if hasattr(control, "readout") or key == "grid":
            control.value = extremes(control)[0]
            if not panel.refusal:
                quick, whole = (
                    pixels(png) for png in (panel.image.value, encode_png(panel._figure))
                )
                assert (np.abs(quick - whole) > 100).any(axis=2).sum() < 10, key


def test_play_moves_the_time_and_goes_on_from_the_slider():
    time = (panel := widgets.walkers()).controls["time"]
    time.play.value = 30
    assert time.value == pytest.approx(3)
    time.value = time.max
    assert time.play.value == time.play.max
    panel.reset()
    time.play.value = 31  # This frame was already on its way when Reset was pressed.
    assert (time.value, time.play.value) == (0.5, 5)
    time.play.playing, time.play.value = True, 6
    assert time.value == pytest.approx(0.6)


def gesture(panel, number, start, now):
    to_shares = panel._figure.axes[0].transData - panel._figure.transFigure
    start, now = to_shares.transform([start, now]).tolist()
    panel._browser.gesture = {"number": number, "start": start, "now": now}


def test_a_drag_moves_one_centre_and_never_onto_another():
    panel, centers = widgets.cell_faces(), sq.VoronoiGrid.random([CIRCLE] * 2, 36, rng=0).centers
    first = panel.image.value
    gesture(panel, 1, centers[3], (0.5, 0.25))
    assert "Cell 3 has its centre at (0.5, 0.25)" in panel.note.value
    gesture(panel, 1, centers[3], centers[4])
    gesture(panel, 2, (9, 0), centers[4])  # from outside the map
    assert "Cell 3 has its centre at (0.5, 0.25)" in panel.note.value
    gesture(panel, 3, (0.5, 0.25), (50, -50))
    assert "Cell 3 has its centre at (3.1, -3.1)" in panel.note.value
    panel.reset()
    assert panel.image.value == first


@pytest.mark.slow
def test_no_letters_overprint_in_any_cell():
    panel = widgets.cell_faces()
    for x, y in [(0, 0), *sq.VoronoiGrid.random([CIRCLE] * 2, 36, rng=0).centers]:
        set_all(panel, x=x, y=y)
        boxes = [text.get_window_extent() for text in panel._figure.axes[0].texts]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes), (x, y)


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), dtype=float)


def upload(panel, content):
    entry = {"name": "f", "type": "", "size": len(content), "last_modified": datetime(2020, 1, 1)}
    panel.controls["upload"].value = (entry | {"content": content},)


@pytest.mark.parametrize("times", [[50, 0.24, 0.02], [0.75, 0.67, 0.36], [2e13, 4e10, 1e6]])
def test_timescales_fill_their_axis_and_their_labels_stay_inside(times):
    times = np.array(times)
    ax = Figure(figsize=(11, 1.5), layout="constrained").subplots()
    draw_timescales(ax, times, np.array([-np.log(0.99), np.nan, 9]))
    ax.figure.draw_without_rendering()
    low, high = ax.get_xlim()
    assert times.min() / 3 <= low < times.min() and times.max() < high <= 3 * times.max()
    assert ax.texts[0].get_text().strip() == f"{times[0]:g} (grid error: 1 %)"
    for label in ax.texts:
        left, right = label.get_window_extent().intervalx
        assert ax.bbox.x0 <= left and right <= ax.bbox.x1


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.slow
def test_uploads_are_drawn_and_their_text_stays_text(tmp_path, ndim):
    panel = strict(explorer(write_surface(tmp_path / "first.csv")))
    path = write_surface(tmp_path / "second.csv", ndim, name=r"$\nonsense{$")
    upload(panel, path.read_bytes())
    assert (
        f"Timescales: {sq.read_surface(path).model(300).spectrum().timescales[0]:.4g},"
        in panel.note.value
    )
    upload(panel, b"0 1\n1 <img>\n2 3\n")
    assert "line 2" in panel.note.value and "&lt;img&gt;" in panel.note.value


def test_the_unit_menu_starts_on_an_entry_and_shows_a_given_unit(tmp_path):
    path = write_surface(tmp_path / "fes.csv")
    assert explorer(path).controls["unit"].label == "from the file"
    assert explorer(path, unit="kj/mol").controls["unit"].label == "kJ/mol"
    assert explorer(unit="kJ/mol").controls["unit"].label == "as given: kJ/mol"


def test_the_explorer_assumes_no_temperature(tmp_path):
    panel = widgets.surface_explorer(write_surface(tmp_path / "fes.csv"))
    assert '"T (K)"' in panel.refusal
    set_all(panel, temperature=500)
    assert panel.model.kT == pytest.approx(4.157, rel=1e-3)


@pytest.mark.parametrize("first_by", ["upload", "call"])
@pytest.mark.parametrize("second_by", ["upload", "path"])
def test_a_new_file_inherits_no_setting_of_the_one_before(tmp_path, first_by, second_by):
    first, second = write_surface(tmp_path / "first.csv", 1), tmp_path / "second.csv"
    x = np.linspace(-1.5, 1.5, 40)
    np.savetxt(second, np.c_[x, 9 * (x**2 - 1) ** 2], "%.5f", ",", header="x,F (kT)")
    if first_by == "call":
        panel = explorer(first, unit="kJ/mol", period=3)
    else:
        panel = explorer()
        upload(panel, first.read_bytes())
        set_all(panel, unit="kJ/mol", more="periodic=True, period=3")
    set_all(panel, max_energy=8, largest_component=True, refined=2, diffusion=7, temperature=900)
    assert panel.model.grid.periodic == (True,)
    if second_by == "path":
        panel.controls["path"].value = str(second)
    else:
        upload(panel, second.read_bytes())
    assert abs(panel.model.rate_matrix - sq.read_surface(second).model().rate_matrix).max() == 0
    assert panel.controls["temperature"].value == 300


def test_a_unit_that_is_chosen_before_the_first_upload_stays():
    panel = explorer()
    set_all(panel, unit="kJ/mol")
    upload(panel, "".join(f"{x} {9 * (x**2 - 1) ** 2}\n" for x in np.linspace(-2, 2, 41)).encode())
    assert panel.refusal is None


@pytest.mark.parametrize(
    ("name", "refusal", "settings"),
    [
        ("sham.xpm", None, {}),
        ("awh_more_1d.xvg", None, {}),
        ("hartree_gaussview.txt", None, {}),
        ("fes.cube", 'choose one in the menu "unit"', {"unit": "kJ/mol"}),
        (
            "matrix.npy",
            "axes=",
            {"more": "axes=([1, 1.2, 1.4, 1.6, 1.8, 2], [0, 1, 2, 3, 4])", "unit": "kT"},
        ),
        ("energies_only.txt", "axes=", {"more": "axes=[[-3, -2, -1, 0, 1, 2, 3]]", "unit": "kT"}),
        ("density.csv", "probability=True", {"more": "probability=True"}),
        ("opes_partial_period.dat", "periodic=False", {"more": "periodic=False", "unit": "kT"}),
        ("wham_2d_padded.dat", "unit", {"unit": "kcal/mol"}),
        ("COLVAR_one_cv", "time series", None),
    ],
)
@pytest.mark.slow
def test_the_explorer_takes_each_format_and_the_advice_on_it(name, refusal, settings):
    panel = strict(explorer())
    upload(panel, (Path(__file__).parents[1] / "readers" / "cases" / name).read_bytes())
    assert refusal in panel.refusal if refusal else panel.refusal is None
    if settings is not None:
        set_all(panel, **settings)
        assert panel.refusal is None and "has a grid error" in panel.note.value


def test_the_explorer_shows_the_errors_of_the_rate_and_refining_lowers_them():
    x = np.linspace(-1.5, 1.5, 25)
    rows = "".join(f"{z} {6 * (z**2 - 1) ** 2} 0.05\n" for z in x)
    panel = explorer()
    upload(panel, f"z F(kT) error\n{rows}".encode())
    # The wells and the pass may each be off by 0.05 kT.
    assert re.search(r"may add (9\.\d|10) %", panel.note.value)
    coarse = float(re.search(r"has a grid error of ([\d.]+) %", panel.note.value)[1])
    set_all(panel, refined=4)
    assert float(re.search(r"has a grid error of ([\d.]+) %", panel.note.value)[1]) < coarse / 8


def test_typed_options_are_never_evaluated(tmp_path):
    panel = explorer(write_surface(tmp_path / "fes.csv"))
    for words in ("partial=1/0", "partial=True)(", "**{}", "path='x'", "(" * 999):
        set_all(panel, more=words)
        assert "is not a list of options" in panel.refusal


def test_an_upload_that_is_unfinished_or_too_large_leaves_no_old_numbers(tmp_path):
    panel = explorer(write_surface(tmp_path / "fes.csv"))
    for message, refusal in (
        ({"ticket": 1, "name": "a", "size": 2**40}, "limit of 200 MiB"),
        ({"ticket": 2, "name": "b", "size": 99}, "on its way"),
        ({"ticket": 1}, "on its way"),
        ({"ticket": 2}, "could not read it"),
    ):
        panel.controls["upload"]._handle_custom_msg(message, [])
        assert refusal in panel.note.value and "Timescales" not in panel.note.value


def test_plot_methods():
    for grid in (
        sq.RectangularGrid.random((0, 1), 5, True, rng=0),
        sq.HexagonalGrid(SQUARE, 4),
        sq.VoronoiGrid.random(SQUARE, 9, rng=0),
    ):
        assert grid.plot(Figure().subplots()).get_xlim() == tuple(grid.bounds[0])
    cells = grid.plot(Figure().subplots(), np.arange(9)).collections[0]
    corners = [path.vertices @ [1, 1j] for path in cells.get_paths()]
    assert [(z[:-1].conj() * z[1:]).imag.sum() / 2 for z in corners] == pytest.approx(grid.volumes)
    spectrum = sq.Model(grid, 0, sigma=1, diagnostics=False).spectrum()
    assert (
        spectrum.plot(Figure().subplots()).lines[0].get_ydata().tolist()
        == spectrum.eigenvalues.tolist()
    )


@pytest.mark.slow
def test_imports_stay_light():
    script = """
import sys, sqra_nb
print(sorted({"matplotlib", "ipywidgets", "numba"} & set(sys.modules)))
from sqra_nb import widgets
panel = widgets.tour()
panel.controls["dimension"].value = 4
panel.controls["bins"].value = 21
print(panel.refusal, sorted({"matplotlib.pyplot", "numba"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\nNone []\n"


def test_the_tours_reference_is_the_continuum():
    assert continuum(2.2, 1) == pytest.approx([-1.5665798, -3.5825168, -9.9551548], abs=1e-7)
    sigma = widgets.tour().controls["sigma"].min
    limit = sq.converge(_potential(3), [CIRCLE] * 3, periodic=True, sigma=sigma)
    assert continuum(sigma, 3) == pytest.approx(limit.eigenvalues[1:], rel=1e-6)
