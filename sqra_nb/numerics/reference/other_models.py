"""Build other models of a problem on irregular cells, with which to compare its rates.

The main one is the *reference*, on a rectangular grid with narrower cells. Its energies come from
the user's function, or else by interpolation between the centres. The *owner* of a point is the
irregular cell with the nearest centre, and u is the energy in kT.
"""

import math
from functools import cached_property

import numpy as np

from ...grids import Grid, RectangularGrid, VoronoiGrid
from ...grids.subsets import find_cells
from ...grids.voronoi import interpolate, is_in_a_cell
from ...inputs.checks import Array
from ...inputs.fields import try_evaluate
from ...inputs.interfaces import Function
from ..accuracy import Region
from ..assembly import Assembly, assemble

# The least number of cells of the reference, for each dimension in which one is affordable. With
# 64 bins per axis, the rates of smooth landscapes are typically within 1 % of the continuum.
_MIN_CELLS = {1: 2_000, 2: 64**2, 3: 24**3}
_MAX_CELLS = 300_000  # a reference of this size takes a few seconds
# The reference leaves out cells this many kT above the model's highest. They hold no probability
# to speak of, and their energies could be large enough to overflow. So could those as far below.
_HEADROOM = 20.0
_CLIFF = 10.0  # a cell this many kT above a neighbour is on a cliff, and is hardly ever visited


def _exact_model(grid: Grid, u: Array, diffusion: Array) -> Assembly:
    """The model of the energies `u` with the flux method "exact", on its largest piece."""
    return assemble(grid, u, 1.0, diffusion, largest_component=True)


class OtherModels:
    """Builds, on first use, other versions of one model on a `VoronoiGrid` or a `HexagonalGrid`."""

    def __init__(self, assembly: Assembly, grid: VoronoiGrid) -> None:
        self.assembly, self._grid = assembly, grid
        # D in each of the model's cells, also if it is a constant.
        self._diffusion = np.resize(assembly.domain.diffusion, assembly.n_cells)

    @cached_property
    def with_exact_method(self) -> Assembly:
        """The model on the same cells, with the flux method "exact"."""
        assembly = self.assembly
        u = np.full(self._grid.n_cells, np.inf)
        u[assembly.domain.cells] = assembly.u
        owners = find_cells(assembly.domain.cells, np.arange(self._grid.n_cells))[0]
        return _exact_model(self._grid, u, self._diffusion[owners])

    @cached_property
    def reference(self) -> Assembly | None:
        """The model on the rectangular reference; None if that would take too long."""
        assembly, grid = self.assembly, self._grid
        n_cells = max(_MIN_CELLS.get(grid.ndim, math.inf), 2**grid.ndim * assembly.n_cells)
        if n_cells > _MAX_CELLS:
            return None
        fine = self._rectangular_grid(n_cells)
        points, cells = fine.centers, assembly.domain.cells
        grid_owners = grid.locate(points)
        owners, is_included = find_cells(cells, grid_owners)
        potential, diffusion = assembly.functions.potential, assembly.functions.diffusion

        energies = self._evaluate(potential, assembly.energies, points)
        if potential is None or energies is None:
            energies = self._interpolate(points, owners)
        else:
            # A cell whose centre lies in a wall of +inf is missing, although part of it may be
            # outside the wall. So include its points, and let the function say which are in it.
            at_centers = try_evaluate(potential, grid.centers)
            if at_centers is not None:
                is_included |= at_centers[grid_owners] == np.inf
        # Include a point beyond the `radius` of the cells only if it lies higher than its owner.
        # That takes in the sides of the valleys, but no well that the cells do not cover.
        is_included &= is_in_a_cell(grid, points) | (energies > assembly.energies[owners])
        u = (energies - assembly.energies.min()) / assembly.kT
        u[~(is_included & (np.abs(u) < assembly.u.max() + _HEADROOM))] = np.inf

        of_owners = self._diffusion[owners]
        found = self._evaluate(diffusion, self._diffusion, points)
        values = of_owners if found is None else np.where(found > 0, found, of_owners)
        return _exact_model(fine, u, values)

    def _interpolate(self, points: Array, owners: Array) -> Array:
        """The energies at points within the model's cells `owners`, from those at the centres."""
        assembly = self.assembly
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
        centers = grid.centers[self.assembly.domain.cells]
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
        again = try_evaluate(function, self._grid.centers[self.assembly.domain.cells])
        if again is None or not np.allclose(again, at_centers, rtol=1e-9, atol=0):
            return None
        return try_evaluate(function, points)

    def region_in(self, other: Assembly, region: Region) -> Region:
        """The same region, as a mask over the cells of another model."""
        points = other.grid.centers[other.domain.cells]
        inside = try_evaluate(region.predicate, points) if region.predicate else None
        if inside is None:
            cells, is_kept = find_cells(self.assembly.domain.cells, self._grid.locate(points))
            inside = region.mask[cells] & is_kept
        if not inside.any():
            raise ValueError("the region holds no cell of the reference; enlarge it")
        return Region(inside == 1, region.predicate)
