"""Assign the entries of an xarray or pandas object to grid cells, according to their coordinates.

Such an array carries the coordinates of its entries. It may have been transposed or sorted, so the
sequence in which the entries are stored cannot be trusted. Neither package is imported: the objects
of both describe their dimensions by pandas indexes.

index
    The pandas object that names the entries along one dimension, by positions, words or numbers.
    A MultiIndex has several columns, called levels, such as x and y for a flat list of points.
label
    One level of an index, that is, one named coordinate of the array, such as x.
order
    A tuple that gives the grid axis of each label. For the labels (y, x), it is (1, 0).
bin
    One interval of a grid axis. `grid.axes` holds the coordinates of the bins' centres.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, permutations
from typing import Any

import numpy as np

from ..checks import Array, as_floats
from ..interfaces import Cells, RectangularCells, is_rectangular

# Coordinates may have been rounded for printing, so they may miss the centre of a cell by this
# fraction of its width.
_POSITION_TOLERANCE = 0.05
_ADVICE_TO_DROP_LABELS = "pass its .to_numpy() to take it in the order in which it is stored"


@dataclass
class _Label:
    """One named coordinate of an array. A dimension with a MultiIndex has several labels."""

    name: str
    dimension: int  # the array dimension along which this coordinate runs
    length: int  # the number of entries along that dimension
    coordinates: Array | None  # None if the index holds words or row numbers, and not positions


def _indexes(field: Any) -> list[Any]:
    """The pandas index of each dimension of the field, or an empty list if it has no labels."""
    if hasattr(field, "iloc"):  # a pandas Series or DataFrame
        return list(field.axes)
    if not hasattr(field, "get_index"):  # not an xarray DataArray either
        return []
    indexes = []
    for dimension in field.dims:
        coordinate_names = [
            name for name, values in field.coords.items() if values.dims == (dimension,)
        ]
        # xarray can attach coordinates to a dimension without making them its index.
        if coordinate_names and dimension not in coordinate_names:
            index = field.set_index({dimension: coordinate_names}).get_index(dimension)
            indexes.append(index.set_names(coordinate_names))
        else:
            indexes.append(field.get_index(dimension))
    return indexes


def _numeric_coordinates(level: Any) -> Array | None:
    """The positions that one level of a pandas index holds; for intervals, their midpoints.

    Return None if the entries are not numbers, or are just the row numbers 0, 1, 2, …
    """
    try:
        numbers = np.array([getattr(label, "mid", label) for label in level], dtype=float)
    except (TypeError, ValueError):
        return None
    # Sorting a table shuffles its row numbers. So an unnamed index of integers counts as row
    # numbers if it holds 0, 1, 2, … in any sequence.
    rows = np.sort(numbers) if level.name is None and level.dtype.kind in "iu" else numbers
    return None if np.array_equal(rows, np.arange(len(rows))) else numbers


def _matching_bins(label: _Label, grid: RectangularCells, axis: int) -> Array | None:
    """The bin on `axis` of each of the label's coordinates, or None if they miss the bin centres.

    A label without coordinates matches the bins in their order, if it has as many entries.
    """
    centers = grid.axes[axis]
    x = label.coordinates
    if x is None:
        return np.arange(label.length) if label.length == len(centers) else None
    edges = grid.edges[axis]
    if grid.periodic[axis]:
        x = edges[0] + (x - edges[0]) % (edges[-1] - edges[0])
    bins = np.clip(np.searchsorted(edges, x, side="right") - 1, 0, len(centers) - 1)
    is_on_center = np.abs(x - centers[bins]) <= _POSITION_TOLERANCE * np.diff(edges)[bins]
    return bins if is_on_center.all() else None


def _are_row_numbers(label: _Label, index: Any, grid: Cells) -> bool:
    """Whether a label holds integers that merely number the rows, and are not positions.

    Integers that match the bin centres of an axis are positions. Otherwise, consecutive integers
    are taken as row numbers. On a 1-D grid, integers are also taken as row numbers if their index
    has no name or if they ascend, since selecting some rows of a table leaves such numbers.
    """
    if label.coordinates is None or index.dtype.kind not in "iu":
        return False
    if is_rectangular(grid) and any(
        _matching_bins(label, grid, axis) is not None for axis in range(grid.ndim)
    ):
        return False
    steps = np.diff(label.coordinates)
    if (steps == 1).all():
        return True
    return grid.ndim == 1 and (index.name is None or bool((steps > 0).all()))


def _order_by_name(names: list[str], axis_names: Sequence[str]) -> tuple[int, ...] | None:
    """The axis of each label if the labels are named like the grid's axes or x, y, z; else None."""
    for known in (list(axis_names), list("xyz"[: len(names)])):
        known = [name.lower() for name in known]
        if sorted(known) == sorted({name.lower() for name in names}) and len(known) == len(names):
            return tuple(known.index(name.lower()) for name in names)
    return None


