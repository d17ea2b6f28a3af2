"""Handle what interrupted and restarted simulations leave in a trajectory file.

A restart may leave an unfinished row, repeat the header, change the columns, or make the time jump.
A "section" is a stretch of the file in which the columns stay the same. A "frame" is one row, and a
"run" is a stretch of frames at regular intervals. PLUMED and Colvars are programs that write such
files.
"""

import re
from itertools import pairwise

import numpy as np

from ...inputs.checks import Array

# The line that names the columns: "#! FIELDS …" in PLUMED, and "# step …" in Colvars.
_HEADER = re.compile(r"#!\s*FIELDS\b|#\s*step\s")
# One field of a row. Colvars writes a vector as a single field, "( x , y , z )".
_FIELD = re.compile(r"\([^()]*\)|\S+")
# The number of sections is limited because each one costs a pass over the file.
_MAX_SECTIONS = 20
# The time between two frames counts as regular if it differs from the usual time step by at most
# this fraction of that step. The tolerance is wide because the printed times are rounded.
_ROUNDING_TOLERANCE = 0.51
# The fraction that replaces `_ROUNDING_TOLERANCE` if the time step really changes within the file.
_STRICT_TOLERANCE = 0.01
# A restart repeats one time only. If more than this fraction of the frames repeat the time of the
# frame before, that is too often for restarts.
_MAX_REPEATED_FRACTION = 0.2


def _count_fields(line: str) -> int:
    """Count the fields of a line. A vector in parentheses counts as one field."""
    return len(_FIELD.findall(line))


def _drop_unfinished_row(lines: list[str], header: int) -> None:
    """Remove, in place, an unfinished row just before the repeated header `lines[header]`.

    A simulation that is killed stops in the middle of a row, and the restarted one appends its
    header there. The fragment is therefore either at the start of the header's line, or on the line
    above.
    """
    start = lines[header].index("#")
    if re.match(r"\s*[\d+-]", lines[header][:start]):
        lines[header] = lines[header][start:]
    elif header > 1 and "#" not in lines[header - 2] + lines[header - 1]:
        earlier, last = lines[header - 2 : header]
        if _count_fields(last) < _count_fields(earlier):
            lines[header - 1] = ""


def _expand_vectors(lines: list[str], header: int) -> None:
    """Rewrite the lines in place, so that each component of a Colvars vector is a column.

    The components of a vector "dist" are named dist_1, dist_2 and so on, in `lines[header]`.
    """
    row = next((line for line in lines[header + 1 :] if line.strip()), "")
    names = lines[header].replace("#", " ").split()
    fields = _FIELD.findall(row)
    if "(" not in row or len(names) != len(fields):
        return
    lines[:] = [line if "#" in line else re.sub(r"[(,)]", " ", line) for line in lines]
    lines[header] = "# " + "  ".join(
        f"{name}_{n + 1}" if "," in field else name
        for name, field in zip(names, fields, strict=True)
        for n in range(field.count(",") + 1)
    )


def split_sections(lines: list[str]) -> list[list[str]]:
    """Split the file wherever the columns change, and return the lines of each section.

    Each section is preceded by blank lines, so that its lines keep their numbers in the file.
    """
    headers = [n for n, line in enumerate(lines) if "#" in line and _HEADER.search(line)]
    lines = lines.copy()
    for header in headers[1:]:
        _drop_unfinished_row(lines, header)
    words = {n: re.findall(r'[^\s,;"#!]+', lines[n]) for n in headers}
    changes = [later for earlier, later in pairwise(headers) if words[earlier] != words[later]]
    if len(changes) >= _MAX_SECTIONS:
        raise ValueError(
            f"the columns change {len(changes):,} times, first in line {changes[0] + 1}, as when "
            "two outputs go to one file; give each its own"
        )
    parts = []
    for start, stop in pairwise([0, *changes, len(lines)]):
        part = [""] * start + lines[start:stop]
        if stop < len(lines):
            part.append("")  # a final line break shows that the last row is complete
        own_headers = [n for n in headers if start <= n < stop]
        if own_headers:
            _expand_vectors(part, own_headers[0])
        parts.append(part)
    return parts


def _is_coarse_clock(steps: Array) -> bool:
    """Whether the times are printed with too few digits to tell successive frames apart.

    Rounding gives some printed times more frames than others. If each has equally many, the rows
    more likely belong to several simulations that run side by side.
    """
    frames_per_time = np.diff(np.flatnonzero(steps), prepend=-1)
    return bool(np.mean(steps == 0) > _MAX_REPEATED_FRACTION and np.ptp(frames_per_time) > 0)


def time_step_and_breaks(times: Array) -> tuple[float | None, Array]:
    """Return the usual time step, and the indices of the frames that follow an irregular step.

    Each such frame starts a new run. The step is None if the time never advances.
    """
    steps = np.diff(times)
    if not (steps > 0).any():
        return None, np.arange(1, len(times))
    median = np.quantile(steps[steps > 0], 0.5, method="lower")
    if _is_coarse_clock(steps):
        # The printed time stands still, or advances by one unit of its last digit, which is the
        # median. The rounding errors cancel in the mean of these steps.
        is_regular = (steps >= 0) & (steps < 1.5 * median)
        return float(steps[is_regular].mean()), np.flatnonzero(~is_regular) + 1
    for tolerance in (_ROUNDING_TOLERANCE, _STRICT_TOLERANCE):
        is_regular = np.abs(steps - median) <= tolerance * median
        mean = steps[is_regular].mean()
        # Rounding makes some steps longer and others shorter, but these errors do not accumulate.
        # So if the running sum of the deviations from the mean step varies by more than one step,
        # the time step has really changed, and the loop tries again with the strict tolerance.
        if np.ptp(np.cumsum(steps[is_regular] - mean)) <= mean:
            break
    # Rounding to nine digits removes the floating-point error of the subtractions.
    return float(f"{mean:.9g}"), np.flatnonzero(~is_regular) + 1
