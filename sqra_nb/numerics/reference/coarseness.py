"""A cheap sign of the grid error on any cells: how much changes from one cell to the next.

The sign, called the *coarseness*, is typically twice the true error of ln(rate). u is the energy in
kT. `accuracy/rayleigh.py` explains the Rayleigh quotient, its function f and its "shares".
"""

import numpy as np

from ..accuracy import GridError, RayleighQuotient
from ..accuracy.missing_cells import rate_gains
from ..assembly import Assembly
from ..solvers.chain import row_indices

_MAX_STEP = 100.0  # kT; a larger step says nothing new, and its square could overflow


def rough_error(assembly: Assembly, quotient: RayleighQuotient) -> GridError:
    """The coarseness, in the place of the grid error, and the errors from missing cells."""
    chain, u, f = assembly.chain, assembly.u, quotient.values
    # Each face is listed in both directions, from cell i to cell j, with half of its share.
    i, j = row_indices(chain.coupling), chain.coupling.indices
    log_flows = np.log(chain.coupling.data) + chain.log_stationary[[i, j]].mean(axis=0)  # π_i Q_ij
    steps = f[j] - f[i]
    shares = quotient.currents(log_flows, steps) * steps * quotient.adjoint_slopes(i, j) / 2
    cell_shares = np.bincount(i, shares, len(u))

    # Along a line, steps in u cause an error of step²/24. Two cells on either side of a barrier can
    # have the same u, so take the mean over all the faces of a cell. Then double it, since about
    # half of those faces lie across the slope and have no step.
    squared_steps = np.bincount(i, np.abs(u[j] - u[i]).clip(max=_MAX_STEP) ** 2) / np.bincount(i)
    from_energy = cell_shares @ squared_steps / 12
    # Even on flat ground, f needs several cells to go from its lowest to its highest value.
    from_shape = shares @ (steps / np.ptp(f)) ** 2
    # A region's edge can lie anywhere along the links that cross it.
    edges = sum(shares[region.mask[i] != region.mask[j]].sum() for region in quotient.regions)

    lost = assembly.domain.corrections.lost_weights
    gains = rate_gains(lost, np.arange(len(u)), cell_shares, quotient.variance_shares)
    cut, unsampled = np.sum(gains, axis=1)
    coarseness = from_energy + from_shape + edges
    return GridError(0.0, coarseness, 0.0, edges, 0.0, cut, unsampled, is_rough=True)
