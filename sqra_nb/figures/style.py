"""Colours, and helpers for labels, scales and markers, that give all figures one style.

Panels redraw while a slider moves, so the helpers avoid the slow features of matplotlib. `ax` is a
matplotlib axes: one plot within a figure, with its own x axis and y axis.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator
from numpy.typing import ArrayLike

# The colour of each flux method, from the Okabe–Ito palette, which suits colour-blind readers.
METHOD_COLORS = {
    "exact": "#009E73",
    "rectangular": "#000000",
    "hexagonal": "#E69F00",
    "neighbors": "#0072B2",
    "minimization": "#D55E00",
}
GREY = "#888888"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
# Keywords for `ax.text` that centre a label on a white box, so that it is legible on a colour map.
MAP_LABEL_STYLE: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "bbox": {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.8},
}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def subscript(symbol: str, index: int) -> str:
    """The symbol with a Unicode subscript, such as κ₁, which draws faster than typeset maths."""
    return symbol + str(index).translate(_SUBSCRIPTS)


def log_scale(ax: Axes, which: str) -> None:
    """Make the x axis, the y axis or both logarithmic, as `which` is "x", "y" or "xy".

    Tick labels are plain numbers and there are no minor ticks, because the defaults draw slowly.
    """
    for name in which:
        axis = ax.xaxis if name == "x" else ax.yaxis
        if axis.get_scale() != "log":
            ax.set(**{f"{name}scale": "log"})
            axis.set_minor_locator(NullLocator())
            axis.set_major_formatter(FuncFormatter(lambda v, _: f"{v:g}".replace("e-", "e−")))


def round_limit(value: float) -> float:
    """The first number in the series …, 0.5, 1, 2, 5, 10, … that is not below `value` (> 0).

    As an axis limit, it holds still during small moves of a slider, and the data always reach at
    least 40 % of the way to it.
    """
    candidates = 10 ** np.floor(np.log10(value)) * np.array([1, 2, 5, 10])
    return float(candidates[candidates >= value][0])


def set_fixed_title(ax: Axes, title: str) -> None:
    """Set the title at a fixed height, which saves matplotlib measuring the ticks to place it."""
    ax.set_title(title, fontsize=10, y=1, parse_math=False)


def label_axes(ax: Axes, title: str, xlabel: str, ylabel: str, **settings: Any) -> None:
    """Set the title and both axis labels, and pass any other `settings` to `ax.set`.

    The text may come from a user's file, so dollar signs in it are never typeset as mathematics.
    """
    set_fixed_title(ax, title)
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    ax.set(**settings)


def hide_frame(ax: Axes, **settings: Any) -> None:
    """Remove the frame and the ticks, for a picture of an object. `settings` go to `ax.set`."""
    ax.set(xticks=[], yticks=[], **settings)
    ax.spines[:].set_visible(False)


def legend(ax: Axes, where: Any = "upper right", columns: int = 1) -> None:
    """Add a small legend at a fixed location, so that it does not jump while a slider moves."""
    ax.legend(loc=where, ncols=columns, fontsize=8, framealpha=0.9)


def plot_clipped_points(
    ax: Axes, x: ArrayLike, y: ArrayLike, color: str, along: str = "y", **style: Any
) -> None:
    """Draw the points (x, y) as dots, and points beyond the axis limits as triangles on the edge.

    Only the limits of the axis `along` ("x" or "y") are checked. Set them before calling this.
    """
    points = np.array(np.broadcast_arrays(np.atleast_1d(x), y), dtype=float)
    values = points["xy".index(along)]
    low, high = getattr(ax, f"get_{along}lim")()
    inside = (values >= low) & (values <= high)
    outside = [values < low, values > high]
    # `values` is a view of `points`, so clipping it moves the outlying points onto the edge.
    np.clip(values, low, high, out=values)
    ax.plot(*points[:, inside], "o", color=color, **style)
    for beyond, marker in zip(outside, "v^" if along == "y" else "<>", strict=True):
        if beyond.any():
            ax.plot(*points[:, beyond], marker, color=color, clip_on=False)


def axes_or_new(ax: Axes | None) -> Axes:
    """Return `ax`, or if that is None, the matplotlib axes of a new figure.

    The figure is made with pyplot, so that a notebook shows it.
    """
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return ax
