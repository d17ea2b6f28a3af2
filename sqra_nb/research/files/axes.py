"""Turn one column of coordinates, rounded as the file prints them, into an axis of the grid.

Each row of the file's table is one point. In this module, `x` holds each row's coordinate on the
axis, and `others` holds each row's coordinates on the other axes. A row's "bin" is the index of its
point along the axis. A "gap" is the distance between two consecutive coordinates, and the "step" is
the distance between the points of an evenly spaced axis.

An axis is "declared" if the file's header states its range and number of points.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...inputs.checks import Array
from ...inputs.resources import require_memory
from .table import DeclaredAxis, count_distinct

# The most grid points that are allowed per row of the file. A grid with more is taken as a sign
# that the header or the choice of columns is wrong.
MAX_SPARSITY = 1e4


@dataclass
class FileAxis:
    """The bin centres along one axis, and the bin in which each row of the file lies."""

    centers: Array
    bins: Array
    step: float | None  # the distance between the centres, or None if they are unevenly spaced
    period: float | None = None  # None if the axis is not periodic

    @property
    def span(self) -> float:
        """The distance from the first centre to the last."""
        return float(self.centers[-1] - self.centers[0])

    @property
    def margins(self) -> tuple[float, float]:
        """The distances by which the grid extends below the first centre and above the last."""
        if self.period:
            return ((self.period - self.span) / 2,) * 2
        gaps = np.diff(self.centers) if self.step is None else [self.step]
        return gaps[0] / 2, gaps[-1] / 2

    @property
    def bounds(self) -> tuple[float, float]:
        """The lower edge of the first bin and the upper edge of the last."""
        return self.centers[0] - self.margins[0], self.centers[-1] + self.margins[1]


def even_axis(first: float, step: float, count: int, bins: Array) -> FileAxis:
    """Return the axis with the `count` centres first + i·step, if it fits into memory."""
    # The check allows 64 bytes, or eight floats, per point.
    require_memory(64 * count, f"an axis of {count:,} points", "check the header and coordinates")
    return FileAxis(first + step * np.arange(count), bins, step)


def declared_axis(x: Array, declared: DeclaredAxis, periodic: bool) -> FileAxis | None:
    """Return the axis that the header declares, or None if the coordinates do not lie on it."""

    def misfit(interpretation: tuple[float, float, int]) -> float:
        """Return the largest distance of any `x` from its nearest point of the axis, in steps.

        The result is inf if a coordinate lies beyond the ends of an axis that is not periodic.
        """
        first, step, count = interpretation
        indices = (x - first) / step
        inside = periodic or (indices.min() > -0.5 and indices.max() < count - 0.5)
        return float(np.abs(indices - indices.round()).max()) if inside else math.inf

    best = min(declared.interpretations, key=misfit)
    first, step, count = best
    # Rounded coordinates may be off by up to 0.3 steps. Beyond 1e15 steps from the first point,
    # double precision can hardly resolve a step.
    if not misfit(best) <= 0.3 or np.abs(x - first).max() > 1e15 * step:
        return None
    if count > MAX_SPARSITY * len(x):
        raise ValueError(
            f"the header declares an axis of {count:.4g} points, but the file has only "
            f"{len(x):,} rows; correct the header, or copy the file again"
        )
    bins = ((x - first) / step).round().astype(np.intp) % count
    axis = even_axis(first, step, count, bins)
    axis.period = step * count if periodic else None
    return axis


def distinct_coordinates(x: Array, others: Array) -> tuple[Array, Array]:
    """Return the sorted distinct coordinates, and the index of each row's coordinate among them.

    Coordinates that differ only in how they were rounded are merged, and replaced by their mean.
    """
    values, bins = np.unique(x, return_inverse=True)
    gaps = np.diff(values)
    is_round_off = gaps <= 1e-12 * np.abs(values).max()
    # In several dimensions, one coordinate may be rounded differently from row to row, as in 0.333
    # and 0.3333. Gaps below 2 % of the widest gap are put down to such rounding on two conditions:
    # merging the values on either side makes no two points of the grid coincide, and these gaps are
    # all below 5 % of the narrowest other gap.
    tiny = gaps < 0.02 * gaps.max(initial=0)
    if others.size and tiny.any():
        merged = np.r_[0, np.cumsum(~tiny)][bins]
        n_before, n_after = (count_distinct(np.c_[b, others]) for b in (bins, merged))
        if n_before == n_after and gaps[tiny].max() < 0.05 * gaps[~tiny].min():
            is_round_off = tiny
    bins = np.r_[0, np.cumsum(~is_round_off)][bins]
    return np.bincount(bins, x) / np.bincount(bins), bins


def _printed_precision(x: Array) -> float:
    """Return the place value of the last printed digit of the coordinates, such as 0.01.

    The result is at least 1e-5 of the largest coordinate, which allows for programs that compute in
    single precision.
    """
    floor = 1e-5 * np.abs(x).max()
    for digits in range(16):
        if 10.0**-digits < floor or np.allclose(x, x.round(digits), rtol=1e-13, atol=0):
            return max(10.0**-digits, floor)
    return floor


def _fit_line(values: Array, indices: Array, rounding: float) -> tuple[float, float] | None:
    """Fit values ≈ first + step · indices. Return (first, step), or None if the fit is too poor.

    `rounding` is the precision of the values, such as 0.01 if they are printed with two decimals.
    """
    step, first = np.polyfit(indices, values, 1)
    # The distances of the values from the line must be small enough to come from rounding, and also
    # small compared with the step. The second limit is stricter for fewer than 12 points, which
    # more easily lie near a line by chance.
    fraction_of_step = 0.4 if len(values) >= 12 else 0.08
    allowed = min(0.75 * rounding, fraction_of_step * step)
    return (first, step) if np.abs(first + step * indices - values).max() <= allowed else None


def _unclear_gap(name: str, values: Array, is_wide: Array) -> ValueError:
    """The error for the first wide gap between the `values`, which may or may not lack points."""
    first = is_wide.argmax()
    return ValueError(
        f"{name} has no rows between {values[first]:g} and {values[first + 1]:g}; read the gaps as "
        'unsampled with spacing="even", or join the points with spacing="uneven"'
    )


def inferred_axis(x: Array, others: Array, name: str, spacing: str | None) -> FileAxis:
    """Infer an axis from its coordinates alone.

    The axis is evenly spaced, evenly spaced with some points absent, or unevenly spaced. `spacing`
    is the user's option of that name, and `name` is what messages call the axis.
    """
    values, bins = distinct_coordinates(x, others)
    if len(values) < 2:
        raise ValueError(
            f"{name} has the single value {values[0]:g}, so it is no axis; "
            "leave it out of the option columns"
        )
    if spacing == "uneven":
        return FileAxis(values, bins, None)
    gaps = np.diff(values)
    rounding = _printed_precision(x)
    # Express each gap as a whole number of steps, where the step is the mean of the gaps below 1.6
    # times the smallest. This gives the index that each value would have on an evenly spaced axis.
    step = gaps[gaps < 1.6 * gaps.min()].mean()
    multiples = (gaps / step).round().clip(1, 1e9)
    indices = np.r_[0, np.cumsum(multiples)].astype(np.intp)
    wide = multiples > 1
    # A gap is `wide` if it is two or more steps. A few isolated wide gaps mean that points are
    # absent from the file. If half of the gaps are wide, or three in succession, they mean that a
    # part of the axis is more coarsely spaced.
    isolated = wide.mean() < 0.5 and not (wide[:-2] & wide[1:-1] & wide[2:]).any()
    # Test whether the values lie on that evenly spaced axis almost exactly. The tolerance covers
    # the error of single-precision arithmetic, but not rounding to a few printed digits.
    exact_fit = _fit_line(values, indices, 1e-5 * np.abs(values).max())

    # Case 1: evenly spaced, with no point absent. Rounding can imitate absent points: steps of
    # 0.15 printed with one decimal give a mixture of gaps of 0.1 and 0.2.
    may_be_rounded = not exact_fit or (not isolated and min(wide.sum(), (~wide).sum()) >= 3)
    if may_be_rounded:
        line = _fit_line(values, np.arange(len(values)), rounding)
        if line:
            return even_axis(*line, len(values), bins)

    # Case 2: evenly spaced, with points absent in the wide gaps.
    line = (exact_fit or _fit_line(values, indices, rounding)) if spacing or isolated else None
    if line:
        if wide.any() and not spacing:
            raise _unclear_gap(name, values, wide)
        return even_axis(*line, int(indices[-1]) + 1, indices[bins])
    if spacing:
        raise ValueError(f'{name} is not evenly spaced; leave out spacing="even"')

    # Case 3: unevenly spaced. Wide gaps at the ends of the axis are normal. But if all gaps are
    # whole numbers of steps, a wide gap with narrow ones on both sides could also mean absent
    # points.
    narrow_before = np.logical_or.accumulate(~wide)
    narrow_after = np.logical_or.accumulate(~wide[::-1])[::-1]
    inner = wide & narrow_before & narrow_after
    if exact_fit and inner.any():
        raise _unclear_gap(name, values, inner)
    return FileAxis(values, bins, None)
