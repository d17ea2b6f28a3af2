"""Chapter 2: the faces of one cell, and the methods on free diffusion."""

import math
from itertools import product

import numpy as np

from ..grids import VoronoiGrid
from ..model import Model, QuietModel
from .cells import draw_cells
from .setups import panel_grid
from .sheet import GREY, METHOD_COLORS, Sheet, describe, legend, log_scale, start
from .spectra import compare_eigenvalues


def cell_faces(grid: str, x: float, y: float, sheet: Sheet | None = None) -> Sheet:
    """The cell that holds (x, y): its faces, distances, and rates for V = 0 and D = 1."""
    cells = panel_grid(grid, 6, 2, False)
    cell, faces = cells.locate((x, y))[0], cells.faces
    own = np.flatnonzero((faces.cells == cell).any(axis=1))
    others = faces.cells[own].sum(axis=1) - cell
    order = np.argsort(np.arctan2(*(cells.centers[others] - cells.centers[cell]).T[::-1]))
    own, others, names = own[order], others[order], "abcdefghijkl"[: len(own)]

    sheet, (picture, sizes, rates) = start(sheet, (0.9, 1, 1))
    shade = np.isin(np.arange(cells.n_cells), others) * 0.15
    shade[cell] = 0.55
    draw_cells(picture, cells, shade, limits=(0, 1), cmap="Blues", label=None)
    for name, other in zip(names, others, strict=True):
        picture.plot(*cells.centers[[cell, other]].T, ".-", color="black", lw=0.8, ms=4)
        picture.annotate(name, tuple(cells.centers[other]), (3, 3), textcoords="offset points")
    picture.plot(x, y, "x", color="white")
    describe(picture, f"cell {cell}, area {cells.volumes[cell]:.2f}", "x", "y")
    index = np.arange(len(own))
    sizes.bar(index - 0.2, faces.areas[own], 0.4, color="#444444", label="face length S")
    sizes.bar(index + 0.2, faces.distances[own], 0.4, color="#BBBBBB", label="distance h")
    describe(sizes, "geometry", "neighbour", "length", ylim=(0, 3.2))
    for shift, method in ((-0.2, "exact"), (0.2, "neighbors")):
        row = Model(cells, 0, kT=1, diffusion=1, method=method).rate_matrix.toarray()[cell]
        rates.bar(index + shift, row[others], 0.4, color=METHOD_COLORS[method], label=method)
    log_scale(rates, "y")
    describe(rates, "rates out of the cell, D = 1", "neighbour", "rate (1/time)", ylim=(0.01, 100))
    for ax in (sizes, rates):
        ax.set_xticks(index, list(names))
        ax.set_xlim(-0.6, max(len(own), 6) - 0.4)
        legend(ax)
    return sheet


def free_diffusion(grid: str, bins: int, periodic: bool, sheet: Sheet | None = None) -> Sheet:
    """Each method that suits the grid, against the exact spectrum of a flat square with D = 1."""
    cells = panel_grid(grid, bins, 2, periodic)
    waves = range(-3, 4) if periodic else np.arange(4) / 2
    exact = np.sort([-(m * m + n * n) for m, n in product(waves, waves)])[::-1][1:9]
    methods = ["exact", "neighbors", *([grid] if grid in METHOD_COLORS else [])]
    series = []
    for method in methods:
        values = QuietModel(cells, 0, sigma=math.sqrt(2), method=method).spectrum(9).eigenvalues[1:]
        series.append((method, values, METHOD_COLORS[method]))
    sheet, (picture, spectrum, error) = start(sheet, (0.8, 1.2, 1))
    draw_cells(picture, cells)
    if isinstance(cells, VoronoiGrid):
        picture.plot(*cells.centers.T, ".", color=GREY, ms=2)
    describe(picture, f"{cells.n_cells} cells, {'periodic' if periodic else 'walls'}", "x", "y")
    compare_eigenvalues(spectrum, exact, series, -3, reference_name="closed form")
    error.axhline(0, color=GREY)
    for (_, values, color), size in zip(series, (8, 6, 3), strict=False):
        error.plot(range(1, 9), 100 * (values / exact - 1), "o-", color=color, ms=size, lw=1)
    describe(error, "error of each rate", "index n", "% too fast", ylim=(-50, 50))
    return sheet
