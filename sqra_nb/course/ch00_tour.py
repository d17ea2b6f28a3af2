"""The panels and answer keys of the tour (chapter 0), with a periodic double well on each axis.

κ_n is the n-th eigenvalue of the rate matrix, and r_n is its right eigenvector, also called mode n.
The *continuum* values are their limits for infinitely small cells. The noise strength σ sets
kT = D = σ²/2. A *flux method* is a way to turn the geometry of the cells into rates.
"""

import math
from functools import partial

import numpy as np
from scipy.linalg import toeplitz

from ..figures.cached_figure import CachedFigure, start_picture
from ..figures.cells import draw_cells, scale_to_unit_peak
from ..figures.spectra import compare_rates, format_eigenvalues
from ..figures.style import METHOD_COLORS, label_axes, subscript
from ..flux import METHODS
from ..grids import RectangularGrid
from ..grids.base import tiles_of
from ..inputs.checks import Array
from ..model import Model
from ..panels.controls import choice, slider
from ..panels.panel import Panel
from ..panels.setups import (
    CIRCLE,
    GRID_KINDS,
    MAX_MINIMIZATION_CELLS,
    panel_grid,
    require_cell_limit,
)
from ..potentials import SeparablePotential
from .grading import AnswerKey, AnswerKeys, Exercises, diffusion_mistakes
from .sliders import sigma_slider

# `_continuum` uses the waves exp(ikx) with |k| up to this number. That gives the eigenvalues to
# nine digits even at the slider's lowest σ.
_MAX_WAVE_NUMBER = 20
# The amplitude of the potential along each axis. The amplitudes differ, so that the slowest modes
# of different axes have different eigenvalues.
_AMPLITUDES = (1.0, 0.6, 0.4, 0.3, 0.2, 0.1)


def _axis_potential(amplitude: float, x: Array) -> Array:
    """A periodic double well with minima at x = ±π/2, and barriers of twice the amplitude."""
    return amplitude * (1 + np.cos(2 * x))


def _potential(dimension: int) -> SeparablePotential:
    """The tour's potential: a sum of one periodic double well per axis."""
    return SeparablePotential(
        [partial(_axis_potential, amplitude) for amplitude in _AMPLITUDES[:dimension]]
    )


