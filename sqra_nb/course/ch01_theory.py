"""The panels of chapter 1, which derives the Square Root Approximation.

Two panels compare a simulation with the solution p(t) = p(0)·exp(tQ) of the master equation:
`hopping` simulates particles that jump between cells, and `walkers` simulates particles ("walkers")
that follow the Langevin equation. Both are animations, and a *frame* is one step of their time
slider. The third panel, `double_well`, shows the *grid error* of the eigenvalues κ_n of the rate
matrix Q: how far they are from the *continuum limit*, their values for infinitely small cells.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from ..figures.cached_figure import CachedFigure
from ..figures.cells import draw_cells
from ..figures.style import (
    GREY,
    METHOD_COLORS,
    PURPLE,
    SKY,
    label_axes,
    legend,
    log_scale,
    plot_clipped_points,
    round_limit,
)
from ..grids import RectangularGrid
from ..grids.base import tiles_of
from ..inputs.checks import Array, percent, whole_number
from ..kinetics import sample_paths
from ..model import Model
from ..panels.controls import TimeSlider, selection_slider, slider
from ..panels.panel import Panel
from ..panels.setups import CIRCLE
from ..potentials import periodic_double_well
from ..simulation import Walkers
from .ch00_tour import continuum, ring_model
from .sliders import sigma_slider

_BLUE = METHOD_COLORS["neighbors"]
_ORANGE = METHOD_COLORS["minimization"]

# Settings of the panel `walkers`.
_WALKER_FRAME_TIME = 0.1  # the time between two frames
_WALKER_TIMES = _WALKER_FRAME_TIME * np.arange(121)  # the time of each frame
_N_WALKERS = 5000
_STEPS_PER_FRAME = 20  # integration steps of the Langevin equation

# Settings of the panel `hopping`.
_HOP_GRID = RectangularGrid([(-1.8, 1.8), (-1.35, 1.35)], (12, 9))  # square cells of width 0.3
_HOP_TIMES = 0.02 * np.arange(201)  # the time of each frame; a particle hops about once per frame
_TRAIL_FRAMES = 15  # one particle is drawn with a trail, which shows its path over this many frames
_TRAIL_SAMPLES_PER_FRAME = 200  # the trail is sampled this finely so that it shows every single hop

# The numbers of bins at which the panel `double_well` plots the grid error.
_SCANNED_BINS = (4, 6, 8, 12, 16, 24, 32, 48, 64)


def _evolve(model: Model, initial: Array, times: Array) -> Array:
    """The probabilities p(0)·exp(tQ), with a row for each time. `initial` is p(0).

    The times must be evenly spaced and start at zero. With so few cells, the quickest way is to
    compute the dense matrix exp(Δt·Q) once, and to apply it repeatedly.
    """
    step = expm(times[1] * model.rate_matrix.toarray())
    states = [initial]
    for _ in times[1:]:
        states.append(states[-1] @ step)
    return np.array(states)


@lru_cache(maxsize=8)
def _simulate_hops(sigma: float, particles: int) -> tuple[Array, Array, Array]:
    """Simulate particles that start in the left well and jump between cells at the SqRA rates.

    Returns the cell of each particle, with shape (particles, frames); the probabilities
    p(0)·exp(tQ), with shape (frames, cells); and the finely sampled path of particle 0, which is
    drawn with a trail.
    """
    model = Model(_HOP_GRID, _two_wells, sigma=sigma, diagnostics=False)
    start_cell = int(_HOP_GRID.locate((-1.05, 0))[0])
    trail_times = np.linspace(
        0, _HOP_TIMES[-1], _TRAIL_SAMPLES_PER_FRAME * (len(_HOP_TIMES) - 1) + 1
    )
    rng = np.random.default_rng(0)
    traced_path = sample_paths(model, start_cell, trail_times, rng=rng)[0]
    paths = sample_paths(model, start_cell, _HOP_TIMES, particles, rng)
    paths[0] = traced_path[::_TRAIL_SAMPLES_PER_FRAME]
    probabilities = _evolve(model, np.eye(model.n_cells)[start_cell], _HOP_TIMES)
    return paths, probabilities, traced_path


def _two_wells(x: Array, y: Array) -> Array:
    """The potential of the panel `hopping`: minima at (±1, 0), and a barrier of 2 between them."""
    return 2 * (x**2 - 1) ** 2 + 2 * y**2


def draw_hopping(time: float, sigma: float, particles: int, figure: CachedFigure) -> None:
    """Draw the particles, p(0)·exp(tQ), and the fraction of particles at x > 0 against time."""
    paths, states, traced_path = _simulate_hops(sigma, particles)
    frame = round(time / _HOP_TIMES[1])
    tiles = tiles_of(_HOP_GRID)
    centers = _HOP_GRID.centers
    (particle_map, density, filling) = figure.arrange((1, 1), height=3.3, strip=1.9)
    # The grey scale ends at three times the barrier, so that the barrier stands out from the wells.
    energies = _two_wells(*centers.T)
    draw_cells(particle_map, tiles, energies, limits=(0, 6), cmap="Greys", label="potential V")
    # Draw each particle at a fixed random offset from its cell's centre. Otherwise all particles
    # in one cell would be drawn on top of each other.
    offsets = np.random.default_rng(0).uniform(-0.11, 0.11, (particles, 2))
    dots = centers[paths[1:, frame]] + offsets[1:]
    particle_map.plot(*dots.T, "o", color=_BLUE, ms=4 if particles <= 100 else 2, mew=0)
    trail_start = max(frame - _TRAIL_FRAMES, 0) * _TRAIL_SAMPLES_PER_FRAME
    trail = centers[traced_path[trail_start : frame * _TRAIL_SAMPLES_PER_FRAME + 1]]
    particle_map.plot(*trail.T, "o-", color=_ORANGE, markevery=[-1], ms=8, mec="w")
    label_axes(particle_map, f"particles at t = {time:.2f}, one with its trail", "x", "y")
    peak = round_limit(states[frame].max())
    draw_cells(density, tiles, states[frame], limits=(0, peak), cmap="Blues", label="probability")
    label_axes(density, "master equation: p(0) exp(tQ)", "x", "y")
    on_right = centers[:, 0] > 0
    fractions = on_right[paths].mean(axis=0)
    filling.plot(_HOP_TIMES, fractions, color=_BLUE, lw=2, label="particles")
    filling.plot(_HOP_TIMES, states @ on_right, "k", lw=1, label="master equation")
    filling.axvline(time, color=GREY, lw=1)
    # The fraction tends to 1/2. Only with few particles does it fluctuate far above that.
    top = 0.65 if fractions.max() < 0.65 else 1.05
    label_axes(
        filling, "", "time t", "fraction at x > 0", xlim=(0, _HOP_TIMES[-1]), ylim=(-0.05, top)
    )
    legend(filling, (0, 1.02), columns=2)  # above the plot


def hopping(*, time: float = 0.5, sigma: float = 1.5, particles: int = 100) -> Panel:
    """Animate particles that jump between the cells of a double well, beside p(0)·exp(tQ).

    Parameters
    ----------
    time : float
        The time since all particles started in one cell of the left well, from 0 to 4.
    sigma : float
        The noise strength σ, from 0.8 to 3. It sets kT = D = σ²/2.
    particles : int
        The number of particles, from 1 to 1000.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> panel = widgets.hopping(particles=1)
    >>> panel.controls["time"].value = 2  # moves the slider, which redraws the picture
    >>> panel
    Panel(time, sigma, particles)
    """
    return Panel(
        draw_hopping,
        time=TimeSlider(time, _HOP_TIMES[-1], _HOP_TIMES[1]),
        sigma=sigma_slider(sigma),
        particles=selection_slider(
            "particles", whole_number(particles, "particles"), (1, 3, 10, 30, 100, 300, 1000)
        ),
    )


@lru_cache(maxsize=8)
def _simulate_walkers(sigma: float) -> Array:
    """Simulate Langevin walkers that start evenly spread over the left well of V = 1 + cos 2x.

    Returns their positions, with shape (frames, walkers).
    """
    rng = np.random.default_rng(0)
    initial = rng.uniform(-3 * math.pi / 4, -math.pi / 4, _N_WALKERS)
    ensemble = Walkers(
        RectangularGrid(CIRCLE, 1, True), periodic_double_well, initial,
        sigma=sigma, dt=_WALKER_FRAME_TIME / _STEPS_PER_FRAME, rng=rng,
    )  # fmt: skip
    frames = []
    for _ in _WALKER_TIMES:
        frames.append(ensemble.positions[:, 0])
        ensemble.advance(_STEPS_PER_FRAME)
    return np.array(frames)


def draw_walkers(time: float, sigma: float, bins: int, figure: CachedFigure) -> None:
    """Draw the walkers' histogram beside p(0)·exp(tQ), and their fraction at x > 0 against time."""
    positions = _simulate_walkers(sigma)
    model = ring_model(bins, sigma)
    centers = model.grid.centers
    width = 2 * math.pi / bins
    edges = np.linspace(*CIRCLE, bins + 1)
    frame = round(time / _WALKER_FRAME_TIME)
    initial_counts, counts = (np.histogram(positions[n], edges)[0] for n in (0, frame))
    states = _evolve(model, initial_counts / _N_WALKERS, _WALKER_TIMES)

    (left, right) = figure.arrange((3, 2))
    histogram = counts / _N_WALKERS / width
    left.stairs(histogram, edges, fill=True, color=SKY, label=f"{_N_WALKERS} particles")
    left.plot(centers, states[frame] / width, "k.-", label="SqRA: p(0) exp(tQ)")
    left.plot(centers, model.stationary / width, "--", color=GREY, label="equilibrium")
    # One limit serves all frames. The extra tenth leaves room for the noise of the histogram.
    top = round_limit(1.1 * states.max() / width)
    label_axes(left, f"t = {time:.2f}", "x", "probability density", xlim=CIRCLE, ylim=(0, top))
    left.locator_params(axis="y", nbins=5)  # keeps the tick labels equally wide for every limit
    legend(left)
    share = np.clip(edges[1:] / width, 0, 1)  # the fraction of each cell that lies at x > 0
    right.plot(_WALKER_TIMES, (positions > 0).mean(axis=1), color=SKY, lw=4, label="particles")
    right.plot(_WALKER_TIMES, states @ share, "k", label="SqRA")
    right.axhline(0.5, color=GREY, ls="--")
    right.vlines(time, 0, 0.55, color=GREY, lw=1)  # ends below the legend
    label_axes(right, "the right well fills up", "time t", "fraction at x > 0", ylim=(0, 0.65))
    legend(right, "upper left", columns=2)


