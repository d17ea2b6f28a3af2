"""Choose a model's cells from the energies of all cells of the grid.

A cell is "included" if its energy is finite and at most `max_energy` (the cut-off) above the
minimum. The included cells must form one *connected component*: a particle must be able to hop from
any of them to any other without leaving them. The messages call a component a "piece". If there are
several, only the largest is kept, provided that the user has set `largest_component`.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...grids import Grid
from ...inputs.checks import Array, DiscretizationError, percent, positive_number
from ...inputs.fields import describe_cell

_MAX_LOSS = 0.01  # warn if largest_component drops more than this fraction of the probability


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


def without_plateau(grid: Grid, energies: Array, included: Array) -> Array:
    """The energies of a surface, with +inf on a plateau at the maximum that is not `included`.

    Many programs give their unsampled cells the highest energy. Marking them as unsampled keeps the
    warnings from advising a higher cut-off, which would not mend the loss.
    """
    on_plateau = ~included & (energies == energies[energies < np.inf].max())
    # A mirror symmetry along each axis can repeat an ordinary maximum 2^ndim times.
    return np.where(on_plateau, np.inf, energies) if on_plateau.sum() > 2**grid.ndim else energies


def _pieces(coupling: sparse.csr_array, mask: Array) -> Array:
    """For each cell in the mask, the number of its connected component."""
    return csgraph.connected_components(coupling[mask][:, mask], directed=False)[1]


def connected_cells(
    coupling: sparse.csr_array, included: Array, known: Array, largest: bool
) -> tuple[Array, str]:
    """The grid indices of the largest connected component of the cells in the mask `included`.

    Two cells are neighbours if the matrix `coupling` has an entry for them. Having several
    components is an error, unless `largest` is true. The second result says how to join them,
    which depends on the mask `known` of the cells with a finite energy.
    """
    piece = _pieces(coupling, included)
    sizes = np.bincount(piece)
    remedy = "give energies to the cells in between"
    if len(sizes) > 1:
        # A higher cut-off helps if cells of known energy lead from the largest piece to the next.
        without_cut = _pieces(coupling, known)[included[known]]
        first, second = (without_cut[piece == number][0] for number in np.argsort(-sizes)[:2])
        if first == second:
            remedy = "raise max_energy"
        if not largest:
            raise DiscretizationError(
                f"the {len(piece):,} included cells fall into {len(sizes)} disconnected pieces, "
                f"with no rate between them; {remedy}, or set largest_component=True to keep the "
                f"largest piece ({sizes.max():,} cells)"
            )
    return np.flatnonzero(included)[piece == sizes.argmax()], remedy


def describe_loss(
    grid: Grid, heights: Array, weights: Array, kept: Array, remedy: str
) -> str | None:
    """A warning if keeping only the cells `kept` loses much probability; otherwise None.

    The lost cells are the included ones in the other components. `heights` are the energies in kT
    above the minimum, with +inf in the excluded cells. `weights` are the cells' weights w.
    `remedy` says how to join the components.
    """
    probabilities = weights / weights.max() * np.exp(-heights)
    total = probabilities.sum()
    probabilities[kept] = 0
    lost = probabilities.sum() / total
    if lost <= _MAX_LOSS:
        return None
    rise = heights[kept].min()
    minimum = f", and the minimum: its own lies {rise:.3g} kT higher" if rise else ""
    return (
        f"the largest piece lacks {percent(lost)} of the probability, most of all around "
        f"{describe_cell(grid, int(probabilities.argmax()))}{minimum}. Its rates are those within "
        f"one piece; to join them, {remedy}, and to keep another piece, set the rest to +inf"
    )
