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
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from .inputs.checks import Array, brief, positive_number
from .inputs.resources import progress
from .kinetics.state_table import csv_fields

Row = dict[str, Any]
_NOT_RUN = "not run"


class UnknownColumnError(KeyError, ValueError):
    """Raised for a column name that no row has.

    It is a KeyError because a key is missing, and a ValueError like all bad input to this package.
    """

    __str__ = ValueError.__str__  # a KeyError would put the message in quotes


def _plain(value: Any) -> Any:
    """Convert arrays to lists at any depth. Unlike arrays, these compare and print in full."""
    if sparse.issparse(value):
        value = value.toarray()
    if hasattr(value, "__array__"):
        return np.asanyarray(value).tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value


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
    # The parameters of each row, which `resume` compares.
    _points: list[Any]

    def _require_column(self, column: str) -> None:
        """Refuse a column that no row has, once the names of all results are known.

        They are not known while a point is yet to be run, or if no point has succeeded.
        """
        names = dict.fromkeys(chain(*self.rows))
        errors = {row["error"] for row in self.rows}
        if column not in names and "" in errors and _NOT_RUN not in errors:
            raise UnknownColumnError(
                f"the scan has no column {brief(column)}; use one of {[*names]}"
            )

    def __getitem__(self, column: str) -> Array:
        """Return one column as an array, with NaN for the points that have no such result."""
        self._require_column(column)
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
            self._require_column(column)
        kept = [
            index
            for index, row in enumerate(self.rows)
            if all(_plain(row.get(key)) == _plain(value) for key, value in parameters.items())
        ]
        return ScanResult([self.rows[i] for i in kept], [self._points[i] for i in kept])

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
        columns = [*dict.fromkeys(key for key in chain(*self.rows) if key != "error"), "error"]
        table = [columns, *([row.get(key, "") for key in columns] for row in self.rows)]
        with open(path, "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(map(csv_fields, _plain(table)))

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


def _call(function: Callable[..., Any], point: Mapping[str, Any], identity: object) -> Any:
    """Call the scanned function.

    An executor gets this as a `partial`. That hides the point from Dask, which would take some of
    its keys for options. Dask also runs equal calls only once, which is wrong for a function that
    draws random numbers or reads a file, so each call has a unique `identity`.
    """
    return function(**point)


def _reuse_rows(earlier: ScanResult, result: ScanResult) -> None:
    """Fill `result` with the successful rows of an earlier scan, wherever their points are equal.

    A point that is listed twice is meant to be run twice, so each earlier row is used at most once.
    """
    finished = earlier.where(error="")
    for point, row in zip(result._points, result.rows, strict=True):
        if point in finished._points:
            index = finished._points.index(point)
            del finished._points[index]
            row |= finished.rows.pop(index)


def check_executor(executor: object) -> None:
    """Raise an error unless the argument is an executor or None."""
    if not isinstance(executor, Executor | None):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor, not {brief(executor)}; "
            "for Dask pass client.get_executor()"
        )


def _listed(points: Any) -> list[Mapping[str, Any]]:
    """The points of a scan as a list, after checking them."""
    given: list[Any] = list(points) if np.iterable(points) else [points]
    if not all(isinstance(point, Mapping) and "error" not in point for point in given):
        raise ValueError(
            'points must be dicts of keyword arguments, in which the key "error" is kept for '
            f"failures, but got {brief(points)}"
        )
    return given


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
    given = _listed(points)
    if not isinstance(resume, ScanResult | None):
        raise ValueError(f"resume must be what an earlier scan returned, not {brief(resume)}")
    check_executor(executor)
    time_limit = np.inf if seconds is None else positive_number(seconds, "seconds")
    deadline = time.monotonic() + time_limit
    result = ScanResult([{**point, "error": _NOT_RUN} for point in given], _plain(given))
    if resume:
        _reuse_rows(resume, result)
    pending = [
        (partial(_call, function, point, uuid.uuid4()), row)
        for point, row in zip(given, result.rows, strict=True)
        if row["error"]
    ]
    futures = {}  # the row of each call that the executor has been given
    try:
        if executor is None:
            for call, row in progress(pending, "scan"):
                if time.monotonic() < deadline:
                    row |= _outcome_of(call)
        else:
            for call, row in pending:
                futures[executor.submit(call)] = row
            for future in progress(as_completed(futures, seconds), "scan", len(futures)):
                futures[future] |= _outcome_of(future.result)
    except TimeoutError:
        pass  # The time limit has passed, so return the points that have finished.
    except KeyboardInterrupt:
        warnings.warn("the scan was interrupted; pass its result as resume= to go on", stacklevel=2)
    # Cancel the calls that have not started, and record any that finished just now.
    for future, row in futures.items():
        if not future.cancel() and future.done() and not future.exception():
            row |= _outcome_of(future.result)
    return result
