"""The slowest modes of a chain that is a product of independent chains, its *factors*.

If the energy is a sum of one term per axis, the axes move independently and each is a factor. Every
mode of the product then combines one mode of each factor: their decay rates add, and their
eigenvectors multiply. So only the small factors are solved. Any other chain counts as a product of
one factor. π is the stationary distribution, and the *rate* of a mode is its decay rate −κ.
"""

import math
from functools import cached_property
from operator import getitem
from typing import Any

import numpy as np

from ..inputs.checks import EPS, Array
from ..inputs.resources import require_memory
from . import slowest_modes
from .chain import Chain, outer_product, outer_sum
from .direct import direct_modes
from .eigenvectors import right_eigenvectors
from .modes import Modes


def split_axes(chain: Chain) -> tuple[list[Chain], float] | None:
    """Split a chain into one chain per axis, or return None if ln π is not a sum over the axes.

    Also returns a bound on the relative error that the split causes in any eigenvalue.
    """
    if len(chain.shape) == 1:
        return None
    logs = chain.log_stationary.reshape(chain.shape)
    # If ln π is a sum, each term can be read off, up to a constant, by moving along its axis from
    # any one cell. Start from the most probable cell.
    peak: tuple[Any, ...] = np.unravel_index(logs.argmax(), logs.shape)
    profiles = [
        logs[(*peak[:axis], slice(None), *peak[axis + 1 :])] - logs[peak]
        for axis in range(logs.ndim)
    ]
    # `spread` is the range, from least to greatest, of the difference between ln π and the sum of
    # these terms. Ignoring that difference changes no eigenvalue by more than a factor exp(spread),
    # which is a relative error of about `spread`.
    spread = float(np.ptp(chain.log_stationary - outer_sum(profiles)))
    if spread > 1e-8:  # This is a hundredth of the relative error that the library promises.
        return None
    axes = zip(chain.couplings, profiles, strict=True)
    return [Chain([coupling], profile) for coupling, profile in axes], spread


def _positive_probability(vector: Array, sqrt_pi: Array) -> float:
    """The total probability of the cells where a right eigenvector r = vector / √π is positive.

    If a mode only empties a rarely visited region, r is large there and nearly zero elsewhere. A
    large well may then have the same sign by chance, and would swamp the total. So the cells where
    r is below 1 % of its typical positive value are left out, if they hold nine tenths or more of
    the total.
    """
    positive = vector > 0
    vector = vector[positive]
    sqrt_pi = sqrt_pi[positive]
    # With r = vector / √π, the typical value of r is Σπr² / Σπr: a mean that favours the cells
    # where r is large. Test whether r is at least 1 % of it, without dividing by a tiny √π.
    significant = vector * (vector @ sqrt_pi) >= 0.01 * (vector @ vector) * sqrt_pi
    total = float(sqrt_pi @ sqrt_pi)
    significant_total = float(sqrt_pi[significant] @ sqrt_pi[significant])
    return total if significant_total > 0.1 * total else significant_total


def _solve_axes(axes: list[Chain], k: int) -> list[Modes]:
    """The modes of each axis that can be part of the `k` slowest modes of their product."""
    # Allow 100 bytes for each entry of the largest table of sums in `ProductModes`.
    require_memory(100 * k * max(min(k, a.size) for a in axes), f"listing {k:,} modes", "lower k")
    # Identical axes have the same key, and are solved only once.
    keys = [axis.log_stationary.tobytes() + axis.coupling.data.tobytes() for axis in axes]
    distinct = dict(zip(keys, axes, strict=True))
    solved = {key: direct_modes(axis, min(k, axis.size) - 1) for key, axis in distinct.items()}
    return [solved[key] for key in keys]


