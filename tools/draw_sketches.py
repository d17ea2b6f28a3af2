"""Draw the course's still diagrams into `sqra_nb/data/sketches`, where `sketch` finds them.

As in chapter 1, cell i has the centre x_i and the volume 𝒱_i. The face between cells i and j has
the area S_ij, and h_ij is the distance between their centres. The unexplained pairs of numbers in
this module are only the positions of labels and shapes in the drawings.
"""

import math
from collections.abc import Callable
from itertools import combinations, product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from sqra_nb.course.ch10_internal import project_globe
from sqra_nb.figures.style import GREY, METHOD_COLORS, SKY, label_axes, legend
from sqra_nb.grids import Grid, VoronoiGrid
from sqra_nb.grids.base import tiles_of
from sqra_nb.inputs.checks import Array
from sqra_nb.panels.setups import CIRCLE, GRID_KINDS, panel_grid
from sqra_nb.potentials import double_well

_BLUE = METHOD_COLORS["neighbors"]
_RED = METHOD_COLORS["minimization"]
_SHADES = ("#D6EAF8", "#A9D3EE")  # a lighter and a darker blue, to fill cells with
# The centres of an example Voronoi cell at the origin, and of its five neighbours.
_EXAMPLE_CENTERS = [(0, 0), (2.2, 0.3), (0.6, 1.7), (-1.6, 1.5), (-1.7, -0.9), (0.8, -2.1)]


def _label(ax: Axes, place: ArrayLike, text: str, color: str = "black") -> None:
    """Write centred text at a point, in the size that all sketches use."""
    x, y = np.asarray(place)
    ax.text(x, y, text, color=color, fontsize=12, ha="center", va="center")


