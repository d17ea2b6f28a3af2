"""The panels of chapter 9, which models a real molecule: alanine dipeptide.

The coordinates are the dihedral angles φ and ψ, the rotations about two bonds of the molecule's
backbone. The free energy has three wells, called C5, C7eq and C7ax; the first two together are the
*main state*. The *escape time* is the mean time that the molecule needs to first reach the main
state from C7ax (a mean first-passage time).

The data are stored molecular dynamics simulations, or *runs*, made by tools/dipeptide/simulate.py.
A *frame* is one saved moment of a run. The notebook fits F and D together to the biased runs that
were made for each friction. `ch09_memory` has the panel on memory; those here use the other runs:

- The *biased* run gives the free energy. It has an extra potential, the *bias*, which helps the
  molecule over its barriers.
- The unbiased runs give the diffusion coefficient D. There is one for each *friction*, the strength
  with which the simulation damps the atoms' velocities. D is fitted so that the model reproduces
  the run's *transitions*, its moves between two frames that lie the *lag time* τ apart.
- The *brute-force* results are escape times that were observed directly in simulations.
"""

import json
import warnings
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from ..examples import example_data
from ..figures.cached_figure import CachedFigure
from ..figures.diffusion_fits import AXIS_COLORS
from ..figures.style import (
    GREY,
    MAP_LABEL_STYLE,
    label_axes,
    legend,
    log_scale,
    set_fixed_title,
)
from ..fit import LagScan, estimate_diffusion
from ..grids import RectangularGrid
from ..inputs.checks import AccuracyWarning, Array, brief, warn_accuracy
from ..kinetics import first_passage_times
from ..model import Model
from ..panels.controls import choice, selection_slider, slider
from ..panels.mode_plots import draw_angle_map
from ..panels.panel import ClickablePanel, Panel
from ..panels.remedies import DOUBTFUL_FIT
from ..panels.setups import CIRCLE
from ..readers import Trajectory, read_trajectory
from ..surfaces.surface import Surface
from ..surfaces.units import thermal_energy
from .molecule import draw_molecule

# These settings are the same as in tools/dipeptide/simulate.py, which made the data.
_KT = thermal_energy("kJ/mol", 500)  # The runs were made at 500 K.
_LAGS = (0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 12.8)  # ps
_FRICTIONS = (0.1, 1, 10, 50)  # 1/ps
_BINS = 48  # cells along each angle
_MIN_COUNT = 3  # a cell with fewer frames counts as unsampled, and is left out of the model
_MAIN_STATE = (-170, -50)  # the range of φ of the main state, in degrees
_C7AX = (40, 80)  # the range of φ of the state C7ax, in degrees
# A mode (an eigenvector of Q) moves probability between the region where it is positive and the
# region where it is negative. The rarer of these two states must have more than this population,
# or else the mode is drawn as a likely artefact of the sampling.
_MIN_POPULATION = 0.01

_WELLS = {"C5": (-145, 155), "C7eq": (-78, 55), "C7ax": (60, -42)}  # (φ, ψ) in degrees
_MAX_SHOWN_ENERGY = 14  # the upper end of the colour scale of the free energy, in kT
# `dipeptide_lag` shows transitions that start within this many degrees of C7eq, in both angles.
_START_HALF_WIDTH = 15
_N_ARRIVALS = 400  # the number of transitions whose end points `dipeptide_lag` draws
# The axis of D in `dipeptide_lag` extends by this factor beyond the fitted values, which leaves
# room for the legend.
_D_MARGIN = 1.4
# `dipeptide_grid` uses the D that is fitted at this friction (1/ps) and this lag (ps).
_SHOWN_RUN = (10, 0.8)


@cache
def _trajectory(name: str) -> Trajectory:
    """Read one of the stored runs, such as "biased" or "friction_10"."""
    return read_trajectory(example_data("dipeptide") / f"{name}.colvar.gz")


@cache
def _surface(bins: int = _BINS, min_count: int = _MIN_COUNT) -> Surface:
    """The free energy over φ and ψ in kT, from a weighted histogram of the biased run."""
    phi, psi, bias = _trajectory("biased").positions.T
    # The bias has multiplied the probability of each frame by exp(−bias/kT). Counting the frame
    # exp(+bias/kT) times in the histogram undoes that.
    weights = np.exp(bias / _KT)
    grid = RectangularGrid([CIRCLE] * 2, bins, periodic=True)
    histogram = Surface.from_samples(grid, np.c_[phi, psi], weights, min_count, smooth=False)
    return replace(histogram, names=("φ", "ψ"))


def _model(surface: Surface, diffusion: Any = 1) -> Model:
    """The model of `surface`, with D = `diffusion` in rad²/ps.

    If unsampled cells split the surface into separate pieces, only the largest piece is kept.
    """
    return Model(
        surface.grid,
        surface.energies,
        kT=1,
        diffusion=diffusion,
        largest_component=True,
        diagnostics=False,
    )


