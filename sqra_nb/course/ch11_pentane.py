"""The panel of chapter 11, which models pentane with no simulation.

Pentane is a chain of five *beads*, one for each carbon atom with its hydrogens. Its bonds and bond
angles are rigid, so its shape is set by two *torsions*, the angles of rotation about the two inner
bonds. A torsion of 180° is the stretched form. The notebook derives the energy and the diffusion
tensor that are used here.

Lengths are in Å, and energies in kelvin (that is, divided by Boltzmann's constant). A free bead has
D = 1 Å² per unit of time. The functions take the torsions in radians, as the last axis of an array.
"""

from functools import lru_cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from scipy.spatial.transform import Rotation

from ..figures.cached_figure import CachedFigure
from ..figures.diffusion_fits import AXIS_COLORS
from ..figures.spectra import draw_rate_errors
from ..figures.style import GREY, PURPLE, hide_frame, label_axes
from ..flux import DiffusionTensor
from ..grids import RectangularGrid
from ..inputs.checks import Array
from ..model import Model
from ..panels.controls import choice, slider
from ..panels.mode_plots import draw_angle_map
from ..panels.panel import ClickablePanel, Panel

# The stretched molecule, a zigzag with bonds of 1.54 Å and angles of 114°. Its middle bead is at
# the origin, and each row is one bead.
_BOND = 1.54
_ZIGZAG = np.c_[-2:3, [0, -1, 0, -1, 0], np.zeros(5)] * [1.29155, 0.83874, 0]
_FINEST = 96  # the most bins along each torsion; the errors are measured against this grid
_VIEW = Rotation.from_euler("xy", (15, 25), degrees=True)  # a slant shows the third dimension


def _beads(torsions: Array) -> Array:
    """The positions of the beads, with shape (shapes, 5, 3). The middle three hold still."""
    beads = np.tile(_ZIGZAG, (len(torsions), 1, 1))
    # Each end bead turns about the bond from the middle bead to its neighbour.
    for end, neighbour, torsion in zip((0, 4), _ZIGZAG[[1, 3]], torsions.T, strict=True):
        turn = Rotation.from_rotvec(np.outer(torsion - np.pi, neighbour / _BOND))
        beads[:, end] = turn.apply(_ZIGZAG[end])
    return beads


def _energy(torsions: Array) -> Array:
    """The energy of the TraPPE force field: a term per torsion, and Lennard-Jones for the ends."""
    terms = 1 + np.cos(torsions[..., None] * [1, 2, 3]) * [1, -1, 1]
    beads = _beads(torsions)
    sixth = (3.75 / np.linalg.norm(beads[:, 4] - beads[:, 0], axis=1)) ** 6
    return terms.sum(axis=1) @ [355.03, -68.19, 791.32] + 4 * 98 * (sixth**2 - sixth)


def _tensor(torsions: Array) -> Array:
    """The diffusion tensor of the torsions, if the molecule is free to shift and to turn."""
    beads = _beads(torsions)
    # The velocities of the beads in each of the eight rigid motions, the two torsions first.
    twists = np.zeros((2, *beads.shape))
    twists[0, :, 0] = np.cross(_ZIGZAG[1] / _BOND, beads[:, 0])
    twists[1, :, 4] = np.cross(_ZIGZAG[3] / _BOND, beads[:, 4])
    axes = np.eye(3)[:, None, None]
    motions = np.concatenate([twists, axes + np.zeros_like(beads), np.cross(axes, beads)])
    friction = np.einsum("anik,bnik->nab", motions, motions)
    return np.linalg.inv(friction)[:, :2, :2]


def _simplified(tensors: Array, diffusion: str, constant: float) -> Array:
    """The tensors as they are, their diagonals alone, or `constant` along both torsions."""
    if diffusion == "full":
        return tensors
    return np.eye(2) * (tensors if diffusion == "diagonal" else np.full_like(tensors, constant))


@lru_cache(maxsize=32)
def _solve(temperature: int, bins: int, diffusion: str) -> tuple[Model, Array, float]:
    """The model, its six slowest timescales, and the equilibrium mean of the diagonal of D."""
    grid = RectangularGrid([(0, 2 * np.pi)] * 2, bins, periodic=True)
    energies, tensors = _energy(grid.centers), _tensor(grid.centers)
    weights = np.exp(-energies / temperature)
    mean = np.average(np.einsum("naa->n", tensors) / 2, weights=weights)
    model = Model(
        grid,
        energies,
        kT=temperature,
        diffusion=DiffusionTensor(_simplified(tensors, diffusion, mean)),
        max_energy=20 * temperature,  # leaves out the shapes in which the ends overlap
        diagnostics=False,
    )
    return model, model.spectrum(7).timescales, mean


