"""The five flux methods, all in the form Q_ij = (c_ij / w_i) · exp(−(u_j − u_i) / 2)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..checks import Array, as_floats, one_of, per_axis, positive_number
from ..fields import Batches, by_labels, cell_values, describe_cell, warn_of_seam
from ..grids import Faces, Grid, HexagonalGrid, RectangularGrid
from ..grids.hexagonal import rows_of
from ..grids.rectangular import axes_of, face_axes
from ..grids.subsets import bins_of, mesh_of, next_cells, volumes_of
from ..interfaces import DiffusionLike, FieldLike
from ..resources import require_memory
from .graph import face_matrix, table_matrix
from .minimization import Minimization

METHODS = ("exact", "rectangular", "hexagonal", "neighbors", "minimization")

SEAM = 0.1  # a step in ln D, or in V/kT, that is worth a warning where an axis wraps around

# A constant, one per axis, or an array of shape (1, cells) or (axes, cells).
Diffusion = float | tuple[float, ...] | Array


@dataclass
class Network:
    """Cell weights w, and the symmetric coupling c_ij / √(w_i w_j), which knows no potential."""

    coupling: sparse.csr_array
    weights: Array

    @classmethod
    def from_faces(cls, faces: Faces, conductances: Array, weights: Array) -> "Network":
        scale = np.sqrt(weights)[faces.cells].prod(axis=1)
        return cls(face_matrix(faces, conductances / scale, len(weights)), weights)

    def __post_init__(self) -> None:
        coupling = self.coupling
        if coupling.nnz and not 1e-100 < coupling.data.min() <= coupling.data.max() < 1e100:
            raise ValueError(
                f"diffusion / spacing² reaches from {coupling.data.min():.3g} to "
                f"{coupling.data.max():.3g}; choose units that keep it within 1e-100 to 1e100"
            )


def _is_number(given: object) -> bool:
    return not callable(given) and not np.iterable(given)


def diffusion_parts(grid: Grid, diffusion: DiffusionLike) -> list[FieldLike]:
    """What the user has given for each axis, or a single entry that holds for all of them."""
    if isinstance(diffusion, tuple) or (
        isinstance(diffusion, list) and any(map(callable, diffusion))
    ):
        return per_axis(diffusion, grid.ndim, "diffusion")
    if callable(diffusion) or _is_number(diffusion):
        return [diffusion]
    array = as_floats(by_labels(grid, diffusion, "diffusion"), "diffusion")
    return array.tolist() if array.shape == (grid.ndim,) != (grid.n_cells,) else [array]


def _on_some(grid: Grid, part: FieldLike, cells: Array) -> Array:
    if callable(part):
        mesh = mesh_of(grid, cells)
        function = Batches(part, mesh, "diffusion")
        if np.isfinite(values := function(mesh)).all():
            again = np.argsort(values)[[len(cells) // 3, 2 * len(cells) // 3]]
            function.check([x[again] for x in mesh], values[again])
        return values
    if _is_number(part):
        return np.full(len(cells), as_floats(part, "diffusion"))
    return cell_values(grid, part, "diffusion")[cells]


def parse_diffusion(grid: Grid, parts: list[FieldLike], cells: Array | None = None) -> Diffusion:
    """Numbers stay numbers, unless D varies along some axis. Then it is listed for the `cells`."""
    numbers = tuple(positive_number(part, "diffusion") for part in parts if _is_number(part))
    if len(numbers) == len(parts):
        return numbers[0] if len(set(numbers)) == 1 else numbers
    require_memory(
        32 * len(parts) * (grid.n_cells if cells is None else len(cells)),
        f"a diffusion coefficient for each cell of {grid!r}",
    )
    if cells is None:
        per_cell = np.array([cell_values(grid, part, "diffusion") for part in parts])
    else:
        per_cell = np.array([_on_some(grid, part, cells) for part in parts])
        _require_positive(grid, per_cell, cells)
    for part in parts:
        warn_of_seam(grid, part, "diffusion", lambda a, b: np.abs(np.log(a / b)) > SEAM, cells)
    return per_cell


def in_series(one: Array, other: Array) -> Array:
    """D across the face between two cells: the resistances from each centre to the face add up.

    On every grid a face lies midway between the centres, so the two halves weigh the same.
    """
    return 2 / (1 / one + 1 / other)


def check_method(grid: Grid, given: str | Minimization, diffusion: Diffusion) -> str:
    """The method's name, if it suits the grid and the diffusion coefficient."""
    method = "minimization" if isinstance(given, Minimization) else one_of(given, "method", METHODS)
    this = f"this is a {grid.ndim}-D {type(grid).__name__}"
    rectangular = isinstance(grid, RectangularGrid)
    if method == "hexagonal" and not isinstance(grid, HexagonalGrid):
        raise ValueError(
            f'method "hexagonal" needs a HexagonalGrid, but {this}; use "exact" or "neighbors"'
        )
    if method == "rectangular" and not (
        isinstance(grid, RectangularGrid) and all(axis.is_even for axis in axes_of(grid))
    ):
        raise ValueError(
            f'method "rectangular" needs an evenly spaced RectangularGrid, but {this}'
            f'{" with uneven spacing" if rectangular else ""}; use "exact" or "neighbors"'
        )
    is_per_axis = np.iterable(diffusion) and len(diffusion) > 1
    if is_per_axis and not (rectangular and method in ("exact", "rectangular")):
        raise ValueError(
            'one diffusion coefficient per axis needs a RectangularGrid and method "exact" or '
            f'"rectangular", but {this} with "{method}"; rescale the axes to make it isotropic'
        )
    return method


