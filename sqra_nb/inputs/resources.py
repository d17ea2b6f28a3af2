"""Check the available memory, run work in parallel threads, and show progress bars.

Large computations first check that their arrays fit in memory, so that the user gets an error
message instead of a crash. In a container, Linux limits the memory through control groups
(cgroups), and these limits may be far below the machine's memory. BLAS is the linear algebra
library under NumPy, which starts threads of its own.
"""

import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

import psutil
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# Finding the loaded libraries that run threads of their own takes milliseconds, so do it only once.
_thread_pools = cache(ThreadpoolController)
_blas_lock = threading.RLock()  # held by the thread that has limited BLAS

_PROGRESS_DELAY = 2.0  # seconds of work before a progress bar appears
_MIN_CELLS_FOR_THREADS = 20_000  # work on fewer cells is finished sooner in a single thread
_UNCHECKED_BYTES = 2**24  # up to 16 MiB are assumed to fit, which saves asking the operating system
_CGROUP_ROOT = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")
# The files that hold a cgroup's limit, in the two versions of cgroups. A process above memory.high
# is not killed, but is slowed down severely.
_LIMIT_FILES = ("{}/memory.max", "{}/memory.high", "memory/{}/memory.limit_in_bytes")


def _container_limits() -> Iterator[int]:
    """Yield each limit on the memory of this process's container or batch job, in bytes."""
    # The notebook servers JupyterHub and Binder announce theirs.
    with suppress(KeyError, ValueError):
        yield int(os.environ["MEM_LIMIT"])
    with suppress(OSError):  # Only Linux has cgroups.
        for own in re.findall(r":(?:memory)?:/(.*)", _OWN_CGROUPS.read_text()):
            for group, file in product((own, *Path(own).parents), _LIMIT_FILES):
                with suppress(OSError, ValueError):  # There is no such file, or it says "max".
                    yield int((_CGROUP_ROOT / file.format(group or ".")).read_text())


def available_memory() -> int:
    """The bytes that this process can still allocate, under the tightest of all known limits."""
    process = psutil.Process()
    used = process.memory_info()
    headroom = [limit - used.rss for limit in _container_limits()]
    # The shell command `ulimit -v` limits the memory that a process may reserve, used or not.
    # A negative value means no limit.
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) >= 0:
        headroom.append(limit - used.vms)
    return max(0, min([psutil.virtual_memory().available, *headroom]))


def fits_in_memory(n_bytes: float) -> bool:
    """Whether this process can allocate another `n_bytes`."""
    return n_bytes <= _UNCHECKED_BYTES or n_bytes <= available_memory()


def require_memory(n_bytes: float, what: str, remedy: str = "use fewer cells") -> None:
    """Raise a ValueError if the task described by `what` needs more memory than is available."""
    if not fits_in_memory(n_bytes):
        # `n_bytes` may be an integer too large for a float, so cap it at 1e300 before dividing.
        raise ValueError(
            f"{what} needs about {min(n_bytes, 1e300) / 2**30:.3g} GiB of memory, but only "
            f"{available_memory() / 2**30:.3g} GiB are available; {remedy}"
        )


def n_threads() -> int:
    """The number of threads to start: one per core that this process may use, but at most 8.

    The limit is there because a container may see many more cores than it is allowed to keep busy.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


def is_notebook() -> bool:
    """Whether printed text goes to a Jupyter notebook."""
    return type(sys.stdout).__module__.startswith("ipykernel")


def progress(items: Iterable[Item], label: str | None, total: int | None = None) -> Iterator[Item]:
    """Yield the items, and show a progress bar once the loop over them has taken two seconds.

    There is no bar without a `label`, or if the environment variable TQDM_DISABLE is set. `total`
    is the number of items, for an iterable that has no length.

    The library tqdm draws the bar as a line of text, and erases it at the end. Its widget for
    notebooks is of no use, since a saved notebook would keep a dead reference to it.
    """
    start = time.monotonic()
    remaining = iter(items)
    for done, item in enumerate(remaining, start=1):
        yield item
        if label and time.monotonic() - start > _PROGRESS_DELAY and not os.getenv("TQDM_DISABLE"):
            from tqdm import tqdm

            # A notebook shows stderr in red. Nor can it move the cursor up, so the bars of nested
            # loops take turns on one line.
            place = {"file": sys.stdout, "position": 0} if is_notebook() else {}
            total = len(items) if isinstance(items, Sized) else total
            yield from tqdm(remaining, label, total, initial=done, leave=False, **place)


def _limit_blas() -> Any:
    """Limit BLAS to one thread. The result is a context, which lifts the limit when it ends."""
    return _thread_pools().limit(limits=1, user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[bool]:
    """A context that limits BLAS to one thread, for use while this library runs its own threads.

    Idle BLAS threads keep their cores busy while they wait for work, and would slow down this
    library's threads.

    The limit may hold for the whole process, so only one thread at a time sets it. A second one
    would take the limit for the original number of threads, and might restore it last. The
    context's value says whether this thread has set the limit.
    """
    if not _blas_lock.acquire(blocking=False):
        yield False
        return
    try:
        with _limit_blas():
            yield True
    finally:
        _blas_lock.release()


def in_parallel(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    label: str | None = None,
    size: int = _MIN_CELLS_FOR_THREADS,
) -> list[Result]:
    """Return the list of `work(item)` for all items, computed with one thread per core.

    A `label` adds a progress bar. `size` is the number of cells that the work involves; a small
    problem is run in a single thread, which is faster.
    """
    items = list(items)
    if size < _MIN_CELLS_FOR_THREADS:
        return list(map(work, progress(items, label)))
    with one_blas_thread() as is_limited:
        # With MKL, or with OpenBLAS built on OpenMP, a limit holds only for the thread that sets
        # it, so each worker sets its own. Workers never lift theirs, and so may set one only while
        # this thread is sure to lift a process-wide limit after they have ended.
        pool = ThreadPoolExecutor(n_threads(), initializer=_limit_blas if is_limited else None)
        try:
            return list(progress(pool.map(work, items), label, len(items)))
        finally:
            pool.shutdown(cancel_futures=True)  # after an error or an interrupt, start nothing new