def _draw_beads(ax: Axes, beads: Array) -> None:
    """Draw balls and sticks, near ones over far ones. A bond has the colour of its torsion."""
    x, y, depth = _VIEW.apply(beads).T
    for n, color in enumerate((GREY, *AXIS_COLORS[:2], GREY)):
        ends = slice(n, n + 2)
        ax.plot(x[ends], y[ends], color=color, lw=7, zorder=depth[ends].min() - 0.01)
    for n in range(5):
        ax.plot(
            x[n], y[n], "o", color="#DDDDDD", mec="black", ms=20 + 3 * depth[n], zorder=depth[n]
        )
    hide_frame(ax, xlim=(-3, 3), ylim=(-3.2, 1.6), aspect="equal")


def draw_pentane(
    first: int,
    second: int,
    temperature: int,
    bins: int,
    diffusion: str,
    figure: CachedFigure,
) -> None:
    """Draw the energy with ellipses of D, the molecule, and the errors of the decay rates."""
    (chart, picture, errors) = figure.arrange((1.15, 0.8, 1.1), height=3.7)
    model, timescales, mean = _solve(temperature, bins, diffusion)
    figure.model = model

    heights = model.on_grid(model.energies) / temperature
    draw_angle_map(chart, heights, 0, 12, "energy (kT)", range(0, 361, 60))
    label_axes(chart, "energy of the two torsions", "φ₁ (°)", "φ₂ (°)")
    # If D = L·Lᵀ, then L turns a circle into the ellipse of equally likely random steps.
    places = RectangularGrid([(0, 360)] * 2, 9).centers
    factors = np.linalg.cholesky(_simplified(_tensor(np.radians(places)), diffusion, mean))
    around = np.linspace(0, 2 * np.pi, 30)
    ellipses = places[:, None] + 9 * (factors @ [np.cos(around), np.sin(around)]).mT
    chart.add_collection(PolyCollection(list(ellipses), fc="none", ec="white"), autolim=False)
    chart.plot(first, second, "o", color="white", mec="black", ms=9, clip_on=False, in_layout=False)

    torsions = np.radians([[first, second]])
    _draw_beads(picture, _beads(torsions)[0])
    picture.set_title(f"φ₁ = {first}° (blue bond)\nφ₂ = {second}° (orange bond)", size=10)

    best = _solve(temperature, _FINEST, "full")[1]
    title = f"compared with the full tensor on {_FINEST} bins"
    draw_rate_errors(errors, -1 / best, [(-1 / timescales, PURPLE)], title)
    figure.caption = "Timescales: " + ", ".join(f"{time:#.3g}" for time in timescales)


def pentane(
    *,
    first: int = 180,
    second: int = 60,
    temperature: int = 450,
    bins: int = 48,
    diffusion: str = "full",
) -> Panel:
    """Show pentane, its energy and diffusion tensor, and what a simpler D does to its timescales.

    Click or drag on the map to set both torsions, the angles of rotation about the inner bonds.

    Parameters
    ----------
    first, second : int
        The torsions in degrees, each from 0 to 360. The molecule is stretched at 180.
    temperature : int
        The temperature in K, from 250 to 600. A single bead keeps D = 1 Å² per unit of time.
    bins : int
        The number of cells along each torsion, from 18 to 96.
    diffusion : {"full", "diagonal", "constant"}
        Whether the model has the full diffusion tensor, its diagonal alone, or one constant D,
        which is the equilibrium mean of that diagonal.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> panel = widgets.pentane(bins=96)
    >>> panel.model.spectrum(3).timescales.round(2)
    array([2.75, 2.72])
    """
    return ClickablePanel(
        draw_pentane,
        first=slider("φ₁ (°)", first, 0, 360),
        second=slider("φ₂ (°)", second, 0, 360),
        temperature=slider("T (K)", temperature, 250, 600, 25),
        bins=slider("bins", bins, 18, _FINEST, 6),
        diffusion=choice("D", diffusion, ["full", "diagonal", "constant"]),
    )
