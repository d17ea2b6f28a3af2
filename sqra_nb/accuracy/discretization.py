"""The grid error of the rate of one slow process: the terms of `error_terms.py`, summed over cells.

A small model sums over all its cells, and a large one over a random sample. Errors are given as
ln(rate on the grid / rate in the continuum), which for small values is the relative error.
The width of a cell is called h, and u = V/kT. Further terms:

    Rayleigh quotient   the rate as a ratio of two sums over a function f, such as an eigenvector
    Dirichlet form      its numerator, Σ_faces π_i Q_ij (f_j − f_i)² in equation (5) of chapter 1
    share               the fraction of that sum which the faces of one cell contribute
    edge                a sharp boundary that need not lie on a face: a wall, a jump in D, or the
                        rim of a region where the user lets transitions start or end
    flux method         a way to get the c_ij and w_i of `rates.py`. The default, "exact", uses the
                        true areas and volumes; the approximate methods do not.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from ..assembly import Assembly
from ..inputs.checks import Array
from .error_terms import error_terms
from .neighbours import NeighbourTable
from .rayleigh import RayleighQuotient
from .region_edges import region_errors
from .tensor_errors import tensor_errors

# The estimate is good to a factor of two, so warning from 5 % catches rates that are 10 % off.
WARNING_THRESHOLD = 0.05
TARGET_ERROR = 0.02  # a warning recommends enough bins to bring the error down to this
_SHARP_BARRIER = 3.0  # if h²u″ is larger in size, only one or two centres lie on a barrier's top
_MAX_LOG_ERROR = 10.0  # errors are capped here: a larger one adds no information, and may overflow
_FIRST_SAMPLE_SIZE = 4096  # the error terms of this many cells take about a millisecond per axis
_BATCH_SIZE = 2**14  # the arrays for this many cells fit into the processor's cache


@dataclass
class GridError:
    """An estimate of ln(rate on the grid / rate in the continuum), split up by its causes."""

    smooth: float = 0.0  # from using sums in place of integrals; falls like h²
    higher_order: float = 0.0  # a safety margin, as for the next term in h; never negative
    edges: float = 0.0  # from the edges of regions, jumps in D and walls; falls like h
    worst_edges: float = 0.0  # the size of `edges` if every edge lay at its worst in its cell
    method: float = 0.0  # from using an approximate flux method; need not fall with h at all
    # What the cells above max_energy, and the unsampled cells, would add to ln(rate). Both are left
    # out of `total`, because more bins do not reduce them.
    cut: float = 0.0
    unsampled: float = 0.0
    # Whether `higher_order` holds only a generous guess at the error, for want of an estimate.
    is_rough: bool = False

    @classmethod
    def of_sum(cls, errors: Sequence[Self], rates: Sequence[float]) -> Self:
        """The error of a sum of `rates`: the mean of their `errors`, weighted by the rates."""
        return cls(*np.average([astuple(error) for error in errors], axis=0, weights=rates))

    @property
    def signed(self) -> float:
        """The best estimate of the error of ln(rate)."""
        return self.smooth + self.edges + self.method

    @property
    def total(self) -> float:
        """The error of ln(rate), with the safety margin added to its size."""
        size = min(abs(self.signed) + self.higher_order, _MAX_LOG_ERROR)
        return math.copysign(size, self.signed)

    @property
    def stated(self) -> float:
        """The error of ln(rate) that results report to the user; NaN if there is no estimate."""
        return math.nan if self.is_rough else self.total

    @property
    def is_under_resolved(self) -> bool:
        """Whether the barrier is so sharp that interpolating the energies would miss its height."""
        # `higher_order` is the mean of (h²u″ / 8)² over the faces, each counted by its share of the
        # Dirichlet form. The faces on the barrier have the largest shares. For cubic faces it is
        # the mean of the third power, so their barrier must be a little sharper to count.
        return self.higher_order > (_SHARP_BARRIER / 8) ** 2

    @property
    def is_large(self) -> bool:
        """Whether the grid's error calls for a warning. A rough guess is about twice too large."""
        return abs(self.total) > WARNING_THRESHOLD * (2 if self.is_rough else 1)

    @property
    def refinement(self) -> float:
        """By what factor to multiply the bins per axis to bring the error down to `TARGET_ERROR`.

        The edges are assumed to have the worst positions within their cells.
        """
        # With r times as many bins, the error is worst_edges / r + smooth / r². Set that equal to
        # the target, and solve for r. The h² part is doubled, since the true error can be twice the
        # estimate.
        smooth = 2 * min(abs(self.smooth) + self.higher_order, _MAX_LOG_ERROR)
        half_edges = self.worst_edges / 2
        return (half_edges + math.sqrt(half_edges**2 + smooth * TARGET_ERROR)) / TARGET_ERROR


