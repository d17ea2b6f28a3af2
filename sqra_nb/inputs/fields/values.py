"""Convert a field (a function, an array or a number) to an array with one value per cell."""

import math
from collections.abc import Sequence

import numpy as np

from ..checks import Array, as_floats, brief
from ..interfaces import Cells, FieldLike, is_rectangular
from .functions import describe_place, evaluate
from .labels import align_by_labels


def _grid_shape(grid: Cells) -> tuple[int, ...]:
    """The shape of an array over the grid: one dimension per axis if rectangular, else flat."""
    return grid.shape if is_rectangular(grid) else (grid.n_cells,)


def _without_repeated_ends(grid: Cells, values: Array) -> Array:
    """Drop the values at the centres that `RectangularGrid.from_centers` has dropped."""
    if is_rectangular(grid) and values.shape in (
        grid.listed_shape,
        (math.prod(grid.listed_shape),),
    ):
        return values.reshape(grid.listed_shape)[tuple(map(slice, grid.shape))]
    return values


def cell_values(grid: Cells, field: FieldLike, name: str, axis_names: Sequence[str] = ()) -> Array:
    """Return a new flat array with the field's value in each cell of the grid.

    Entries that a NumPy masked array marks as missing become +inf. `axis_names` are the names of
    the grid's axes, which help to match those axes to the dimensions of an xarray or pandas object.
    """
    if callable(field):
        mesh = grid.mesh if is_rectangular(grid) else list(grid.centers.T)
        return evaluate(field, mesh, name)
    field = align_by_labels(grid, field, name, axis_names)
    values = as_floats(field, f"the {name}, if not a function,", masked=np.inf)
    values = _without_repeated_ends(grid, values)
    shape = _grid_shape(grid)
    if values.shape not in ((), shape, (grid.n_cells,), (grid.n_cells, 1)):
        raise ValueError(
            f"the {name} {brief(field)} has shape {values.shape}, which does not fit {grid!r}; "
            f"give a function, or one value per cell in an array of shape {shape}, as from "
            'V(*grid.mesh), meshgrid(..., indexing="ij") or model.on_grid'
        )
    return np.broadcast_to(values.ravel(), grid.n_cells).copy()


def on_cells(
    grid: Cells, cells: Array, field: FieldLike, name: str, masked: float = np.nan
) -> Array:
    """Return the field's values in the given `cells` of a grid.

    The field is a function, an array over just these cells, or an array over the whole grid. Masked
    entries of an array become `masked`.
    """
    if callable(field):
        return cell_values(grid, field, name)[cells]
    placed = align_by_labels(grid, field, name)
    values = as_floats(placed, name, masked)
    # If `align_by_labels` has matched the entries to cells by their coordinates, they cover the
    # whole grid in its own order. They must then be indexed by `cells`, even if the lengths agree.
    if values.shape in ((), cells.shape) and placed is field:
        return np.full(cells.shape, values)
    values = _without_repeated_ends(grid, values)
    if values.shape in ((grid.n_cells,), _grid_shape(grid)):
        return values.ravel()[cells]
    raise ValueError(
        f"{name} has shape {values.shape}, but the model has {len(cells)} cells; "
        "give one value per cell of the model or of its grid"
    )


def describe_cell(grid: Cells, cell: int) -> str:
    """Describe a cell for a message, as in "cell 7 at (0.5, 1.5)"."""
    if is_rectangular(grid):  # The grid may be too large to list all its centres.
        center = map(np.take, grid.axes, np.unravel_index(cell, grid.shape))
    else:
        center = grid.centers[cell]
    return f"cell {cell} at {describe_place(center)}"
