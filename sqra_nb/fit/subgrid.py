"""Apply exp(τQ) for a process that moves continuously, but is observed only by its cell.

A transition is a pair of cells: where a trajectory was at some time, and one lag time τ later. Here
h is the width of a cell, and a "step" is the distance √(2Dτ) that diffusion typically covers in τ.

Recording only the cells ("binning") hides where within them a transition begins and ends. That adds
h²/6 to the variance of the displacement, as if D were larger by h²/(12τ), so the model adds the
same amount to D. This correction removes the whole bias if h is well below a step. Wider cells are
therefore split into narrow "subcells", whose energies are interpolated.

The matrix exp(τQ) is never formed. It is approximated by a Chebyshev series: a sum of the Chebyshev
polynomials T_k(x) = cos(k·arccos x), which approximates a smooth function on [−1, 1] with few
terms. With a shifted and rescaled Q in place of x, each term costs one product with a sparse
matrix.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy import sparse
from scipy.special import ive

from ..flux.diffusion import harmonic_mean
from ..flux.selling import Hops, TensorLinks
from ..flux.tensor import width_products
from ..grids.rectangular import face_axes
from ..inputs.checks import Array
from ..inputs.fields import describe_place
from ..inputs.resources import n_threads, require_memory
from ..surfaces.interpolation import refine
from .correlations import conditional_std_ratios
from .transitions import Transitions

# The number of subcells per step to aim for. With two, the remaining bias in D is a few per cent at
# most, and it falls with the square of this number.
_SUBCELLS_PER_STEP = 2.0
_MAX_SUBCELLS = 200_000  # With this many subcells in all, one call of `propagate` takes a second.
# A small problem is fast anyway, so it gets more subcells per step while the total stays small.
_SUBCELLS_PER_STEP_IF_SMALL = 4.0
_MAX_SUBCELLS_IF_SMALL = 2000
# A bin that needs this many subcells is so wide that under one transition in five leaves it.
_MAX_SUBCELLS_PER_BIN = 16
# If the energy rises by Δu (in kT) per cell, the SqRA rates overstate the variance of the
# displacement by the factor cosh(Δu/2). Bins are split, into at most three subcells, to keep that
# factor within 3 % of 1.
_MAX_SLOPE_BIAS = 0.03
_MAX_SUBCELLS_FOR_SLOPES = 3
# The SqRA factor exp(−Δu/2) of a downhill rate is capped at this value, reached at a drop of
# 2.2 kT. The number of terms in the Chebyshev series grows with the fastest rate, so without the
# cap a steep slope would make the series very long.
_MAX_DOWNHILL_FACTOR = 3.0
_NEGLIGIBLE_COEFFICIENT = 1e-12  # Terms of the Chebyshev series below this size are dropped.
# Up to this many distributions, each a column, are advanced together. More would not fit into the
# processor's cache.
_COLUMNS_PER_BATCH = 25
# The memory per subcell covers the interpolation, the faces, and three batches of columns on each
# of two threads.
_BYTES_PER_SUBCELL = 2000
_BYTES_PER_GROUP = 50  # Each group adds its energies, its numbering and its masks to every subcell.


def _subcells_per_bin(data: Transitions, energies: Array, correlated: bool) -> list[int]:
    """Choose the number of subcells into which the bins of each axis are split."""
    steps = data.steps
    if correlated:  # Correlated steps fill a narrow ellipse. Give its width half as many.
        steps = steps * np.minimum(2 * conditional_std_ratios(data.step_correlations), 1)
    n_cells = np.isfinite(energies).sum()
    for per_step in (_SUBCELLS_PER_STEP_IF_SMALL, _SUBCELLS_PER_STEP):
        per_bin = np.minimum(np.ceil(per_step / steps), _MAX_SUBCELLS_PER_BIN).astype(int)
        if n_cells * per_bin.prod(dtype=float) <= _MAX_SUBCELLS_IF_SMALL:
            break
    # The bias from slopes is cosh(Δu/2) − 1, which falls with the square of the number of subcells.
    slope_bias = np.array(
        [data.mean_sqra_factor(energies, axis) - 1 for axis in range(len(steps))]
    ).clip(0)
    for_slopes = np.ceil(np.sqrt(slope_bias / _MAX_SLOPE_BIAS)).clip(max=_MAX_SUBCELLS_FOR_SLOPES)
    per_bin = np.maximum(per_bin, for_slopes.astype(int))
    # While there are too many subcells, coarsen the axis that has the most of them per step.
    while per_bin.max() > 1 and n_cells * per_bin.prod(dtype=float) > _MAX_SUBCELLS:
        per_bin[np.where(per_bin > 1, per_bin * steps, 0).argmax()] -= 1
    return per_bin.tolist()


def _chebyshev_series(
    doubled: sparse.csr_array, coefficients: Array, start: sparse.coo_array
) -> Array:
    """Return Σ_k coefficients[k] · T_k(X) · start, where `doubled` is the matrix 2X.

    T_k is the Chebyshev polynomial of degree k. These obey T_(k+1) = 2X·T_k − T_(k−1). Clenshaw's
    recurrence uses that to build the sum from the last coefficient down, without forming any
    T_k(X).
    """
    current, previous = np.zeros((2, *start.shape))
    for coefficient in coefficients[:0:-1]:
        # The recurrence is next = 2X·current − previous + coefficient·start. To save memory, the
        # result overwrites `previous`.
        current, previous = np.subtract(doubled @ current, previous, out=previous), current
        current[start.coords] += coefficient * start.data
    result = doubled @ current / 2 - previous
    result[start.coords] += coefficients[0] * start.data
    return result


def _capped_sqra_factors(rises: Array) -> Array:
    """exp(−Δu/2) for these rises Δu in kT, but at most `_MAX_DOWNHILL_FACTOR`.

    The uphill rate is slowed by the same factor as the downhill one, which keeps detailed balance.
    """
    return np.exp(-rises / 2 - np.maximum(np.abs(rises) / 2 - np.log(_MAX_DOWNHILL_FACTOR), 0))


class Subgrid:
    """The subcells of a grid, and the SqRA rates between them.

    `energies` are in kT, with +inf for the cells that are left out. They have a row for each group
    of runs that share a bias. Each group has subcells of its own, with no faces to those of
    another, so that one sparse matrix advances all groups at once.

    For each subcell, `centers` holds its centre, `groups` its group, `parent_cells` the grid index
    of the cell that contains it, and `equilibrium_fractions` its share of that cell's probability
    at equilibrium.
    """

    def __init__(self, data: Transitions, energies: Array, correlated: bool) -> None:
        grid, self._lag = data.grid, data.lag
        self.subcells_per_bin = _subcells_per_bin(data, energies, correlated)
        require_memory(
            (_BYTES_PER_SUBCELL + _BYTES_PER_GROUP * len(energies))
            * grid.n_cells
            * np.prod(self.subcells_per_bin, dtype=float),
            f"fitting D on {grid!r}",
            "use a smaller box or fewer bins",
        )
        fine_grids, rows = zip(
            *(refine(grid, row, self.subcells_per_bin) for row in energies), strict=True
        )
        fine, fine_energies = fine_grids[0], np.array(rows)
        kept = np.isfinite(fine_energies)
        self.groups, subcells = np.nonzero(kept)
        self.centers, self._energies = fine.centers[subcells], fine_energies[kept]
        self.parent_cells = grid.locate(self.centers)
        parents = self.groups * grid.n_cells + self.parent_cells  # indices into the flat energies
        boltzmann = fine.volumes[subcells] * np.exp(energies.flat[parents] - self._energies)
        self.equilibrium_fractions = boltzmann / np.bincount(parents, boltzmann)[parents]

        faces = fine.faces
        # In each group, find the faces between two subcells that are kept.
        groups, open_faces = np.nonzero(kept[:, faces.cells].all(axis=2))
        ends = faces.cells[open_faces].T  # the two subcells of each face, with shape (2, faces)
        distances = faces.distances[open_faces]
        numbers = np.cumsum(kept).reshape(kept.shape) - 1  # These count only the kept subcells.
        self._ends = numbers[groups, ends]
        self._axes = face_axes(fine)[open_faces]
        self._binning_correction = distances**2 / (12 * data.lag)
        # The change in energy across each face, forwards in row 0 and backwards in row 1.
        rises = self._energies[self._ends[::-1]] - self._energies[self._ends]
        # These are the SqRA rates for D = 1, in both directions across each face.
        conductances = faces.areas[open_faces] / distances
        self._unit_rates = conductances / fine.volumes[ends] * _capped_sqra_factors(rises)
        self._fine, self._subcells = fine, subcells

    def _rates_through_faces(self, diffusion: Array) -> Hops:
        """The hops for a diagonal D of the shape (subcells, axes)."""
        on_faces = harmonic_mean(*diffusion[self._ends, self._axes]) + self._binning_correction
        return self._ends.ravel(), self._ends[::-1].ravel(), (self._unit_rates * on_faces).ravel()

    def _rates_along_links(self, tensors: Array) -> Hops:
        """The hops for a full tensor D of the shape (subcells, axes, axes)."""
        n_subcells, ndim = self.centers.shape
        neighbours = np.full((ndim, 2, n_subcells), -1, dtype=np.int32)
        below, above = self._ends
        neighbours[self._axes, 0, above] = below
        neighbours[self._axes, 1, below] = above
        # With lengths in subcells, the correction for the binning is 1/(12τ) along each axis.
        in_subcells = tensors / width_products(self._fine, self._subcells)
        in_subcells += np.eye(ndim) / (12 * self._lag)
        volumes = self._fine.volumes[self._subcells]
        halves = TensorLinks(
            in_subcells * volumes[:, None, None],
            neighbours,
            lambda index: f"the fit at {describe_place(self.centers[index])}",
        ).halves
        conductances = (halves + halves.T).tocoo()
        origins, targets = conductances.coords
        factors = _capped_sqra_factors(self._energies[targets] - self._energies[origins])
        return origins, targets, conductances.data / volumes[origins] * factors

    def propagate(
        self, diffusion: Array, start: sparse.csc_array, readout: sparse.csr_array
    ) -> Array:
        """Return readout · exp(τQᵀ) · start, for a diagonal D or a full tensor in each subcell.

        Each column of `start` is a distribution over the subcells, which is advanced by one lag.
        Each row of `readout` then sums the result over a group of subcells.
        """
        find_rates = self._rates_through_faces if diffusion.ndim == 2 else self._rates_along_links
        origins, targets, rates = find_rates(diffusion)
        size = len(self.parent_cells)
        exit_rates = np.bincount(origins, rates, size)
        # If no subcell has a neighbour, all rates are zero, and any positive scale will do.
        fastest = exit_rates.max(initial=0) or 1 / self._lag
        # The eigenvalues of Q lie between −2·fastest and 0. So X = 1 + Qᵀ/fastest has its own in
        # [−1, 1], as a Chebyshev series needs. With z = fastest·τ, exp(τQᵀ) = exp(z·(X − 1)).
        arrivals = sparse.csr_array((rates, (targets, origins)), shape=(size, size))
        doubled = sparse.csr_array(
            2 / fastest * (arrivals + sparse.diags_array(fastest - exit_rates))
        )
        z = fastest * self._lag
        # In the series of exp(z·(X − 1)), the coefficient of T_k is exp(−z)·I_k(z), doubled for
        # k > 0. I_k is the modified Bessel function, and `ive` gives this product. As k grows, it
        # falls like exp(−k²/(2z)), so 9√z + 20 terms include all that matter.
        coefficients = ive(np.arange(int(9 * np.sqrt(z)) + 20), z)
        coefficients = coefficients[coefficients > _NEGLIGIBLE_COEFFICIENT]
        coefficients[1:] *= 2
        n_columns = start.shape[1]
        width = min(_COLUMNS_PER_BATCH, math.ceil(n_columns / n_threads()))
        batches = (start[:, n : n + width].tocoo() for n in range(0, n_columns, width))
        with ThreadPoolExecutor(n_threads()) as pool:
            evolved = pool.map(partial(_chebyshev_series, doubled, coefficients), batches)
            return np.hstack([readout @ batch for batch in evolved])
