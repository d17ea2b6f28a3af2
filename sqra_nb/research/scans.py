"""`scan`: run one function over many sets of parameters, serially or on any executor.

A "point" is one set of parameters, given as a dict of keyword arguments. A "row" is a dict with a
point's parameters, its results and the key "error". The value under "error" is empty after a
success, holds the message after a failure, and is "not run" until the point has been run.

An executor runs calls in parallel, and returns for each a "future": an object that will hold the
result. Dask is a library whose executor can spread the calls over many computers.
"""

import csv
import os
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, Future, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..inputs.checks import Array, brief, positive_number
from ..inputs.resources import progress

Row = dict[str, Any]
_NOT_RUN = "not run"


class UnknownColumnError(KeyError, ValueError):
    """Raised for a column name that no row has.

    It is a KeyError because a key is missing, and a ValueError like all bad input to this package.
    """

    __str__ = ValueError.__str__  # a KeyError would put the message in quotes


def _arrays_to_lists(value: Any) -> Any:
    """Convert arrays to lists at any depth, since a printed array omits entries and digits."""
    if sparse.issparse(value):
        value = value.toarray()
    if hasattr(value, "__array__"):
        value = np.asanyarray(value).tolist()
    if isinstance(value, Mapping):
        return {key: _arrays_to_lists(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        container = list if isinstance(value, list) else tuple
        return container(map(_arrays_to_lists, value))
    return value


def _csv_field(value: Any) -> Any:
    """Prepare a value for a CSV file, with arrays written out in full.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which prevents that.
    """
    value = _arrays_to_lists(value)
    looks_like_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if looks_like_formula else value


def _equal(one: Any, other: Any) -> bool:
    """Whether two values are equal. Unlike ==, this also handles arrays within dicts and lists."""
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(_equal(one[key], other[key]) for key in one)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_equal, one, other))
    has_array = isinstance(one, np.ndarray) or isinstance(other, np.ndarray)
    return np.array_equal(one, other) if has_array else bool(one == other)


