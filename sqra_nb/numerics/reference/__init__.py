"""The grid error of a rate on hexagonal or Voronoi cells, by comparison with a rectangular grid.

Irregular cells have no rows and columns along which to take finite differences. So the same
problem is solved again on a *reference*: a rectangular grid with narrower cells, whose own small
error `accuracy/` can estimate and remove. What remains of the difference is the error of the
irregular cells.

    coarseness.py     a cheap indicator that tells whether the extra solve is needed
    other_models.py   builds the reference
    comparison.py     solves it and compares, unless the grid is rectangular itself
"""

from .comparison import MODES_TO_CHECK, ModeErrors, mode_errors, transition_error

__all__ = ["MODES_TO_CHECK", "ModeErrors", "mode_errors", "transition_error"]
