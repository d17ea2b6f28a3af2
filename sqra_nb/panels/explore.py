"""`explore`: a panel for a user's own potential, with a control for each of its parameters.

The keywords of `explore` fall into three groups: the potential's adjustable parameters, such as a
barrier height; the "thermal" settings σ, kT and D; and settings of the grid and the model. A
control is a slider, a menu or a checkbox. `bins` is the number of cells along each coordinate axis.
"""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Mapping, Sequence
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np
from ipywidgets import ValueWidget
from numpy.typing import ArrayLike

from ..figures.cached_figure import CachedFigure
from ..flux import METHODS
from ..grids.base import parse_bounds, parse_periodic
from ..inputs.checks import brief, positive_number, whole_number
from ..inputs.interfaces import Function
from ..model import Model, thermal_units
from .controls import choice, from_shorthand, is_number, slider
from .mode_plots import draw_modes
from .panel import Panel
from .setups import GRID_KINDS, most_bins, most_cells, panel_grid, require_cell_limit

# For each number of dimensions, the initial and the largest value of the slider for `bins`.
_BINS_BY_DIMENSION = {1: (100, 400), 2: (40, 120), 3: (14, 30)}
# Beyond three dimensions, the slider's initial and largest value are the numbers of bins per axis
# that give at most these total numbers of cells.
_HIGH_DIMENSION_CELLS = (3000, 10_000)
_THERMAL_NAMES: tuple[str, ...] = ("sigma", "kT", "diffusion")
_THERMAL_LABELS = {"sigma": "σ", "diffusion": "diffusion D"}
# These keywords get no control, and are passed straight to `Model`.
_MODEL_OPTIONS = ("max_energy", "largest_component")
# The panel uses these names itself, so a potential cannot have adjustable parameters named so.
_RESERVED_NAMES = {"bins", "grid", "method", "diffusion", "figure", *_MODEL_OPTIONS}


def _signature_parameters(potential: Function) -> Mapping[str, inspect.Parameter]:
    """All parameters in the potential's signature, by name, including the coordinates."""
    try:
        # `np.vectorize` keeps the function that it wraps in the attribute `pyfunc`.
        return inspect.signature(getattr(potential, "pyfunc", potential)).parameters
    except ValueError:  # Some built-in functions have no signature that can be inspected.
        return {}


def _potential_parameters(potential: Function, ndim: int, given: dict[str, Any]) -> dict[str, Any]:
    """The potential's parameters other than its coordinates, each with its given or default value.

    A parameter is adjustable if it is named in `given`, the keywords of `explore`, or if it has a
    number or a bool as its default. A parameter with no value at all is taken for a coordinate.
    """
    # Default values become controls only if the potential is a function. The defaults of another
    # callable object, such as an interpolator, are seldom physical parameters.
    is_function = isinstance(potential, FunctionType | MethodType | partial | np.vectorize)
    adjustable: dict[str, Any] = {}
    n_coordinates = 0
    for index, (name, parameter) in enumerate(_signature_parameters(potential).items()):
        if parameter.kind is parameter.VAR_KEYWORD:
            # A potential with **kwargs gets every keyword that is not a setting of the panel.
            panel_settings = {*_THERMAL_NAMES, *_RESERVED_NAMES}
            adjustable |= {key: given[key] for key in given if key not in panel_settings}
        elif not index or parameter.kind in (parameter.VAR_POSITIONAL, parameter.POSITIONAL_ONLY):
            # The first parameter, and any that cannot be passed by name, must be coordinates.
            n_coordinates += 1
        elif name in given or (is_function and isinstance(parameter.default, numbers.Real)):
            adjustable[name] = given.get(name, parameter.default)
        elif parameter.default is parameter.empty:
            n_coordinates += 1
            if n_coordinates > ndim or parameter.kind is parameter.KEYWORD_ONLY:
                raise ValueError(
                    f"the potential's argument {name} has no value, and the bounds are {ndim}-D; "
                    f"give it a range, as in {name}=(0, 1), or bounds if it is a coordinate"
                )
    if clashes := sorted(adjustable.keys() & _RESERVED_NAMES):
        raise ValueError(
            f"the potential has a parameter {clashes[0]}, which is the name of a setting of "
            "explore; wrap it in a function that calls it something else"
        )
    return adjustable


def _control(name: str, given: Any, start: Any = None, is_thermal: bool = False) -> Any:
    """The control for one keyword of `explore`, or None if no control suits its value `given`.

    An array, for example, gets no control. A single number gives a slider around that number.
    `is_thermal` marks σ, kT and D, whose sliders must stay above zero.
    """
    if is_number(given):
        start = float(given)
        if is_thermal:
            given = (start / 5, 3 * start)
        elif start == 0:
            given = (-1.0, 1.0)
        else:
            given = tuple(sorted((0.0, 2 * start)))
    elif isinstance(given, tuple) and len(given) == 2 and all(map(is_number, given)):
        # Make the slider real-valued even if both ends are ints: a barrier in (1, 10) may be 2.5.
        given = tuple(map(float, given))
    elif not isinstance(given, tuple | list | bool | ValueWidget):
        return None
    return from_shorthand(_THERMAL_LABELS.get(name, name) if is_thermal else name, given, start)


