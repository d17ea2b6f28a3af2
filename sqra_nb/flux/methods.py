"""The five flux methods. Each gives the conductances c_ij and the weights w_i of `rates.py`.

On a flat potential, the rate from cell i to its neighbour j is c_ij / w_i. The methods differ in
how much of the geometry they need for it: the area S_ij of a face, the distance h_ij between two
centres, and the volume 𝒱_i of a cell. Chapters 2 and 3 derive them. In the terms of chapter 1,
the exact c_ij is Φ·S_ij, with the flux Φ = D/h_ij; hence the name.

    method          c_ij            w_i         holds for
    exact           D·S_ij / h_ij   𝒱_i         any grid
    rectangular     the same, where c/w = D/h²  equal boxes
    hexagonal       2D / (3h²)      1           equal hexagons
    neighbors       2d·D / h_ij     Σ_j h_ij    any grid in d dimensions, approximately
    minimization    a fitted rate   1           any grid, approximately

`networks` picks the code. The exact method is `_exact` in general, and `_exact_on_line` for each
axis of a rectangular grid with constant D. Scaling c and w by a common factor changes no rate.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..grids import Grid, HexagonalGrid, RectangularGrid
from ..grids.axis import Axis
from ..grids.hexagonal import rows_of
from ..grids.rectangular import axes_of
from ..grids.subsets import adjacent_cells, bins_of, find_cells, volumes_of
from ..inputs.checks import Array, one_of
from .diffusion import Diffusion, diffusion_on_faces, harmonic_mean
from .minimization import Minimization
from .network import Network, face_matrix

METHODS = ("exact", "rectangular", "hexagonal", "neighbors", "minimization")
EXACT_METHODS = ("exact", "rectangular")  # those that use the true areas and volumes


def _exact(grid: Grid) -> tuple[Array, Array]:
    """c per face and w per cell, for D = 1: a face conducts like a wire, as area over length."""
    return grid.faces.areas / grid.faces.distances, grid.volumes


def _exact_on_line(axis: Axis, diffusion: float) -> Network:
    """The exact method along one axis, where a face has area 1 and a cell's volume is its width."""
    conductances = diffusion / axis.gaps  # the gaps are the distances h between adjacent centres
    return Network(face_matrix(axis.faces, conductances, len(axis.widths)), axis.widths)


def _neighbors(grid: Grid) -> tuple[Array, Array]:
    """c per face and w per cell, for D = 1, from the distances between centres alone.

    A cell is a set of pyramids with its faces as bases, so 𝒱_i = Σ_j S_ij·h_ij / 2d. If all its
    faces had the same area S, then S / 𝒱_i = 2d / Σ_j h_ij, and no area or volume is needed.
    The sum misses the pyramids that stand on a wall, so a cell at a wall gets too small a weight.
    """
    faces = grid.faces
    # `faces.cells` holds the two cells of each face. Add the face's distance to the sum of both.
    summed_distances = np.bincount(faces.cells.ravel(), faces.distances.repeat(2), grid.n_cells)
    return 2 * grid.ndim / faces.distances, summed_distances


