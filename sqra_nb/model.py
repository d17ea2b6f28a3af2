"""A grid, a flux method and energies make a model."""

import math
from functools import cached_property, reduce
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from . import landscape
from .accuracy import GridError, Probes, Process, grid_error, probe
from .advice import Advice
from .checks import (
    Array,
    DiscretizationError,
    as_floats,
    brief,
    positive_number,
    warn_accuracy,
    whole_number,
)
from .domain import Domain
from .fields import cell_values, describe_cell, evaluate, on_cells, warn_of_seam
from .flux import Minimization, Network, networks, parse_diffusion
from .flux.methods import SEAM, diffusion_parts
from .grids import Grid, RectangularGrid, VoronoiGrid
from .grids.base import read_only
from .grids.voronoi import doubt_about_reach, falls_apart
from .interfaces import DiffusionLike, FieldLike, PotentialLike
from .potentials import SeparablePotential
from .resources import require_memory
from .scene import Scene
from .solution import Solution
from .solvers.chain import Chain, kronecker_sum
from .spectrum import Spectrum, warn_if_doubtful

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BYTES_PER_CELL = 80


def thermal_units(
    sigma: float | None, kT: float | None, diffusion: DiffusionLike | None
) -> tuple[float, DiffusionLike]:
    """(kT, D) from either way of giving them."""
    if sigma is not None and kT is None and diffusion is None:
        sigma = positive_number(sigma, "sigma")
        kT = diffusion = sigma * sigma / 2
    elif sigma is not None:
        raise ValueError(
            "sigma already sets kT = diffusion = sigma²/2; give either sigma alone, "
            "or both kT and diffusion"
        )
    elif kT is None or diffusion is None:
        if kT is not None:
            positive_number(kT, "kT")
        raise ValueError("give either sigma (then kT = diffusion = sigma²/2), or kT and diffusion")
    return positive_number(kT, "kT"), diffusion


def _outer_sum(lines: list[Array]) -> Array:
    return reduce(np.add.outer, lines).ravel()