@dataclass(frozen=True, repr=False)
class ScanResult:
    """The table of parameters and results that `scan` returns.

    Each row belongs to one "point": one set of parameters for the scanned function.
    ``result[name]`` gives one column as an array, with NaN for the points that lack that result.
    ``len(result)`` is the number of rows.

    Attributes
    ----------
    rows : list of dict
        One row per point, in the order given, with the point's parameters, its results and the
        key "error". That key holds "" after a success, the message of a failure, or "not run".

    Examples
    --------
    >>> import sqra_nb as sq
    >>> result = sq.scan(lambda x: {"square": x**2}, [{"x": 2}, {"x": 3}])
    >>> result.rows[0]
    {'x': 2, 'error': '', 'square': 4}
    >>> result["square"]
    array([4, 9])
    """

    rows: list[Row]
    _points: list[Mapping[str, Any]]  # the parameters of each row, which `resume` compares
    _full_scan: "ScanResult | None" = None  # the scan that `where` took these rows from

    def _check_column(self, column: str) -> None:
        """Raise an error if no row of the full scan has this column.

        While no point has succeeded, the names of the results are unknown, so any name is accepted.
        """
        rows = (self if self._full_scan is None else self._full_scan).rows
        exists = any(column in row for row in rows)
        if not exists and any(not row["error"] for row in rows):
            names = ", ".join(map(repr, dict.fromkeys(key for row in rows for key in row)))
            raise UnknownColumnError(f"the scan has no column {brief(column)}; use one of {names}")

    def __getitem__(self, column: str) -> Array:
        """Return one column as an array, with NaN for the points that have no such result."""
        self._check_column(column)
        shapes = {np.shape(row[column]) for row in self.rows if column in row}
        if len(shapes) > 1:
            raise ValueError(
                f"the entries of {column!r} differ in shape, so they make no array; "
                "read them from rows, or select some with where"
            )
        missing = np.full(shapes.pop() if shapes else (), np.nan)
        return np.array([row.get(column, missing) for row in self.rows])

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, **parameters: Any) -> "ScanResult":
        """Select the rows that have the given values.

        Parameters
        ----------
        **parameters : object
            The required value of each named column. ``error=""`` selects the points that succeeded.

        Returns
        -------
        ScanResult
            The matching rows, in their original order.

        Examples
        --------
        >>> import sqra_nb as sq
        >>> result = sq.scan(lambda x: {"inverse": 1 / x}, [{"x": 0}, {"x": 2}])
        >>> result.where(error="")["inverse"]
        array([0.5])
        """
        for column in parameters:
            self._check_column(column)
        kept = [
            index
            for index, row in enumerate(self.rows)
            if all(_equal(row.get(key), value) for key, value in parameters.items())
        ]
        full_scan = self if self._full_scan is None else self._full_scan
        return ScanResult([self.rows[i] for i in kept], [self._points[i] for i in kept], full_scan)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows to a CSV file with a header line.

        Arrays are written in full, as lists. Text that a spreadsheet would run as a formula gets a
        leading apostrophe.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing file is overwritten.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tempfile import mkdtemp
        >>> import sqra_nb as sq
        >>> file = Path(mkdtemp()) / "scan.csv"
        >>> sq.scan(lambda x: {"square": x**2}, [{"x": 2}, {"x": 3}]).to_csv(file)
        >>> file.read_text().splitlines()
        ['x,square,error', '2,4,', '3,9,']
        """
        # List the columns in the order of their first appearance, but put "error" last.
        columns = [*dict.fromkeys(k for row in self.rows for k in row if k != "error"), "error"]
        with Path(path).open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(map(_csv_field, columns))
            writer.writerows([_csv_field(row.get(key, "")) for key in columns] for row in self.rows)

    def __repr__(self) -> str:
        done = len(self.where(error=""))
        waiting = len(self.where(error=_NOT_RUN))
        return f"ScanResult({done} done, {len(self) - done - waiting} failed, {waiting} not run)"


def _outcome_of(compute: Callable[[], Mapping[str, Any]]) -> Row:
    """Call `compute`, and return its results with an empty "error", or its failure's message."""
    try:
        result = dict(compute())
        if "error" in result:
            raise ValueError('the key "error" is kept for failures; give that result another name')
        return {"error": ""} | result
    except Exception as error:
        return {"error": str(error) or type(error).__name__}


class _OpaqueCall:
    """One call of the scanned function, with hidden arguments and a unique identity.

    Dask's `submit` treats some keyword arguments as its own options, and searches the others for
    anything that looks like a computation to run. Keeping the arguments inside this object prevents
    both. By default Dask also runs equal calls only once. That is wrong for a function that draws
    random numbers or reads a file, so each call is made unique.
    """

    def __init__(self, function: Callable[..., Mapping[str, Any]], point: Mapping[str, Any]):
        self._function = function
        self._point = dict(point)
        self._identity = uuid.uuid4().hex

    def __call__(self) -> Mapping[str, Any]:
        return self._function(**self._point)

    def __dask_tokenize__(self) -> str:
        """The token by which Dask decides whether two calls are the same."""
        return self._identity


def _reuse_finished_rows(earlier: ScanResult, points: list[Row], rows: list[Row]) -> None:
    """Copy the successful rows of an earlier scan into `rows`, wherever their points are equal.

    A point that is listed twice is meant to be run twice, so each earlier row is used at most once.
    Rows that have the same index in both scans are matched first, and then the rest.
    """
    unused = {index for index, row in enumerate(earlier.rows) if not row["error"]}
    for same_index_only in (True, False):
        for index, point in enumerate(points):
            if rows[index]["error"]:
                candidates = unused & {index} if same_index_only else sorted(unused)
                match = next((i for i in candidates if _equal(earlier._points[i], point)), None)
                if match is not None:
                    unused.remove(match)
                    rows[index] = dict(earlier.rows[match])


def _record_outcome(future: Future[Any], row: Row) -> None:
    """Write the outcome of a finished call into its row. A cancelled call stays "not run"."""
    if not future.cancelled():
        row |= _outcome_of(future.result)


