"""Find the slow modes that the runs have sampled, and the frequency of each one's barrier."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..grids import RectangularGrid
from ..inputs.checks import Array
from ..model import Model

_N_MODES = 5  # the number of slow modes that are looked at
# A mode is sampled if each of its two states holds at least this share of the frames.
_MIN_SHARE_OF_FRAMES = 0.002


class Mode(NamedTuple):
    """A slow mode of the model whose D is not yet corrected."""

    number: int  # its place in the spectrum
    rate: float
    frequency: float  # that at which a particle slides off its barrier
    q: Array  # its value in each cell of the grid, from 0 in one state to 1 in the other
    contributions: Array  # that of each cell of the grid to the rate, relative to the largest


def sampled_modes(model: Model, grid: RectangularGrid, visits: Array) -> Iterator[Mode]:
    """The slow modes with both states visited. `visits` has an entry for each cell of the grid."""
    spectrum = model.spectrum(min(_N_MODES + 1, model.n_cells))
    visits = visits[model.cells]
    hops = model.assembly.chain.coupling.tocoo()  # √(Q_ij·Q_ji), which is D/h² on an even grid
    i, j = hops.coords
    root = model.assembly.chain.sqrt_stationary
    # Give each cell outside the model the q of the nearest inside, so that q can be interpolated.
    numbers = model.on_grid(np.arange(model.n_cells)).reshape(grid.shape)
    _, nearest = ndimage.distance_transform_edt(np.isnan(numbers), return_indices=True)
    sources = numbers[tuple(nearest)].ravel().astype(int)
    for n, mode in enumerate(spectrum.right.T[1:], start=1):
        q = (mode - mode[visits > 0].min()) / (np.ptp(mode[visits > 0]) or 1)
        share = np.average(q > 0.5, weights=visits)
        if min(share, 1 - share) > _MIN_SHARE_OF_FRAMES:
            on_links = hops.data * (q[i] - q[j]) ** 2
            in_cells = np.bincount(i, on_links) / 2  # D·|∇q|²
            contributions: Array = np.bincount(i, root[i] * on_links * root[j])
            contributions /= contributions.max()
            # On a parabolic barrier, this mean equals the frequency D·|F″|/kT. Without a barrier,
            # the mode's own rate takes its place.
            frequency = 2 * np.pi * np.sqrt(3) * np.average(in_cells, weights=contributions)
            rate = -spectrum.eigenvalues[n]
            yield Mode(n, rate, max(frequency, rate), q[sources], contributions[sources])
