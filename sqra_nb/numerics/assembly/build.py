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
from numpy.typing import ArrayLike

from ...flux import DiffusionTensor, Minimization, Network, networks
from ...flux.cubic_faces import FACE_RULES, CubicFaces
from ...flux.diffusion import (
    MAX_SEAM_JUMP,
    Diffusion,
    diffusion_parts,
    parse_diffusion,
    require_no_jump_at_seam,
)
from ...flux.methods import EXACT_METHODS, check_method, exact_network_on
from ...flux.network import product_network
from ...flux.tensor import conditional_diffusion, require_tensor_grid, tensor_links
from ...grids import Grid, RectangularGrid, VoronoiGrid
from ...inputs.checks import Array, DiscretizationError, brief, one_of, per_axis
from ...inputs.fields import cell_values, evaluate, require_periodic
from ...inputs.interfaces import DiffusionLike, PotentialLike, SurfaceEnergies
from ...inputs.resources import require_memory
from ...potentials import SeparablePotential
from ..accuracy import subcell_corrections
from ..solvers.chain import outer_sum
from . import cutoff
from .assembly import Assembly, Problem, in_kT
from .domain import require_cells
from .flood_fill import FloodFill

# A model whose rates overflow keeps the cells up to this many kT. Above it, their probability is
# too small for a float.
_HIGHEST_CELL = 700
_CUBIC_BYTES = 150  # per cell and axis: cubic faces store every link, and their own work arrays


@dataclass
class _Cells:
    """The cells that a model keeps, before they are linked."""

    kept: Array | None  # their grid indices; None if they are all cells of the grid
    energies: Array
    energy_of: Callable[[Array], Array]  # looks up any cell of the grid by its index
    diffusion: Diffusion
    loss_warning: str | None


def assemble(
    grid: Grid,
    potential: PotentialLike,
    kT: float,
    diffusion: DiffusionLike,
    method: str | Minimization = "exact",
    faces: str = "mean",
    max_energy: float | None = None,
    largest_component: bool = False,
    seeds: ArrayLike | None = None,
) -> Assembly:
    """Check the arguments, which are those of `Model`, and assemble the model."""
    surface = None
    if isinstance(potential, SurfaceEnergies):
        surface, potential = potential, potential.values
    if isinstance(potential, SeparablePotential) and len(potential.terms) != grid.ndim:
        raise ValueError(
            f"the SeparablePotential has {len(potential.terms)} terms, but the grid is "
            f"{grid.ndim}-D; give one term per axis"
        )
    tensor = diffusion if isinstance(diffusion, DiffusionTensor) else None
    if tensor:
        require_tensor_grid(grid)
    is_cubic = one_of(faces, "rule for the faces", FACE_RULES) == "cubic"
    is_rectangular_and_exact = isinstance(grid, RectangularGrid) and method in EXACT_METHODS
    if (tensor or is_cubic or seeds is not None) and not is_rectangular_and_exact:
        raise ValueError(
            'a diffusion tensor, faces="cubic" and seeds all need a RectangularGrid and the method '
            f'"exact" or "rectangular", but this is {grid!r} with {brief(method)}; use those, or '
            "leave the argument out"
        )
    fields = diffusion_parts(grid, 1.0 if tensor else diffusion)
    has_seeds = seeds is not None
    problem = Problem(
        grid,
        potential,
        kT,
        fields,
        method,
        faces,
        max_energy,
        largest_component,
        has_seeds,
        surface,
        tensor,
    )
    assembly = _by_cheapest_route(problem, seeds)
    if assembly.overflows:
        assembly = _without_highest_cells(problem, seeds)
    cells = assembly.domain.kept if has_seeds else None
    require_periodic(
        grid, potential, "potential", lambda a, b: np.abs(a - b) > MAX_SEAM_JUMP * kT, cells
    )
    return assembly


def _by_cheapest_route(problem: Problem, seeds: ArrayLike | None) -> Assembly:
    """Assemble the model by the first of the three routes that applies."""
    if seeds is not None:
        return _from_seeds(problem, seeds)
    parsed = parse_diffusion(problem.grid, problem.diffusion)
    terms = _separable_energies(problem)
    return _axis_by_axis(problem, terms, parsed) or _on_whole_grid(problem, terms, parsed)


def _without_highest_cells(problem: Problem, seeds: ArrayLike | None) -> Assembly:
    """Assemble the model without the cells that no particle reaches, as inside an atom's core."""
    with suppress(DiscretizationError):
        assembly = _by_cheapest_route(
            replace(problem, max_energy=_HIGHEST_CELL * problem.kT), seeds
        )
        # A wrong unit of energy leaves only the lowest cell, and its mirror images.
        if assembly.u.max() > 1e-6 or assembly.n_cells > 2**problem.grid.ndim:
            return assembly
    raise DiscretizationError(
        f"the energy rises by over {_HIGHEST_CELL} kT between the wells, or all around the lowest "
        "cell, so the rates are past the range of floats; check that the energies have the unit "
        f"of kT = {problem.kT:.3g}, or use more bins"
    )


