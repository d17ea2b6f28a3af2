"""What the cell centres miss of a function that jumps: the edge of a slow layer, a curved wall.

No difference between cells can show these. So the function is asked again, and only beside a jump.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..checks import Array
from ..fields import values_at
from ..flux.methods import Diffusion
from ..grids import Grid, RectangularGrid
from ..grids.rectangular import values_beside
from ..interfaces import FieldLike, Function, PotentialLike

_JUMP = 2.0  # a larger ratio of D between neighbours is not taken for a smooth change
_ACROSS_CELL = (np.arange(16) + 0.5) / 16
_MAX_POINTS = 2_000_000  # a grid with more jumps than this is fine enough for them not to tell


@dataclass
class Probes:
    """Per cell of a model; None where there is nothing to tell."""

    missed_resistivity: Array | None = None  # (axes, cells): the mean of 1/D, less the centre's
    wall_offsets: Array | None = None  # how many widths past its faces the potential's walls lie
    stairs: Array | None = None  # (axes, cells): where a slanted wall has cost the cell a link


def _across(
    grid: RectangularGrid, function: Function, cells: Array, axis: int, fractions: Array
) -> Array | None:
    """The function on a line through each cell, at these fractions of its width."""
    if not 0 < len(cells) * len(fractions) <= _MAX_POINTS:
        return None
    bins = np.unravel_index(cells, grid.shape)
    centers = np.column_stack([x[i] for x, i in zip(grid.axes, bins, strict=True)])
    points, edges = np.repeat(centers[:, None], len(fractions), axis=1), grid.edges[axis]
    along = edges[bins[axis], None] + np.diff(edges)[bins[axis], None] * fractions
    lower, upper = grid.bounds[axis]
    points[..., axis] = lower + (along - lower) % (upper - lower)
    values = values_at(function, points.reshape(-1, grid.ndim))
    return None if values is None else values.reshape(len(cells), -1)


def _missed_resistivity(
    grid: RectangularGrid, fields: list[FieldLike], at_centers: Array, cells: Array
) -> Array | None:
    """`fields` and the rows of `at_centers` are for each axis, or one is for all."""
    missed = None
    for axis in range(grid.ndim):
        function, values = fields[axis % len(fields)], at_centers[axis % len(fields)]
        if not callable(function):
            continue
        known = np.full(grid.n_cells, np.nan)
        known[cells] = np.log(values[cells])
        steps = [np.abs(values_beside(grid, known, axis, side) - known)[cells] for side in (-1, 1)]
        rough = np.fmax(*steps) > np.log(_JUMP)
        if (found := _across(grid, function, cells[rough], axis, _ACROSS_CELL)) is not None:
            missed = np.zeros((grid.ndim, len(cells))) if missed is None else missed
            found = np.where(found > 0, found, values[cells[rough], None])
            missed[axis, rough] = (1 / found).mean(axis=1) - 1 / values[cells[rough]]
    return missed


def _walls(
    grid: RectangularGrid, potential: Function, energies: Array, cells: Array
) -> tuple[Array, Array]:
    """`Probes.wall_offsets` and `Probes.stairs`."""
    outside = energies.copy()
    outside[cells] = np.nan
    level = energies[cells].max()  # about where max_energy cuts
    offsets, walled = np.zeros(len(cells)), np.zeros((grid.ndim, len(cells)), dtype=bool)
    for axis, side in product(range(grid.ndim), (-1, 1)):
        beyond = values_beside(grid, outside, axis, side)[cells]
        walled[axis] |= beyond > level
        cut, forbidden = (beyond > level) & (beyond < np.inf), beyond == np.inf
        own = energies[cells[cut]]
        offsets[cut] += (level - own) / (beyond[cut] - own) - 0.5
        found = _across(grid, potential, cells[forbidden], axis, 0.5 + side * _ACROSS_CELL)
        if found is not None:
            offsets[forbidden] += (found < np.inf).mean(axis=1) - 0.5
    return offsets, walled & (walled.sum(axis=0) > 1)


def probe(
    grid: Grid,
    kept: Array | None,
    potential: tuple[PotentialLike, Array],
    diffusion: tuple[list[FieldLike], Diffusion],
) -> Probes:
    """Look between the centres. Both fields come as given, and with their values on the grid."""
    probes = Probes()
    if isinstance(grid, RectangularGrid):
        if isinstance(diffusion[1], np.ndarray):
            cells = np.arange(grid.n_cells) if kept is None else kept
            probes.missed_resistivity = _missed_resistivity(grid, diffusion[0], diffusion[1], cells)
        if callable(potential[0]) and kept is not None:
            probes.wall_offsets, probes.stairs = _walls(grid, potential[0], potential[1], kept)
    return probes
