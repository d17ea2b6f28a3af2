"""`rate_table`: the states of a model or a fit, their populations, and the rates between them.

`cores.py` finds the states, and `core_kinetics` in `committors.py` holds the formula for the rates.
"""

from __future__ import annotations

import csv
import html
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import permutations
from string import ascii_uppercase
from typing import Any

import numpy as np

from ..accuracy.rayleigh import RayleighQuotient, Region
from ..inputs.checks import Array, whole_number
from ..inputs.fields import describe_place
from ..inputs.interfaces import RegionLike
from ..model import Model
from .committors import core_kinetics
from .cores import find_cores
from .regions import check_model, disjoint_masks

# The estimate of a grid error is good to a factor of two, so an interval reaches twice as far.
_ERROR_MARGIN = 2


def csv_fields(row: Iterable[Any]) -> list[Any]:
    """Put an apostrophe before each text that a spreadsheet would otherwise run as a formula."""
    return [
        f"'{value}" if isinstance(value, str) and re.match(r"\s*[-+=@]", value) else value
        for value in row
    ]


@dataclass(frozen=True, repr=False, eq=False)
class RateTable:
    """States and the rates between them, as `rate_table` returns them.

    Printed, or shown in a notebook, it has one row per state, with the rates out of that state.

    Attributes
    ----------
    names : tuple of str
        The names that were given, or else A, B, … in order of falling population.
    positions : ndarray, shape (n_states, ndim)
        Where each state lies: the coordinates of the lowest cell of its core.
    populations : ndarray, shape (n_states,)
        The probability that each state's core was the last one to be visited. They sum to 1.
    free_energies : ndarray, shape (n_states,)
        −ln(population) in kT, counted from the most populated state.
    rates : ndarray, shape (n_states, n_states)
        Entry [i, j] is the rate constant from state i to state j, in 1/time. The diagonal is zero.
    intervals : ndarray, shape (n_states, n_states, 2)
        Entry [i, j] is (low, high) for that rate. For a fit, this is the 95 % interval. For a
        model, it allows for the grid's error alone, and reaches twice its estimate to either side.
    cores : ndarray of bool, shape (n_states, n_cells)
        The mask of each core, which `reactive_flux` and the like take as a region.
    committors : ndarray, shape (n_states, n_cells)
        The probability, from each cell, of reaching each core before the others.

    Examples
    --------
    >>> import sqra_nb as sq
    >>> grid = sq.RectangularGrid((-2, 2), bins=100)
    >>> model = sq.Model(grid, sq.potentials.double_well, kT=0.2, diffusion=1)
    >>> table = sq.rate_table(model, states=2)
    >>> table.names, table.populations.round(3)
    (('A', 'B'), array([0.5, 0.5]))
    """

    names: tuple[str, ...]
    positions: Array
    populations: Array
    free_energies: Array
    rates: Array
    intervals: Array
    cores: Array
    committors: Array
    _legend: str

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file with a header line, and one row for each ordered pair of states.

        The position, population and free energy in a row are those of the state that is left. A
        name that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        path : str or path-like
            The file to write. It must not exist yet.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tempfile import mkdtemp
        >>> import sqra_nb as sq
        >>> grid = sq.RectangularGrid((-2, 2), bins=100)
        >>> model = sq.Model(grid, sq.potentials.double_well, kT=0.2, diffusion=1)
        >>> file = Path(mkdtemp()) / "rates.csv"
        >>> sq.rate_table(model, states=2).to_csv(file)
        >>> file.read_text().splitlines()[0]
        'from,to,rate,low,high,population,free energy (kT),position'
        """
        if os.path.exists(path):
            raise ValueError(f"{path} exists already; delete it first, or choose another name")
        names = csv_fields(self.names)
        with open(path, "x", newline="", encoding="utf-8") as file:
            file.write("from,to,rate,low,high,population,free energy (kT),position\r\n")
            for i, j in permutations(range(len(names)), 2):
                rate = self.rates[i, j], *self.intervals[i, j]
                state = self.populations[i], self.free_energies[i], self.positions[i].tolist()
                csv.writer(file).writerow([names[i], names[j], *rate, *state])

    def _rows(self) -> list[list[str]]:
        """The text of the table's fields, with the headings first."""
        rows = [["state", "at", "population", "F (kT)", *(f"rate to {n}" for n in self.names)]]
        for i, name in enumerate(self.names):
            rates = [
                f"{rate:.3g} ({low:.3g} to {high:.3g})" if rate else "–"
                for rate, (low, high) in zip(self.rates[i], self.intervals[i], strict=True)
            ]
            state = f"{self.populations[i]:.3g}", f"{self.free_energies[i]:.2f}"
            rows.append([name, describe_place(self.positions[i]), *state, *rates])
        return rows

    def __repr__(self) -> str:
        rows = self._rows()
        widths = np.char.str_len(rows).max(axis=0)
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, self._legend])

    def _repr_html_(self) -> str:
        """The table for a notebook. Its classes keep MathJax from typesetting the names."""
        head, *rows = (map(html.escape, row) for row in self._rows())
        body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
        return (
            '<table class="sqra-rates tex2jax_ignore mathjax_ignore" style="white-space: nowrap">'
            f'<caption style="caption-side: bottom">{self._legend}</caption>'
            f"<thead><tr><th>{'</th><th>'.join(head)}</th></tr></thead><tbody>{body}</tbody></table>"
        )


