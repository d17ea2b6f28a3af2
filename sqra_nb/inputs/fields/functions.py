"""Evaluate a user's function of the coordinates, in whichever common style it is written.

The standard style is f(x, y, …), with one NumPy array per axis. A function that accepts only single
numbers is called point by point, and a "function of rows", which takes one (n, ndim) array of
points, is wrapped. A "spot check" calls the function again on a few single points, and compares the
values. It catches a function that accepts arrays, but lets one point's value depend on the others.

A "mesh" is a sequence of coordinate arrays, one per axis, that broadcast against each other. It is
sparse if each array varies along its own axis only, as with the shapes (n, 1) and (1, m). It is
dense if all arrays have the full shape (n, m).
"""

import inspect
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..checks import Array, as_floats, brief
from ..interfaces import Function
from ..resources import progress

_N_SPOT_CHECKS = 48  # the number of points at which a function is also called on single numbers


def _positional_parameters(function: Function, count: int) -> list[inspect.Parameter] | None:
    """The function's parameters that would receive `count` positional arguments.

    Return None if the function cannot be called with that many, and [] if its signature is unknown.
    """
    # NumPy's element-wise functions (ufuncs), such as np.cos, would accept one coordinate too many,
    # and use it as their output array. `nin` is their true number of inputs.
    if isinstance(function, np.ufunc):
        return [] if function.nin == count else None
    try:
        # numpy.vectorize keeps the original function, with the real signature, as `pyfunc`.
        signature = inspect.signature(getattr(function, "pyfunc", function))
        return [signature.parameters[name] for name in signature.bind(*range(count)).arguments]
    except ValueError:  # some built-in functions have no signature that can be inspected
        return []
    except TypeError:
        return None


