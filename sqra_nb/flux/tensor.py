"""`DiffusionTensor`: a D with entries off the diagonal, and its values in the cells of a grid.

`selling.py` turns those values into the conductances c of `rates.py`.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..grids import Grid, RectangularGrid
from ..grids.rectangular import axes_of
from ..grids.subsets import bins_of, mesh_of, neighbour_indices
from ..inputs.checks import Array, as_floats, brief
from ..inputs.fields import describe_cell, point_by_point, with_axis_arguments
from ..inputs.interfaces import Function
from ..inputs.resources import require_memory
from .cubic_faces import CubicFaces
from .selling import TensorLinks

MAX_TENSOR_AXES = 3  # Selling's decomposition does not exist in more dimensions.
_BYTES_PER_ENTRY = 250  # the peak memory of making the links, per cell and entry of the tensor
# Two values of an entry D_ab count as equal within this fraction of √(D_aa·D_bb). That allows for a
# function that computes in single precision.
_TOLERANCE = 1e-5
# A matrix of correlations with a smaller determinant is singular, apart from rounding errors.
_MIN_DETERMINANT = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class DiffusionTensor:
    """A diffusion coefficient D for coordinates whose random steps are correlated.

    In a short time t, the steps along the axes a and b have the covariance 2·D_ab·t. Pass the
    tensor as `diffusion`, on an evenly spaced `RectangularGrid` of up to three axes.

    Parameters
    ----------
    matrix : array_like or callable
        D in length²/time, where entry (a, b) has the units of axes a and b. Give one matrix of
        shape (ndim, ndim), a function ``D(x, y, …)`` that returns shape (..., ndim, ndim) or nested
        lists, or an array with a matrix for each cell of the grid. D must be symmetric and positive
        definite in every cell of the model.

    Attributes
    ----------
    matrix : ndarray or callable
        As given.

    References
    ----------
    J. Fehrenbach and J.-M. Mirebeau, "Sparse non-negative stencils for anisotropic diffusion",
    J. Math. Imaging Vis. 49, 123 (2014).

    Examples
    --------
    In a round well of unit stiffness, the slowest rate is the smallest eigenvalue of D, here 0.1.

    >>> import sqra_nb as sq
    >>> tensor = sq.DiffusionTensor([[1, 0.9], [0.9, 1]])
    >>> grid = sq.RectangularGrid([(-5, 5), (-5, 5)], bins=60)
    >>> model = sq.Model(grid, lambda x, y: (x**2 + y**2) / 2, kT=1, diffusion=tensor)
    >>> model.spectrum(2).eigenvalues.round(2)
    array([ 0. , -0.1])
    """

    matrix: Any

    def __post_init__(self) -> None:
        if isinstance(self.matrix, DiffusionTensor):
            object.__setattr__(self, "matrix", self.matrix.matrix)
        elif not callable(self.matrix):
            object.__setattr__(self, "matrix", as_floats(self.matrix, "the tensor").copy())

    def __call__(self, *coordinates: ArrayLike) -> Array:
        """Evaluate the tensor at some points.

        Parameters
        ----------
        *coordinates : array_like
            One number or array per axis, in the grid's unit of length. Arrays must broadcast.

        Returns
        -------
        ndarray, shape (..., ndim, ndim)
            D at each point, in length²/time.

        Examples
        --------
        >>> import sqra_nb as sq
        >>> sq.DiffusionTensor(lambda x, y: [[1, x], [x, 1 + x**2]])(2, 0)
        array([[1., 2.],
               [2., 5.]])
        """
        mesh = np.broadcast_arrays(*(as_floats(x, "coordinates") for x in coordinates))
        square = (len(mesh), len(mesh))
        if callable(self.matrix):
            flat_mesh = np.reshape(mesh, (len(mesh), -1))
            return _evaluate(self.matrix, flat_mesh).reshape(mesh[0].shape + square)
        if self.matrix.shape != square:
            raise ValueError(
                f"the tensor has shape {self.matrix.shape}, which does not fit here; give a matrix "
                f"of shape {square} or a function. An array of shape (n_cells, {len(mesh)}, "
                f"{len(mesh)}) works too, but only on the one grid that has those cells"
            )
        return np.broadcast_to(self.matrix, mesh[0].shape + square).copy()

    def __repr__(self) -> str:
        return f"DiffusionTensor({brief(np.asarray(self.matrix).tolist())})"


def _at_all_points(function: Function, mesh: Array) -> Array:
    """Call the user's function once for all points. Raise ValueError if it is not made for that."""
    ndim, n_points = mesh.shape
    result = function(*mesh.copy())
    if getattr(result, "shape", None) != (n_points, ndim, ndim):
        # The result may be a list of rows, whose entries are numbers or arrays over the points.
        entries = [[np.broadcast_to(entry, n_points) for entry in row] for row in result]
        result = np.moveaxis(np.array(entries), -1, 0)
    return as_floats(result, "the tensor").reshape(n_points, ndim, ndim)


