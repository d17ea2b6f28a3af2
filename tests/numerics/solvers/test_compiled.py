"""A damaged or unwritable cache of compiled loops costs a compilation, and never a result."""

import errno
import importlib.util
import shutil

import numba
import numpy as np
import pytest

SOURCE = """
from sqra_nb.numerics.solvers.compiled import compiled

@compiled
def double(x):
    return 2 * x
"""


def zero_a_block(content):
    """In a data file this hits the machine code, and leaves the pickle around it valid."""
    return content[:200] + bytes(300) + content[500:]


DAMAGE = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "garbage": lambda content: np.random.default_rng(0).bytes(len(content)),
    "zeroed block": zero_a_block,
}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """The folder in which numba keeps the function of `load`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    return tmp_path / "__pycache__"


@pytest.fixture
def load(cache):
    """A function that imports a compiled function afresh, as a new process would."""
    path = cache.parent / "loops.py"
    path.write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("loops", path)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module.double

    return load


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"], ids=["index", "data"])
def test_a_damaged_file_is_replaced(pattern, damage, cache, load):
    load()(1)
    (file,) = cache.glob(pattern)
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    for is_cached in (False, True):
        double = load()
        assert double(21) == 42
        assert bool(double.stats.cache_hits) == is_cached


@pytest.mark.parametrize("is_blocked", [False, True])
def test_the_folder_vanishes_after_the_import(is_blocked, cache, load):
    """A file in the folder's place makes it unwritable, even for the administrator."""
    double = load()
    shutil.rmtree(cache)
    if is_blocked:
        cache.touch()
    assert double(21) == 42


def test_no_folder_is_writable(load, monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr("os.makedirs", refuse)
    assert load()(21) == 42


@pytest.mark.parametrize("failing", ["_save_index", "_save_data"])
def test_a_full_disk_leaves_no_entry_that_points_to_other_code(failing, cache, load, monkeypatch):
    """With the index gone, the code for floats is given the file that holds that for integers."""

    def refuse(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    load()(1)
    next(cache.glob("*.nbi")).unlink()
    with monkeypatch.context() as patch:
        patch.setattr(f"numba.core.caching.IndexDataCacheFile.{failing}", refuse)
        assert load()(0.25) == 0.5
    assert load()(0.25) == 0.5
