"""The figure of the `explore` panel: a model's potential, slow modes and timescales.

A mode is a right eigenvector r_n of the rate matrix, with eigenvalue κ_n and timescale −1/κ_n.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes

from ..assembly.projection import Projection
from ..figures.cached_figure import CachedFigure
from ..figures.cells import draw_cells, scale_to_unit_peak
from ..figures.landscapes import name_axes, plot_landscape
from ..figures.spectra import draw_timescales, format_eigenvalues
from ..figures.style import round_limit, set_fixed_title, subscript
from ..grids import RectangularGrid
from ..grids.base import box_lengths, tiles_of
from ..inputs.checks import Array
from ..inputs.interfaces import Tiles
from ..model import Model
from ..spectrum import Spectrum, log_grid_errors

# The figure lists the timescales of this many modes.
_N_TIMESCALES = 4


def slow_modes(model: Model, count: int) -> Spectrum:
    """The equilibrium and the `count` slowest modes, or as many as the model has."""
    if model.n_cells < 2:
        raise ValueError("only one cell is left, which has no modes; raise max_energy")
    return model.spectrum(min(count + 1, model.n_cells))


def draw_mode(ax: Axes, tiles: Tiles, mode: Array, label: str | None = "") -> None:
    """Draw a mode with a peak of 1 in red and blue: as a map in 2-D, and as steps in 1-D.

    `label` is the text on a map's colour bar; None leaves the bar out.
    """
    draw_cells(ax, tiles, mode, label=label)
    if len(tiles.bounds) == 1:
        # The steps are blue. Paint the positive ones over in a red from the maps' colour scale.
        ax.stairs(mode.clip(min=0)[tiles.cells], *tiles.edges, fill=True, color="#D6604D")


def draw_angle_map(
    ax: Axes, energies: Array, lowest: float, top: float, label: str, ticks: range
) -> None:
    """Draw energies from 0 to `top` over two angles, which go once round from `lowest` degrees.

    Both angles have the same number of bins. `label` is the text on the colour bar.
    """
    plane = RectangularGrid([(lowest, lowest + 360)] * 2, math.isqrt(len(energies)))
    draw_cells(ax, tiles_of(plane), energies, limits=(0, top), cmap="viridis", label=label)
    ax.set(xticks=ticks, yticks=ticks)


def _best_projection(model: Model, mode: Array) -> Projection:
    """Choose the two coordinate axes along which to draw a mode, and return that projection.

    A projection averages the mode over the other coordinates, so on a poorly chosen pair the mode
    could vanish. The best pair is the one on which the averaged mode has the largest variance, with
    each cell weighted by its equilibrium probability.
    """
    projection = model.assembly.projection
    if model.grid.ndim <= 2:
        return projection
    views = [replace(projection, shown=pair) for pair in combinations(range(model.grid.ndim), 2)]
    variances = [np.nansum(view.mean(mode) * view.total(model.stationary * mode)) for view in views]
    # Rounding turns nearly equal variances into ties, so that the first such pair always wins.
    return views[int(np.argmax(np.round(variances, 2)))]


def _sign_reference(model: Model) -> Array:
    """A vector over the cells that fixes the arbitrary sign of each eigenvector.

    Each mode is drawn with the sign that makes its dot product with this vector positive, so its
    colours do not flip while a slider moves. The vector is π_i · exp(a · x_i), where x_i is the
    cell's position in fractions of the box, and the slope a differs from axis to axis. The factor
    exp(a · x_i) has no symmetry, so the dot product does not vanish for the modes of a symmetric
    potential.
    """
    grid = model.grid
    fractions = (model.centers - grid.bounds[:, 0]) / box_lengths(grid)
    return model.stationary * np.exp(fractions @ np.linspace(3, 2, grid.ndim))


def draw_modes(model: Model, figure: CachedFigure) -> None:
    """Draw the potential and the two slowest modes in a row, with the timescales below."""
    spectrum = slow_modes(model, _N_TIMESCALES)
    (landscape, *maps, time_axes) = figure.arrange((1, 1, 1), height=2.8, strip=1.6)
    terrain = model.assembly.projection.terrain
    plot_landscape(replace(terrain, top=round_limit(terrain.top)), landscape)
    for steps in landscape.patches:  # In 1-D, blue is kept for the negative part of a mode.
        steps.set_color("0.8")
    set_fixed_title(landscape, "potential")
    reference = _sign_reference(model)
    for n, (ax, mode) in enumerate(zip(maps, spectrum.right.T[1:], strict=False), start=1):
        view = _best_projection(model, mode)
        values = view.mean(scale_to_unit_peak(mode, reference))
        # The modes share one colour scale, so only the last one gets a colour bar.
        draw_mode(ax, view.terrain.tiles, values, label="" if n == len(maps) else None)
        name_axes(ax, view.terrain, f"mode {n}: eigenvector {subscript('r', n)}", "")
    draw_timescales(time_axes, spectrum.timescales, log_grid_errors(spectrum))
    figure.model = model
    eigenvalues = format_eigenvalues(spectrum.eigenvalues)
    figure.caption = f"{model.n_cells:,} cells, kT = {model.kT:.4g}. {eigenvalues}"
