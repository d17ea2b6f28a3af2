"""The correction for memory and inertia, on systems whose true timescale is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg
from scipy.signal import lfilter

import sqra_nb as sq
from sqra_nb.fit.displacements import _amplitudes, _node_rates
from tests.fit import hidden
from tests.fit.processes import in_a_well, reported, slowest
from tests.support import CIRCLE, UNIT, refusal, sample_of

# The spring to the hidden coordinate, its D, the mass, and half the barrier in kT.
CASES = [(20, 0.3, 0, 3.5), (0, 0, 0, 3.5), (40, 0.1, 0, 3.5), (0, 0, 0.4, 3.5), (0, 0, 0.1, 3.5)]
CASES += [(30, 1, 0, 2.5), (15, 0.5, 0, 5), (0, 0, 0.2, 2.5)]
SIMULATIONS = [hidden.one_run, hidden.windows]


def test_the_predicted_displacements_are_those_of_the_matrix_exponential():
    grid = sq.RectangularGrid((-2, 2), 80)
    model = sq.Model(grid, lambda x: 4 * (x**2 - 1) ** 2, **UNIT)
    q, starts = np.tanh(3 * grid.axes[0]), np.random.default_rng(0).random((1, 80))
    amplitudes, rates = _amplitudes(model, q, starts, 16.0)[0], _node_rates(16.0)
    for time in (1e-3, 0.1, 5, 50):
        chances = linalg.expm(time * model.rate_matrix.toarray())
        exact = starts[0] @ (chances * (q[:, None] - q) ** 2).sum(axis=1)
        assert_allclose(amplitudes @ (-np.expm1(-rates * time) / rates), exact, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("simulate", SIMULATIONS)
@pytest.mark.parametrize("case", sample_of(CASES, 3), ids=str)
def test_the_timescale_is_within_thirty_per_cent_and_in_its_interval(case, simulate):
    fit = sq.estimate_model("auto", **simulate(*case))
    timescale, low, high = reported(fit) / hidden.true_timescale(*case)
    assert 0.7 < timescale < 1.3 and low < 1.02 and high > 0.98  # The time step leaves 2 %.
    assert fit.converged or any(case[:3])


@pytest.mark.survey
@pytest.mark.parametrize("simulate", SIMULATIONS)
def test_memory_that_is_hardly_faster_than_the_barrier(simulate):
    """Grote and Hynes's own formula gives 0.78 here, so a single seed can fall below 0.7."""
    fits = [sq.estimate_model("auto", **simulate(10, 0.2, seed=seed)) for seed in range(5)]
    timescales, _, highs = np.transpose([*map(reported, fits)]) / hidden.true_timescale(10, 0.2)
    assert 0.7 < timescales.mean() < 1 < highs.min()


@pytest.mark.slow
@pytest.mark.parametrize("simulate", SIMULATIONS)
def test_memory_as_slow_as_the_crossing_widens_the_interval(simulate):
    fit = sq.estimate_model("auto", **simulate(6, 0.05))
    low, high = fit.interval(slowest, rng=0)
    assert not fit.converged and "widened" in repr(fit)
    assert low < hidden.true_timescale(6, 0.05) < high
    assert_allclose([low, high], reported(fit)[1:], rtol=0.1)


@pytest.mark.slow
def test_an_unbiased_run_whose_decay_is_not_yet_exponential_widens_the_interval():
    """On a flat ring, x moves at first with D = 1, and in the end with a sixth of that."""
    run = hidden.one_run(1, 0.2, frames=200_000)
    fit = sq.estimate_model("auto", run["runs"], kT=1, dt=run["dt"])
    _, low, high = reported(fit)
    assert not fit.converged and low < hidden.true_timescale(1, 0.2, barrier=0) < high


def test_memory_as_slow_as_the_crossing_widens_the_error_with_the_free_energy_given():
    """The fit is four times the D that gives the true timescale, and its noise is only 18 %."""
    ring = sq.RectangularGrid(CIRCLE, 60, periodic=True)
    model = sq.Model(ring, lambda x: 2.5 * np.cos(2 * x), **UNIT)
    fit = sq.estimate_diffusion(model, hidden.in_both_wells(6, 0.05, 2.5), dt=0.02)
    (found,), (error,) = fit.diffusion, fit.errors
    true = hidden.true_timescale(barrier=2.5) / hidden.true_timescale(6, 0.05, barrier=2.5)
    assert abs(np.log(found / true)) < 2 * error / found


