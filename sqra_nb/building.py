"""The ways from a grid and a potential to the parts of a model."""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from . import landscape
from .accuracy import Probes, probe
from .checks import Array
from .fields import cell_values, evaluate
from .fill import Fill
from .flux import Minimization, Network, networks, parse_diffusion
from .flux.methods import Diffusion, check_method, network_on
from .grids import Grid, RectangularGrid, VoronoiGrid
from .grids.voronoi import falls_apart
from .interfaces import FieldLike, PotentialLike
from .potentials import SeparablePotential
from .resources import require_memory
from .solvers.chain import Chain, kronecker_sum

_BYTES_PER_CELL = 80


def outer_sum(lines: list[Array]) -> Array:
    """a_i + b_j + …, flat in C order."""
    return reduce(np.add.outer, lines).ravel()


def in_kT(energies: Array, kT: float) -> Array:
    """Heights above the minimum, kept finite so that an overflow shows up as a steep step."""
    with np.errstate(over="ignore"):
        return np.minimum((energies - energies.min()) / kT, 1e300)


def require_cells(grid: Grid, n_cells: int) -> None:
    """Refuse to list more cells than memory holds."""
    require_memory(
        _BYTES_PER_CELL * n_cells,
        f"holding values for each cell of {grid!r}",
        "use fewer bins, or give seeds and max_energy to list only the accessible cells (a "
        "SeparablePotential gives eigenvalues at any size)",
    )


@dataclass
class Parts:
    """A model is a product of independent chains: one per axis, or else a single one."""

    factors: list[Chain]
    energies: list[Array]  # of each factor's cells
    diffusion: Diffusion  # an array holds the model's cells only
    kept: Array | None = None  # the grid indices of those; None for all
    probes: Probes = field(default_factory=Probes)
    lost: str | None = None  # a warning, if cells that matter are left out


@dataclass
class Recipe:
    """What the user has given."""

    grid: Grid
    potential: PotentialLike
    kT: float
    diffusion: list[FieldLike]  # per axis, or one for all
    method: str | Minimization
    max_energy: float | None
    largest_component: bool

    def from_box(self) -> Parts:
        """Axis by axis if the model separates, and else from all the cells of the grid."""
        grid, method = self.grid, self.method
        diffusion, lines = parse_diffusion(grid, self.diffusion), self._axis_energies()
        if (
            lines
            and self.max_energy is None
            and not isinstance(diffusion, np.ndarray)
            and len(parts := networks(grid, method, diffusion)) == len(lines)
        ):
            factors = [self._join([part], line) for part, line in zip(parts, lines, strict=True)]
            return Parts(factors, lines, diffusion)
        require_cells(grid, grid.n_cells)
        on_grid = outer_sum(lines) if lines else cell_values(grid, self.potential, "potential")
        included = landscape.accessible(grid, on_grid, self.max_energy)
        parts = networks(grid, method, diffusion, included)
        apart = isinstance(grid, VoronoiGrid) and falls_apart(
            grid, included, in_kT(on_grid, self.kT), self.largest_component
        )
        kept, lost, energies = None, None, on_grid
        if apart or not included.all():
            kept, network, lost = self._restrict(parts, on_grid, included)
            parts, energies = [network], on_grid[kept]
            diffusion = diffusion[:, kept] if isinstance(diffusion, np.ndarray) else diffusion
        probes = probe(
            grid, kept, (self.potential, on_grid.take), (self.diffusion, diffusion), self.kT
        )
        return Parts([self._join(parts, energies)], [energies], diffusion, kept, probes, lost)

    def from_seeds(self, seeds: ArrayLike) -> Parts:
        """From the accessible cells alone."""
        grid = self.grid
        if not isinstance(grid, RectangularGrid) or self.method not in ("exact", "rectangular"):
            raise ValueError(
                f'seeds need a RectangularGrid and method "exact" or "rectangular", but this is '
                f"{grid!r} with {self.method!r}; leave them out, as max_energy works on any grid"
            )
        if self.max_energy is None:
            raise ValueError(
                "seeds need max_energy, the height above the minimum at which the model ends; try "
                f"{16 * self.kT:.3g} (16 kT), or numpy.inf if walls of +inf enclose the seeds"
            )
        check_method(grid, self.method, 1.0)
        self._check_terms()
        fill = Fill(grid, self.potential, seeds, self.max_energy, self.largest_component)
        kept, energies, doubt = fill.cells, fill.energies(fill.cells), fill.doubt
        diffusion = parse_diffusion(grid, self.diffusion, kept)
        probes = probe(
            grid, kept, (self.potential, fill.energies), (self.diffusion, diffusion), self.kT
        )
        del fill  # it also holds the cells past the cut, which can be the greater number
        chain = self._join([network_on(grid, kept, diffusion)], energies)
        return Parts([chain], [energies], diffusion, kept, probes, doubt or None)

    def _check_terms(self) -> None:
        potential, ndim = self.potential, self.grid.ndim
        if isinstance(potential, SeparablePotential) and len(potential.terms) != ndim:
            raise ValueError(
                f"the SeparablePotential has {len(potential.terms)} terms, but the grid is "
                f"{ndim}-D; give one term per axis"
            )

    def _axis_energies(self) -> list[Array]:
        """The terms of a separable potential along a rectangular grid's axes, if all finite."""
        self._check_terms()
        grid, potential = self.grid, self.potential
        if not isinstance(potential, SeparablePotential) or not isinstance(grid, RectangularGrid):
            return []
        pairs = zip(potential.terms, grid.axes, strict=True)
        lines = [evaluate(term, [axis], "potential") for term, axis in pairs]
        return lines if all(np.isfinite(line).all() for line in lines) else []

    def _restrict(
        self, parts: list[Network], energies: Array, included: Array
    ) -> tuple[Array, Network, str | None]:
        grid = self.grid
        require_memory(100 * grid.ndim * grid.n_cells, f"excluding cells of {grid!r}")
        coupling = kronecker_sum([part.coupling for part in parts])
        kept = landscape.connected_cells(coupling, included, self.largest_component)
        weights = reduce(np.multiply.outer, [part.weights for part in parts]).ravel()
        cut = bool((energies[~included] < np.inf).any())
        heights = np.where(included, in_kT(energies, self.kT), np.inf)
        lost = landscape.describe_loss(grid, heights, weights, kept, cut)
        return kept, Network(coupling[kept][:, kept], weights[kept]), lost

    def _join(self, parts: list[Network], energies: Array) -> Chain:
        log_weights = outer_sum([np.log(part.weights / part.weights.max()) for part in parts])
        log_weights -= in_kT(energies, self.kT)
        return Chain([part.coupling for part in parts], log_weights)
