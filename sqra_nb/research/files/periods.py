"""Find the period of an axis if the file does not state it, and make the axis periodic.

A file may list each point of a periodic axis once, repeat the first point at the end, or add
"padding": copies of several points beyond both ends, as the program WHAM does. The "span" of an
axis is the distance from its first point to its last. The period equals the span if the first point
is repeated at the end (0, 10, …, 360), and the span plus one bin width if it is not (0, 10, …,
350).

In this module, `row_data` holds, for each row of the file, its coordinates on the other axes and
its energy. A "step" is the distance between neighbouring points, and a "full turn" is 2π or 360.
"""

from collections.abc import Callable

import numpy as np

from ...grids.rectangular import FULL_TURNS, significant_digits
from ...inputs.checks import Array
from .axes import FileAxis, even_axis


def _repeats(axis: FileAxis, row_data: Array, shift: int) -> bool:
    """Whether the axis starts over after `shift` bins: bin i + shift has the same data as bin i."""
    ends = (axis.bins < len(axis.centers) - shift, axis.bins >= shift)
    first, last = (np.unique(np.c_[axis.bins[e] % shift, row_data[e]], axis=0) for e in ends)
    return first.shape == last.shape and np.allclose(first, last, rtol=1e-9, atol=1e-12)


def _steps_per_period(period: float, axis: FileAxis) -> int:
    """Return the number of steps in a period, or 0 if it is not a whole number within 0.02 %."""
    count = period / axis.step if axis.step else 0
    return round(count) if count < 1e9 and abs(count - round(count)) < 2e-4 * count else 0


def angle_period(axis: FileAxis, row_data: Array) -> float | None:
    """Return 2π or 360 if the axis covers that full turn, and otherwise None.

    The axis may have a repeated end point, or padding.
    """
    bin_width = sum(axis.margins)
    for period in FULL_TURNS:
        misfit = min(abs(axis.span - period), abs(axis.span + bin_width - period))
        count = _steps_per_period(period, axis)
        # The tolerance of 0.2 % allows for π typed as 3.14.
        matches = misfit < min(0.25 * bin_width, 2e-3 * period)
        uneven_and_nearly_full = axis.step is None and 0 < period - axis.span < bin_width
        may_be_padded = count < len(axis.centers) < 1.5 * count
        if matches or uneven_and_nearly_full or (may_be_padded and _repeats(axis, row_data, count)):
            return period
    return None


def guess_period(
    axis: FileAxis, row_data: Array, name: str, format_option: Callable[[float], str]
) -> float:
    """Find the period of an axis that the user calls periodic, or refuse if it is ambiguous.

    For the messages, `name` names the axis and `format_option` formats a period as an option.
    """
    if period := angle_period(axis, row_data):
        return period
    bin_width = sum(axis.margins)
    length = axis.span + bin_width
    for period in FULL_TURNS:
        # An axis that covers over 60 % of a full turn may be a partly sampled angle, if a whole
        # number of its steps make up the turn. The exception is an axis whose length is a round
        # number, such as 5.9: its step is taken to divide 2π only by chance.
        by_chance = period != 360 and significant_digits(length) <= 3
        if _steps_per_period(period, axis) and 0.6 * period < length < period and not by_chance:
            raise ValueError(
                f"{name} covers {length:g}, and may be an angle of period {period:g} with the rest "
                f"unsampled; confirm with {format_option(period)}, or set {format_option(length)}"
            )
    if abs(axis.bounds[0]) < 0.01 * bin_width:
        # The first bin's edge is at zero, so the points are bin centres and none is repeated.
        return length
    # The period is the span if the last point repeats the first, and otherwise `length`. Periods
    # tend to be round numbers, so the one with fewer significant digits is the likelier.
    # `extra_digits` is positive if the span has fewer.
    extra_digits = significant_digits(length) - significant_digits(axis.span)
    # Equal energies at both ends suggest a repeated end point, especially on an axis from zero.
    if _repeats(axis, row_data, len(axis.centers) - 1):
        if abs(axis.centers[0]) < 0.01 * bin_width:
            return axis.span
        if abs(extra_digits) < 2:
            # Neither number is clearly the rounder, and the energies at the two ends may be equal
            # just because the surface is symmetric.
            raise ValueError(
                f"{name} has equal energies at both ends, which may be one point or two; set "
                f"{format_option(axis.span)} for one, or {format_option(length)} for two"
            )
        return axis.span if extra_digits >= 0 else length
    # A full period usually starts at zero or is centred on zero. Ask if this axis does neither, or
    # if its span is a round number that could itself be the period.
    off_centre = min(abs(axis.centers[0]), abs(sum(axis.bounds))) > 1.5 * bin_width
    if off_centre or (extra_digits > 0 and significant_digits(axis.span) <= 3):
        raise ValueError(
            f"{name} spans {axis.span:g}, which leaves its period unclear; make its two ends "
            f"neighbours with {format_option(length)}, or give the true period"
        )
    return length


def make_periodic(axis: FileAxis, period: float) -> FileAxis:
    """Return the axis made periodic, so that points one period apart fall into the same bin."""
    # `count` is the number of bins in one period, if the axis is evenly spaced.
    steps_per_period = period / axis.step if axis.step else 0
    count = round(steps_per_period)
    if count > 0 and abs(steps_per_period - count) < 0.25:
        # The period is a whole number of steps, so the axis stays evenly spaced. If the file has
        # more points than one period, keep the middle ones and skip the padding on either side.
        skipped = max(0, len(axis.centers) - count) // 2
        result = even_axis(axis.centers[skipped], period / count, count, axis.bins)
        result.bins = (axis.bins - skipped) % count
    else:
        # Shift each centre by whole periods, so that all lie within one period from the first. Then
        # merge the centres that are closer together than a tenth of the smallest original gap.
        tolerance = 0.1 * np.diff(axis.centers).min(initial=period)
        offsets = (axis.centers - axis.centers[0] + tolerance) % period - tolerance
        order = np.argsort(offsets)
        starts_bin = np.r_[True, np.diff(offsets[order]) > tolerance]
        bins = (np.cumsum(starts_bin) - 1)[np.argsort(order)][axis.bins]
        result = FileAxis(axis.centers[0] + offsets[order][starts_bin], bins, None)
    result.period = period
    return result
