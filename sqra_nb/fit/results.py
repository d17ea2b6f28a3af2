"""`DiffusionFit`, a fitted D, and `LagScan`, a list of them for several lags."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..flux import DiffusionTensor
from ..inputs.checks import Array, whole_number
from .profile import Profile

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOT_POINTS = 200  # the number of positions at which a plot evaluates D


@dataclass(frozen=True, eq=False, repr=False)
class _FittedTensor(DiffusionTensor):
    """A tensor that gives the D along an axis by index, so that code works for any fit."""

    diagonal: tuple[Any, ...]

    def __getitem__(self, axis: int) -> Any:
        return self.diagonal[axis]


class DiffusionFit:
    """A fitted diffusion coefficient D, as `estimate_diffusion` returns it.

    Attributes
    ----------
    diffusion : tuple of float, tuple of callable, or DiffusionTensor
        D along each axis, in length²/time. The unit of length is the grid's, and the unit of time
        is the one in which `lag` was given: nm and ps give nm²/ps. Each entry is a number, unless
        D was allowed to vary with position (by the argument `knots` of `estimate_diffusion`); then
        it is a function ``D(x, y, …)``. If steps are correlated it is a `DiffusionTensor`, whose
        `matrix` is an array or a function, and whose index still gives the D along an axis. A
        `Model` takes any of these as its `diffusion`.
    errors : tuple of float, tuple of callable, ndarray or callable
        The standard error of each D, in the same form and unit; for a tensor, that of each entry,
        in the form of its `matrix`. If D is corrected for a memory so slow that lower frequencies
        call for another D, two standard errors reach out to that.
    lag : float
        The lag time at which the likelihood was maximised.
    doubts : tuple of str
        The text of each warning about this fit; empty if there is none.

    Examples
    --------
    A random walk with steps of variance 1 per unit of time has D = 1/2.

    >>> import numpy as np
    >>> import sqra_nb as sq
    >>> ring = sq.RectangularGrid((0, 40), bins=80, periodic=True)
    >>> model = sq.Model(ring, 0, kT=1, diffusion=1)
    >>> run = np.random.default_rng(0).normal(size=20_000).cumsum()
    >>> fit = sq.estimate_diffusion(model, run, lag=1, dt=1)
    >>> round(fit.diffusion[0], 1), fit.doubts
    (0.5, ())
    """

    def __init__(
        self, profile: Profile, names: list[str], visits: Array, lag: float, doubts: Sequence[str]
    ) -> None:
        """`visits` holds the weight of the transitions that start in each cell of the grid."""
        self._profile, self._names, self.lag, self.doubts = profile, names, lag, tuple(doubts)
        diagonal, matrix = profile.for_users(profile.values)
        self.diffusion: Any = diagonal if matrix is None else _FittedTensor(matrix, diagonal)
        diagonal, matrix = profile.for_users(profile.errors)
        self.errors: Any = diagonal if matrix is None else matrix
        centers = profile.basis.grid.centers
        self._most_visited = centers[visits.argmax()]
        # The geometric mean of D along each axis over the transitions, and its relative error.
        self._means = profile.diagonal(profile.functions(centers) @ visits / visits.sum())

    def plot(self, ax: Axes | None = None, axis: int = 0) -> Axes:
        """Draw the D of every axis against one coordinate, with a band of one standard error.

        The other coordinates are held at the centre of the cell that the data visit most often. Of
        a tensor, only the diagonal is drawn.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        axis : int, default 0
            The coordinate to plot against, counted from 0.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that hold the drawing.

        Examples
        --------
        >>> import numpy as np
        >>> import sqra_nb as sq
        >>> ring = sq.RectangularGrid((0, 40), bins=80, periodic=True)
        >>> model = sq.Model(ring, 0, kT=1, diffusion=1)
        >>> run = np.random.default_rng(0).normal(size=20_000).cumsum()
        >>> ax = sq.estimate_diffusion(model, run, lag=1, dt=1, knots=3).plot()
        """
        from ..figures.diffusion_fits import plot_profiles

        profile, axis = self._profile, whole_number(axis, "axis", 0)
        if axis >= len(self._names):
            raise ValueError(f"the model is {len(self._names)}-D; count axis from 0")
        # The points of a line along `axis`, through the most visited cell.
        line = np.tile(self._most_visited, (_PLOT_POINTS, 1))
        lower, upper = profile.basis.grid.bounds[axis]
        line[:, axis] = x = np.linspace(lower, upper, _PLOT_POINTS)
        return plot_profiles(ax, x, *profile.diagonal(profile.functions(line)), self._names, axis)

    def __repr__(self) -> str:
        values = ", ".join(f"{d:.3g} ± {d * error:.2g}" for d, error in np.transpose(self._means))
        kind = "profiles around " if self._profile.basis.size > 1 else ""
        correlated = "" if isinstance(self.diffusion, tuple) else "; correlated"
        return f"DiffusionFit({kind}{values}{correlated}; lag={self.lag:g})"


class LagScan:
    """The diffusion coefficient D fitted at several lag times, as `estimate_diffusion` returns it.

    Index or iterate over the scan to get the `DiffusionFit` of each lag.

    Attributes
    ----------
    lags : ndarray, shape (n_lags,)
        The lag times, in the order given.
    diffusion : ndarray, shape (n_lags, ndim)
        D at each lag and along each axis, in length²/time, with the grid's unit of length and the
        unit of time of `lags`. If D varies with position, this is its geometric mean, exp⟨ln D⟩,
        over the positions that the data visit. Of a tensor, this is the diagonal.
    errors : ndarray, shape (n_lags, ndim)
        The standard error of each entry of `diffusion`, in the same unit.

    Examples
    --------
    A random walk with steps of variance 1 per unit of time has D = 1/2 at every lag.

    >>> import numpy as np
    >>> import sqra_nb as sq
    >>> ring = sq.RectangularGrid((0, 40), bins=80, periodic=True)
    >>> model = sq.Model(ring, 0, kT=1, diffusion=1)
    >>> run = np.random.default_rng(0).normal(size=20_000).cumsum()
    >>> scan = sq.estimate_diffusion(model, run, lag=[1, 2, 4], dt=1)
    >>> scan.diffusion[:, 0].round(1)
    array([0.5, 0.5, 0.5])
    >>> scan[1].lag
    2.0
    """

    def __init__(self, fits: list[DiffusionFit]) -> None:
        self._fits = fits
        self.lags = np.array([fit.lag for fit in fits])
        self.diffusion = np.array([fit._means[0] for fit in fits])
        self.errors = self.diffusion * [fit._means[1] for fit in fits]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw D against the lag time. A hollow dot marks a fit that has a warning.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that hold the drawing.

        Examples
        --------
        >>> import numpy as np
        >>> import sqra_nb as sq
        >>> ring = sq.RectangularGrid((0, 40), bins=80, periodic=True)
        >>> model = sq.Model(ring, 0, kT=1, diffusion=1)
        >>> run = np.random.default_rng(0).normal(size=20_000).cumsum()
        >>> ax = sq.estimate_diffusion(model, run, lag=[1, 2, 4], dt=1).plot()
        """
        from ..figures.diffusion_fits import plot_against_lag

        trusted = np.array([not fit.doubts for fit in self])
        labels = [f"along {name}" for name in self[0]._names]
        errors = self.errors / self.diffusion
        return plot_against_lag(ax, self.lags, self.diffusion, errors, trusted, labels)

    def __len__(self) -> int:
        return len(self._fits)

    def __getitem__(self, index: int) -> DiffusionFit:
        return self._fits[index]

    def __iter__(self) -> Iterator[DiffusionFit]:
        return iter(self._fits)

    def __repr__(self) -> str:
        return "\n".join(f"{fit!r}  (doubtful)" if fit.doubts else repr(fit) for fit in self)
