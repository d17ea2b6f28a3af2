"""The decorator that compiles loops which NumPy cannot express, with the Python compiler numba.

Importing this module loads numba.
"""

import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
from numba.core import caching, serialize

from ...inputs.checks import Array

# Numba cannot take a SciPy sparse matrix, so it gets the three arrays of the CSR format, (indptr,
# indices, data). `data` lists the stored entries row by row, and `indices` their columns. Row i
# takes up the positions from indptr[i] to just before indptr[i + 1].
Csr = tuple[Array, Array, Array]


class _CheckedFormat(caching.CompileResultCacheImpl):
    """Stores machine code compressed, because zlib adds a checksum. Damaged code could crash."""

    def reduce(self, result: Any) -> bytes:
        return zlib.compress(serialize.dumps(super().reduce(result)))

    def rebuild(self, context: Any, stored: bytes) -> Any:
        return super().rebuild(context, pickle.loads(zlib.decompress(stored)))


class _OptionalCache(caching.FunctionCache):
    """Numba's cache on disk, changed so that a failure only makes numba compile again."""

    _impl_class = _CheckedFormat

    @contextmanager
    def _guard_against_spurious_io_errors(self) -> Iterator[None]:
        """Numba reads and writes the cache inside this context."""
        try:
            yield
        except Exception:  # Reading a damaged file can raise almost any exception.
            # Empty the cache's index, which may be damaged or name a file that was not written.
            with suppress(OSError):
                self.flush()


def compiled(function: Callable[..., object]) -> Any:
    """Compile a function with numba at its first call, and cache the result on disk if possible.

    The compiled function lets other threads run (`nogil`). It may compute a · b + c in one
    instruction, with a single rounding (`contract`). Division by zero gives inf or NaN as in NumPy,
    and raises no exception.
    """
    dispatcher: Any = numba.njit(function, nogil=True, fastmath={"contract"}, error_model="numpy")
    with suppress(RuntimeError, OSError):  # There may be no folder that can hold the cache.
        dispatcher._cache = _OptionalCache(function)  # Numba's `cache=True` sets this attribute.
    return dispatcher
