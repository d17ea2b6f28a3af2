"""The panels of chapter 4, on why a Taylor expansion gives the wrong hopping rate.

The *hopping rate* ω is the Q_ij between adjacent cells on a flat potential. Names in the code call
it `flux`, but it is in 1/time, unlike the speed Φ of chapter 1.

The *hopping probability* [exp(τQ)]_ij is the probability that a particle from cell i is in the
adjacent cell j after a time τ, the *lag time* or *lag*. The *linear term* of its Taylor series in τ
is τω. Free diffusion gives the same move the probability T_ij(τ), which is taken to be the Gaussian
density from centre to centre times the volume of a cell. Setting τω equal to T_ij(τ) gives the
*Taylor estimate* ω ≈ T_ij(τ)/τ. The *best lag* is the one at which this estimate is largest.

Lags are in units of h²/σ², for cells of width h. In these units the true ω = σ²/2h² is 0.5.
"""

import numpy as np
from scipy import special

from ..figures.cached_figure import CachedFigure
from ..figures.style import GREY, PURPLE, SKY, label_axes, legend, log_scale, round_limit
from ..flux.taylor import optimal_tau, taylor_flux
from ..panels.controls import slider
from ..panels.panel import Panel
from .ch00_tour import ring_model
from .sliders import lag_slider, sigma_slider


def draw_taylor_lag(tau: float, dimension: int, figure: CachedFigure) -> None:
    """Draw the ratio of the Taylor estimate to the true ω, and the two factors of that ratio.

    One factor is the error of keeping only the linear term of exp(τQ). The other is the error of
    replacing the hopping probability on the lattice by a Gaussian.
    """
    lags = np.union1d(np.geomspace(0.02, 30, 200), tau)
    selected = lags.searchsorted(tau)
    ratio = taylor_flux(lags, dimension) / 0.5
    # The exact hopping probability on an infinite lattice. ive(n, τ) = exp(−τ)·I_n(τ), with the
    # modified Bessel function I_n, is the probability that the hops along one axis add up to a move
    # by n cells. Reaching the neighbour takes n = 1 along one axis, and n = 0 along all others.
    lattice = special.ive(1, lags) * special.ive(0, lags) ** (dimension - 1)
    linear = lattice / (0.5 * lags)
    gaussian = ratio / linear
    (total, parts) = figure.arrange((1, 1))
    for ax, values, color, name in (
        (total, ratio, PURPLE, "R"),
        (parts, linear, SKY, "linear-term factor"),
        (parts, gaussian, "black", "Gaussian factor"),
    ):
        ax.plot(lags, values, "o-", markevery=[selected], color=color, label=name)
    title = f"Taylor estimate / true rate: R = {ratio[selected]:.3g}"
    label_axes(total, title, "lag time s = σ²τ/h²", "R", ylim=(0, 1.25))
    title = f"the two factors of R: {linear[selected]:.3g} × {gaussian[selected]:.3g}"
    # The extra height leaves room for the legend.
    top = np.ceil(gaussian.max() + 0.3)
    label_axes(parts, title, "lag time s = σ²τ/h²", "factor", ylim=(0, top))
    for ax in (total, parts):
        log_scale(ax, "x")
        ax.set_xlim(0.02, 30)
        ax.axhspan(0.9, 1.1, color=GREY, alpha=0.2, lw=0, label="within 10 % of 1")
    legend(parts)


def taylor_lag(*, tau: float = 0.25, dimension: int = 2) -> Panel:
    """Show the Taylor estimate of the hopping rate against the lag time, and its two errors.

    The hopping rate ω is the rate between adjacent cells on a flat potential. The estimate is T/τ,
    where T is the probability of diffusing to a given adjacent cell in the lag time τ. It errs by
    keeping only the linear term of the Taylor series of exp(τQ), and by taking a Gaussian for T.

    Parameters
    ----------
    tau : float
        The lag time τ in units of h²/σ², for cells of width h; from 0.03 to 20.
    dimension : int
        The number of axes of the lattice, from 1 to 9.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> panel = widgets.taylor_lag(tau=0.3, dimension=1)
    >>> panel.controls["tau"].value
    0.3
    """
    return Panel(
        draw_taylor_lag, tau=lag_slider(tau), dimension=slider("dimension", dimension, 1, 9)
    )


def draw_taylor_spectrum(dimension: int, sigma: float, figure: CachedFigure) -> None:
    """Draw the error of the Taylor estimate at its best lag in each dimension, and three rates.

    The system has a periodic double well along each axis. The rates −κ are those of the modes that
    vary along the first axis only. The axes are independent, so the true rates are those of one
    axis alone. A wrong hopping rate ω multiplies all of them by the same factor.
    """
    dimensions = np.arange(1, 13)
    ratios = taylor_flux(optimal_tau(dimensions), dimensions) / 0.5
    ratio = ratios[dimension - 1]
    rates = -ring_model(5, sigma).spectrum(4).eigenvalues[1:]
    (trend, spectrum) = figure.arrange((1, 1))
    colors = np.where(dimensions == dimension, PURPLE, "lightgrey")
    bars = trend.bar(dimensions, 100 * (ratios - 1), color=colors)
    trend.bar_label(bars, fmt="%+.0f", fontsize=9, padding=2)
    title = "error of the Taylor estimate at its best lag time"
    label_axes(trend, title, "dimension d", "error of ω (%)", ylim=(-70, 240), xticks=dimensions)
    modes = np.arange(1, 4)
    for shift, values, color, name in (
        (-0.2, rates, "black", "with the true ω"),
        (0.2, ratio * rates, PURPLE, "with the Taylor ω"),
    ):
        bars = spectrum.bar(modes + shift, values, 0.4, color=color, label=name)
        spectrum.bar_label(bars, fmt="%.3g", fontsize=9)
    # The factor 1.1 leaves room for the number on the tallest bar.
    top = round_limit(1.1 * rates.max() * max(ratio, 1))
    title = f"in {dimension}-D, every rate is multiplied by {ratio:.3f}"
    label_axes(spectrum, title, "mode along x", "rate −κ (1/time)", ylim=(0, top), xticks=modes)
    legend(spectrum, "upper left")


def taylor_spectrum(*, dimension: int = 4, sigma: float = 2.2) -> Panel:
    """Show the error of the best Taylor estimate in each dimension, and the eigenvalues it gives.

    The Taylor estimate of the rate between adjacent cells on a flat potential is T/τ, where T is
    the probability of diffusing to a given adjacent cell in the time τ. The best estimate is the
    largest one over all τ.

    The eigenvalues are those of V = Σ (1 + cos 2x_k), with five cells along each periodic axis.
    The picture shows the three slowest modes that vary along the first axis only.

    Parameters
    ----------
    dimension : int
        The number of axes, from 1 to 12.
    sigma : float
        The noise strength σ, from 0.8 to 3. It sets kT = D = σ²/2.

    Returns
    -------
    Panel
        The picture with its controls, which start at the given values.

    Examples
    --------
    >>> from sqra_nb import widgets
    >>> widgets.taylor_spectrum(dimension=1)
    Panel(dimension, sigma)
    """
    return Panel(
        draw_taylor_spectrum,
        dimension=slider("dimension", dimension, 1, 12),
        sigma=sigma_slider(sigma),
    )
