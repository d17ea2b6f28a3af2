"""The grid error of each eigenvalue of a spectrum.

A mode is an eigenvector of Q, and its rate is minus its eigenvalue. If the potential is a sum of
one term per axis, the axes move independently, and each is solved as a small model of its own,
called a factor. Any other model has a single factor: itself. The rate of a mode is a sum of one
rate from each factor, so the error is estimated within each factor and then combined.

A *chain* is a Markov chain: the jump process of a rate matrix Q.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..solvers.chain import Chain
from ..solvers.separable import ProductModes
from .discretization import GridError, grid_error
from .neighbours import NeighbourTable
from .rayleigh import RayleighQuotient


def mode_quotient(modes: ProductModes, factor: int, index: int) -> RayleighQuotient:
    """The Rayleigh quotient of one mode of a single factor; `index` counts that factor's modes."""
    sqrt_pi = modes.factors[factor].sqrt_stationary
    of_factor = modes.modes[factor]
    # The solver's vectors are √π times the right eigenvectors. Dividing by √π amplifies rounding
    # errors, but only in cells where π is too small to affect the estimate.
    right = of_factor.vectors[index] / np.maximum(sqrt_pi, 1e-300)
    return RayleighQuotient.of_mode(of_factor.rates[index], right, sqrt_pi)


class ModeGridErrors:
    """Estimates the grid error of a mode on a rectangular grid on first use, and remembers it.

    `make_tables` returns a `NeighbourTable` for each factor of `modes`.
    """

    def __init__(
        self, modes: ProductModes, make_tables: Callable[[list[Chain]], list[NeighbourTable]]
    ) -> None:
        self._modes = modes
        self._make_tables = make_tables
        self._cache: dict[tuple[int, int], GridError] = {}  # keys: (factor, index of its mode)

    @cached_property
    def _tables(self) -> list[NeighbourTable]:
        """The neighbour table of each factor."""
        return self._make_tables(self._modes.factors)

    def screened(self, n: int) -> GridError:
        """Enough of the error of mode n to decide on a warning. Here all of it is cheap."""
        return self.of_mode(n)

    def of_mode(self, n: int) -> GridError:
        """The grid error of the rate of mode n > 0."""
        parts = self._modes.parts(n)
        rates = [self._modes.modes[factor].rates[index] for factor, index in parts]
        return GridError.of_sum([self._of_factor(*part) for part in parts], rates)

    def _of_factor(self, factor: int, index: int) -> GridError:
        """The grid error of one mode of a single factor; `index` counts that factor's modes."""
        if (factor, index) not in self._cache:
            quotient = mode_quotient(self._modes, factor, index)
            self._cache[factor, index] = grid_error(self._tables[factor], quotient)
        return self._cache[factor, index]