def _on_whole_grid(problem: Problem, terms: list[Array], diffusion: Diffusion) -> Assembly:
    """Evaluate every cell of the grid, and then drop those that are excluded."""
    grid, potential = problem.grid, problem.potential
    require_cells(grid, grid.n_cells)

    # 1. The energy of each cell.
    grid_energies = outer_sum(terms) if terms else cell_values(grid, potential, "potential")
    included = cutoff.accessible(grid, grid_energies, problem.max_energy)

    # 2. The conductances c and the weights w, from the flux method.
    flux_networks = networks(grid, problem.method, diffusion, included)

    # 3. Drop the excluded cells. Voronoi cells of limited radius can be disconnected as they are.
    kept, loss_warning, energies = None, None, grid_energies
    if not included.all() or (isinstance(grid, VoronoiGrid) and grid.radius):
        require_memory(100 * grid.ndim * grid.n_cells, f"excluding cells of {grid!r}")
        whole = product_network(flux_networks)
        heights = np.where(grid_energies < np.inf, in_kT(grid_energies, problem.kT), np.inf)
        piece, loss_warning = cutoff.main_piece(problem, whole, heights, included)
        if len(piece) < grid.n_cells:
            kept, energies = piece, grid_energies[piece]
            flux_networks = [Network(whole.conductances[kept][:, kept], whole.weights[kept])]
            if isinstance(diffusion, np.ndarray):
                diffusion = diffusion[:, kept]
    cells = _Cells(kept, energies, grid_energies.take, diffusion, loss_warning)
    return _link(problem, cells, flux_networks)


def _separable_energies(problem: Problem) -> list[Array]:
    """The terms of a separable potential along each axis; empty for any other potential.

    Also empty if a term is not finite, since cells must then be excluded or refused one by one.
    """
    grid, potential = problem.grid, problem.potential
    if not isinstance(potential, SeparablePotential) or not isinstance(grid, RectangularGrid):
        return []
    pairs = zip(potential.terms, grid.axes, strict=True)
    terms = [evaluate(term, [axis], "potential") for term, axis in pairs]
    return terms if all(np.isfinite(term).all() for term in terms) else []


def _axis_by_axis(problem: Problem, terms: list[Array], diffusion: Diffusion) -> Assembly | None:
    """One independent chain per axis; None if the energies, the cut-off or D couple the axes."""
    couples_axes = problem.tensor or isinstance(diffusion, np.ndarray)
    if not terms or problem.max_energy is not None or couples_axes:
        return None
    grid = problem.grid
    flux_networks = networks(grid, problem.method, diffusion)
    if len(flux_networks) != len(terms):  # an approximate flux method treats the grid as a whole
        return None
    if problem.faces == "mean":
        return Assembly(problem, flux_networks, terms, diffusion)
    assert isinstance(grid, RectangularGrid)
    rises = []
    for axis, value in enumerate(per_axis(diffusion, grid.ndim, "diffusion")):
        line = RectangularGrid.from_centers(
            [grid.axes[axis]], grid.periodic[axis], bounds=grid.bounds[axis]
        )
        bins = np.arange(line.n_cells)
        rises.append(CubicFaces(line, bins, in_kT(terms[axis], problem.kT), False).along_axes())
        flux_networks[axis] = exact_network_on(line, bins, value, rises[-1])
    return Assembly(problem, flux_networks, terms, diffusion, face_rises=rises)


def _from_seeds(problem: Problem, seeds: ArrayLike) -> Assembly:
    """Build only the cells below the energy cut-off that are connected to the seeds."""
    grid, potential, kT = problem.grid, problem.potential, problem.kT
    assert isinstance(grid, RectangularGrid)
    if problem.max_energy is None:
        raise ValueError(
            "seeds need max_energy, the height above the minimum at which the model ends; try "
            f"{16 * kT:.3g} (16 kT), or numpy.inf if walls of +inf enclose the seeds"
        )
    check_method(grid, problem.method, 1.0)
    fill = FloodFill(grid, potential, seeds, problem.max_energy, problem.largest_component)
    diffusion = parse_diffusion(grid, problem.diffusion, fill.cells)
    cells = _Cells(fill.cells, fill.energies(fill.cells), fill.energies, diffusion, fill.warning)
    return _link(problem, cells, [])


def _link(problem: Problem, cells: _Cells, flux_networks: list[Network]) -> Assembly:
    """Finish the model of the chosen cells.

    `flux_networks` are those of the flux method, if known. A tensor or cubic faces replace them.
    """
    grid, tensor, kept = problem.grid, problem.tensor, cells.kept
    given_diffusion, diffusion = problem.diffusion, cells.diffusion
    faces = rises = links = None
    if tensor or problem.faces == "cubic" or not flux_networks:
        assert isinstance(grid, RectangularGrid)
        indices = np.arange(grid.n_cells) if kept is None else kept
        if problem.faces == "cubic":
            require_memory(_CUBIC_BYTES * grid.ndim * len(indices), f"cubic faces on {grid!r}")
            u = in_kT(cells.energies, problem.kT)
            faces = CubicFaces(grid, indices, u, problem.is_averaged)
            rises = faces.along_axes()
        if tensor:
            links, diffusion = tensor_links(grid, tensor, indices, faces)
            # A jump at the seam in one entry shows in the sum of all entries, which is positive.
            require_no_jump_at_seam(
                grid,
                lambda *x: tensor(*x).sum(axis=(-1, -2)),
                "sum of the diffusion tensor's entries",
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
    # Each goes in as a pair: what the user gave, and its values at the centres (or their look-up).
    corrections = subcell_corrections(
        grid, kept, (problem.potential, cells.energy_of), (given_diffusion, diffusion), problem.kT
    )
    return Assembly(
        problem,
        flux_networks,
        [cells.energies],
        diffusion,
        kept,
        corrections,
        cells.loss_warning,
        links,
        None if rises is None else [rises],
    )
