"""The grid error of a rate on hexagonal or Voronoi cells, by comparison with a rectangular grid.

Irregular cells have no rows and columns along which to take finite differences. So the same
problem is solved again on a *reference*: a rectangular grid with narrower cells, whose own small
error `accuracy/` can estimate and remove. What remains of the difference is the error of the
irregular cells. The energies of the reference come from the user's function, or else by
interpolation between the centres.

That takes an extra solve, so a cheap sign, the *coarseness*, first tells whether it is needed.
Errors are given as ln(rate on the grid / rate in the continuum), and u is the energy in kT.
`accuracy/rayleigh.py` explains the Rayleigh quotient, its function f and its "shares".
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..flux.methods import EXACT_METHODS
from ..grids import RectangularGrid, VoronoiGrid
from ..grids.subsets import find_cells
from ..grids.voronoi import interpolate, is_in_a_cell
from ..inputs.checks import Array
from ..inputs.fields import try_evaluate
from ..inputs.interfaces import Function
from .accuracy import (
    WARNING_THRESHOLD,
    GridError,
    ModeGridErrors,
    RayleighQuotient,
    Region,
    grid_error,
    mode_quotient,
)
from .accuracy.missing_cells import rate_gains
from .assembly import Assembly, assemble
from .solvers.chain import row_indices
from .solvers.elimination import KilledChain
from .solvers.separable import ProductModes

# The least number of cells of the reference, for each dimension in which one is affordable. With
# 64 bins per axis, the rates of smooth landscapes are typically within 1 % of the continuum.
_MIN_CELLS = {1: 2_000, 2: 64**2, 3: 24**3}
_MAX_CELLS = 300_000  # a reference of this size takes a few seconds
# The reference leaves out cells this many kT above the model's highest. They hold no probability
# to speak of, and their energies could be large enough to overflow.
_HEADROOM = 20.0
_CLIFF = 10.0  # a cell this many kT above a neighbour is on a cliff, and is hardly ever visited
_FIRST_MODES = 10  # a warning needs no more modes than these, and more would take longer

Measure = Callable[[Assembly], RayleighQuotient]  # solves the same problem on another model


def rectangular_error(assembly: Assembly, quotient: RayleighQuotient) -> GridError:
    """The grid error of a rate on a rectangular grid."""
    return grid_error(assembly.domain.neighbour_tables([assembly.chain])[0], quotient)


class Reference:
    """Estimates the grid errors of one model on a `VoronoiGrid` or a `HexagonalGrid`."""

    def __init__(self, assembly: Assembly, grid: VoronoiGrid) -> None:
        self._assembly, self._grid = assembly, grid

    def _rough_error(self, quotient: RayleighQuotient) -> GridError:
        """The coarseness, in the place of the grid error, and the errors from missing cells."""
        chain, u, f = self._assembly.chain, self._assembly.u, quotient.values
        # Each face is listed in both directions, from cell i to cell j, with half of its share.
        i, j = row_indices(chain.coupling), chain.coupling.indices
        log_flows = np.log(chain.coupling.data) + chain.log_stationary[[i, j]].mean(axis=0)
        steps = f[j] - f[i]
        shares = quotient.currents(log_flows, steps) * steps * quotient.adjoint_slopes(i, j) / 2
        cell_shares = np.bincount(i, shares, len(u))
        # The error grows with the squares of the steps from cell to cell, both in u and in f. Two
        # cells on either side of a barrier can have the same u, so take the mean over all the
        # faces of a cell. For steps in u along a line, the error is step²/24. Twice that allows for
        # the faces across the slope, which have no step.
        squared_steps = np.bincount(i, np.minimum(np.abs(u[j] - u[i]), 100) ** 2) / np.bincount(i)
        coarseness = cell_shares @ squared_steps / 12 + shares @ (steps / np.ptp(f)) ** 2
        # A region's edge can lie anywhere along the links that cross it.
        edges = sum(shares[region.mask[i] != region.mask[j]].sum() for region in quotient.regions)
        lost = self._assembly.domain.corrections.lost_weights
        gains = rate_gains(lost, np.arange(len(u)), cell_shares, quotient.variance_shares)
        cut, unsampled = np.sum(gains, axis=1)
        return GridError(0.0, coarseness + edges, 0.0, edges, 0.0, cut, unsampled, is_rough=True)

    def error(self, quotient: RayleighQuotient, measure: Measure, always: bool) -> GridError:
        """The error of a rate, by comparison if `always` or if the coarseness calls for it."""
        error = self._rough_error(quotient)
        # The comparison is optional. If it cannot be made, the coarseness still warns of trouble.
        with suppress(ValueError, MemoryError):
            rate = quotient.rate
            if self._assembly.method not in EXACT_METHODS:
                rate = measure(self._with_exact_method).rate
                error.method = math.log(quotient.rate / rate)
            if (always or abs(error.total) > WARNING_THRESHOLD) and self._rectangular:
                found = measure(self._rectangular)
                own = rectangular_error(self._rectangular, found)
                error.smooth = math.log(rate / found.rate) + own.signed
                # The reference's own estimate is good to a factor of two.
                error.higher_order = abs(own.total) / 2
                error.worst_edges = min(error.worst_edges, abs(error.smooth))
                error.is_rough = False
        return error

    def of_transitions(self, quotient: RayleighQuotient) -> GridError:
        """The error of the rate from a source to a target, or of the escape rate into a target."""

        def measure(other: Assembly) -> RayleighQuotient:
            regions = [self._region_in(other, region) for region in quotient.regions]
            return _transition_quotient(other, regions)

        return self.error(quotient, measure, always=False)

    def _region_in(self, other: Assembly, region: Region) -> Region:
        """The same region, as a mask over the cells of another model."""
        points = other.grid.centers[other.domain.cells]
        inside = try_evaluate(region.predicate, points) if region.predicate else None
        if inside is None:
            cells, is_kept = find_cells(self._assembly.domain.cells, self._grid.locate(points))
            inside = region.mask[cells] & is_kept
        if not inside.any():
            raise ValueError("the region holds no cell of the reference; enlarge it")
        return Region(inside == 1, region.predicate)

    @cached_property
    def _with_exact_method(self) -> Assembly:
        """The model on the same cells, with the flux method "exact"."""
        assembly = self._assembly
        u = np.full(self._grid.n_cells, np.inf)
        u[assembly.domain.cells] = assembly.u
        owners = find_cells(assembly.domain.cells, np.arange(self._grid.n_cells))[0]
        return assemble(self._grid, u, 1.0, self._diffusion_at(owners), "exact", None, True, None)

    def _diffusion_at(self, owners: Array) -> Array:
        """D in these cells of the model."""
        return np.broadcast_to(self._assembly.domain.diffusion, (1, self._assembly.n_cells))[
            0, owners
        ]

    @cached_property
    def _rectangular(self) -> Assembly | None:
        """The model on the rectangular reference; None if that would take too long."""
        assembly, grid = self._assembly, self._grid
        n_cells = max(_MIN_CELLS.get(grid.ndim, math.inf), 2**grid.ndim * assembly.n_cells)
        if n_cells > _MAX_CELLS:
            return None
        fine = self._rectangular_grid(n_cells)
        points, cells = fine.centers, assembly.domain.cells
        # The owner of a point is the irregular cell with the nearest centre.
        grid_owners = grid.locate(points)
        owners, is_included = find_cells(cells, grid_owners)
        potential, diffusion = assembly.functions.potential, assembly.functions.diffusion

        energies = self._evaluate(potential, assembly.energies, points)
        if potential is None or energies is None:
            energies = self._interpolate(points, owners)
        else:
            # Let the function draw its own walls of +inf, in place of the outlines of the cells.
            at_owners = try_evaluate(potential, grid.centers)
            is_included |= at_owners is not None and at_owners[grid_owners] == np.inf
        # Beyond the `radius` of the cells, go on only uphill. That takes in the flanks of the
        # valleys, but no well that the points were not meant to cover.
        is_included &= is_in_a_cell(grid, points) | (energies > assembly.energies[owners])
        u = (energies - assembly.energies.min()) / assembly.kT
        u[~(is_included & (np.abs(u) < assembly.u.max() + _HEADROOM))] = np.inf

        of_owners = self._diffusion_at(owners)
        found = self._evaluate(diffusion, self._diffusion_at(np.arange(len(cells))), points)
        values = of_owners if found is None else np.where(found > 0, found, of_owners)
        return assemble(fine, u, 1.0, values, "exact", None, True, None)

    def _interpolate(self, points: Array, owners: Array) -> Array:
        """The energies at points within the model's cells `owners`, from those at the centres."""
        assembly = self._assembly
        energies, links = assembly.energies, assembly.chain.coupling
        lowest_neighbour = np.minimum.reduceat(energies[links.indices], links.indptr[:-1])
        # Beside a cliff, a smooth curve would swing far below the data and dig a false well. So the
        # cells on a cliff are left out, and keep their own energy throughout.
        is_smooth = energies - lowest_neighbour < _CLIFF * assembly.kT
        cells = assembly.domain.cells[is_smooth]
        found = interpolate(self._grid, cells, energies[is_smooth], points)
        # Nor may any point lie more than 1 kT below its own cell and all neighbours of that cell.
        floor = np.minimum(energies, lowest_neighbour)[owners] - assembly.kT
        return np.where(is_smooth[owners], np.maximum(found, floor), energies[owners])

    def _rectangular_grid(self, n_cells: float) -> RectangularGrid:
        """About `n_cells` squares or cubes that cover the model's cells."""
        grid = self._grid
        centers = grid.centers[self._assembly.domain.cells]
        # The points may fill only a small part of the box. Cover them, and one long link more.
        margin = grid.faces.distances.max()
        around = np.column_stack([centers.min(axis=0) - margin, centers.max(axis=0) + margin])
        within_walls = around.clip(grid.bounds[:, :1], grid.bounds[:, 1:])
        bounds = np.where(np.array(grid.periodic)[:, None], grid.bounds, within_walls)
        lengths = bounds[:, 1] - bounds[:, 0]
        width = (lengths.prod() / n_cells) ** (1 / grid.ndim)
        return RectangularGrid(bounds, np.ceil(lengths / width), grid.periodic)

    def _evaluate(
        self, function: Function | None, at_centers: Array, points: Array
    ) -> Array | None:
        """The user's function at the points; None if there is none, or it cannot be used.

        The function may depend on variables that have changed since the model was built. So it
        must still give the values `at_centers` that the model holds.
        """
        if function is None:
            return None
        again = try_evaluate(function, self._grid.centers[self._assembly.domain.cells])
        if again is None or not np.allclose(again, at_centers, rtol=1e-9, atol=0):
            return None
        return try_evaluate(function, points)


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

    def __init__(self, modes: ProductModes, reference: Reference) -> None:
        self._modes, self._reference = modes, reference
        self._solved: dict[Assembly, ProductModes] = {}

    def screened(self, n: int) -> GridError:
        """Enough of the error of mode n to decide on a warning."""
        return self.of_mode(n, always=False)

    def of_mode(self, n: int, always: bool = True) -> GridError:
        """The grid error of mode n > 0. Unless `always`, a small coarseness stands in for it."""
        k = len(self._modes.rates)

        def measure(other: Assembly) -> RayleighQuotient:
            if other not in self._solved or len(self._solved[other].rates) <= n:
                count = min(k, _FIRST_MODES) if n < _FIRST_MODES else k
                self._solved[other] = ProductModes([other.chain], count)
            return mode_quotient(self._solved[other], 0, n - 1)

        return self._reference.error(mode_quotient(self._modes, 0, n - 1), measure, always)


ModeErrors = ModeGridErrors | ReferenceModeErrors


def mode_errors(assembly: Assembly, modes: ProductModes) -> ModeErrors:
    """The estimator for the grid errors of a model's modes that suits its grid."""
    if isinstance(assembly.grid, VoronoiGrid):
        return ReferenceModeErrors(modes, Reference(assembly, assembly.grid))
    return ModeGridErrors(modes, assembly.domain.neighbour_tables)


def transition_error(assembly: Assembly, quotient: RayleighQuotient) -> GridError:
    """The grid error of the rate of going to a region, on any grid."""
    if isinstance(assembly.grid, VoronoiGrid):
        return Reference(assembly, assembly.grid).of_transitions(quotient)
    return rectangular_error(assembly, quotient)
