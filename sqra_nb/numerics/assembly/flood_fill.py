"""Find the cells below the energy cut-off by a flood fill, without visiting the rest of the grid.

This makes models possible on grids that are far too large to hold in memory. The user gives
*seeds*, points in or near the wells. Each seed first moves downhill to a local minimum. The fill
then spreads from those minima one *layer* of neighbours at a time (a breadth-first search). It
accepts each cell that is at most `max_energy` above the lowest energy found. On a line each step
would gain only a cell or two, so there both searches *leap* over many steps at once.

A *component* is a set of cells that are connected through neighbours. Cells are identified
throughout by their *grid indices*, their numbers among all cells of the whole grid.
"""

import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csgraph

from ...flux.network import table_matrix
from ...grids import RectangularGrid
from ...grids.subsets import adjacent_cells, find_cells, mesh_of, next_cells
from ...inputs.checks import Array, DiscretizationError, as_floats, brief
from ...inputs.fields import BatchedFunction, cell_values, describe_cell
from ...inputs.interfaces import FieldLike
from ...inputs.resources import available_memory, fits_in_memory, progress
from .cutoff import parse_cut, require_usable

_BATCH_SIZE = 2**16  # the most points per call of the potential, so that its own arrays stay small
# The memory that a cell needs for building the model and finding a few modes: a fixed amount, plus
# an amount for each axis of the grid.
_BYTES_PER_CELL = 200
_BYTES_PER_AXIS = 50
# Asking for the free memory takes longer than a thin layer does. These cells need a few MiB.
_CELLS_PER_CHECK = 4096


