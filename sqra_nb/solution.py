"""The slowest modes of a model, and what can be read off them. `Spectrum` is the public face."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from .accuracy import GridError, Lattice, Process, grid_error, sensitivity
from .checks import Array
from .domain import Domain
from .resources import require_memory
from .solvers import TRUSTED, Chain
from .solvers.separable import ProductModes, split_axes


def _positive_side(vector: Array, root: Array) -> float:
    """The probability where a mode, given as √π·r, is positive.

    A mode that empties a tiny corner is all but zero elsewhere, and a large well may have its sign
    by chance. If nine tenths of the side lie under a hundredth of its height, they do not count.
    """
    positive = vector > 0
    vector, root = vector[positive], root[positive]
    takes_part = vector * (vector @ root) >= 0.01 * (vector @ vector) * root
    whole, core = float(root @ root), float(root[takes_part] @ root[takes_part])
    return whole if core > 0.1 * whole else core


class Solution:
    """The first `k` eigenpairs of a product of independent chains, which may be just one.

    Mode n takes one mode from each factor, and its errors and populations follow from theirs.
    """

    def __init__(self, domain: Domain, factors: Sequence[Chain], k: int) -> None:
        split = None if len(factors) > 1 else split_axes(factors[0])
        self.domain = domain
        self.product = ProductModes(split[0], k, split[1]) if split else ProductModes(factors, k)
        self.rates, self.errors = self.product.rates, self.product.errors
        self._grid_errors: dict[tuple[int, int], GridError] = {}

    @cached_property
    def vectors(self) -> tuple[Array, Array]:
        return self.product.eigenvectors()

    @cached_property
    def _lattices(self) -> list[Lattice]:
        return self.domain.lattices(self.product.factors)

    def _grid_error_of_factor(self, factor: int, index: int) -> GridError:
        if (factor, index) not in self._grid_errors:
            root, modes = self.product.factors[factor].sqrt_stationary, self.product.modes[factor]
            # The solver's own vector will do: its noise sits where no probability flows.
            right = modes.vectors[index] / np.maximum(root, 1e-300)
            process = Process.of_mode(modes.rates[index], right, root)
            self._grid_errors[factor, index] = grid_error(self._lattices[factor], process)
        return self._grid_errors[factor, index]

    def grid_error(self, n: int) -> GridError | None:
        """Of mode n > 0; None if the grid has no estimate."""
        if not self._lattices:
            return None
        parts = self.product.parts(n)
        rates = [self.product.modes[factor].rates[index] for factor, index in parts]
        return GridError.of_sum([self._grid_error_of_factor(*part) for part in parts], rates)

    def population(self, n: int) -> float:
        """The probability where mode n is positive, or where it is negative if that is less."""
        positive, negative = 1.0, 0.0
        for factor, index in self.product.parts(n):
            root = self.product.factors[factor].sqrt_stationary
            vector = self.product.modes[factor].vectors[index]
            same, opposite = _positive_side(vector, root), _positive_side(-vector, root)
            positive, negative = (
                positive * same + negative * opposite,
                positive * opposite + negative * same,
            )
        return min(positive, negative) if n else 1.0

    @cached_property
    def _chain(self) -> Chain:
        return Chain.product(self.product.factors)

    def _sensitivity(self, rate: float, right: Array) -> Array:
        return sensitivity(self._chain, Process.of_mode(rate, right, self._chain.sqrt_stationary))

    def sensitivity(self, n: int) -> Array:
        return self._sensitivity(self.rates[n], self.vectors[1][:, n])

    def masses(self, n: int) -> Array:
        """Where mode n lives: π r², which sums to 1."""
        return self.vectors[0][:, n] * self.vectors[1][:, n]

    @cached_property
    def sensitivities(self) -> Array:
        right = self.vectors[1]
        require_memory(8 * right.size + 128 * len(right), "the sensitivity", "lower k")
        result = np.zeros(right.shape)
        for n in range(1, len(self.rates)):
            result[:, n] = self.sensitivity(n)
        return result

    def uncertainty(self, errors: Array) -> Array:
        """The most that changes of u by up to `errors` can do to each rate, to first order."""
        count = len(self.rates)
        return self._with_all_copies._uncertainty(errors)[:count] if count > 1 else np.zeros(1)

    @cached_property
    def _with_all_copies(self) -> "Solution":
        """A solution that goes on past the last eigenvalue, which may be a repeated one."""
        longer, size = self, math.prod(factor.size for factor in self.product.factors)
        while len(longer.rates) < size and longer.rates[-1] <= self.rates[-1] * (1 + TRUSTED):
            count = min(2 * len(longer.rates) - len(self.rates) + 1, size)
            longer = Solution(self.domain, self.product.factors, count)
        return longer

    def _uncertainty(self, errors: Array) -> Array:
        def bound(slopes: Array) -> float:
            return float(np.abs(slopes) @ np.where(slopes == 0, 0, errors))  # an error may be inf

        relative = np.array([bound(column) for column in self.sensitivities.T])
        distinct = np.flatnonzero(np.diff(self.rates) > TRUSTED * self.rates[1:]) + 1
        for copies in np.split(np.arange(len(self.rates)), distinct):
            if len(copies) > 1 and np.isfinite(relative[copies]).all():
                # A change may pick any mixture of a repeated eigenvalue's vectors.
                rate, right = self.rates[copies[0]], self.vectors[1][:, copies].T
                coupled = np.diag(relative[copies])
                for a, b in combinations(range(len(copies)), 2):
                    mixtures = [(right[a] + sign * right[b]) / math.sqrt(2) for sign in (1, -1)]
                    plus, minus = (self._sensitivity(rate, mixture) for mixture in mixtures)
                    coupled[a, b] = coupled[b, a] = bound((plus - minus) / 2)
                relative[copies] = np.linalg.norm(coupled, 2)
        return relative * self.rates
