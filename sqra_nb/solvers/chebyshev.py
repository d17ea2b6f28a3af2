"""The slowest modes of large grids in many dimensions, by Chebyshev-filtered subspace iteration.

A is the symmetric form of −Q (see `chain.py`). Its eigenvalues are the decay rates of the modes,
called *rates* here. Multiplying a vector by a polynomial p(A) multiplies its component along a mode
of rate λ by p(λ). If p is large only at small λ, repeating that turns almost any set of vectors
into the slowest modes. The terms used below are:

    block        the set of vectors. It has a few *spare* ones beyond the number of modes wanted.
    filter       the polynomial p. It is a Chebyshev polynomial: among those of its degree that
                 stay within ±1 for all λ above a threshold, it grows fastest below the threshold.
    cut          that threshold. It has nothing to do with the energy cut-off `max_energy`.
    gain         ln p(λ), the logarithm of the factor by which a filter amplifies a mode.
    product      one multiplication of a vector by A. A filter of degree n costs n per vector.
    Ritz value   an approximate eigenvalue θ. A *Rayleigh–Ritz step* finds the combinations x of
                 the block's vectors that best approximate eigenvectors, and θ = xᵀA x for each.
                 The largest θ becomes the next cut.
    residual     the length of A x − θ x, which is zero for an exact eigenvector.
    cluster      a group of nearly equal eigenvalues, which a filter can hardly tell apart.

The block starts with random vectors, so it finds every copy of a repeated eigenvalue. On large
rectangular grids it starts from guessed modes instead (`guess.py`). Three *test vectors* are still
random, to reveal any slow mode that the guess lacks. The block stays in single precision (float32)
as long as that is accurate enough.
"""

import itertools
import math

import numpy as np

from ..inputs.checks import Array
from ..inputs.resources import fits_in_memory, n_threads, one_blas_thread, progress, require_memory
from .chain import Chain, outer_sum
from .guess import RandomTestVectors, mean_field_modes, mean_field_vector
from .modes import (
    LARGE_CHAIN,
    ROUNDING,
    TRUSTED,
    Modes,
    ritz_errors,
    rounding_floor,
)
from .vector_block import ChebyshevFilter, VectorBlock

# In the time of this many products with each vector, the other eigensolver (`direct.py`, using
# multigrid) would have finished. The limit is lower if A is a stored sparse matrix, since a product
# then takes longer than with the compiled loops of `stencil.py`.
_MAX_PRODUCTS = 4000
_MAX_SPARSE_PRODUCTS = 1000
# The relative error to aim for in each eigenvalue. Large chains get a looser tolerance, which
# single precision can reach.
_TOLERANCE = 1e-11
_LARGE_CHAIN_TOLERANCE = 3e-8
_SINGLE_EPS = float(np.finfo(np.float32).eps)
# A wanted eigenvalue above this fraction of the block's largest Ritz value would converge too
# slowly: it lies so near the cut that a filter hardly amplifies its mode.
_CLUSTER_RATIO = 0.85
# The number of random test vectors that accompany a guess. Fewer would need longer filters.
_N_TEST_VECTORS = 3
# The accepted probability of overlooking a slow mode, given that the guess lacks that mode.
_MISS_PROBABILITY = 1e-6
# The cut of the first filter, as a fraction of the upper bound on all eigenvalues, and its degree.
# This filter suppresses the many fast modes that make up most of a random vector.
_FIRST_CUT = 0.25
_FIRST_DEGREE = 8
# This is added to the predicted degree of each filter. Too low a degree would cost another
# Rayleigh–Ritz step, which takes about as long as this many products with A.
_EXTRA_DEGREE = 10
# With a guess, several more filters are planned at the start. Each gives a mode of rate zero this
# gain, which is comparable to that of the first filter.
_EARLY_GAIN = 6.5
# One filter may give the slowest mode at most this gain, in single and in double precision. The
# faster modes in the same vector then keep at least three correct digits. A larger gain would drown
# them in the rounding error of the amplified mode.
_MAX_GAIN_SINGLE = 10
_MAX_GAIN_DOUBLE = 12