def _adapt_function_of_rows(function: Function, mesh: Sequence[Array]) -> Function | None:
    """Wrap a function of an (n, ndim) array of points, so that it takes one argument per axis.

    Return None if a trial call shows that the function does not turn n rows into n values.
    """

    def adapted(*coordinates: Array) -> Array:
        points = np.stack(np.broadcast_arrays(*coordinates), axis=-1)
        return np.asanyarray(function(points.reshape(-1, len(mesh)))).reshape(points.shape[:-1])

    # The trial array has ndim + 1 rows of ndim coordinates. A function meant for a single point
    # would mistake rows for coordinates, and so fail or return the wrong number of values. All rows
    # hold a point from the middle of the mesh, where an interpolator most likely has data.
    try:
        with np.errstate(all="ignore"):
            adapted(*(np.full(len(mesh) + 1, x.flat[x.size // 2]) for x in mesh))
    except Exception:
        return None
    return adapted


def with_axis_arguments(function: Function, mesh: Sequence[Array], name: str) -> Function:
    """Return the function in a form that takes one argument per axis, or raise if there is none.

    No coordinate may go to a parameter with a default value, as y would in f(x, height=3).
    """
    ndim = len(mesh)
    # Only a function that accepts a single argument can be a function of rows. A function defined
    # as f(*x) accepts one too, but is meant to get one argument per axis.
    first = _positional_parameters(function, 1)
    if ndim > 1 and first and first[0].kind != first[0].VAR_POSITIONAL:
        adapted = _adapt_function_of_rows(function, mesh)
        if adapted:
            return adapted
    parameters = _positional_parameters(function, ndim)
    if parameters is None:
        raise ValueError(
            f"the {name} must take {ndim} argument(s) on a {ndim}-D grid, one per axis, as in "
            "f(x, y). If f takes one point as a vector, pass lambda *x: f(np.array(x))"
        )
    for axis, parameter in enumerate(parameters):
        if axis > 0 and parameter.default is not parameter.empty:
            raise ValueError(
                f"the {name} has the default {parameter.name}={brief(parameter.default)}, but gets "
                f"the coordinate of axis {axis} there; write it as f(x, y, *, "
                f"{parameter.name}=...), or remove the default if that is a coordinate"
            )
    return function


def describe_place(point: Iterable[float]) -> str:
    """Format the coordinates of a point for a message, as in "(0.5, 1.5)"."""
    return f"({', '.join(f'{x:.4g}' for x in point)})"


def _as_values(value: object, name: str) -> Array:
    """Convert a function's result to floats. Masked entries become +inf, which excludes a cell."""
    return as_floats(value, name, masked=np.inf)


def point_by_point(
    function: Function, mesh: Sequence[Array], name: str, shape: tuple[int, ...] = ()
) -> Array:
    """Call the function once for each point of the mesh, and list its values of this `shape`."""
    points = np.broadcast(*mesh)
    values = np.empty((points.size, *shape))
    for index, point in enumerate(progress(points, f"evaluating the {name}", points.size)):
        try:
            values[index] = _as_values(function(*point), "its value").reshape(shape)
        except (TypeError, ValueError, IndexError, ArithmeticError) as error:
            wanted = f"a matrix of shape {shape}" if shape else "one number"
            raise ValueError(
                f"the {name} fails at {describe_place(point)} ({error}); it must take one "
                f"coordinate per axis and return {wanted} per point"
            ) from error
    return values


def _is_constant(function: Function, ndim: int) -> bool:
    """Whether the function ignores its arguments, tested by passing it non-numeric objects."""
    try:
        function(*(object() for _ in range(ndim)))
    except Exception:
        return False
    return True


def _agrees_pointwise(function: Function, mesh: Sequence[Array], values: Array) -> bool | None:
    """Whether the `values` from a call on the whole mesh agree with calls on a few single points.

    Return None if no comparison is possible, because the function is meant for arrays only.
    """
    picks = np.unique(np.random.default_rng(0).integers(values.size, size=_N_SPOT_CHECKS))
    points = [x.flat[picks] for x in np.broadcast_arrays(*mesh)]
    together = values.flat[picks]
    # The tolerance allows for a function that computes in single precision.
    tolerance = 1e-5 * np.abs(together[np.isfinite(together)]).max(initial=0)
    with suppress(Exception), np.errstate(all="ignore"):
        alone = point_by_point(function, points, "function")
        if not (np.abs(alone - together) > tolerance).any():
            return True
        # A function that normalises over the whole array, like V − V.min() or p / p.sum(), returns
        # the same value (0 or 1) for any single point. It is meant for arrays, and is not wrong.
        if len(np.unique(alone[np.isfinite(alone)])) > 1:
            return False
    return None


def _evaluate_on_mesh(
    function: Function, coordinates: Sequence[Array], name: str, checked: bool
) -> Array:
    """Evaluate a function that takes one argument per axis, in the cheapest way that works.

    Try the mesh as it is given, then a dense mesh, and finally one call per point. The result is a
    flat array. It is spot-checked only if `checked`.
    """
    shape = np.broadcast_shapes(*(x.shape for x in coordinates))
    for dense in (False, True):
        # Pass copies, because the function may change its arguments in place, as in `x -= 1`.
        mesh = [np.array(np.broadcast_to(x, shape) if dense else x) for x in coordinates]
        try:
            result = function(*mesh)
        except (TypeError, ValueError, IndexError):
            continue  # the function may need arrays of equal shape, or single numbers
        values = _as_values(result, f"what the {name} returns")
        if values.ndim == 0:
            if _is_constant(function, len(coordinates)):
                return np.full(math.prod(shape), values)
            break  # the function has reduced all points to one number, so call it point by point
        if values.ndim != len(shape) or any(
            got not in (1, wanted) for got, wanted in zip(values.shape, shape, strict=True)
        ):
            raise ValueError(
                f"the {name} returned shape {values.shape} for points of shape {shape}; "
                "it must return one number per point"
            )
        on_all_points = np.broadcast_to(values, shape)
        agrees = not checked or _agrees_pointwise(function, coordinates, on_all_points)
        # On a sparse mesh, the result may be smaller than the mesh's full shape. That is right if
        # the function ignores a coordinate, but wrong if it assumed that x has the full shape. So
        # try again on the dense mesh, unless the spot check agreed or was switched off.
        if not agrees and values.shape != shape and not dense:
            continue
        if agrees is False:
            raise ValueError(
                f"the {name} gives one value for a point alone, but another among all points. If "
                "it is written for one point, as with numpy.linalg.norm and no axis, wrap it in "
                "numpy.vectorize. If it is meant for the whole array, pass its values instead"
            )
        return on_all_points.flatten()
    return point_by_point(function, coordinates, name)


def evaluate(
    function: Function, coordinates: Sequence[Array], name: str, checked: bool = True
) -> Array:
    """Evaluate a function on a mesh, and return a flat array in which the last axis runs fastest.

    Unless `checked`, the function must take one argument per axis, and gets no spot check.
    """
    try:
        adapted = with_axis_arguments(function, coordinates, name) if checked else function
        return _evaluate_on_mesh(adapted, coordinates, name, checked)
    except ValueError:
        # In 1-D, a function of an (n, 1) array has the same signature as a function of x. The call
        # with x has failed, so try it as a function of rows.
        if len(coordinates) == 1 and (of_rows := _adapt_function_of_rows(function, coordinates)):
            return _evaluate_on_mesh(of_rows, coordinates, name, checked)
        raise


def try_evaluate(field: Any, points: Array) -> Array | None:
    """Evaluate a field at the rows of `points`; return None if it is no function, or fails.

    This serves optional checks. A user's function has to work only at the cell centres, so a
    failure at other points is not an error.
    """
    with suppress(Exception), np.errstate(all="ignore"):
        return evaluate(field, list(points.T), "function")
    return None
