"""The steps of the assembly: evaluate the energies, choose the cells, and apply the flux method.

`_on_whole_grid` is the usual route. The other two avoid arrays over the whole grid. `_axis_by_axis`
serves a separable potential, which is a sum of one term per axis. `_from_seeds` makes a flood fill:
it starts at given points, and adds neighbouring cells for as long as their energy is low enough.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...flux import DiffusionTensor, Minimization, Network, networks
from ...flux.diffusion import (
    MAX_SEAM_JUMP,
    Diffusion,
    diffusion_parts,
    parse_diffusion,
    warn_if_jumps_at_seam,
)
from ...flux.methods import EXACT_METHODS, check_method, exact_network_on
from ...flux.network import product_network
from ...flux.tensor import conditional_diffusion, require_tensor_grid, tensor_links
from ...grids import Grid, RectangularGrid, VoronoiGrid
from ...grids.voronoi import is_disconnected_by_radius
from ...inputs.checks import Array, brief
from ...inputs.fields import cell_values, evaluate, warn_if_not_periodic
from ...inputs.interfaces import DiffusionLike, FieldLike, PotentialLike, SurfaceEnergies
from ...inputs.resources import require_memory
from ...potentials import SeparablePotential
from ..accuracy import subcell_corrections
from ..solvers.chain import outer_sum
from . import cutoff
from .assembly import Assembly, Problem, in_kT
from .domain import require_cells
from .flood_fill import FloodFill


def assemble(
    grid: Grid,
    potential: PotentialLike,
    kT: float,
    diffusion: DiffusionLike,
    method: str | Minimization,
    max_energy: float | None,
    largest_component: bool,
    seeds: ArrayLike | None,
) -> Assembly:
    """Assemble a model by the cheapest route that applies. The arguments are those of `Model`."""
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
        if method not in EXACT_METHODS:
            raise ValueError(
                f'a diffusion tensor cannot use the method {brief(method)}; use "exact"'
            )
    fields = diffusion_parts(grid, 1.0 if tensor else diffusion)
    has_seeds = seeds is not None
    problem = Problem(
        grid,
        potential,
        kT,
        fields,
        method,
        max_energy,
        largest_component,
        has_seeds,
        surface,
        tensor,
    )
    if seeds is None:
        parsed = parse_diffusion(grid, fields)
        terms = _separable_energies(problem)
        assembly = _axis_by_axis(problem, terms, parsed) or _on_whole_grid(problem, terms, parsed)
    else:
        assembly = _from_seeds(problem, seeds)
    cells = assembly.domain.kept if has_seeds else None
    warn_if_not_periodic(
        grid, potential, "potential", lambda a, b: np.abs(a - b) > MAX_SEAM_JUMP * kT, cells
    )
    return assembly


def _on_whole_grid(problem: Problem, terms: list[Array], diffusion: Diffusion) -> Assembly:
    """Evaluate every cell of the grid, and then drop those that are excluded."""
    grid, potential = problem.grid, problem.potential
    require_cells(grid, grid.n_cells)

    # 1. The energy of each cell.
    grid_energies = outer_sum(terms) if terms else cell_values(grid, potential, "potential")
    included = cutoff.accessible(grid, grid_energies, problem.max_energy)
    if problem.surface and not included.all():
        grid_energies = cutoff.without_plateau(grid, grid_energies, included)

    # 2. The conductances c and the weights w, from the flux method.
    flux_networks = networks(grid, problem.method, diffusion, included)

    # 3. Drop the excluded cells. Voronoi cells of limited radius can be disconnected as they are.
    is_disconnected = isinstance(grid, VoronoiGrid) and is_disconnected_by_radius(
        grid, included, in_kT(grid_energies, problem.kT), problem.largest_component
    )
    kept, loss_warning, energies = None, None, grid_energies
    if is_disconnected or not included.all():
        kept, network, loss_warning = _restrict(problem, flux_networks, grid_energies, included)
        flux_networks, energies = [network], grid_energies[kept]
        if isinstance(diffusion, np.ndarray):
            diffusion = diffusion[:, kept]

    if problem.tensor:
        return _with_tensor(problem, kept, grid_energies.take, loss_warning)

    # 4. For the estimate of the grid error only: look at the potential and D between the centres.
    # Each goes in as a pair: what the user gave, and its values at the centres (or their look-up).
    corrections = subcell_corrections(
        grid, kept, (potential, grid_energies.take), (problem.diffusion, diffusion), problem.kT
    )
    return Assembly(problem, flux_networks, [energies], diffusion, kept, corrections, loss_warning)


def _restrict(
    problem: Problem, flux_networks: list[Network], energies: Array, included: Array
) -> tuple[Array, Network, str | None]:
    """The included cells that are connected, their network, and a warning if much is lost."""
    grid = problem.grid
    require_memory(100 * grid.ndim * grid.n_cells, f"excluding cells of {grid!r}")
    whole = product_network(flux_networks)
    kept, remedy = cutoff.connected_cells(
        whole.conductances, included, energies < np.inf, problem.largest_component
    )
    heights = np.where(included, in_kT(energies, problem.kT), np.inf)
    loss_warning = cutoff.describe_loss(grid, heights, whole.weights, kept, remedy)
    return kept, Network(whole.conductances[kept][:, kept], whole.weights[kept]), loss_warning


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
    flux_networks = networks(problem.grid, problem.method, diffusion)
    if len(flux_networks) != len(terms):  # an approximate flux method treats the grid as a whole
        return None
    return Assembly(problem, flux_networks, terms, diffusion)


def _from_seeds(problem: Problem, seeds: ArrayLike) -> Assembly:
    """Build only the cells below the energy cut-off that are connected to the seeds."""
    grid, potential, kT = problem.grid, problem.potential, problem.kT
    if not isinstance(grid, RectangularGrid) or problem.method not in EXACT_METHODS:
        raise ValueError(
            f'seeds need a RectangularGrid and method "exact" or "rectangular", but this is '
            f"{grid!r} with {problem.method!r}; leave them out, as max_energy works on any grid"
        )
    if problem.max_energy is None:
        raise ValueError(
            "seeds need max_energy, the height above the minimum at which the model ends; try "
            f"{16 * kT:.3g} (16 kT), or numpy.inf if walls of +inf enclose the seeds"
        )
    check_method(grid, problem.method, 1.0)
    fill = FloodFill(grid, potential, seeds, problem.max_energy, problem.largest_component)
    kept = fill.cells
    if problem.tensor:
        return _with_tensor(problem, kept, fill.energies, fill.warning)
    energies = fill.energies(kept)
    loss_warning = fill.warning
    diffusion = parse_diffusion(grid, problem.diffusion, kept)
    corrections = subcell_corrections(
        grid, kept, (potential, fill.energies), (problem.diffusion, diffusion), kT
    )
    del fill  # free its energies of the cells above the cut-off, which can outnumber those kept
    network = exact_network_on(grid, kept, diffusion)
    return Assembly(problem, [network], [energies], diffusion, kept, corrections, loss_warning)


def _with_tensor(
    problem: Problem,
    kept: Array | None,
    energy_of: Callable[[Array], Array],
    loss_warning: str | None,
) -> Assembly:
    """Link the chosen cells by a diffusion tensor. `energy_of` takes grid indices."""
    grid, tensor = problem.grid, problem.tensor
    assert isinstance(grid, RectangularGrid) and tensor
    cells = np.arange(grid.n_cells) if kept is None else kept
    links, diffusion = tensor_links(grid, tensor, cells)
    # A jump at the seam in any one entry shows in the sum of all entries, which is positive.
    warn_if_jumps_at_seam(
        grid,
        lambda *x: tensor(*x).sum(axis=(-1, -2)),
        "sum of the diffusion tensor's entries",
        kept,
    )
    network = Network(links.halves + links.halves.T, np.ones(len(cells)))  # All cells are equal.
    functions: list[FieldLike] = [
        partial(conditional_diffusion, tensor, axis) for axis in range(grid.ndim)
    ]
    corrections = subcell_corrections(
        grid, kept, (problem.potential, energy_of), (functions, diffusion), problem.kT
    )
    return Assembly(
        problem, [network], [energy_of(cells)], diffusion, kept, corrections, loss_warning, links
    )
