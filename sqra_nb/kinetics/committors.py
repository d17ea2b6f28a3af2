"""The committor between two regions, and the rate that transition path theory derives from it.

The committor q_i is the probability that a particle in cell i reaches the target B before the
source A. So q = 0 in A and q = 1 in B. Any other cell is left by a hop to a neighbour j, chosen in
proportion to Q_ij, so its q is the weighted mean of its neighbours' values:

    Σ_j Q_ij (q_j − q_i) = 0,   which is (Q q)_i = 0,   for each cell i between A and B.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from ..accuracy.rayleigh import RayleighQuotient, Region
from ..assembly.projection import Projection
from ..inputs.checks import Array
from ..inputs.interfaces import RegionLike
from ..model import Model
from ..solvers.chain import row_indices
from .absorbing import absorbing_solver
from .regions import disjoint_masks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SOURCE, _TARGET = -2, -1  # their columns in the result of `_committor_offsets`


def committor(model: Model, source: RegionLike, target: RegionLike) -> Array:
    """Compute the probability, from each cell, of reaching one region before another.

    Parameters
    ----------
    model : Model
        The rates.
    source, target : callable or array_like of bool
        Two regions that share no cell. Each is a predicate such as ``lambda x, y: x < 0``, or a
        mask over the cells.

    Returns
    -------
    ndarray, shape (n_cells,)
        The probability of reaching `target` before `source`: 0 in the source, and 1 in the target.

    References
    ----------
    P. Metzner, C. Schütte and E. Vanden-Eijnden, "Transition path theory for Markov jump
    processes", Multiscale Model. Simul. 7, 1192 (2009).

    Examples
    --------
    On a flat potential the committor is a straight line:

    >>> import sqra_nb as sq
    >>> model = sq.Model(sq.RectangularGrid((0, 5), bins=5), 0, kT=1, diffusion=1)
    >>> sq.committor(model, source=lambda x: x < 1, target=lambda x: x > 4)
    array([0.  , 0.25, 0.5 , 0.75, 1.  ])
    """
    in_source, in_target = disjoint_masks(model, {"source": source, "target": target})
    between = ~(in_source | in_target)
    solver = absorbing_solver(model, between, "the committor")
    # The known values are 1 in the target, and 0 in the source. In (Q q)_i = 0, move them to the
    # right-hand side. What is left for the cells in between is −Q q = b, where b_i is the total
    # rate from cell i straight into the target. As a dense matrix, this would be
    # q[between] = np.linalg.solve(-Q[between][:, between], b).
    q = solver.extend(in_target)
    return np.clip(q, 0, 1)  # rounding can overshoot


def core_kinetics(model: Model, cores: Array) -> tuple[Array, Array, Array]:
    """The committors, the rates and the ln(populations) of states, given their `cores` as masks.

    A core is a region at the bottom of a state's well, and a particle counts as being in the state
    whose core it visited last. `cores` and the committors have one row per state.

    The committor q_j is the probability, from each cell, of reaching core j before the other cores.
    With detailed balance a path is as likely as its reverse, so q_j is also the probability of
    having come from core j. Therefore

        population_i = Σ_cells π q_i,      rate_ij = Σ_(cells of core i) π (Q q_j) / population_i.

    The diagonal of the rates is zero. All sums have only positive terms, so slow rates and rare
    states keep their digits.
    """
    chain, between = model.assembly.chain, cores.sum(axis=0) == 0
    solver = absorbing_solver(model, between, "the rates between the states", n_solves=len(cores))
    committors = np.array([solver.extend(core) for core in cores])
    log_populations = logsumexp(chain.log_stationary, b=np.abs(committors), axis=1)
    # π / population_i in the cells of core i, and zero elsewhere.
    shares = np.exp(np.where(cores, chain.log_stationary - log_populations[:, None], -np.inf))
    rates = shares @ (chain.rates @ committors.T)
    np.fill_diagonal(rates, 0)
    return committors, rates, log_populations


@dataclass(frozen=True, repr=False, eq=False)
class ReactiveFlux:
    """The flow of trajectories from a source A to a target B, as `reactive_flux` returns it.

    A piece of trajectory is called reactive if it leaves A and reaches B without returning to A.

    Attributes
    ----------
    total_flux : float
        The number of transitions from A to B per unit of time, at equilibrium.
    rate : float
        The rate constant from A to B, in 1/time: `total_flux` over the probability that A was
        visited more recently than B.
    net_flux : scipy.sparse.csr_array, shape (n_cells, n_cells)
        Entry [i, j] is the net flow of reactive trajectories from cell i to cell j, in 1/time.
    committor : ndarray, shape (n_cells,)
        The probability of reaching B before A.

    Examples
    --------
    In a symmetric double well, half of the probability has last been in the left well:

    >>> import sqra_nb as sq
    >>> model = sq.Model(sq.RectangularGrid((-2, 2), bins=100), sq.potentials.double_well, sigma=1)
    >>> flux = sq.reactive_flux(model, lambda x: x < -1, lambda x: x > 1)
    >>> round(flux.total_flux / flux.rate, 6)
    0.5
    """

    total_flux: float
    rate: float
    net_flux: sparse.csr_array
    committor: Array
    _log_grid_error: float
    _projection: Projection

    @property
    def grid_error(self) -> float:
        """An estimate of how far `rate` is from its limit for small cells, in 1/time.

        Hexagonal and Voronoi cells need another solve for it. It is NaN if they are so fine that
        this was skipped, or if it is not affordable.
        """
        return self.rate * abs(float(np.expm1(-self._log_grid_error)))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the net flux as arrows over the landscape, from A to B.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that hold the drawing.

        Examples
        --------
        >>> import sqra_nb as sq
        >>> grid = sq.RectangularGrid([(-6, 6), (-6, 6)], bins=48)
        >>> model = sq.Model(grid, sq.potentials.four_well, sigma=15)
        >>> ax = sq.reactive_flux(model, lambda x, y: x < -3, lambda x, y: x > 3).plot()
        """
        from ..figures.landscapes import plot_flux

        projection = self._projection
        # The labels A and B go on the lowest cells with committor 0 and 1.
        ends = [projection.lowest_point(self.committor == end) for end in (0, 1)]
        return plot_flux(projection.terrain, ax, projection.current(self.net_flux), ends, self.rate)

    def __repr__(self) -> str:
        return f"ReactiveFlux(total_flux={self.total_flux:.6g}, rate={self.rate:.6g})"


