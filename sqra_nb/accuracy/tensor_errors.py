"""The part of the grid error that comes from the links of a full diffusion tensor.

These links run in directions that change from cell to cell, so finite differences along the axes
cannot describe them. Instead, the Dirichlet form (the numerator of the Rayleigh quotient) is summed
a second time, for the same function f but over links that are twice as long. An error that falls
like h² is then four times as large, so the two sums differ by three times the error. Near a wall
the error falls like h, and equals the difference. A "share" is a fraction of the Dirichlet form.
"""

import math

import numpy as np

from ..flux.selling import TensorLinks
from ..inputs.checks import Array
from .rayleigh import RayleighQuotient

# If the doubled links change the shares of single cells a lot, the expansion in h has not settled,
# and the changes may cancel by chance. So the error is taken to be at least this many times their
# mean relative square. On 650 random coarse models, 0.5 let one rate pass that was 17 % off.
_SAFETY_FACTOR = 0.75
# Below this correlation the links run mostly along the axes, whose own terms have a margin. So the
# safety factor fades in proportion.
_WEAK_CORRELATION = 0.3
# Where a wall blocks long links, f adjusts within a few cells in a way that the second sum cannot
# show. In random boxes, that changed the rate by up to a third of those cells' share, and mostly by
# far less. This fraction of the share was enough to warn of every error over 10 %.
_WALL_LAYER_ERROR = 0.1
_MIN_RIDGE = 0.5  # kT; a smooth potential can rise this much between a link's ends
_MAX_RIDGE = 20.0  # kT; a higher ridge says nothing new, and its weight could overflow


def _hidden_errors(links: TensorLinks, log_pi: Array, near_walls: Array) -> Array:
    """For each cell, the relative error that its long links may hide from the second sum."""
    errors = np.zeros(len(log_pi))
    for path in links.long_paths():
        # A link knows only the energies at its ends. A ridge in between, which its double would
        # leap too, adds the resistance exp(height) for each cell on it.
        heights = np.minimum(log_pi[path[0]], log_pi[path[-1]]) - log_pi[path]
        resistances = np.expm1((heights - _MIN_RIDGE).clip(0, _MAX_RIDGE))
        from_ridges = np.where(path[-1] >= 0, resistances.mean(axis=0), 0)  # if not blocked
        np.maximum.at(errors, path[0], from_ridges + _WALL_LAYER_ERROR * near_walls[path[0]])
    return errors


def tensor_errors(
    links: TensorLinks, quotient: RayleighQuotient
) -> tuple[Array, float, float, float]:
    """Each cell's share of the Dirichlet form, and the errors of the links.

    The errors are what the links add to the sums of `ErrorTerms.smooth` and `excess_resistance`,
    and a safety margin: the least that the total error is reported as.
    """
    doubled, near_walls = links.doubled
    shares, doubled_shares = (
        np.bincount(c.row, quotient.link_shares(c.row, c.col, c.data), len(near_walls))
        for c in (links.halves.tocoo(), doubled.tocoo())
    )
    changes = doubled_shares - shares
    at_walls = changes[near_walls].sum()
    inside = max(changes.sum() - at_walls, -0.9)  # The limit keeps the logarithm finite.
    slant = np.minimum(links.correlations / _WEAK_CORRELATION, 1)
    # For a rate among more than two states a share can be negative, so take absolute values.
    sizes = np.abs(shares) + np.abs(doubled_shares)
    mean_square = (slant * changes) @ (changes / np.maximum(sizes, 1e-300))
    hidden = np.abs(shares) @ _hidden_errors(links, quotient.chain.log_stationary, near_walls)
    least_error = _SAFETY_FACTOR * mean_square + math.log1p(hidden)
    return shares, math.log1p(inside) / 3, -at_walls, least_error
