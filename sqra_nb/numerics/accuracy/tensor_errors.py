"""The part of the grid error that comes from the links of a full diffusion tensor.

These links run in directions that change from cell to cell, so finite differences along the axes
cannot describe them. Instead, the Dirichlet form (the numerator of the Rayleigh quotient) is summed
a second time, for the same function f but over links that are twice as long. An error that falls
like h² is then four times as large, so the two sums differ by three times the error. Near a wall
the error falls like h, and equals the difference. A "share" is a fraction of the Dirichlet form.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...inputs.checks import Array
from ..solvers.chain import row_indices
from .error_terms import resistance_inside_region
from .neighbours import NeighbourTable
from .rayleigh import RayleighQuotient

# If the doubled links change the shares of single cells a lot, the expansion in h has not settled,
# and the changes may cancel by chance. So the error is taken to be at least this many times their
# mean relative square. On 650 random coarse models, 0.5 let one rate pass that was 17 % off.
_SAFETY_FACTOR = 0.75


@dataclass
class LinkErrors:
    """What the links add to the sums of the `ErrorTerms` of the same names, and a lower limit."""

    smooth: float = 0.0
    excess_resistance: float = 0.0
    edge_shares: float = 0.0
    least_error: float = 0.0  # the smallest size of the total error that can be vouched for


def _displacements(table: NeighbourTable, starts: Array, ends: Array) -> Array:
    """The vector from each of the cells `starts` to its end, the shorter way round a ring."""
    vectors = table.centers(ends) - table.centers(starts)
    lower, upper = table.bounds
    is_periodic = [len(line.gaps) == len(line.centers) for line in table.axes]
    return vectors - (upper - lower) * np.round(vectors / (upper - lower)) * is_periodic


def tensor_errors(table: NeighbourTable, quotient: RayleighQuotient) -> tuple[Array, LinkErrors]:
    """Each cell's share of the Dirichlet form, and the errors of the links."""
    assert table.tensor_links
    log_pi = table.log_stationary
    halves = table.tensor_links.halves
    doubled, near_walls = table.tensor_links.doubled
    i, j = row_indices(halves), halves.indices
    shares = quotient.link_shares(halves, log_pi)
    cell_shares = np.bincount(i, shares, len(log_pi))
    doubled_shares = np.bincount(
        row_indices(doubled), quotient.link_shares(doubled, log_pi), len(log_pi)
    )
    changes = doubled_shares - cell_shares
    at_walls = changes[np.unique(near_walls)].sum()
    inside = max(changes.sum() - at_walls, -0.9)  # The limit keeps the logarithm finite.
    errors = LinkErrors(math.log1p(inside) / 3, excess_resistance=-at_walls)
    mean_square = changes @ (changes / np.maximum(cell_shares + doubled_shares, 1e-300))
    errors.least_error = _SAFETY_FACTOR * mean_square

    for region in quotient.regions:
        crosses = region.mask[i] != region.mask[j]
        outer, inner = np.where(region.mask[j], [i, j], [j, i])[:, crosses]
        vectors = _displacements(table, outer, inner)
        rises = log_pi[outer] - log_pi[inner]
        excess = resistance_inside_region(table, region, outer, vectors, rises)
        errors.excess_resistance += shares[crosses] @ excess
        errors.edge_shares += shares[crosses].sum()
    return cell_shares, errors
