"""The panels of the tour (chapter 0), with a periodic double well on each axis.

κ_n is the n-th eigenvalue of the rate matrix, and r_n is its right eigenvector, also called mode n.
The *continuum* values are their limits for infinitely small cells. The noise strength σ sets
kT = D = σ²/2. A *flux method* is a way to turn the geometry of the cells into rates.
"""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from PIL import Image
from scipy.linalg import toeplitz

from ..accuracy.diagnostics import COARSE_GRID
from ..figures.cached_figure import CachedFigure
from ..figures.cells import draw_cells, scale_to_unit_peak
from ..figures.spectra import draw_rate_errors, format_eigenvalues
from ..figures.style import (
    METHOD_COLORS,
    legend,
    round_limit,
    set_fixed_title,
    subscript,
)
from ..flux import METHODS
from ..flux.methods import EXACT_METHODS
from ..grids import RectangularGrid
from ..grids.base import tiles_of
from ..inputs.checks import Array, warn_accuracy
from ..model import Model
from ..panels.controls import choice, slider
from ..panels.mode_plots import draw_mode
from ..panels.panel import Panel
from ..panels.remedies import Move
from ..panels.setups import (
    CIRCLE,
    GRID_KINDS,
    MAX_MINIMIZATION_CELLS,
    MAX_VORONOI_CELLS,
    most_bins,
    panel_grid,
)
from ..potentials import SeparablePotential, periodic_double_well
from ..spectrum import Spectrum
from .sliders import sigma_slider

# `continuum` uses the waves exp(ikx) with |k| up to this number. That gives the eigenvalues to
# nine digits even at the slider's lowest σ.
_MAX_WAVE_NUMBER = 20
# The amplitude of the potential along each axis. The amplitudes differ, so that the slowest modes
# of different axes have different eigenvalues.
_AMPLITUDES = (1.0, 0.6, 0.4, 0.3, 0.2, 0.1)
_TICK_LABELS = ("−π", "−π/2", "0", "π/2", "π")
# Pictures of the chain H–S–…–S–H with 1 to 6 torsions, drawn by tools/draw_tour_pictures.py.
_MOLECULES = Path(__file__).parents[1] / "data/sulfanes"
# The grid that each method brings with it. The three methods that were made for one kind of cell
# get that kind. "exact" gets unequal boxes, because on equal ones it is the rectangular method.
_GRID_OF_METHOD = {
    "exact": "random bins",
    "rectangular": "rectangular",
    "hexagonal": "hexagonal",
    "neighbors": "Voronoi",
    "minimization": "rectangular",
}
# The exact methods solve a grid of boxes axis by axis, so that this many cells stay quick.
_MAX_SEPARABLE_CELLS = 200_000
# The bins are never lowered below this number, even if drawing then takes a few seconds. With one
# less, all centres would lie halfway up the barriers, and the cells would show no wells.
_FEWEST_BINS_FOR_WELLS = 5
# The (grid, dimension, bins) with so few cells that the fit of the minimization method has no root.
_WITHOUT_FIT = {
    ("random bins", 1, 4),
    ("random bins", 2, 2),
    ("rectangular", 2, 2),
    ("Voronoi", 2, 2),
    ("Voronoi", 3, 2),
    ("Voronoi", 4, 2),
}


def _potential(dimension: int) -> SeparablePotential:
    """The tour's potential: a sum of one double well a·(1 + cos 2x) per axis, with amplitude a."""
    return SeparablePotential(
        [lambda x, a=a: a * periodic_double_well(x) for a in _AMPLITUDES[:dimension]]
    )


def ring_model(bins: int, sigma: float) -> Model:
    """The model of V = 1 + cos 2x on a ring of `bins` equal cells, which gives no warnings."""
    grid = RectangularGrid(CIRCLE, bins, periodic=True)
    return Model(grid, periodic_double_well, sigma=sigma, diagnostics=False)