def _spectral_bound(chain: Chain) -> float:
    """An upper bound on the eigenvalues of A, with 0.1 % to spare.

    By Gershgorin's theorem, no eigenvalue of a matrix exceeds the largest sum of absolute values in
    one of its rows. A and −Q have the same eigenvalues, so the smaller of their two bounds holds.
    """
    row_sums = outer_sum(factor.sum(axis=1) for factor in chain.couplings)
    bound_for_a = (chain.exit_rates + row_sums).max()
    bound_for_q = 2 * chain.exit_rates.max()
    return float(min(bound_for_a, bound_for_q)) * 1.001


def _block_bytes(chain: Chain, size: int, count: int) -> int:
    """The peak memory for finding `count` modes with `size` vectors in double precision."""
    # Count the arrays with one entry per cell: the block, or two copies of the result if that is
    # more; one work array per thread; and three more.
    vectors = max(size, 2 * count) + min(n_threads(), size) + 3
    for_sparse_matrix = 0 if chain.is_stencil else size * chain.size + 3 * chain.n_links
    return 8 * (vectors * chain.size + for_sparse_matrix)


def _filter_degree(cut: float, rate: float, gain: float, max_gain: float) -> int:
    """The even degree at which a filter amplifies a mode at `rate` by the factor exp(gain).

    `cut` and `rate` are fractions of the upper bound on all eigenvalues. Slower modes grow faster,
    so the degree is limited such that a mode of rate zero grows by no more than about
    exp(max_gain).
    """
    max_degree = max_gain / (2 * math.atanh(math.sqrt(cut)))
    # Each degree adds about 2√(cut − rate) to the gain. A rate that is above the cut, or less than
    # 1 % below it, is treated as if it lay 1 % below.
    gain_per_degree = 2 * math.sqrt(max(cut - rate, 0.01 * cut))
    degree = min(max_degree, gain / gain_per_degree + _EXTRA_DEGREE)
    return 2 * math.ceil(degree / 2)


