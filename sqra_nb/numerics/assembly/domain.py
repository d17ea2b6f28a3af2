"""The domain of a model: which cells of the grid it has, and the diffusion coefficient D on them.

A *chain* is a Markov chain: the jump process of a rate matrix Q. A model is a product of
independent chains, its *factors*: one per axis for a separable potential, and otherwise just one.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ...flux.diffusion import Diffusion
from ...flux.selling import TensorLinks
from ...grids import Grid, RectangularGrid
from ...grids.base import read_only
from ...grids.rectangular import axes_of
from ...grids.subsets import mesh_of
from ...inputs.checks import Array, per_axis
from ...inputs.fields import evaluate, on_cells
from ...inputs.interfaces import FieldLike
from ...inputs.resources import require_memory
from ..accuracy import NeighbourTable, SubcellCorrections
from ..solvers.chain import Chain

_BYTES_PER_CELL = 80  # about ten arrays of floats


def require_cells(grid: Grid, n_cells: int) -> None:
    """Refuse to make arrays with one entry per cell if they would not fit in memory."""
    require_memory(
        _BYTES_PER_CELL * n_cells,
        f"holding values for each cell of {grid!r}",
        "use fewer bins, or give seeds and max_energy to list only the accessible cells (a "
        "SeparablePotential gives eigenvalues at any size)",
    )


@dataclass
class Domain:
    """The part of a model that a `Spectrum` keeps for its error estimates."""

    grid: Grid
    kept: Array | None  # the grid indices of the model's cells; None if it has all of them
    has_seeds: bool  # whether the model was grown from seeds
    kT: float
    diffusion: Diffusion  # constants, or an array over the model's cells
    corrections: SubcellCorrections  # how the potential and D behave between the centres
    u_if_approximate: Array | None  # the energies in kT, needed only for an approximate flux method
    is_averaged: bool  # whether the energies come from a histogram
    # Set if D is a full tensor. `diffusion` then holds the D of a narrow channel along each axis.
    tensor_links: TensorLinks | None
    face_rises: list[Array] | None  # with cubic faces, each factor's `CubicFaces.along_axes`

    @property
    def n_cells(self) -> int:
        return self.grid.n_cells if self.kept is None else len(self.kept)

    @cached_property
    def cells(self) -> Array:
        """The grid index of each of the model's cells."""
        require_cells(self.grid, self.n_cells)
        return read_only(np.arange(self.n_cells) if self.kept is None else self.kept)

    def values(self, given: FieldLike, name: str, masked: float = np.nan) -> Array:
        """A user's function, or array over the model or its grid, as one value per model cell.

        `name` is what error messages call it, and `masked` replaces NumPy's masked entries.
        """
        if callable(given) and self.has_seeds:  # the whole grid may be too large to evaluate
            return evaluate(given, mesh_of(self.grid, self.cells), name)
        return on_cells(self.grid, self.cells, given, name, masked)

    def neighbour_tables(self, factors: list[Chain]) -> list[NeighbourTable]:
        """The input of the grid-error estimate, for each factor of a rectangular model."""
        grid = self.grid
        assert isinstance(grid, RectangularGrid)
        axes = axes_of(grid)
        diffusion: Any = self.diffusion
        if isinstance(diffusion, np.ndarray):
            diffusion = np.broadcast_to(diffusion, (grid.ndim, self.n_cells))
        else:
            diffusion = tuple(per_axis(diffusion, grid.ndim, "diffusion"))
        rises: Any = self.face_rises or [None] * len(factors)
        make_table = partial(
            NeighbourTable, corrections=self.corrections, is_averaged=self.is_averaged
        )
        if len(factors) > 1:
            return [
                make_table([axis], None, chain.log_stationary, (value,), face_rises=rise)
                for axis, chain, value, rise in zip(axes, factors, diffusion, rises, strict=True)
            ]
        log_stationary = factors[0].log_stationary
        if self.u_if_approximate is None:
            table = make_table(axes, self.kept, log_stationary, diffusion, face_rises=rises[0])
            table.tensor_links = self.tensor_links
            return [table]
        # An approximate method has its own π. The estimate works with that of the exact method,
        # and needs the ratio of the two.
        log_exact = np.log(grid.volumes[self.cells]) - self.u_if_approximate
        log_exact -= logsumexp(log_exact)
        ratio = np.exp(log_exact - log_stationary)
        return [make_table(axes, self.kept, log_exact, diffusion, reweighting=ratio)]