def _arrow(ax: Axes, start: Any, end: Any, color: str = "black", style: str = "->") -> None:
    """Draw an arrow that reaches exactly from the point `start` to the point `end`."""
    look = {"arrowstyle": style, "color": color, "lw": 1.5, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", tuple(end), tuple(start), arrowprops=look)


def _draw_outlines(ax: Axes, grid: Grid, title: str) -> None:
    """Draw the outline and the centre of each cell of a 2-D grid, without coordinate axes."""
    for polygon in tiles_of(grid).polygons:
        ax.fill(*polygon.T, fill=False, ec=GREY)
    ax.plot(*grid.centers.T, "ko", ms=4)
    ax.set(title=title, aspect="equal")
    ax.axis("off")


def _example_cell(*more: tuple[float, float]) -> tuple[Grid, Array]:
    """Return the example Voronoi grid, and the end points of the faces of its central cell 0.

    `more` are the centres of further neighbours. The end points have the shape (faces, 2 ends,
    2 coordinates), and the faces are in the order of the neighbours.
    """
    grid = VoronoiGrid([*_EXAMPLE_CENTERS, *more], [(-2.3, 3), (-2.4, 2.2)])
    corners = tiles_of(grid).polygons[0]
    # The face towards the neighbour at p ends in the two corners that are as far from p as from the
    # origin. Squaring |corner − p| = |corner| gives corner·p = p·p/2, so take the two corners that
    # come closest to satisfying that.
    ends = [corners[np.argsort(abs(corners @ p - p @ p / 2))[:2]] for p in grid.centers[1:]]
    return grid, np.array(ends)


def _sketch_face(figure: Figure) -> None:
    """Draw a cell with its outward normals, and one face with its area S_ij and distance h_ij."""
    left, right = figure.subplots(1, 2)
    grid, faces = _example_cell()
    for ax, title in ((left, "a cell and its neighbours"), (right, "one face")):
        _draw_outlines(ax, grid, title)
        ax.fill(*tiles_of(grid).polygons[0].T, color=_SHADES[0], zorder=0)
        _label(ax, (-0.28, 0.05), "$x_i$")
    for ends, point in zip(faces, grid.centers[1:], strict=True):
        middle = ends.mean(axis=0)
        _arrow(left, middle, middle + 0.55 * point / np.linalg.norm(point), _BLUE)
    _label(left, (0.2, -0.5), r"volume $\mathcal{V}_i$")
    _label(left, (2.05, -0.4), r"normal $\hat n$", _BLUE)

    other = grid.centers[1]
    # These two short vectors span the right-angle sign between the face and the line of centres.
    along = 0.16 * other / np.linalg.norm(other)
    across = np.array([-along[1], along[0]])
    right.plot(*faces[0].T, color=_RED, lw=4)
    _arrow(right, (0, 0), other, style="<->")
    right.plot(*(other / 2 + np.array([along, along + across, across])).T, "k", lw=1)
    _label(right, (2.5, 0.3), "$x_j$")
    _label(right, (0.55, 0.35), "$h_{ij}$")
    _label(right, (1.9, -0.5), "area $S_{ij}$", _RED)


def _sketch_means(figure: Figure) -> None:
    """Show why the density on a face is the geometric mean of the densities at the two centres."""
    energy, density = figure.subplots(1, 2)
    x = np.linspace(0.4, 1.6)  # the centres are at 0.5 and 1.5, and the face is at 1
    step = 2.0  # the energy rises by 2 kT per cell
    u = step * (x - 0.5)
    at_centres = np.array([0, step])
    energy.plot(x, u, color=GREY)
    energy.plot((0.5, 1.5), at_centres, "ko", label="at the centres")
    energy.plot(1, step / 2, "o", color=_BLUE, label="their mean")
    density.plot(x, np.exp(-u), color=GREY)
    density.plot((0.5, 1.5), np.exp(-at_centres), "ko:")
    density.plot(1, np.exp(-at_centres).mean(), "s", color=_RED, label="arithmetic mean")
    density.plot(1, math.exp(-step / 2), "o", color=_BLUE, label="geometric mean")
    label_axes(energy, "the energy is nearly linear", "position", "u = V/kT")
    label_axes(density, "the density is curved", "position", "exp(−u)", ylim=(0, 1.25))
    for ax, where in ((energy, "upper left"), (density, "upper right")):
        ax.axvline(1, color=GREY, lw=1, ls="--")
        ax.set_xticks((0.5, 1, 1.5), ("centre $i$", "face", "centre $j$"))
        ax.legend(loc=where)


def _sketch_grids(figure: Figure) -> None:
    """Draw a small example of each kind of grid that the panels offer."""
    for ax, kind in zip(figure.subplots(1, len(GRID_KINDS)), GRID_KINDS, strict=True):
        panel_grid(kind, 5, (CIRCLE, CIRCLE), False).plot(ax)
        ax.set(title=kind, xlabel="", ylabel="", xticks=[], yticks=[])


def _draw_triangle_fan(ax: Axes, faces: Array, title: str, base: str, height: str) -> None:
    """Split a cell into triangles, one from its centre at the origin to each face.

    `faces` holds the two end points of each face. The first triangle gets the labels `base` and
    `height`.
    """
    for n, ends in enumerate(faces):
        ax.fill(*np.vstack([ends, (0, 0)]).T, fc=(SKY, 0.55 if n == 0 else 0.2), ec=_BLUE, lw=0.8)
    edge = faces[0, 1] - faces[0, 0]
    # `foot` is the point on the line of the first face that is nearest to the origin. The centre of
    # the neighbouring cell lies twice as far out.
    foot = faces[0, 0] - edge * (faces[0, 0] @ edge) / (edge @ edge)
    ax.plot(*faces[0].T, color=_RED, lw=4)
    ax.plot(*np.array([(0, 0), 2 * foot]).T, "ko:", ms=4, lw=1)
    _arrow(ax, (0, 0), foot, style="<->")
    _label(ax, 0.7 * foot - (0, 0.2), height)
    _label(ax, 1.3 * foot - (0, 0.4), base, _RED)
    ax.set(title=title, aspect="equal")
    ax.axis("off")


def _regular_faces(count: int) -> Array:
    """The end points of the faces of a regular polygon with `count` faces, the first at x = 1."""
    angles = math.pi / count * (2 * np.arange(count)[:, None] + (-1, 1))
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1) / math.cos(math.pi / count)


