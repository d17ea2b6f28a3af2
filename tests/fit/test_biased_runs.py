"""`estimate_model`, on biased runs whose F, D and timescale are known."""

import pickle
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sqra_nb as sq
from tests.fit import umbrellas
from tests.fit.processes import CASES, FOLDER, free, in_a_well, public, reported, slowest
from tests.fit.umbrellas import CENTRES, DT, flattened, windows
from tests.support import CIRCLE, refusal, with_warnings

LINE = sq.RectangularGrid((-2, 2), 80)
PLANE = sq.RectangularGrid([(-2, 2), (-1.8, 1.8)], (64, 36))
RING = sq.RectangularGrid(CIRCLE, 30, periodic=True)
FEW = CENTRES[::2]


def estimate(data, grid=LINE, **options):
    runs, bias = data
    return sq.estimate_model(grid, runs, **{"kT": 1, "bias": bias, "dt": DT} | options)


@cache
def on_a_ring():
    """Free diffusion with D = 1/2, whose two slowest timescales are both 2."""
    return sq.estimate_model(RING, free([0.5], 0.1, 50_000), [0.4, 0.1, 0.2], kT=1, dt=0.1)


@cache
def long_windows():
    return estimate(windows(0, frames=200_000, centres=FEW))


@pytest.mark.slow
def test_windows_give_the_free_energy_the_profile_and_the_timescale():
    fit, x = long_windows(), LINE.axes[0]
    inner = abs(x) < 1.2
    assert fit.converged and not fit.doubts and fit.knots[0] >= 5
    assert np.ptp((fit.surface.energies - umbrellas.free_energy(x))[inner]) < 0.15
    assert_allclose(fit.diffusion[0](x[inner]), umbrellas.diffusion(x[inner]), rtol=0.05)
    # One seed leaves 2.5 % of noise from F, so judge D's share of the bias on the true F.
    on_true_F = sq.Model(LINE, umbrellas.free_energy, kT=1, diffusion=fit.diffusion)
    assert_allclose(slowest(on_true_F), umbrellas.true_timescale(1), rtol=0.03)
    low, high = fit.interval(slowest, 0.99, rng=0)
    assert low < umbrellas.true_timescale(1) < high < 1.2 * low


@pytest.mark.survey
def test_windows_in_two_dimensions():
    data = windows(0, 2, frames=200_000, centres=FEW, dt=2 * DT)
    fit = estimate(data, PLANE, dt=2 * DT, knots=(9, None))
    assert_allclose(slowest(fit.model), umbrellas.true_timescale(2), rtol=0.05)
    assert_allclose(fit.diffusion[1](0.0, 0.0), umbrellas.D_Y, rtol=0.05)


@pytest.mark.survey
def test_the_width_of_the_interval_matches_the_scatter_between_seeds():
    scores = []
    for seed in range(16):
        fit = estimate(windows(seed, centres=FEW), knots=9)
        low, high = np.log(fit.interval(slowest, rng=seed) / umbrellas.true_timescale(1))
        scores.append((low + high) / (high - low) * 1.96)
    # For 16 Gaussian scores, the root mean square lies in this range 99 times in 100.
    assert 0.57 < np.sqrt(np.mean(np.square(scores))) < 1.46


def test_an_unbiased_run_with_a_constant_diffusion():
    fit = on_a_ring()
    assert fit.knots == (1,) and fit.converged
    assert_array_equal(fit.scan.lags, [0.1, 0.2, 0.4])
    assert_allclose(fit.diffusion, [0.5], rtol=0.03)
    alone = sq.Surface.from_samples(RING, free([0.5], 0.1, 50_000), smooth=True)
    assert_allclose([alone.energies, alone.errors], [fit.surface.energies, fit.surface.errors])


@pytest.mark.slow
def test_a_bias_per_frame_in_any_unit_does_what_its_function_does():
    run, bias = flattened(0)
    values = bias(run[:, 0])
    by_function = estimate((run, bias), knots=7)
    by_frames = estimate((run, pd.Series(2.5 * values + 100).round(2)), knots=7, kT=2.5)
    assert_allclose(slowest(by_frames.model), slowest(by_function.model), rtol=0.01)
    alone = sq.Surface.from_samples(LINE, run, log_weights=values, smooth=True)
    assert_allclose(alone.energies, by_frames.surface.energies, atol=0.02)


