"""Eigenvalues of large grids in many dimensions: Chebyshev-filtered block iteration.

A polynomial of A that is small above a cut and large below it turns any block into the slowest
modes. The block holds random vectors, so it finds every copy of a repeated eigenvalue. It is kept
in single precision for as long as that is enough.
"""

import itertools
import math
from functools import reduce

import numpy as np

from ..checks import Array
from ..resources import fits_in_memory, n_threads, progress, require_memory
from .block import Block
from .chain import Chain
from .guess import Witnesses, mean_field_modes, on_grid
from .modes import LARGE, ROUNDING, TRUSTED, Modes, bounded_modes, ritz_errors, rounding_floor

# Products per vector after which multigrid would have finished. Stored links are slower to apply.
_MAX_PRODUCTS, _MAX_STORED_PRODUCTS = 4000, 1000
_TOLERANCE, _LARGE_TOLERANCE = 1e-11, 3e-8  # relative; the latter is in reach of single precision
_SINGLE_EPS = float(np.finfo(np.float32).eps)
_CROWDED = 0.85  # a wanted eigenvalue this near the block's last one would converge too slowly
_WITNESSES = 3  # random vectors beside a guess; fewer would need longer filters
_RISK = 1e-6  # of missing a mode, where a guess lacks it
_FIRST_CUT, _FIRST_DEGREE = 0.25, 8  # damps the bulk of the spectrum, where most of the noise is
_EARLY_GROWTH = 6.5  # as in that first filter
# ln of what one filter may do to the slowest mode, so that the others keep their digits beside it.
_MOST_IN_SINGLE, _MOST_IN_DOUBLE = 10, 12


def _spectral_bound(chain: Chain) -> float:
    """Gershgorin's, for A or for Q."""
    row_sums = reduce(np.add.outer, [factor.sum(axis=1) for factor in chain.couplings]).ravel()
    return float(min((chain.exit_rates + row_sums).max(), 2 * chain.exit_rates.max())) * 1.001


def _block_bytes(chain: Chain, size: int, count: int) -> int:
    """In double precision: the block or twice its result, a vector per thread, and the matrix."""
    vectors = max(size, 2 * count) + min(n_threads(), size) + 3
    return 8 * vectors * chain.size + (
        0 if chain.is_stencil else 8 * (size * chain.size + 3 * chain.n_links)
    )


def _degree(cut: float, rate: float, growth: float, most: float) -> int:
    """To amplify `rate` by exp(growth) against all above `cut`, both as shares of the top.

    A rate of zero grows faster, and by no more than exp(most).
    """
    longest = most / (2 * math.atanh(math.sqrt(cut)))
    per_product = 2 * math.sqrt(max(cut - rate, 0.01 * cut))
    return 2 * math.ceil(min(longest, max(4, growth / per_product)) / 2)