def walkers(*, time: float = 0.5, sigma: float = 1.5, bins: int = 32) -> Panel:
    """Animate Langevin walkers in a periodic double well, beside the master equation's solution.

    A walker is one simulated particle that follows the Langevin equation.

    Parameters
    ----------
    time : float
        The time since the walkers started in the left well, from 0 to 12.
    sigma : float
        The noise strength σ, from 0.8 to 3. It sets kT = D = σ²/2.
    bins : int
        The number of cells, from 4 to 60.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> panel = widgets.walkers(time=0, bins=4)
    >>> panel.controls["time"].max
    12.0
    """
    return Panel(
        draw_walkers,
        time=TimeSlider(time, _WALKER_TIMES[-1], _WALKER_FRAME_TIME),
        sigma=sigma_slider(sigma),
        bins=slider("bins", bins, 4, 60),
    )


@lru_cache(maxsize=1024)
def _grid_errors(bins: int, sigma: float) -> Array:
    """The sizes of the relative errors of κ₁ and κ₂ on a ring of `bins` cells."""
    eigenvalues = ring_model(bins, sigma).spectrum(3).eigenvalues[1:]
    return np.abs(eigenvalues / continuum(sigma, 1)[:2] - 1)


def draw_double_well(sigma: float, bins: int, figure: CachedFigure) -> None:
    """Draw the energies of the ring's cells, and the grid errors of κ₁ and κ₂ against the bins."""
    model = ring_model(bins, sigma)
    (energy, error) = figure.arrange((1, 1))
    u = model.energies / model.kT
    barrier = 2 / model.kT
    draw_cells(energy, tiles_of(model.grid), u, limits=(0, round_limit(barrier)))
    x = np.linspace(*CIRCLE, 200)
    energy.plot(x, periodic_double_well(x) / model.kT, color=GREY)
    title = f"largest energy step between neighbours: {np.abs(np.diff(u)).max():.2f} kT"
    label_axes(energy, title, "x", "energy u = V/kT")

    scan = 100 * np.array([_grid_errors(count, sigma) for count in _SCANNED_BINS])
    # The guide of slope −2 runs a factor of two below the lower curve, so that it hides neither.
    guide_bins = np.array([16, 64])
    guide = scan[-1].min() / 2 * (64 / guide_bins) ** 2
    limits = (round_limit(guide.min() / 3), round_limit(scan.max()))
    log_scale(error, "xy")
    label_axes(error, "grid errors", "bins", "relative error (%)", xlim=(3.6, 70), ylim=limits)
    error.set_xticks([4, 8, 16, 32, 64])
    error.yaxis.set_label_coords(-0.13, 0.5)  # leaves room for the widest tick label, 10000
    for name, color, curve, here in zip(
        ("κ₁", "κ₂"), ("black", PURPLE), scan.T, _grid_errors(bins, sigma), strict=True
    ):
        error.plot(_SCANNED_BINS, curve, color=color, lw=1)
        plot_clipped_points(error, bins, 100 * here, color, label=f"{name}: {percent(here)}")
    error.plot(guide_bins, guide, "--", color=GREY, label="slope −2")
    error.legend(loc="upper right")


def double_well(*, sigma: float = 1.5, bins: int = 12) -> Panel:
    """Show the cells of the double well V = 1 + cos 2x, and the grid errors of κ₁ and κ₂.

    The grid error is the relative difference between an eigenvalue and its limit for infinitely
    small cells.

    Parameters
    ----------
    sigma : float
        The noise strength σ, from 0.8 to 3. It sets kT = D = σ²/2.
    bins : int
        The number of cells on the ring, from 4 to 64.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> widgets.double_well(sigma=2, bins=4)
    Panel(sigma, bins)
    """
    return Panel(draw_double_well, sigma=sigma_slider(sigma), bins=slider("bins", bins, 4, 64))