@pytest.mark.slow
def test_windows_with_a_bias_per_frame():
    runs, springs = windows(0, centres=FEW)
    values = [spring(run[:, 0]).round(2) for run, spring in zip(runs, springs, strict=True)]
    one, other = (estimate((runs, bias), knots=7) for bias in (springs, values))
    assert_allclose(slowest(one.model), slowest(other.model), rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("centres", "options", "message"),
    [
        (FEW[abs(FEW) > 0.4], {}, r"do not overlap.*between \(-?0\.\d+\) and \(-?0\.\d+\)"),
        (FEW, {"kT": 0.5}, "wider than their biases allow"),
        (FEW, {"kT": 1.2}, "narrower than their biases allow"),
        (FEW, {"bias": None}, "give each its bias"),
    ],
)
def test_faults_in_the_windows_are_refused(centres, options, message):
    assert re.search(message, refusal(lambda: estimate(windows(0, centres=centres), **options)))


@pytest.mark.slow
def test_a_run_that_stays_in_one_well_is_named():
    runs, springs = windows(0, centres=FEW)
    plain, _ = flattened(0, frames=5000, filled=0.0)
    said = refusal(lambda: estimate(([*runs, plain], [*springs, None]), knots=None))
    assert re.search(r"around \((0\.9|1\.0)\d*\) last 10 at most.*leave them out", said)


@pytest.mark.slow
def test_many_short_runs_show_only_where_they_began():
    runs = [flattened(seed, frames=200, filled=0.8)[0] * (-1) ** seed for seed in range(100)]
    said = refusal(lambda: estimate((runs, flattened(0, frames=1)[1]), knots=None))
    assert "where they began" in said


@pytest.mark.slow
def test_coarse_bins_ask_for_more():
    grid = sq.RectangularGrid((-2, 2), 14)
    assert "several bins" in refusal(lambda: estimate(windows(0, centres=FEW), grid))


@pytest.mark.slow
def test_the_report_points_to_where_the_windows_are_short():
    runs, springs = windows(0, frames=30_000, centres=FEW)
    short = [run[:1500] if c in (0.5, 0.75) else run for run, c in zip(runs, FEW, strict=True)]
    report = repr(estimate((short, springs), knots=7))
    place = float(report.split("would help most near")[1].strip(" ()"))
    assert 0.3 < place < 0.9


@pytest.mark.slow
def test_the_interval_in_the_report_is_that_of_the_draws():
    """Not on the flat ring: noise splits its two equal timescales, which first order misses."""
    fit = long_windows()
    assert_allclose(reported(fit)[1:], fit.interval(slowest, rng=0), rtol=0.02)


def test_the_report_and_the_plot():
    fit = on_a_ring()
    assert_allclose(reported(fit)[0], slowest(fit.model), rtol=0.01)
    assert "memory, inertia" in fit._repr_html_()
    line = fit.plot().containers[0][0]
    assert_allclose(line.get_xydata(), [[0.1, 2], [0.2, 2], [0.4, 2]], rtol=0.06)


@pytest.mark.slow
def test_intervals_of_arrays_and_at_other_levels():
    fit = on_a_ring()
    low, high = fit.interval(lambda model: model.stationary, rng=0)
    # The surface's errors are those of −ln π.
    assert_allclose(np.log(high / low), 2 * 1.96 * fit.surface.errors, rtol=0.25)
    assert fit.interval(lambda model: slowest(model) > 1, rng=0) == (1, 1)
    narrow, wide = (np.ptp(fit.interval(slowest, level, rng=0)) for level in (0.68, 0.99))
    assert_allclose(wide / narrow, 2.58, rtol=0.2)


@pytest.mark.slow
def test_an_interval_does_not_depend_on_the_executor():
    from distributed import Client

    fit = pickle.loads(pickle.dumps(on_a_ring()))
    expected = fit.interval(slowest, rng=1)
    for pool in (ThreadPoolExecutor, ProcessPoolExecutor):
        with pool(2) as executor:
            assert_allclose(fit.interval(slowest, rng=1, executor=executor), expected)
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert_allclose(fit.interval(slowest, rng=1, executor=client.get_executor()), expected)