def continuum(sigma: float, dimension: int) -> Array:
    """The eigenvalues κ₁, κ₂, κ₃ of the tour's potential in the limit of infinitely small cells.

    They come from a Fourier series, as in appendix F of chapter 1, which is far quicker than
    refining a grid. Along one axis, V/kT is u = a·cos 2x plus a constant. Writing the density as
    ρ = √π·f turns the Fokker–Planck equation into ∂f/∂t = −D·(−f″ + (u′²/4 − u″/2)·f). The operator
    on the right has the same eigenvalues κ as before, but its matrix is symmetric.
    """
    kT = sigma**2 / 2  # equal to D
    wave_numbers = np.arange(-_MAX_WAVE_NUMBER, _MAX_WAVE_NUMBER + 1)
    rates = np.zeros(1)
    for amplitude in _AMPLITUDES[:dimension]:
        a = amplitude / kT
        # Write the operator as a matrix in the basis of the waves exp(ikx). The term −f″ gives k²
        # on the diagonal. The factor u′²/4 − u″/2 = a²/2 + 2a·cos 2x − (a²/2)·cos 4x couples each
        # wave k to k ± 2 and k ± 4. `coefficients[m]` is the entry for two waves whose k differ by
        # m, and `toeplitz` repeats it along the m-th diagonals of the matrix.
        coefficients = np.r_[a**2 / 2, 0, a, 0, -(a**2) / 4, np.zeros(len(wave_numbers) - 5)]
        operator = np.diag(wave_numbers**2) + toeplitz(coefficients)
        axis_rates = kT * np.linalg.eigvalsh(operator)[:4]
        # The axes are independent, so each decay rate −κ of the whole system is a sum of one decay
        # rate per axis. Keep the four smallest sums.
        rates = np.sort(np.add.outer(rates, axis_rates), axis=None)[:4]
    return -rates[1:]


def _mode(model: Model, spectrum: Spectrum, n: int) -> Array:
    """The mode r₁ or r₂, scaled to a peak of 1.

    In 1-D these resemble ±sin x and ±cos x. The sign is arbitrary, and sin(x + 1) picks the plus.
    """
    return scale_to_unit_peak(spectrum.right[:, n], np.sin(model.centers[:, 0] + 1))


def _draw_curves(axes: list[Axes], model: Model, spectrum: Spectrum) -> None:
    """In 1-D, draw the potential and the modes as steps, under the curves of the continuum."""
    # On the screen, 400 cells look like the continuum.
    fine = ring_model(400, math.sqrt(2 * model.kT))
    ax, *others = axes
    tiles = tiles_of(model.grid)
    ax.stairs(model.energies[tiles.cells], *tiles.edges, fill=True, color="0.8", label="cells")
    ax.plot(fine.centers, fine.energies, "k", label="true")
    ax.axhline(model.kT, color="darkorange", ls="--", label="kT")
    # The barrier has the height 2. The top fifth of the plot is left free for the legend.
    ax.set(ylabel="energy", xlim=CIRCLE, ylim=(0, 1.25 * round_limit(max(2, model.kT))))
    legend(ax, "upper center", 3)
    for n, ax in enumerate(others, start=1):
        draw_mode(ax, tiles, _mode(model, spectrum, n))
        ax.plot(fine.centers, _mode(fine, fine.spectrum(3), n), "k")


def _draw_maps(axes: list[Axes], model: Model, spectrum: Spectrum) -> None:
    """Draw the potential and the slowest mode as maps, with x against each of the other axes.

    Beyond two dimensions, a map is a stack of slices. Each slice varies x and one other coordinate,
    and holds the remaining ones at their minimum π/2.
    """
    view = model.grid  # the grid that is drawn
    points = view.centers  # where the model is read for each cell of `view`
    n_slices = view.ndim - 1
    if n_slices > 1:
        view = RectangularGrid([CIRCLE, (0, n_slices)], 120)  # These cells are mere pixels.
        # Slice n fills the heights from n to n + 1, over which its angle goes once round.
        x, height = np.hsplit(view.centers, 2)
        is_varied = height // 1 == range(n_slices)
        points = np.c_[x, np.where(is_varied, math.tau * height - math.pi, math.pi / 2)]
    shown = model.grid.locate(points)
    tiles = tiles_of(view)
    potential, mode = axes
    # V reaches 3.2 on the x–y plane, and less on the other slices.
    draw_cells(potential, tiles, model.energies[shown], limits=(0, 3.2), cmap="viridis")
    draw_mode(mode, tiles, _mode(model, spectrum, 1)[shown])
    for ax in axes:
        ax.set(ylabel="torsion " + " | ".join("yzuvw"[:n_slices]), yticks=[], box_aspect=1)
        ax.hlines(range(1, n_slices), *CIRCLE, color="white", lw=3)