def _continuum(sigma: float, dimension: int) -> Array:
    """The eigenvalues κ₁, κ₂, κ₃ of the tour's potential in the limit of infinitely small cells.

    They come from a Fourier series, as in the appendix of chapter 1, which is far quicker than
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


def draw_tour(
    sigma: float,
    bins: int,
    dimension: int,
    method: str,
    grid: str,
    cached_figure: CachedFigure | None = None,
) -> CachedFigure:
    """Draw the potential, the eigenvectors r₁ and r₂, and the eigenvalues beside the continuum."""
    cells = panel_grid(grid, bins, (CIRCLE,) * dimension, True)
    # With these grids and methods the model is solved axis by axis, so many more cells stay quick.
    is_separable = isinstance(cells, RectangularGrid) and method in ("exact", "rectangular")
    require_cell_limit(bins, dimension, 200_000 if is_separable else MAX_MINIMIZATION_CELLS)
    model = Model(cells, _potential(dimension), sigma=sigma, method=method)
    spectrum = model.spectrum(min(4, cells.n_cells))
    reference = _continuum(sigma, dimension)

    figure, axes = start_picture(
        cached_figure, (1, 1, 1), key=dimension == 1, height=3.4, strip=1.4
    )
    # `view` is the grid that is drawn, and `shown` holds the model's cell for each cell of `view`.
    view = cells
    shown = np.arange(cells.n_cells)
    if dimension > 2:
        # Show a slice of 120 × 120 pixels, with all further coordinates at their minimum π/2.
        view = RectangularGrid(cells.bounds[:2], 120)
        shown = cells.locate(
            np.c_[view.centers, np.full((view.n_cells, dimension - 2), math.pi / 2)]
        )
    top = 2 * sum(_AMPLITUDES[: min(dimension, 2)])
    draw_cells(axes[0], tiles_of(view), model.energies[shown], limits=(0, top), cmap="viridis")
    title = "potential V" + (" (a slice)" if dimension > 2 else "")
    label_axes(axes[0], title, "x", "V" if dimension == 1 else "y")
    for n, ax in enumerate(axes[1:3], start=1):
        if n >= cells.n_cells:
            label_axes(ax, "two cells have no third mode", "x", "")
            continue
        # An eigenvector's sign is arbitrary, so fix it by comparison with a similar function:
        # sin x for mode 1; for mode 2, cos x in one dimension and sin y in more.
        like = np.cos(cells.centers[:, 0]) if n > dimension else np.sin(cells.centers[:, n - 1])
        vector = scale_to_unit_peak(spectrum.right[:, n], like)
        draw_cells(ax, tiles_of(view), vector[shown], label="" if n == 2 else None)
        label_axes(ax, f"eigenvector {subscript('r', n)}", "x", "")
    series = [(spectrum.eigenvalues[1:], METHOD_COLORS[method])]
    title = f"{cells.n_cells:,} cells (dots) against the continuum (bars)"
    compare_rates(axes[3], reference, series, (0.002, 80), title)
    figure.model = model
    figure.caption = format_eigenvalues(spectrum.eigenvalues)
    return figure


def tour(
    *,
    sigma: float = 2.2,
    bins: int = 16,
    dimension: int = 2,
    method: str = "exact",
    grid: str = "rectangular",
) -> Panel:
    """Show the potential, eigenvectors and eigenvalues of a periodic double well on each axis.

    The eigenvalues are compared with the continuum, their limit for infinitely small cells. If the
    method does not suit the grid, or there are too many cells to stay quick, the panel says so in
    place of the picture.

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
    return Panel(
        draw_tour,
        sigma=sigma_slider(sigma),
        bins=slider("bins", bins, 2, 40),
        dimension=slider("dimension", dimension, 1, 6),
        method=choice("method", method, METHODS),
        grid=choice("grid", grid, GRID_KINDS),
    )


def ring(*, sigma: float = 0.9, bins: int = 60) -> Panel:
    """Show the double well of `tour` on one periodic axis, with sliders for σ and the bins only.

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
    draw = partial(draw_tour, dimension=1, method="exact", grid="rectangular")
    return Panel(draw, sigma=sigma_slider(sigma), bins=slider("bins", bins, 4, 80))


def _flat_ring() -> AnswerKeys:
    """Answer key: the first five eigenvalues −D·n² of free diffusion on a ring, with σ = 3."""
    diffusion = 3**2 / 2
    right = -diffusion * np.array([0, 1, 1, 2, 2]) ** 2
    mistakes = diffusion_mistakes(right) | {
        "Those belong to a line with walls. A ring needs periodic=True.": (
            -diffusion * (np.arange(5) / 2) ** 2
        ),
        "Each wavelength comes twice, as a sine and as a cosine.": -diffusion * np.arange(5) ** 2,
        "Those are for D = 1. Here D = σ²/2.": right / diffusion,
    }
    return {"eigenvalues": AnswerKey(right, mistakes)}


def _higher_barrier() -> AnswerKeys:
    """Answer key: the factor by which the timescale 1/|κ₁| grows from a barrier of 10 to 11 kT."""
    # Kramers' formula gives the rate of crossing a high barrier. For V = B·(x² − 1)², with B in kT,
    # it makes the timescale proportional to exp(B)/B. The factor 1/B arises because the wells and
    # the top of the barrier get narrower as B grows.
    narrowing = 10 / 11
    mistakes = {
        "That is the Arrhenius factor alone. The wells get narrower too; ask the model.": math.e,
        "That is for kT = 1/2, which sigma=1 gives. Use kT=1, diffusion=1.": math.e**2 * narrowing,
    }
    return {
        "factor": AnswerKey(math.e * narrowing, mistakes, advice="The slowest is timescales[0].")
    }


EXERCISES: Exercises = {"flat ring": _flat_ring, "higher barrier": _higher_barrier}
