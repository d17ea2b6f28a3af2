"""The panels of chapter 5, on what more bins and more dimensions cost.

The *benchmark* is the paper's test system: the periodic double well V = Σ (1 + cos 2x_k), which
`benchmark_point` solves and times for one setting. κ₁, κ₂ and κ₃ are its slowest non-zero
eigenvalues. *Bins* is the number of cells along each axis. A *scan* runs the benchmark for a series
of settings.
"""

import time
from functools import lru_cache
from typing import Any

import numpy as np

from ..figures.cached_figure import CachedFigure
from ..figures.spectra import draw_rate_errors
from ..figures.style import (
    GREY,
    METHOD_COLORS,
    PURPLE,
    SKY,
    label_axes,
    legend,
    log_scale,
    round_limit,
    subscript,
)
from ..panels.controls import choice, selection_slider, slider, switch
from ..panels.panel import Panel
from ..panels.remedies import finding_of
from ..studies import benchmark_point
from .sliders import sigma_slider

# The stages of the calculation that `benchmark_point` times, and the colour of each one's bar.
_STAGE_COLORS = {"geometry": GREY, "flux": SKY, "eigenproblem": PURPLE}
_MODE_COLORS = ("black", SKY, PURPLE)  # for κ₁, κ₂ and κ₃
# The results are cached, so moving a slider recomputes only the settings that are new.
_cached_benchmark = lru_cache(maxsize=4096)(benchmark_point)


def draw_bins_scan(sigma: float, bins: int, figure: CachedFigure) -> None:
    """Draw the errors of κ₁, κ₂ and κ₃ in one dimension, for 2 to 60 bins and for `bins` alone.

    The errors are relative to the values for 60 bins.
    """
    counts = range(2, 61)
    results = [_cached_benchmark(1, count, sigma=sigma) for count in counts]
    kappas = np.array([[result.get(f"kappa{n}", np.nan) for result in results] for n in (1, 2, 3)])
    errors = 100 * abs(kappas / kappas[:, -1:] - 1)
    limits = (0.1, round_limit(1.2 * np.nanmax(errors)))  # errors below 0.1 % are of no interest
    # Larger errors have longer tick labels, which need new axes with a wider margin.
    (curves, bars) = figure.arrange((1, 1), key=limits)
    # The scan starts at 2 bins. A grid of n < 4 cells has only n − 1 non-zero eigenvalues.
    selected = kappas[: bins - 1, bins - 2]
    draw_rate_errors(bars, kappas[:, -1], [(selected, GREY)], f"{bins} bins, compared with 60 bins")
    for bar, color in zip(bars.patches, _MODE_COLORS, strict=False):
        bar.set_color(color)
    for n, color in enumerate(_MODE_COLORS):
        curves.plot(counts, errors[n], ".-", color=color, label=subscript("κ", n + 1))
    curves.axhline(5, color=GREY, ls="--", label="5 %")
    curves.axvline(bins, color=GREY, alpha=0.3, lw=8)
    log_scale(curves, "xy")
    title = "errors for each number of bins"
    label_axes(curves, title, "bins", "size of the error (%)", xlim=(1.8, 66), ylim=limits)
    curves.set_xticks((2, 5, 10, 20, 60))
    legend(curves, columns=4)


def bins_scan(*, sigma: float = 2.2, bins: int = 5) -> Panel:
    """Show how the errors of the slowest eigenvalues of V = 1 + cos 2x shrink with more cells.

    Parameters
    ----------
    sigma : float
        The noise strength σ, from 0.8 to 3. It sets kT = D = σ²/2.
    bins : int
        The number of cells to highlight and to compare with 60 cells, from 2 to 60.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> widgets.bins_scan(bins=10)
    Panel(sigma, bins)
    """
    return Panel(draw_bins_scan, sigma=sigma_slider(sigma), bins=slider("bins", bins, 2, 60))


def _estimate_cost(cells: int, dimension: int, method: str, coupled: bool) -> tuple[float, float]:
    """Estimate the seconds and the megabytes that one run of the benchmark will take.

    The constants are rough costs per cell, in seconds and in megabytes, chosen to err on the high
    side. `coupled` says whether the potential has terms that involve two axes at once.
    """
    if method != "rectangular":
        # These methods use a Voronoi grid, whose cost per cell grows exponentially with the
        # dimension. The time for one dimension is neglected.
        seconds = cells * 4e-5 * 4.0**dimension if dimension > 1 else 0.0
        return seconds, cells * 3**dimension * 2e-4
    if not coupled:  # V is a sum of one term per axis, so each axis is solved by itself
        return cells * 2e-7, cells * 1e-4
    if dimension <= 2:
        return cells * 4e-5, cells * 2.5e-3
    return cells * 1.5e-5, cells * 4e-4


