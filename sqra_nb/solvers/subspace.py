"""The subspace in which `direct.py` seeks eigenvectors, and the best approximations within it.

A is the symmetric form of −Q, with A √π = 0 (see `chain.py`). The terms used below are:

    energy          the number xᵀA x of a vector x; it has nothing to do with the potential. Two
                    vectors are *orthogonal in energy* if xᵀA y = 0.
    pins            one cell of each well (see `elimination.py`). The other cells are *free*.
    committor       the probability, from each cell, of reaching one pin before certain others.
                    As a basis vector it is multiplied by √π.
    search vector   a basis vector that is zero on the pins. The iteration keeps adding these.
    Ritz vector     a best approximation to an eigenvector within the subspace. Its approximate
                    eigenvalue θ is a *Ritz value*, and finding both is a *Rayleigh–Ritz step*.
    Gram matrix     the matrix of the ordinary inner products xᵀy of all pairs of basis vectors.
    SVD             the singular value decomposition, left · diag(σ) · rightᵀ, of a matrix. The
                    columns of left and of right are orthonormal, and the σ are *singular values*.

The basis of the subspace consists of committors and search vectors. All are orthogonal in energy,
so A becomes a diagonal matrix in this basis. That allows each Ritz value to be computed to high
relative accuracy, even if they differ by many orders of magnitude.
"""

import numpy as np
from scipy import linalg, sparse

from ..inputs.checks import EPS, Array
from ..inputs.resources import in_parallel
from .chain import Chain
from .elimination import PinnedSystem, gth_factors

# A new vector is orthogonalised by subtracting its part that lies in the subspace already. If at
# least this fraction of its energy remains, the subtraction has lost at most two digits, and need
# not be repeated.
_MIN_ENERGY_KEPT = 1e-2


def _committor_basis(chain: Chain, system: PinnedSystem) -> tuple[Array, Array]:
    """The committor basis vectors as rows, and their energies xᵀA x.

    Every pin p has one, except the most probable pin. The vector is √(π / π_p) times the
    probability of reaching p before any more probable pin. Its component along √π is removed, which
    does not change its energy.
    """
    if len(system.pins) == 1:
        return np.zeros((0, chain.size)), np.zeros(0)
    logs = chain.log_stationary[system.pins]
    # Convert the couplings between pins to rates, K_ij · √(π_j / π_i). Logarithms prevent overflow.
    log_sqrt_ratio = (logs[None, :] - logs[:, None]) / 2
    with np.errstate(divide="ignore"):
        rates = np.exp(np.log(np.abs(system.pin_links)) + log_sqrt_ratio)
    # Apply Gaussian elimination to the pins, the least probable first. The diagonal entry of the
    # upper triangular factor U for pin p is the rate from p to the more probable pins, by any
    # route. That equals the energy of the basis vector of p.
    upper = np.triu(gth_factors(rates, np.zeros(len(logs))))[:-1, :-1]
    energies = upper.diagonal()
    # Divide each row of U by its diagonal entry, and multiply entry [i, j] by √(π_i / π_j) to get
    # back from the variables of Q to those of A. The columns of the inverse then hold the values of
    # the basis vectors on the pins.
    unit_upper = upper / energies[:, None] * np.exp(-np.abs(log_sqrt_ratio[:-1, :-1]))
    # The identity gets one more column, of zeros, since all of them vanish on the last pin.
    on_pins = linalg.solve_triangular(unit_upper, np.eye(len(energies), len(logs)), trans="T")
    basis = np.empty((len(energies), chain.size))
    basis[:, system.pins] = on_pins
    basis[:, system.free] = on_pins @ system.harmonic.T
    return basis - np.outer(basis @ chain.sqrt_stationary, chain.sqrt_stationary), energies