def draw_tour(
    sigma: float,
    bins: int,
    dimension: int,
    method: str,
    grid: str,
    figure: CachedFigure,
    with_molecule: bool = True,
) -> None:
    """Draw the molecule, its potential, the eigenvector r₁, and the errors of three eigenvalues.

    In 1-D, `with_molecule=False` leaves out the molecule, and adds the eigenvector r₂.
    """
    cells = panel_grid(grid, bins, (CIRCLE,) * dimension, True)
    model = Model(cells, _potential(dimension), sigma=sigma, method=method)
    spectrum = model.spectrum(min(4, cells.n_cells))
    if np.allclose(model.energies, model.energies[0]):
        message = (
            f"with {bins} equal bins, all centres of the cells lie at the same energy, so the "
            "model misses the barriers and has the rates of a flat potential"
        )
        warn_accuracy(message, COARSE_GRID)

    widths = (0.8 if with_molecule else 1, 1, 1, 0.8)
    (*axes, errors) = figure.arrange(widths, key=dimension, height=3)
    if with_molecule:
        ax = axes.pop(0)
        # An inset belongs to the cached background, so it is drawn only once for each dimension.
        if not ax.child_axes:
            inset = ax.inset_axes((0, 0, 1, 1), zorder=0)  # behind the frame
            inset.imshow(Image.open(_MOLECULES / f"{dimension}.png"))
            inset.axis("off")
        set_fixed_title(ax, subscript("two shapes of H₂S", dimension + 1))
        ax.set(xticks=[], yticks=[])
    draw = _draw_curves if dimension == 1 else _draw_maps
    draw(axes, model, spectrum)
    for ax, title in zip(axes, ("potential V", "eigenvector r₁", "eigenvector r₂"), strict=False):
        set_fixed_title(ax, title)
        ax.set(xlabel="torsion x", xticks=np.linspace(*CIRCLE, 5), xticklabels=_TICK_LABELS)
    series = [(spectrum.eigenvalues[1:], METHOD_COLORS[method])]
    draw_rate_errors(errors, continuum(sigma, dimension), series, "errors of the rates (%)")
    # This plot is narrow, so it gets a short label.
    errors.set_xlabel("← too slow, too fast →")
    figure.model = model
    eigenvalues = format_eigenvalues(spectrum.eigenvalues)
    figure.caption = f"{cells.n_cells:,} cells, kT = {model.kT:.3g}. Eigenvalues: {eigenvalues}"


def _reconcile(
    moved: str | None, bins: int, dimension: int, method: str, grid: str, **ignored: Any
) -> dict[str, Any]:
    """Change the settings as far as is needed for a model that can be built, and built quickly.

    `moved` names the control that the user has just set. The other controls give way to it.
    `ignored` takes σ, which excludes no other setting.
    """
    needs_own_grid = method in GRID_KINDS  # These two methods are named after their grids.
    if moved == "method" or (needs_own_grid and moved != "grid"):
        grid = _GRID_OF_METHOD[method]

    # Hexagons tile only the plane, and Voronoi cells take too long in many dimensions.
    if dimension not in {"hexagonal": [2], "Voronoi": MAX_VORONOI_CELLS}.get(grid, [dimension]):
        if moved == "dimension":
            grid = "random bins"
        else:
            dimension = 2
    if needs_own_grid and grid != method:
        method = "exact"

    max_cells = _MAX_SEPARABLE_CELLS if method in EXACT_METHODS else MAX_MINIMIZATION_CELLS
    max_bins = max(most_bins(max_cells, dimension), _FEWEST_BINS_FOR_WELLS)
    if grid == "Voronoi":
        max_bins = most_bins(MAX_VORONOI_CELLS[dimension], dimension)
    bins = min(bins, max_bins)
    if method == "minimization" and (grid, dimension, bins) in _WITHOUT_FIT:
        bins += 1
    return {"bins": bins, "dimension": dimension, "method": method, "grid": grid}