def test_windows_from_files_bring_their_restraints():
    runs = sq.read_windows(CASES / "windows" / "metadata.dat")  # flat, with D = 1
    grid = sq.RectangularGrid((-6, 6), 60)
    fit, _ = with_warnings(lambda: sq.estimate_model(grid, runs, [0.1, 0.2], kT=1, knots=None))
    assert_allclose(fit.diffusion, [1], rtol=0.05)
    assert "kT=" in refusal(lambda: sq.Surface.from_samples(grid, runs))
    assert_allclose(sq.Surface.from_samples(grid, runs, kT=1).energies, fit.surface.energies)


@pytest.mark.slow
def test_windows_from_files_go_the_short_way_round_a_torus(tmp_path):
    """Springs of 2 kT on a flat torus with D = (1, 1/2); the first windows straddle both seams."""
    centres, lines = np.linspace(-np.pi, np.pi, 4, endpoint=False), []
    for n, centre in enumerate(product(centres, centres)):
        angles = centre + in_a_well([2, 1], 0.1, 5000, seed=n) / np.sqrt(2)
        wrapped = np.angle(np.exp(1j * angles))
        np.savetxt(tmp_path / f"{n}.dat", np.c_[0.1 * np.arange(5000), wrapped])
        lines.append(f"{n}.dat {centre[0]} {centre[1]} 5 5")
    (tmp_path / "metadata").write_text("\n".join(lines))
    grid = sq.RectangularGrid([CIRCLE] * 2, 20, periodic=True)
    runs = sq.read_windows(tmp_path / "metadata")
    fit = sq.estimate_model(grid, runs, [0.1, 0.2], kT=2.5, knots=None)
    assert_allclose(fit.diffusion, [1, 0.5], rtol=0.05)
    # F is flat within its errors. A cell holds 200 frames, or about 50 independent ones.
    deviations = fit.surface.energies - fit.surface.energies.mean()
    assert deviations.std() < 50**-0.5 and abs(deviations / fit.surface.errors).max() < 4


@public
@pytest.mark.slow
def test_real_windows_on_a_periodic_axis():
    folder, kT = FOLDER / "ala2_windows", 0.0083144626 * 300
    ring = sq.RectangularGrid(CIRCLE, 100, periodic=True)
    runs = sq.read_windows(folder / "metadata.dat")
    fit, _ = with_warnings(lambda: sq.estimate_model(ring, runs, [0.02, 0.04, 0.08], kT=kT))
    wham = np.loadtxt(folder / "wham.out", usecols=1)[:100] / kT
    assert_allclose(fit.surface.energies, wham, atol=0.3)
    assert 0.32 < np.median(fit.diffusion[0](ring.axes[0])) < 0.77


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": sq.HexagonalGrid([(0, 1)] * 2, 5)}, "RectangularGrid"),
        ({"kT": 0}, "kT"),
        ({"runs": [free([0.5], 0.1, 500)] * 2}, "count twice"),
        ({"lags": []}, "list of times"),
        ({"dt": None}, "give it as dt"),
        ({"knots": "many"}, "knots"),
        ({"bias": np.zeros(7)}, "500 frames"),
        ({"bias": np.full(500, np.nan)}, "finite number per frame"),
        ({"bias": lambda x: np.where(x > 0, np.inf, 0)}, "finite on the whole grid"),
        ({"grid": sq.RectangularGrid((10, 20), 10)}, "outside the walls"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"grid": RING, "runs": free([0.5], 0.1, 500), "lags": [0.1], "kT": 1, "dt": 0.1}
    with pytest.raises(ValueError, match=message):
        sq.estimate_model(**arguments | changes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2.0,), "function of a model"),
        ((slowest, 95), "up to 0.999"),
        ((lambda model: model,), "the function's result"),
        ((slowest, 0.95, None, "dask"), "get_executor"),
    ],
)
def test_bad_input_to_an_interval(arguments, message):
    with pytest.raises(ValueError, match=message):
        on_a_ring().interval(*arguments)
