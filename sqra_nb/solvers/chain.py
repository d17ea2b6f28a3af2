"""A reversible Markov chain, stored in the symmetric form that the solvers work on.

Such a chain is the jump process of a rate matrix Q that obeys detailed balance. `rates.py` gives
the SqRA rates as Q_ij = (c_ij / w_i) · exp(−(u_j − u_i) / 2). Since the stationary distribution is
π_i ∝ w_i · exp(−u_i), that formula can be written as

    Q_ij = K_ij · √(π_j / π_i),   with the symmetric *couplings* K_ij = c_ij / √(w_i w_j).

A `Chain` stores K and ln π. `Chain.rates` evaluates the formula through `rescaled`, in a way that
is safe from overflow, and `stencil.py` holds its compiled form for large rectangular grids.

The *exit rate* of cell i is −Q_ii. A *link* is a non-zero entry of K, so each pair of neighbours
has two links, one in each direction. The symmetric matrix

    A = diag(exit rates) − K

has the same eigenvalues as −Q, and A √π = 0. The eigensolvers work on A.

On a full rectangular grid, a jump changes the bin of only one axis. K can then be the *Kronecker
sum* of one small matrix per axis. With two axes, whose matrices are F and G, that sum couples cell
(a, b) to cell (a′, b) by F[a, a′], and to cell (a, b′) by G[b, b′].

Sparse matrices are in SciPy's CSR format: `data` lists the stored entries row by row, `indices`
gives their columns, and row i takes up the positions from indptr[i] to just before indptr[i + 1].
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, reduce

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..inputs.checks import Array
from ..inputs.resources import require_memory
from .wells import Wells, find_wells

# With fewer cells than this, NumPy finishes the work before the compiler numba has even loaded.
_COMPILE_FROM = 100_000
# While the largest and the smallest ln π differ by less than this, √π times a coupling does not
# underflow to zero. It is then safe to multiply and divide by √π itself, without logarithms.
_MAX_SPREAD = 900


def kronecker_sum(factors: Sequence[sparse.csr_array]) -> sparse.csr_array:
    """The Kronecker sum F₁ ⊗ 1 + 1 ⊗ F₂ + … of the matrices F₁, F₂, … in `factors`.

    ⊗ is `np.kron`, and 1 is an identity matrix. Each F acts on one axis of a grid. The cells are
    numbered as by `np.ravel`, so the bin of the last axis changes fastest.
    """
    return reduce(
        lambda slow, fast: sparse.csr_array(sparse.kronsum(fast, slow, format="csr")), factors
    )


def outer_sum(lines: Iterable[Array]) -> Array:
    """All sums a_i + b_j + … of one entry from each array, in the order of the cells."""
    return reduce(np.add.outer, lines).ravel()


def outer_product(lines: Iterable[Array]) -> Array:
    """All products a_i · b_j · … of one entry from each array, in the order of the cells."""
    return reduce(np.multiply.outer, lines).ravel()


def row_indices(matrix: sparse.csr_array) -> Array:
    """The row index of each stored entry, in the order of `matrix.data`."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def rescaled(matrix: sparse.csr_array, row_logs: Array, column_logs: Array) -> sparse.csr_array:
    """The sparse matrix with entries matrix[i, j] · exp(row_logs[i] − column_logs[j]).

    An entry comes out right whenever it fits in a float, even if the exponential alone does not.
    With the couplings K as the matrix and −ln(π)/2 as both logs, this is the overflow-safe form of
    the SqRA formula in `rates.py`.
    """
    exponent = np.repeat(row_logs, np.diff(matrix.indptr))
    exponent -= column_logs[matrix.indices]
    with np.errstate(over="ignore"):
        # exp(x) overflows above x = 709, although m · exp(x) may fit if the matrix entry m is
        # small. So multiply m by exp(x/2) twice. Capping x/2 at 700 keeps exp(x/2) finite, and
        # `out` reuses the memory of `exponent`.
        half_factor = np.exp(np.minimum(exponent / 2, 700), out=exponent)
        data = half_factor * matrix.data
        data *= half_factor
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


