"""The grid error of a rate, on any grid and for any flux method.

Errors are given as ln(rate on the grid / rate in the continuum). A `RayleighQuotient` carries a
rate together with the solution that it comes from.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..assembly import Assembly
from ..flux import networks
from ..flux.methods import EXACT_METHODS
from ..grids import RectangularGrid
from ..grids.subsets import find_cells
from ..solvers.elimination import KilledChain
from ..solvers.separable import ProductModes
from .coarseness import rough_error
from .discretization import TARGET_ERROR, GridError, grid_error
from .rayleigh import RayleighQuotient, Region
from .reference_grid import reference_model, region_in

# The diagnostics check only this many modes, since each costs one error estimate. So another model
# is solved for further ones only on request.
MODES_TO_CHECK = 10

# Finds, in another model of the same problem, the rate whose error is wanted.
Solve = Callable[[Assembly], RayleighQuotient]


class Estimator:
    """Estimates the grid errors of one model's rates."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly

    @cached_property
    def _reference(self) -> Assembly | None:
        return reference_model(self.assembly)

    @cached_property
    def _with_exact_method(self) -> "Estimator":
        """The estimator for the model on the same cells with the flux method "exact"."""
        assembly, grid = self.assembly, self.assembly.grid
        places, included = find_cells(assembly.cells, np.arange(grid.n_cells))
        diffusion = assembly.diffusion.take(places, axis=1, mode="clip")
        network = networks(grid, "exact", diffusion, included)[0].among(included)
        problem = replace(assembly.problem, method="exact")
        return Estimator(replace(assembly, problem=problem, networks=[network]))

    def of_rate(
        self, quotient: RayleighQuotient, solve: Solve, always: bool, axis: int | None = None
    ) -> GridError:
        """The error of the rate in `quotient`, which may belong to one independent `axis`.

        Irregular cells have no rows along which to take finite differences, so they are compared
        with a rectangular reference. Unless `always`, that is solved only if the coarseness exceeds
        `TARGET_ERROR`. This is well below the threshold for a warning, since the centres may see
        only the foot of a barrier.
        """
        if self.assembly.problem.method not in EXACT_METHODS:
            exact = solve(self._with_exact_method.assembly)
            error = self._with_exact_method.of_rate(exact, solve, always)
            return replace(error, method=math.log(quotient.rate / exact.rate))
        if isinstance(self.assembly.grid, RectangularGrid):
            return grid_error(self.assembly, quotient, axis)
        error = rough_error(self.assembly, quotient)
        # The comparison is optional. If it cannot be made, the coarseness still warns of trouble.
        with suppress(ValueError, MemoryError):
            if (always or abs(error.total) > TARGET_ERROR) and self._reference:
                found = solve(self._reference)
                of_reference = grid_error(self._reference, found)
                # The comparison cannot tell the causes apart, so `smooth` takes all the difference.
                error.smooth = math.log(quotient.rate / found.rate) + of_reference.signed
                # The reference's own error is only estimated, so keep half of it as a margin.
                error.higher_order = abs(of_reference.total) / 2
                # The edges of regions cannot be to blame for more than the error that was found.
                error.worst_edges = min(error.worst_edges, abs(error.smooth))
                error.is_rough = False
        return error

    def of_transition(self, quotient: RayleighQuotient) -> GridError:
        """The error of the rate of going to a region."""

        def solve(other: Assembly) -> RayleighQuotient:
            regions = [region_in(other, self.assembly, region) for region in quotient.regions]
            return _transition_quotient(other, regions)

        return self.of_rate(quotient, solve, always=False)


def _transition_quotient(assembly: Assembly, regions: list[Region]) -> RayleighQuotient:
    """Solve for the rate from a source to a target, or for the escape into a single region."""
    chain = assembly.chain
    outside = ~np.any([region.mask for region in regions], axis=0)
    solver = KilledChain(chain, outside)
    if len(regions) == 1:
        return RayleighQuotient.of_escape(chain, solver.solve(np.ones(chain.size)), *regions)
    backward = solver.extend(regions[0].mask)  # the probability of having come from the source
    return RayleighQuotient.of_flux(chain, backward, regions)


class ModeErrors:
    """Estimates the grid error of each of some modes on first use, and remembers it.

    If the axes move independently, the rate of a mode is a sum of one rate from each of these
    *factors*. So the error is estimated within each factor, and then combined.
    """

    def __init__(self, estimator: Estimator, modes: ProductModes) -> None:
        self._estimator, self.modes = estimator, modes
        self._solved: dict[Assembly, ProductModes] = {}  # the modes of other models
        self._cache: dict[tuple[int, int], GridError] = {}  # keys: (factor, index of its mode)

    def of_mode(self, n: int, always: bool = True) -> GridError:
        """The grid error of mode n > 0. Unless `always`, a small coarseness may stand in for it."""
        parts = self.modes.parts(n)
        rates = [self.modes.modes[factor].rates[index] for factor, index in parts]
        return GridError.of_sum([self._of_factor(*part, always) for part in parts], rates)

    def _of_factor(self, factor: int, index: int, always: bool) -> GridError:
        """The grid error of one mode of a single factor; `index` counts that factor's modes."""
        k = len(self.modes.rates)

        def solve(other: Assembly) -> RayleighQuotient:
            if other not in self._solved or len(self._solved[other].rates) <= index + 1:
                count = min(k, MODES_TO_CHECK) if index + 1 < MODES_TO_CHECK else k
                self._solved[other] = ProductModes([other.chain], count)
            return _mode_quotient(self._solved[other], 0, index)

        error = self._cache.get((factor, index))
        if not error or (always and error.is_rough):
            quotient = _mode_quotient(self.modes, factor, index)
            axis = factor if len(self.modes.factors) > 1 else None
            error = self._estimator.of_rate(quotient, solve, always, axis)
            self._cache[factor, index] = error
        return error


def _mode_quotient(modes: ProductModes, factor: int, index: int) -> RayleighQuotient:
    """The Rayleigh quotient of one mode of a single factor; `index` counts that factor's modes."""
    chain, of_factor = modes.factors[factor], modes.modes[factor]
    # The solver's vectors are √π times the right eigenvectors. Dividing by √π amplifies rounding
    # errors, but only in cells where π is too small to affect the estimate.
    right = of_factor.vectors[index] / np.maximum(chain.sqrt_stationary, 1e-300)
    return RayleighQuotient.of_mode(chain, of_factor.rates[index], right)