class EnergyCache:
    """Evaluates the potential on the cells requested, in batches, and only once for each cell.

    The results are stored in a few *runs*: pairs of arrays (cells, energies), sorted by cell for
    binary search. A single sorted array would have to be copied for every new batch. Here each run
    is at most half as long as the one before it, so an entry is copied only a few times, however
    many batches follow.

    `starts` are cells on which a potential function is tried out, to learn how it takes its
    arguments.
    """

    def __init__(self, grid: RectangularGrid, potential: FieldLike, starts: Array) -> None:
        self._grid = grid
        self._runs: list[tuple[Array, Array]] = []
        self._function: BatchedFunction | None = None
        self._compute: Callable[[Array], Array]
        if callable(potential):
            self._function = function = BatchedFunction(
                potential, mesh_of(grid, starts), "potential"
            )
            self._compute = lambda cells: function(mesh_of(grid, cells))
        elif not np.iterable(potential):
            self._compute = lambda cells: np.full(len(cells), as_floats(potential, "potential"))
        else:
            self._compute = cell_values(grid, potential, "potential").take

    def __call__(self, cells: Array) -> Array:
        """The energies of `cells`. The look-up is fastest if `cells` is sorted.

        `cells` may contain duplicates only if all of its cells have been evaluated before.
        """
        energies = np.empty(len(cells))
        new = np.arange(len(cells))  # the positions in `cells` whose energy is still unknown
        for known, values in self._runs:
            places, found = find_cells(known, cells[new])
            energies[new[found]] = values[places[found]]
            new = new[~found]
        if len(new):
            batches = np.array_split(cells[new], 1 + len(new) // _BATCH_SIZE)
            energies[new] = np.concatenate([self._compute(batch) for batch in batches])
            require_usable(self._grid, energies[new], cells[new])
            self._remember(cells[new], energies[new])
        return energies

    def of_table(self, cells: Array) -> Array:
        """The energies of an array of cells that may have any shape, and duplicates."""
        distinct, places = np.unique(cells, return_inverse=True)
        return self(distinct)[places]

    def _remember(self, cells: Array, energies: Array) -> None:
        """Store new energies as a run, merged with each earlier run less than twice as long."""
        while self._runs and len(self._runs[-1][0]) < 2 * len(cells):
            known, values = self._runs.pop()
            cells = np.concatenate([known, cells])
            energies = np.concatenate([values, energies])
        order = np.argsort(cells, kind="stable")  # the stable sort merges sorted runs in one pass
        self._runs.append((cells[order], energies[order]))

    def check_repeatable(self, cells: Array) -> None:
        """Raise an error if the potential's value at a point depends on the rest of its batch.

        The test evaluates the lowest and the highest of these cells again, in a batch of their own.
        """
        if self._function:
            energies = self(cells)
            pair = np.unique([energies.argmin(), energies.argmax()])
            self._function.check(mesh_of(self._grid, cells[pair]), energies[pair])


def _seed_cells(grid: RectangularGrid, seeds: ArrayLike) -> Array:
    """Check the user's seeds, and return the cell that contains each of them."""
    points = as_floats(seeds, "seeds")
    if not points.size:
        raise ValueError("seeds is empty; give at least one point, as in seeds=[(0.0, 1.0)]")
    try:
        return grid.locate(points)
    except ValueError as error:
        raise ValueError(f"cannot place the seeds {brief(seeds)}: {error}") from None


def _with_neighbours(grid: RectangularGrid, cells: Array) -> Array:
    """A table in which each column lists one of the `cells`, and then its neighbours.

    A cell at a wall is listed again, in place of its missing neighbour on that side.
    """
    sides = itertools.product(range(grid.ndim), (-1, 1))
    return np.array([cells, *(adjacent_cells(grid, cells, *side) for side in sides)])


def _leap(
    grid: RectangularGrid, cells: Array, previous: Array, is_clear: Callable[[Array], Any]
) -> Array:
    """Walk along a line from each of the `cells`, for as long as the function `is_clear` agrees.

    Each walk leads away from the `previous` cells. It stands still if they lie on both of its
    sides or on neither, and at an end of the line. Row n of the result holds the cells after n
    steps, and `is_clear` is asked about ever longer tables of that kind.
    """
    directions = np.isin(cells - 1, previous).astype(int) - np.isin(cells + 1, previous)
    paths = cells[None]
    # A trial may reach past the model, where the potential need not work. If it fails in a cell
    # that matters, then the next ordinary step reports that.
    with suppress(Exception), np.errstate(all="ignore"):
        while 0 < paths.size < _BATCH_SIZE:
            # Growing by a quarter needs few trials, and wastes few evaluations in the last one.
            steps = np.arange(len(paths) * 5 // 4 + 1)
            longer = np.clip(cells + np.outer(steps, directions), 0, grid.n_cells - 1)
            if not is_clear(longer):
                break
            paths = longer
    return paths


def _descend(grid: RectangularGrid, energies: EnergyCache, starts: Array) -> Array:
    """The local minimum that each start reaches by always stepping to its lowest neighbour."""

    def is_downhill(paths: Array) -> Any:
        return np.diff(energies.of_table(paths), axis=0).max() < 0

    cells = starts.copy()
    moving = np.arange(len(starts))
    while len(moving):
        choices = _with_neighbours(grid, cells[moving])
        # `argmin` takes the first of equal energies, so the descent also ends on a plateau.
        best = energies.of_table(choices).argmin(axis=0)
        cells[moving] = choices[best, np.arange(len(moving))]
        moving = moving[best > 0]
        if grid.ndim == 1:
            cells[moving] = _leap(grid, cells[moving], choices[0], is_downhill)[-1]
    return cells


class FloodFill:
    """Finds the cells that are connected to the seeds and at most `max_energy` above the minimum.

    The constructor does all the work. Afterwards `cells` holds the sorted grid indices, `energies`
    looks up the energy of any cell, and `warning` is a message if only the largest piece was kept.
    """

    def __init__(
        self,
        grid: RectangularGrid,
        potential: FieldLike,
        seeds: ArrayLike,
        max_energy: float,
        largest_component: bool,
    ) -> None:
        self._grid = grid
        self._max_energy = parse_cut(max_energy)
        self.warning = ""
        starts = _seed_cells(grid, seeds)
        self.energies = EnergyCache(grid, potential, starts)
        self._seed_minima = _descend(grid, self.energies, starts)
        is_forbidden = self.energies(self._seed_minima) == np.inf
        if is_forbidden.any():
            seed = is_forbidden.argmax()
            raise ValueError(
                f"seed {seed} lies in {describe_cell(grid, starts[seed])}, "
                "where the potential is +inf, as it is all around; move it to an allowed place"
            )
        reached = self._flood()
        energies = self.energies(reached)
        below = energies - energies.min() <= self._max_energy
        self.energies.check_repeatable(reached[below])
        self.cells = self._choose_component(reached[below], not below.all(), largest_component)

    def _flood(self) -> Array:
        """Search breadth first from the seeds' minima, and return the cells accepted, sorted.

        The cut-off is measured from the lowest energy found so far, and falls when a lower one
        turns up. Cells that were accepted early may therefore lie above the final cut-off.
        """
        layer = np.unique(self._seed_minima)
        layers = [layer[:0]]  # the cells accepted at each step, starting from an empty array
        lowest = np.inf
        n_cells = 0
        for _ in progress(itertools.count(), "filling"):
            energies = self.energies(layer)
            lowest = energies.min(initial=lowest)
            layers.append(layer[(energies - lowest <= self._max_energy) & (energies < np.inf)])
            if not len(layers[-1]):
                break
            n_cells += len(layers[-1])
            if n_cells % _CELLS_PER_CHECK < len(layers[-1]):  # The count has passed a multiple.
                self._require_memory(n_cells, layers[-1])
            found = np.sort(_with_neighbours(self._grid, layers[-1])[1:], axis=None)
            layer = found[np.r_[True, found[1:] != found[:-1]]]  # This is faster than `np.unique`.
            # Drop the cells already accepted. In a breadth-first search, those among the neighbours
            # of a layer can only be in that layer or in the one before it.
            for earlier in layers[-2:]:
                _, is_visited = find_cells(earlier, layer)
                layer = layer[~is_visited]
            if self._grid.ndim == 1:
                layer = self._thicken(layer, layers[-1], lowest)
        return np.sort(np.concatenate(layers))

    def _thicken(self, layer: Array, previous: Array, lowest: float) -> Array:
        """A layer on a line, joined with as many of the next ones as are sure to be accepted."""

        def is_clear(paths: Array) -> Any:
            cells = np.unique(paths)
            energies = self.energies(cells)
            highest = energies.max() - energies.min(initial=lowest)
            # A cell occurs twice in `paths` where two walks meet, or one stands still.
            return len(cells) == paths.size and highest < self._max_energy

        return np.sort(_leap(self._grid, layer, previous, is_clear), axis=None)

    def _require_memory(self, n_cells: int, frontier: Array) -> None:
        """Raise an error if a model of `n_cells` cells would be too large.

        `frontier` holds the newest layer of cells, on which the potential is then tested for a
        fault.
        """
        needed = n_cells * (_BYTES_PER_CELL + _BYTES_PER_AXIS * self._grid.ndim)
        # A cell has two neighbours per axis. The sparse matrix has an entry for each, and numbers
        # its entries with signed 32-bit integers, so 2 · cells · axes must stay below 2³¹.
        if not fits_in_memory(needed) or n_cells * self._grid.ndim >= 2**30:
            # If a faulty potential has caused the growth, report that fault instead.
            self.energies.check_repeatable(frontier)
            raise ValueError(
                f"the accessible space has more than {n_cells:,} cells and is still growing, but "
                f"only {available_memory() / 2**30:.3g} GiB of memory are available, or 2³⁰ cells "
                "times axes; lower max_energy, or use fewer bins or axes"
            )

    def _choose_component(self, cells: Array, any_dropped: bool, largest: bool) -> Array:
        """The connected component of `cells` that the model keeps. This also sets `warning`.

        The cells can be disconnected if the seeds lie in different wells, or if some cells of the
        search were dropped for lying above the final cut-off (`any_dropped`). A component is a
        candidate if it contains the minimum that a seed descended to, or the lowest cell of all. If
        there are several candidates, the largest is kept if `largest` is true, and otherwise an
        error is raised.
        """
        energies = self.energies(cells)
        seed_places, is_included = find_cells(cells, self._seed_minima)
        if not is_included.all():
            seed = int(is_included.argmin())
            rise = self.energies(self._seed_minima)[seed] - energies.min()
            place = describe_cell(self._grid, self._seed_minima[seed])
            raise DiscretizationError(
                f"seed {seed} comes to rest in {place}, {rise:.3g} above the minimum, so its well "
                "lies above max_energy; raise that above the pass out of the well, or drop or move "
                "the seed"
            )
        if len(set(self._seed_minima.tolist())) == 1 and not any_dropped:
            return cells  # everything grew from a single cell, and so is connected
        table = next_cells(self._grid, cells)
        _, labels = csgraph.connected_components(
            table_matrix(table, np.ones(table.shape)), directed=False
        )
        candidates = np.unique(labels[np.r_[seed_places, energies.argmin()]])
        sizes = np.bincount(labels)
        chosen = candidates[sizes[candidates].argmax()]
        if len(candidates) > 1:
            # The message locates two of the components by their lowest cells.
            lows = [cells[np.where(labels == n, energies, np.inf).argmin()] for n in candidates[:2]]
            problem = (
                f"at max_energy={self._max_energy:g} the seeds lead to {len(candidates)} "
                f"disconnected pieces, such as those around {describe_cell(self._grid, lows[0])} "
                f"and {describe_cell(self._grid, lows[1])}"
            )
            if not largest:
                raise DiscretizationError(
                    f"{problem}, with no rate between them; raise max_energy above the pass, or "
                    "set largest_component=True to keep the largest piece"
                )
            lacks = "" if labels[energies.argmin()] == chosen else ", which lacks the minimum"
            self.warning = (
                f"{problem}, and only the largest is kept{lacks}; raise max_energy to join them"
            )
        return cells[labels == chosen]
