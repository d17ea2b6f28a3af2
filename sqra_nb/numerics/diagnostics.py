"""Every warning that a model may give distorted results. `Model(diagnostics=False)` silences them.

    method        warns if
    `of_model`    cells that matter were dropped; the energy jumps steeply between neighbours.
                  It refuses a Voronoi grid whose `radius`, the reach of its cells, is unsuitable
    `of_modes`    the slowest eigenvalue belongs to a rare state that may be only noise in the
                  energies; missing cells or the grid distort a slow eigenvalue
    `of_routes`   the energy jumps steeply on the way to a region where transitions start or end
    `of_rate`     missing cells or the grid distort the time or the rate of going to a region
    `of_table`    a surface had missing cells or too few points before it was refined

A `Surface` is a table of free energies estimated from a simulation. Where that simulation rarely
went, the table is noisy and can show a well that does not exist. Cells are *missing* if they are
unsampled, or lie above the *cut-off* `max_energy`. A *mode* is an eigenvector of Q.

Faults in the data are reported before those of the grid, since refining cannot mend them. A model
warns once for each cause, and again only for a result that the first remedy would not serve.

Even when the checks are off, an inaccurate eigenvalue gives a warning. The estimates are in
`accuracy/` and `reference/`, and the remedies in `advice.py`.

An *assembly* holds a model's cells, energies and Markov chain. If the potential is a sum over the
axes, that chain is a product of independent *factors*, one per axis; any other model is a single
factor. A *step* is the difference in energy between two neighbouring cells.
"""

import math
from functools import cached_property

import numpy as np

from ..grids import RectangularGrid, VoronoiGrid
from ..grids.voronoi import check_radius
from ..inputs.checks import Array, warn_accuracy
from ..inputs.fields import cell_center, describe_cell
from .accuracy import WARNING_THRESHOLD, GridError, RayleighQuotient
from .accuracy.steps import Step, unresolved_step
from .advice import Advice, on_cut, on_unsampled
from .assembly import Assembly
from .assembly.assembly import in_kT
from .assembly.cutoff import RARE
from .reference import MODES_TO_CHECK, ModeErrors, mode_errors, transition_error
from .solvers import TRUSTED
from .solvers.separable import ProductModes

# The advice aims at energy steps of this many kT between neighbours. On a slope with such steps,
# the drift is only sinh(½)/½ = 1.04 times too fast (see chapter 1).
_TARGET_STEP = 1.0
# Each remedy aims well below the threshold for a warning. So it also serves another result that
# asks for up to this many times the refinement, or loses this many times as much to the cut-off.
# The remedies for other causes have no size, and serve every result.
_RESERVE = {"coarse grid": 1.5, "cut-off": 5.0}