def reactive_flux(model: Model, source: RegionLike, target: RegionLike) -> ReactiveFlux:
    """Compute the rate and the routes of transitions between two regions.

    By transition path theory, the net flow from cell i to cell j is π_i Q_ij (q_j − q_i) wherever
    that is positive, with q the committor.

    Parameters
    ----------
    model : Model
        The rates.
    source, target : callable or array_like of bool
        Two regions that share no cell. Each is a predicate such as ``lambda x, y: x < 0``, or a
        mask over the cells.

    Returns
    -------
    ReactiveFlux
        The rate in 1/time, the flow through each face, and the committor.

    Warns
    -----
    AccuracyWarning
        If the grid's error in the rate may reach 10 %.

    References
    ----------
    P. Metzner, C. Schütte and E. Vanden-Eijnden, "Transition path theory for Markov jump
    processes", Multiscale Model. Simul. 7, 1192 (2009).

    Examples
    --------
    On a flat potential the flux is D times the density, over the distance between the regions:

    >>> import sqra_nb as sq
    >>> model = sq.Model(sq.RectangularGrid((0, 4), bins=2000), 0, kT=1, diffusion=1)
    >>> flux = sq.reactive_flux(model, source=lambda x: x < 1, target=lambda x: x > 3)
    >>> round(flux.total_flux, 3)
    0.125
    """
    in_source, in_target = disjoint_masks(model, {"source": source, "target": target})
    offsets, nearest = _committor_offsets(model, in_source, in_target)
    forward = offsets[:, _SOURCE].copy()  # q − 0
    # With detailed balance a path is as likely as its reverse. So 1 − q, the probability of going
    # to the source next, is also the probability of having come from it.
    backward = -offsets[:, _TARGET]
    chain = model.assembly.chain
    hops = chain.rates  # Q without its diagonal
    regions = [Region(in_source, source), Region(in_target, target)]
    quotient = RayleighQuotient.of_flux(chain, backward, regions)

    # List the start i and the end j of each hop. Its gain q_j − q_i is the difference of two
    # offsets from the same nearby reference point, which keeps its digits.
    i, j = row_indices(hops), hops.indices
    gain = offsets[j, nearest[i]] - offsets[i, nearest[i]]
    flows = model.stationary[i] * hops.data * np.maximum(gain, 0)
    net_flux = sparse.csr_array((flows, (i, j)), shape=hops.shape)
    net_flux.eliminate_zeros()

    error = model.checks.of_transition("the reactive flux", quotient).stated
    total_flux, rate = quotient.dirichlet_form, float(quotient.rate)
    return ReactiveFlux(total_flux, rate, net_flux, forward, error, model.assembly.projection)


def _committor_offsets(model: Model, in_source: Array, in_target: Array) -> tuple[Array, Array]:
    """The committor in a form whose differences between neighbours survive rounding.

    Within a deep well q is so nearly constant that q_j − q_i would round to zero. So q is counted
    from reference points, or milestones: one cell in each well, then the source, then the target.

    Returns `offsets[i, m]` = q_i − q_m, whose last two columns are q and q − 1, and for each cell
    the milestone that it is most likely to reach first.
    """
    solver = absorbing_solver(model, ~(in_source | in_target), "the committor")
    # reached_first[i, m] is the probability that m is the first milestone reached from cell i, and
    # differences[a, b] is q_a − q_b between two milestones.
    reached_first, differences = solver.milestones(np.column_stack([in_source, in_target]))
    return np.clip(reached_first @ differences, -1, 1), reached_first.argmax(axis=1)
