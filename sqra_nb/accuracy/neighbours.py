"""Look up the neighbours of any cells of a rectangular model, for taking finite differences.

Along each axis, a cell has either a neighbour or a wall on each of its two sides. A cell that the
model excludes counts as a wall. A link is the line from a cell's centre to the centre of a
neighbour, and a cell's bin is its index along one axis. Links are computed only for the cells that
are asked for, so looking at a small sample of a large grid is cheap.
"""

from dataclasses import dataclass

import numpy as np

from ..assembly import Assembly
from ..flux.diffusion import diffusion_in, harmonic_mean
from ..grids import RectangularGrid
from ..grids.rectangular import axes_of
from ..grids.subsets import adjacent_cells, along_axes, bins_of, find_cells
from ..inputs.checks import Array
from ..solvers.chain import Chain

SIDES = np.array([[-1], [1]])  # the directions to the lower and the upper neighbour, as a column


@dataclass
class Links:
    """The links from some cells to their two neighbours along one axis.

    `bins` and `widths` have one entry per cell. The other arrays have the shape (2, cells), with
    the lower side in row 0 and the upper side in row 1.
    """

    bins: Array  # the position of each cell along the axis
    widths: Array  # the width of each cell along the axis
    neighbours: Array  # the neighbour's index in the model; at a wall, the cell's own index
    has_neighbour: Array  # false towards a wall or an excluded cell
    distances: Array  # to the neighbour's centre; at a wall, to the cell's mirror image in the wall
    energy_steps: Array  # u_j − u_i from cell i to its neighbour j, with u = V/kT
    inverse_steps: Array  # 1/D_j − 1/D_i
    diffusion: Array  # D on the face between the two cells
    log_conductances: Array  # ln(π_i Q_ij), the log of the equilibrium flow; not ln c_ij

    def curvature(self, steps: Array) -> Array:
        """The second derivative g″ of any function g at each cell; zero beside a wall.

        `steps` holds the differences g_j − g_i from each cell i to its two neighbours j.
        """
        second_differences = (steps / self.distances).sum(axis=0) / self.widths
        return np.where(self.has_neighbour.all(axis=0), second_differences, 0)


class NeighbourTable:
    """The geometry, the equilibrium π and the diffusion coefficient D of a rectangular model.

    With an `axis`, the table holds only that independent axis of the model, whose `chain` is given.
    Cells are numbered as in the model, which skips the grid's excluded cells.
    """

    def __init__(self, assembly: Assembly, chain: Chain, axis: int | None) -> None:
        assert isinstance(assembly.grid, RectangularGrid)
        self.grid = assembly.grid
        self.kept, self.corrections = assembly.kept, assembly.corrections
        self.log_stationary, self.diffusion = chain.log_stationary, assembly.diffusion
        self.is_averaged = assembly.problem.surface.averaged  # whether π comes from a histogram
        # With cubic faces, the rise on each cell's upper face along each axis; otherwise empty.
        self.face_rises = assembly.face_rises
        if axis is not None:
            self.grid = along_axes(self.grid, [axis])
            self.diffusion = self.diffusion.take([axis], axis=0, mode="clip")
            self.face_rises = self.face_rises[axis : axis + 1]
        elif len(assembly.factors) > 1:  # Spread each axis's rises from its bins over all cells.
            self.face_rises = [x.ravel() for x in np.meshgrid(*self.face_rises, indexing="ij")]
        # With a tensor, each cell's share of the true Dirichlet form; see `tensor_errors.py`.
        self.true_shares: Array | None = None

    def links(self, cells: Array, axis: int) -> Links:
        """The links from these cells to their lower and upper neighbours along an axis."""
        grid, line = self.grid, axes_of(self.grid)[axis]
        in_grid = cells if self.kept is None else self.kept[cells]
        bins = bins_of(grid, in_grid, axis)
        neighbours = np.array([adjacent_cells(grid, in_grid, axis, side) for side in (-1, 1)])
        has_neighbour = (neighbours != in_grid) | line.is_periodic
        if self.kept is not None:
            neighbours, is_kept = find_cells(self.kept, neighbours)
            has_neighbour &= is_kept
            neighbours = np.where(has_neighbour, neighbours, cells)
        next_bins = (bins + SIDES * has_neighbour) % len(line.centers)

        # A face lies midway between two centres, so a link is twice as long as the way to its face.
        # That length is zero for a centre exactly on a wall, so impose a tiny minimum on it to
        # prevent a division by zero.
        to_faces = np.array([line.centers - line.edges[:-1], line.edges[1:] - line.centers])
        distances = np.maximum(2 * to_faces, 1e-9 * line.widths)[:, bins]

        # π_i / width is the Boltzmann density times the area S_ij of the face. By equation (4) of
        # chapter 1, its geometric mean over the two cells, times D / distance, is π_i Q_ij.
        log_widths = np.log(line.widths)
        log_here = self.log_stationary[cells] - log_widths[bins]
        log_there = self.log_stationary[neighbours] - log_widths[next_bins]
        log_on_faces = (log_here + log_there) / 2
        if self.face_rises:  # A cell's lower face is the upper one of its neighbour.
            log_on_faces -= self.face_rises[axis].take([neighbours[0], cells])
        here, there = (diffusion_in(self.diffusion, axis, ends) for ends in (cells, neighbours))
        diffusion = harmonic_mean(here, there)
        return Links(
            bins=bins,
            widths=line.widths[bins],
            neighbours=neighbours,
            has_neighbour=has_neighbour,
            distances=distances,
            energy_steps=log_here - log_there,
            inverse_steps=1 / there - 1 / here,
            diffusion=diffusion,
            log_conductances=log_on_faces + np.log(diffusion / distances),
        )
