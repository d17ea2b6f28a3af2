"""The result of an eigensolver, and the error bounds for the results of `chebyshev.py`.

A is the symmetric form of −Q (see `chain.py`). Its eigenvalues are the decay rates of the modes,
called *rates* here. A *Ritz vector* is an approximate eigenvector x of unit length, and its *Ritz
value* θ = xᵀA x is the approximate eigenvalue. Its *residual* A x − θ x is zero if x is exact.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..inputs.checks import EPS, Array
from .chain import Chain

TRUSTED = 1e-6  # The user is warned if a solver's relative error may be larger than this.
# Above this many cells the solvers use looser tolerances, since spare digits cost too much time.
LARGE_CHAIN = 100_000
# The relative rounding error of a sum over a cell's neighbours: one rounding error EPS per term,
# for the at most 64 neighbours that a cell of a rectangular grid has.
ROUNDING = 64 * EPS


@dataclass
class Modes:
    """The smallest non-zero eigenvalues of A, with their error bounds and eigenvectors."""

    rates: Array  # the eigenvalues of A, which are minus those of Q, in ascending order
    errors: Array  # a bound on the absolute error of each rate
    vectors: Array  # the orthonormal eigenvectors of A, as rows
    # Entries below this fraction of a vector's largest entry are too inaccurate to divide by √π.
    noise: float

    @property
    def relative_error(self) -> float:
        """The largest relative error bound of any rate."""
        return float((self.errors / self.rates).max(initial=0))


def ritz_errors(values: Array, residuals: Array) -> Array:
    """Error bounds for ascending Ritz values, given the norms of their residuals.

    Take the values 0…j as a group, and let R² be the sum of their squared residual norms. Each
    value in the group is off by at most R. It is also off by at most R² / gap, where the gap is its
    distance to the eigenvalues beyond the group. Those are taken to start at value j + 1 minus its
    residual norm. Each value gets its smallest bound over all choices of j.
    """
    squared_norms = np.cumsum(residuals**2)
    # gaps[j, i] is the distance from value i to the part of the spectrum beyond the values 0…j.
    gaps = (values - residuals)[1:, None] - values[None, :]
    # The bound R² / gap needs value i to be in the group (i ≤ j), and a positive gap after value j.
    usable = (np.tri(len(gaps), len(values)) > 0) & (np.diag(gaps) > 0)[:, None]
    quadratic = np.where(usable, squared_norms[:-1, None] / np.where(usable, gaps, 1), np.inf)
    return np.minimum(np.sqrt(squared_norms), quadratic.min(axis=0, initial=np.inf))


def rounding_floor(chain: Chain, vectors: Iterable[Array]) -> Array:
    """The absolute rounding error in xᵀA x, for each of the vectors x.

    The diagonal of A contributes Σ_i x_i² · |Q_ii| to xᵀA x, and for a slow mode the off-diagonal
    entries subtract nearly as much. So the rounding error scales with that sum, not with the
    result.
    """
    return ROUNDING * np.array([np.einsum("i,i,i", x, x, chain.exit_rates) for x in vectors])
