"""Warn if the numbers in a file suggest that they are not a well-sampled free energy.

The "values" are the column that is read as the energy. They may really be a probability or a time
series, or cells that the simulation never visited may have been filled with a constant. A "profile"
is a one-dimensional surface: the values as a function of a single coordinate.
"""

import re

import numpy as np

from ...grids import RectangularGrid
from ...grids.subsets import connected_groups
from ...inputs.checks import Array, brief, warn_accuracy
from .quantities import Kind, kind_of
from .regularity import is_unordered
from .table import MAX_MAGNITUDE, Table

# A column with fewer values than this is not tested for a sum of 1, because a few round numbers can
# add up to 1 by chance.
_MIN_VALUES = 6
# A jagged profile looks like noise if, along the coordinate, it goes at least this many times from
# the lowest quarter of its values to the highest quarter or back. A real free energy would need
# twelve wells for that.
_MIN_CROSSINGS = 24
# Rounding gives several cells at the bottom of a well the energy 0, but a similar number the next
# higher energy: the ratio is 1.4 for a parabola, and 3.2 for a quartic well. Zeros are suspect if
# their ratio is above this one.
_MAX_ZERO_RATIO = 4
# A title has no "=", ":" or digit. This tells it from a setting such as "histogram bins: 50".
_TITLE = re.compile(r"[^=:\d]*$")


def is_normalised(points: Array, values: Array) -> bool:
    """Whether the values are non-negative, and their sum or integral is 1 to within 0.001."""
    known = values[np.abs(values) < MAX_MAGNITUDE]
    if len(known) < _MIN_VALUES or known.min() < 0 or not (np.abs(points) < 1e50).all():
        return False
    # With at most four axes and coordinates below 1e50, the cell volume cannot overflow.
    axes = [np.unique(x) for x in points.T[:4]]
    cell_volume = np.prod([np.ptp(x) / max(len(x) - 1, 1) for x in axes])
    return bool(min(abs(known.sum() - 1), abs(known.sum() * cell_volume - 1)) < 1e-3)


def _is_noise(profile: Array) -> bool:
    """Whether a profile is jagged, and swings many times between its lowest and highest values."""
    profile = profile[profile < np.inf]
    if len(profile) < 2 * _MIN_CROSSINGS:
        return False
    low, high = np.quantile(profile, [0.25, 0.75])
    is_high = profile[(profile < low) | (profile > high)] > high
    # Compare the mean size of the second differences, y[i+1] − 2y[i] + y[i−1], with that of the
    # first differences, y[i+1] − y[i]. The ratio is √2 for a random walk, √3 for independent random
    # values, and below 1 for a smooth curve. The threshold 1.3 lies just under √2.
    jagged = np.abs(np.diff(profile, 2)).mean() > 1.3 * np.abs(np.diff(profile)).mean()
    return bool(jagged and np.count_nonzero(np.diff(is_high)) >= _MIN_CROSSINGS)


def warn_if_not_energy(
    table: Table, chosen: list[int], points: Array, values: Array, unit: str | None
) -> None:
    """Warn if a value column with an uninformative name looks like something other than an energy.

    The column may be a probability, a list of samples or a time series. The tests for a sum of 1
    and for noise run only if the user gave a `unit` of energy. Without a unit the surface yields no
    rates, and the file may well hold the diffusion coefficient as a function of position.
    """
    if kind_of(table.names[chosen[-1]]) is not Kind.UNKNOWN:
        return
    if table.value_column is None:
        confirm = f"if it is a free energy, confirm that with columns={tuple(chosen)}"
    else:
        confirm = 'if it is a free energy, name it in a comment, as in "# energy in kJ/mol"'
    titles = [line.strip('#%!@ \t",;') for _, line in table.header]
    title_by_kind = {kind_of(title): title for title in titles if _TITLE.match(title)}
    is_profile = points.shape[1] == 1 and not table.declared_axes
    if Kind.ENERGY in title_by_kind:
        return
    if Kind.PROBABILITY in title_by_kind and not any(table.names) and values.min() >= 0:
        warn_accuracy(
            f"the title {brief(title_by_kind[Kind.PROBABILITY])} speaks of a probability or "
            f"density; convert that with probability=True, or {confirm}"
        )
    elif unit and is_normalised(points, values):
        warn_accuracy(
            "the values add up to 1, as those of a probability or density do; convert that with "
            f"probability=True, or {confirm}"
        )
    elif is_profile and is_unordered(table, chosen[0]):
        warn_accuracy(
            "the coordinates are neither evenly spaced nor in order; samples go to "
            "Surface.from_samples, a bare matrix or column needs axes=(x, y) or axes=(x,), or "
            f"{confirm}"
        )
    elif unit and is_profile and _is_noise(values[np.argsort(points[:, 0], kind="stable")]):
        warn_accuracy(
            "the values jump up and down like a time series; make a surface of that with "
            f"read_trajectory and Surface.from_samples, or {confirm}"
        )


