"""Find the free energy that makes the counts of all runs likeliest, and keep it smooth.

The runs that share a bias b form a "group". Under the free energy u, a frame of that group falls
into a cell with a probability proportional to volume · exp(−u − b). The u that makes the counts of
all groups likeliest is that of the weighted histogram analysis method, WHAM (Kumar and others,
1992). For a single group, it is the weighted histogram.

Here the cost to be minimised is

    −ln(likelihood) + λ/2 · roughness of u,

with the roughness of `penalty.py`. The smoothing parameter λ, called `stiffness` in the code, is
chosen by the data: it is a hundredth of the λ that maximises the "evidence", the probability of the
counts averaged over all u. Laplace's method approximates that average by a Gaussian integral around
the best u.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU
from scipy.special import log_softmax, logsumexp

from ...grids import RectangularGrid
from ...grids.subsets import adjacent_cells
from ...inputs.checks import Array
from ...inputs.resources import progress
from .penalty import factorise, third_differences

# The stiffnesses to try, each a tenth of the one before. Above the first, rounding errors would
# swamp the counts. The last allows third differences of 10 kT, which is no smoothing at all.
_STIFFNESSES = 1e10 / 10.0 ** np.arange(13)
# The search ends once ln(evidence) has fallen this far below its best value. A smaller dip may only
# come before the stiffness at which a narrow feature starts to show.
_EVIDENCE_DROP = 10
# The evidence judges u as a whole, most of which is smooth, and so its λ shaves narrow barriers. A
# rate depends on just those. This much less smoothing keeps their height, and adds little scatter.
_UNDERSMOOTHING = 100
_MAX_ITERATIONS = 100  # Newton's method needs about twenty at the first stiffness, and five later.
_TOLERANCE = 0.1  # It has converged when a further step promises to lower the cost by less.
# Factorising the Hessian takes nearly all the time. So the old one is kept for as long as each step
# promises less than this share of the gain before it.
_MAX_SHARE_LEFT = 0.5
_STEP_LENGTHS = 0.5 ** np.arange(50)  # the fractions of a step to try, until the cost falls
_NEGLIGIBLE_COUNT = 1e-12  # Dropping smaller expected counts keeps the Hessian sparse.
# The correction for the width of the cells depends on u, so it is repeated. Each round leaves under
# a fifth of the error, if the bins are no wider than the standard deviation of a window.
_CORRECTION_ROUNDS = 2
_MAX_SLOPE = 3.0  # The correction is a series that holds up to this many kT from cell to cell.


def _log_mean_over_centre(grid: RectangularGrid, energies: Array) -> Array:
    """ln(mean of exp(−energy) over a cell / its value at the centre), for each row of energies.

    The mean of a smooth function is its value at the centre, plus 1/24 of its second difference
    along each axis.
    """
    cells = np.arange(grid.n_cells)
    ratio = np.ones(energies.shape)
    for axis in range(grid.ndim):
        for side in (-1, 1):
            drop = energies - energies[:, adjacent_cells(grid, cells, axis, side)]
            ratio += np.expm1(drop.clip(max=_MAX_SLOPE)) / 24
    return np.log(ratio)


class Wham:
    """The smooth free energy for given `counts` of independent frames, under given `biases`.

    Both have a row for each group and a column for each cell. The results are `energies`, in kT,
    the chosen `stiffness`, and the factorised `hessian` of the cost.

    Besides u, the Hessian has one variable for each group but the first: the logarithm of the
    constant that normalises its probabilities. Eliminating those would couple all cells, and fill
    the matrix. The first is held in place, since a constant added to u changes nothing.
    """

    def __init__(self, grid: RectangularGrid, counts: Array, biases: Array) -> None:
        self.differences = third_differences(grid)
        self._roughness = self.differences.T @ self.differences
        self._counts = counts.sum(axis=0)
        self._totals = counts.sum(axis=1)
        self._log_factors = at_centers = np.log(grid.volumes) - biases
        # The penalty does not see a polynomial of degree two along each walled axis.
        rank = grid.n_cells - np.where(grid.periodic, 1, 3).prod()
        # A stiffer penalty would flatten even a wave that is as long as the grid.
        stiffest = (max(grid.shape) / np.pi) ** 6
        stiffnesses = [each for each in _STIFFNESSES if each < stiffest]
        energies, best = np.zeros(grid.n_cells), -np.inf
        for stiffness in progress(iter(stiffnesses), "smoothing F"):
            energies, hessian = self._minimise(energies, stiffness)
            log_determinant = np.log(np.abs(hessian.U.diagonal())).sum()
            log_evidence = (rank * np.log(stiffness) - log_determinant) / 2
            log_evidence -= self._cost(energies, stiffness)
            if log_evidence > best:
                best, self.stiffness = log_evidence, stiffness
            elif log_evidence < best - _EVIDENCE_DROP:
                break
        self.stiffness /= _UNDERSMOOTHING
        # The search has gone on past the best stiffness, so its last energies are a close start.
        self.energies, hessian = energies, None
        # A count measures the mean density in a cell, while a model needs u at the centre. Taking
        # the one for the other would make barriers too low.
        for _ in range(_CORRECTION_ROUNDS):
            self._log_factors = at_centers + _log_mean_over_centre(grid, self.energies + biases)
            self.energies, hessian = self._minimise(self.energies, self.stiffness, hessian)
        self.hessian: SuperLU = hessian

    def log_expected(self, energies: Array) -> Array:
        """The logarithm of the count that each group (row) should have in each cell (column)."""
        return np.log(self._totals)[:, None] + log_softmax(self._log_factors - energies, axis=1)

    def _cost(self, energies: Array, stiffness: float) -> float:
        """Minus the log-likelihood, up to a constant, plus the penalty for roughness."""
        log_normalisations = logsumexp(self._log_factors - energies, axis=1)
        penalty = stiffness / 2 * np.sum((self.differences @ energies) ** 2)
        return self._counts @ energies + self._totals @ log_normalisations + penalty

    def _factorise_hessian(self, expected: Array, stiffness: float) -> SuperLU:
        """The second derivatives of the cost, where the groups expect these counts."""
        coupling = sparse.csr_array(-expected[1:] * (expected[1:] > _NEGLIGIBLE_COUNT))
        of_cells = sparse.diags_array(expected.sum(axis=0)) + stiffness * self._roughness
        of_groups = sparse.diags_array(self._totals[1:])
        return factorise(sparse.block_array([[of_cells, coupling.T], [coupling, of_groups]]))

    def _minimise(
        self, energies: Array, stiffness: float, hessian: SuperLU | None = None
    ) -> tuple[Array, SuperLU]:
        """Go from these energies to the minimum of the cost, by Newton's method."""
        gain, is_stale = np.inf, False
        for _ in range(_MAX_ITERATIONS):
            expected = np.exp(self.log_expected(energies))
            gradient = (
                self._counts - expected.sum(axis=0) + stiffness * (self._roughness @ energies)
            )
            if hessian is None or is_stale:
                hessian = self._factorise_hessian(expected, stiffness)
            step = -hessian.solve(np.r_[gradient, 0 * self._totals[1:]])[: len(energies)]
            cost = self._cost(energies, stiffness)
            trials = (energies + length * step for length in _STEP_LENGTHS)
            energies = next((u for u in trials if self._cost(u, stiffness) < cost), energies)
            gain, earlier_gain = -gradient @ step / 2, gain
            if gain < _TOLERANCE:
                break
            is_stale = gain > _MAX_SHARE_LEFT * earlier_gain
        return energies, hessian