class _DirectRate(RayleighQuotient):
    """The quotient of the rate from core i straight to core j, if there are further cores.

    The flux is −Σ_faces π Q Δq_i Δq_j, with the two cores' committors. So f is q_i, and the adjoint
    φ is −q_j. That gives each rate the error of its own barrier, and not that of the main exit.
    """

    arrival: Array  # q_j

    def adjoint_slopes(self, cells: Array, neighbours: Array) -> Array:
        """The ratio Δφ / Δf from each cell to its neighbours."""
        steps = self.values[neighbours] - self.values[cells]
        return (self.arrival[cells] - self.arrival[neighbours]) / np.where(steps, steps, np.inf)


def _grid_intervals(
    model: Model, names: tuple[str, ...], regions: list[Region], committors: Array, rates: Array
) -> Array:
    """The ends (low, high) of each rate, from its grid error. This warns if an error is large."""
    errors = np.zeros_like(rates)
    for i, j in np.argwhere(rates):
        others = [region for k, region in enumerate(regions) if k not in (i, j)]
        quotient: Any = (_DirectRate if others else RayleighQuotient).of_flux(
            model.assembly.chain, committors[i], [regions[i], regions[j], *others]
        )
        quotient.arrival = committors[j]
        quotient.total_current *= rates[i].sum() / rates[i, j]  # to all cores, and not only to j
        what = f"the rate from {names[i]} to {names[j]}"
        errors[i, j] = model.checks.of_transition(what, quotient).total
    return rates[..., None] * np.exp(_ERROR_MARGIN * np.abs(errors)[..., None] * [-1, 1])


def rate_table(fit_or_model: Any, states: int | Mapping[str, RegionLike]) -> RateTable:
    """Find the populations of some states, and the rate constants between them, with intervals.

    Each state has a core, and a particle counts as being in the state whose core it visited last.
    The rate from i to j is the number of direct passages from core i to core j per unit of time,
    divided by the population of i. For two states, this is the `rate` of `reactive_flux`.

    Parameters
    ----------
    fit_or_model : ModelFit or Model
        A fit from `estimate_model`, or any model.
    states : int or dict
        The number of states, from 2 to 20. PCCA+ then finds them, and each core is the part of the
        state's deepest well that lies within kT of its bottom. Or give the cores yourself, as
        ``{name: region}``. Each region is a predicate such as ``lambda x, y: x < 0``, or a mask
        over the cells, and no two may share a cell.

    Returns
    -------
    RateTable
        The states with their populations and free energies, and the rates in 1/time.

    Raises
    ------
    ValueError
        If the slowest processes do not run between that number of wells, each at least 1.5 kT
        deep. The message names the numbers that work.

    Warns
    -----
    AccuracyWarning
        For a model, if the grid's error in a rate may reach 10 %.

    References
    ----------
    C. Schütte, F. Noé, J. Lu, M. Sarich and E. Vanden-Eijnden, "Markov state models based on
    milestoning", J. Chem. Phys. 134, 204105 (2011).

    Examples
    --------
    >>> import sqra_nb as sq
    >>> grid = sq.RectangularGrid((-2, 2), bins=100)
    >>> model = sq.Model(grid, lambda x: 5 * (x**2 - 1) ** 2 + x, kT=1, diffusion=1)
    >>> sq.rate_table(model, states=2)
    state  at       population  F (kT)  rate to A                  rate to B
    A      (-1.02)  0.87        0.00    –                          0.0103 (0.0102 to 0.0103)
    B      (0.98)   0.13        1.90    0.0685 (0.0682 to 0.0687)  –
    Rates are per unit of time. In brackets: the range that the grid's error allows.
    >>> table = sq.rate_table(model, {"left": lambda x: x < -0.8, "right": lambda x: x > 0.8})
    >>> print(table.rates[1, 0].round(3))
    0.068
    """
    is_fit = hasattr(fit_or_model, "interval")
    model = fit_or_model.model if is_fit else fit_or_model
    check_model(model)
    if isinstance(states, Mapping) and len(states) > 1:
        names, cores = tuple(map(str, states)), disjoint_masks(model, states)
        regions = list(map(Region, cores, states.values()))
    else:
        what = "states, unless it is a dict of two or more regions,"
        cores = find_cores(model, whole_number(states, what, minimum=2))
        # Most populated first. The rounding keeps equally populated states in a fixed order.
        *_, log_populations = core_kinetics(model, cores)
        cores = cores[np.argsort(-log_populations.round(8), kind="stable")]
        names, regions = tuple(ascii_uppercase[: len(cores)]), list(map(Region, cores, cores))
    committors, rates, logs = core_kinetics(model, cores)
    if is_fit:
        # The fixed seed gives the same table every time.
        ends = fit_or_model.interval(lambda drawn: core_kinetics(drawn, cores)[1], rng=0)
        intervals, meaning = np.stack(ends, axis=-1), "95 % intervals"
    else:
        intervals = _grid_intervals(model, names, regions, committors, rates)
        meaning = "the range that the grid's error allows"
    positions = model.centers[np.where(cores, model.energies, np.inf).argmin(axis=1)]
    time_note = model.assembly.problem.surface.time_note
    legend = f"Rates are per unit of time{time_note}. In brackets: {meaning}."
    return RateTable(
        names,
        positions,
        np.exp(logs),
        logs.max() - logs,
        rates,
        intervals,
        cores,
        committors,
        legend,
    )