class Diagnostics:
    """Warns if a model's grid, cut-off or sampling may distort its results.

    If not `enabled`, it reports only a failed solver.
    """

    def __init__(self, assembly: Assembly, enabled: bool) -> None:
        self._assembly, self._enabled = assembly, enabled
        surface = None  # how the advice refers to the energies as a Surface
        if assembly.names:
            surface = "surface"
        elif assembly.has_energy_array and isinstance(assembly.grid, RectangularGrid):
            surface = "sqra_nb.Surface(grid, energies, unit)"
        self._advice = Advice(
            assembly.grid, surface, assembly.refine_options, assembly.has_diffusion_array
        )
        # For each cause, the result that last warned of it, and how much of a remedy that needed.
        self._warned: dict[str, tuple[str, float]] = {}

    def of_model(self) -> None:
        """Check a model that has just been assembled."""
        assembly = self._assembly
        if not self._enabled:
            return
        if assembly.loss_warning:
            warn_accuracy(assembly.loss_warning)
        # Only the flux method "exact" uses the volumes of Voronoi cells, which depend on `radius`.
        if isinstance(assembly.grid, VoronoiGrid) and assembly.method == "exact":
            stationary = np.exp(assembly.chain.log_stationary)
            check_radius(assembly.grid, assembly.domain.cells, stationary)
        if self.worst_step:
            self._warn_of_step("the steps", *self.worst_step)

    def of_modes(self, what: str, modes: ProductModes, errors: ModeErrors) -> None:
        """Check the slowest rates of a spectrum. A warning calls the very slowest `what`."""
        _warn_of_solver_error(modes)
        if self._enabled and len(modes.rates) > 1:
            error = errors.screened(1)
            if self._assembly.names:  # the energies come from a Surface, and so from sampling
                self._warn_of_rare_state(what, modes)
            self._check_missing_cells(what, modes, errors)
            self._warn_of_sparse_table(what, error)
            self._warn_of_grid_error(what, error)

    def of_routes(self, *regions: Array) -> None:
        """Check the energy steps on the way from the wells to `regions`, each a mask of cells."""
        if self._enabled and not self.worst_step:  # otherwise `of_model` has warned already
            step = unresolved_step(self._assembly.chain, self._assembly.u, regions)
            if step:
                self._warn_of_step("the routes", step, None)

    def of_rate(self, what: str, quotient: RayleighQuotient) -> GridError | None:
        """Check the rate that a warning would call `what`, and return its grid error, if known.

        `quotient` writes that rate as a ratio of the two sums in equation (5) of chapter 1, a
        Rayleigh quotient. Its `dirichlet_form` is the numerator, the sum over the faces.
        """
        if not quotient.dirichlet_form > 0:
            return None
        error = transition_error(self._assembly, quotient)
        if self._enabled:
            self._warn_of_missing_cells(what, error)
            self._warn_of_sparse_table(what, error)
            self._warn_of_grid_error(what, error, has_regions=True)
        return error

    def before_refining(self) -> None:
        """Warn of the faults in a surface's data that no finer grid can mend.

        `converge` calls this method in place of the usual checks, so it warns even if not
        `enabled`.
        """
        assembly = self._assembly
        if assembly.loss_warning:
            warn_accuracy(assembly.loss_warning)
        self.of_table(assembly, "the slowest rate")

    def of_table(self, table: Assembly, what: str) -> None:
        """Check the data in a surface as it was before refining, whose model is `table`.

        Refining adds no data, but it smooths over the signs of holes and of too few points.
        """
        if table.n_cells > 1:
            modes = table.solve(min(4, table.n_cells))
            _warn_of_solver_error(modes)
            errors = mode_errors(table, modes)
            if table is self._assembly:  # a refined model finds a rare state by itself
                self._warn_of_rare_state(what, modes)
            self._check_missing_cells(what, modes, errors)
            self._warn_of_sparse_table(what, errors.of_mode(1))

    def _check_missing_cells(self, what: str, modes: ProductModes, errors: ModeErrors) -> None:
        """Warn of the slowest mode that missing cells distort, if there is one."""
        assembly = self._assembly
        if all(weight is None for weight in assembly.domain.corrections.lost_weights):
            return
        for n in range(1, min(len(modes.rates), MODES_TO_CHECK)):
            if assembly.names and modes.population(n) < RARE:
                continue  # noise is bound to border on unsampled cells
            error = errors.screened(n)
            # A faster mode may cross a higher barrier, where missing cells narrow the route and
            # make the mode too slow. Fast modes within a well always extend up to the missing
            # cells, which makes them too fast; that gets no warning.
            matters = n == 1 or error.cut + error.unsampled > 0
            name = what if n == 1 else f"the rate of mode {n}"
            if matters and self._warn_of_missing_cells(name, error):
                return

    @cached_property
    def worst_step(self) -> tuple[Step, int] | None:
        """The steepest energy step that is too large for an accurate rate; None if there is none.

        It comes with the index of the factor (the independent chain) in which it lies.
        """
        assembly, steps = self._assembly, []
        for factor, chain in enumerate(assembly.factors):
            step = unresolved_step(chain, in_kT(assembly.factor_energies[factor], assembly.kT))
            if step:
                steps.append((step, factor))
        return max(steps, default=None)

    def _describe_step(self, step: Step, factor: int | None) -> str:
        """Put an energy step into words.

        The step's two cell indices refer to the chain `assembly.factors[factor]`, or to the whole
        model if `factor` is None.
        """
        assembly = self._assembly
        jump, *ends = step
        if factor is not None and len(assembly.factors) > 1:
            places = [f"cell {end} along axis {factor}" for end in ends]
        else:
            places = [
                describe_cell(assembly.grid, int(cell)) for cell in assembly.domain.cells[ends]
            ]
        return f"the energy jumps by {jump:.4g} kT between {places[0]} and {places[1]}"

    def _warn_once(self, cause: str, what: str, message: str, need: float = math.inf) -> None:
        """Warn about the result `what`, unless another result has given a remedy that serves it.

        `need` says how much of the remedy this result needs. A result that is asked for again warns
        again, so that running a notebook's cell twice does not lose the warning.
        """
        earlier, earlier_need = self._warned.get(cause, (what, need))
        if what == earlier or need > _RESERVE.get(cause, 1) * earlier_need:
            warn_accuracy(message, cause)
            self._warned[cause] = what, need

    def _warn_of_step(self, what: str, step: Step, factor: int | None) -> None:
        refinement = step[0] / _TARGET_STEP
        message = self._advice.on_step(self._describe_step(step, factor), refinement)
        self._warn_once("coarse grid", what, message, refinement)

    def _warn_of_grid_error(self, what: str, error: GridError, has_regions: bool = False) -> None:
        if error.is_large:
            cause = "flux method" if error.method_is_inaccurate else "coarse grid"
            message = self._advice.on_grid_error(what, error, has_regions)
            self._warn_once(cause, what, message, error.refinement)

    def _warn_of_sparse_table(self, what: str, error: GridError) -> None:
        if self._advice.surface_code and error.is_under_resolved:
            message = (
                f"the grid error of {what} may stay large after refining: the table has too few "
                "points to fix the shape between them, which takes finer data"
            )
            self._warn_once("sparse table", what, message)

    def _warn_of_missing_cells(self, what: str, error: GridError) -> bool:
        """Warn if missing cells distort a rate, and return whether they do.

        If unsampled cells do, the cut-off is not mentioned, as raising it would only uncover more.
        """
        assembly = self._assembly
        if abs(error.unsampled) > WARNING_THRESHOLD:
            message = on_unsampled(what, error, assembly.domain.is_averaged)
            self._warn_once("unsampled cells", what, message)
        elif abs(error.cut) > WARNING_THRESHOLD:
            message = on_cut(what, error, float(np.ptp(assembly.energies)), assembly.kT)
            self._warn_once("cut-off", what, message, abs(error.cut))
        else:
            return False
        return True

    def _warn_of_rare_state(self, what: str, modes: ProductModes) -> None:
        """Warn if the slowest mode only empties a state so rare that it may be sampling noise."""
        population = modes.population(1)
        if population >= RARE:
            return
        assembly = self._assembly
        left, right = modes.eigenvectors
        # With the right eigenvector r, left · right is π·r². The cell where that is largest lies in
        # the rare state.
        cell = int(np.argmax(left[:, 1] * right[:, 1]))
        height = float(assembly.energies[cell] - assembly.energies.min())
        center = cell_center(assembly.grid, int(assembly.domain.cells[cell]))
        place = ", ".join(
            f"{name[:24] or f'axis {axis}'} = {x:.6g}"
            for axis, (name, x) in enumerate(zip(assembly.names, center, strict=True))
        )
        message = (
            f"the slowest mode only empties a state with the population {population:.1g}, near "
            f"{place}, {height / assembly.kT:.3g} kT above the minimum. If that is a barely "
            "sampled corner and no real state, read the first mode whose entry in "
            "spectrum.populations is large"
        )
        self._warn_once("rare state", what, message)


def _warn_of_solver_error(modes: ProductModes) -> None:
    """Warn if the solver could not give every eigenvalue to six digits."""
    inaccurate = np.flatnonzero(~(modes.errors <= TRUSTED * modes.rates))  # NaN counts too
    if len(inaccurate):
        first = inaccurate[0]
        warn_accuracy(
            f"{len(inaccurate)} eigenvalue(s) could not be resolved to {TRUSTED:g}: number {first} "
            f"is {0.0 - modes.rates[first]:.3g} ± {modes.errors[first]:.1g}. See `errors`. "
            "Full accuracy needs a model small enough to eliminate: use fewer bins or dimensions, "
            "or leave out cells with max_energy"
        )
