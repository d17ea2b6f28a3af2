"""Validation of arguments, and the warning for results that may be inaccurate.

Each validator returns its argument in a standard form, or raises a ValueError that says what to
give instead. Its parameter `name` is what the error message calls the argument.
"""

import math
import numbers
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
EPS = float(np.finfo(float).eps)  # machine epsilon: the relative spacing of floats, 2.2e-16


class AccuracyWarning(UserWarning):
    """The warning that a result was computed, but may be inaccurate.

    Typical causes are a grid that is too coarse, poor sampling, or input that looks like a mistake.
    The message names the cause and, where possible, a remedy. Python's `warnings` filters can
    silence this category, or turn it into an error.

    Examples
    --------
    An energy step of 9 kT between neighbouring cells shows that a grid is too coarse.

    >>> import warnings
    >>> import sqra_nb as sq
    >>> grid = sq.RectangularGrid((0, 3), bins=3)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     model = sq.Model(grid, [9, 0, 9], kT=1, diffusion=1)
    >>> caught[0].category is sq.AccuracyWarning
    True
    """

    _cause: str | None = None  # see `warn_accuracy`


class DiscretizationError(ValueError):
    """An error that may disappear on a finer grid. `converge` catches it and goes on refining."""


def warn_accuracy(message: str, cause: str | None = None) -> None:
    """Issue an `AccuracyWarning` that points at the first caller outside this package.

    Of several warnings with the same `cause`, a panel shows only the last.
    """
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "sqra_nb":
        frame = frame.f_back
        level += 1
    warning = AccuracyWarning(message)
    warning._cause = cause
    warnings.warn(warning, stacklevel=level)


def cause_of(warning: Warning | str) -> str:
    """The cause that `warn_accuracy` was given for a warning, or else the warning's text."""
    return getattr(warning, "_cause", None) or str(warning)


def brief(value: object) -> str:
    """The repr of a value on one line, shortened to 60 characters for an error message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def percent(share: float) -> str:
    """Format a fraction as a percentage: two significant digits below 10 %, else a whole number."""
    return f"{100 * share:.2g} %" if share < 0.1 else f"{100 * share:,.0f} %"


def error_size(log_ratio: float) -> str:
    """Put the error ln(computed value / true value) into words. All errors of rates are stated so.

    The size is |computed − true| as a percentage of the computed value. The estimates of errors
    come from expansions for small errors, and so give no figure beyond a factor of two.
    """
    if math.isnan(log_ratio):
        return "no estimate"
    if abs(log_ratio) > math.log(2):
        return "more than a factor of two"
    return percent(abs(math.expm1(-log_ratio)))


def as_floats(value: object, name: str, masked: float = np.nan) -> Array:
    """Convert to an array of floats.

    In a NumPy masked array, the entries that are marked as missing get the value `masked`.
    """
    try:
        if value is None or np.iscomplexobj(value):  # type: ignore[arg-type]
            raise TypeError
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), masked)
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be real numbers in a regular array, but got {brief(value)}"
        ) from None


def positive_number(value: object, name: str) -> float:
    """Check that the value is a single finite number above zero, and return it as a float."""
    number = as_floats(value, name)
    if number.ndim or not 0 < number < np.inf:
        raise ValueError(f"{name} must be one positive, finite number, but got {brief(value)}")
    return float(number)


def whole_number(value: object, name: str, minimum: int = 1) -> int:
    """Check that the value is a whole number ≥ `minimum`, and return an int; 50.0 counts as 50."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number: Any = value
        if minimum <= number < np.inf and number == int(number):
            return int(number)
    raise ValueError(f"{name} must be a whole number of at least {minimum}, but got {brief(value)}")


def one_of(value: object, name: str, options: Sequence[str]) -> str:
    """Check that the value is one of the strings in `options`, and return it."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(f'"{option}"' for option in options)
        raise ValueError(f"unknown {name} {brief(value)}; use one of {listed}")
    return value


def random_generator(rng: Any) -> np.random.Generator:
    """Return a NumPy random generator, given a seed, an existing generator or None."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a whole number ≥ 0, a numpy.random.Generator or None, not {brief(rng)}"
        ) from None


def per_axis(value: Any, ndim: int, name: str) -> list[Any]:
    """Repeat a single setting for every axis, or check that there is one for each."""
    if not np.iterable(value) or isinstance(value, str):
        return [value] * ndim
    values = list(value)
    if len(values) != ndim:
        raise ValueError(
            f"{name} has {len(values)} entries, but the grid is {ndim}-D; "
            "give one value, or one per axis"
        )
    return values