def _stacked_terms(table: NeighbourTable, quotient: RayleighQuotient, cells: Array) -> Array:
    """The error terms of these cells as an array: one row per field of `ErrorTerms`, in order."""
    batches = np.array_split(cells, 1 + len(cells) // _BATCH_SIZE)
    return np.hstack([error_terms(table, quotient, batch) for batch in batches])


def _summed_terms(table: NeighbourTable, quotient: RayleighQuotient) -> Array:
    """The sum of each error term over all cells; in a large model, from a random sample of them.

    Each cell enters the sample independently, with a probability of its own (importance sampling).
    Dividing its terms by that probability makes the sum right on average (the Horvitz–Thompson
    estimator). The sample grows until the result is precise enough.
    """
    n_cells = len(quotient.values)
    # Half of the sample is drawn uniformly, so that it reaches the barriers. The other half is
    # drawn in proportion to √π, because most of the box may hold hardly any probability.
    density = np.exp(table.log_stationary / 2, dtype=np.float32)
    density *= 0.5 / density.sum()
    density += 0.5 / n_cells
    # Give each cell a random threshold, and take the cell if `sample_size` exceeds it. That happens
    # with the probability sample_size · density. The fixed seed makes the estimate reproducible.
    thresholds = np.random.default_rng(0).random(n_cells, dtype=np.float32)
    thresholds /= density
    sample_size = _FIRST_SAMPLE_SIZE
    while 2 * sample_size < n_cells:
        cells = np.flatnonzero(thresholds < sample_size)
        probabilities = np.minimum(sample_size * density[cells], 1)
        terms = _stacked_terms(table, quotient, cells) / probabilities
        sums = terms.sum(axis=1)
        errors = terms[1] - terms[3]  # each cell's error of ln(rate): smooth − excess_resistance
        standard_error = math.sqrt(errors**2 @ (1 - probabilities))
        # Ask for a standard error of 10 % of the total error. The cells' errors may cancel and
        # leave a total near zero, so also accept 10 % of the sum of their absolute values, provided
        # that this is no more than 10 % of the warning threshold.
        tolerance = max(0.1 * abs(errors.sum()), 0.1 * min(np.abs(errors).sum(), WARNING_THRESHOLD))
        # The shares of the Dirichlet form add up to 1 over all cells. If the sample's estimate of
        # that sum is over 20 % off, the sample has too few or too many of the faces that matter.
        total_share = sums[0]
        if abs(total_share - 1) < 0.2 and standard_error <= tolerance:
            return sums / total_share
        sample_size *= 4
    return _stacked_terms(table, quotient, np.arange(n_cells)).sum(axis=1)


def grid_error(
    assembly: Assembly, quotient: RayleighQuotient, axis: int | None = None
) -> GridError:
    """Estimate the error of a rate on a rectangular grid, or on one independent `axis` of it."""
    table = NeighbourTable(assembly, quotient.chain, axis)
    tensor_smooth = tensor_resistance = least_error = 0.0
    if assembly.tensor_links:
        table.true_shares, tensor_smooth, tensor_resistance, least_error = tensor_errors(
            assembly.tensor_links, quotient
        )
    region_resistance, region_shares = region_errors(assembly, quotient)
    # The order of these sums is that of the fields of `ErrorTerms`.
    sums = _summed_terms(table, quotient)
    _, smooth, higher_order, excess_resistance, edge_shares, cut, unsampled = sums
    smooth += tensor_smooth
    excess_resistance += tensor_resistance + region_resistance
    edge_shares += region_shares
    # As in Ohm's law, the rate is inversely proportional to the resistance between the wells. The
    # grid moves each edge to a nearby centre or face, which can make the route too long or too
    # narrow. That artefact is the fraction `excess_resistance` of the grid's resistance, so the
    # rate is off by the factor 1 − `excess_resistance`. The cap of 0.9 keeps the logarithm finite.
    edges = math.log1p(-min(excess_resistance, 0.9))
    worst_edges = max(abs(edges), edge_shares)
    shortfall = max(least_error - abs(smooth + edges), 0)
    smooth += math.copysign(shortfall, smooth + edges)
    return GridError(smooth, higher_order, edges, worst_edges, cut=cut, unsampled=unsampled)
