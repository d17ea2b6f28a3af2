"""The course's colours, and its way to label, scale and mark axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator
from numpy.typing import ArrayLike

# From the Okabe–Ito palette, which stays distinct under colour blindness.
METHOD_COLORS = {
    "exact": "#009E73",
    "rectangular": "#000000",
    "hexagonal": "#E69F00",
    "neighbors": "#0072B2",
    "minimization": "#D55E00",
}
GREY, SKY, PURPLE = "#888888", "#56B4E9", "#CC79A7"
TAG: dict[str, Any] = {  # text that stays legible on a map
    "ha": "center",
    "va": "center",
    "bbox": {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.8},
}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def subscript(symbol: str, index: int) -> str:
    """κ₁ and the like, without the cost of typesetting mathematics."""
    return symbol + str(index).translate(_SUBSCRIPTS)


def log_scale(ax: Axes, which: str) -> None:
    """Logarithmic axes ("x", "y" or "xy") with plain labels and no minor ticks, which are slow."""
    for name in which:
        axis = ax.xaxis if name == "x" else ax.yaxis
        if axis.get_scale() != "log":
            ax.set(**{f"{name}scale": "log"})
            axis.set_minor_locator(NullLocator())
            axis.set_major_formatter(FuncFormatter(lambda v, _: f"{v:g}".replace("e-", "e−")))


def retitle(ax: Axes, title: str) -> None:
    """A title in a fixed place, which saves measuring the ticks for it."""
    ax.set_title(title, fontsize=10, y=1, parse_math=False)


def describe(ax: Axes, title: str, xlabel: str, ylabel: str, **settings: Any) -> None:
    """Label an axes. The words may be a user's, so they are never typeset as mathematics."""
    retitle(ax, title)
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    ax.set(**settings)


def legend(ax: Axes, where: Any = "upper right", columns: int = 1) -> None:
    """A small legend that stays in its place while a slider moves."""
    ax.legend(loc=where, ncols=columns, fontsize=8, framealpha=0.9)


def mark(ax: Axes, x: ArrayLike, y: ArrayLike, color: str, along: str = "y", **style: Any) -> None:
    """Dots, or triangles on the edge for values beyond the limits `along` x or y, which are set."""
    points = np.array(np.broadcast_arrays(np.atleast_1d(x), y), dtype=float)
    values, (low, high) = points["xy".index(along)], getattr(ax, f"get_{along}lim")()
    sides = [(values >= low) & (values <= high), values < low, values > high]
    np.clip(values, low, high, out=values)
    ax.plot(*points[:, sides[0]], "o", color=color, **style)
    for beyond, marker in zip(sides[1:], "v^" if along == "y" else "<>", strict=True):
        if beyond.any():
            ax.plot(*points[:, beyond], marker, color=color, clip_on=False)


def user_axes(ax: Axes | None) -> Axes:
    """For the `.plot` methods: the given axes, or new ones that pyplot will show."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return ax