class _Iteration:
    """The state of an iteration that seeks `count` modes with a block of `size` vectors.

    `step` applies the planned filters and does a Rayleigh–Ritz step. `plan` then chooses the cut
    and degree of the next filter. Ritz values, residuals, errors and cuts are all fractions of
    `spectral_bound`, the upper bound on the eigenvalues of A.
    """

    def __init__(self, chain: Chain, count: int, size: int, guess: bool) -> None:
        self.chain = chain
        self.count = count
        self.spectral_bound = _spectral_bound(chain)
        self.filters = [ChebyshevFilter(_FIRST_CUT, _FIRST_DEGREE, np.ones(size, bool))]
        self.test_vectors: RandomTestVectors | None = None
        self.block = VectorBlock(chain, self._guess(size) if guess else [], self.spectral_bound)
        self.block.grow(size)
        # The largest ratio, among the wanted modes, of the error bound to the error that is aimed
        # for (the *goal*). At 1 or less, all wanted rates are accurate enough.
        self.error_ratio = self._previous_error_ratio = math.inf

    def _guess(self, size: int) -> list[Array]:
        """Return start vectors from the guess of `guess.py`, and plan the first filters for them.

        Returns no vectors if too few modes can be guessed. It also returns none if the last wanted
        rate is close to the first rate beyond the guessed vectors. The test vectors converge to
        modes from that rate on, and could then not tell a missing slow mode from those.
        """
        rates, terms = mean_field_modes(self.chain, size)
        n_guessed = size - _N_TEST_VECTORS
        if len(rates) < size or rates[self.count - 1] > _CLUSTER_RATIO * rates[n_guessed]:
            return []
        self.test_vectors = RandomTestVectors(self.chain.size, n_guessed, size)
        # The guessed rates predict how far the cut will come down. Plan up to four filters at once,
        # with cuts that fall towards those rates, which saves the Rayleigh–Ritz steps in between.
        lowest_cut = 1.5 * rates[-1] / self.spectral_bound
        while len(self.filters) < 4:
            cut = self.filters[-1].cut / 2.5
            if not cut > lowest_cut:
                break
            degree = _filter_degree(cut, 0, _EARLY_GAIN, _EARLY_GAIN)
            self.filters.append(ChebyshevFilter(cut, degree, np.ones(size, bool)))
        # The guessed spare vectors are accurate enough after two filters. So if more than two are
        # planned, those vectors skip the last filter.
        if len(self.filters) > 2:
            self.filters[-1].applies_to[self.count : n_guessed] = False
        return [mean_field_vector(self.chain, terms, mode) for mode in range(n_guessed)]

    def step(self) -> None:
        """Apply the planned filters, do a Rayleigh–Ritz step, and measure the remaining error."""
        for polynomial in self.filters:
            self.block.filter(polynomial)
        self.values, self.residuals, rotation = self.block.rayleigh_ritz()
        self.errors = ritz_errors(self.values, self.residuals)
        tolerance = _TOLERANCE if self.chain.size <= LARGE_CHAIN else _LARGE_CHAIN_TOLERANCE
        goal = np.maximum(tolerance * self.values[: self.count], 1e-300)
        if not self.block.is_single:
            # No further iteration can bring an error below the rounding of double precision.
            floor = rounding_floor(self.chain, self.block.vectors[: self.count])
            goal = np.maximum(goal, floor / self.spectral_bound)
        self._previous_error_ratio = self.error_ratio
        self.error_ratio = float((self.errors[: self.count] / goal).max())
        # This is ln(probability of a missed mode / accepted probability), or 0 if that is negative.
        self.excess_risk = 0.0
        if self.test_vectors:
            self.test_vectors.record(self.filters, rotation)
            risk = self.test_vectors.log_miss_probability(self.values, self.residuals, self.count)
            self.excess_risk = max(0, risk - math.log(_MISS_PROBABILITY))

    @property
    def min_products_left(self) -> float:
        """The fewest further products with A that could bring the errors down to their goal.

        In the best case the wanted modes lie far below the cut, and each product reduces their
        errors by the factor exp(4√cut).
        """
        cut = max(self.values[-1], 1e-15)
        reduction = min(max(self.error_ratio, 1), 1e16)
        return math.log(reduction) / (4 * math.sqrt(cut))

    @property
    def is_clustered(self) -> bool:
        """Whether the last wanted eigenvalue is too close to the block's largest Ritz value."""
        last = self.count - 1
        is_near = self.values[last] > _CLUSTER_RATIO * self.values[-1]
        # A Ritz value with a large residual may still move, so it is no evidence of a cluster.
        return bool(is_near and self.residuals[last] < 0.05 * self.values[-1])

    def _needs_double_precision(self) -> bool:
        """Whether the rounding of single precision keeps the residuals from falling any further.

        The level at which they stop varies, but is near ε = 1.2e-7, the relative spacing of float32
        numbers. It counts as reached if all wanted residuals are under ε/2, or if one is under 5ε
        and the last step failed to halve the error.
        """
        residuals = self.residuals[: self.count] / _SINGLE_EPS
        is_stuck = self.error_ratio > self._previous_error_ratio / 2
        return bool(residuals.max() < 0.5 or (is_stuck and residuals.min() < 5))

    def _vectors_to_filter(self) -> Array:
        """The mask of the vectors that need the next filter.

        Guessed vectors converge long before the random test vectors do, and can then be skipped.
        """
        if not self.test_vectors:
            return np.ones(len(self.block.vectors), bool)
        count = self.count
        last_rate = self.values[count - 1]
        # An eigenvalue's error scales as the square of its residual, so a residual of this size
        # would just bring `error_ratio` down to 1.
        wanted_limit = self.residuals[:count].max() / math.sqrt(self.error_ratio)
        # A spare vector's residual has two limits. It must be small beside the distance from its
        # Ritz value to the last wanted one, since the error bounds rely on that gap. It must also
        # be small enough not to slow the wanted vectors' convergence.
        spare_limits = np.minimum((self.values[count:] - last_rate) / 10, last_rate / 50)
        selected = self.residuals > np.r_[np.full(count, wanted_limit / 2), spare_limits]
        # Always filter the spare vectors that would hold the largest part of a missed mode.
        components = np.abs(self.test_vectors.components(last_rate)[:, count:]).max(axis=0)
        selected[count + np.argsort(components)[-_N_TEST_VECTORS:]] = True
        return selected

    def plan(self) -> None:
        """Choose the next filter, after raising the precision or enlarging the block if needed."""
        if self.block.is_single and self.error_ratio > 1 and self._needs_double_precision():
            self.block.to_double()
        cut = self.values[-1]
        # If a cluster reaches from the wanted eigenvalues up to the cut, double the block (up to a
        # limit) and raise the cut, so that the cut comes to lie above the cluster.
        larger = min(2 * len(self.values), 64 + 2 * self.count, self.chain.size - 1)
        should_grow = larger > len(self.values) and self.is_clustered
        if should_grow and fits_in_memory(_block_bytes(self.chain, larger, self.count)):
            self.block.grow(larger)
            cut *= 1.5
        cut = min(max(cut, 1e-15), 0.9)  # The filter needs a cut strictly between 0 and 1.
        # A gain g divides the residuals by exp(g), and so the errors by exp(2g). It also divides
        # the probability of a missed mode by exp(g) for each random test vector.
        gain = max(math.log(max(self.error_ratio, 1)) / 2, self.excess_risk / _N_TEST_VECTORS)
        max_gain = _MAX_GAIN_SINGLE if self.block.is_single else _MAX_GAIN_DOUBLE
        degree = _filter_degree(cut, self.values[self.count - 1], gain, max_gain)
        self.filters = [ChebyshevFilter(cut, degree, self._vectors_to_filter())]

    def modes(self, converged: bool) -> Modes:
        """The wanted modes, with rates in the units of Q. The iteration cannot go on after it."""
        vectors = self.block.take(self.count)
        values = self.spectral_bound * self.values[: self.count]
        # Raise a value that is below its own rounding error, so that all are positive and in order.
        floor = rounding_floor(self.chain, vectors)
        rates = np.maximum.accumulate(np.maximum(values, floor))
        errors = self.spectral_bound * self.errors[: self.count] + floor + (rates - values)
        # Without convergence, the gaps that `ritz_errors` needs are unknown. It is then only
        # certain that each eigenvalue lies between zero and its Ritz value.
        return Modes(rates, errors if converged else rates, vectors, noise=1e-3)


