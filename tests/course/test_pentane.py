"""Chapter 11's pentane against reference values, plane waves and Brownian dynamics."""

import json
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sqra_nb as sq
from sqra_nb import widgets
from sqra_nb.course.ch11_pentane import draw_pentane
from sqra_nb.course.exercises import EXERCISES
from tests.course import alkanes
from tests.course.notebooks import NOTEBOOKS, ROOT, scope
from tests.panels.test_panels import gesture
from tests.support import coarse, drawn

RECORD = json.loads((sq.example_data("pentane") / "brownian.json").read_text())
# The six slowest timescales at 450 K on 96² cells, from a separate implementation.
REFERENCE = {
    "full": [2.748, 2.715, 2.239, 1.865, 1.409, 1.376],
    "diagonal": [2.732, 2.654, 2.002, 1.698, 1.264, 1.215],
}


@pytest.fixture(scope="module")
def chapter():
    """The notebook's own functions."""
    return SimpleNamespace(**scope(NOTEBOOKS[11]))


@pytest.fixture(scope="module")
def ours(chapter):
    """The notebook's six slowest timescales, for the full tensor and for its diagonal."""
    tensors = {"full": chapter.tensor, "diagonal": lambda a, b: chapter.tensor(a, b) * np.eye(2)}
    with warnings.catch_warnings(action="error"):
        return {
            name: chapter.chain(chapter.energy, sq.DiffusionTensor(tensor)).spectrum(7).timescales
            for name, tensor in tensors.items()
        }


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools" / "pentane")
    import brownian

    return brownian


def simulated(name):
    """The timescales of one stored simulation, and their standard errors."""
    run, row = RECORD["simulations"][name], RECORD["lags"].index(RECORD["compared_lag"])
    return np.array(run["timescales"][row]), np.array(run["errors"][row])


@pytest.mark.parametrize("kind", REFERENCE)
def test_the_notebook_and_the_panel_match_the_reference(kind, ours):
    assert_allclose(ours[kind], REFERENCE[kind], rtol=0.01)
    panel = widgets.pentane(bins=96, diffusion=kind)
    assert_allclose(panel.model.spectrum(7).timescales, REFERENCE[kind], rtol=0.01)


def test_the_panels_bars_are_the_errors_of_the_rates():
    bars = drawn(draw_pentane, 180, 60, 450, 96, "diagonal").axes[2].patches
    percents = 100 * (np.divide(REFERENCE["full"], REFERENCE["diagonal"]) - 1)
    assert_allclose([bar.get_width() for bar in bars], percents, atol=0.1)


def test_the_notebook_matches_plane_waves(ours):
    assert_allclose(ours["full"], alkanes.timescales(2, waves=10), rtol=0.01)


@pytest.mark.parametrize("name", RECORD["simulations"])
def test_the_notebook_matches_brownian_dynamics(name, ours):
    assert_allclose(ours["full"], simulated(name)[0], rtol=0.12)


def test_what_the_chapter_says_of_the_three_simulations(ours):
    (springs, errors), (half_step, more_errors), (stiff, _) = map(simulated, RECORD["simulations"])
    assert (abs(springs - half_step) < 2 * np.hypot(errors, more_errors)).all()
    assert 0.07 < np.mean(1 - springs / ours["full"]) < 0.08
    assert (abs(stiff - ours["full"]) < abs(springs - ours["full"]) / 2).all()
    for times, is_closer in ((springs, True), (stiff, False)):
        closer = abs(ours["diagonal"] - times) < abs(ours["full"] - times)
        assert closer[2:].tolist() == [is_closer] * 4


@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_notebooks_shape_and_tensor_for_any_length(n, chapter):
    torsions = np.random.default_rng(n).uniform(0, 2 * np.pi, (20, n))
    found = alkanes.internal(chapter.shape(*torsions.T).swapaxes(0, 1))
    assert_allclose(found, alkanes.internal(alkanes.beads(torsions)))
    assert_allclose(found[:, :n], torsions)
    assert_allclose(chapter.tensor(*torsions.T), alkanes.tensor(torsions), atol=1e-6)


