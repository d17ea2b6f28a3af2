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
from ..inputs.checks import Array, as_floats
from ..surfaces.interpolation import interpolate_linearly
from .correlations import diffusion_from

# The standard deviations of the Gaussian prior on ln D. Both are so wide that the prior matters
# only where there are no data, and there it keeps the fit finite.
_PRIOR_STD_OF_CONSTANT = 3.0  # for the constant term, around a guess from mean square displacements
_PRIOR_STD_OF_RISE = 1.0  # for the change in ln D from one knot to the next
_DIFFERENCE_STEP = 1e-6  # the change of the parameters, in standard errors, for a derivative


class _Curve:
    """The basis functions of a smooth curve through evenly spaced knots along one coordinate.

    The parameters are the rises of the curve from each knot to the next. On a periodic axis the
    curve is a Fourier series, which treats all positions alike. Otherwise it is a natural cubic
    spline: cubic polynomials that join smoothly at the knots, with a second derivative of zero at
    the first and the last knot. Beyond those two the curve is constant.
    """

    def __init__(self, lower: float, upper: float, knots: int, periodic: bool) -> None:
        self._lower = lower
        self._length = upper - lower
        self._periodic = periodic
        # Column k holds the values at the knots for a unit rise from knot k to knot k + 1.
        # Subtracting each column's mean leaves the overall level to the constant term of ln D.
        knot_values = np.tri(knots, knots - 1, -1)
        self._knot_values = knot_values - knot_values.mean(axis=0)
        # On a periodic axis, the rise from the last knot back to the first is minus the sum of the
        # other rises. Its prior puts the square of that sum into the Gaussian's exponent, which
        # adds 1 to every entry of the identity matrix here.
        self.precision = (np.eye(knots - 1) + periodic) / _PRIOR_STD_OF_RISE**2

    def __call__(self, x: Array) -> Array:
        """Evaluate the basis functions at the positions x, with shape (len(x), knots − 1)."""
        from scipy.interpolate import CubicSpline

        fraction = (x - self._lower) / self._length
        knots = len(self._knot_values)
        if self._periodic:
            # Trigonometric interpolation: sum the discrete Fourier series of the knot values.
            waves = np.exp(2j * np.pi * np.outer(fraction, np.fft.fftfreq(knots, 1 / knots)))
            return (waves @ np.fft.fft(self._knot_values, axis=0)).real / knots
        spline = CubicSpline(np.linspace(0, 1, knots), self._knot_values, bc_type="natural")
        return spline(fraction.clip(0, 1))


class Basis:
    """The basis functions, of which ln D is a linear combination. The first is the constant 1.

    On a periodic axis the knots go round the whole period. On any other axis they span the cells
    in the mask `covered`. `size` is the number of functions, and `precision` is the precision
    matrix of the prior on their coefficients.
    """

    def __init__(self, grid: RectangularGrid, knots: Sequence[int], covered: Array) -> None:
        self.grid, self.knots = grid, tuple(knots)
        self._curves: dict[int, _Curve] = {}  # one for each axis that has knots
        bins = np.unravel_index(np.flatnonzero(covered), grid.shape)
        for axis, (count, edges) in enumerate(zip(knots, grid.edges, strict=True)):
            if count > 1:
                periodic = grid.periodic[axis]
                outer_edges = [0, -1] if periodic else [bins[axis].min(), bins[axis].max() + 1]
                lower, upper = edges[outer_edges]
                self._curves[axis] = _Curve(lower, upper, count, periodic)
        self.precision = linalg.block_diag(
            [[_PRIOR_STD_OF_CONSTANT**-2]], *(curve.precision for curve in self._curves.values())
        )
        self.size = len(self.precision)

    def __call__(self, points: Array) -> Array:
        """Evaluate every function at `points` of shape (n, ndim), giving the shape (size, n)."""
        curves = (curve(points[:, axis]) for axis, curve in self._curves.items())
        return np.column_stack([np.ones(len(points)), *curves]).T


@dataclass(frozen=True, repr=False, eq=False)
class _Field:
    """A fitted D or its error as a function of the coordinates: along one axis, or as a tensor."""

    evaluate: Callable[[Array], Array]
    ndim: int
    entry: Any  # the index that picks it from the results of `evaluate`

    def __call__(self, *coordinates: ArrayLike) -> Array:
        if len(coordinates) != self.ndim:
            raise ValueError(f"this D is for a {self.ndim}-D model; give it all coordinates")
        mesh = np.broadcast_arrays(*(as_floats(x, "coordinates") for x in coordinates))
        values = self.evaluate(np.column_stack([x.ravel() for x in mesh]))[self.entry]
        return values.reshape(mesh[0].shape + values.shape[1:])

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
