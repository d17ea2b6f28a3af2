"""What a result needs to know of its model to judge itself: the cells, kT and D."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from .accuracy import Lattice, Probes
from .checks import Array, as_floats, per_axis, warn_accuracy
from .fields import describe_cell, evaluate, on_cells
from .flux.methods import Diffusion
from .grids import Grid, RectangularGrid
from .grids.rectangular import axes_of
from .grids.subsets import mesh_of
from .interfaces import FieldLike
from .solvers import Chain


@dataclass
class Domain:
    grid: Grid
    kept: Array | None  # grid indices of the model's cells; None for all
    is_grown: bool  # from seeds, so that the rest of the grid must not be touched
    kT: float
    diffusion: Diffusion  # an array holds the model's cells only
    probes: Probes
    inexact_energies: Array | None  # in kT; only if the flux method is not the exact one

    def lattices(self, factors: Sequence[Chain]) -> list[Lattice]:
        """One for each independent chain of the model; none unless the grid is rectangular."""
        grid, kept = self.grid, self.kept
        if not isinstance(grid, RectangularGrid):
            return []
        diffusion: Any = self.diffusion
        if not isinstance(diffusion, np.ndarray):
            diffusion = tuple(per_axis(diffusion, grid.ndim, "diffusion"))
        else:
            diffusion = np.broadcast_to(diffusion, (grid.ndim, diffusion.shape[1]))
        if len(factors) > 1:
            return [
                Lattice([axis], None, chain.log_stationary, (value,))
                for axis, chain, value in zip(axes_of(grid), factors, diffusion, strict=True)
            ]
        logs = factors[0].log_stationary
        if self.inexact_energies is None:
            return [Lattice(axes_of(grid), kept, logs, diffusion, self.probes)]
        exact = np.log(grid.volumes if kept is None else grid.volumes[kept]) - self.inexact_energies
        exact -= logsumexp(exact)
        return [Lattice(axes_of(grid), kept, exact, diffusion, self.probes, np.exp(exact - logs))]

    @property
    def cells(self) -> Array:
        return np.arange(self.grid.n_cells) if self.kept is None else self.kept

    def values(self, given: FieldLike, name: str, masked: float = np.nan) -> Array:
        """On the model's cells, from a function, or an array over them or over the grid."""
        if callable(given) and self.is_grown:
            return evaluate(given, mesh_of(self.grid, self.cells), name)
        return on_cells(self.grid, self.cells, given, name, masked)

    def errors_in_kT(self, given: FieldLike | None) -> Array:
        """A user's errors of the energy, on the model's cells."""
        if given is None:
            raise ValueError(
                "energy_errors is None, as surface.errors is for a file without an error column; "
                "give your own estimate, as one number or one per cell"
            )
        cells = self.cells
        if not callable(given) and as_floats(given, "energy_errors").ndim == 0:
            given = np.full(len(cells), given)
        errors = self.values(given, "energy_errors")
        unknown = np.isnan(errors)
        if unknown.all() or (errors < 0).any():
            raise ValueError(
                "energy_errors has a negative entry, or only NaN; give the size of each cell's "
                "error, in the unit of the energies"
            )
        if unknown.any():
            largest = errors[~unknown].max()
            warn_accuracy(
                f"the error is NaN in {unknown.sum():,} cell(s), first in "
                f"{describe_cell(self.grid, cells[unknown.argmax()])}, and is taken as the largest "
                f"of the others, {largest:.3g}; set your own with numpy.nan_to_num(errors, nan=...)"
            )
            errors = np.where(unknown, largest, errors)
        return errors / self.kT
