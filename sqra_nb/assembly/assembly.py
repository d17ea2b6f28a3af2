"""An assembled model: its cells, their energies, and the chain that the solvers work on.

A `Network` holds the c and w of `rates.py`. A `Chain` holds the same rates in the solvers' form.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..flux import DiffusionTensor, Minimization, Network
from ..flux.diffusion import Diffusion, diffusion_parts
from ..flux.selling import TensorLinks
from ..grids import Grid, RectangularGrid
from ..grids.base import read_only
from ..grids.subsets import mesh_of
from ..inputs.checks import Array, DiscretizationError
from ..inputs.fields import evaluate, on_cells
from ..inputs.interfaces import DiffusionLike, FieldLike, SurfaceEnergies
from ..inputs.resources import require_memory
from ..solvers.chain import Chain, outer_product, outer_sum
from ..solvers.separable import ProductModes, solve_product
from .projection import Projection
from .subcell import SubcellCorrections

# A model past either limit gets its rate matrix from `Chain.rate_matrix` instead of `rates.py`.
_PLAIN_MAX_CELLS = 100_000  # larger models free c after assembly, to save memory
_PLAIN_MAX_SPREAD = 900  # kT; exp(900/2) times a flat rate of 1e100 is still a float


def in_kT(energies: Array, kT: float) -> Array:
    """Heights above the minimum in kT. Those that overflow are capped, and refused later."""
    with np.errstate(over="ignore"):
        return np.minimum((energies - energies.min()) / kT, 1e300)


def require_cells(grid: Grid, n_cells: int, bytes_per_link: int = 0) -> None:
    """Refuse a model whose arrays would not fit in memory: about ten floats for each cell.

    `bytes_per_link` is needed besides, for each cell and axis.
    """
    require_memory(
        (80 + bytes_per_link * grid.ndim) * n_cells,
        f"holding values for each cell of {grid!r}",
        "use fewer bins, or give seeds and max_energy to list only the accessible cells (a "
        "SeparablePotential gives eigenvalues at any size)",
    )


@dataclass(eq=False)
class Problem:
    """The arguments of `Model`, as the steps of the assembly pass them on."""

    grid: Grid
    potential: Any  # a field, or the `SurfaceEnergies` that hold one
    kT: float
    diffusion: DiffusionLike
    method: str | Minimization = "exact"
    faces: str = "mean"
    max_energy: float | None = None
    largest_component: bool = False
    seeds: ArrayLike | None = None
    surface: SurfaceEnergies = field(default_factory=SurfaceEnergies)

    def __post_init__(self) -> None:
        if isinstance(self.potential, SurfaceEnergies):
            self.surface, self.potential = self.potential, self.potential.values
        # Whether the energies are an array that `Surface.refined` can interpolate.
        self.is_table = np.iterable(self.potential) and isinstance(self.grid, RectangularGrid)
        self.tensor = self.diffusion if isinstance(self.diffusion, DiffusionTensor) else None
        # One entry per axis, or one for all. With a tensor it serves only to connect the cells.
        self.diffusion_parts = diffusion_parts(self.grid, 1.0 if self.tensor else self.diffusion)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the user's fields out of a pickle, which would fail on a lambda."""
        return vars(self) | {"potential": 0, "diffusion": 1, "tensor": None, "diffusion_parts": [1]}


@dataclass(eq=False)
class Assembly:
    """Everything that a `Model` computes its results from.

    A model is a product of independent chains, its `factors`. A potential that is a sum over the
    axes gives one factor per axis, and any other model is a single factor.
    """

    problem: Problem
    networks: list[Network]  # c and w: for each axis, or for all at once. See `_PLAIN_MAX_CELLS`.
    factor_energies: list[Array]  # one array for each factor, in the potential's unit
    # D in the model's cells. With a tensor, this is the D of a narrow channel along each axis.
    diffusion: Diffusion
    kept: Array | None = None  # the grid indices of the model's cells; None if it has all of them
    loss_warning: str | None = None  # set if cells that matter were left out
    corrections: SubcellCorrections = field(default_factory=SubcellCorrections)
    tensor_links: TensorLinks | None = None  # the source of c, if D is a full tensor
    # With cubic faces, the rises along each axis, over the cells of the factor that has this axis.
    face_rises: Sequence[Array] = ()

    def __post_init__(self) -> None:
        self.grid, self.kT = self.problem.grid, self.problem.kT
        self.n_cells = self.grid.n_cells if self.kept is None else len(self.kept)
        self._weights = [network.weights / network.weights.max() for network in self.networks]
        couplings = [network.coupling() for network in self.networks]
        log_weights = list(map(np.log, self._weights))
        heights = [in_kT(line, self.kT) for line in self.factor_energies]
        if len(heights) == 1:
            self.factors = [Chain(couplings, outer_sum(log_weights) - heights[0])]
        else:
            self.factors = [
                Chain([coupling], logs - u)
                for coupling, logs, u in zip(couplings, log_weights, heights, strict=True)
            ]
        spread = sum(u.max() for u in heights)
        if self.n_cells >= _PLAIN_MAX_CELLS or spread >= _PLAIN_MAX_SPREAD:
            self.networks = []
        # Whether the energy drops so steeply somewhere that a rate is too large for a float. Within
        # 1000 kT it cannot, so most models skip the costly test of the exit rates.
        self.overflows = spread > 1000 and not all(
            chain.exit_rates.max() < 1e306 for chain in self.factors
        )

    @cached_property
    def cells(self) -> Array:
        """The grid index of each of the model's cells."""
        require_cells(self.grid, self.n_cells)
        return read_only(np.arange(self.n_cells) if self.kept is None else self.kept)

    @cached_property
    def energies(self) -> Array:
        """The potential in each cell, in its own unit."""
        require_cells(self.grid, self.n_cells)
        return read_only(outer_sum(self.factor_energies))

    @property
    def u(self) -> Array:
        """The energy of each cell above the minimum, in kT."""
        return in_kT(self.energies, self.kT)

    @property
    def weights(self) -> Array:
        """The weight w of each cell, relative to the largest."""
        return outer_product(self._weights)

    @cached_property
    def chain(self) -> Chain:
        """The whole model as one chain."""
        if len(self.factors) > 1:
            require_cells(self.grid, self.n_cells)
        return Chain.product(self.factors)

    @cached_property
    def projection(self) -> Projection:
        """The model seen along its first two axes, for drawing."""
        surface = self.problem.surface
        return Projection(
            self.grid, self.cells, self.energies, self.kT, surface.names, surface.unit
        )

    def values(self, given: FieldLike, name: str, masked: float = np.nan) -> Array:
        """A user's function, or array over the model or its grid, as one value per model cell.

        `name` is what error messages call it, and `masked` replaces NumPy's masked entries.
        """
        if callable(given) and self.problem.seeds is not None:  # the grid may be far too large
            return evaluate(given, mesh_of(self.grid, self.cells), name)
        return on_cells(self.grid, self.cells, given, name, masked)

    def solve(self, k: int) -> ProductModes:
        """The `k` slowest modes, the stationary one included. This never warns."""
        if k > self.n_cells:
            raise DiscretizationError(
                f"k = {k} eigenvalues were asked for, but a model of {self.n_cells} cells has "
                f"only {self.n_cells}; lower k or use more cells"
            )
        return solve_product(self.factors, k)
