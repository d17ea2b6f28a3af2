"""Mean first-passage times: how long it takes to reach a region."""

from __future__ import annotations

import numpy as np

from ..accuracy.rayleigh import RayleighQuotient, Region
from ..inputs.checks import Array
from ..inputs.interfaces import RegionLike
from ..model import Model
from ..solvers.factorisation import underflow_error
from .absorbing import absorbing_solver
from .regions import region_mask


def first_passage_times(model: Model, target: RegionLike) -> Array:
    """Compute the mean time, from each cell, until a region is first reached.

    The times t solve Q t = −1 outside the region, with t = 0 inside it.

    Parameters
    ----------
    model : Model
        The rates.
    target : callable or array_like of bool
        The region: a predicate such as ``lambda x, y: x > 1``, or a mask over the cells.

    Returns
    -------
    ndarray, shape (n_cells,)
        The mean first-passage times, in the unit of time of the model's `diffusion`.

    Warns
    -----
    AccuracyWarning
        If the grid's error in the longer times may reach 10 %.

    Examples
    --------
    Free diffusion from a wall takes L²/2D to cover a distance L:

    >>> import sqra_nb as sq
    >>> model = sq.Model(sq.RectangularGrid((0, 2), bins=2000), 0, kT=1, diffusion=1)
    >>> times = sq.first_passage_times(model, lambda x: x > 1)
    >>> print(times[0].round(2))
    0.5
    """
    in_target = region_mask(model, target, "target")
    outside = ~in_target
    solver = absorbing_solver(model, outside, "the passage time")
    with np.errstate(over="ignore", invalid="ignore"):
        times = solver.solve(np.ones(model.n_cells))
    if not np.isfinite(times).all():
        raise underflow_error()
    if outside.any():
        quotient = RayleighQuotient.of_escape(
            model.assembly.chain, times, Region(in_target, target)
        )
        if quotient.dirichlet_form > 0:  # It underflows if only improbable cells lie outside.
            model.checks.of_transition("the longer passage times", quotient)
    return times
