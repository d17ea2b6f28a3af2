"""Estimate a free energy F = −ln(density), in kT, from a histogram of sampled positions.

A "frame" is one sampled position, and its weight says how much it counts in the histogram.
"""

from operator import length_hint
from typing import Any

import numpy as np

from ..grids import RectangularGrid
from ..inputs.checks import Array, as_floats, brief, warn_accuracy, whole_number
from ..inputs.resources import require_memory
from .samples import OUTSIDE, cells_of, check_frames

# With fewer effective frames, the probability of a state that holds a tenth of them is uncertain by
# over 10 %, even if the frames are independent.
_MIN_EFFECTIVE_FRAMES = 1000
# The weights are to blame only if they leave less than this fraction of the frames. A bias that
# flattens a surface leaves about the fraction of the box that the wells cover, which is more.
_MIN_EFFECTIVE_FRACTION = 0.05

_WHAT_WEIGHTS_ARE = (
    "A weight is the factor by which a frame counts, such as exp(V_bias/kT) under a bias V_bias; "
    "logarithms such as V_bias/kT go to log_weights"
)


def log_weights_of(samples: Any, lengths: list[int], weights: Any, log_weights: Any) -> Array:
    """Return the logarithm of each frame's weight, for `samples` with runs of these `lengths`.

    The user gives the weights or their logarithms, as one array for all frames or one for each run.
    """
    if weights is not None and log_weights is not None:
        raise ValueError(f"got both weights and log_weights; give only one. {_WHAT_WEIGHTS_ARE}")
    given = log_weights if weights is None else weights
    n_frames = sum(lengths)
    if given is None:
        return np.zeros(n_frames)
    if (
        hasattr(given, "iloc")
        and hasattr(samples, "iloc")
        and not samples.index.equals(given.index)
    ):
        raise ValueError(
            "the samples and their weights have different pandas indices; order the weights as "
            "weights.loc[samples.index], or give an array if their order is right"
        )
    if length_hint(given) == len(lengths) and list(map(np.size, given)) == lengths:
        given = np.ma.hstack(given)  # There is one array for each run.
    values = as_floats(given, "the weights, in one array or in one as long as each run,")
    with np.errstate(all="ignore"):  # A weight of 0 gives −inf, and a negative one gives NaN.
        logarithms = values if weights is None else np.log(values)
    if values.shape != (n_frames,) or not (logarithms < np.inf).all():
        raise ValueError(
            f"the weights must be {n_frames:,} finite numbers of at least 0, one per frame, in one "
            f"array or in one for each run, but got {brief(values)}. {_WHAT_WEIGHTS_ARE}, which "
            "may be negative or −inf"
        )
    return logarithms


def histogram_energies(
    grid: RectangularGrid, positions: Array, logarithms: Array, min_count: int
) -> Array:
    """Return −ln(density) for each cell, shifted so that the minimum is 0.

    `logarithms` are those of the frames' weights. A cell with fewer than `min_count` frames of
    positive weight is unsampled: it gets +inf.
    """
    min_count = whole_number(min_count, "min_count")
    require_memory(48 * grid.n_cells, f"counting samples on {grid!r}")  # 48 bytes per cell
    cells = cells_of(grid, positions)
    counted = (cells != OUTSIDE) & (logarithms > -np.inf)
    sampled = np.bincount(cells[counted], minlength=grid.n_cells) >= min_count
    if not sampled.any():
        raise ValueError(
            f"no cell holds {min_count} frame(s) of any weight; use fewer bins, more samples or a "
            "lower min_count, and check that the frames do not lie outside the walls of the grid"
        )
    check_frames(grid, positions, logarithms)

    # Scaling the largest weight to 1 keeps the sums from overflowing.
    factors = np.exp(logarithms[counted] - logarithms[counted].max())
    # This many frames of equal weight give a mean as precisely (Kish's effective sample size).
    n_effective = factors.sum() ** 2 / (factors @ factors)
    if n_effective < min(_MIN_EFFECTIVE_FRAMES, _MIN_EFFECTIVE_FRACTION * len(factors)):
        warn_accuracy(
            f"the weights are so uneven that the {len(factors):,} frames are worth only "
            f"{n_effective:.0f} of equal weight, so the energies are noisy; sample longer or under "
            f"a milder bias, and check the unit of the bias and kT. {_WHAT_WEIGHTS_ARE}"
        )
    totals = np.bincount(cells[counted], factors, grid.n_cells)
    energies = np.full(grid.n_cells, np.inf)
    with np.errstate(divide="ignore"):  # a weight that underflows leaves its cell unsampled
        energies[sampled] = np.log(grid.volumes[sampled]) - np.log(totals[sampled])
    return energies - energies.min()