@cache
def _lag_scan(friction: float) -> LagScan:
    """Fit D at each of `_LAGS` to the unbiased run with this friction."""
    model = _surface().model(largest_component=True)
    # Hide the warnings of the whole scan. `draw_dipeptide_lag` warns for the selected lag only.
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        run = _trajectory(f"friction_{friction:g}")
        return estimate_diffusion(model, run, _LAGS, correlated=False)


def _in_state(model: Model, limits: tuple[int, int]) -> Array:
    """For each cell of the model, whether its φ lies between the two limits, given in degrees."""
    phi = np.degrees(model.centers[:, 0])
    return (limits[0] < phi) & (phi < limits[1])


def _escape_time(model: Model) -> float:
    """The escape time in ps, averaged over the starting cells in C7ax in proportion to π_i."""
    times = first_passage_times(model, _in_state(model, _MAIN_STATE))
    return float(np.average(times, weights=model.stationary * _in_state(model, _C7AX)))


def _draw_surface(ax: Axes, model: Model, title: str) -> None:
    """Draw the model's free energy as a map over φ and ψ, in degrees as is usual in chemistry."""
    heights = model.on_grid(model.energies)
    draw_angle_map(ax, heights, -180, _MAX_SHOWN_ENERGY, "free energy (kT)", range(-180, 181, 90))
    label_axes(ax, title, "φ (°)", "ψ (°)")


def draw_dipeptide_angles(phi: float, psi: float, view: float, figure: CachedFigure) -> None:
    """Draw the free energy with (φ, ψ) marked, and the molecule there. Angles are in degrees."""
    (chart, picture) = figure.arrange((1, 1.25), height=4.6)
    figure.model = model = _model(_surface())
    _draw_surface(chart, model, "free energy of the two angles")
    for name, (x, y) in _WELLS.items():
        # The label stands below the well's cross, so that the dot fits on the cross beside it.
        chart.plot(x, y, "w+")
        chart.text(x, y - 27, name, size=9, **MAP_LABEL_STYLE)
    # Text has the zorder 3, so the dot stays visible when it is dragged across a label.
    chart.plot(phi, psi, "wo", mec="black", mew=2, ms=11, zorder=4, clip_on=False)
    draw_molecule(picture, *np.radians([phi, psi, view]))
    set_fixed_title(picture, "carbon grey, nitrogen blue, oxygen red, hydrogen white")
    cell = model.grid.locate(np.radians([phi, psi]))[0]
    energy = model.on_grid(model.energies)[cell]
    if np.isnan(energy):
        finding = "the simulation has too little data to give a free energy."
    else:
        finding = f"the free energy is {energy:.1f} kT."
    figure.caption = f"At φ = {phi:g}°, ψ = {psi:g}° {finding}"


def dipeptide_angles(*, phi: int = -78, psi: int = 55, view: int = 0) -> Panel:
    """Show alanine dipeptide beside its free energy over the dihedral angles φ and ψ.

    Click or drag on the map to set both angles.

    Parameters
    ----------
    phi, psi : int
        The rotations about the backbone bonds N–Cα and Cα–C in degrees, each from −180 to 180.
    view : int
        The angle in degrees by which the molecule is turned about the vertical, from −60 to 60.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> panel = widgets.dipeptide_angles(phi=60, psi=-42)  # the well C7ax
    >>> "the free energy is" in panel.note.value
    True
    """
    return ClickablePanel(
        draw_dipeptide_angles,
        phi=slider("φ", phi, -180, 180),
        psi=slider("ψ", psi, -180, 180),
        view=slider("turn view", view, -60, 60, 5),
    )


def _draw_arrivals(ax: Axes, run: Trajectory, lag: float) -> None:
    """Draw a square around the well C7eq, and dots at the ends of transitions that start in it.

    Each dot shows the angles that the run has `lag` ps after a frame inside the square.
    """
    angles = np.degrees(run.positions)
    lag_frames = round(lag / (run.dt or lag))
    in_square = (np.abs(angles[:-lag_frames] - _WELLS["C7eq"]) < _START_HALF_WIDTH).all(axis=1)
    start_frames = np.flatnonzero(in_square)
    # Show an evenly spaced selection of these starts.
    shown = start_frames[np.linspace(0, len(start_frames) - 1, _N_ARRIVALS).astype(int)]
    ax.plot(*angles[shown + lag_frames].T, "o", color="white", ms=2.8, mec="black", mew=0.3)
    x, y = np.subtract(_WELLS["C7eq"], _START_HALF_WIDTH)
    side = 2 * _START_HALF_WIDTH
    ax.add_patch(Rectangle((x, y), side, side, fill=False, color="red", lw=2, zorder=3))