def test_a_drag_sets_the_torsions_and_stops_at_the_edge():
    panel = widgets.pentane(bins=18)
    for now, expected in (((61, 299), [61, 299]), ((-40, 400), [0, 360])):
        gesture(panel, 1, (180, 60), now)
        assert [panel.controls[name].value for name in ("first", "second")] == expected


def test_the_key_for_butane():
    keys, radius = EXERCISES["butane"], 1.54 * np.sin(np.radians(114))
    stated = [value for key in keys.values() for value in (key.right, *key.mistakes.values())]
    found = [alkanes.timescales(1, 20, D)[0] for D in (None, 1, radius**-2, 1.54**-2)]
    assert_allclose(stated, found, rtol=0.001)


@pytest.mark.survey
def test_the_key_for_hexane():
    """The key has wave numbers up to 8. Stopping at 7 is far quicker, and about 1 % short."""
    assert_allclose(
        EXERCISES["hexane"]["timescales"].right, alkanes.timescales(3, 7)[:3], rtol=0.015
    )


@pytest.mark.slow
def test_the_scripts_forces_are_minus_the_gradient_of_the_energy(script):
    def energy(x):
        torsions, lengths, cosines = np.split(alkanes.internal(x), [2, 6], axis=1)
        bonds = 300 / 2 * ((lengths - 1.54) ** 2).sum(axis=1)
        angles = 62_500 / 2 * ((np.arccos(-cosines) - np.radians(114)) ** 2).sum(axis=1)
        return 6 * (bonds + angles / 450) + alkanes.energy(x, torsions) / 450

    x = alkanes.beads(np.array([[1.0, 4.5]]))[0] + np.random.default_rng(0).normal(0, 0.05, (5, 3))
    force, steps = np.empty((5, 3)), 1e-6 * np.eye(15).reshape(15, 5, 3)
    script.set_forces(force, x, 6)
    assert_allclose(force.ravel(), (energy(x - steps) - energy(x + steps)) / 2e-6, atol=1e-5)


@pytest.mark.slow
def test_a_short_run_of_the_script_repeats(script, monkeypatch):
    for name, value in {"RUNS": 3, "WARM_UP": 1, "LAGS": (0.25,), "BINS": 6}.items():
        monkeypatch.setattr(script, name, value)
    first, second = (script.simulate(1, 2.5e-4, 300, np.random.default_rng(0)) for _ in range(2))
    assert first | {"seconds": 0} == second | {"seconds": 0}
    assert first.keys() == RECORD["simulations"]["springs"].keys()
    assert 1 < first["timescales"][0][0] < 6


def test_the_scripts_settings_are_the_stored_ones(script):
    for name, settings in script.SIMULATIONS.items():
        assert settings.items() <= RECORD["simulations"][name].items()
    assert (script.SEED, list(script.LAGS)) == (RECORD["seed"], RECORD["lags"])


def test_the_scripts_markov_model_of_free_diffusion(script):
    """With D = 1 on a flat torus, the timescales are 1 four times, and then 1/2."""
    steps = np.random.default_rng(0).normal(0, np.sqrt(2 * script.INTERVAL), (8, 50_000, 2))
    counts = [script.count_moves(run % (2 * np.pi), 0.5) for run in steps.cumsum(axis=1)]
    times, errors = script.jackknife(lambda total: script.timescales(total, 0.5), counts)
    assert_allclose(times, [1, 1, 1, 1, 0.5, 0.5], rtol=0.04)
    assert 0.002 < np.mean(errors) < 0.02


@coarse
@pytest.mark.slow
def test_the_intervals_of_seven_states_with_a_tensor_are_narrow_and_reach_a_finer_grid(chapter):
    def table(bins):
        """The rates and their intervals, with the states in the order of their torsions."""
        model = chapter.chain(chapter.energy, sq.DiffusionTensor(chapter.tensor), bins=bins)
        found = sq.rate_table(model, 7)
        order = np.lexsort(found.positions.T // (2 * np.pi / 3))
        return found.rates[order][:, order], found.intervals[order][:, order]

    low, high = np.moveaxis(table(48)[1], -1, 0)
    fine, _ = table(144)
    assert np.all((low <= fine) & (fine <= high) & (high <= 3 * low))
