"""The part of the grid error that comes from the links of a full diffusion tensor.

These links run in directions that change from cell to cell, so finite differences along the axes
cannot describe them. Instead, the Dirichlet form (the numerator of the Rayleigh quotient) is summed
a second time, for the same function f but over links that are twice as long. An error that falls
like h² is then four times as large, so the two sums differ by three times the error. Near a wall
the error falls like h, and the difference is the error itself.
"""

import math

import numpy as np

from ...inputs.checks import Array
from ..solvers.chain import row_indices
from .neighbours import NeighbourTable
from .rayleigh import RayleighQuotient


def tensor_errors(table: NeighbourTable, quotient: RayleighQuotient) -> tuple[Array, float, float]:
    """Each cell's share of the Dirichlet form, and the errors of ln(rate) inside and near walls."""
    links = table.tensor_links
    assert links

    def cell_shares(stretch: int) -> Array:
        halves = links.halves(stretch)
        shares = quotient.link_shares(halves, table.log_stationary)
        return np.bincount(row_indices(halves), shares, len(quotient.values))

    shares = cell_shares(1)
    changes = cell_shares(2) - shares
    inside, near_walls = np.bincount(links.is_near_wall, changes, 2).clip(-0.9)
    return shares, math.log1p(inside) / 3, math.log1p(near_walls)
