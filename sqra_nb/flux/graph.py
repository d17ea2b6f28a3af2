"""A grid seen as a graph."""

import numpy as np
from scipy import sparse

from ..checks import Array
from ..grids import Faces


def face_matrix(faces: Faces, values: Array, n_cells: int) -> sparse.csr_array:
    """A symmetric matrix from one value per face. Faces of a pair add up; self-faces drop out."""
    between = faces.cells[:, 0] != faces.cells[:, 1]
    first, second = faces.cells[between].astype(np.int32).T
    half = sparse.csr_array((values[between], (first, second)), shape=(n_cells, n_cells))
    return half + half.T


def table_matrix(columns: Array, values: Array) -> sparse.csr_array:
    """A square matrix from equally many entries per row. It takes both arrays for its own."""
    count, width = columns.shape
    starts = np.arange(0, columns.size + 1, width, dtype=columns.dtype)
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(count, count))
