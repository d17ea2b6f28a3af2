"""The panels of chapter 10, on models in angles and other internal coordinates.

Internal coordinates describe the shape of a molecule, and not the positions of its atoms in space.

The first system is free diffusion on a unit sphere, with the polar angle θ and the longitude φ. A
rectangular grid in these angles needs two corrections:

- The *Jacobian*: a cell's true area is proportional to sin θ. The potential V = −kT·ln sin θ gives
  each cell an equilibrium probability in proportion to that area.
- The *metric*: a step Δφ covers the distance sin θ·Δφ, so the diffusion coefficient along φ is
  D/sin²θ.

The second system is a chain molecule. Its coordinates are the *torsions*, the angles of rotation
about its bonds. It switches between a right-handed helix, with all torsions near +60°, and a
left-handed one, with all near −60°. Its model has only the cells whose energy is at most `cut` kT
above the minimum; `cut` is the *energy cut-off*. A *flood fill* finds these cells: it starts at a
*seed* point in one well, and keeps adding the neighbours that lie below the cut-off.

A *mode* is an eigenvector of Q, and its *decay rate* is −κ, where κ is its eigenvalue. The *slowest
decay rate* is −κ₁.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from ..figures.cached_figure import CachedFigure
from ..figures.cells import DIVERGING, draw_cells, scale_to_unit_peak
from ..figures.style import (
    GREY,
    MAP_LABEL_STYLE,
    PURPLE,
    SKY,
    hide_frame,
    label_axes,
    legend,
    plot_clipped_points,
    set_fixed_title,
)
from ..grids import RectangularGrid
from ..grids.base import tiles_of
from ..inputs.checks import Array
from ..model import Model
from ..panels.controls import slider, switch
from ..panels.mode_plots import draw_angle_map
from ..panels.panel import Panel
from ..panels.setups import CIRCLE

# The exact decay rates −κ on the unit sphere with D = 1 are l·(l + 1) for l = 0, 1, 2, …, and each
# occurs 2l + 1 times, like the levels of a rigid rotor in quantum mechanics.
_SPHERE_RATES = np.repeat([0, 2, 6], [1, 3, 5])
_TILT = math.radians(35)  # the globe's north pole leans towards the viewer by this angle
# The range of the slider for the energy cut-off, in kT.
_LOWEST_CUT = 3
_HIGHEST_CUT = 14
# The limit on the cells of a helix model. Solving a model of this size, and the smaller models for
# all lower cut-offs, takes a few seconds.
_MAX_CELLS = 130_000
# The map of the helix shows torsions up to this many degrees. No cell beyond ±130° lies below the
# highest cut-off, and the rest of the range leaves room for the names of the two helices.
_MAP_RANGE = 150
# A helix of n torsions switches at a rate of at most 0.25/n on the panel's grids. So a rate axis
# that ends at this number over n is well filled, and holds still while the cut-off changes.
_RATE_LIMIT = 0.3


@lru_cache(maxsize=8)
def _solve_sphere(
    bins: int, jacobian: bool, metric: bool
) -> tuple[RectangularGrid, Array, Array, Array]:
    """Return the sphere's grid, its equilibrium, its slowest decay rates −κ, and their modes.

    The longitude φ is the first axis, as on a map. `jacobian` and `metric` switch on the two
    corrections.
    """
    grid = RectangularGrid([CIRCLE, (0, math.pi)], (2 * bins, bins), periodic=(True, False))
    sines = np.sin(grid.centers[:, 1])
    diffusion = (sines**-2, 1) if metric else 1
    potential = -np.log(sines) if jacobian else 0
    model = Model(grid, potential, kT=1, diffusion=diffusion, diagnostics=False)
    spectrum = model.spectrum(len(_SPHERE_RATES))
    return grid, model.stationary, -spectrum.eigenvalues, spectrum.right


def project_globe(theta: Array, phi: Array, tilt: float) -> tuple[Array, Array, Array]:
    """The coordinates (rightwards, upwards, towards the viewer) of points on the unit sphere.

    The north pole leans towards the viewer by `tilt`. All angles are in radians.
    """
    right = np.sin(theta) * np.sin(phi)
    front = np.sin(theta) * np.cos(phi)
    up = np.cos(theta)
    # Rotate by `tilt` about the axis that points to the right.
    cos = math.cos(tilt)
    sin = math.sin(tilt)
    return right, up * cos - front * sin, up * sin + front * cos


def _draw_globe(ax: Axes, edges: tuple[Array, ...], values: Array, **style: Any) -> None:
    """Draw the cells on the visible half of a globe, coloured by `values`, in parallel projection.

    `edges` holds the cell boundaries along φ and along θ.
    """
    # Approximate each curved side of a cell by three straight pieces, between four points.
    phi, theta = (np.linspace(e[:-1], e[1:], 4, axis=1) for e in edges)
    # Going once around a cell visits twelve points, with these indices along φ and along θ.
    phi_index = [0, 1, 2, 3, 3, 3, 3, 2, 1, 0, 0, 0]
    theta_index = [0, 0, 0, 0, 1, 2, 3, 3, 3, 3, 2, 1]
    outlines = np.broadcast_arrays(phi[:, None, phi_index], theta[None, :, theta_index])
    phi, theta = (angles.reshape(len(values), -1) for angles in outlines)  # a row for each cell
    right, height, towards_viewer = project_globe(theta, phi, _TILT)
    depth = towards_viewer.mean(axis=1)
    # Draw the cells from back to front, and skip those that lie well behind the horizon.
    seen = np.argsort(depth)[np.sort(depth) > -0.1]
    corners = np.stack([right, height], axis=-1)[seen]
    cells = PolyCollection(list(corners), array=values[seen], ec=(0, 0, 0, 0.3), lw=0.3, **style)
    ax.add_collection(cells, autolim=False)
    hide_frame(ax, xlim=(-1.25, 1.05), ylim=(-1.15, 1.15), box_aspect=1, facecolor="none")


def draw_sphere(mode: int, bins: int, jacobian: bool, metric: bool, figure: CachedFigure) -> None:
    """Draw one mode on the flat grid and on a globe, and the decay rates beside the exact ones."""
    grid, stationary, rates, right = _solve_sphere(bins, jacobian, metric)
    (flat, globe, levels) = figure.arrange((1.5, 1, 1), height=3.2)
    if mode:
        values = scale_to_unit_peak(right[:, mode])
        limits = (-1, 1)
        cmap = DIVERGING
        label = "right eigenvector"
    else:
        # Mode 0 is the equilibrium. Divide each cell's probability by its share of the sphere's
        # area, which gives 1 everywhere for a correct model.
        areas = np.sin(grid.centers[:, 1])
        values = stationary * areas.sum() / areas
        limits = (0, 3)
        cmap = "viridis"
        label = "probability density (uniform = 1)"
    draw_cells(flat, tiles_of(grid), values, limits=limits, cmap=cmap, label=label)
    names = "longitude φ (rad)", "polar angle θ (rad)"
    label_axes(flat, "on the grid of angles", *names, ylim=(math.pi, 0), box_aspect=0.6)
    _draw_globe(globe, grid.edges, values, cmap=cmap, norm=Normalize(*limits))
    set_fixed_title(globe, f"mode {mode} on the sphere")
    numbers = np.arange(len(rates))
    levels.hlines(_SPHERE_RATES, numbers - 0.45, numbers + 0.45, color=GREY, label="exact")
    levels.plot(numbers, rates, "k.", label="this model")
    title = f"mode {mode}: −κ = {abs(rates[mode]):.3f}"
    label_axes(levels, title, "mode", "decay rate −κ (1/time)", ylim=(-0.4, 7.5), xticks=numbers)
    plot_clipped_points(levels, mode, rates[mode], SKY)
    legend(levels, "upper left")


def sphere(*, mode: int = 0, bins: int = 12, jacobian: bool = False, metric: bool = False) -> Panel:
    """Show the two corrections that turn diffusion on a grid of angles into diffusion on a sphere.

    θ is the polar angle and φ the longitude, and kT = D = 1. With both corrections and ever smaller
    cells, the eigenvalues κ tend to the sphere's exact values −l·(l + 1), for l = 0, 1, 2, ….

    Parameters
    ----------
    mode : int
        The eigenvector to show, from 0 to 8. Mode 0 shows the equilibrium distribution.
    bins : int
        The number of cells along θ, from 6 to 32. There are twice as many along φ.
    jacobian : bool
        Whether to use the potential V = −ln sin θ, which accounts for the areas of the cells.
    metric : bool
        Whether to use D = 1/sin²θ along φ, which accounts for the widths of the cells.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> widgets.sphere(bins=6, jacobian=True, metric=True)
    Panel(jacobian, metric, mode, bins)
    """
    return Panel(
        draw_sphere,
        jacobian=switch("V = −ln sin θ", jacobian),
        metric=switch("D = 1/sin²θ along φ", metric),
        mode=slider("mode", mode, 0, len(_SPHERE_RATES) - 1),
        bins=slider("bins", bins, 6, 32, 2),
    )


def _helix_energy(*torsions: Array) -> Any:
    """The energy of the chain in kT, from its torsion angles in radians.

    Each torsion has wells at ±60°. The energy also rises with the difference between each torsion
    and the next, which favours a helix of a single handedness.
    """
    wells = sum(12 * (np.cos(angle) - 0.5) ** 2 for angle in torsions)
    return wells + sum(2 * (1 - np.cos(one - other)) for one, other in pairwise(torsions))


class _TooManyCells(Exception):
    """Raised inside the potential to stop a flood fill that has found too many cells.

    It is no ValueError, because the library would report that as an error in the potential.
    """


@lru_cache(maxsize=256)
def _solve_helix(torsions: int, bins: int, cut: float) -> tuple[int, float, bool, Array] | None:
    """Build and solve the helix model with the energy cut-off `cut`; None if it has too many cells.

    Returns the number of cells, the slowest decay rate −κ₁, whether the model has reached the
    left-handed helix, and the equilibrium probability of each pair of bins of the first and the
    last torsion, summed over all other torsions.
    """
    count = 0

    def counting_potential(*angles: Array) -> Any:
        """The energy of the helix. Counts the cells below `cut`, and raises beyond `_MAX_CELLS`."""
        nonlocal count
        energies = _helix_energy(*angles)
        count += int(np.count_nonzero(energies <= cut))
        if count > _MAX_CELLS:
            raise _TooManyCells
        return energies

    grid = RectangularGrid([CIRCLE] * torsions, bins, periodic=True)
    seeds = [[1.0] * torsions]  # 1 rad is close to +60°, so this is the right-handed helix
    try:
        model = Model(
            grid,
            counting_potential,
            kT=1,
            diffusion=1,
            max_energy=cut,
            seeds=seeds,
            diagnostics=False,
        )
    except _TooManyCells:
        return None
    ends = model.marginal(model.stationary, (0, torsions - 1))
    has_both_helices = bool((model.centers < 0).all(axis=1).any())
    return model.n_cells, -model.spectrum(2).eigenvalues[1], has_both_helices, ends


def draw_helix(torsions: int, bins: int, cut: int, figure: CachedFigure) -> None:
    """Draw the helix model that has the energy cut-off `cut`, in kT.

    The left plot is the free energy, −ln(probability), over the first and the last torsion of the
    chain. The right plot is the slowest decay rate −κ₁ for each cut-off up to `cut`.
    """
    found = _solve_helix(torsions, bins, cut)
    if not found:
        raise ValueError(
            f"{torsions} torsions with {bins} bins have over {_MAX_CELLS:,} cells below {cut} kT, "
            "where this panel stops in order to stay quick; lower the cut-off or the bins"
        )
    n_cells, rate, _, ends = found
    (space, rates) = figure.arrange((1, 1.25), height=4.2)

    # The free energy is NaN, and drawn white, at the pairs of angles where the model has no cell.
    free = -np.log(np.where(ends > 0, ends / ends.max(), np.nan)).ravel()
    draw_angle_map(space, free, -180, _HIGHEST_CUT, "free energy (kT)", range(-120, 121, 60))
    box = bins**torsions  # the number of cells in the whole grid
    title = f"keeps {n_cells:,} of {box:,} cells ({100 * n_cells / box:.2g} %)"
    view = (-_MAP_RANGE, _MAP_RANGE)
    label_axes(space, title, "first torsion (°)", "last torsion (°)", xlim=view, ylim=view)
    space.text(60, 139, "right-handed (seed)", **MAP_LABEL_STYLE)
    space.text(-60, -139, "left-handed", **MAP_LABEL_STYLE)

    top = _RATE_LIMIT / torsions
    names = "energy cut-off (kT)", "slowest decay rate −κ₁ (1/time)"
    view_of_cuts = (_LOWEST_CUT - 0.6, _HIGHEST_CUT + 0.6)
    label_axes(rates, f"at {cut} kT: −κ₁ = {rate:.3g}", *names, xlim=view_of_cuts, ylim=(0, top))
    for lower in range(_LOWEST_CUT, cut + 1):
        # A lower cut-off keeps fewer cells, so it always has a result.
        _, height, has_both_helices, _ = _solve_helix(torsions, bins, lower) or found
        rates.bar(lower, height, color=PURPLE if has_both_helices else "0.85")
        if not has_both_helices:
            note = f"no left-handed helix: −κ₁ = {height:.3g} ↑"
            rates.text(lower, top / 2, note, rotation=90, ha="center", va="center")


def helix(*, torsions: int = 3, bins: int = 18, cut: int = 10) -> Panel:
    """Show how an energy cut-off shrinks the model of a chain molecule, and changes its κ₁.

    The chain switches between a right-handed and a left-handed helix. The model has only the cells
    below the cut-off that are connected to the right-handed helix, and at most 130,000 of them. If
    they include the left-handed helix, the slowest decay rate −κ₁ measures how fast the chain
    switches. If they do not, −κ₁ belongs to some other, faster motion.

    Parameters
    ----------
    torsions : int
        The number of torsions (angles of rotation about the chain's bonds), from 2 to 6. Each is
        one axis of the grid.
    bins : int
        The number of cells along each torsion, from 12 to 36.
    cut : int
        The energy cut-off in kT above the minimum, from 3 to 14.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> widgets.helix(torsions=2, bins=12, cut=5)
    Panel(torsions, bins, cut)
    """
    return Panel(
        draw_helix,
        torsions=slider("torsions", torsions, 2, 6),
        bins=slider("bins", bins, 12, 36, 6),
        cut=slider("cut-off (kT)", cut, _LOWEST_CUT, _HIGHEST_CUT),
    )
