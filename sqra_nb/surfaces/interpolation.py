"""Interpolate a table of energies onto a finer grid, without creating false wells.

A cubic spline joins the table's points by cubic polynomials, with continuous first and second
derivatives. Beside a steep rise or a spike it overshoots: it swings beyond the values in the table.
The resulting false wells would dominate the slow rates. So here the cubic on each interval is fixed
by the values and slopes at the interval's two ends (Hermite interpolation). The slopes start as
those of a spline, and are then limited so that the cubic has no extremum that the table lacks.
Where the table is smooth, the result is as accurate as a spline. The axes are interpolated one
after another.

A histogram holds means over cells, and not values at points. `refine_histogram` allows for that.

Terms used here:

    gap                 the distance from one table point to the next
    secant slope        the difference between the values at two neighbouring points, over their gap
    second difference   the change of the secant slope at a point, over the mean of its two gaps
    curvature           the second derivative, of which the second difference is an estimate
    wall                an end of an axis that is not periodic
    unsampled           without a known value; marked by NaN within this module
    stretch             consecutive sampled points, ended by walls or unsampled points
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.special import logsumexp

from ..grids import RectangularGrid
from ..grids.axis import Axis
from ..grids.rectangular import axes_of
from ..inputs.checks import Array, as_floats, per_axis

# The curvatures M at evenly spaced points solve M = d − α·(M_left − 2·M + M_right), where d holds
# the second differences and α is this constant. A cubic spline has α = 1/6. With 11/60, each cubic
# has the same mean over its interval as the polynomial of degree 5 through the six nearest points.
_CURVATURE_CORRECTION = 11 / 60
# `refine_histogram` corrects its points this often. That recovers a wave of eight bins per period
# to about 1 % in the rate, and leaves random noise about as large as it is in the histogram.
_HISTOGRAM_ROUNDS = 6


def _minmod(*arrays: Array) -> Array:
    """Elementwise, the argument that is nearest to zero if all have the same sign, or else zero."""
    return np.minimum.reduce(arrays).clip(0) + np.maximum.reduce(arrays).clip(max=0)


def _clip_to_span(values: Array, *limits: Array) -> Array:
    """Clip the values to the smallest interval that contains zero and all the limits."""
    lower = np.minimum.reduce(limits).clip(max=0)
    upper = np.maximum.reduce(limits).clip(0)
    return np.clip(values, lower, upper)


class _CubicInterpolant:
    """Interpolate along the last dimension of an array, from each point towards the next one.

    Entry i of `gaps` and of `secants` belongs to the interval from point i to point i + 1. The last
    gap leads back to the first point on a periodic axis, and is NaN at a wall. The second
    differences estimate the second derivative at each point.
    """

    def __init__(self, values: Array, gaps: Array) -> None:
        self.values, self.gaps = values, gaps
        self.secants = (self._shifted(values, 1) - values) / gaps
        self.second_differences = (
            2 * (self.secants - self._shifted(self.secants, -1)) / (gaps + np.roll(gaps, 1))
        )

    def _shifted(self, array: Array, offset: int, beyond: float = np.nan) -> Array:
        """For each point, the entry `offset` points further on, or `beyond` past a wall."""
        shifted = np.roll(array, -offset, axis=-1)
        if np.isnan(self.gaps[-1]):
            indices = np.arange(len(self.gaps)) + offset
            shifted[..., (indices < 0) | (indices >= len(indices))] = beyond
        return shifted

    def _extrapolate_to_ends(self, inner: Array) -> Array:
        """Extrapolate a quantity linearly to both end points of each stretch of sampled points.

        `inner` holds a quantity, such as the second difference, that is computed from the
        neighbours on both sides, and so is NaN at those end points. Entries that remain unknown
        become zero.
        """
        result = inner
        for inwards in (1, -1):
            near = self._shifted(inner, inwards)
            far = self._shifted(inner, 2 * inwards)
            # A point ends a stretch if the interval on its outer side has no secant slope.
            is_end = np.isnan(self._shifted(self.secants, -1 if inwards > 0 else 0))
            result = np.where(is_end & ~np.isnan(near), near + np.nan_to_num(near - far), result)
        return np.nan_to_num(result)

    @cached_property
    def _curvatures(self) -> Array:
        """The second derivative at each point: the second difference, corrected as in a spline."""
        uncorrected = curvatures = self._extrapolate_to_ends(self.second_differences)
        # Limit the correction to half the median size of three neighbouring second differences.
        # The median ignores one large value, so a kink does not distort the intervals beside it.
        nearby = np.nan_to_num([self._shifted(uncorrected, offset) for offset in (-1, 0, 1)])
        limit = np.median(np.abs(nearby), axis=0) / 2
        # Solve the equation for M, given at `_CURVATURE_CORRECTION`, by repeatedly putting the
        # latest M into its right-hand side. Stop after two rounds, so that only nearby points have
        # an effect. In the exact solution, which a spline uses, one steep rise would affect every
        # point.
        for _ in range(2):
            ripple = self._shifted(curvatures, -1) - 2 * curvatures + self._shifted(curvatures, 1)
            ripple = np.where(np.isnan(self.second_differences), np.nan, ripple)
            ripple = self._extrapolate_to_ends(ripple)
            curvatures = uncorrected - np.clip(_CURVATURE_CORRECTION * ripple, -limit, limit)
        return curvatures

    def _end_slopes(self) -> tuple[Array, Array]:
        """The slopes of each interval's cubic at its start and its end, limited in size."""
        # Start from the cubic whose second derivative is `first` at the start of the interval, and
        # `second` at its end.
        first = self._curvatures
        second = self._shifted(first, 1)
        start = self.secants - self.gaps * (2 * first + second) / 6
        end = self.secants + self.gaps * (first + 2 * second) / 6
        # A cubic has no extremum in its interval if its end slopes lie between zero and three times
        # the secant slope (Fritsch and Carlson). That limit is relaxed only where the table may
        # have a smooth extremum: where the curvature has the same sign at both ends of the
        # interval. `shared` is the smaller of those two curvatures. Its size is reduced by any
        # curvature of the other sign at the points just before and after the interval. If a wall
        # comes in place of such a point, nothing is subtracted; if the point is unsampled, the
        # limit is not relaxed. `slope_change` is the remaining curvature times the gap.
        at_wall = np.isnan(self.gaps + np.roll(self.gaps, 1))
        curvatures = np.where(at_wall, self._curvatures, self.second_differences)
        before, at_start, at_end, after = (
            self._shifted(curvatures, offset, beyond=0) for offset in (-1, 0, 1, 2)
        )
        shared = _minmod(at_start, at_end)
        slope_change = np.nan_to_num(_minmod(shared, shared + before, shared + after)) * self.gaps
        # A parabola with that curvature has end slopes that differ from its secant slope by
        # 0.5·slope_change. A difference of 1·slope_change could create a false extremum, so allow
        # 0.75·slope_change.
        return (
            _clip_to_span(start, 3 * self.secants, self.secants - 0.75 * slope_change),
            _clip_to_span(end, 3 * self.secants, self.secants + 0.75 * slope_change),
        )

    def values_ahead(self, distances: Array) -> Array:
        """Interpolate at the given distances past each point, up to the edge of the point's cell.

        `distances` has the shape (points, m), and so have the last two dimensions of the result.
        """
        start, end = self._end_slopes()
        secant = self.secants[..., None]
        t = distances / self.gaps[:, None]  # the position within the interval, from 0 to 1
        # The cubic with the slopes `start` and `end` rises by distance · (secant + correction).
        correction = (1 - t) * (
            (1 - t) * (start[..., None] - secant) - t * (end[..., None] - secant)
        )
        rises = distances * (secant + correction)
        # A point that is followed by a wall or an unsampled point has no interval, and no secant.
        rises = np.where(
            np.isnan(secant), self._extrapolated_rises(self._shifted(end, -1), distances), rises
        )
        return self.values[..., None] + rises

    def _extrapolated_rises(self, slopes: Array, distances: Array) -> Array:
        """The change in value at `distances` past the last point of a sampled stretch.

        The curve leaves each point with its entry in `slopes` and follows a parabola, but stays
        level beyond the parabola's extremum (its vertex). It may descend only towards a wall, and
        only if the last two intervals both descend.
        """
        slope, last_secant, earlier_secant, curvature, inner_curvature = (
            np.nan_to_num(array)[..., None]
            for array in (
                slopes,
                self._shifted(self.secants, -1),
                self._shifted(self.secants, -2),
                self._curvatures,
                self._shifted(self.second_differences, -2),
            )
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            # Stop at the parabola's vertex, which lies at the distance −slope/curvature.
            distances = np.minimum(
                distances, np.where(slope * curvature < 0, -slope / curvature, np.inf)
            )
        # Bound the mean slope of the extrapolation by multiples of the last secant slopes.
        before_wall = np.isnan(self.gaps)[:, None]
        min_slope = 2 * _minmod(last_secant, earlier_secant).clip(max=0) * before_wall
        max_slope = (
            3 * last_secant.clip(0)  # the limit for a monotone cubic
            + distances * _minmod(curvature, inner_curvature).clip(0)
        )
        return distances * np.clip(slope + distances * curvature / 2, min_slope, max_slope)


def _fine_centers(axis: Axis, factor: int) -> Array:
    """The centres of the `factor` equal parts of each bin, with shape (bins, factor).

    A bin that is not split keeps its own centre, which need not lie midway between its edges.
    """
    if factor == 1:
        return axis.centers[:, None]
    return axis.edges[:-1, None] + axis.widths[:, None] * (np.arange(factor) + 0.5) / factor


def _refine_along(grid: RectangularGrid, table: Array, dimension: int, factor: int) -> Array:
    """Interpolate along one dimension of a table, splitting each bin into `factor` parts."""
    axis, values = axes_of(grid)[dimension], table.swapaxes(dimension, -1)
    offsets = _fine_centers(axis, factor) - axis.centers[:, None]
    # A periodic axis has one gap per point. Between walls the last gap is missing, and becomes NaN.
    gaps = np.r_[axis.gaps, np.nan][: len(axis.centers)]
    ahead = _CubicInterpolant(values, gaps).values_ahead(offsets)
    # The parts that lie below the centre of their bin are interpolated on the mirrored axis.
    mirrored_gaps = np.roll(gaps[::-1], -1)
    behind = _CubicInterpolant(values[..., ::-1], mirrored_gaps).values_ahead(-offsets[::-1])
    lines = np.where(offsets >= 0, ahead, behind[..., ::-1, :]).reshape(*values.shape[:-1], -1)
    return lines.swapaxes(dimension, -1)


def _lower_bound(grid: RectangularGrid, table: Array, factors: Sequence[int]) -> Array:
    """The lowest value that the interpolation may give within each cell of the table.

    A bound is needed because every axis after the first works on values that are already
    interpolated. It could mistake a smoothed steep rise for the side of a round well, and
    overshoot.

    So interpolate the original table along each axis alone, and measure how far the result in a
    cell dips below the lowest table value of that cell and its two neighbours. Lower the cell's
    value by twice the sum of these dips. The bound is the least lowered value in the cell and those
    around it.
    """
    modes = ["wrap" if wraps else "nearest" for wraps in grid.periodic]
    lowered = heights = np.where(np.isnan(table), np.inf, table)
    for dimension, factor in enumerate(factors):
        lines = _refine_along(grid, table, dimension, factor)
        # Find the lowest interpolated value within each cell.
        lowest = np.minimum.reduceat(lines, factor * np.arange(grid.shape[dimension]), dimension)
        neighbour_minimum = ndimage.minimum_filter1d(heights, 3, dimension, mode=modes[dimension])
        lowered = lowered - 2 * np.fmax(neighbour_minimum - lowest, 0)
    return ndimage.minimum_filter(lowered, 3, mode=modes)


def as_points(coordinates: Sequence[ArrayLike], ndim: int) -> tuple[Array, tuple[int, ...]]:
    """Broadcast the arguments of a call f(x, y, …). Return a row per point, and their shape."""
    if len(coordinates) != ndim:
        raise ValueError(f"this is a function in {ndim}-D; give it one coordinate per axis")
    mesh = np.broadcast_arrays(*(as_floats(x, "coordinates") for x in coordinates))
    return np.column_stack([x.ravel() for x in mesh]), mesh[0].shape


def interpolate_linearly(grid: RectangularGrid, tables: Iterable[Array], points: Array) -> Array:
    """The values of each table (row) at each point (column). Past a wall they stay constant."""
    # Express each coordinate as a fractional index into a table. Between the last centre and the
    # first, a periodic axis counts on.
    indices = []
    for x, centers, bounds, wraps in zip(
        points.T, grid.axes, grid.bounds, grid.periodic, strict=True
    ):
        if wraps:
            x = (x - centers[0]) % np.ptp(bounds) + centers[0]
            centers = np.r_[centers, centers[0] + np.ptp(bounds)]
        indices.append(np.interp(x, centers, np.arange(len(centers))))
    shaped = (table.reshape(grid.shape) for table in tables)
    return np.array([ndimage.map_coordinates(t, indices, float, 1, "grid-wrap") for t in shaped])


def split_cells(values: Array, factor: int | Sequence[int]) -> Array:
    """Repeat each value of a table for all the parts into which `factor` splits its cell."""
    return np.kron(values, np.ones(per_axis(factor, values.ndim, "factor"), values.dtype))


def refine(
    grid: RectangularGrid, values: Array, factors: Sequence[int]
) -> tuple[RectangularGrid, Array]:
    """Split each bin by its axis's factor, and return the finer grid and the flat values on it.

    All parts of a cell at +inf stay at +inf.
    """
    table = np.where(values < np.inf, values, np.nan).reshape(grid.shape)
    lower_bound = _lower_bound(grid, table, factors)
    for dimension, factor in enumerate(factors):
        table = _refine_along(grid, table, dimension, factor)
    centers = [each.ravel() for each in map(_fine_centers, axes_of(grid), factors)]
    # On a periodic axis, the outer faces lie midway between the last centre and the first, and so
    # need not coincide with the grid's bounds. The fine centres lie between those faces, so the
    # faces become the bounds of the fine grid.
    outer_edges = [edges[[0, -1]] for edges in grid.edges]
    bounds = np.where(np.array(grid.periodic)[:, None], outer_edges, grid.bounds)
    fine = RectangularGrid.from_centers(centers, grid.periodic, bounds=bounds)
    table = np.maximum(table, split_cells(lower_bound, factors))
    return fine, np.where(np.isnan(table), np.inf, table).ravel()


def refine_histogram(
    grid: RectangularGrid, energies: Array, factor: int, kT: float
) -> tuple[RectangularGrid, Array]:
    """Like `refine`, for `energies` that are −kT ln of the mean density in each cell.

    Taking the mean lowers a barrier and raises a well, and interpolating would keep that error. So
    look for the values at the centres whose interpolation has the given means: interpolate, take
    the means, add what they miss to the values, and repeat. The result is again a histogram.
    """
    factors = [factor] * grid.ndim
    modes = ["wrap" if wraps else "nearest" for wraps in grid.periodic]
    # In this shape of the fine grid, the odd axes run over the parts of one cell.
    blocks = [length for count in grid.shape for length in (count, factor)]
    parts = tuple(range(1, 2 * grid.ndim, 2))
    sampled = energies < np.inf
    at_centers = energies
    for _ in range(_HISTOGRAM_ROUNDS):
        fine = refine(grid, at_centers, factors)[1].reshape(blocks)
        means = -kT * logsumexp(-fine / kT, parts, b=1 / factor**grid.ndim).ravel()
        missed = np.subtract(energies, means, where=sampled, out=np.zeros(grid.n_cells))
        # Beside a cliff the means say little about the centres, so move by at most kT at a time.
        missed = missed.clip(-kT, kT).reshape(grid.shape)
        # Noise changes its sign from one bin to the next. Averaging with the neighbours removes
        # just that pattern from the correction, so that noise is not amplified.
        for axis, mode in enumerate(modes):
            missed = ndimage.convolve1d(missed, [0.25, 0.5, 0.25], axis, mode=mode)
        at_centers = at_centers + missed.ravel()
    return refine(grid, at_centers, factors)