def warn_of_zeros(grid: RectangularGrid, energies: Array) -> None:
    """Warn if far more cells have an energy of exactly 0 than have the next higher energy.

    Some programs leave a 0 in the cells that the simulation never visited, and these then form a
    false well. If no energy is higher, the zeros are a matter for `warn_of_plateau`.
    """
    next_higher = energies[energies > 0].min(initial=np.inf)
    # Zeros are normal in a probability, which `warn_if_not_energy` points out.
    if next_higher == np.inf or is_normalised(grid.centers, energies):
        return
    n_zeros = np.sum(energies == 0)
    if n_zeros > _MAX_ZERO_RATIO * np.sum(energies == next_higher):
        warn_accuracy(
            f"{n_zeros:,} cells have an energy of exactly 0, so they were probably never visited, "
            "and would act as a well. Unless the energy is really flat there, write nan in their "
            "place, or mask them with dataclasses.replace(surface, "
            "energies=numpy.where(surface.energies == 0, numpy.inf, surface.energies))"
        )


def warn_of_plateau(grid: RectangularGrid, energies: Array) -> None:
    """Warn if many cells have exactly the maximum energy, and advise how to exclude them.

    Many programs give the highest value to the cells that the simulation never visited, so that
    these form a flat plateau. A plateau is reported if it has more than 8 cells and more than 2 %
    of the cells with a finite energy, but not all of them.
    """
    sampled = energies[energies < np.inf]
    n_plateau = np.count_nonzero(sampled == sampled.max())
    if not max(8, 0.02 * len(sampled)) < n_plateau < len(sampled):
        return
    heights = energies - sampled.min()
    # The cut-off to propose for `max_energy` lies halfway between the plateau and the next lower
    # energy. Like `heights`, it is measured from the lowest energy.
    cutoff = np.unique(sampled)[-2:].mean() - sampled.min()
    is_kept = heights < cutoff
    kept_pairs = grid.faces.cells[is_kept[grid.faces.cells].all(axis=1)]
    components = connected_groups(kept_pairs, grid.n_cells)[is_kept]
    kept_heights = heights[is_kept]
    # Removing the plateau may leave some cells with no route to the largest group of connected
    # cells; `disconnected` holds their heights. If one of them is below half the cut-off, a real
    # well would be lost. Otherwise they are taken for stray cells that may be dropped.
    disconnected = kept_heights[components != np.bincount(components).argmax()]
    if disconnected.min(initial=np.inf) < cutoff / 2:
        advice = (
            "it is all that joins some of the wells, so the slow rates rest on its arbitrary "
            "height, and max_energy would cut the surface in pieces. Sample the passes"
        )
    else:
        advice = f"leave them out with max_energy={cutoff:.8g}"
        if len(disconnected):
            advice += ", largest_component=True"
    warn_accuracy(
        f"{n_plateau:,} of {len(sampled):,} cells sit on a plateau at the maximum, which usually "
        f"means unsampled; {advice}"
    )