class _TourPanel(Panel):
    """A panel whose controls follow the one that is moved, so that all their values fit."""

    _chosen_bins = 0  # what the user last asked for
    _granted_bins = 0  # where the panel last put the slider; any other value is a new choice

    def _set_controls(self, values: dict[str, Any]) -> None:
        """Set several controls. Their bins are a choice even if the slider stands there already."""
        if "bins" in values:
            self._granted_bins = 0
        super()._set_controls(values)

    def _following(self, change: Any) -> Move:
        """The settings that suit the moved control, with the chosen bins if they are allowed."""
        values = self._values
        if values["bins"] != self._granted_bins:
            self._chosen_bins = values["bins"]
        # The controls that matter have their names as labels, which ipywidgets calls "description".
        moved = change and change.owner.description
        values["bins"] = self._chosen_bins
        reconciled = _reconcile(moved, **values)
        self._granted_bins = reconciled["bins"]
        return reconciled

    def _write_note(self, warning_texts: list[str]) -> None:
        """Say in the caption if the bins were lowered."""
        if isinstance(self._figure, CachedFigure) and self._granted_bins < self._chosen_bins:
            self._figure.caption += (
                f"\nThe panel has lowered the bins from {self._chosen_bins} to "
                f"{self._granted_bins}, to stay quick with this dimension, method and grid."
            )
        super()._write_note(warning_texts)

    def _moves(self, cause: str) -> Iterator[Move]:
        """Finer grids as far as the panel allows them, and then those of two dimensions."""
        values = self._values
        for fewer_axes in ({}, {"dimension": 2}) if values["dimension"] > 2 else ({},):
            for move in super()._moves(cause):
                move = fewer_axes | move
                yield move | {"bins": _reconcile(None, **values | move)["bins"]}


def tour(
    *,
    sigma: float = 2.2,
    bins: int = 16,
    dimension: int = 2,
    method: str = "exact",
    grid: str = "rectangular",
) -> Panel:
    """Show a molecule's torsions as periodic double wells, with the slowest mode and three rates.

    The rates are compared with the continuum, their limit for infinitely small cells. The controls
    follow each other, so that every choice can be drawn. A method brings a grid that suits it. A
    grid or a dimension moves the controls that it excludes. The bins are lowered if there would be
    too many cells to stay quick, and return to the chosen number once that is possible again.
    Starting values that exclude each other are adjusted likewise.

    Parameters
    ----------
    sigma : float
        The noise strength σ, from 0.8 to 3. It sets kT = D = σ²/2.
    bins : int
        The number of cells along each axis, from 2 to 40.
    dimension : int
        The number of axes, from 1 to 6.
    method : {"exact", "rectangular", "hexagonal", "neighbors", "minimization"}
        The flux method, which turns the geometry of the cells into rates.
    grid : {"rectangular", "random bins", "hexagonal", "Voronoi"}
        The kind of cells.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> panel = widgets.tour(bins=4, dimension=2)
    >>> panel.model.n_cells
    16
    """
    return _TourPanel(
        draw_tour,
        sigma=sigma_slider(sigma),
        bins=slider("bins", bins, 2, 40),
        dimension=slider("dimension", dimension, 1, 6),
        method=choice("method", method, METHODS),
        grid=choice("grid", grid, GRID_KINDS),
    )


def ring(*, sigma: float = 0.9, bins: int = 60) -> Panel:
    """Show the double well of `tour` on one axis, with two eigenvectors and their true curves.

    Parameters
    ----------
    sigma : float
        The noise strength σ, from 0.8 to 3. It sets kT = D = σ²/2.
    bins : int
        The number of cells, from 4 to 80.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> panel = widgets.ring(sigma=1, bins=8)
    >>> panel.model.kT
    0.5
    """
    draw = partial(draw_tour, dimension=1, method="exact", grid="rectangular", with_molecule=False)
    return Panel(draw, sigma=sigma_slider(sigma), bins=slider("bins", bins, 4, 80))