def _solve_graded(gram: Array, energies: Array) -> tuple[Array, Array, Array, Array]:
    """Solve diag(energies) c = θ · gram c, with each eigenvalue θ to high relative accuracy.

    This is A x = θ x within the subspace, where c holds the coefficients of x in the basis. The
    problem is *graded*: the energies may span many orders of magnitude. Returns four arrays:

    - the θ in ascending order;
    - the eigenvectors c as columns;
    - a matrix whose entry [i, n] is the fraction of eigenvector n's energy in basis vector i;
    - for each θ, the factor by which rounding errors are amplified in it.
    """
    # Scale the basis vectors to unit length, and write their Gram matrix as RᵀR with a triangular R
    # (`cholesky`). That needs a positive definite matrix, which the small addition to the diagonal
    # ensures. Then θ = 1 / σ², for the singular values σ of R · diag(scales).
    norms = np.sqrt(gram.diagonal())
    unit_gram = gram / np.outer(norms, norms)
    cholesky = linalg.cholesky(unit_gram + 4 * len(gram) * EPS * np.eye(len(gram)))
    scales = norms / np.sqrt(energies)
    if scales.max() < 1e3 * scales.min():
        # The scales are so similar that the ordinary SVD loses at most three digits to them.
        left, singular, right = linalg.svd(cholesky * scales)
        right = right.T
    else:
        # The Jacobi SVD of the library LAPACK, which rotates pairs of columns until all are
        # orthogonal, keeps its relative accuracy however the columns are scaled. The options ask
        # for that accuracy (joba), and keep even the tiniest singular values (jobr).
        singular, left, right, work, _, info = linalg.lapack.dgejsv(
            cholesky * scales, joba=0, jobr=0
        )
        if info:
            raise linalg.LinAlgError("the Jacobi SVD did not converge")
        singular = singular * (work[0] / work[1])  # Undo LAPACK's internal scaling.
    # Coefficient [i, n] has two formulas: right[i, n] · scales[i] / σ_n, and (R⁻¹ · left)[i, n].
    # Small entries of `left` and `right` have as large an error as large ones. So use the first
    # formula only where scales[i] / σ_n ≤ 1, which cannot magnify that error.
    coefficients = np.where(
        scales[:, None] <= singular,
        right * np.minimum(scales[:, None], singular) / singular,
        linalg.solve_triangular(cholesky, left),
    )
    amplification = len(gram) * (coefficients**2).sum(axis=0)
    with np.errstate(over="ignore"):
        return singular**-2.0, coefficients / norms[:, None], right**2, amplification


def _add_product(target: Array, factor: float, weights: Array, rows: Array) -> None:
    """Add factor · weights @ rows to `target` in place, without a temporary array of that size.

    Each row of `weights` holds the coefficients of one linear combination of the `rows`.
    """
    if weights.size and target.size:
        # `dgemm`, the matrix product of the library BLAS, expects arrays stored column by column.
        # These are stored row by row, so it gets their transposes, which needs no copy.
        linalg.blas.dgemm(factor, rows.T, weights.T, 1.0, target.T, overwrite_c=True)


