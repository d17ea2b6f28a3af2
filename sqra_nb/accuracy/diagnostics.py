"""Every warning that a model may give distorted results. `Model(diagnostics=False)` silences them.

    method          warns if
    `of_model`      cells that matter were dropped; the energy jumps steeply between neighbours.
                    It refuses a Voronoi grid whose `radius`, the reach of its cells, is unsuitable
    `of_modes`      the slowest eigenvalue belongs to a rare state that may be only noise in the
                    energies; missing cells or the grid distort a slow eigenvalue
    `of_transition` missing cells or the grid distort the time or the rate of going to a region
    `of_table`      a surface had missing cells or too few points before it was refined

Cells are *missing* if they are unsampled, or lie above the cut-off. Faults in the data are reported
before those of the grid, since refining cannot mend them. A model warns once for each cause, and
again only for a result that the first remedy would not serve. Even when the checks are off, an
inaccurate eigenvalue gives a warning.
"""

import math
from functools import cached_property

import numpy as np

from ..assembly import Assembly
from ..assembly.assembly import in_kT
from ..assembly.cutoff import RARE
from ..grids import VoronoiGrid
from ..grids.voronoi import check_radius
from ..inputs.checks import warn_accuracy
from ..inputs.fields import describe_cell
from ..solvers import TRUSTED
from .advice import how_to_refine, on_cut, on_grid_error, on_unsampled
from .discretization import WARNING_THRESHOLD, GridError
from .estimator import MODES_TO_CHECK, Estimator, ModeErrors
from .rayleigh import RayleighQuotient
from .steps import unresolved_step

COARSE_GRID = "coarse grid"  # the cause of the warnings that smaller cells would clear
# Each remedy aims well below the threshold for a warning. So it also serves another result that
# asks for up to this many times the refinement, or loses this many times as much to the cut-off.
# The remedies for other causes have no size, and serve every result.
_RESERVE = {COARSE_GRID: 1.5, "cut-off": 5.0}