class _Iteration:
    """Filters and Ritz steps in turn. Each Ritz step tells where to cut next, and how hard."""

    def __init__(self, chain: Chain, count: int, size: int, guess: bool) -> None:
        self.chain, self.count, self.top = chain, count, _spectral_bound(chain)
        self.filters = [(_FIRST_CUT * self.top, _FIRST_DEGREE)]
        self.witnesses: Witnesses | None = None
        self.block = Block(chain, self._guess(size) if guess else [])
        self.block.grow(size)
        self.excess = self._previous_excess = math.inf  # of the error bounds over their goal

    def _guess(self, size: int) -> list[Array]:
        """Start vectors, unless a cluster reaches the witnesses, which could then tell nothing."""
        rates, terms = mean_field_modes(self.chain, size)
        n_guessed = size - _WITNESSES
        if len(rates) < size or rates[self.count - 1] > _CROWDED * rates[n_guessed]:
            return []
        self.witnesses = Witnesses(self.chain.size, n_guessed, size, self.top)
        # The guess also tells how far the cut will come down, which spares some Ritz steps.
        while len(self.filters) < 4 and (cut := self.filters[-1][0] / 2.5) > 1.5 * rates[-1]:
            self.filters.append((cut, _degree(cut / self.top, 0, _EARLY_GROWTH, _EARLY_GROWTH)))
        return [on_grid(self.chain, terms, mode) for mode in range(n_guessed)]

    def step(self) -> None:
        for cut, degree in self.filters:
            self.block.filter(cut, self.top, degree)
        self.values, self.residuals, rotation = self.block.ritz()
        self.errors = ritz_errors(self.values, self.residuals)
        tolerance = _TOLERANCE if self.chain.size <= LARGE else _LARGE_TOLERANCE
        goal = np.maximum(tolerance * self.values[: self.count], 1e-300)
        if not self.block.is_single:
            goal = np.maximum(goal, rounding_floor(self.chain, self.block.vectors[: self.count]))
        self._previous_excess = self.excess
        self.excess = float((self.errors[: self.count] / goal).max())
        self.doubt = 0.0  # ln of the chance of a missing mode, over that which is accepted
        if self.witnesses:
            self.witnesses.follow(self.filters, rotation)
            chance = self.witnesses.log_chance(self.values, self.residuals, self.count)
            self.doubt = max(0, chance - math.log(_RISK))

    @property
    def still_needed(self) -> float:
        """The fewest products that could do, were the wanted modes far below the cut."""
        cut = max(self.values[-1] / self.top, 1e-15)
        return math.log(min(max(self.excess, 1), 1e16)) / (4 * math.sqrt(cut))

    @property
    def is_crowded(self) -> bool:
        last = self.count - 1
        near = self.values[last] > _CROWDED * self.values[-1]
        return bool(near and self.residuals[last] < 0.05 * self.values[-1])

    def _is_down_to_noise(self) -> bool:
        """Single precision ends with residuals near its rounding; where exactly, progress tells."""
        residuals = self.residuals[: self.count] / (_SINGLE_EPS * self.top)
        stuck = self.excess > self._previous_excess / 2
        return bool(residuals.max() < 0.5 or (stuck and residuals.min() < 5))

    def plan(self) -> None:
        if self.block.is_single and self.excess > 1 and self._is_down_to_noise():
            self.block.to_double()
        cut = self.values[-1] / self.top
        larger = min(2 * len(self.values), 64 + 2 * self.count, self.chain.size - 1)
        has_room = larger > len(self.values) and self.is_crowded
        if has_room and fits_in_memory(_block_bytes(self.chain, larger, self.count)):
            self.block.grow(larger)
            cut *= 1.5
        cut = min(max(cut, 1e-15), 0.9)
        # The errors go with the square of the residuals. One more e-fold saves a further step.
        growth = max(math.log(max(self.excess, 1)) / 2, self.doubt / _WITNESSES) + 1
        most = _MOST_IN_SINGLE if self.block.is_single else _MOST_IN_DOUBLE
        degree = _degree(cut, self.values[self.count - 1] / self.top, growth, most)
        self.filters = [(cut * self.top, degree)]

    def modes(self, converged: bool) -> Modes:
        errors = self.errors if converged else None
        return bounded_modes(self.chain, self.values, errors, self.block.take(self.count))


def chebyshev_modes(chain: Chain, count: int, hand_over: bool = False) -> Modes:
    """The `count` slowest modes, with absolute error bounds.

    With `hand_over`, stop as soon as the slowest is seen to be too slow for such bounds, or
    multigrid to be quicker.
    """
    size = min(2 * math.ceil((count + max(5, count // 2)) / 2), chain.size - 1)
    require_memory(_block_bytes(chain, size, count), f"finding {count + 1} modes of this grid")
    typical_exit = np.einsum("i,i,i", *[chain.sqrt_stationary] * 2, chain.exit_rates)
    too_slow = ROUNDING * typical_exit / (TRUSTED / 10) if hand_over else -math.inf
    most = _MAX_STORED_PRODUCTS if hand_over and not chain.is_stencil else _MAX_PRODUCTS
    iteration, products, steps_in_doubt = _Iteration(chain, count, size, chain.is_stencil), 0, 0
    for _ in progress(itertools.count(), "eigenvalues"):
        iteration.step()
        products += sum(degree for _, degree in iteration.filters)
        converged = iteration.excess <= 1 and not iteration.doubt
        if converged or iteration.values[0] < too_slow or products + iteration.still_needed > most:
            break
        steps_in_doubt += iteration.excess <= 1
        if iteration.witnesses and (iteration.is_crowded or steps_in_doubt > 3):
            iteration.block.take(0)  # the guess has failed; free its memory and start at random
            iteration = _Iteration(chain, count, size, guess=False)
        else:
            iteration.plan()
    return iteration.modes(converged)