def _evaluate(function: Function, mesh: Array) -> Array:
    """The matrices at the columns of `mesh`: from one call if possible, or else point by point."""
    name, square = "diffusion tensor", (len(mesh), len(mesh))
    function = with_axis_arguments(function, list(mesh), name)
    with suppress(TypeError, ValueError, IndexError):
        tensors = _at_all_points(function, mesh)
        # A function that is written for one point may accept arrays and mix them up, as with
        # numpy.linalg.norm. So try a few points alone, unless the function takes only arrays.
        picks = np.random.default_rng(0).integers(len(tensors), size=5)
        alone = tensors[picks]
        with suppress(ValueError):
            alone = point_by_point(function, list(mesh[:, picks]), name, square)
        if not (np.abs(alone - tensors[picks]) > _TOLERANCE * _scales(alone)).any():
            return tensors
    return point_by_point(function, list(mesh), name, square)


def _scales(tensors: Array) -> Array:
    """√|D_aa·D_bb| for each entry D_ab. The entry divided by this is a correlation."""
    roots = np.sqrt(np.abs(np.einsum("...aa->...a", tensors)))
    return roots[..., None] * roots[..., None, :]


def _require_valid(grid: Grid, tensors: Array, cells: Array) -> None:
    """Refuse a tensor that is not symmetric and positive definite, and name its cell."""
    with np.errstate(all="ignore"):
        correlations = tensors / _scales(tensors)
        is_valid = (np.abs(correlations - correlations.mT) <= _TOLERANCE).all(axis=(1, 2))
        # Sylvester's criterion: each square block at the top left has a positive determinant.
        for size in range(1, grid.ndim + 1):
            is_valid &= np.linalg.det(correlations[:, :size, :size]) > _MIN_DETERMINANT
    if not is_valid.all():
        first = is_valid.argmin()
        raise ValueError(
            f"the diffusion tensor is {tensors[first].tolist()} in "
            f"{describe_cell(grid, int(cells[first]))}; it must be finite, symmetric and positive "
            "definite in every cell of the model, so correct it or exclude the cell"
        )


def takes_tensor(grid: Grid) -> bool:
    """Whether a model on this grid can have a diffusion tensor."""
    is_even = isinstance(grid, RectangularGrid) and all(axis.is_even for axis in axes_of(grid))
    return is_even and grid.ndim <= MAX_TENSOR_AXES


def require_tensor_grid(grid: Grid) -> None:
    """Refuse a grid on which a tensor cannot be turned into links."""
    if not takes_tensor(grid):
        raise ValueError(
            f"a diffusion tensor needs an evenly spaced RectangularGrid of up to {MAX_TENSOR_AXES} "
            f"axes, since only there does it split into hops with no negative rate, but this is "
            f"{grid!r}; use such a grid, or coordinates in which D is diagonal"
        )


def width_products(grid: RectangularGrid, cells: Array) -> Array:
    """The products h_a·h_b of each cell's widths. Dividing D by them gives it in cell widths."""
    lines = enumerate(axes_of(grid))
    widths = np.column_stack([line.widths[bins_of(grid, cells, axis)] for axis, line in lines])
    return widths[:, :, None] * widths[:, None, :]


def tensor_links(
    grid: RectangularGrid, tensor: DiffusionTensor, cells: Array, faces: CubicFaces | None
) -> tuple[TensorLinks, Array]:
    """The links between some `cells` of a grid, and 1/(D⁻¹)_aa for each axis and cell."""
    ndim = grid.ndim
    require_memory(_BYTES_PER_ENTRY * ndim**2 * len(cells), f"a diffusion tensor on {grid!r}")
    per_cell_shapes = [(grid.n_cells, ndim, ndim), (*grid.shape, ndim, ndim)]
    if np.shape(tensor.matrix) in per_cell_shapes:
        tensors = tensor.matrix.reshape(-1, ndim, ndim)[cells]
    else:
        tensors = tensor(*mesh_of(grid, cells))
    _require_valid(grid, tensors, cells)
    products = width_products(grid, cells)
    links = TensorLinks(
        (tensors + tensors.mT) / (2 * products),
        neighbour_indices(grid, cells),
        lambda index: describe_cell(grid, int(cells[index])),
        faces,
    )
    return links, np.einsum("naa->an", products) / np.einsum("naa->an", links.inverses)


def conditional_diffusion(tensor: DiffusionTensor, axis: int, *coordinates: Array) -> Array:
    """1 / (D⁻¹)_aa: the D along one axis if the others are held fixed, as in a narrow channel."""
    return 1 / np.linalg.inv(tensor(*coordinates))[..., axis, axis]