def _sketch_triangles(figure: Figure) -> None:
    """Draw a square and a hexagon, each split into triangles of base S and height h/2."""
    square, hexagon = figure.subplots(1, 2, sharex=True, sharey=True)
    _draw_triangle_fan(square, _regular_faces(4), "a square: four triangles", "$S$", "$h/2$")
    _draw_triangle_fan(hexagon, _regular_faces(6), "a hexagon: six triangles", "$S$", "$h/2$")


def _draw_cube(ax: Axes) -> None:
    """Draw a cube and the pyramid from its centre to one face, seen from the front and above."""
    view = np.array([(1, 0), (0.45, 0.3), (0, 1)])  # an oblique projection from 3-D to the page
    corners = np.array(list(product((-1, 1), repeat=3)))
    for one, other in combinations(corners, 2):
        if abs(one - other).sum() == 2:  # corners that differ in one coordinate share an edge
            ax.plot(*(np.array([one, other]) @ view).T, color=GREY, lw=1)
    base = np.array([(1, -1, -1), (1, 1, -1), (1, 1, 1), (1, -1, 1)]) @ view
    for ends in zip(base, np.roll(base, 1, axis=0), strict=True):
        ax.fill(*np.array([*ends, (0, 0)]).T, fc=(SKY, 0.3), ec=_BLUE, lw=0.8)
    ax.fill(*base.T, fill=False, ec=_RED, lw=3)
    ax.plot((0, 2), (0, 0), "ko:", ms=4, lw=1)
    _arrow(ax, (0, 0), (1, 0), style="<->")
    _label(ax, (1.75, -0.45), "$S$", _RED)
    ax.set(title="one pyramid of a cube", aspect="equal")
    ax.axis("off")


def _sketch_pyramids(figure: Figure) -> None:
    """Show how a cell splits into pyramids (triangles in 2-D), one from its centre to each face.

    The drawings are one pyramid of a cube, the triangles of a Voronoi cell, and the same triangles
    if all faces had the same length, as the method "neighbors" of chapter 2 assumes.
    """
    cube, true, assumed = figure.subplots(1, 3, sharey=True)
    _draw_cube(cube)
    grid, faces = _example_cell((-2.2, 0.25))  # one more neighbour, with a small face
    # Each face lies halfway to a neighbour, at right angles to the line between the centres.
    feet = grid.centers[1:] / 2
    heights = np.linalg.norm(feet, axis=1)
    tangents = feet[:, ::-1] * (-1, 1) / heights[:, None]
    # Give all triangles one base length, chosen so that they still add up to the cell's volume.
    base = grid.volumes[0] / (heights.sum() / 2)
    equal_faces = feet[:, None] + base / 2 * tangents[:, None] * np.array([[-1], [1]])
    _draw_triangle_fan(true, faces, "a Voronoi cell in the plane", "$S_{ij}$", "$h_{ij}/2$")
    _draw_triangle_fan(assumed, equal_faces, "the same cell with equal faces", "$S$", "$h_{ij}/2$")


def _sketch_images(figure: Figure) -> None:
    """Show that the density of a particle diffusing between two walls is a sum of Gaussians.

    This is the method of images: each reflection at a wall acts like a particle that started at the
    mirror image of the true start.
    """
    ax = figure.subplots()
    # The walls are at 0 and 1. One Gaussian sits at the start, and one at each of its four
    # nearest mirror images.
    start = 0.25
    width = 0.3
    y = np.linspace(-1, 2, 301)
    places = np.array([start, -start, 2 - start, 2 + start, start - 2])
    gaussians = np.exp(-((y - places[:, None]) ** 2) / (2 * width**2)) / (width * math.tau**0.5)
    inside = (y >= 0) & (y <= 1)
    ax.axvspan(0, 1, color=_SHADES[0])
    ax.plot(y, gaussians[0], color=_BLUE, label="Gaussian around the start")
    mirrored = ax.plot(y, gaussians[1:].T, "--", color=_RED)
    mirrored[0].set_label("Gaussians around its mirror images")
    ax.plot(
        y[inside], gaussians.sum(axis=0)[inside], "k", lw=2.5, label="their sum, between the walls"
    )
    ax.scatter(places, 0 * places, c=[_BLUE, *[_RED] * 4], zorder=3)
    ax.vlines((0, 1), 0, 2.1, color="black", lw=3)
    ax.set_xticks((-start, 0, start, 1, 2 - start), ("$-x$", "0", "$x$", r"$\ell$", r"$2\ell - x$"))
    label_axes(ax, "", "end point y", "probability density", xlim=(-1, 2), ylim=(-0.08, 2.1))
    legend(ax)