def _place_on_rectangular_grid(
    grid: RectangularCells, values: Array, labels: list[_Label], name: str, named_order: Any
) -> Array:
    """Match the labels to the grid's axes, and return one value per cell, NaN where there is none.

    `named_order` is the order that the labels' names suggest, or None. It is preferred if the
    coordinates agree with it; otherwise the coordinates alone decide.
    """
    # bins[k][axis] holds the bins of label k on that axis, or None if the label does not fit there.
    bins = [[_matching_bins(label, grid, axis) for axis in range(grid.ndim)] for label in labels]
    listed = ", ".join(label.name for label in labels).replace("None", "unnamed")

    def fits(order: Sequence[int]) -> bool:
        """Whether each label's coordinates lie on the centres of the axis that `order` gives it."""
        return all(
            label_bins[axis] is not None for label_bins, axis in zip(bins, order, strict=True)
        )

    def place(order: Sequence[int]) -> Array:
        """Put each value into its cell, with the labels assigned to the axes as in `order`."""
        entries = np.indices(values.shape, sparse=True)
        index: list[Any] = [None] * grid.ndim
        for label, label_bins, axis in zip(labels, bins, order, strict=True):
            index[axis] = np.asarray(label_bins[axis])[entries[label.dimension]]
        cells = np.ravel_multi_index(index, grid.shape).ravel()
        if len(np.unique(cells)) < len(cells):
            raise ValueError(
                f"the coordinates ({listed}) of the {name} put two values into one cell; drop "
                "the repeats, such as the end point of a periodic axis"
            )
        result = np.full(grid.n_cells, np.nan)
        result[cells] = values.ravel()
        return result

    if named_order and fits(named_order):
        return place(named_order)
    # Stop at two orders that fit, which is enough to show an ambiguity.
    orders = list(islice(filter(fits, permutations(range(grid.ndim))), 2))
    if not orders:
        raise ValueError(
            f"the coordinates ({listed}) of the {name} are not the cell centres of {grid!r}; "
            f"build the grid from them with RectangularGrid.from_centers, or "
            f"{_ADVICE_TO_DROP_LABELS}"
        )
    if len(orders) > 1:
        raise ValueError(
            f"the coordinates ({listed}) of the {name} fit the grid's axes in several orders; "
            f"name them x, y, z after the axes, or {_ADVICE_TO_DROP_LABELS}"
        )
    return place(orders[0])


def align_by_labels(grid: Cells, field: Any, name: str, axis_names: Sequence[str] = ()) -> Any:
    """Convert an xarray or pandas object to one value per cell, with NaN in cells that it lacks.

    A `field` of any other type is returned unchanged. So is an xarray or pandas object whose labels
    do not say which cell each entry belongs to. `axis_names` are the names of the grid's axes, if
    they have any.
    """
    indexes = _indexes(field)
    labels = [
        _Label(str(level.name), dimension, len(level), _numeric_coordinates(level))
        for dimension, index in enumerate(indexes)
        for level in map(index.get_level_values, range(index.nlevels))
    ]
    if len(labels) != grid.ndim:
        return field
    for label in labels:
        if _are_row_numbers(label, indexes[label.dimension], grid):
            label.coordinates = None
    named_order = _order_by_name([label.name for label in labels], axis_names)
    if not named_order and all(label.coordinates is None for label in labels):
        return field
    values = as_floats(field, f"the {name}")
    if is_rectangular(grid):
        return _place_on_rectangular_grid(grid, values, labels, name, named_order)
    if any(label.coordinates is None for label in labels):
        return field
    # On a grid that is not rectangular, the entries must already be in the sequence of the cells.
    # Their coordinates are only checked against the centres.
    label_of_axis = np.argsort(named_order or range(grid.ndim))
    points = np.array([labels[i].coordinates for i in label_of_axis]).T
    widths = grid.volumes[:, None] ** (1 / grid.ndim)
    if (
        points.shape != grid.centers.shape
        or (abs(points - grid.centers) > _POSITION_TOLERANCE * widths).any()
    ):
        raise ValueError(
            f"the coordinates of the {name} are not the centres of {grid!r} in their order; "
            f"build the grid from them, or {_ADVICE_TO_DROP_LABELS}"
        )
    return values
