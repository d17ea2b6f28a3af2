"""Refuse a user's function that is not periodic along a periodic axis of the grid.

The "seam" is the plane at which such an axis wraps from its upper bound to its lower bound. A
function that has different values on the two sides of the seam puts an unintended step there.
"""

from collections.abc import Callable

import numpy as np

from ..inputs.checks import Array
from ..inputs.fields import try_evaluate
from ..inputs.interfaces import FieldLike
from .base import Grid
from .rectangular import RectangularGrid
from .subsets import bins_of, mesh_of

_MAX_JUMP = 0.1  # A larger jump at the seam, in V/kT or in ln D, is refused.

_N_SAMPLES = 16  # the number of points on the seam at which the two sides are compared
# The function is evaluated this fraction of a period away from the seam. Exactly on the seam, a
# function that wraps its own argument could give the value of either side.
_OFFSET = 1e-9


def _sample_points(grid: Grid, axis: int, cells: Array | None) -> Array:
    """Choose random points for testing the seam. The caller replaces their coordinate on `axis`.

    If `cells` of a rectangular grid are given, choose among the centres of those that touch the
    seam. Otherwise, draw the points from the whole box.
    """
    rng = np.random.default_rng(0)
    if cells is None or not isinstance(grid, RectangularGrid):
        return rng.uniform(grid.bounds[:, 0], grid.bounds[:, 1], (_N_SAMPLES, grid.ndim))
    is_at_seam = np.isin(bins_of(grid, cells, axis), (0, grid.shape[axis] - 1))
    return np.column_stack(mesh_of(grid, rng.permutation(cells[is_at_seam])[:_N_SAMPLES]))


def require_periodic(
    grid: Grid, field: FieldLike, name: str, scaled: Callable[[Array], Array], cells: Array | None
) -> None:
    """Refuse a `field` that is a function with different values at the two ends of a periodic axis.

    `scaled` turns its values into V/kT or ln D, in which the size of a jump is judged. If `cells`
    of a rectangular grid are given, the function is tested only where those cells touch the seam.
    """
    if not callable(field):
        return
    for axis in np.flatnonzero(grid.periodic).tolist():
        lower, upper = grid.bounds[axis]
        offset = _OFFSET * (upper - lower)
        # Evaluate the function just inside both ends of the axis, and just beyond the upper one.
        planes = np.tile(_sample_points(grid, axis, cells), (3, 1, 1))
        planes[..., axis] = np.c_[[lower + offset, upper - offset, upper + offset]]
        at_ends = try_evaluate(field, planes[:2].reshape(-1, grid.ndim))
        if at_ends is None:
            continue
        first, last = np.split(at_ends, 2)
        with np.errstate(all="ignore"):
            jumps = np.abs(scaled(first) - scaled(last)) > _MAX_JUMP
            jumps &= ~np.isclose(first, last) & np.isfinite(first + last)
        if not jumps.any():
            continue
        # A periodic function may have a real step at the seam, as a square wave does. In that case
        # its value just above the upper bound repeats the value just above the lower bound.
        beyond = try_evaluate(field, planes[2])
        if beyond is None or not np.allclose(first, beyond):
            raise ValueError(
                f"the {name} is not periodic along axis {axis}: it is {first[jumps][0]:.4g} at "
                f"{lower:.4g} but {last[jumps][0]:.4g} at {upper:.4g}, so the seam becomes a "
                "cliff; give that axis walls with periodic=False, or bounds that span one period. "
                "If the step is meant, pass the values in the cells. A constant force around a "
                "ring has no potential, and SqRA cannot describe it"
            )