def _require_positive(grid: Grid, diffusion: Array, cells: Array) -> None:
    """`diffusion` has one column for each of the cells."""
    if (bad := ~((diffusion > 0) & (diffusion < np.inf))).any():
        row, column = np.argwhere(bad)[0]
        raise ValueError(
            f"diffusion{f' along axis {row}' * (len(diffusion) > 1)} is "
            f"{diffusion[row, column]:g} in {describe_cell(grid, int(cells[column]))}; it must be "
            "positive and finite in every cell of the model, so correct it or exclude the cell"
        )


def _hexagonal(grid: HexagonalGrid) -> Array:
    """S/(hV) of a whole hexagon. Both values are 2/(3h²) unless the rows are stretched."""
    bins, spacing, row_spacing = rows_of(grid)
    first, second = (grid.faces.cells // bins).T
    across_rows = 1 / (2 * row_spacing**2)
    return np.where(first == second, 1 / spacing**2 - across_rows / 2, across_rows)


def _unit_conductances(
    grid: Grid, method: str | Minimization, mean_diffusion: float
) -> tuple[Array, Array]:
    """(c, w) for D = 1."""
    faces, ones = grid.faces, np.ones(grid.n_cells)
    if not len(faces):
        return np.zeros(0), ones
    if isinstance(method, Minimization):
        return np.full(len(faces), method.flux(grid, mean_diffusion) / mean_diffusion), ones
    if method == "neighbors":
        total_distance = np.bincount(faces.cells.ravel(), faces.distances.repeat(2), grid.n_cells)
        return 2 * grid.ndim / faces.distances, total_distance
    if method == "hexagonal" and isinstance(grid, HexagonalGrid):
        return _hexagonal(grid), ones
    # On an even rectangular grid S/(hV) is 1/h², so "rectangular" is this formula too.
    return faces.areas / faces.distances, grid.volumes


def networks(
    grid: Grid, method: str | Minimization, diffusion: Diffusion, included: Array | None = None
) -> list[Network]:
    """The network of the grid: one per axis if it is their Kronecker sum, else a single one.

    A per-cell diffusion coefficient is needed only where the mask `included` is true.
    """
    name = check_method(grid, method, diffusion)
    if method == "minimization":
        method = Minimization()
    if isinstance(diffusion, np.ndarray):
        needed = np.ones(grid.n_cells, dtype=bool) if included is None else included
        _require_positive(grid, diffusion[:, needed], np.flatnonzero(needed))
        mean = float(diffusion[:, needed].mean())
        rows = face_axes(grid) if isinstance(grid, RectangularGrid) and len(diffusion) > 1 else 0
        sides = np.where(needed, diffusion, mean)[rows, grid.faces.cells.T]
        on_faces: Array | float = in_series(*sides)
    elif isinstance(grid, RectangularGrid) and name in ("exact", "rectangular"):
        return [
            Network.from_faces(axis.faces, value / axis.gaps, axis.widths)
            for axis, value in zip(axes_of(grid), per_axis(diffusion, grid.ndim, ""), strict=True)
        ]
    else:
        on_faces = mean = float(np.mean(diffusion))
    require_memory(100 * len(grid.faces), f"the couplings of {grid!r}")
    conductances, weights = _unit_conductances(grid, method, mean)
    return [Network.from_faces(grid.faces, on_faces * conductances, weights)]


def network_on(grid: RectangularGrid, cells: Array, diffusion: Diffusion) -> Network:
    """The network of method "exact" on ascending `cells`, to which an array of D belongs too."""
    following = next_cells(grid, cells)
    couplings = np.empty(following.shape)
    for number, axis in enumerate(axes_of(grid)):
        if isinstance(diffusion, np.ndarray):
            values = diffusion[number % len(diffusion)]
            on_faces = in_series(values, values[following[:, number]])
        else:
            on_faces = per_axis(diffusion, grid.ndim, "diffusion")[number]
        gaps = np.r_[axis.gaps, 1][: len(axis.widths)]  # the last bin before a wall has no link
        per_bin = 1 / (gaps * np.sqrt(axis.widths * np.roll(axis.widths, -1)))
        is_link = following[:, number] != np.arange(len(cells))
        couplings[:, number] = is_link * on_faces * per_bin[bins_of(grid, cells, number)]
    half = table_matrix(following, couplings)
    half.eliminate_zeros()
    half.sort_indices()
    return Network(half + half.T, volumes_of(grid, cells))