def _thermal_settings(settings: dict[str, Any], adjustable: dict[str, Any]) -> dict[str, Any]:
    """Take σ, kT and D out of `settings`, and return them with defaults for the missing ones.

    By default the temperature is set by σ. It is set by kT and D instead if one of those is given,
    or if the potential has a parameter of its own that is called sigma or kT.
    """
    thermal = {key: settings.pop(key) for key in _THERMAL_NAMES if key in settings}
    shared_names = {"sigma", "kT"} & adjustable.keys()
    if "sigma" in thermal or not (thermal or shared_names):
        thermal = {"sigma": 1.5} | thermal
    else:
        thermal = {"kT": adjustable.get("kT", 1.0), "diffusion": 1.0} | thermal
    # Some mistakes, such as giving both σ and kT, cannot be fixed by moving a slider, so raise
    # their errors now. In this check, 1.0 stands in for a range or a function.
    known = {key: positive_number(v, key) if is_number(v) else 1.0 for key, v in thermal.items()}
    thermal_units(known.get("sigma"), known.get("kT"), known.get("diffusion"))
    return thermal


def _bins_slider(given: Any, ndim: int) -> Any:
    """The slider for the bins per axis. `given` is a range, an initial value, or None."""
    start, largest = _BINS_BY_DIMENSION.get(ndim) or (
        max(most_bins(cells, ndim), 2) for cells in _HIGH_DIMENSION_CELLS
    )
    if isinstance(given, tuple):
        return from_shorthand("bins", given, start)
    start = start if given is None else whole_number(given, "bins", minimum=2)
    return slider("bins", start, 2, max(largest, start))


def explore(
    potential: Function,
    bounds: ArrayLike,
    periodic: bool | Sequence[bool] = False,
    **parameters: Any,
) -> Panel:
    """Show a potential with its slow modes and timescales, and a control for each parameter.

    A mode is an eigenvector of the rate matrix. If its eigenvalue is κ, it decays on the timescale
    −1/κ. The panel draws the potential, the two slowest modes, and four timescales with their grid
    errors, which estimate how far they are from their limits for infinitely small cells. Beyond two
    dimensions, each mode is shown along the two coordinate axes on which it varies most.

    Parameters
    ----------
    potential : callable
        The energy ``V(x, y, …, **parameters)``, with one argument per axis followed by its
        adjustable parameters. A parameter that has a number as its default gets a slider.
    bounds : array_like, shape (ndim, 2)
        The lower and upper end of each axis. In 1-D, a single pair will do.
    periodic : bool or sequence of bool, default False
        Whether the axes wrap around: one flag for all, or one per axis.
    **parameters : float, tuple, list, bool, str or widget
        Controls for the potential's parameters. ``barrier=(1, 10)`` gives a slider over real
        numbers, ``n=(1, 5, 1)`` one with a step (whole numbers if all three are ints), and
        ``barrier=3`` one from 0 to twice that value. A list gives a menu, and True or False a
        checkbox. Any other value, such as an array, is passed to the potential as it is.

        Further keywords set up the `Model`. `sigma` (1.5 by default), or else `kT` and `diffusion`,
        take an initial value or a range, and so does `bins`, the number of cells along each axis.
        `method` (how the rates follow from the geometry) and `grid` take an initial value; the
        grids are "rectangular", "random bins", "hexagonal" and "Voronoi". `max_energy` and
        `largest_component` are passed to the model, and get no control.

    Returns
    -------
    Panel
        The panel. Its attribute ``model`` is the model on display.

    Examples
    --------
    With kT = D = 1, the slowest timescale of a harmonic well is 1/stiffness.

    >>> from sqra_nb import widgets
    >>> def well(x, stiffness=1.0):
    ...     return stiffness * x**2 / 2
    >>> panel = widgets.explore(well, (-4, 4), stiffness=(1, 4), kT=1)
    >>> panel
    Panel(kT, diffusion, stiffness, bins, grid, method)
    >>> panel.controls["stiffness"].value = 2
    >>> print(panel.model.spectrum().timescales[0].round(2))
    0.5
    """
    if not callable(potential):
        raise ValueError(
            f"explore needs a function of the coordinates, not {brief(potential)}; for a file, "
            "use surface_explorer"
        )
    box = tuple((lower, upper) for lower, upper in parse_bounds(bounds).tolist())
    ndim = len(box)
    periodic_axes = parse_periodic(periodic, ndim)

    # Sort the keywords into the potential's parameters, the thermal settings and the rest.
    adjustable = _potential_parameters(potential, ndim, parameters)
    settings = {name: value for name, value in parameters.items() if name not in adjustable}
    thermal = _thermal_settings(settings, adjustable)

    controls = {name: _control(name, given, is_thermal=True) for name, given in thermal.items()}
    signature = _signature_parameters(potential)
    controls |= {
        name: _control(name, given, start=getattr(signature.get(name), "default", None))
        for name, given in adjustable.items()
        # If the potential has a parameter kT, one slider sets both that and the model's kT.
        if name not in thermal
    }
    controls["bins"] = _bins_slider(settings.pop("bins", None), ndim)
    controls["grid"] = choice("grid", settings.pop("grid", GRID_KINDS[0]), GRID_KINDS)
    controls["method"] = choice("method", settings.pop("method", METHODS[0]), METHODS)
    if unknown := sorted(settings.keys() - set(_MODEL_OPTIONS)):
        raise ValueError(
            f"the potential has no parameter {unknown[0]}; add it, or use one of "
            f"{', '.join(controls)}"
        )

    def draw(
        bins: int, grid: str, method: str, figure: CachedFigure, **control_values: Any
    ) -> None:
        """Build the model for the controls' current values, and draw it."""
        require_cell_limit(bins, ndim, most_cells(ndim, grid, method))
        # A parameter without a control keeps the value that was given for it.
        values = thermal | adjustable | control_values
        arguments = {name: values[name] for name in adjustable}
        function = partial(potential, **arguments) if arguments else potential
        physics = {name: values[name] for name in thermal}
        cells = panel_grid(grid, bins, box, periodic_axes)
        model = Model(cells, function, method=method, **physics, **settings)
        draw_modes(model, figure)

    return Panel(draw, **{name: control for name, control in controls.items() if control})
