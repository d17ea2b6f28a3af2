"""Draw the eigenvalues κ_n of a rate matrix, as rates −κ_n or as timescales −1/κ_n.

The first eigenvalue κ₀ is zero, and κ₁ belongs to the slowest mode. A mode is an eigenvector, and
decays as exp(κ_n·t). The rates in this file are these decay rates, not the hopping rates Q_ij. `ax`
is the matplotlib axes (one plot within a figure) to draw in. A "row" is one horizontal line of that
plot, which shows one mode.
"""

import numpy as np
from matplotlib.axes import Axes

from ..inputs.checks import Array, error_size
from .style import (
    GREY,
    PURPLE,
    axes_or_new,
    label_axes,
    log_scale,
    plot_clipped_points,
    round_limit,
    subscript,
)

# The axis of relative errors reaches at least this many per cent, so that rounding errors are not
# magnified into long bars.
_MIN_ERROR_PERCENT = 0.1


def plot_spectrum(eigenvalues: Array, errors: Array, ax: Axes | None) -> Axes:
    """Draw the figure of `Spectrum.plot`: each eigenvalue against its index, with an error bar."""
    ax = axes_or_new(ax)
    ax.errorbar(np.arange(len(eigenvalues)), eigenvalues, errors, fmt="o", color="black")
    ax.set(xlabel="index n", ylabel="eigenvalue κₙ (1/time)")
    ax.locator_params(axis="x", integer=True)
    return ax


def _set_up_rows(
    ax: Axes, title: str, label: str, names: list[str], limits: tuple[float, float]
) -> Array:
    """Give `ax` one row per name, from the top down. Return the y of each row."""
    rows = np.arange(len(names))
    label_axes(ax, title, label, "", xlim=limits, ylim=(len(names) - 0.4, -0.6))
    # Setting ticks is slow, so skip it if `ax` already has these labels.
    if ax.yaxis.get_major_formatter().format_ticks(list(rows)) != names:
        ax.set_yticks(rows, names)
    return rows


def draw_rate_errors(
    ax: Axes, reference: Array, series: list[tuple[Array, str]], title: str
) -> None:
    """Draw the relative errors of eigenvalues as labelled bars, in one row per mode.

    `reference` holds the true κ₁, κ₂, …. Each entry of `series` is a pair (eigenvalues from κ₁ on,
    colour). A bar to the right of zero is a rate that is too fast.
    """
    percents = [100 * (values / reference[: len(values)] - 1) for values, _ in series]
    largest = max(_MIN_ERROR_PERCENT, *np.abs(np.concatenate(percents)))
    limit = round_limit(largest)
    names = [subscript("κ", n + 1) for n in range(len(reference))]
    label = "error of the rate (%):  ← too slow, too fast →"
    rows = _set_up_rows(ax, title, label, names, (-limit, limit))
    # Few ticks, and none on the edges, so that their labels fit under a narrow plot too.
    ax.locator_params("x", nbins=4, prune="both")
    ax.axvline(0, color=GREY, lw=1)
    # The bars of all series share 80 % of a row's height.
    thickness = 0.8 / len(series)
    for index, (errors, (_, color)) in enumerate(zip(percents, series, strict=True)):
        places = rows[: len(errors)] - 0.4 + (index + 0.5) * thickness
        ax.barh(places, errors, 0.9 * thickness, color=color)
        # Each number stands on the empty side of the zero line, where no bar can hide it.
        for place, error in zip(places, errors, strict=True):
            text = f"  {error:+,.1f} %  ".replace("-", "−") if round(error, 1) else "  0.0 %  "
            ax.text(0, place, text, ha="right" if error > 0 else "left", va="center", fontsize=9)


def draw_timescales(ax: Axes, times: Array, errors: Array) -> None:
    """Draw one row per mode, with its timescale as a labelled dot and its grid error as a bar.

    The grid error is how far a timescale may be from its limit for infinitely small cells. `errors`
    holds it as ln(rate on the grid / true rate), or NaN where there is no estimate.
    """
    limits = _timescale_limits(times)
    names = [f"mode {n + 1}" for n in range(len(times))]
    log_scale(ax, "x")
    rows = _set_up_rows(ax, "", "timescale", names, limits)
    # An axis of under three decades gets ticks at 2 and 5 times each power of ten, too.
    ax.locator_params("x", subs=(1, 2, 5) if limits[1] < 1e3 * limits[0] else (1,))
    # The estimates mean nothing beyond a factor of two, so the bars end there.
    spread = np.exp(np.abs(np.nan_to_num(errors)).clip(max=np.log(2)))
    starts, ends = times / spread, times * spread
    ax.hlines(rows, starts, ends, color=PURPLE, lw=4, zorder=1)
    plot_clipped_points(ax, times, rows, "black", along="x", ms=5)
    # Each label stands beside its bar. The longest needs two fifths of the axis, so a label must
    # not begin beyond `right`, or end before `left`.
    left, right = np.geomspace(*limits, 6)[2:4]
    for row, time in enumerate(times):
        x, side = (
            (max(starts[row], left), "right") if time > right else (min(ends[row], right), "left")
        )
        label = f"   {time:.4g} (grid error: {error_size(errors[row])})   "
        ax.text(x, row, label, ha=side, va="center", fontsize=9)


def _timescale_limits(times: Array) -> tuple[float, float]:
    """Limits for a logarithmic time axis: round numbers just outside the range of `times`."""
    # The factor 1.2 keeps the dots off the edges. Floats end soon after 1e307.
    low = 1 / round_limit(1.2 / times.min())
    high = round_limit(1.2 * min(times.max(), 1e306))
    # Stop just short of the upper number: a tick on the very edge would have its label cut off.
    return low, 0.99 * high


def format_eigenvalues(eigenvalues: Array) -> str:
    """The text "κ₁ = …, κ₂ = …" for a caption. The first eigenvalue, κ₀ = 0, is left out."""
    values = enumerate(eigenvalues[1:], start=1)
    return ", ".join(f"{subscript('κ', n)} = {value:.4g}" for n, value in values)
