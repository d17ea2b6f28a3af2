"""Compare a rate on irregular cells with the same rate on a rectangular reference.

Errors are given as ln(rate on the grid / rate in the continuum). `accuracy/rayleigh.py` explains
the Rayleigh quotient, which here carries a rate together with the solution that it comes from.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...flux.methods import EXACT_METHODS
from ...grids import VoronoiGrid
from ..accuracy import (
    TARGET_ERROR,
    GridError,
    ModeGridErrors,
    RayleighQuotient,
    Region,
    grid_error,
    mode_quotient,
)
from ..assembly import Assembly
from ..solvers.elimination import KilledChain
from ..solvers.separable import ProductModes
from .coarseness import rough_error
from .other_models import OtherModels

# The diagnostics check only this many modes, since each costs one error estimate. So a reference is
# solved for further ones only on request.
MODES_TO_CHECK = 10


def _rectangular_error(assembly: Assembly, quotient: RayleighQuotient) -> GridError:
    """The grid error of a rate on a rectangular grid."""
    return grid_error(assembly.domain.neighbour_tables([assembly.chain])[0], quotient)


def _compare(
    models: OtherModels,
    quotient: RayleighQuotient,
    solve: Callable[[Assembly], RayleighQuotient],
    always: bool,
) -> GridError:
    """The error of the rate in `quotient`; `solve` finds the same rate in another model.

    Unless `always`, the reference is solved only if the coarseness exceeds `TARGET_ERROR`. That is
    well below the threshold for a warning, since the centres may see only the foot of a barrier.
    """
    error = rough_error(models.assembly, quotient)
    # The comparison is optional. If it cannot be made, the coarseness still warns of trouble.
    with suppress(ValueError, MemoryError):
        exact_rate = quotient.rate  # the rate on the same cells with the flux method "exact"
        if models.assembly.method not in EXACT_METHODS:
            exact_rate = solve(models.with_exact_method).rate
            error.method = math.log(quotient.rate / exact_rate)
        if (always or abs(error.total) > TARGET_ERROR) and models.reference:
            found = solve(models.reference)
            of_reference = _rectangular_error(models.reference, found)
            # The comparison cannot tell the causes apart, so `smooth` takes the whole difference.
            error.smooth = math.log(exact_rate / found.rate) + of_reference.signed
            # The reference's own error is only estimated, so keep half of it as a safety margin.
            error.higher_order = abs(of_reference.total) / 2
            # The edges of regions cannot be to blame for more than the error that was found.
            error.worst_edges = min(error.worst_edges, abs(error.smooth))
            error.is_rough = False
    return error


def _transition_quotient(assembly: Assembly, regions: list[Region]) -> RayleighQuotient:
    """Solve for the rate from a source to a target, or for the escape into a single region."""
    chain = assembly.chain
    stationary = np.exp(chain.log_stationary)
    outside = ~np.any([region.mask for region in regions], axis=0)
    solver = KilledChain(chain, outside)
    if len(regions) == 1:
        times = np.zeros(chain.size)
        times[outside] = solver.solve(np.ones(outside.sum()))
        return RayleighQuotient.of_escape(times, stationary, regions[0])
    source, target = regions
    backward = source.mask.astype(float)  # the probability of having come from the source
    backward[outside] = solver.solve((chain.rates @ backward)[outside])
    flux = stationary[target.mask] @ (chain.rates @ backward)[target.mask]
    return RayleighQuotient.of_flux(flux, backward, stationary, regions)


class ReferenceModeErrors:
    """The counterpart of `ModeGridErrors` for irregular cells: the grid error of each mode."""

    def __init__(self, modes: ProductModes, models: OtherModels) -> None:
        self._modes, self._models = modes, models
        self._solved: dict[Assembly, ProductModes] = {}
        self._cache: dict[tuple[int, bool], GridError] = {}  # keys: the arguments of `of_mode`

    def screened(self, n: int) -> GridError:
        """Enough of the error of mode n to decide on a warning."""
        return self.of_mode(n, always=False)

    def of_mode(self, n: int, always: bool = True) -> GridError:
        """The grid error of mode n > 0. Unless `always`, a small coarseness stands in for it."""
        k = len(self._modes.rates)

        def solve(other: Assembly) -> RayleighQuotient:
            if other not in self._solved or len(self._solved[other].rates) <= n:
                count = min(k, MODES_TO_CHECK) if n < MODES_TO_CHECK else k
                self._solved[other] = ProductModes([other.chain], count)
            return mode_quotient(self._solved[other], 0, n - 1)

        if (n, always) not in self._cache:
            quotient = mode_quotient(self._modes, 0, n - 1)
            self._cache[n, always] = _compare(self._models, quotient, solve, always)
        return self._cache[n, always]


ModeErrors = ModeGridErrors | ReferenceModeErrors


def mode_errors(assembly: Assembly, modes: ProductModes) -> ModeErrors:
    """The estimator for the grid errors of a model's modes that suits its grid."""
    if isinstance(assembly.grid, VoronoiGrid):
        return ReferenceModeErrors(modes, OtherModels(assembly, assembly.grid))
    return ModeGridErrors(modes, assembly.domain.neighbour_tables)


def transition_error(assembly: Assembly, quotient: RayleighQuotient) -> GridError:
    """The grid error of the rate of going to a region, on any grid."""
    if not isinstance(assembly.grid, VoronoiGrid):
        return _rectangular_error(assembly, quotient)
    models = OtherModels(assembly, assembly.grid)

    def solve(other: Assembly) -> RayleighQuotient:
        regions = [models.region_in(other, region) for region in quotient.regions]
        return _transition_quotient(other, regions)

    return _compare(models, quotient, solve, always=False)
