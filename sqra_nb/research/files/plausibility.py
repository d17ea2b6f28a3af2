"""Recognise numbers in a file that are no free energy.

The "values" are the column that is read as the energy. They may really be a probability or a time
series, or cells that the simulation never visited may have been filled with zeros. A "profile"
is a one-dimensional surface: the values as a function of a single coordinate.
"""

import re

import numpy as np

from ...grids import RectangularGrid
from ...grids.subsets import connected_groups
from ...inputs.checks import Array, brief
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
# A real flat region at the energy 0 joins the rest smoothly. Zeros stand for unvisited cells if the
# step from them to the rest is this many times the typical step between neighbours.
_CLIFF_RATIO = 2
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


def refuse_other_quantities(
    table: Table, chosen: list[int], points: Array, values: Array, unit: str | None
) -> None:
    """Refuse a value column with an uninformative name if it looks like another quantity.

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
        raise ValueError(
            f"the title {brief(title_by_kind[Kind.PROBABILITY])} speaks of a probability or "
            f"density; convert that with probability=True, or {confirm}"
        )
    if unit and is_normalised(points, values):
        raise ValueError(
            "the values add up to 1, as those of a probability or density do; convert that with "
            f"probability=True, or {confirm}"
        )
    if is_profile and is_unordered(table, chosen[0]):
        raise ValueError(
            "the coordinates are neither evenly spaced nor in order; samples go to "
            "Surface.from_samples, a bare matrix or column needs axes=(x, y) or axes=(x,), or "
            f"{confirm}"
        )
    if unit and is_profile and _is_noise(values[np.argsort(points[:, 0], kind="stable")]):
        raise ValueError(
            "the values jump up and down like a time series; make a surface of that with "
            f"read_trajectory and Surface.from_samples, or {confirm}"
        )


def without_zero_fill(grid: RectangularGrid, energies: Array) -> Array:
    """The energies, with +inf in each patch of zeros that a cliff separates from the other cells.

    Some programs leave a 0 in the cells that the simulation never visited, which would form a well.
    """
    is_zero = energies == 0
    if is_zero.sum() < 2:
        return energies
    pairs = grid.faces.cells[np.isfinite(energies)[grid.faces.cells].all(axis=1)]
    n_zeros = is_zero[pairs].sum(axis=1)
    steps = np.ptp(energies[pairs], axis=1)
    elsewhere = steps[(n_zeros == 0) & (steps > 0)]
    if not len(elsewhere):
        return energies
    patches = connected_groups(pairs[n_zeros == 2], grid.n_cells)
    # Each face on the border of a patch votes on whether that border is a cliff.
    border = pairs[n_zeros == 1]
    is_steep = steps[n_zeros == 1] > _CLIFF_RATIO * np.median(elsewhere)
    votes = np.bincount(patches[border[is_zero[border]]], is_steep - 0.5, grid.n_cells)
    # A single zero is the minimum, from which the energies are counted.
    is_fill = (votes > 0) & (np.bincount(patches, minlength=grid.n_cells) > 1)
    return np.where(is_fill[patches], np.inf, energies)
