"""Convert eigenvectors g of the chain's symmetric matrix A into eigenvectors of the rate matrix Q.

A is the symmetric form of −Q (see `chain.py`), and `rate` is an eigenvalue of A: a decay rate −κ.
With the stationary distribution π, the left eigenvector of Q is √π · g and the right one is g / √π.
Dividing by a tiny √π would magnify the solver's error in g. So in cells where g is too small to
trust, the right eigenvector is found by solving its eigenvalue equation there, with its values in
the other cells as boundary values.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab

from ..inputs.checks import Array
from ..inputs.resources import fits_in_memory
from .chain import Chain
from .costs import elimination_bytes, is_thin, should_factorise
from .elimination import KilledChain
from .modes import Modes


def _solve_unknown_entries(chain: Chain, unknown: Array, known_values: Array, rate: float) -> Array:
    """Solve Q f = −rate · f for the entries of f in the mask `unknown`, and return those entries.

    `known_values` holds f in all other cells, and zero in the unknown ones.
    """
    # There are two solvers: elimination, and SciPy's iterative BiCGSTAB. On a thin grid, such as a
    # line or a plane, unknown cells can lie many jumps from any known cell, and BiCGSTAB would not
    # converge. So use elimination there, even if it is not the cheapest way.
    if should_factorise(chain) or (is_thin(chain) and fits_in_memory(elimination_bytes(chain))):
        return KilledChain(chain, unknown, -rate).extend(known_values)[unknown]
    # Divide each equation by its diagonal entry, which puts all equations on the same scale and
    # helps the iteration to converge (Jacobi preconditioning).
    rows = chain.rates[unknown]
    inverse_diagonal = 1 / (chain.exit_rates[unknown] - rate)
    jumps = sparse.diags_array(inverse_diagonal) @ rows[:, unknown]
    matrix = sparse.eye_array(unknown.sum()) - jumps
    return bicgstab(matrix, inverse_diagonal * (rows @ known_values), rtol=1e-9, maxiter=1000)[0]


def _right_vector(chain: Chain, vector: Array, rate: float, noise: float) -> Array:
    """The right eigenvector `vector` / √π of Q, repaired in cells where the division is inaccurate.

    Entries of `vector` below the fraction `noise` of its largest entry are not trusted.
    """
    sqrt_pi = chain.sqrt_stationary
    threshold = noise * np.abs(vector).max()
    right = vector / np.maximum(sqrt_pi, 1e-300)
    improbable = sqrt_pi < noise * sqrt_pi.max()
    if not improbable.any():
        return right
    untrusted = np.abs(vector) < threshold
    # It is best to solve for all untrusted entries. But that system has no unique solution if
    # another mode with the same rate is non-zero only in those cells. So the second attempt solves
    # only for the untrusted cells that also have a tiny π.
    for unknown in (untrusted, untrusted & improbable):
        if not unknown.any():
            return right
        with np.errstate(all="ignore"):
            try:
                values = _solve_unknown_entries(chain, unknown, np.where(unknown, 0, right), rate)
            except ValueError:
                continue
            # Accept the solution only if, multiplied by √π, it agrees with the solver's vector.
            if np.linalg.norm(values * sqrt_pi[unknown] - vector[unknown]) <= 1e-3 * noise:
                right[unknown] = values
                return right
    # Both attempts failed, so only clip the unknown entries to the range of the trusted ones.
    return np.where(unknown, np.clip(right, right[~unknown].min(), right[~unknown].max()), right)


def right_eigenvectors(chain: Chain, modes: Modes) -> Array:
    """The right eigenvectors of Q as rows. Row 0 is the stationary mode."""
    right = np.ones((len(modes.rates) + 1, chain.size))
    for row, vector, rate in zip(right[1:], modes.vectors, modes.rates, strict=True):
        # An eigenvector's sign is arbitrary. To fix it, take the first entry whose magnitude
        # exceeds 40 % of the largest magnitude, and make that entry negative.
        leading = vector[np.argmax(np.abs(vector) > 0.4 * np.abs(vector).max())]
        row[:] = _right_vector(chain, -np.sign(leading) * vector, rate, modes.noise)
    return right
