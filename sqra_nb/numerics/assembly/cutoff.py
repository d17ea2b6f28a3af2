"""Choose a model's cells from the energies of all cells of the grid.

A cell is "included" if its energy is finite and at most `max_energy` (the cut-off) above the
minimum. The included cells must form one *connected component*: a particle must be able to hop from
any of them to any other without leaving them. The messages call a component a "piece". Stray pieces
are dropped. If several pieces hold wells, there is no rate between those, and that is an error
unless the user has set `largest_component`.
"""

import math

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from ...flux import Network
from ...grids import Grid, VoronoiGrid
from ...grids.voronoi import radius_remedy
from ...inputs.checks import Array, DiscretizationError, percent, positive_number
from ...inputs.fields import describe_cell
from ...rates import stationary_distribution
from .assembly import Problem

# A state with less probability than this may be an artefact of sampling. Real rare states lie above
# it: the conformation C7ax of the molecule alanine dipeptide has 0.8 %.
RARE = 1e-3
# A piece is a well, however improbable, if it is this many kT deep and has a cell with neighbours
# all around. The scraps at the rim of a sampled region are thin or shallow.
_WELL_DEPTH = 4.0
_MAX_LOSS = 0.01  # warn if the dropped pieces hold more than this fraction of the probability


def require_usable(grid: Grid, energies: Array, cells: Array | None = None) -> None:
    """Raise an error if an energy is NaN or −inf.

    `cells` are the grid indices that the energies belong to; None stands for the whole grid.
    """
    bad = np.isnan(energies) | (energies == -np.inf)
    if bad.any():
        first = int(bad.argmax())
        cell = first if cells is None else cells[first]
        raise ValueError(
            f"the potential is {'NaN' if np.isnan(energies[first]) else '-inf'} in "
            f"{describe_cell(grid, cell)}, and NaN or -inf in "
            f"{bad.sum()} cell(s) {'in all' if cells is None else 'so far'}; give every cell a "
            "finite energy, or +inf to exclude it"
        )


def parse_cut(max_energy: float | None) -> float:
    """Check `max_energy`, and return the cut-off as a height above the minimum; inf for None."""
    if max_energy is None or np.array_equal(max_energy, np.inf):
        return math.inf
    return positive_number(max_energy, "max_energy")


def accessible(grid: Grid, energies: Array, max_energy: float | None) -> Array:
    """The mask of cells whose energy is finite and at most `max_energy` above the minimum."""
    require_usable(grid, energies)
    included = energies < np.inf
    if not included.any():
        raise ValueError("the potential is +inf in every cell; give some cells a finite energy")
    height = parse_cut(max_energy)
    if height < math.inf:
        included &= energies - energies.min() <= height
    return included


def _pieces(links: sparse.csr_array) -> Array:
    """For each cell, the number of its connected component."""
    return csgraph.connected_components(links, directed=False)[1]


def main_piece(
    problem: Problem, network: Network, heights: Array, included: Array
) -> tuple[Array, str | None]:
    """The grid indices of the piece to keep, and a warning if the others hold much probability.

    `network` joins all cells of the grid, and `heights` are their energies in kT above the minimum,
    with +inf where unknown. `included` is the mask of the cells below the cut-off.
    """
    grid, cells, u = problem.grid, np.flatnonzero(included), heights[included]
    links = network.conductances[included][:, included]
    piece = _pieces(links)
    if not piece.any():
        return cells, None
    numbers = np.arange(piece.max() + 1)
    probabilities = np.bincount(piece, stationary_distribution(network.weights[cells], u))
    is_surrounded = np.diff(links.indptr) >= 2 * grid.ndim  # the number of neighbours
    lowest_surrounded = ndimage.minimum(np.where(is_surrounded, u, np.inf), piece, numbers)
    depths = ndimage.maximum(u, piece, numbers) - lowest_surrounded
    is_well = (probabilities >= min(RARE, probabilities.max())) | (depths >= _WELL_DEPTH)
    # Keep the well with the most cells. Messages also name the most probable of the other pieces.
    main = (np.bincount(piece) * is_well).argmax()
    other = np.where(numbers == main, -1, probabilities + is_well).argmax()
    lost = 1 - probabilities[main]
    is_refused = is_well[other] and not problem.largest_component
    if not is_refused and lost <= _MAX_LOSS:
        return cells[piece == main], None

    bottoms = [cells[np.where(piece == number, u, np.inf).argmin()] for number in (main, other)]
    here, there = (describe_cell(grid, int(cell)) for cell in bottoms)
    remedy = _how_to_join(problem, network, heights, bottoms)
    if is_refused:
        raise DiscretizationError(
            f"the wells around {here} and {there} lie in disconnected pieces, with no rate between "
            f"them; {remedy}. For the rates within the first alone, set largest_component=True"
        )
    return cells[piece == main], (
        f"the largest piece lacks {percent(lost)} of the probability, most of all around {there}, "
        f"so its rates are those within one piece; {remedy}"
    )


def _how_to_join(problem: Problem, network: Network, heights: Array, ends: list[int]) -> str:
    """Say what separates the two cells `ends`, and what would connect them."""
    known = heights < np.inf
    without_cut = _pieces(network.conductances[known][:, known])[np.cumsum(known)[ends] - 1]
    if without_cut[0] == without_cut[1]:
        return "raise max_energy"
    if isinstance(problem.grid, VoronoiGrid) and known.all():
        return radius_remedy(problem.grid, heights)
    if problem.surface:
        return (
            "the barrier was not sampled, so sample it, or use wider bins. A plateau at the "
            "maximum counts as unsampled; if it is real, give keep_plateau=True to Surface"
        )
    return "give energies to the cells in between"