def draw_dipeptide_lag(lag: float, friction: float, figure: CachedFigure) -> None:
    """Draw the transitions over the selected lag, and the fitted D against the lag."""
    scan = _lag_scan(friction)
    fit = scan[_LAGS.index(lag)]
    if fit.doubts:
        warn_accuracy(fit.doubts[0], DOUBTFUL_FIT)
    (chart, curves) = figure.arrange((1, 1.2), height=4.2)
    figure.model = model = _model(_surface(), fit.diffusion)
    _draw_surface(chart, model, "one lag time after a start in the red square")
    _draw_arrivals(chart, _trajectory(f"friction_{friction:g}"), lag)
    scan.plot(curves)
    curves.axvline(lag, color=GREY, lw=9, alpha=0.3, zorder=0)
    limits = (scan.diffusion.min() / _D_MARGIN, scan.diffusion.max() * _D_MARGIN)
    label_axes(curves, "the fitted D at each lag time", "lag time (ps)", "D (rad²/ps)", ylim=limits)
    legend(curves, "lower left")
    d_phi, d_psi = fit.diffusion
    e_phi, e_psi = fit.errors
    figure.caption = (
        f"D = {d_phi:.3f} ± {e_phi:.3f} along φ and {d_psi:.3f} ± {e_psi:.3f} along ψ, in rad²/ps. "
        f"With these values, the escape time is {_escape_time(model) / 1000:.2f} ns."
    )


def dipeptide_lag(*, lag: float = 0.2, friction: float = 10) -> Panel:
    """Show how the fitted diffusion coefficient of alanine dipeptide depends on the lag time.

    If the fit at the selected lag is unreliable, a warning appears under the picture.

    Parameters
    ----------
    lag : {0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 12.8}
        The lag time in ps. D is fitted to the molecule's moves over time intervals of this length.
    friction : {0.1, 1, 10, 50}
        The friction in 1/ps with which the simulation damps the atoms' velocities. It selects one
        of the stored simulations.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> panel = widgets.dipeptide_lag(lag=0.8, friction=10)
    >>> "rad²/ps" in panel.note.value  # the caption gives D along φ and along ψ
    True
    """
    if lag not in _LAGS:
        raise ValueError(f"there is no fit at the lag {brief(lag)}; start at one of {_LAGS}")
    return Panel(
        draw_dipeptide_lag,
        lag=selection_slider("lag time (ps)", lag, _LAGS),
        friction=choice("friction", friction, [(f"{f:g} / ps", f) for f in _FRICTIONS]),
    )


def draw_dipeptide_grid(bins: int, min_count: int, figure: CachedFigure) -> None:
    """Draw the free energy on the chosen grid, its timescales, and its escape time's error.

    The frames and D are the same for every grid. The error is measured against brute force.
    """
    friction, lag = _SHOWN_RUN
    (chart, modes, escape) = figure.arrange((2, 1.3, 0.8), height=4.2)
    diffusion = _lag_scan(friction)[_LAGS.index(lag)].diffusion
    figure.model = model = _model(_surface(bins, min_count), diffusion)
    _draw_surface(chart, model, f"{model.n_cells:,} cells")

    solution = model.assembly.solve(7)
    numbers = np.arange(1, 7)  # the modes to show; mode 0 is the equilibrium
    timescales = 1 / solution.rates[1:]
    is_populated = np.array([solution.population(n) > _MIN_POPULATION for n in numbers.tolist()])
    log_scale(modes, "y")
    label_axes(
        modes,
        "the six slowest modes",
        "mode",
        "timescale (ps)",
        xticks=numbers,
        xlim=(0.5, 6.5),
        ylim=(0.1, 1000),
    )
    for shown, fill, label in (
        (is_populated, "black", "rarer state over 1 %"),
        (~is_populated, "white", "rarer state under 1 %"),
    ):
        modes.plot(numbers[shown], timescales[shown], "ko", mfc=fill, label=label)
    legend(modes)

    brute_force = json.loads((example_data("dipeptide") / "brute_force.json").read_text())
    observed = np.array(brute_force["frictions"][str(friction)]["escape_times"])  # in ps
    time, mean = _escape_time(model), observed.mean()
    error = 100 * (time / mean - 1)
    noise = 100 * observed.std() / np.sqrt(len(observed)) / mean  # brute force's standard error
    escape.axhspan(-noise, noise, color=GREY, alpha=0.4, lw=0, label="brute force")
    escape.bar(0, error, color=AXIS_COLORS[0], label="SqRA")
    label_axes(escape, "escape time", "", "error (%)", xlim=(-1, 1), ylim=(-100, 20), xticks=[])
    legend(escape, "lower center")
    figure.caption = (
        f"The escape time is {time / 1000:.2f} ns with SqRA, "
        f"and {mean / 1000:.2f} ns by brute force."
    )


def dipeptide_grid(*, bins: int = 48, min_count: int = 3) -> Panel:
    """Show how the histogram's bins and `min_count` change the timescales of alanine dipeptide.

    The free energy comes from a histogram of the frames (saved moments) of a simulation. The
    timescales are −1/κ_n, for the slowest non-zero eigenvalues κ_n of the rate matrix.

    Parameters
    ----------
    bins : int
        The number of cells along each of the angles φ and ψ, from 12 to 72.
    min_count : int
        Cells with fewer frames than this are left out as unsampled; from 1 to 6.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> panel = widgets.dipeptide_grid(bins=12)
    >>> panel.model.grid.shape
    (12, 12)
    """
    return Panel(
        draw_dipeptide_grid,
        bins=slider("bins", bins, 12, 72, 6),
        min_count=slider("min_count", min_count, 1, 6),
    )