def _cancel_remaining(futures: dict[Future[Any], int], rows: list[Row]) -> None:
    """Cancel the calls that have not started, and record those that have finished.

    `futures` maps each call to the index of its row. A call that is still running, or that was
    interrupted, stays "not run".
    """
    for future, index in futures.items():
        has_finished = not future.cancel() and future.done()
        if has_finished and not isinstance(future.exception(), KeyboardInterrupt):
            _record_outcome(future, rows[index])


def _check_arguments(points: list[Any], executor: object, resume: object) -> None:
    """Raise an error if one of these arguments of `scan` is invalid."""
    if resume is not None and not isinstance(resume, ScanResult):
        raise ValueError(f"resume must be what an earlier scan returned, not {brief(resume)}")
    if not all(isinstance(point, Mapping) for point in points):
        raise ValueError(f"points must be dicts of keyword arguments, but got {brief(points)}")
    if any("error" in point for point in points):
        raise ValueError('the key "error" is kept for failures; give that parameter another name')
    check_executor(executor)


def check_executor(executor: object) -> None:
    """Raise an error unless the argument is an executor or None."""
    if executor is not None and not isinstance(executor, Executor):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor, not {brief(executor)}; "
            "for Dask pass client.get_executor()"
        )


def scan(
    function: Callable[..., Mapping[str, Any]],
    points: Iterable[Mapping[str, Any]],
    *,
    executor: Executor | None = None,
    seconds: float | None = None,
    resume: ScanResult | None = None,
) -> ScanResult:
    """Call a function for each of many sets of parameters, and collect the results in a table.

    Each set of parameters is called a point. A point that fails does not stop the scan; its message
    is kept in the column "error". After a keyboard interrupt, or once `seconds` have passed, the
    scan returns the points finished so far.

    Parameters
    ----------
    function : callable
        It is called as ``function(**point)``, and returns a dict of results. No parameter or result
        may be named "error".
    points : iterable of dict
        The keyword arguments of each call. If the function draws random numbers, give each point
        its own seed, so that the results do not depend on the executor.
    executor : concurrent.futures.Executor, optional
        Runs the calls in parallel, as a ``ProcessPoolExecutor`` does. For a cluster run by the Dask
        library, pass ``client.get_executor()``. By default the calls run one after another in this
        process.
    seconds : float, optional
        The time limit, in seconds. A call that is already running is not stopped.
    resume : ScanResult, optional
        The result of an earlier scan. Its successful points are reused, and only the rest are run.

    Returns
    -------
    ScanResult
        One row per point, in the order given.

    Warns
    -----
    UserWarning
        If the scan was interrupted from the keyboard.

    Examples
    --------
    >>> import sqra_nb as sq
    >>> result = sq.scan(lambda x: {"inverse": 1 / x}, [{"x": 0}, {"x": 2}, {"x": 4}])
    >>> result
    ScanResult(2 done, 1 failed, 0 not run)
    >>> result["inverse"]
    array([ nan, 0.5 , 0.25])
    """
    given: list[Any] = list(points) if np.iterable(points) else [points]
    _check_arguments(given, executor, resume)
    time_limit = np.inf if seconds is None else positive_number(seconds, "seconds")
    deadline = time.monotonic() + time_limit
    rows = [{**point, "error": _NOT_RUN} for point in given]
    if resume is not None:
        _reuse_finished_rows(resume, given, rows)
    pending = [index for index, row in enumerate(rows) if row["error"]]
    futures = {}
    try:
        if executor is None:
            for index in progress(pending, "scan"):
                if time.monotonic() > deadline:
                    break
                rows[index] |= _outcome_of(_OpaqueCall(function, given[index]))
        else:
            for index in pending:
                futures[executor.submit(_OpaqueCall(function, given[index]))] = index
            timeout = seconds and max(0, deadline - time.monotonic())  # None if there is no limit
            finished = as_completed(futures, timeout)
            for future in progress(finished, "scan", len(futures)):
                _record_outcome(future, rows[futures[future]])
    except TimeoutError:
        pass  # The time limit has passed, so return the points that have finished.
    except KeyboardInterrupt:
        warnings.warn("the scan was interrupted; pass its result as resume= to go on", stacklevel=2)
    finally:
        _cancel_remaining(futures, rows)
    return ScanResult(rows, [dict(point) for point in given])
