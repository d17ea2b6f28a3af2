"""Corrections to the grid-error estimate for what the values at the cell centres cannot show.

Finite differences cannot locate a discontinuity inside a cell, such as the edge of a layer with
small D, or a curved wall of infinite energy. So the user's function is evaluated again at points
between the centres, but only next to such a jump.

The same look at a model's boundary also feeds `missing_cells.py`, which estimates what is lost with
the cells that the model leaves out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..flux.diffusion import Diffusion
from ..grids import Grid, RectangularGrid
from ..grids.subsets import adjacent_cells, bins_of, find_cells, mesh_of, neighbour_indices
from ..inputs.checks import Array
from ..inputs.fields import try_evaluate
from ..inputs.interfaces import FieldLike
from .missing_cells import LostWeights, Rim

_JUMP_RATIO = 2.0  # if D differs between neighbours by a larger factor, it counts as discontinuous
_ACROSS_CELL = (np.arange(16) + 0.5) / 16  # the points to evaluate, as fractions of a cell's width
# A correction that needs more points is skipped. A grid with so many cells at jumps is fine enough
# for the position of a jump within its cell not to matter.
_MAX_POINTS = 2_000_000


@dataclass
class SubcellCorrections:
    """The corrections for each cell of a model. A field is None if it does not apply."""

    lost_weights: LostWeights = (None, None)  # see `missing_cells.py`
    # How far beyond the cell's faces the true walls lie, in cell widths, summed over the faces.
    wall_offsets: Array | None = None
    # Shape (axes, cells): true where a slanted wall, which the grid turns into a staircase, has
    # removed a neighbour along that axis.
    staircase: Array | None = None
    # Shape (axes, cells): the mean of 1/D across the cell, minus 1/D at its centre.
    missed_resistivity: Array | None = None


def _values_across(
    grid: RectangularGrid, function: FieldLike, cells: Array, axis: int, fractions: Array
) -> Array | None:
    """Evaluate a function on a line through each cell, parallel to an axis; one row per cell.

    The points lie at these `fractions` of the cell's width from its lower face, and may lie outside
    the cell. The result is None if there are no points or too many, or if the function fails or is
    an array.
    """
    if not callable(function) or not 0 < len(cells) * len(fractions) <= _MAX_POINTS:
        return None
    centers = np.column_stack(mesh_of(grid, cells))
    points = np.repeat(centers[:, None], len(fractions), axis=1)
    edges = grid.edges[axis]
    bins = bins_of(grid, cells, axis)
    along = edges[bins, None] + np.diff(edges)[bins, None] * fractions
    lower, upper = grid.bounds[axis]
    points[..., axis] = lower + (along - lower) % (upper - lower)  # wrap around a periodic axis
    values = try_evaluate(function, points.reshape(-1, grid.ndim))
    return None if values is None else values.reshape(len(cells), -1)


def missed_resistivity(
    grid: Grid, kept: Array | None, given: list[FieldLike], at_centers: Diffusion
) -> Array | None:
    """The mean of 1/D across each cell beside a jump in D, minus 1/D at the cell's centre.

    `kept` holds the grid indices of the model's cells, or is None if no cell is excluded. `given`
    is D as the user gave it, and `at_centers` holds its values in the cells. Both have one entry
    per axis, or one for all axes. The result has the shape (axes, cells), or is None if no function
    for D has a jump that can be examined.
    """
    if not isinstance(grid, RectangularGrid) or not any(map(callable, given)):
        return None
    cells = np.arange(grid.n_cells) if kept is None else kept
    missed = np.zeros((grid.ndim, len(cells)))
    for axis, neighbours in enumerate(neighbour_indices(grid, cells)):
        function, values = given[axis % len(given)], at_centers[axis % len(given)]
        is_jump = np.abs(np.log(values[neighbours] / values)) > np.log(_JUMP_RATIO)
        at_jump = (is_jump & (neighbours >= 0)).any(axis=0)
        samples = _values_across(grid, function, cells[at_jump], axis, _ACROSS_CELL)
        if samples is not None:
            # D is known to be positive only at the centres, so fall back on the centre's value.
            samples = np.where(samples > 0, samples, values[at_jump, None])
            missed[axis, at_jump] = (1 / samples).mean(axis=1) - 1 / values[at_jump]
    return missed if missed.any() else None


def _add_irregular_faces(
    grid: Grid, cells: Array, energy_of: Callable[[Array], Array], rim: Rim
) -> None:
    """Hand the faces of the model's `cells` to the `rim`, on a grid that is not rectangular."""
    faces = grid.faces
    for near, far in (faces.cells.T, faces.cells.T[::-1]):  # each face, seen from either side
        positions, is_kept = find_cells(cells, near)
        sizes = (faces.areas * faces.distances / grid.volumes[near])[is_kept]
        cells_across = grid.n_cells ** (1 / grid.ndim)
        rim.add_faces(positions[is_kept], energy_of(far[is_kept]), sizes, cells_across)


def boundary_corrections(
    grid: Grid, cells: Array, potential: FieldLike, energy_of: Callable[[Array], Array], kT: float
) -> SubcellCorrections:
    """The corrections for the boundary between the model's `cells` and the excluded cells.

    A neighbour is excluded either by the cut-off or by an energy of +inf, which is a hard wall.
    `potential` is V as the user gave it, and `energy_of` returns the energies of any cells, given
    their grid indices. A grid that is not rectangular has only lost weights.
    """
    energies = energy_of(cells)
    # A `Surface` can be called like a function, but is a table all the same.
    rim = Rim(grid, energies, kT, not callable(potential) or hasattr(potential, "energies"))
    if not isinstance(grid, RectangularGrid):
        _add_irregular_faces(grid, cells, energy_of, rim)
        return SubcellCorrections(rim.lost_weights())

    cut_energy = energies.max()  # approximates the energy at which max_energy ends the model
    offsets = np.zeros(len(cells))
    at_boundary = np.zeros((grid.ndim, len(cells)), dtype=bool)
    for axis, side in product(range(grid.ndim), (-1, 1)):
        next_energies = energy_of(adjacent_cells(grid, cells, axis, side))
        rim.add_faces(np.arange(len(cells)), next_energies, np.ones(len(cells)), grid.shape[axis])
        is_excluded, at_wall = next_energies > cut_energy, next_energies == np.inf
        at_boundary[axis] |= is_excluded
        # Interpolate V linearly to find where it crosses the cut-off, as a fraction of the way from
        # this centre to the next. Subtract 0.5 to measure from the face between them.
        at_cut = is_excluded & ~at_wall
        steps = next_energies[at_cut] - energies[at_cut]
        offsets[at_cut] += (cut_energy - energies[at_cut]) / steps - 0.5
        # Locate a hard wall by how much of the line to the next centre has a finite energy.
        samples = _values_across(grid, potential, cells[at_wall], axis, 0.5 + side * _ACROSS_CELL)
        if samples is not None:
            offsets[at_wall] += (samples < np.inf).mean(axis=1) - 0.5
    if not callable(potential):  # The walls of an array lie exactly on the faces.
        return SubcellCorrections(rim.lost_weights())
    # A cell that meets the boundary along several axes is a corner of a staircase.
    staircase = at_boundary & (at_boundary.sum(axis=0) > 1)
    return SubcellCorrections(rim.lost_weights(), offsets, staircase)
