"""The diffusion coefficient D: from what the user gives to values on cells and on faces."""

import numpy as np
from numpy.typing import ArrayLike

from ..grids import Grid, RectangularGrid
from ..grids.periodicity import require_periodic
from ..grids.rectangular import face_axes
from ..grids.subsets import FieldOnCells
from ..inputs.checks import Array, as_floats, per_axis, positive_number
from ..inputs.fields import align_by_labels, cell_values, describe_cell
from ..inputs.interfaces import DiffusionLike, FieldLike

# D after parsing. The array has one row for each axis and one column for each cell. A single row
# serves all axes, and a single column all cells.
Diffusion = Array


def _is_number(given: object) -> bool:
    return not callable(given) and not np.iterable(given)


def diffusion_parts(grid: Grid, diffusion: DiffusionLike) -> list[FieldLike]:
    """Split the user's `diffusion` into one entry per axis, or a single entry for all axes."""
    if isinstance(diffusion, tuple) or (
        isinstance(diffusion, list) and any(map(callable, diffusion))
    ):
        return per_axis(diffusion, grid.ndim, "diffusion")
    if callable(diffusion) or _is_number(diffusion):
        return [diffusion]
    array = as_floats(align_by_labels(grid, diffusion, "diffusion"), "diffusion")
    # With as many cells as axes the length is ambiguous, and is read as one value per cell.
    if array.shape == (grid.ndim,) and grid.ndim != grid.n_cells:
        return array.tolist()
    return [array]


def parse_diffusion(grid: Grid, parts: list[FieldLike], cells: Array | None = None) -> Diffusion:
    """D as an array, with a single column if it is given by plain numbers.

    `parts` comes from `diffusion_parts`. Given `cells`, D is evaluated on those alone.
    """
    numbers = [[positive_number(part, "diffusion")] for part in parts if _is_number(part)]
    if len(numbers) == len(parts):
        return np.array(numbers if np.ptp(numbers) else numbers[:1])
    try:
        per_cell = np.array([_evaluate_on(grid, part, cells) for part in parts])
    except ValueError as error:
        raise ValueError(
            f"{error}. If D is a matrix, write diffusion=sqra_nb.DiffusionTensor(D)"
        ) from error
    if cells is not None:
        _require_positive(grid, per_cell, cells)
    for part in parts:
        require_periodic(grid, part, "diffusion", np.log, cells)
    return per_cell


def _evaluate_on(grid: Grid, part: FieldLike, cells: Array | None) -> Array:
    """One entry of `diffusion_parts` on the given cells, or on all if they are None."""
    if cells is None:
        return cell_values(grid, part, "diffusion")
    field = FieldOnCells(grid, part, "diffusion", cells)
    values = field(cells)
    field.require_pointwise(cells, values)
    return values


def _require_positive(grid: Grid, diffusion: Array, cells: Array) -> None:
    """Refuse a D that is not positive and finite. `diffusion` has a column for each of `cells`."""
    is_valid = (diffusion > 0) & (diffusion < np.inf)
    if not is_valid.all():
        row, column = np.argwhere(~is_valid)[0]
        along = f" along axis {row}" if len(diffusion) > 1 else ""
        raise ValueError(
            f"diffusion{along} is "
            f"{diffusion[row, column]:g} in {describe_cell(grid, int(cells[column]))}; it must be "
            "positive and finite in every cell of the model, so correct it or exclude the cell"
        )


def harmonic_mean(one: Array, other: Array) -> Array:
    """D on the face between two cells with these values of D.

    The stretches from each centre to the face are resistors in series, so their 1/D add up. They
    are equally long, because on every grid a face lies midway between the centres.
    """
    return 2 / (1 / one + 1 / other)


def diffusion_in(diffusion: Diffusion, axis: Array | int, cells: ArrayLike) -> Array:
    """D along an axis in these cells, which are numbered like the columns of `diffusion`."""
    n_rows, n_columns = diffusion.shape
    return diffusion[axis % n_rows, np.minimum(cells, n_columns - 1)]


def diffusion_on_faces(grid: Grid, diffusion: Diffusion, included: Array) -> tuple[Array, float]:
    """D on each face of the grid, and its mean over the cells of the mask `included`."""
    cells = np.flatnonzero(included)
    in_model = diffusion.take(cells, axis=1, mode="clip")
    _require_positive(grid, in_model, cells)
    mean = float(in_model.mean())
    # An excluded cell may have no valid D. Its faces are dropped later, so any value will do.
    per_cell = np.where(included, diffusion, mean)
    # With one D per axis, a face takes that of the axis along which it is crossed.
    axis = face_axes(grid) if isinstance(grid, RectangularGrid) and len(diffusion) > 1 else 0
    return harmonic_mean(*per_cell[axis, grid.faces.cells.T]), mean
