"""The steps of the assembly: evaluate the energies, choose the cells, and apply the flux method.

`_on_whole_grid` is the usual route. The other two avoid arrays over the whole grid. `_axis_by_axis`
serves a separable potential, which is a sum of one term per axis. `_from_seeds` makes a flood fill:
it starts at given points, and adds neighbouring cells for as long as their energy is low enough.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..flux import Network, networks
from ..flux.cubic_faces import FACE_RULES, CubicFaces
from ..flux.diffusion import Diffusion, parse_diffusion
from ..flux.methods import EXACT_METHODS, axis_networks, check_method, exact_network_on
from ..flux.network import product_network
from ..flux.tensor import conditional_diffusion, require_tensor_grid, tensor_links
from ..grids import RectangularGrid
from ..grids.periodicity import require_periodic
from ..grids.subsets import along_axes
from ..inputs.checks import Array, DiscretizationError, brief, one_of
from ..inputs.fields import cell_values, evaluate
from ..potentials import SeparablePotential
from . import cutoff
from .assembly import Assembly, Problem, in_kT, require_cells
from .flood_fill import FloodFill
from .subcell import SubcellCorrections, boundary_corrections, missed_resistivity

# A model whose rates overflow keeps the cells up to this many kT. Above it, their probability is
# too small for a float.
_HIGHEST_CELL = 700
_LINK_BYTES = 150  # per cell and axis, if every link is stored, with the work arrays for that


@dataclass
class _Cells:
    """The cells that a model keeps, and their networks by the flux method."""

    kept: Array | None  # their grid indices; None if they are all cells of the grid
    energies: Array
    energy_of: Callable[[Array], Array]  # looks up any cell of the grid by its index
    diffusion: Diffusion
    networks: list[Network]
    loss_warning: str | None = None

    def among(self, chosen: Array) -> "_Cells":
        """Only the cells of the mask `chosen`."""
        if chosen.all():
            return self
        is_constant = self.diffusion.shape[1] == 1
        return replace(
            self,
            kept=np.flatnonzero(chosen) if self.kept is None else self.kept[chosen],
            energies=self.energies[chosen],
            diffusion=self.diffusion if is_constant else self.diffusion[:, chosen],
            networks=[product_network(self.networks).among(chosen)],
        )


def assemble(problem: Problem) -> Assembly:
    """Check the arguments of `Model`, and assemble the model."""
    grid, potential, has_seeds = problem.grid, problem.potential, problem.seeds is not None
    if isinstance(potential, SeparablePotential) and len(potential.terms) != grid.ndim:
        raise ValueError(
            f"the SeparablePotential has {len(potential.terms)} terms, but the grid is "
            f"{grid.ndim}-D; give one term per axis"
        )
    if problem.tensor:
        require_tensor_grid(grid)
    is_cubic = one_of(problem.faces, "rule for the faces", FACE_RULES) == "cubic"
    is_rectangular_and_exact = isinstance(grid, RectangularGrid) and problem.method in EXACT_METHODS
    if (problem.tensor or is_cubic or has_seeds) and not is_rectangular_and_exact:
        raise ValueError(
            'a diffusion tensor, faces="cubic" and seeds all need a RectangularGrid and the method '
            f'"exact" or "rectangular", but this is {grid!r} with {brief(problem.method)}; use '
            "those, or leave the argument out"
        )
    route = _from_seeds if has_seeds else _on_whole_grid
    assembly = _axis_by_axis(problem) or route(problem)
    if assembly.overflows:
        assembly = _without_highest_cells(problem, route)
    visited = assembly.kept if has_seeds else None
    require_periodic(grid, potential, "potential", lambda energies: energies / problem.kT, visited)
    return assembly


def _without_highest_cells(problem: Problem, route: Callable[[Problem], Assembly]) -> Assembly:
    """Assemble the model without the cells that no particle reaches, as inside an atom's core."""
    with suppress(DiscretizationError):
        assembly = route(replace(problem, max_energy=_HIGHEST_CELL * problem.kT))
        # A wrong unit of energy leaves only the lowest cell, and its mirror images.
        if assembly.u.max() > 1e-6 or assembly.n_cells > 2**problem.grid.ndim:
            return assembly
    raise DiscretizationError(
        f"the energy rises by over {_HIGHEST_CELL} kT between the wells, or all around the lowest "
        "cell, so the rates are past the range of floats; check that the energies have the unit "
        f"of kT = {problem.kT:.3g}, or use more bins"
    )


def _on_whole_grid(problem: Problem) -> Assembly:
    """Evaluate every cell of the grid, and then drop those that are excluded."""
    grid = problem.grid
    require_cells(grid, grid.n_cells, _LINK_BYTES if problem.faces == "cubic" else 0)

    # 1. The energy of each cell.
    energies = cell_values(grid, problem.potential, "potential")
    included = cutoff.accessible(grid, energies, problem.max_energy)

    # 2. The conductances c and the weights w, from the flux method.
    diffusion = parse_diffusion(grid, problem.diffusion_parts)
    flux_networks = networks(grid, problem.method, diffusion, included)
    cells = _Cells(None, energies, energies.take, diffusion, flux_networks)

    # 3. Drop the excluded cells. Voronoi cells of limited radius can be disconnected as they are.
    if not included.all() or getattr(grid, "radius", None):
        require_cells(grid, grid.n_cells, _LINK_BYTES)
        remedy = partial(cutoff.how_to_join, problem, flux_networks, energies)
        cells = _main_piece(problem, cells.among(included), remedy)
    return _link(problem, cells)


