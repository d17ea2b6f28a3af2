import csv
import multiprocessing
import threading
import time
from ast import literal_eval
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from scipy import sparse
from threadpoolctl import ThreadpoolController

import sqra_nb as sq
from sqra_nb.inputs import resources
from sqra_nb.studies import benchmark_point, four_well_point

POINTS = [
    {"bins": 5, "method": method, "seed": seed}
    for method in ("exact", "no such method", "minimization")
    for seed in range(3)
]


@contextmanager
def dask_client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


@contextmanager
def dask_executor():
    with dask_client() as client:
        yield client.get_executor()


@pytest.mark.parametrize(
    "make",
    [
        lambda: ThreadPoolExecutor(2),
        lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
        dask_executor,
    ],
    ids=["threads", "processes", "dask"],
)
@pytest.mark.slow
def test_results_do_not_depend_on_the_executor_and_survive_failed_points(make):
    with make() as executor:
        found = sq.scan(four_well_point, POINTS, executor=executor)
        timed = sq.scan(benchmark_point, [{"dimension": 3, "coupling": 0.5}], executor=executor)
    expected = sq.scan(four_well_point, POINTS)
    assert repr(found) == "ScanResult(6 done, 3 failed, 0 not run)"
    assert found["error"].tolist() == expected["error"].tolist()
    assert_allclose(found["kappa3"], expected["kappa3"], rtol=1e-12)
    assert timed["kappa1"] == pytest.approx([-1.326296], abs=1e-6)


@pytest.mark.parametrize("make", [nullcontext, lambda: ThreadPoolExecutor(1)])
def test_an_interrupt_keeps_what_is_done_and_the_scan_resumes(make):
    calls = []

    def square(x):
        calls.append(x)
        if x == 2 and calls.count(2) == 1:
            raise KeyboardInterrupt
        return {"y": x * x}

    points = [{"x": x} for x in range(5)]
    with make() as executor, pytest.warns(UserWarning, match="interrupted"):
        stopped = sq.scan(square, points, executor=executor)
    assert stopped["y"][:2].tolist() == [0, 1] and np.isnan(stopped["y"][2])
    assert sq.scan(square, points, resume=stopped)["y"].tolist() == [0, 1, 4, 9, 16]
    assert calls.count(0) == 1


def test_no_point_starts_after_the_time_budget(monkeypatch):
    clock = [0]
    monkeypatch.setattr("sqra_nb.scans.time.monotonic", lambda: clock[0])

    def slow():
        clock[0] += 10
        return {}

    assert sq.scan(slow, [{}] * 4, seconds=15)["error"].tolist() == ["", "", "not run", "not run"]


def test_csv_keeps_numbers_exact_and_text_as_text(tmp_path):
    result = sq.scan(lambda name: {"value": -1 / 3}, [{"name": '=SUM(1, "2")'}, {"other": 1}])
    result.to_csv(tmp_path / "scan.csv")
    with (tmp_path / "scan.csv").open(newline="") as file:
        first, second = csv.DictReader(file)
    assert (first["name"], float(first["value"])) == ('\'=SUM(1, "2")', -1 / 3)
    assert second["value"] == "" and "other" in second["error"]


def test_resuming_takes_only_rows_of_the_same_point():
    def product(x, factor=1):
        return {"y": np.multiply(x, factor)}

    points = [{"x": np.ones(2), "factor": 10}, {"x": np.ones(2)}, {"x": "no number"}]
    result = sq.scan(product, points, resume=sq.scan(product, points[:1]))
    assert_allclose(result["y"], [[10, 10], [1, 1], [np.nan, np.nan]])


def test_a_result_may_not_be_named_error():
    result = sq.scan(lambda: {"error": np.zeros(2)}, [{}])
    assert "another name" in result["error"][0]