def _scan_dimensions(
    point: dict[str, Any], highest: int, seconds: float, megabytes: float, figure: CachedFigure
) -> tuple[dict[int, dict[str, float]], str]:
    """Run the benchmark at `point` for 1 to `highest` axes, and report each step to the figure.

    Returns the result of each dimension that has one, and remarks on why the others have none.
    """
    results: dict[int, dict[str, float]] = {}
    remarks = ""
    deadline = time.monotonic() + seconds
    expected = 0.0
    for ndim in range(1, highest + 1):
        cells = point["bins"] ** ndim
        duration, memory = _estimate_cost(cells, ndim, point["method"], bool(point["coupling"]))
        expected += duration
        if expected > seconds or memory > megabytes or (results and time.monotonic() > deadline):
            cost = f"{duration:,.1f} s and {memory:,.0f} MB"
            remarks += f" Stopped before {ndim}-D: its {cells:,} cells might take up to {cost}."
            break
        figure.report(f"Solving dimension {ndim} of {highest}, with {cells:,} cells")
        try:
            results[ndim] = _cached_benchmark(ndim, **point)
        except ValueError as error:
            if highest == 1:  # There would be nothing to draw.
                raise
            remarks += f" In {ndim}-D, {finding_of(error)}."
    return results, remarks


def draw_dimension_scan(
    sigma: float,
    bins: int,
    dimension: int,
    method: str,
    coupled: bool,
    seconds: float,
    megabytes: float,
    figure: CachedFigure,
) -> None:
    """Draw the benchmark's run time for 1 to `dimension` axes, and each stage's share of it.

    The scan stops early if the next dimension might exceed the budget of `seconds` or `megabytes`.
    """
    point = {"bins": bins, "method": method, "sigma": sigma, "coupling": 0.5 if coupled else 0.0}
    results, remarks = _scan_dimensions(point, dimension, seconds, megabytes, figure)
    stage_times = np.array([[row[stage] for row in results.values()] for stage in _STAGE_COLORS])
    totals = stage_times.sum(axis=0)
    dimensions = list(results)
    last = dimensions[-1]
    names = [f"{ndim}-D: {bins**ndim:,} cells" for ndim in dimensions]
    # The last name is the longest, and sets the margin. So a different one needs new axes.
    (times, shares) = figure.arrange((1, 1), key=names[-1], height=3.2)
    bars = times.barh(dimensions, totals, color=METHOD_COLORS[method])
    times.bar_label(bars, fmt=" {:.3f} s", fontsize=9)
    log_scale(times, "x")
    # The factor 10 leaves room for the number beside the longest bar.
    limits = (1e-4, round_limit(10 * np.nanmax(totals)))
    label_axes(times, "total time on this machine", "seconds", "", xlim=limits)
    start = 0
    for (stage, color), share in zip(
        _STAGE_COLORS.items(), 100 * stage_times / totals, strict=True
    ):
        shares.barh(dimensions, share, left=start, color=color, label=stage)
        start = start + share
    label_axes(shares, "where the time goes", "share of the time (%)", "", xlim=(0, 100))
    for ax in (times, shares):
        # The rows run from the top down, below a gap for the legend.
        ax.set(yticks=dimensions, ylim=(last + 0.5, 0.5 - 0.15 * last))
    times.set_yticklabels(names)
    legend(shares, "upper center", columns=3)
    slowest = results[last]["kappa1"]
    figure.caption = f"In {last}-D, the slowest eigenvalue is κ₁ = {slowest:.4g}.{remarks}"


def dimension_scan(
    *,
    sigma: float = 2.2,
    bins: int = 5,
    dimension: int = 7,
    method: str = "rectangular",
    seconds: float = 5,
    megabytes: float = 400,
    coupled: bool = True,
) -> Panel:
    """Show how long a double well on each axis takes to solve, against the dimension.

    The note under the picture gives the slowest eigenvalue κ₁ in the highest dimension reached.

    Parameters
    ----------
    sigma : float
        The noise strength σ, from 0.8 to 3. It sets kT = D = σ²/2.
    bins : int
        The number of cells along each axis, from 2 to 20.
    dimension : int
        The highest dimension to try, from 1 to 9.
    method : {"rectangular", "exact", "neighbors", "minimization"}
        The flux method, which turns the geometry of the cells into rates. All but "rectangular" use
        a Voronoi grid, as in the paper.
    seconds : float
        The time budget in seconds, from 1 to 60. The scan stops before it would exceed a budget.
    megabytes : float
        The memory budget in MB, from 50 to 800.
    coupled : bool
        Whether to add 0.5·Σ cos(x_k − x_{k+1}) to the potential V = Σ (1 + cos 2x_k), so that the
        axes cannot be solved one at a time.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> panel = widgets.dimension_scan(bins=4, dimension=2)
    >>> "Stopped" in panel.note.value  # 16 cells are well within the budget
    False
    """
    return Panel(
        draw_dimension_scan,
        sigma=sigma_slider(sigma),
        bins=slider("bins", bins, 2, 20),
        dimension=slider("dimension", dimension, 1, 9),
        method=choice("method", method, ("rectangular", "exact", "neighbors", "minimization")),
        coupled=switch("couple the axes", coupled),
        seconds=selection_slider("budget (s)", seconds, (1, 2, 5, 10, 30, 60)),
        megabytes=selection_slider("budget (MB)", megabytes, (50, 100, 200, 400, 800)),
    )