@pytest.mark.parametrize("dt", [0.005, 0.02])
def test_stiff_windows_that_relax_within_a_frame_are_refused(dt):
    """A sum over such frames misses the vibration, and would put the rate off tenfold."""
    runs = hidden.windows(mass=0.01, spring=400.0, dt=dt, frames=4000)
    assert "too far apart" in refusal(lambda: sq.estimate_model("auto", **runs))


@pytest.mark.parametrize("mass", sample_of([0.1, 0.01], 2))
@pytest.mark.slow
def test_stiff_windows_that_vibrate_for_many_frames(mass):
    runs = hidden.windows(mass=mass, spring=400.0, dt=0.002, frames=20_000)
    timescale, low, high = reported(sq.estimate_model("auto", **runs))
    assert_allclose(timescale, hidden.true_timescale(mass=mass), rtol=0.2)
    assert high < 2 * low


@pytest.mark.slow
def test_the_lags_change_only_what_is_shown():
    run = hidden.one_run(20, 0.3, frames=100_000)
    one, other = (sq.estimate_model("auto", lags=lags, **run) for lags in ([0.02], [0.1, 0.4]))
    assert slowest(one.model) == slowest(other.model)
    assert other.scan.lags.tolist() == [0.1, 0.4]
    implied = [slowest(other.surface.model(diffusion=each.diffusion)) for each in other.scan]
    (curve, *_) = other.plot().containers[0]
    assert_allclose(curve.get_ydata(), implied, rtol=1e-6)
    assert slowest(one.surface.model(diffusion=one.scan[0].diffusion)) < implied[0] < implied[1]


@pytest.mark.slow
def test_the_same_correction_with_the_free_energy_given():
    """The run moves on a flat ring, whose slowest timescale is 1/D."""
    run = hidden.one_run(20, 0.3)
    flat = sq.Model(sq.RectangularGrid(CIRCLE, 100, periodic=True), 0, **UNIT)
    (found,) = sq.estimate_diffusion(flat, run["runs"], dt=run["dt"]).diffusion
    assert_allclose(1 / found, hidden.true_timescale(20, 0.3, barrier=0), rtol=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("case", sample_of([(20, 0.3, 0), (0, 0, 0.2), (40, 0.1, 0)], 3), ids=str)
def test_a_second_coordinate_that_is_sheared_into_the_first(case):
    """An independent, fast y leaves the timescale as it is, in the coordinates x and y + sin x."""
    run = hidden.one_run(*case, frames=200_000)
    x = run["runs"]
    run["runs"] = np.c_[x, in_a_well([2], 0.02, len(x), seed=1)[:, 0] + np.sin(x)]
    fit = sq.estimate_model("auto", **run)
    timescale, low, high = reported(fit) / hidden.true_timescale(*case)
    assert 0.7 < timescale < 1.3 and low < 1 < high


@pytest.mark.slow
def test_each_barrier_gets_its_own_factor():
    """Two independent rings, of which only one has memory."""
    plain, slow = hidden.one_run(seed=1, frames=200_000), hidden.one_run(20, 0.3, frames=200_000)
    run = np.c_[plain["runs"], slow["runs"]]
    fit = sq.estimate_model(
        "auto", run, kT=1, dt=0.02, bias=lambda x, y: plain["bias"](x) + slow["bias"](y)
    )
    truth = [hidden.true_timescale(20, 0.3), hidden.true_timescale()]
    assert_allclose(fit.model.spectrum(3).timescales, truth, rtol=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("noise_memory", [0, 0.8])
def test_a_noisy_trace_with_many_crossings_gives_their_rate(noise_memory):
    """Two states lie five times the noise apart, and are left at rates of 0.001 and 0.002."""
    rng = np.random.default_rng(0)
    dwells = rng.exponential(np.tile([1000, 500], 400)).round().astype(int)
    noise = lfilter(
        [np.sqrt(1 - noise_memory**2)], [1, -noise_memory], rng.normal(size=dwells.sum())
    )
    trace = np.repeat(np.tile([0.0, 5.0], 400), dwells) + noise
    fit = sq.estimate_model("auto", trace, kT=1, dt=1)
    table = sq.rate_table(fit, {"folded": lambda x: x < 0, "open": lambda x: x > 5})
    counted = 1 / dwells[::2].mean(), 1 / dwells[1::2].mean()
    assert_allclose([table.rates[0, 1], table.rates[1, 0]], counted, rtol=0.2)
    assert table.intervals[0, 1][0] < counted[0] < table.intervals[0, 1][1]
    assert "over the whole run" in repr(fit)