class Model:
    """The SqRA rates Q_ij = (c_ij / w_i) · exp(−(V_j − V_i) / 2kT) between adjacent cells.

    potential:  a function V(x, y, …), an array of cell energies, or a `SeparablePotential`.
    sigma:      the paper's units, kT = D = σ²/2. Otherwise give `kT` and `diffusion`.
    diffusion:  a number, a function or an array per cell; or a tuple with one of these per axis.
    method:     "exact", "rectangular", "hexagonal", "neighbors", "minimization" or
                a `Minimization` with its options.
    max_energy: cells more than this above the minimum are excluded, as are cells at +inf.
    largest_component: keep the largest piece if the included cells are disconnected.

    An array is flat, or has the grid's shape as from `V(*grid.mesh)` or `indexing="ij"`. An xarray
    or pandas object is placed by its coordinates.
    """

    _warn = staticmethod(warn_accuracy)
    _table = "sqra_nb.Surface(grid, energies, unit)"  # what advice calls an array of energies
    _names: tuple[str, ...] = ()  # of the axes
    _unit: str | None = None  # of the energies

    def __init__(
        self,
        grid: Grid,
        potential: PotentialLike,
        *,
        sigma: float | None = None,
        kT: float | None = None,
        diffusion: DiffusionLike | None = None,
        method: str | Minimization = "exact",
        max_energy: float | None = None,
        largest_component: bool = False,
    ) -> None:
        if not isinstance(grid, Grid):
            raise ValueError(
                f"the first argument must be a grid, not {brief(grid)}; "
                "for example RectangularGrid([(-1, 1)], bins=50)"
            )
        self.grid, self.method, self.n_cells = grid, method, grid.n_cells
        self.kT, given_diffusion = thermal_units(sigma, kT, diffusion)
        fields = diffusion_parts(grid, given_diffusion)
        diffusion, probes = parse_diffusion(grid, fields), Probes()
        self._advice = Advice(
            grid,
            table=self._table if np.iterable(potential) and not callable(potential) else None,
            tabulated_diffusion=any(map(np.iterable, fields)),
        )
        self._lost: str | None = None  # what keeping the largest piece has cost, if that is much
        self._kept: Array | None = None  # None: every cell
        # The model is a product of independent chains: one per axis, or else a single one.
        self._factors: list[Chain]
        self._energies: list[Array]
        lines = self._axis_energies(potential)
        if (
            lines
            and max_energy is None
            and not isinstance(diffusion, np.ndarray)
            and len(parts := networks(grid, method, diffusion)) == len(lines)
        ):
            self._energies = lines
            self._factors = [self._join([p], line) for p, line in zip(parts, lines, strict=True)]
        else:
            self._require_cells()
            energies = _outer_sum(lines) if lines else cell_values(grid, potential, "potential")
            included = landscape.accessible(grid, energies, max_energy)
            parts = networks(grid, method, diffusion, included)
            apart = isinstance(grid, VoronoiGrid) and falls_apart(
                grid, included, self._in_kT(energies), largest_component
            )
            if apart or not included.all():
                parts = [self._restrict(parts, energies, included, largest_component)]
            probes = probe(grid, self._kept, (potential, energies), (fields, diffusion))
            energies = energies if self._kept is None else energies[self._kept]
            self._energies, self._factors = [energies], [self._join(parts, energies)]
        inexact = None if method in ("exact", "rectangular") else self._in_kT(self.energies)
        self._domain = Domain(grid, self._kept, self.kT, diffusion, probes, inexact)
        warn_of_seam(grid, potential, "potential", lambda a, b: np.abs(a - b) > SEAM * self.kT)
        if self._lost:
            self._warn(self._lost)
        self._check_steps()
        self._check_reach()

    def _axis_energies(self, potential: PotentialLike) -> list[Array]:
        """The terms of a separable potential along a rectangular grid's axes, if all finite."""
        if not isinstance(potential, SeparablePotential):
            return []
        if len(potential.terms) != self.grid.ndim:
            raise ValueError(
                f"the SeparablePotential has {len(potential.terms)} terms, but the grid is "
                f"{self.grid.ndim}-D; give one term per axis"
            )
        if not isinstance(self.grid, RectangularGrid):
            return []
        pairs = zip(potential.terms, self.grid.axes, strict=True)
        lines = [evaluate(term, [axis], "potential") for term, axis in pairs]
        return lines if all(np.isfinite(line).all() for line in lines) else []

    def _require_cells(self) -> None:
        require_memory(
            _BYTES_PER_CELL * self.n_cells,
            f"holding values for each cell of {self.grid!r}",
            "use fewer bins (a SeparablePotential gives eigenvalues at any size)",
        )

    def _restrict(
        self, parts: list[Network], energies: Array, included: Array, largest: bool
    ) -> Network:
        require_memory(100 * self.grid.ndim * self.n_cells, f"excluding cells of {self.grid!r}")
        coupling = kronecker_sum([part.coupling for part in parts])
        self._kept = kept = landscape.connected_cells(coupling, included, largest)
        self.n_cells = len(kept)
        weights = reduce(np.multiply.outer, [part.weights for part in parts]).ravel()
        cut = bool((energies[~included] < np.inf).any())
        heights = np.where(included, self._in_kT(energies), np.inf)
        self._lost = landscape.describe_loss(self.grid, heights, weights, kept, cut)
        return Network(coupling[kept][:, kept], weights[kept])

    def _in_kT(self, energies: Array) -> Array:
        """Heights above the minimum, kept finite so that an overflow shows up as a steep step."""
        with np.errstate(over="ignore"):
            return np.minimum((energies - energies.min()) / self.kT, 1e300)

    def _join(self, parts: list[Network], energies: Array) -> Chain:
        log_weights = _outer_sum([np.log(part.weights / part.weights.max()) for part in parts])
        log_weights -= self._in_kT(energies)
        return Chain([part.coupling for part in parts], log_weights)

    def _check_steps(self) -> None:
        """Refuse rates that overflow, and warn of steps that the grid does not resolve."""
        coarse = []
        for axis, (chain, energies) in enumerate(zip(self._factors, self._energies, strict=True)):
            reduced = self._in_kT(energies)
            if reduced.max() > 1000 and not chain.exit_rates.max() < 1e306:
                raise DiscretizationError(
                    f"{self._describe_step(axis, *landscape.steepest_step(chain, reduced))}, so "
                    "the rate between them is past the range of floats; exclude such cells with "
                    f"max_energy (100 kT is {100 * self.kT:.3g}), or check the energy unit"
                )
            if step := landscape.unresolved_step(chain, reduced):
                coarse.append((step, axis))
        self._coarse = bool(coarse)
        if coarse:
            self._warn_of_step(*max(coarse))

    def _check_reach(self) -> None:
        """Warn of Voronoi cells that reach too far, or not far enough, if their volumes count."""
        if not isinstance(self.grid, VoronoiGrid) or self.method != "exact":
            return
        if doubt := doubt_about_reach(self.grid, self.cells, self.stationary):
            self._warn(doubt)

    def _check_routes(self, *regions: Array) -> None:
        """Warn of such steps on the way up to these masks, unless the model has warned already."""
        energies = self._in_kT(self.energies)
        if not self._coarse and (step := landscape.unresolved_step(self._chain, energies, regions)):
            self._warn_of_step(step, None)

    def _warn_of_step(self, step: tuple[float, int, int], axis: int | None) -> None:
        self._warn(self._advice.on_step(self._describe_step(axis, *step), step[0]))

    def _check_grid_error(self, what: str, error: GridError | None) -> None:
        if error and error.is_large:
            self._warn(self._advice.on_grid_error(what, error))

    def _describe_step(self, axis: int | None, jump: float, *ends: int) -> str:
        if axis is not None and len(self._factors) > 1:
            places = [f"cell {end} along axis {axis}" for end in ends]
        else:
            cells = ends if self._kept is None else self._kept[list(ends)]
            places = [describe_cell(self.grid, int(cell)) for cell in cells]
        return f"the energy jumps by {jump:.4g} kT between {places[0]} and {places[1]}"

    @cached_property
    def _chain(self) -> Chain:
        if len(self._factors) > 1:
            self._require_cells()
        return Chain.product(self._factors)

    @cached_property
    def cells(self) -> Array:
        """Grid indices of the model's cells. Every per-cell result follows this order."""
        self._require_cells()
        return read_only(np.arange(self.n_cells) if self._kept is None else self._kept)

    @cached_property
    def energies(self) -> Array:
        """The potential in each cell, in its own unit."""
        self._require_cells()
        return read_only(_outer_sum(self._energies))

    @cached_property
    def stationary(self) -> Array:
        """The equilibrium probability of each cell."""
        return read_only(np.exp(self._chain.log_stationary))

    @cached_property
    def rate_matrix(self) -> sparse.csr_array:
        """Q, with Q[i, j] the rate from i to j and rows that sum to zero."""
        return self._chain.rate_matrix()

    def spectrum(self, k: int | None = None) -> Spectrum:
        """The `k` slowest eigenpairs, the stationary one included; by default four, or all.

        Warns with `AccuracyWarning` unless every eigenvalue is sure to a relative 1e-6, and if
        the grid's error in the slowest rate may reach 10 %.
        """
        solution = self._solve(min(4, self.n_cells) if k is None else whole_number(k, "k"))
        spectrum = Spectrum(solution)
        warn_if_doubtful(spectrum)
        if len(solution.rates) > 1:
            self._check_slowest(solution)
        return spectrum

    def _check_slowest(self, solution: Solution) -> None:
        self._check_grid_error("the slowest rate", solution.grid_error(1))

    def _solve(self, k: int) -> Solution:
        if k > self.n_cells:
            raise DiscretizationError(
                f"k = {k} eigenvalues were asked for, but a model of {self.n_cells} cells has "
                f"only {self.n_cells}; lower k or use more cells"
            )
        return Solution(self._domain, self._factors, k)

    def on_grid(self, values: ArrayLike) -> Array:
        """Per-cell values on the whole grid, flat, with NaN in the excluded cells."""
        array = as_floats(values, "values")
        if array.shape[:1] != (self.n_cells,):
            raise ValueError(
                f"values have shape {array.shape}, but the model has {self.n_cells} cells; "
                "give one row per cell"
            )
        require_memory(8 * self.grid.n_cells * math.prod(array.shape[1:]), "filling the grid")
        result = np.full((self.grid.n_cells, *array.shape[1:]), np.nan)
        result[self.cells] = array
        return result

    @cached_property
    def _scene(self) -> Scene:
        return Scene(self.grid, self.cells, self.energies, self.kT, self._names, self._unit)

    def plot(
        self, ax: "Axes | None" = None, values: FieldLike | None = None, label: str = ""
    ) -> "Axes":
        """Draw the landscape, or `values` per cell over its contour lines.

        Past two dimensions, the further axes are averaged out at equilibrium.
        """
        from .figures.surfaces import plot_terrain, plot_values

        if values is None:
            return plot_terrain(self._scene.terrain, ax)
        given = on_cells(self.grid, self.cells, values, "values")
        if not np.isfinite(given).any():
            raise ValueError("none of the values is finite; give a number for at least one cell")
        return plot_values(self._scene.terrain, ax, self._scene.mean(given), label)

    def __repr__(self) -> str:
        kept = "" if self._kept is None else f", {self.n_cells:,} included"
        return f"Model({self.grid!r}{kept}, kT={self.kT:g}, method={self.method!r})"


class QuietModel(Model):
    """For studies that use coarse grids on purpose: no warning about the grid."""

    _warn = staticmethod(lambda message: None)

    def _check_slowest(self, solution: Solution) -> None:
        """Not worth its time if no one hears of it."""


class Internals:
    """What the rest of the library may ask of a model. Users cannot rely on these names."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.lost = model._lost  # a warning, if keeping the largest piece has cost much
        self.is_coarse = model._coarse  # whether the grid leaves steps of the energy unresolved
        self.solve = model._solve  # the modes, with none of the warnings of `spectrum`
        self.check_routes = model._check_routes
        self.names = model._names  # of the axes, if they have any

    @property
    def chain(self) -> Chain:
        return self._model._chain

    @property
    def scene(self) -> Scene:
        return self._model._scene

    def check_grid_error(self, what: str, process: Process) -> GridError | None:
        """Estimate the grid's error in a process, and warn if it is large."""
        lattices = self._model._domain.lattices([self.chain])
        error = grid_error(lattices[0], process) if lattices and process.energy > 0 else None
        self._model._check_grid_error(what, error)
        return error
