"""How an eigenvalue answers to the energy of each cell."""

import numpy as np

from ..checks import Array
from ..solvers.chain import Chain, row_indices
from .process import Process


def sensitivity(chain: Chain, process: Process) -> Array:
    """∂ ln(E/M) / ∂u_i: the cell's share of M, less half the shares of its faces in E."""
    shares = np.zeros(chain.shape)
    logs, values = (array.reshape(chain.shape) for array in (chain.log_stationary, process.values))
    for axis, coupling in enumerate(chain.couplings):
        # One axis at a time, which keeps the links of a large rectangular grid out of memory.
        along, lines, totals = (np.moveaxis(array, axis, -1) for array in (logs, values, shares))
        rows, columns = row_indices(coupling), coupling.indices
        steps = lines[..., columns] - lines[..., rows]
        conductances = np.log(coupling.data) + (along[..., rows] + along[..., columns]) / 2
        if coupling.nnz:
            on_links = process.currents(conductances, steps) * steps
            totals += np.add.reduceat(on_links, coupling.indptr[:-1], axis=-1)
    return process.masses - shares.ravel() / 2