@pytest.mark.slow
def test_dask_runs_every_call_whatever_its_options(tmp_path):
    def draw():
        return {"x": np.random.default_rng().random()}

    def read(path, task):
        return {"text": path.read_text(), "echo": task}

    def wait_for(gate, x):
        for _ in range(3000):
            if gate.exists():
                break
            time.sleep(0.01)
        return {"y": x}

    with dask_client() as client:
        for number, options in enumerate([{}, {"pure": True}, {"pure": False, "retries": 1}]):
            scan = partial(sq.scan, executor=client.get_executor(**options))
            assert len(set(scan(draw, [{}] * 5)["x"])) == 5
            point = {"path": tmp_path / "data.txt", "task": (abs, -1)}
            for text in ("old", "new"):
                point["path"].write_text(text)
                row = scan(read, [point]).rows[0]
                assert (row["text"], row["echo"]) == (text, (abs, -1))
            gate = tmp_path / f"gate{number}"
            points = [{"gate": gate, "x": x} for x in range(6)]
            stopped = scan(wait_for, points, seconds=0.2)
            assert repr(stopped) == "ScanResult(0 done, 0 failed, 6 not run)"
            gate.touch()
            assert scan(wait_for, points, resume=stopped)["y"].tolist() == list(range(6))


def test_resuming_uses_each_row_once():
    outcomes = iter([None, {"n": 1}, None, {"n": 3}, {"n": 4}, {"n": 5}, {"n": 6}])
    first = sq.scan(lambda: next(outcomes), [{}] * 4)
    assert sq.scan(lambda: next(outcomes), [{}] * 5, resume=first)["n"].tolist() == [1, 3, 4, 5, 6]
    moved = sq.scan(lambda x: {"y": 0}, [{"x": 2}, {"x": 1}, {"x": 1}],
                    resume=sq.scan(lambda x: {"y": x}, [{"x": 1}, {"x": 2}]))  # fmt: skip
    assert moved["y"].tolist() == [2, 1, 0]


def test_csv_holds_arrays_whole(tmp_path):
    long = np.linspace(0, 1, 3000)
    results = {"flat": long, "nested": {"a": [long]}, "series": pd.Series(long)}
    sq.scan(lambda: results | {"sparse": sparse.eye_array(60)}, [{}]).to_csv(tmp_path / "scan.csv")
    with (tmp_path / "scan.csv").open(newline="") as file:
        row = {key: literal_eval(text) for key, text in next(csv.DictReader(file)).items() if text}
    assert row["flat"] == row["nested"]["a"][0] == row["series"] == long.tolist()
    assert row["sparse"] == np.eye(60).tolist()


def test_a_misspelt_column_is_refused_but_a_missing_result_is_nan():
    table = sq.scan(lambda x: {"inverse": 1 / x}, [{"x": 0}, {"x": 2}])
    for mistake in (lambda: table["invers"], lambda: table.where(x=2).where(invers=1)):
        with pytest.raises(KeyError, match=r"^the scan has no column 'invers'.*'inverse'"):
            mistake()
    assert np.isnan(table.where(x=0)["inverse"]).all() and not len(table.where(x=5)["inverse"])
    assert np.isnan(sq.scan(lambda x: {"inverse": 1 / x}, [{"x": 0}])["inverse"]).all()


def test_a_result_that_only_unfinished_points_would_have_is_nan():
    def powers(x):
        if x == 2:
            raise KeyboardInterrupt
        return {f"power {n}": x**n for n in range(x + 1)}

    with pytest.warns(UserWarning, match="interrupted"):
        table = sq.scan(powers, [{"x": 1}, {"x": 2}])
    assert np.isnan(table["power 2"]).tolist() == [True, True]


def test_a_threaded_scan_gives_blas_its_threads_back():
    """Two solves overlap, and the one that starts first also ends first."""
    blas = ThreadpoolController().select(user_api="blas")
    first_started, second_started, first_ended = (threading.Event() for _ in range(3))

    def solve(is_first):
        if is_first:
            with resources.one_blas_thread():
                first_started.set()
                assert second_started.wait(60)
            first_ended.set()
        else:
            assert first_started.wait(60)
            with resources.one_blas_thread():
                second_started.set()
                assert first_ended.wait(60)
        return {}

    # Recent versions of threadpoolctl obey only the thread that set a limit, until that one ends.
    with ThreadPoolExecutor(1) as setter:
        original = setter.submit(blas.limit, limits=2).result()
    try:
        with ThreadPoolExecutor(2) as pool:
            result = sq.scan(solve, [{"is_first": True}, {"is_first": False}], executor=pool)
        assert list(result["error"]) == ["", ""]
        assert all(library["num_threads"] == 2 for library in blas.info())
    finally:
        with ThreadPoolExecutor(1) as setter:
            setter.submit(original.restore_original_limits).result()