class ProductModes:
    """The `k` slowest modes of a product of independent chains. Mode 0 is the stationary one.

    `rates` holds their rates in ascending order, and `errors` the absolute error bounds. `modes[f]`
    holds the non-stationary modes of `factors[f]` alone. `model_error` is the relative error of
    having treated the chain as a product.
    """

    def __init__(self, factors: list[Chain], k: int, model_error: float = 0.0) -> None:
        self.factors = factors
        self.size = math.prod(factor.size for factor in factors)  # the number of cells
        self.modes = (
            [slowest_modes(factors[0], k - 1)] if len(factors) == 1 else _solve_axes(factors, k)
        )

        # Take in the factors one by one, each time keeping the `k` smallest sums of their rates.
        self.rates = self.errors = np.zeros(1)
        # Entry [n, f] says which mode of factor f is part of mode n; 0 is the stationary one.
        self._factor_modes: Array = np.zeros((1, 0), dtype=np.intp)
        for modes in self.modes:
            # sums[old, new] combines mode `old` of the earlier factors with mode `new` of this one.
            sums = np.add.outer(self.rates, np.r_[0, modes.rates])
            old, new = np.unravel_index(np.argsort(sums, axis=None, kind="stable")[:k], sums.shape)
            self.rates = sums[old, new]
            self.errors = self.errors[old] + np.r_[0, modes.errors][new]
            self._factor_modes = np.column_stack([self._factor_modes[old], new])
        # Adding up the factors' rates causes one rounding error per factor.
        self.errors += (model_error + len(factors) * EPS) * self.rates

    def parts(self, n: int) -> list[tuple[int, int]]:
        """The pairs (f, index) for which mode n contains the mode `index` of `self.modes[f]`.

        Factors that are stationary in mode n are left out.
        """
        chosen = enumerate(self._factor_modes[n])
        return [(factor, int(mode) - 1) for factor, mode in chosen if mode]

    def population(self, n: int) -> float:
        """The probability of the less probable of the two regions that mode n connects.

        The mode moves probability between the region where its eigenvector is positive and the one
        where it is negative. The stationary mode has population 1.
        """
        positive = 1.0
        negative = 0.0
        for factor, index in self.parts(n):
            sqrt_pi = self.factors[factor].sqrt_stationary
            vector = self.modes[factor].vectors[index]
            plus = _positive_probability(vector, sqrt_pi)
            minus = _positive_probability(-vector, sqrt_pi)
            # A product is positive where its two factors have the same sign.
            positive, negative = (
                positive * plus + negative * minus,
                positive * minus + negative * plus,
            )
        return min(positive, negative) if n else 1.0

    @cached_property
    def chain(self) -> Chain:
        """The product of all the factors, as one chain."""
        return Chain.product(self.factors)

    def right_vectors(self, work_bytes: int = 16) -> Array:
        """The right eigenvectors of the product's rate matrix, as the rows of a new array.

        The caller is assumed to need as large an array again, and `work_bytes` for each cell.
        """
        require_memory(
            (16 * len(self.rates) + work_bytes) * self.size,
            f"listing eigenvectors on {self.size:,} cells",
            "lower k, or for a sum over the axes build one model per axis",
        )
        per_factor = list(map(right_eigenvectors, self.factors, self.modes))
        if len(per_factor) == 1:
            return per_factor[0]
        result = np.empty((len(self.rates), self.size))
        for row, chosen in zip(result, self._factor_modes, strict=True):
            row[:] = outer_product(map(getitem, per_factor, chosen))
        return result

    @cached_property
    def eigenvectors(self) -> tuple[Array, Array]:
        """The left and the right eigenvectors of the product's rate matrix, as columns.

        These go to the user, who may change them. So later results start from `right_vectors`.
        """
        right = self.right_vectors()
        # left = π · right. Multiplying by √π twice also works where π itself would underflow.
        sqrt_pi = outer_product(factor.sqrt_stationary for factor in self.factors)
        left = right * sqrt_pi
        left *= sqrt_pi
        return left.T, right.T


def solve_product(factors: list[Chain], k: int) -> ProductModes:
    """The `k` slowest modes of a product of chains. A single chain is split by axis if possible."""
    if len(factors) == 1 and (split := split_axes(factors[0])):
        axes, model_error = split
        return ProductModes(axes, k, model_error)
    return ProductModes(factors, k)
