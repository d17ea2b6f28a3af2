"""The model of a sampled surface, where a rare well may be nothing but poor sampling."""

from typing import Any

import numpy as np

from ..advice import TOO_SPARSE
from ..checks import Array
from ..fields import cell_center
from ..grids import Grid
from ..model import Model
from ..solution import Solution

# Rarely visited states that are real, such as C7ax of alanine dipeptide at 0.8 %, lie above this.
_RARE = 1e-3


class SurfaceModel(Model):
    """What `Surface.model` returns."""

    _table = "surface"

    def __init__(
        self, grid: Grid, energies: Array, names: tuple[str, ...], unit: str | None, **options: Any
    ) -> None:
        self._names, self._unit = names, unit
        super().__init__(grid, energies, **options)

    def _check_slowest(self, solution: Solution) -> None:
        super()._check_slowest(solution)
        self._check_population(solution)

    def _check_population(self, solution: Solution) -> None:
        if (population := solution.population(1)) >= _RARE:
            return
        cell = int(np.argmax(solution.masses(1)))
        height = float(self.energies[cell] - self.energies.min())
        self._warn(
            f"the slowest mode holds {population:.1g} of the probability, near "
            f"{self._describe(cell)}, {height / self.kT:.3g} kT above the minimum. If that is a "
            f"barely sampled corner and no real state, {self._way_out(solution, height)}"
        )

    def _describe(self, cell: int) -> str:
        center = cell_center(self.grid, int(self.cells[cell]))
        return ", ".join(
            f"{name[:24] or f'axis {axis}'} = {x:.6g}"
            for axis, (name, x) in enumerate(zip(self._names, center, strict=True))
        )

    def _way_out(self, solution: Solution, height: float) -> str:
        """Name the first mode that is not rare, and a cut that leaves it as it is, if one does."""
        modes = range(2, len(solution.rates))
        main = next((n for n in modes if solution.population(n) >= _RARE), None)
        if main is None:
            return "raise k in spectrum(k), and read the first mode whose population is large"
        advice = (
            f"read mode {main}, κ = {-solution.rates[main]:.4g}, which holds "
            f"{solution.population(main):.2g}"
        )
        cut = float(f"{0.95 * height:.3g}")  # just below the corner
        above: Array = self.energies - self.energies.min() > cut
        if cut > 0 and np.abs(solution.sensitivity(main)[above]).sum() < 0.01:
            advice += f", or leave the corner out with max_energy={cut:g}, largest_component=True"
        return advice


class StartingTable(SurfaceModel):
    """The first model of `converge`, which mends the grid's error but not the data's."""

    def _warn_of_step(self, step: tuple[float, int, int], axis: int | None) -> None:
        pass

    def _check_slowest(self, solution: Solution) -> None:
        if (error := solution.grid_error(1)) and error.is_shapeless:
            self._warn(f"the slowest rate may be far off in spite of refining: {TOO_SPARSE}")
        self._check_population(solution)
