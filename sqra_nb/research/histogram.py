"""Estimate a free energy F = −ln(density), in kT, from a histogram of sampled positions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..grids import RectangularGrid
from ..inputs.checks import Array, as_floats, whole_number
from ..inputs.resources import require_memory


def histogram_energies(
    grid: RectangularGrid,
    samples: Any,
    weights: ArrayLike | None,
    log_weights: ArrayLike | None,
    min_count: int,
) -> tuple[Array, tuple[str, ...]]:
    """Return −ln(density) for each cell, shifted so that the minimum is 0.

    A frame is one of the `positions`, and its entry in `weights` says how much it counts in the
    histogram. A cell with fewer than `min_count` frames of positive weight is unsampled: it gets
    +inf.
    """
    min_count = whole_number(min_count, "min_count")
    require_memory(48 * grid.n_cells, f"counting samples on {grid!r}")  # 48 bytes per cell
    cells = grid.locate(getattr(samples, "positions", samples))
    if log_weights is not None:
        logs = as_floats(log_weights, "log_weights")
        weights = np.exp(logs - logs.max())
    frame_weights = np.ones(len(cells)) if weights is None else as_floats(weights, "weights")
    are_valid = ((frame_weights >= 0) & (frame_weights < np.inf)).all()
    if frame_weights.shape != cells.shape or not are_valid:
        raise ValueError(
            f"weights must be {len(cells):,} finite numbers of at least 0, one per frame; from a "
            "bias V, exp((V − V.max()) / kT) cannot overflow"
        )
    counts = np.bincount(cells[frame_weights > 0], minlength=grid.n_cells)
    sampled = counts >= min_count
    if not sampled.any():
        raise ValueError(
            f"no cell holds {min_count} frame(s) of any weight; use fewer bins, more samples or a "
            "lower min_count"
        )
    # Dividing by the largest weight keeps the sums from overflowing.
    totals = np.bincount(cells, frame_weights / frame_weights.max(), grid.n_cells)
    energies = np.full(grid.n_cells, np.inf)
    with np.errstate(divide="ignore"):  # a weight that underflows leaves its cell unsampled
        energies[sampled] = np.log(grid.volumes[sampled]) - np.log(totals[sampled])
    return energies - energies.min(), getattr(samples, "names", ())
