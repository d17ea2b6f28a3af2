"""Describe a position-dependent diffusion coefficient D, a "profile", by a few parameters.

Each axis has its own D. Its logarithm is a constant plus one smooth curve for each coordinate on
which D may depend. A curve is defined by its values at a few evenly spaced points, its "knots".
Fitting ln D keeps D positive. ln D is a linear combination of fixed "basis functions", whose
coefficients are the parameters: ln D(x) = basis(x) @ parameters.

The parameters have a prior: a Gaussian distribution that is assumed for them before seeing the
data, and by which the fit multiplies the probability of the data. The prior is stored as its
precision matrix, the inverse of its covariance matrix.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ..flux import DiffusionTensor
from ..grids import RectangularGrid
from ..grids.subsets import bins_of
from ..inputs.checks import Array
from ..surfaces.interpolation import as_points, interpolate_linearly
from .correlations import diffusion_from

# The standard deviations of the Gaussian prior on ln D. Both are so wide that the prior matters
# only where there are no data, and there it keeps the fit finite.
_PRIOR_STD_OF_CONSTANT = 3.0  # for the constant term, around a guess from mean square displacements
_PRIOR_STD_OF_RISE = 1.0  # for the change in ln D from one knot to the next
_DIFFERENCE_STEP = 1e-6  # the change of the parameters, in standard errors, for a derivative


def _curve(fractions: Array, knots: int, periodic: bool) -> Array:
    """The basis functions (columns) of a smooth curve, at these fractions of its length (rows).

    The parameters are the rises of the curve from each knot to the next. On a periodic axis the
    curve is a Fourier series, which treats all positions alike. Otherwise it is a natural cubic
    spline: cubic polynomials that join smoothly at the knots, with a second derivative of zero at
    the first and the last knot. Beyond those two the curve is constant.
    """
    from scipy.interpolate import CubicSpline

    # Column k holds the values at the knots for a unit rise from knot k to knot k + 1.
    # Subtracting each column's mean leaves the overall level to the constant term of ln D.
    at_knots = np.tri(knots, knots - 1, -1)
    at_knots -= at_knots.mean(axis=0)
    if periodic:
        # Trigonometric interpolation: sum the discrete Fourier series of the knot values.
        waves = np.exp(2j * np.pi * np.outer(fractions, np.fft.fftfreq(knots, 1 / knots)))
        return (waves @ np.fft.fft(at_knots, axis=0)).real / knots
    return CubicSpline(np.linspace(0, 1, knots), at_knots, bc_type="natural")(fractions.clip(0, 1))


class Basis:
    """The basis functions, of which ln D is a linear combination. The first is the constant 1.

    On a periodic axis the knots go round the whole period. On any other axis they span the cells
    in the mask `covered`. `size` is the number of functions, and `precision` is the precision
    matrix of the prior on their coefficients.
    """

    def __init__(self, grid: RectangularGrid, knots: Sequence[int], covered: Array) -> None:
        self.grid, self.knots = grid, tuple(knots)
        self._spans = {}  # the ends of the curve, for each axis that has knots
        precisions = []
        for axis in np.flatnonzero(np.greater(knots, 1)).tolist():
            bins, periodic = bins_of(grid, np.flatnonzero(covered), axis), grid.periodic[axis]
            self._spans[axis] = grid.edges[axis][
                [0, -1] if periodic else [bins.min(), bins.max() + 1]
            ]
            # On a periodic axis, the rise from the last knot back to the first is minus the sum of
            # the other rises. Its prior puts the square of that sum into the Gaussian's exponent,
            # which adds 1 to every entry of the identity matrix here.
            precisions.append((np.eye(knots[axis] - 1) + periodic) / _PRIOR_STD_OF_RISE**2)
        self.precision = linalg.block_diag(_PRIOR_STD_OF_CONSTANT**-2, *precisions)
        self.size = len(self.precision)

    def __call__(self, points: Array) -> Array:
        """Evaluate every function at `points` of shape (n, ndim), giving the shape (size, n)."""
        curves = (
            _curve(
                (points[:, axis] - low) / (high - low), self.knots[axis], self.grid.periodic[axis]
            )
            for axis, (low, high) in self._spans.items()
        )
        return np.column_stack([np.ones(len(points)), *curves]).T


@dataclass(frozen=True, repr=False, eq=False)
class _Field:
    """A fitted D or its error as a function of the coordinates: along one axis, or as a tensor."""

    evaluate: Callable[[Array], Array]
    ndim: int
    entry: Any  # the index that picks it from the results of `evaluate`

    def __call__(self, *coordinates: ArrayLike) -> Array:
        points, shape = as_points(coordinates, self.ndim)
        values = self.evaluate(points)[self.entry]
        return values.reshape(shape + values.shape[1:])

    def __repr__(self) -> str:
        return "<function of position>"


@dataclass(frozen=True, repr=False, eq=False)
class Profile:
    """The fitted D, with its errors.

    `parameters` has a row for each axis, then for a tensor one for each pair of axes, and a column
    for each basis function. `deviations` holds independent changes of them, each by one standard
    error. `barrier_weights` are further basis functions, tabulated on the grid: each is near 1
    around one barrier, and they add up to 1.
    """

    basis: Basis
    parameters: Array
    deviations: Array
    barrier_weights: tuple[Array, ...] = ()

    def functions(self, points: Array) -> Array:
        """The value of each basis function (row) at each point (column)."""
        weights = interpolate_linearly(self.basis.grid, self.barrier_weights, points)
        return np.vstack([self.basis(points), *weights])

    def values(self, points: Array) -> Array:
        """D at these points, with shape (points, ndim), or (points, ndim, ndim) for a tensor."""
        return diffusion_from(self.parameters @ self.functions(points), self.basis.grid.ndim)

    def errors(self, points: Array) -> Array:
        """The standard errors of `values`, to first order."""
        functions, values = self.functions(points), self.values(points)
        nudged = self.parameters + _DIFFERENCE_STEP * self.deviations
        changes = (diffusion_from(each @ functions, points.shape[1]) - values for each in nudged)
        return np.sqrt(sum(change**2 for change in changes)) / _DIFFERENCE_STEP

    def diagonal(self, functions: Array) -> tuple[Array, Array]:
        """D along each axis (row) and its relative error, where the basis has these values."""
        ndim = self.basis.grid.ndim
        errors = linalg.norm(self.deviations[:, :ndim] @ functions, axis=0)
        return np.exp(self.parameters[:ndim] @ functions), errors

    def for_users(self, evaluate: Callable[[Array], Array]) -> tuple[tuple[Any, ...], Any]:
        """`values` or `errors`, along each axis and as a matrix, which is None if D is diagonal.

        They are numbers if D is constant, and otherwise functions.
        """
        ndim = self.basis.grid.ndim
        is_tensor = len(self.parameters) > ndim
        entries = [np.s_[:, axis, axis] if is_tensor else np.s_[:, axis] for axis in range(ndim)]
        fields: list[Any] = [_Field(evaluate, ndim, entry) for entry in [*entries, ...]]
        if self.basis.size == 1 and len(self.barrier_weights) < 2:
            fields = [field(*np.zeros(ndim)) for field in fields]
            fields[:ndim] = map(float, fields[:ndim])
        return tuple(fields[:ndim]), fields[-1] if is_tensor else None

    def scaled(self, weights: Array, log_factors: Array, errors: Array) -> "Profile":
        """Multiply D by a factor around each barrier. `errors` are those of their logarithms."""
        is_diagonal = np.arange(len(self.parameters)) < self.basis.grid.ndim
        parameters = np.c_[self.parameters, np.outer(is_diagonal, log_factors)]
        of_factors = np.zeros((len(errors), *parameters.shape))
        of_factors[:, is_diagonal, self.basis.size :] = np.diag(errors)[:, None]
        of_shape = np.pad(self.deviations, [(0, 0), (0, 0), (0, len(errors))])
        return Profile(self.basis, parameters, np.r_[of_shape, of_factors], tuple(weights))


def for_a_model(values: Array) -> tuple[Array, ...] | DiffusionTensor:
    """D in all cells of the grid, as `Model` takes it."""
    return tuple(values.T) if values.ndim == 2 else DiffusionTensor(values)
