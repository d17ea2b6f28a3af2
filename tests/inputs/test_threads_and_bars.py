"""The limit on BLAS's threads, and progress bars in a terminal and in a notebook."""

import io
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import ThreadpoolController

from sqra_nb.inputs import resources


class Blas:
    """Stands in for a BLAS library with four threads, which keeps its limit in `state`."""

    user_api = prefix = filepath = internal_api = "blas"

    def __init__(self, state):
        self.state = state

    @property
    def num_threads(self):
        return getattr(self.state, "limit", 4)

    def set_num_threads(self, limit):
        self.state.limit = limit

    def info(self, *options, **more):
        return {"user_api": "blas", "num_threads": self.num_threads}


class WholeProcess:
    """A state that all threads share, unlike a `threading.local`."""


@pytest.fixture(params=[threading.local, WholeProcess], ids=["like MKL", "like OpenBLAS"])
def blas(request, monkeypatch):
    controller = ThreadpoolController()
    controller.lib_controllers = [Blas(request.param())]
    monkeypatch.setattr(resources, "_thread_pools", lambda: controller)
    return controller.lib_controllers[0]


def test_each_worker_has_one_blas_thread(blas):
    def limits():
        return resources.in_parallel(lambda _: blas.num_threads, range(8))

    assert limits() == [1] * 8 and blas.num_threads == 4
    with resources.one_blas_thread():
        assert limits() == [1] * 8 and blas.num_threads == 1
    assert blas.num_threads == 4


def test_workers_leave_no_limit_behind_if_another_thread_lifts_its_own(blas, monkeypatch):
    """The other thread's limit ends after `in_parallel` has begun, but before its workers start."""
    other_limit = resources.one_blas_thread()
    with ThreadPoolExecutor(1) as other:

        def n_threads():
            other.submit(other_limit.__exit__, None, None, None).result()
            return 2

        monkeypatch.setattr(resources, "n_threads", n_threads)
        other.submit(other_limit.__enter__).result()
        assert resources.in_parallel(abs, [-1, -2]) == [1, 2]
    assert blas.num_threads == 4


class NotebookOutput(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def bars_at_once(monkeypatch):
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    monkeypatch.setattr(resources, "_PROGRESS_DELAY", -1)


def nested_loops():
    outer = resources.progress(range(3), "outer")
    return [(i, j) for i in outer for j in resources.progress(range(2), "inner")]


def test_in_a_notebook_bars_are_one_line_of_stdout_that_ends_blank(
    bars_at_once, capsys, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr("sys.stdout", output := NotebookOutput())
        assert nested_loops() == [divmod(n, 2) for n in range(6)]
    written = output.getvalue()
    assert "outer" in written and "inner" in written and not capsys.readouterr().err
    line = ""
    for text in written.split("\r"):  # Each piece overwrites the start of the line.
        line = text + line[len(text) :]
    assert "\n" not in written and not line.strip()


def test_elsewhere_bars_keep_out_of_stdout_and_can_be_turned_off(bars_at_once, capsys, monkeypatch):
    nested_loops()
    out, err = capsys.readouterr()
    assert "outer" in err and not out
    monkeypatch.setenv("TQDM_DISABLE", "1")
    nested_loops()
    assert capsys.readouterr() == ("", "")
