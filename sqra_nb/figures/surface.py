"""Chapter 7: a free-energy surface with its slow processes."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from ..checks import Array, percent
from ..grids import RectangularGrid
from ..kinetics import metastable_sets, reactive_flux
from ..model import Model
from ..spectrum import Spectrum
from ..surfaces import Surface
from .cells import DIVERGING, draw_cells
from .sheet import Sheet, describe, log_scale, start

_SET_COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
MAX_SETS = len(_SET_COLORS)


def _project(model: Model, view: RectangularGrid, values: Array | None = None) -> Array:
    """Over the axes that `view` lacks: the mean of `values` at equilibrium, or the free energy."""
    energies = model.on_grid(model.energies - model.energies.min()).reshape(view.n_cells, -1)
    seen = ~np.isnan(energies).all(axis=1)
    lowest = np.nanmin(energies[seen], axis=1)
    weights = np.nan_to_num(np.exp((lowest[:, None] - energies[seen]) / model.kT))
    result = np.full(view.n_cells, np.nan)
    if values is None:
        result[seen] = lowest - model.kT * np.log(weights.sum(axis=1))
        return result - result[seen].min()
    spread = np.nan_to_num(model.on_grid(values)).reshape(view.n_cells, -1)[seen]
    result[seen] = (weights * spread).sum(axis=1) / weights.sum(axis=1)
    return result


def _draw_sets(ax: Axes, model: Model, view: RectangularGrid, memberships: Array) -> None:
    shares = np.array([_project(model, view, column) for column in memberships.T])
    cores = view.centers[np.nan_to_num(shares * _project_probability(model, view)).argmax(axis=1)]
    if view.ndim == 1:
        for share, color in zip(shares, _SET_COLORS, strict=False):
            ax.plot(view.centers, share, color=color)
        ax.set(xlim=view.bounds[0], ylim=(0, 1.15))
    else:
        owner = np.where(np.isnan(shares[0]), np.nan, np.nan_to_num(shares).argmax(axis=0))
        draw_cells(
            ax,
            view,
            owner,
            limits=(-0.5, MAX_SETS - 0.5),
            cmap=ListedColormap(_SET_COLORS),
            label=None,
        )
    for name, core in zip("ABCDEF", cores, strict=False):
        ax.text(
            core[0],
            core[-1] if view.ndim > 1 else 1.07,
            name,
            ha="center",
            va="center",
            weight="bold",
        )


def _project_probability(model: Model, view: RectangularGrid) -> Array:
    return np.nansum(model.on_grid(model.stationary).reshape(view.n_cells, -1), axis=1)


def _core(model: Model, membership: Array) -> Array:
    """The cells within kT of the lowest one among those that clearly belong to a set."""
    energies = np.where(membership > max(0.9 * membership.max(), 0.5), model.energies, np.inf)
    if energies.min() == np.inf:
        raise ValueError("the surface does not have that many distinct states; choose fewer")
    return energies <= energies.min() + model.kT


def _share(error: float, rate: float) -> str:
    return percent(error / rate) if 0 <= error < math.inf and rate > 0 else "unknown size"


def _errors_of_slowest(spectrum: Spectrum, surface: Surface) -> str:
    rate = -spectrum.eigenvalues[1]
    data = "the file gives no errors of its energies"
    if surface.errors is not None:
        data = (
            f"the file's errors add at most {_share(spectrum.uncertainty(surface.errors)[1], rate)}"
        )
    return (
        f"The slowest moves {spectrum.populations[1]:.2g} of the probability and has a grid error "
        f"of {_share(spectrum.grid_errors[1], rate)}; {data}."
    )


def surface_kinetics(
    surface: Surface, model: Model, n_sets: int, sheet: Sheet | None = None
) -> Sheet:
    """The surface, its timescales, its metastable sets, and the committor between the first two."""
    grid = surface.grid
    spectrum = model.spectrum(min(MAX_SETS + 2, model.n_cells))
    timescales = spectrum.timescales
    sets = metastable_sets(model, n_sets)
    source, target = (_core(model, column) for column in sets.memberships.T[:2])
    flux = reactive_flux(model, source, target)

    view = RectangularGrid.from_centers(grid.axes[:2], grid.periodic[:2], bounds=grid.bounds[:2])
    names = [name[:24] or default for name, default in zip(surface.names, "xy", strict=False)]
    # The layout depends on the file, so it is made anew each time.
    sheet, (energy, times, states, committor) = start(sheet, (1, 0.6, 1, 1), key=object())
    free_energy = _project(model, view)
    top = min(
        np.nanmax(free_energy),
        max(25 * model.kT, 1.5 * model.kT * math.log1p(timescales[0] / timescales[-1])),
    )
    draw_cells(energy, view, free_energy, limits=(0, top or 1), cmap="viridis")
    _draw_sets(states, model, view, sets.memberships)
    draw_cells(
        committor, view, _project(model, view, flux.committor), limits=(0, 1), cmap=DIVERGING
    )
    for ax, title, height in (
        (energy, f"free energy ({surface.unit})" + ", projected" * (grid.ndim > 2), "energy"),
        (states, "metastable states", "membership"),
        (committor, f"committor; rate A→B {flux.rate:.3g}", "probability of B first"),
    ):
        describe(ax, title, names[0], names[1] if view.ndim > 1 else height)
    log_scale(times, "y")
    times.plot(np.arange(len(timescales)) + 1, timescales, "ko")
    decades = 10.0 ** np.floor(np.log10([timescales[-1], 10 * timescales[0]]))
    describe(times, "timescales", "process", "time", ylim=decades)
    times.locator_params(axis="x", integer=True)
    populations = ", ".join(f"{n} {p:.3g}" for n, p in zip("ABCDEF", sets.stationary, strict=False))
    sheet.caption = (
        f"{model.n_cells:,} cells. Timescales: {', '.join(f'{t:.4g}' for t in timescales[:4])}. "
        f"{_errors_of_slowest(spectrum, surface)} Populations: {populations}. "
        f"Rate from the core of A to that of B: {flux.rate:.4g}, "
        f"with a grid error of {_share(flux.grid_error, flux.rate)}. "
        "The unit of time is that of the diffusion coefficient."
    )
    return sheet
