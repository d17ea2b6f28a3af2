"""Values on the cells of a grid."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, Normalize
from numpy.typing import ArrayLike

from ..checks import Array, as_floats
from ..fields import by_labels, cell_values
from ..grids import Grid, RectangularGrid, VoronoiGrid
from .sheet import GREY, SKY, user_axes

DIVERGING = "RdBu_r"


def _intervals(grid: Grid) -> tuple[Array, Array]:
    """The edges of a 1-D grid's cells from left to right, and the cells in that order."""
    order = np.argsort(grid.centers[:, 0])
    line = RectangularGrid.from_centers([grid.centers[order, 0]], grid.periodic, bounds=grid.bounds)
    return line.edges[0], order


def _polygons(grid: Grid) -> tuple[list[Array], Array]:
    """The outline of each cell, again for each periodic copy that shows in the box."""
    if isinstance(grid, VoronoiGrid):
        outlines = grid._outlines
    else:
        assert isinstance(grid, RectangularGrid)
        (x, y), (i, j) = grid.edges, np.indices(grid.shape).reshape(2, -1, 1)
        corners = x[np.hstack([i, i + 1, i + 1, i])], y[np.hstack([j, j, j + 1, j + 1])]
        outlines = list(np.stack(corners, axis=-1))
    starts = np.cumsum([0, *map(len, outlines[:-1])])
    low, high = (f.reduceat(np.vstack(outlines), starts) for f in (np.minimum, np.maximum))
    polygons, cells = [], []
    for steps in product(*([0, -1, 1] if wraps else [0] for wraps in grid.periodic)):
        shift = grid._lengths * steps
        seen = ((high + shift > grid.bounds[:, 0]) & (low + shift < grid.bounds[:, 1])).all(axis=1)
        polygons += [outlines[cell] + shift for cell in np.flatnonzero(seen)]
        cells.append(np.flatnonzero(seen))
    return polygons, np.concatenate(cells)


def _colorbar(ax: Axes, colors: ScalarMappable, label: str) -> None:
    """Add a colour bar, or update the one from the last drawing on these axes."""
    stored = vars(ax)
    bar = stored.get("_sqra_colorbar")
    if bar is None or bar.ax not in ax.child_axes:
        bar = stored["_sqra_colorbar"] = ax.figure.colorbar(
            colors, ax.inset_axes((1.03, 0, 0.05, 1))
        )
        bar.ax.locator_params(nbins=4)
        bar.ax.tick_params(labelsize=8)
    elif (bar.mappable.get_clim(), bar.cmap.name) != (colors.get_clim(), colors.get_cmap().name):
        bar.update_normal(colors)
    bar.set_label(label, parse_math=False)


def draw_cells(
    ax: Axes,
    grid: Grid,
    values: Array | None = None,
    *,
    limits: tuple[float, float] = (-1, 1),
    cmap: str | Colormap = DIVERGING,
    label: str | None = "",
) -> None:
    """Steps in 1-D, coloured polygons in 2-D. A `label` of None leaves out the colour bar."""
    ax.set_xlim(*grid.bounds[0])
    if grid.ndim == 1:
        edges, order = _intervals(grid)
        if values is None:
            ax.vlines(edges, 0, 1, color=GREY)
            return
        for shift in (-grid._lengths[0], 0, grid._lengths[0]) if grid.periodic[0] else (0,):
            ax.stairs(
                values[order], edges + shift, fill=True, color=SKY, baseline=max(limits[0], 0)
            )
        ax.set_ylim(limits[0], limits[1] + 0.05 * (limits[1] - limits[0]))
        return
    colors: dict[str, Any] = {"cmap": cmap, "norm": Normalize(*limits)}
    lines: dict[str, Any] = {"edgecolors": (0, 0, 0, 0.3), "linewidths": 0.4}
    if values is not None and grid.n_cells > 700:
        lines = {"edgecolors": "none", "antialiased": False}
    if (
        isinstance(grid, RectangularGrid)
        and values is not None
        and grid.n_cells > 150
        and all(
            axis.is_even or not wraps for axis, wraps in zip(grid._axes, grid.periodic, strict=True)
        )
    ):
        ax.pcolormesh(*grid.edges, values.reshape(grid.shape).T, **colors)
    else:
        polygons, cells = _polygons(grid)
        fill = {"facecolors": "none"} if values is None else {"array": values[cells], **colors}
        ax.add_collection(PolyCollection(polygons, **fill, **lines), autolim=False)
    ax.set(xlim=grid.bounds[0], ylim=grid.bounds[1])
    ax.set_box_aspect(1 if not 0.5 < (ratio := grid._lengths[1] / grid._lengths[0]) < 2 else ratio)
    if values is not None and label is not None:
        _colorbar(ax, ScalarMappable(**colors), label)


def plot_grid(grid: Grid, ax: Axes | None, values: ArrayLike | None, label: str) -> Axes:
    """What `Grid.plot` does: values of both signs get a colour scale centred on zero."""
    if grid.ndim > 2 or grid.n_cells > (200_000 if values is None else 4_000_000):
        raise ValueError(f"{grid!r} is too much to draw; plot a 1-D or 2-D slice with fewer cells")
    if values is None:
        draw_cells(ax := user_axes(ax), grid)
        if grid.n_cells <= 700:
            ax.plot(*grid.centers.T, *[np.full(grid.n_cells, 0.5)][: 2 - grid.ndim], "k.", ms=3)
    else:
        array = as_floats(by_labels(grid, values, "values"), "values").squeeze()
        flat = cell_values(grid, array, "values") if array.ndim > 1 else array.ravel()
        if len(flat) != grid.n_cells or not np.isfinite(flat).any():
            raise ValueError(
                f"got {len(flat)} values for {grid.n_cells} cells, or none that is finite; give "
                "one per cell of the grid, with model.on_grid(values) if cells are excluded"
            )
        flat = np.where(np.isfinite(flat), flat, np.nan)
        low, high = np.nanmin(flat), np.nanmax(flat)
        signed = min(-low, high) > 0.2 * max(-low, high)
        limits = (-max(-low, high), max(-low, high)) if signed else (low, high + (low == high))
        if grid.ndim == 1 and not signed:  # bars stand on zero
            limits = (min(low, 0), max(limits[1], 0))
        cmap = DIVERGING if signed else "viridis"
        draw_cells(ax := user_axes(ax), grid, flat, limits=limits, cmap=cmap, label=label)
    ax.set(xlabel="x", ylabel="y" if grid.ndim == 2 else label)
    return ax


def unit_peak(vector: Array, like: Array | None = None) -> Array:
    """An eigenvector scaled to a largest entry of ±1, with the sign that best matches `like`."""
    sign = 1 if like is None or vector @ like >= 0 else -1
    return sign * vector / np.abs(vector).max()
