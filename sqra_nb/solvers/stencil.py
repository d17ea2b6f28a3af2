"""The compiled form of the SqRA formula in `rates.py`, for large rectangular grids.

`chain.py` writes that formula as Q_ij = K_ij · √(π_j / π_i), with the symmetric couplings
K_ij = c_ij / √(w_i w_j) and the stationary distribution π. `assemble_rates` builds Q from it in one
loop over the cells, and `Stencil` multiplies vectors by K without ever storing K.

Both view a vector over the cells as a 2-D array x[a, b]. The *outer index* a counts through the
first axes of the grid, and the *inner index* b through the last ones. A *row of cells* is x[a, :],
and is short enough for the CPU cache. A jump changes either a or b, so two small matrices suffice:

    (K x)[a, b] = Σ_a′ outer[a, a′] · x[a′, b] + Σ_b′ inner[b, b′] · x[a, b′].

This is written K = outer ⊗ 1 + 1 ⊗ inner, and called a Kronecker sum. A *link* is a non-zero entry
of one of these matrices.

The compiled loops take a sparse matrix as the arrays of its CSR format: `data` lists the stored
entries row by row, `indices` gives their columns, and row i starts at position indptr[i]. Importing
this module loads the compiler numba.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..inputs.checks import Array
from ..inputs.resources import in_parallel, n_threads
from .compiled import Csr, compiled


@compiled
def _step(
    outer: Csr, offsets: Array, bands: Array, diagonal: Array, x: Array, start: int, out: Array
) -> None:
    """Overwrite `out` with (diag(diagonal) − outer ⊗ 1 − 1 ⊗ inner) x − out.

    `diagonal`, `x` and `out` are vectors viewed as 2-D arrays. `out` may cover only some rows of
    cells, the first of which has the outer index `start`. The inner matrix is given by its
    diagonals: bands[b, j] is inner[j − offsets[b], j].
    """
    indptr, indices, data = outer
    row_length = x.shape[1]
    for row in range(start, start + out.shape[0]):
        source = x[row]
        target = out[row - start]
        row_diagonal = diagonal[row]
        for i in range(row_length):
            target[i] = row_diagonal[i] * source[i] - target[i]

        # Apply the outer matrix: each link subtracts a multiple of another row of cells. Taking two
        # links at a time halves the number of loops over `target`.
        link = indptr[row]
        end = indptr[row + 1]
        while link + 1 < end:
            first_row, second_row = x[indices[link]], x[indices[link + 1]]
            first_weight, second_weight = data[link], data[link + 1]
            for i in range(row_length):
                target[i] -= first_weight * first_row[i] + second_weight * second_row[i]
            link += 2
        if link < end:
            first_row = x[indices[link]]
            first_weight = data[link]
            for i in range(row_length):
                target[i] -= first_weight * first_row[i]

        # Apply the inner matrix, one diagonal at a time. Each diagonal spans the columns low…high.
        for band in range(len(offsets)):
            low = max(0, offsets[band])
            high = row_length + min(0, offsets[band])
            weights = bands[band, low:high]
            source_part = source[low:high]
            target_part = target[low - offsets[band] : high - offsets[band]]
            for i in range(high - low):
                target_part[i] -= weights[i] * source_part[i]


@compiled
def _fill_rates(outer: Csr, inner: Csr, sqrt_pi: Array, out: Csr, rows: Array) -> None:
    """Write into `out` the rows of Q for all cells whose outer index is in `rows`.

    The `indptr` of `out` must be filled already. `outer` and `inner` must store explicit zeros on
    their diagonals.
    """
    outer_indptr, outer_indices, outer_data = outer
    inner_indptr, inner_indices, inner_data = inner
    indptr, indices, data = out
    row_length = len(inner_indptr) - 1
    for row in rows:
        for i in range(row_length):
            cell = row * row_length + i
            # Copy the cell's couplings K_ij in ascending order of j. Those within its own row of
            # cells take the place of the outer matrix's diagonal entry.
            slot = indptr[cell]
            for link in range(outer_indptr[row], outer_indptr[row + 1]):
                if outer_indices[link] != row:
                    indices[slot] = outer_indices[link] * row_length + i
                    data[slot] = outer_data[link]
                    slot += 1
                    continue
                for inner_link in range(inner_indptr[i], inner_indptr[i + 1]):
                    indices[slot] = row * row_length + inner_indices[inner_link]
                    data[slot] = inner_data[inner_link]
                    if inner_indices[inner_link] == i:
                        diagonal_slot = slot
                    slot += 1

            # The SqRA formula: Q_ij = K_ij · √π_j / √π_i, and Q_ii makes the row sum to zero.
            exit_rate = 0.0
            inverse_sqrt_pi = 1 / sqrt_pi[cell]
            for slot in range(indptr[cell], indptr[cell + 1]):
                data[slot] *= sqrt_pi[indices[slot]] * inverse_sqrt_pi
                exit_rate += data[slot]
            data[diagonal_slot] = -exit_rate


def _csr_arrays(matrix: sparse.csr_array) -> Csr:
    """The arrays of a CSR matrix, with sorted 64-bit indices, for the compiled loops."""
    matrix.sort_indices()
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


class Stencil:
    """Multiplies vectors by the matrix diag(diagonal) − scale · K, without storing K.

    `parts` are the outer and the inner matrix of K. It computes in the floating-point type of
    `diagonal`, which may be float32 or float64.
    """

    def __init__(self, parts: Sequence[sparse.csr_array], diagonal: Array, scale: float) -> None:
        outer, inner = ((part * scale).astype(diagonal.dtype) for part in parts)
        self._shape = (outer.shape[0], inner.shape[0])
        # Store the inner matrix by its non-zero diagonals, so that the loops run over whole slices.
        bands = inner.todia()
        self._matrix = (
            _csr_arrays(outer),
            bands.offsets,
            bands.data,
            diagonal.reshape(self._shape),
        )

    def step(self, vector: Array, previous: Array) -> None:
        """Overwrite `previous` with matrix @ vector − previous.

        That is one step of the recurrence by which `vector_block.py` builds Chebyshev polynomials.
        """
        _step(*self._matrix, vector.reshape(self._shape), 0, previous.reshape(self._shape))

    def chunks(self, length: int) -> list[slice]:
        """Split the cells into consecutive slices, or *chunks*, for `apply`.

        Each chunk has about `length` cells, and consists of one or more whole rows of cells.
        """
        n_rows, row_length = self._shape
        edges = [*range(0, n_rows, max(1, length // row_length)), n_rows]
        return [slice(start * row_length, stop * row_length) for start, stop in pairwise(edges)]

    def apply(self, vectors: Sequence[Array], chunk: slice, out: Array) -> None:
        """Set out[k] to the entries `chunk` of (diagonal − scale·K) @ vectors[k], for each k."""
        row_length = self._shape[1]
        out[:] = 0
        for vector, image in zip(vectors, out, strict=True):
            rows = image.reshape(-1, row_length)
            _step(*self._matrix, vector.reshape(self._shape), chunk.start // row_length, rows)


def assemble_rates(parts: Sequence[sparse.csr_array], sqrt_pi: Array) -> sparse.csr_array:
    """The rate matrix Q of `rates.py`, built without temporary arrays to save memory.

    It is written straight into SciPy's CSR format: row after row, each in the order of its columns.
    `parts` are the outer and the inner matrix of K.
    """
    # Store explicit zeros on both diagonals, to reserve the places for the diagonal of Q.
    outer, inner = (part + sparse.eye_array(part.shape[0]) for part in parts)
    outer.setdiag(0)
    inner.setdiag(0)
    # For the cell with outer index a and inner index b, the row of Q has the entries of row a of
    # the outer matrix and of row b of the inner matrix, which share the one on the diagonal.
    counts = np.add.outer(np.diff(outer.indptr) - 1, np.diff(inner.indptr))
    n_entries = counts.sum()
    indptr = np.zeros(counts.size + 1, dtype=np.int32 if n_entries < 2**31 else np.int64)
    np.cumsum(counts, out=indptr[1:])
    indices = np.empty(n_entries, dtype=indptr.dtype)
    data = np.empty(n_entries)
    fill = partial(
        _fill_rates, _csr_arrays(outer), _csr_arrays(inner), sqrt_pi, (indptr, indices, data)
    )
    # Split the outer indices into four ranges per thread.
    in_parallel(fill, np.array_split(np.arange(len(counts)), 4 * n_threads()))
    return sparse.csr_array((data, indices, indptr), shape=(counts.size, counts.size))