def _axis_by_axis(problem: Problem) -> Assembly | None:
    """One independent chain per axis; None if the energies, the cut-off or D couple the axes."""
    grid, potential, parts = problem.grid, problem.potential, problem.diffusion_parts
    if not (
        isinstance(potential, SeparablePotential)
        and isinstance(grid, RectangularGrid)
        and problem.method in EXACT_METHODS
        and problem.max_energy is None
        and problem.seeds is None
        and problem.tensor is None
        and all(map(np.isscalar, parts))
    ):
        return None
    terms = [
        evaluate(term, [x], "potential") for term, x in zip(potential.terms, grid.axes, strict=True)
    ]
    if not np.isfinite(np.concatenate(terms)).all():
        return None  # Cells must then be excluded or refused one by one.
    diffusion = parse_diffusion(grid, parts)
    check_method(grid, problem.method, diffusion)
    flux_networks = axis_networks(grid, diffusion)
    rises = []
    if problem.faces == "cubic":
        for axis, value in enumerate(np.resize(diffusion, (grid.ndim, 1, 1))):
            line, bins = along_axes(grid, [axis]), np.arange(grid.shape[axis])
            rises += CubicFaces(line, bins, in_kT(terms[axis], problem.kT), False).along_axes()
            flux_networks[axis] = exact_network_on(line, bins, value, rises[-1:])
    return Assembly(problem, flux_networks, terms, diffusion, face_rises=rises)


def _from_seeds(problem: Problem) -> Assembly:
    """Build only the cells below the energy cut-off that are connected to the seeds."""
    grid = problem.grid
    assert isinstance(grid, RectangularGrid)
    if problem.max_energy is None:
        raise ValueError(
            "seeds need max_energy, the height above the minimum at which the model ends; try "
            f"{16 * problem.kT:.3g} (16 kT), or numpy.inf if walls of +inf enclose the seeds"
        )
    fill = FloodFill(grid, problem.potential, problem.seeds, problem.max_energy)
    diffusion = parse_diffusion(grid, problem.diffusion_parts, fill.cells)
    check_method(grid, problem.method, diffusion)
    network = exact_network_on(grid, fill.cells, diffusion)
    cells = _Cells(fill.cells, fill.energies(fill.cells), fill.energies, diffusion, [network])
    return _link(problem, _main_piece(problem, cells, lambda _: "raise max_energy"))


def _main_piece(problem: Problem, cells: _Cells, remedy: Callable[[Array], str]) -> _Cells:
    """Keep one connected piece of the cells. See `cutoff.main_piece`."""
    indices = np.arange(len(cells.energies)) if cells.kept is None else cells.kept
    u = in_kT(cells.energies, problem.kT)
    piece, cells.loss_warning = cutoff.main_piece(problem, indices, cells.networks[0], u, remedy)
    return cells.among(piece)


def _link(problem: Problem, cells: _Cells) -> Assembly:
    """Finish the model of the chosen cells. A tensor or cubic faces replace their networks."""
    grid, tensor, kept = problem.grid, problem.tensor, cells.kept
    given_diffusion = problem.diffusion_parts
    diffusion, flux_networks = cells.diffusion, cells.networks
    faces = links = None
    rises = []
    if tensor or problem.faces == "cubic":
        assert isinstance(grid, RectangularGrid)
        indices = np.arange(grid.n_cells) if kept is None else kept
        if problem.faces == "cubic":
            u = in_kT(cells.energies, problem.kT)
            faces = CubicFaces(grid, indices, u, problem.surface.averaged)
            rises = faces.along_axes()
        if tensor:
            links, diffusion = tensor_links(grid, tensor, indices, faces)
            # A jump at the seam in one entry shows in the sum of all entries, which is positive.
            require_periodic(
                grid,
                lambda *x: tensor(*x).sum(axis=(-1, -2)),
                "sum of the diffusion tensor's entries",
                np.log,
                kept,
            )
            # All cells are equal, so their weights are 1.
            flux_networks = [Network(links.halves + links.halves.T, np.ones(len(indices)))]
            given_diffusion = [
                partial(conditional_diffusion, tensor, axis) for axis in range(grid.ndim)
            ]
        else:
            flux_networks = [exact_network_on(grid, indices, diffusion, rises)]

    # For the estimate of the grid error only: look at the potential and D between the centres.
    corrections = SubcellCorrections()
    if kept is not None:
        corrections = boundary_corrections(
            grid, kept, problem.potential, cells.energy_of, problem.kT
        )
    corrections.missed_resistivity = missed_resistivity(grid, kept, given_diffusion, diffusion)
    return Assembly(
        problem,
        flux_networks,
        [cells.energies],
        diffusion,
        kept,
        cells.loss_warning,
        corrections,
        links,
        rises,
    )