@one_blas_thread()  # Large chains use threads of their own, and small ones gain nothing from any.
def chebyshev_modes(chain: Chain, count: int, give_up_early: bool = False) -> Modes:
    """The `count` slowest non-stationary modes, with absolute error bounds.

    Set `give_up_early` if the solver of `direct.py` can take over. The iteration then stops as soon
    as the slowest rate proves too small to resolve, or that solver promises to be quicker.
    """
    # The block has an even number of vectors, of which at least five are spare.
    n_spare = max(5, count // 2)
    size = min(2 * math.ceil((count + n_spare) / 2), chain.size - 1)
    require_memory(_block_bytes(chain, size, count), f"finding {count + 1} modes of this grid")
    # The rounding error of a rate is about ROUNDING times the mean exit rate, Σ π_i · exit rate_i.
    # Below `min_rate`, that alone would exceed the relative error that the solvers aim for.
    sqrt_pi = chain.sqrt_stationary
    mean_exit_rate = np.einsum("i,i,i", sqrt_pi, sqrt_pi, chain.exit_rates)
    min_rate = ROUNDING * mean_exit_rate / (TRUSTED / 10) if give_up_early else -math.inf
    max_products = _MAX_SPARSE_PRODUCTS if give_up_early and not chain.is_stencil else _MAX_PRODUCTS
    iteration = _Iteration(chain, count, size, guess=chain.is_stencil)
    products = 0
    unconfirmed_steps = 0  # steps at which the errors were small, but a mode could still be missing
    for _ in progress(itertools.count(), "eigenvalues"):
        iteration.step()
        products += sum(polynomial.degree for polynomial in iteration.filters)
        converged = iteration.error_ratio <= 1 and not iteration.excess_risk
        is_unresolvable = iteration.spectral_bound * iteration.values[0] < min_rate
        is_too_costly = products + iteration.min_products_left > max_products
        if converged or is_unresolvable or is_too_costly:
            break
        if iteration.error_ratio <= 1:
            unconfirmed_steps += 1
        if iteration.test_vectors and (iteration.is_clustered or unconfirmed_steps > 3):
            # The test vectors cannot rule out that the guess lacks a mode. Free the block's memory,
            # and start again from random vectors only.
            iteration.block.take(0)
            iteration = _Iteration(chain, count, size, guess=False)
        else:
            iteration.plan()
    return iteration.modes(converged)
