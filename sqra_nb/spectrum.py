"""The slow end of a model's spectrum."""

from typing import TYPE_CHECKING

import numpy as np

from .checks import Array, percent, warn_accuracy
from .grids.base import read_only
from .interfaces import FieldLike
from .solution import Solution
from .solvers import TRUSTED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TABLE_ROWS = 10


class Eigenvalues:
    """Eigenvalues κ of a rate matrix or operator, with an absolute error on each.

    0 comes first; the rest descend, each as often as it occurs.
    """

    def __init__(self, eigenvalues: Array, errors: Array) -> None:
        self.eigenvalues, self.errors = eigenvalues, errors

    @property
    def timescales(self) -> Array:
        """−1/κ of the non-zero eigenvalues."""
        return -1 / self.eigenvalues[1:]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the eigenvalues with their error bars."""
        from .figures.spectra import plot_spectrum

        return plot_spectrum(self.eigenvalues, self.errors, ax)

    def __repr__(self) -> str:
        shown = [f"{value:.6g}" for value in self.eigenvalues[:6]]
        more = f", … {len(self.eigenvalues)} in all" if len(self.eigenvalues) > 6 else ""
        return f"{type(self).__name__}({', '.join(shown)}{more})"


class Spectrum(Eigenvalues):
    """Eigenvalues and eigenvectors of a model, and how good they are.

    `errors` bounds the solver's error. All else is worked out on first use. Eigenvectors are
    columns, with left = π · right and left.T @ right = 1.
    """

    def __init__(self, solution: Solution) -> None:
        super().__init__(0.0 - solution.rates, solution.errors)
        self._solution = solution

    @property
    def left(self) -> Array:
        """Changes of probability per cell; column 0 is the stationary distribution."""
        return self._solution.vectors[0]

    @property
    def right(self) -> Array:
        """Observables that relax with a single rate; column 0 is constant."""
        return self._solution.vectors[1]

    @property
    def grid_errors(self) -> Array:
        """An estimate of each |κ − κ_continuum|; NaN unless the grid is rectangular."""
        errors = map(self._solution.grid_error, range(1, len(self.eigenvalues)))
        return np.r_[0, [e.relative if e else np.nan for e in errors]] * self._solution.rates

    @property
    def populations(self) -> Array:
        """The probability on the lighter side of each mode's change of sign; 1 for mode 0.

        Where most of a side takes no part in the mode, only the rest counts.
        """
        return np.array([self._solution.population(n) for n in range(len(self.eigenvalues))])

    @property
    def sensitivity(self) -> Array:
        """∂ ln|κ_n| / ∂u_i as (cells, k), with u = V/kT: where each rate is decided.

        It is positive in the well that empties and negative on the pass, and sums to zero.
        """
        return read_only(self._solution.sensitivities)

    def uncertainty(self, energy_errors: FieldLike) -> Array:
        """A first-order bound on each |Δκ| from errors of the energies, however they correlate.

        `energy_errors` is in the potential's unit: a number, a function, or one value per cell of
        the model or of its grid, such as `surface.errors`. The first call solves for one more mode,
        since the last eigenvalue may be a repeated one.
        """
        return self._solution.uncertainty(self._solution.domain.errors_in_kT(energy_errors))

    def _table_row(self, n: int) -> list[str]:
        """Errors are relative, and so hold for κ and for −1/κ."""
        rate, grid = self._solution.rates[n], self._solution.grid_error(n)
        solver = self.errors[n] / rate
        return [
            str(n),
            f"{-rate:.6g}",
            f"{1 / rate:.6g}",
            "&lt; 1e-09" if solver < 1e-9 else f"{solver:.0e}",
            percent(grid.relative) if grid else "no estimate",
            f"{self._solution.population(n):.3g}",
        ]

    def _repr_html_(self) -> str:
        """The table that a notebook shows."""
        shown = min(len(self.eigenvalues), _TABLE_ROWS)
        rows = [["0", "0", "∞", "", "", "1"], *map(self._table_row, range(1, shown))]
        titles = ["mode", "eigenvalue", "timescale", "solver error", "grid error", "population"]
        head = "".join(f"<th>{title}</th>" for title in titles)
        body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
        if shown < len(self.eigenvalues):
            body += f'<tr><td colspan="6">… {len(self.eigenvalues)} in all</td></tr>'
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def warn_if_doubtful(spectrum: Spectrum) -> None:
    """Say which eigenvalues have fewer than six sure digits."""
    doubtful = np.flatnonzero(~(spectrum.errors <= TRUSTED * -spectrum.eigenvalues))
    if len(doubtful):
        first = doubtful[0]
        warn_accuracy(
            f"{len(doubtful)} eigenvalue(s) could not be resolved to {TRUSTED:g}: number {first} "
            f"is {spectrum.eigenvalues[first]:.3g} ± {spectrum.errors[first]:.1g}. See `errors`. "
            "Full accuracy needs a model small enough to eliminate: use fewer bins or dimensions, "
            "or leave out cells with max_energy"
        )
