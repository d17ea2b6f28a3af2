"""Fit D to the transitions at one lag, and say whether they determine it.

A "step" is the distance √(2Dτ) that diffusion typically covers in the lag τ, measured in bins.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..flux.tensor import require_tensor_grid, takes_tensor
from ..grids import RectangularGrid
from ..inputs.checks import Array, brief, percent
from ..inputs.fields import describe_place
from ..model import Model
from ..surfaces.samples import in_bins
from .correlations import conditional_std_ratios
from .knots import choose_shape, knots_to_try
from .likelihood import Likelihood
from .profile import Basis, Profile
from .scoring import Optimum, maximise
from .transitions import Transitions

_MAX_AXES = 4  # Each further axis would need four times as many pools (see `likelihood.py`).
# Without a tensor, steps may be this correlated. That changes a rate by about the same fraction.
_MAX_CORRELATION = 0.15
# A lag is long if the transitions carry less than this fraction of the information on D that as
# many on a flat potential would. In a single well, that happens at 1.7 relaxation times.
_MIN_INFORMATION_FRACTION = 0.2
# A long lag can still fix D through how often the runs hop between wells; the starts and ends of
# transitions then have a correlation above _MIN_CORRELATION. Without hops, D rests on a faint
# correlation that any inertia would swamp, so only a far smaller relative error is accepted.
_MIN_CORRELATION = 0.25
_MAX_ERROR_WITH_HOPS, _MAX_ERROR_WITHOUT_HOPS = 0.1, 0.02
_MAX_ERROR = 0.25  # A larger relative error of D is worth a warning.
_MAX_POPULATED_ENERGY = 4.0  # The D of a cell above this many kT matters only on a barrier.
# In a harmonic well, the mean SqRA factor is exp(−h²u″/8) for cells of width h. It falls below this
# when h is 1.5 standard deviations of the density, where the bias in D passes 5 %.
_MIN_SQRA_FACTOR = 0.75
# With fewer subcells per step, the bias in D passes 5 % even for free diffusion.
_MIN_SUBCELLS_PER_STEP = 1.2
# The fit takes the starts to be spread over their bins. If they cluster at one spot, by a measure
# from 0 to 1, D is biased by about 0.15·clustering/step². Slopes of 2 kT per bin cause 0.3.
_MAX_CLUSTERING = 0.3
# This ratio belongs to a correlation of 0.993, just below the strongest that a fit can reach.
_MIN_CONDITIONAL_STD_RATIO = 0.12


def check_grid(grid: Any) -> RectangularGrid:
    """Return the grid, or raise an error if D cannot be fitted on such a grid."""
    if not isinstance(grid, RectangularGrid) or grid.ndim > _MAX_AXES:
        raise ValueError(
            f"D is fitted along each axis of a RectangularGrid of up to {_MAX_AXES} "
            f"dimensions, but this is {brief(grid)}; fit it on such a grid, for a few "
            "coordinates at a time if need be, and use the result with this one"
        )
    return grid


def _rows_to_try(data: Transitions, correlated: bool | None) -> list[int]:
    """The numbers of rows of parameters that the argument `correlated` allows."""
    ndim = data.grid.ndim
    with_pairs = ndim + math.comb(ndim, 2)
    if ndim == 1 or (correlated is not None and not correlated):
        return [ndim]
    if correlated:
        require_tensor_grid(data.grid)
        return [with_pairs]
    if takes_tensor(data.grid):
        return [ndim, with_pairs]
    largest = abs(np.tril(data.step_correlations, -1)).max()
    if largest > _MAX_CORRELATION + 3 / np.sqrt(data.weights.sum()):  # three standard errors
        raise ValueError(
            f"the steps along two axes are correlated by {largest:.2g}, but a tensor needs an "
            "evenly spaced grid of up to three axes; use one, or other coordinates, or leave the "
            "correlation out with correlated=False"
        )
    return [ndim]


class FitAtLag:
    """The most likely D at one lag. The `model` has the unbiased energies.

    `biases` are in kT, with a row for each group of runs and a column for each cell of the grid.

    profile       D with its errors
    visits        the weight of the transitions that start in each cell of the grid
    names         the name of each axis
    is_too_long   for each axis, whether the transitions have forgotten too much to fix its D
    """

    def __init__(
        self, model: Model, biases: Array, data: Transitions, knots: Any, correlated: bool | None
    ) -> None:
        self.data, self.visits, grid = data, data.visits.sum(axis=0), data.grid
        if not data.steps.all():
            raise ValueError(
                f"no transition changes its bin along axis {data.steps.argmin()}, so nothing tells "
                "D; use more bins or a longer lag, and check the unit of the positions"
            )
        candidates, n_rows = knots_to_try(knots, grid), _rows_to_try(data, correlated)
        given_names = model.assembly.problem.surface.names or [""] * grid.ndim
        # Names come from file headers, so shorten them to fit into messages and labels.
        self.names = [name[:24] or f"axis {axis}" for axis, name in enumerate(given_names)]
        self.energies = np.nan_to_num(model.on_grid(model.assembly.u), nan=np.inf, posinf=np.inf)
        # The last groups may have no transitions.
        self._biased = self.energies + biases[: len(data.visits)]
        # Many parameters or groups make the fit costly, and most of a rate's error lies elsewhere.
        is_quick = len(biases) > 1 or len(candidates) > 1
        likelihood = Likelihood(self._biased, data, max(n_rows) > grid.ndim, is_quick)
        self._subcells_per_bin = likelihood.subgrid.subcells_per_bin

        # Start with a constant, diagonal D. If even that is not determined, go no further.
        constant = Basis(grid, [1] * grid.ndim, data.is_visited)
        optimum = maximise(likelihood, constant, likelihood.guess[: grid.ndim])
        self.is_too_long = self._are_forgotten(optimum)
        if self.is_too_long.all():
            candidates, n_rows = candidates[:1], n_rows[:1]
        best_knots, rows = choose_shape(likelihood, optimum, candidates, n_rows)
        if rows > grid.ndim:  # A missed correlation would also call for knots, so choose again.
            optimum = maximise(likelihood, constant, likelihood.guess)
            self.is_too_long = self._are_forgotten(optimum)
            best_knots, _ = choose_shape(likelihood, optimum, candidates, [rows])
        if max(best_knots) > 1:
            basis = Basis(grid, best_knots, data.is_visited | self._decisive_cells(model))
            optimum = maximise(likelihood, basis, optimum.profile.parameters[:, 0])
        self.profile: Profile = optimum.profile

    def _decisive_cells(self, model: Model) -> Array:
        """The mask of the cells whose D affects slow rates: in wells, and on the paths between."""
        mask = self.energies <= _MAX_POPULATED_ENERGY
        mask[model.cells] |= model.assembly.chain.wells.routes()
        return mask

    def _are_forgotten(self, constant: Optimum) -> Array:
        """For each axis, whether the transitions have forgotten too much of their start."""
        data = self.data
        errors = constant.profile.diagonal(np.ones(1))[1]
        # On a flat potential, each independent transition gives an information of 1/2, or less if
        # the bins are wide compared with a step.
        free_information = data.weights.sum() / (2 + data.steps**-2)
        is_long = constant.information[: len(errors)] < _MIN_INFORMATION_FRACTION * free_information
        has_hops = data.correlations > _MIN_CORRELATION
        allowed = np.where(has_hops, _MAX_ERROR_WITH_HOPS, _MAX_ERROR_WITHOUT_HOPS)
        return is_long & (errors > allowed)

    def doubts_about_cells(self) -> Iterator[str]:
        """Report the axes along which the cells are too wide for the data."""
        data = self.data
        clustering = np.zeros(data.grid.ndim)
        if data.positions is not None:
            # Read the place within a bin as an angle, and take the length of the mean unit vector.
            clustering = abs(np.exp(2j * np.pi * in_bins(data.grid, data.positions)).mean(axis=1))
        for axis, (name, step) in enumerate(zip(self.names, data.steps, strict=True)):
            if (
                data.mean_sqra_factor(self._biased, axis) < _MIN_SQRA_FACTOR
                or step * self._subcells_per_bin[axis] < _MIN_SUBCELLS_PER_STEP
                or clustering[axis] > _MAX_CLUSTERING * max(1, step**2)
            ):
                yield (
                    f"the bins of {name} are too wide for the wells or the steps of the runs, so "
                    "D depends on what happens within a cell; use more bins, or for short steps a "
                    "longer lag"
                )

    def doubts(self, model: Model, profile: Profile) -> Iterator[str]:
        """Report why a D from this fit is not to be trusted, the most basic reason first."""
        data = self.data
        for name in np.array(self.names)[self.is_too_long]:
            yield (
                f"the lag {data.lag:g} is too long for the data to fix D along {name}: after that "
                "time, a particle's place in its well hardly depends on where it started. Use a "
                "shorter lag, or save frames more often; a wrong unit of length looks the same"
            )
        yield from self.doubts_about_cells()
        points = data.grid.centers[self._decisive_cells(model)]
        errors = profile.diagonal(profile.functions(points))[1].max(axis=0)
        if errors.max() > _MAX_ERROR:
            yield (
                f"there are too few transitions to fix D, whose error is {percent(errors.max())} "
                f"around {describe_place(points[errors.argmax()])}; simulate longer, add runs that "
                "start there, or use fewer knots"
            )
        tensors = profile.values(points)
        if tensors.ndim == 3 and conditional_std_ratios(tensors).min() < _MIN_CONDITIONAL_STD_RATIO:
            yield (
                "the steps are too correlated to fix D in the direction in which it is smallest; "
                "use coordinates such as their sum and their difference"
            )