def _hexagonal(grid: HexagonalGrid) -> tuple[Array, Array]:
    """c per face and w per cell, for D = 1, taking every cell for a whole hexagon.

    The rows are stretched a little to fill the box, so S/(h·𝒱) differs between the faces within a
    row and those between rows. For regular hexagons both are 2/(3h²).
    """
    cells_per_row, spacing, row_spacing = rows_of(grid)
    row, other_row = (grid.faces.cells // cells_per_row).T
    between_rows = 1 / (2 * row_spacing**2)
    within_row = 1 / spacing**2 - between_rows / 2
    return np.where(row == other_row, within_row, between_rows), np.ones(grid.n_cells)


def _unit_conductances(
    grid: Grid, method: str | Minimization, mean_diffusion: float
) -> tuple[Array, Array]:
    """c per face and w per cell, for D = 1, by the chosen method."""
    if not len(grid.faces):
        return np.zeros(0), np.ones(grid.n_cells)
    if method == "minimization":
        method = Minimization()
    if isinstance(method, Minimization):
        # The fit needs the real D, since a lag `tau` is given in the user's unit of time.
        rate = method.flux(grid, mean_diffusion) / mean_diffusion
        return np.full(len(grid.faces), rate), np.ones(grid.n_cells)
    if method == "neighbors":
        return _neighbors(grid)
    if method == "hexagonal" and isinstance(grid, HexagonalGrid):
        return _hexagonal(grid)
    # This is "exact", or "rectangular" with a D that varies: on equal boxes the two are the same.
    return _exact(grid)


def axis_networks(grid: RectangularGrid, diffusion: Diffusion) -> list[Network]:
    """The exact method for a constant D, as one small network per axis, which lists no faces."""
    return list(map(_exact_on_line, axes_of(grid), np.resize(diffusion, grid.ndim)))


def networks(
    grid: Grid, method: str | Minimization, diffusion: Diffusion, included: Array
) -> list[Network]:
    """Apply a flux method to a grid. D must be valid in the cells of the mask `included`.

    The list holds a single network, or the `axis_networks`, which `product_network` joins.
    """
    check_method(grid, method, diffusion)
    is_constant = diffusion.shape[1] < grid.n_cells  # One column serves all cells.
    if isinstance(grid, RectangularGrid) and method in EXACT_METHODS and is_constant:
        return axis_networks(grid, diffusion)  # the most common case, as for the ring in chapter 1
    face_diffusion, mean_diffusion = diffusion_on_faces(grid, diffusion, included)
    conductances, weights = _unit_conductances(grid, method, mean_diffusion)
    return [Network(face_matrix(grid.faces, face_diffusion * conductances, grid.n_cells), weights)]


def exact_network_on(
    grid: RectangularGrid, cells: Array, diffusion: Diffusion, rises: Sequence[Array] = ()
) -> Network:
    """The exact method on some cells of a grid that is too large to list all its faces.

    `cells` are ascending grid indices. D and the `rises` of cubic faces (see `cubic_faces.py`)
    are given for these cells only.
    """
    volumes = volumes_of(grid, cells)
    # For each cell and axis, the next cell up that axis, and the conductance of the face to it.
    following = np.empty((len(cells), grid.ndim), dtype=np.int32)
    conductances = np.empty(following.shape)
    for number, axis in enumerate(axes_of(grid)):
        adjacent = adjacent_cells(grid, cells, number, 1)
        following[:, number], is_included = find_cells(cells, adjacent)
        values = diffusion[number % len(diffusion)]
        face_diffusion = harmonic_mean(values, values.take(following[:, number], mode="clip"))
        # Each bin needs the distance to the next centre. Between walls there is one gap fewer than
        # bins, so append a placeholder for the last bin, which has no face on that side.
        distances = np.r_[axis.gaps, 1][: len(axis.widths)]
        # A face's area is the cell's volume over its width, so S/h = 𝒱 / (width · h).
        area_over_distance = volumes / (axis.widths * distances)[bins_of(grid, cells, number)]
        has_face = is_included & (adjacent != cells)
        conductances[:, number] = has_face * face_diffusion * area_over_distance
    if rises:
        conductances *= np.exp(-np.transpose(rises))
    # A CSR matrix stores its rows one after another, and where each of them starts.
    row_starts = np.arange(0, following.size + 1, grid.ndim, dtype=np.int32)
    one_way = sparse.csr_array(
        (conductances.ravel(), following.ravel(), row_starts), (len(cells), len(cells))
    )
    one_way.eliminate_zeros()
    one_way.sort_indices()
    return Network(one_way + one_way.T, volumes)


def check_method(grid: Grid, given: str | Minimization, diffusion: Diffusion) -> None:
    """Refuse a method that is unknown, or does not suit the grid or the diffusion coefficient."""
    method = "minimization" if isinstance(given, Minimization) else one_of(given, "method", METHODS)
    this_grid = f"this is a {grid.ndim}-D {type(grid).__name__}"
    is_rectangular = isinstance(grid, RectangularGrid)
    if method == "hexagonal" and not isinstance(grid, HexagonalGrid):
        raise ValueError(
            f'method "hexagonal" needs a HexagonalGrid, but {this_grid}; use "exact" or "neighbors"'
        )
    if method == "rectangular" and not (
        isinstance(grid, RectangularGrid) and all(axis.is_even for axis in axes_of(grid))
    ):
        raise ValueError(
            f'method "rectangular" needs an evenly spaced RectangularGrid, but {this_grid}'
            f'{" with uneven spacing" if is_rectangular else ""}; use "exact" or "neighbors"'
        )
    if len(diffusion) > 1 and not (is_rectangular and method in EXACT_METHODS):
        raise ValueError(
            'one diffusion coefficient per axis needs a RectangularGrid and method "exact" or '
            f'"rectangular", but {this_grid} with "{method}"; rescale the axes to make it isotropic'
        )
