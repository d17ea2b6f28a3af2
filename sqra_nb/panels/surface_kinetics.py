"""The figure of the `surface_explorer` panel: the slow kinetics on a free-energy surface.

The states A, B, … and their cores are those of `rate_table`, and so is every rate that is shown.
The committor is the probability, from each cell, of reaching the core of B before that of A.
"""

import math

from matplotlib.axes import Axes

from ..figures.cached_figure import CachedFigure
from ..figures.spectra import draw_timescales
from ..figures.style import set_fixed_title
from ..inputs.checks import error_size, warn_accuracy
from ..kinetics import MetastableSets, RateTable, ReactiveFlux, rate_table, reactive_flux
from ..model import Model
from ..spectrum import Spectrum, log_grid_errors
from ..surfaces.surface import Surface
from .mode_plots import slow_modes
from .remedies import NO_SUCH_STATES

# The panel offers at most this many states, and lists as many timescales.
MAX_SETS = 6


def _describe_slowest_mode(spectrum: Spectrum, surface: Surface) -> str:
    """Two sentences on the slowest mode: the errors of its decay rate, and its rarer state.

    The errors are those from the grid and from the file's energies. The rarer state is the less
    probable of the two states that the mode exchanges.
    """
    rate = -spectrum.eigenvalues[1]
    data_errors = "the file has no error bars"
    if surface.errors is not None:
        uncertainty = spectrum.uncertainty(surface.errors)[1]
        data_errors = f"the file's error bars may add {error_size(-math.log1p(uncertainty / rate))}"
    return (
        f"Mode 1 has a grid error of {error_size(log_grid_errors(spectrum)[0])}; {data_errors}. "
        f"It exchanges two states, and the smaller of their populations is "
        f"{spectrum.populations[1]:.2g}."
    )


def _draw_states(maps: list[Axes], model: Model, table: RateTable, flux: ReactiveFlux) -> None:
    """Draw three maps: the routes from A to B, the states with their rates, and the committor."""
    flux_axes, states_axes, committor_axes = maps
    flux.plot(flux_axes)
    # The plot's own title has a rate, which also counts the trips by way of a third state.
    set_fixed_title(flux_axes, "reactive flux from A to B")
    projection = model.assembly.projection
    MetastableSets(table.committors.T, table.rates, table.populations, projection).plot(states_axes)
    model.plot(committor_axes, flux.committor)
    set_fixed_title(committor_axes, "committor from A to B")
    if model.grid.ndim > 1:
        # Label the y axis of the first map only, which leaves more room for all three.
        for ax in (states_axes, committor_axes):
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)


def draw_kinetics(
    name: str, surface: Surface, model: Model, n_sets: int, figure: CachedFigure
) -> RateTable | None:
    """Draw the states and the timescales of the file `name`, and return the table of rates.

    If the surface has no such number of states, a warning says so, and there is no table. The
    landscape and the timescales are still drawn, since they help to choose another number.
    """
    spectrum = slow_modes(model, MAX_SETS)
    timescales = spectrum.timescales
    try:
        table = rate_table(model, n_sets)
    except ValueError as error:
        table = None
        warn_accuracy(f"there is no table of rates, since {error}", NO_SUCH_STATES)
    if table:
        flux = reactive_flux(model, *table.cores[:2])

    # The figure's layout depends on the file's grid, axis names and unit. They form the `key`, so
    # that the figure is laid out afresh when one of them changes.
    key = (repr(surface.grid), surface.grid.bounds.tobytes(), surface.names, surface.unit)
    *maps, time_axes = figure.arrange((1, 1, 1) if table else (1,), key, height=3.1, strip=1.5)
    if table:
        _draw_states(maps, model, table, flux)
    else:
        model.plot(maps[0])
    draw_timescales(time_axes, timescales, log_grid_errors(spectrum))
    figure.model = model
    figure.caption = (
        f"{name}: {model.n_cells:,} cells. "
        f"Timescales: {', '.join(f'{t:.4g}' for t in timescales[:4])}, "
        f"in the unit of time that D uses.\n{_describe_slowest_mode(spectrum, surface)}"
    )
    return table