def _sketch_shaved_barrier(figure: Figure) -> None:
    """Show that a coarse grid lowers a barrier whose top lies on the face between two centres."""
    ax = figure.subplots()
    x = np.linspace(-1.3, 1.3, 200)
    centres = 0.5 * np.arange(-2.5, 3)  # six cells of width 0.5, with a face at x = 0
    smooth, known = (double_well(points, barrier=10) for points in (x, centres))
    ax.plot(x, smooth, color=GREY, label="the true energy")
    ax.plot(centres, known, "ko:", label="at the centres")
    faces = centres[1:] - 0.25
    means = (known[1:] + known[:-1]) / 2
    ax.plot(faces, means, "s", color=_RED, label="on the faces: the mean of two centres")
    ax.vlines(faces, 0, 10, color=SKY, lw=0.8)
    _label(ax, (0, 10.9), "the grid misses the top of the barrier", _RED)
    _arrow(ax, (0, 10), (0, means[2] + 0.2), _RED)
    label_axes(ax, "", "x", "u = V/kT", ylim=(0, 12))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)


def _sketch_globe_cell(figure: Figure) -> None:
    """Draw three cells of equal Δθ and Δφ on a globe, to show that they narrow towards the pole."""
    ax = figure.subplots()
    tilt = math.radians(20)  # the north pole leans towards the viewer by this angle

    def project(theta: Any, phi: Any) -> Array:
        """Project points, given in degrees, onto the page. Points on the far side become NaN."""
        theta, phi = np.radians(np.broadcast_arrays(theta, phi))
        *place, towards_viewer = project_globe(theta, phi, tilt)
        return np.where(towards_viewer > 0, place, np.nan)

    around = np.linspace(-180, 180, 361)
    ax.plot(np.cos(np.radians(around)), np.sin(np.radians(around)), color=GREY)
    # Draw a meridian and a circle of latitude every 20°.
    for angle in range(-180, 180, 20):
        ax.plot(*project(around[180:], angle), *project(abs(angle), around), color=GREY, lw=0.4)
    # The labelled cell spans these ranges of φ and θ. The other two are shifted by ±40° in θ.
    across = np.linspace(0, 20)
    down = np.linspace(40, 60)
    for shift, shade in ((0, _SHADES[1]), (40, _SHADES[0]), (-40, _SHADES[0])):
        ax.fill(*np.c_[project(40 + shift, across), project(60 + shift, across[::-1])], color=shade)
    ax.plot(*project(60, across), color=_RED, lw=3, label="width sin θ Δφ")
    ax.plot(*project(down, 20), color=_BLUE, lw=3, label="height Δθ")
    ax.plot(*project(0, 0), "ko", ms=4, label="north pole, θ = 0")
    ax.set(aspect="equal", title="three cells with the same Δθ and Δφ")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    ax.axis("off")


# The drawing function of each sketch, and the sketch's height in inches. Never change a name:
# students' copies of the notebooks refer to the sketches by name.
SKETCHES: dict[str, tuple[Callable[[Figure], None], float]] = {
    "grids": (_sketch_grids, 2.6),
    "face": (_sketch_face, 3.8),
    "means": (_sketch_means, 2.8),
    "triangles": (_sketch_triangles, 3.2),
    "pyramids": (_sketch_pyramids, 3.2),
    "images": (_sketch_images, 2.8),
    "shaved barrier": (_sketch_shaved_barrier, 3.4),
    "globe cell": (_sketch_globe_cell, 3.6),
}


if __name__ == "__main__":
    folder = Path(__file__).parents[1] / "sqra_nb" / "data" / "sketches"
    for name, (draw, height) in SKETCHES.items():
        figure = Figure(figsize=(9.5, height), layout="constrained")
        draw(figure)
        # Twice the usual density keeps the picture sharp on any screen.
        figure.savefig(folder / f"{name.replace(' ', '_')}.png", dpi=200, bbox_inches="tight")