class Diagnostics:
    """Solves for a model's errors, and if `enabled`, warns of those that are large."""

    def __init__(self, assembly: Assembly, enabled: bool) -> None:
        self.assembly, self._enabled = assembly, enabled
        self._estimator = Estimator(assembly)
        # For each cause, the result that last warned of it, and how much of a remedy that needed.
        self._warned: dict[str, tuple[str, float]] = {}

    @cached_property
    def worst_step(self) -> float:
        """The largest energy step in kT that is too large for an accurate rate; 0 if none is."""
        assembly = self.assembly
        heights = (in_kT(energies, assembly.kT) for energies in assembly.factor_energies)
        return max(map(unresolved_step, assembly.factors, heights))

    def of_model(self) -> None:
        """Check a model that has just been assembled."""
        assembly = self.assembly
        if not self._enabled:
            return
        if assembly.loss_warning:
            warn_accuracy(assembly.loss_warning)
        # Only the flux method "exact" uses the volumes of Voronoi cells, which depend on `radius`.
        if isinstance(assembly.grid, VoronoiGrid) and assembly.problem.method == "exact":
            check_radius(assembly.grid, assembly.cells, assembly.chain.sqrt_stationary**2)
        if self.worst_step:
            # The advice aims at steps of 1 kT. On a slope with such steps, the drift is only
            # sinh(½)/½ = 1.04 times too fast (see chapter 1).
            message = (
                f"the energy jumps by {self.worst_step:.4g} kT between neighbouring cells, in a "
                "well or on a route between wells, so rates may be far from their continuum "
                f"values; {how_to_refine(assembly, self.worst_step)}"
            )
            self._warn_once(COARSE_GRID, "the steps", message, self.worst_step)

    def of_modes(self, k: int, what: str) -> ModeErrors:
        """Solve for `k` modes, and check them. A warning calls the slowest rate `what`."""
        errors = self._solve(k)
        if self._enabled and k > 1:
            self._warn_of_rare_state(what, errors)
            self._warn_of_data(what, errors)
            self._warn_of_grid_error(what, errors.of_mode(1, always=False))
        return errors

    def of_transition(self, what: str, quotient: RayleighQuotient) -> GridError:
        """Check the rate that a warning would call `what`, and return its grid error."""
        error = self._estimator.of_transition(quotient)
        if self._enabled:
            self._warn_of_missing_cells(what, error)
            self._warn_of_grid_error(what, error)
        return error

    def of_table(self, table: Assembly, what: str) -> None:
        """Check the data in a surface as it was before refining, whose model is `table`.

        Refining adds no data, but it smooths over the signs of holes and of too few points.
        `converge` calls this in place of the usual checks, so it warns even if not `enabled`.
        """
        if table.n_cells > 1:
            errors = Diagnostics(table, False)._solve(min(4, table.n_cells))
            if table is self.assembly:  # a refined model finds a rare state by itself
                self._warn_of_rare_state(what, errors)
            self._warn_of_data(what, errors)

    def _solve(self, k: int) -> ModeErrors:
        """Solve for `k` modes, and warn unless each eigenvalue has six digits."""
        modes = self.assembly.solve(k)
        inaccurate = np.flatnonzero(~(modes.errors <= TRUSTED * modes.rates))  # NaN counts too
        if len(inaccurate):
            warn_accuracy(
                f"the eigenvalues {inaccurate} could not be resolved to {TRUSTED:g}; see `errors`. "
                "Full accuracy needs a model small enough to eliminate: use fewer bins or "
                "dimensions, or leave out cells with max_energy"
            )
        return ModeErrors(self._estimator, modes)

    def _warn_once(self, cause: str, what: str, message: str, need: float = math.inf) -> None:
        """Warn about the result `what`, unless another result has given a remedy that serves it.

        `need` says how much of the remedy this result needs. A result that is asked for again warns
        again, so that running a notebook's cell twice does not lose the warning.
        """
        earlier, earlier_need = self._warned.get(cause, (what, need))
        if what == earlier or need > _RESERVE.get(cause, 1) * earlier_need:
            warn_accuracy(message, cause)
            self._warned[cause] = what, need

    def _warn_of_data(self, what: str, errors: ModeErrors) -> None:
        """Warn of the slowest mode that missing cells distort, and of a table's too few points."""
        assembly, modes = self.assembly, errors.modes
        is_whole = all(weight is None for weight in assembly.corrections.lost_weights)
        for n in range(1, 0 if is_whole else min(len(modes.rates), MODES_TO_CHECK)):
            if assembly.problem.surface.names and modes.population(n) < RARE:
                continue  # noise is bound to border on unsampled cells
            error = errors.of_mode(n, always=False)
            # A faster mode may cross a higher barrier, where missing cells narrow the route and
            # make the mode too slow. Fast modes within a well always extend up to the missing
            # cells, which makes them too fast; that gets no warning.
            matters = n == 1 or error.cut + error.unsampled > 0
            name = what if n == 1 else f"the rate of mode {n}"
            if matters and self._warn_of_missing_cells(name, error):
                break
        if assembly.problem.is_table and errors.of_mode(1, always=False).is_under_resolved:
            message = (
                f"the grid error of {what} may stay large after refining: the table has too few "
                "points to fix the shape between them, which takes finer data"
            )
            self._warn_once("sparse table", what, message)

    def _warn_of_grid_error(self, what: str, error: GridError) -> None:
        if error.is_large:
            message = on_grid_error(self.assembly, what, error)
            self._warn_once(COARSE_GRID, what, message, error.refinement)

    def _warn_of_missing_cells(self, what: str, error: GridError) -> bool:
        """Warn if missing cells distort a rate, and return whether they do.

        If unsampled cells do, the cut-off is not mentioned, as raising it would only uncover more.
        """
        if abs(error.unsampled) > WARNING_THRESHOLD:
            self._warn_once("unsampled cells", what, on_unsampled(what, error))
        elif abs(error.cut) > WARNING_THRESHOLD:
            self._warn_once("cut-off", what, on_cut(self.assembly, what, error), abs(error.cut))
        else:
            return False
        return True

    def _warn_of_rare_state(self, what: str, errors: ModeErrors) -> None:
        """Warn if a surface's slowest mode only empties a state so rare that it may be noise."""
        assembly, modes = self.assembly, errors.modes
        if assembly.problem.surface.names and modes.population(1) < RARE:
            # With the right eigenvector r, left · right is π·r², which peaks in the rare state.
            left, right = modes.eigenvectors
            cell = np.argmax(left[:, 1] * right[:, 1])
            place = describe_cell(assembly.grid, assembly.cells[cell])
            message = (
                "the slowest mode only empties a state with the population "
                f"{modes.population(1):.1g}, near {place}. "
                "If that is a barely sampled corner and no real state, read the first mode whose "
                "entry in spectrum.populations is large"
            )
            self._warn_once("rare state", what, message)