class Subspace:
    """The span of the pins' committors and of up to `capacity` search vectors.

    The search vectors are scaled to xᵀA x = 1, and are stored on the free cells only, since they
    are zero on the pins. Vectors over the cells are the rows of arrays. A column of *coefficients*
    describes a vector of the subspace as a combination of basis vectors: its first entries multiply
    the committors, and the rest multiply the search vectors.
    """

    def __init__(self, chain: Chain, system: PinnedSystem, capacity: int) -> None:
        self.system = system
        self._matrix = sparse.csr_array(sparse.diags_array(system.diagonal) - system.links)
        committors, self._committor_energies = _committor_basis(chain, system)
        self.n_committors = len(committors)
        self._committor_gram = committors @ committors.T
        # The *fixed* vectors never change. They are the committors and √π. The latter is the
        # stationary mode, whose component is removed from every result.
        fixed = np.vstack([committors, chain.sqrt_stationary])
        self._fixed_on_pins = fixed[:, system.pins]
        self._fixed_on_free = fixed.take(system.free, axis=1)
        self._storage = np.empty((capacity, len(system.free)))
        self.search_vectors = self._storage[:0]
        # The inner products of the search vectors with each other, and with the fixed vectors.
        self._gram = np.empty((capacity, capacity))
        self._overlaps = np.empty((len(fixed), capacity))

    def apply(self, rows: Array) -> Array:
        """Multiply each vector in `rows` by A, restricted to the free cells."""
        return np.array(in_parallel(self._matrix.dot, rows, size=rows.shape[1]))

    def precondition(self, rows: Array, accurate: bool = False) -> Array:
        """Multiply each vector in `rows` by an approximate inverse of A on the free cells.

        If `accurate`, the error of each result is at most a tenth of the exact result, where the
        size of a vector x is measured as √(xᵀA x).
        """
        return self.system.solver.precondition(rows.T, accurate).T

    def extend(self, rows: Array) -> int:
        """Add the new directions in `rows` to the search vectors, and return how many there were.

        The vectors in `rows` are made orthogonal in energy to the search vectors and to each other,
        and scaled to xᵀA x = 1 (the Gram–Schmidt process). That may overwrite `rows`.
        """
        rows = np.ascontiguousarray(rows)
        for _ in range(2):
            images = self.apply(rows)
            energies = rows @ images.T
            projections = images @ self.search_vectors.T
            norms = np.sqrt(np.abs(energies.diagonal()))
            norms[norms == 0] = 1
            # Subtract the parts that lie in the subspace already. Each eigenvalue in `kept` is the
            # fraction of energy that some combination of the rows has left after that.
            _add_product(rows, -1, projections, self.search_vectors)
            remaining = energies - projections @ projections.T
            kept, directions = linalg.eigh(remaining / np.outer(norms, norms))
            lost_digits = kept[0] < _MIN_ENERGY_KEPT
            if lost_digits:
                # `remaining` is a small difference of large numbers, and has lost its digits.
                # Compute it afresh from the new rows, and orthogonalise a second time.
                remaining = rows @ self.apply(rows).T
                kept, directions = linalg.eigh(remaining / np.outer(norms, norms))
            is_new = kept > 1e-12  # Directions with less energy left are mostly rounding error.
            rows = (directions[:, is_new] / np.sqrt(kept[is_new]) / norms[:, None]).T @ rows
            if not len(rows) or not lost_digits:
                break
        self._store(len(self.search_vectors), rows)
        return len(rows)

    def restart(self, coefficients: Array) -> None:
        """Shrink the search vectors to the span needed for the vectors with these coefficients."""
        orthonormal = linalg.qr(coefficients[self.n_committors :], mode="economic")[0]
        self._store(0, orthonormal.T @ self.search_vectors)

    def _store(self, start: int, rows: Array) -> None:
        """Replace the search vectors from index `start` on by `rows`; update the inner products."""
        end = start + len(rows)
        self._storage[start:end] = rows
        self.search_vectors = self._storage[:end]
        self._gram[start:end, :end] = products = rows @ self.search_vectors.T
        self._gram[:end, start:end] = products.T
        self._overlaps[:, start:end] = self._fixed_on_free @ rows.T

    def rayleigh_ritz(self) -> tuple[Array, Array, Array, Array]:
        """Solve the eigenvalue problem of A within the subspace, leaving out the stationary mode.

        Returns the Ritz values, their coefficients, their energy fractions and the amplification of
        their rounding errors, as described in `_solve_graded`.
        """
        count = len(self.search_vectors)
        with_committors = self._overlaps[:-1, :count]
        with_sqrt_pi = self._overlaps[-1, :count]
        search_gram = self._gram[:count, :count] - np.outer(with_sqrt_pi, with_sqrt_pi)
        gram = np.block([[self._committor_gram, with_committors], [with_committors.T, search_gram]])
        return _solve_graded(gram, np.r_[self._committor_energies, np.ones(count)])

    def _split(self, coefficients: Array) -> tuple[Array, Array]:
        """Split the vectors with these coefficients into a fixed part and a search part.

        Returns two arrays with a row per vector. The first holds the coefficients of the committors
        and of √π. The second holds the combination of search vectors, evaluated on the free cells.
        """
        committor_weights = coefficients[: self.n_committors].T
        search_weights = coefficients[self.n_committors :].T
        # This multiple of √π makes each vector orthogonal to √π.
        sqrt_pi_weights = -search_weights @ self._overlaps[-1, : len(self.search_vectors)]
        fixed_weights = np.column_stack([committor_weights, sqrt_pi_weights])
        return fixed_weights, search_weights @ self.search_vectors

    def residuals(self, coefficients: Array, rates: Array) -> Array:
        """The scaled residual (A x − θ x) / √θ of each Ritz vector x, on the free cells.

        `rates` holds the Ritz values θ. The residual is zero for an exact eigenvector.
        """
        fixed_weights, search_part = self._split(coefficients / np.sqrt(rates))
        # A maps the committors and √π to zero on the free cells, so A x needs only the search part.
        residuals = self.apply(search_part)
        search_part *= rates[:, None]
        residuals -= search_part
        _add_product(residuals, -1, rates[:, None] * fixed_weights, self._fixed_on_free)
        return residuals

    def vectors(self, coefficients: Array) -> Array:
        """The vectors with these coefficients, as rows with one entry for every cell."""
        fixed_weights, on_free = self._split(coefficients)
        _add_product(on_free, 1, fixed_weights, self._fixed_on_free)
        vectors = np.empty((len(on_free), len(self.system.pins) + len(self.system.free)))
        vectors[:, self.system.pins] = fixed_weights @ self._fixed_on_pins
        vectors[:, self.system.free] = on_free
        return vectors
