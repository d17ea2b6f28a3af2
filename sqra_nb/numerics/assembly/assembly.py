"""An assembled model: its cells, their energies, and the Markov chain that the solvers work on.

A `Network` holds the c and w of `rates.py`. A `Chain` holds the same rates in the solvers' form.

A *chain* is a Markov chain: the jump process of a rate matrix Q. Its *couplings*
K_ij = √(Q_ij Q_ji) are a symmetric form of its rates.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...flux import DiffusionTensor, Minimization, Network
from ...flux.diffusion import Diffusion
from ...flux.methods import EXACT_METHODS
from ...flux.selling import TensorLinks
from ...grids import Grid, VoronoiGrid
from ...grids.base import read_only
from ...inputs.checks import Array, DiscretizationError
from ...inputs.interfaces import FieldLike, Function, SurfaceEnergies
from ..accuracy import SubcellCorrections
from ..projection import Projection
from ..solvers.chain import Chain, outer_product, outer_sum
from ..solvers.separable import ProductModes, solve_product
from .domain import Domain, require_cells

# A model past either limit gets its rate matrix from `Chain.rate_matrix` instead of `rates.py`.
_PLAIN_MAX_CELLS = 100_000  # larger models free c after assembly, to save memory
_PLAIN_MAX_SPREAD = 900  # kT; exp(900/2) times a flat rate of 1e100 is still a float


def in_kT(energies: Array, kT: float) -> Array:
    """Heights above the minimum in kT. Those that overflow are capped, and refused later."""
    with np.errstate(over="ignore"):
        return np.minimum((energies - energies.min()) / kT, 1e300)


@dataclass
class Problem:
    """The arguments of `Model`, as the steps of the assembly pass them on."""

    grid: Grid
    potential: FieldLike
    kT: float
    diffusion: list[FieldLike]  # one entry per axis, or a single one for all
    method: str | Minimization
    faces: str
    max_energy: float | None
    largest_component: bool
    has_seeds: bool
    surface: SurfaceEnergies | None  # if the energies come from a Surface
    # With a tensor, `diffusion` is 1 and serves only to find the connected cells.
    tensor: DiffusionTensor | None

    @property
    def is_averaged(self) -> bool:
        """Whether the energies come from a histogram."""
        return self.surface is not None and self.surface.averaged


@dataclass
class UserFunctions:
    """The potential and D, if they are functions. Pickling drops them, as it fails on lambdas."""

    potential: Function | None = None
    diffusion: Function | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return UserFunctions, ()


class Assembly:
    """Everything that a `Model` computes its results from.

    A model is a product of independent Markov chains, its `factors`. A potential that is a sum
    over the axes gives one factor per axis, and any other model is a single factor.

    Parameters
    ----------
    problem
        What the user asked for.
    networks
        The conductances and weights: one network per axis, or a single one.
    energies
        One array for each factor, in the potential's unit.
    diffusion
        D as constants, or as an array over the model's cells.
    kept
        The grid indices of the model's cells; None if it has all of them.
    corrections
        What the grid-error estimate needs to know of the potential and D between the centres.
    loss_warning
        A warning, if cells that matter were left out.
    tensor_links
        The source of the conductances, if D is a full tensor.
    face_rises
        With cubic faces, their rises along the axes for each factor. The networks include them.
    """

    def __init__(
        self,
        problem: Problem,
        networks: list[Network],
        energies: list[Array],
        diffusion: Diffusion,
        kept: Array | None = None,
        corrections: SubcellCorrections | None = None,
        loss_warning: str | None = None,
        tensor_links: TensorLinks | None = None,
        face_rises: list[Array] | None = None,
    ) -> None:
        self.grid = problem.grid
        self.kT = problem.kT
        self.method = problem.method
        surface = problem.surface
        self.names, self.unit = (surface.names, surface.unit) if surface else ((), None)
        self.refine_options = surface.refine_options if surface else ""
        self.time_note = surface.time_note if surface else ""
        self.functions = UserFunctions()
        if isinstance(self.grid, VoronoiGrid):  # only there does the grid error need them later
            given = problem.potential, problem.diffusion[0]
            self.functions = UserFunctions(*(f if callable(f) else None for f in given))
        self.has_energy_array = np.iterable(problem.potential) and not callable(problem.potential)
        self.has_diffusion_array = any(map(np.iterable, problem.diffusion))
        self.factor_energies = energies
        self.loss_warning = loss_warning
        self.domain = Domain(
            self.grid,
            kept,
            problem.has_seeds,
            self.kT,
            diffusion,
            corrections or SubcellCorrections(),
            None if self.method in EXACT_METHODS else in_kT(outer_sum(energies), self.kT),
            problem.is_averaged,
            tensor_links,
            face_rises,
        )
        self.n_cells = self.domain.n_cells
        self._weights = [network.weights / network.weights.max() for network in networks]

        couplings = [network.coupling() for network in networks]
        log_weights = list(map(np.log, self._weights))
        heights = [in_kT(line, self.kT) for line in energies]
        if len(energies) == 1:
            self.factors = [Chain(couplings, outer_sum(log_weights) - heights[0])]
        else:
            self.factors = [
                Chain([coupling], logs - u)
                for coupling, logs, u in zip(couplings, log_weights, heights, strict=True)
            ]

        self.spreads = [u.max() for u in heights]  # each factor's range of energies, in kT
        is_plain = self.n_cells < _PLAIN_MAX_CELLS and sum(self.spreads) < _PLAIN_MAX_SPREAD
        # The networks are kept only if the plain formula of `rates.py` will use them.
        self.networks = networks if is_plain else None

    @property
    def overflows(self) -> bool:
        """Whether the energy drops so steeply somewhere that a rate is too large for a float."""
        # If all energies lie within 1000 kT, exp(−Δu/2) stays far below the largest float. So most
        # models skip the costly test of the exit rates.
        pairs = zip(self.spreads, self.factors, strict=True)
        return any(spread > 1000 and not chain.exit_rates.max() < 1e306 for spread, chain in pairs)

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
        require_cells(self.grid, self.n_cells)
        return outer_product(self._weights)

    @cached_property
    def chain(self) -> Chain:
        """The whole model as one Markov chain."""
        if len(self.factors) > 1:
            require_cells(self.grid, self.n_cells)
        return Chain.product(self.factors)

    @cached_property
    def projection(self) -> Projection:
        """The model seen along its first two axes, for drawing."""
        return Projection(
            self.grid, self.domain.cells, self.energies, self.kT, self.names, self.unit
        )

    def solve(self, k: int) -> ProductModes:
        """The `k` slowest modes, the stationary one included. This never warns."""
        if k > self.n_cells:
            raise DiscretizationError(
                f"k = {k} eigenvalues were asked for, but a model of {self.n_cells} cells has "
                f"only {self.n_cells}; lower k or use more cells"
            )
        return solve_product(self.factors, k)