class Chain:
    """The Markov chain with rates Q_ij = K_ij · √(π_j / π_i), where π ∝ exp(log_weights).

    For a model, log_weights[i] is ln w_i − u_i. The symmetric matrix K is the Kronecker sum of the
    matrices in `couplings`. A full rectangular grid can give one small matrix per axis; any other
    grid gives a single matrix for all its cells.
    """

    def __init__(self, couplings: Sequence[sparse.csr_array], log_weights: Array) -> None:
        self.couplings = list(couplings)
        self.shape = tuple(int(factor.shape[0]) for factor in couplings)
        self.size = len(log_weights)
        self.n_links = sum(factor.nnz * (self.size // factor.shape[0]) for factor in couplings)
        # Normalise π in logarithms. Subtracting the maximum first keeps exp from overflowing.
        log_weights = log_weights - log_weights.max()
        self.log_stationary = log_weights - math.log(np.exp(log_weights).sum())
        # Whether the compiled loops of `stencil.py` multiply by K, using only the small matrices of
        # the axes, so that K itself need not be stored.
        self.is_stencil = (
            len(couplings) > 2 and self.size >= _COMPILE_FROM and log_weights.min() > -_MAX_SPREAD
        )

    @classmethod
    def product(cls, factors: Sequence["Chain"]) -> "Chain":
        """The joint chain of independent chains, whose states are all combinations of theirs."""
        if len(factors) == 1:
            return factors[0]
        logs = outer_sum(factor.log_stationary for factor in factors)
        return cls([factor.coupling for factor in factors], logs)

    @cached_property
    def sqrt_stationary(self) -> Array:
        """√π, the square root of each cell's stationary probability."""
        return np.exp(self.log_stationary / 2)

    @cached_property
    def coupling(self) -> sparse.csr_array:
        """The couplings K as one sparse matrix over all cells."""
        # Allow 40 bytes per link, for the result and the temporary arrays, or for the rates.
        require_memory(40 * self.n_links, f"the rates of {self.size:,} cells")
        return kronecker_sum(self.couplings)

    @cached_property
    def outer_and_inner(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Two matrices whose Kronecker sum is K: *outer* for the first axes, *inner* for the rest.

        The inner matrix takes as few of the last axes as give it 256 rows or more, so that it fits
        the CPU cache. At least one axis is left for the outer matrix.
        """
        split = len(self.shape) - 1
        while split > 1 and math.prod(self.shape[split:]) < 256:
            split -= 1
        return kronecker_sum(self.couplings[:split]), kronecker_sum(self.couplings[split:])

    @cached_property
    def rates(self) -> sparse.csr_array:
        """The off-diagonal rates Q_ij = K_ij · √(π_j / π_i).

        This is the SqRA formula of `rates.py`. It is evaluated from differences of ln π, so it is
        safe from overflow and holds even where π itself is too small for a float.
        """
        return rescaled(self.coupling, -self.log_stationary / 2, -self.log_stationary / 2)

    @cached_property
    def exit_rates(self) -> Array:
        """The total rate out of each cell, −Q_ii.

        Unless √π underflows, this is computed as (K √π)_i / √π_i, without building the rates.
        """
        if self.is_stencil:
            from .stencil import Stencil

            # `Stencil` multiplies by diag(diagonal) − scale · K. With a zero diagonal and a scale
            # of −1, that is K itself.
            sums = np.zeros(self.size)
            Stencil(self.outer_and_inner, np.zeros(self.size), -1.0).step(
                self.sqrt_stationary, sums
            )
        elif self.log_stationary.min() > -_MAX_SPREAD:
            sums = self.coupling @ self.sqrt_stationary
        else:
            with np.errstate(over="ignore"):
                return self.rates.sum(axis=1)
        return np.divide(sums, self.sqrt_stationary, out=sums)

    def rate_matrix(self) -> sparse.csr_array:
        """The full rate matrix Q with its diagonal, in new arrays that the caller may change."""
        if self.is_stencil:
            from .stencil import assemble_rates

            # Each entry takes 8 bytes for its value and 4 for its column; 13 leaves a margin.
            require_memory(13 * (self.n_links + self.size), f"the rates of {self.size:,} cells")
            return assemble_rates(self.outer_and_inner, self.sqrt_stationary)
        return sparse.csr_array(self.rates - sparse.diags_array(self.exit_rates))

    @cached_property
    def wells(self) -> Wells:
        """The wells of the free energy −ln π, and the passes between them."""
        return find_wells(self.coupling, -self.log_stationary)

    @cached_property
    def width(self) -> int:
        """About how many cells a cross-section through the middle of the grid contains.

        The width determines the cost of Gaussian elimination on the sparse matrix (`costs.py`).
        """
        if len(self.couplings) > 1:
            return self.size // max(self.shape)
        # A single matrix tells nothing of the axes. So group the cells by the fewest jumps that
        # lead to them from cell 0, and take the largest group as the cross-section.
        jumps = csgraph.dijkstra(self.coupling, indices=0, unweighted=True)
        return int(np.bincount(jumps.astype(np.intp)).max())
