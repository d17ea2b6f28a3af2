"""The "minimization" method of chapter 3: one fitted rate ω for all faces of the grid.

On a flat potential, hopping at the rate ω between adjacent cells has the rate matrix −ωL. Here L is
the graph Laplacian: −1 for adjacent cells, and each cell's number of neighbours on the diagonal. So
a particle that starts in cell i is in the adjacent cell j after a time τ, the lag time, with the
probability [exp(−τωL)]_ij. Free diffusion (the Wiener process) gives that probability too, as
T_ij(τ). The method takes the ω at which the two agree. The paper calls this hopping rate the flux.

The matrix exponential is needed for many values of ω. So it is written as a Chebyshev series: a sum
of fixed polynomials P_n of the matrix, like a Taylor series but far shorter, in which only the
coefficients depend on ω. h̄ is the mean distance between adjacent centres.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, optimize, sparse

from ..grids import Grid
from ..grids.base import box_lengths, minimum_image
from ..inputs.checks import Array, one_of, positive_number
from .network import face_matrix

# Lag times in units of h̄²/D.
_DEFAULT_LAG = 2.0  # which is τ = 4h̄²/σ²
_MAX_LAG = 1e4  # the Chebyshev series grows with the lag, so longer ones are refused


class FluxFit:
    """Both sides of T_ij(τ) = [exp(−τωL)]_ij, each averaged over adjacent pairs of cells."""

    def __init__(self, grid: Grid, diffusion: float, kernel: str = "box") -> None:
        self.grid = grid
        self.diffusion = diffusion
        self.kernel = kernel
        faces = grid.faces
        n_cells = grid.n_cells
        adjacency = face_matrix(faces, np.ones(len(faces)), n_cells)
        if not adjacency.nnz:
            raise ValueError("the minimization method needs a pair of cells; use more cells")
        self.time_unit = float(faces.distances.mean()) ** 2 / diffusion  # h̄²/D
        degrees = adjacency.sum(axis=1)
        # The eigenvalues of L lie in [0, 2·half_width]. So those of `_step` = 1 − L/half_width lie
        # in [−1, 1], as a Chebyshev series needs.
        self._half_width = degrees.max()
        self._step = (adjacency + sparse.diags_array(self._half_width - degrees)) / self._half_width
        # Average over the pairs that start in any cell, or on a large grid in a random sample of
        # cells. Each start costs one vector over the whole grid.
        count = n_cells if n_cells <= 400 else min(128, max(4, 2_000_000 // n_cells))
        self._sources = np.random.default_rng(0).choice(n_cells, count, replace=False)
        self._pairs = adjacency[self._sources].tocoo()
        start = np.zeros((n_cells, count))
        start[self._sources, np.arange(count)] = 1
        self._terms = (self._step @ start, start)  # P₋₁ and P₀ of the Chebyshev recurrence
        self._moments: list[float] = []  # [P_n(step)]_ij averaged over the pairs, for n = 0, 1, …

    def _average(self, per_pair: Array) -> float:
        return float(np.average(per_pair, weights=self._pairs.data))

    def graph_probability(self, tau_flux: ArrayLike) -> Array:
        """[exp(−τωL)]_ij for each given product τω, from its Chebyshev series."""
        argument = np.asarray(tau_flux, dtype=float)[..., None] * self._half_width
        # The coefficients fall like exp(−n²/(2·argument)), and are negligible at n = 9·√argument.
        order = np.arange(int(9 * math.sqrt(argument.max())) + 12)
        while len(self._moments) < len(order):
            previous, current = self._terms
            self._moments.append(self._average(current[self._pairs.col, self._pairs.row]))
            self._terms = (current, 2 * (self._step @ current) - previous)
        # exp(−τωL) is the function exp(argument·(x − 1)) of the matrix `_step`. Since
        # P_n(cos θ) = cos nθ, a cosine transform of its values at x = cos θ gives the
        # coefficients. The first would need halving, but P₀ is the identity, which is 0 for i ≠ j.
        values = np.exp(argument * (np.cos(np.pi * (order + 0.5) / len(order)) - 1))
        return fft.dct(values) @ self._moments[: len(order)] / len(order)

    def wiener_probability(self, tau: float) -> float:
        """T_ij(τ): the density of free diffusion from centre to centre, times the mean volume."""
        grid = self.grid
        variance = 2 * self.diffusion * tau
        starts = grid.centers[self._sources[self._pairs.row]] - grid.bounds[:, 0]
        ends = grid.centers[self._pairs.col] - grid.bounds[:, 0]
        density = np.ones(len(starts))
        for x, y, length, wraps in zip(
            starts.T, ends.T, box_lengths(grid), grid.periodic, strict=True
        ):
            nearest = minimum_image(y - x, length, wraps)
            offsets = nearest[None]
            if self.kernel == "box":
                # The method of images: add the periodic copies of the start, or its reflections in
                # the walls, out to nine standard deviations.
                reach = int(9 * math.sqrt(variance) / length) + 2
                images = np.arange(-reach, reach + 1)[:, None] * length * (1 if wraps else 2)
                offsets = nearest + images if wraps else np.r_[nearest + images, x + y + images]
            gaussians = np.exp(-(offsets**2) / (2 * variance)) / math.sqrt(2 * math.pi * variance)
            density *= gaussians.sum(axis=0)
        return self._average(density) * float(grid.volumes.mean())

    def roots(self, tau: float) -> dict[str, float]:
        """The rates ω at which both sides agree, under the keys "rising" and "falling".

        As ω grows, [exp(−τωL)]_ij first rises and then falls, so there can be a root on each
        branch. On a grid of a few cells it only rises, and its one root stands under both keys.
        """
        target = self.wiener_probability(tau)
        # Tabulate up to 3 times the expected ω, or 30 times if the curve has not yet fallen.
        for reach in (3, 30):
            products = np.r_[0, np.geomspace(1e-3, reach * max(tau / self.time_unit, 1), 150)]
            curve = self.graph_probability(products)
            if curve[-1] < target < curve.max():
                break
        excess = curve - target
        roots = {}
        for left in np.flatnonzero((excess[:-1] < 0) != (excess[1:] < 0)):
            # Where the curve has levelled off, a change of sign may be mere rounding.
            if abs(excess[left] - excess[left + 1]) > 1e-10 * target:
                root = optimize.brentq(
                    lambda x: self.graph_probability(x) - target, *products[left : left + 2]
                )
                roots["rising" if excess[left] < 0 else "falling"] = root / tau
        if "rising" in roots and curve.max() <= curve[-1] * (1 + 1e-9):
            roots["falling"] = roots["rising"]
        return roots


@dataclass(frozen=True, kw_only=True)
class Minimization:
    """The "minimization" flux method with its options, to pass to `Model` as `method`.

    It fits one rate ω between adjacent cells, so that on a flat potential the probability of
    reaching a neighbour within a lag time is that of free diffusion.

    Parameters
    ----------
    tau : float, optional
        The lag time, in the unit of time of D. The default is 2h̄²/D = 4h̄²/σ², with h̄ the mean
        distance between adjacent centres.
    root : {"falling", "rising"}, default "falling"
        The probability first rises and then falls with ω, so the fit has two solutions. The one on
        the falling branch is near the true rate.
    kernel : {"box", "free"}, default "box"
        Whether the free diffusion feels the grid's walls and periodic ends, or is the plain
        Gaussian that the paper uses.

    References
    ----------
    L. Donati, M. Weber and B. G. Keller, "Markov models from the square root approximation of the
    Fokker–Planck equation: calculating the grid-dependent flux", arXiv:2010.03407.

    Examples
    --------
    >>> import sqra_nb as sq
    >>> grid = sq.RectangularGrid([(0, 20), (0, 20)], bins=20, periodic=True)
    >>> model = sq.Model(grid, 0, kT=1, diffusion=1, method=sq.Minimization(tau=10))
    >>> print(model.rate_matrix[0, 1].round(1))  # the true rate is D/h² = 1
    1.0
    """

    tau: float | None = None
    root: str = "falling"
    kernel: str = "box"

    def __post_init__(self) -> None:
        if self.tau is not None:
            positive_number(self.tau, "tau")
        one_of(self.root, "root", ("falling", "rising"))
        one_of(self.kernel, "kernel", ("box", "free"))

    def flux(self, grid: Grid, diffusion: float) -> float:
        """Fit the rate ω between adjacent cells on a flat potential.

        Parameters
        ----------
        grid : RectangularGrid, HexagonalGrid or VoronoiGrid
            The cells.
        diffusion : float
            The diffusion coefficient D, in length²/time.

        Returns
        -------
        float
            The rate, in 1/time. On equal boxes of width h the true value is D/h².

        Examples
        --------
        >>> import sqra_nb as sq
        >>> grid = sq.RectangularGrid([(0, 20), (0, 20)], bins=20, periodic=True)
        >>> round(sq.Minimization().flux(grid, diffusion=3))
        3
        """
        fit = FluxFit(grid, positive_number(diffusion, "diffusion"), self.kernel)
        tau = _DEFAULT_LAG * fit.time_unit if self.tau is None else self.tau
        roots = fit.roots(tau) if tau <= _MAX_LAG * fit.time_unit else {}
        if self.root in roots:
            return roots[self.root]
        # Look for a lag time that does have a root, to name it in the error.
        remedy = 'no tau from h²/8D to 32h²/D has such a root, so use more cells or method "exact"'
        for lag in (2, 4, 1, 8, 0.5, 16, 0.25, 32, 0.125):
            other = float(f"{lag * fit.time_unit:.3g}")
            if self.root in fit.roots(other):
                remedy = f"use method=Minimization(tau={other:g}), which has such a root"
                break
        raise ValueError(
            f"the minimization method finds no {self.root} root at tau = {tau:.3g} on {grid!r}: "
            f"no hopping rate there gives the transition probability of free diffusion; {remedy}"
        )
