"""Advice in the terms of a panel: which of its controls to set, and to what.

A message of the library states a *finding*, and then a remedy for a program, such as "bins=92". A
panel's slider may end at 40, or the panel may have no such control. So a panel keeps the finding,
and tries *moves*, which are new values for some of its controls. It advises the first move after
which the message is gone.
"""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..accuracy.diagnostics import COARSE_GRID

Move = dict[str, Any]

NO_REMEDY = "The controls of this panel offer no remedy"
# The causes of two warnings that only panels give.
NO_SUCH_STATES = "no such states"  # a surface lacks the chosen number of states
DOUBTFUL_FIT = "doubtful fit"  # the D that is fitted at the chosen lag cannot be trusted
# Each trial has this many times the bins of the one before. The advice then asks for little more
# than is needed, and in 2-D all trials together cost less than twice as much as the last.
_REFINEMENT_STEP = 1.5
# The factors by which max_energy is raised. The last one gives 0, which stands for no cut-off.
_CUT_FACTORS = (1.5, 2, 0)


def finding_of(message: object) -> str:
    """The text of a warning or an error up to its remedy, which follows a semicolon or a stop."""
    return re.split(r"; |\. (?=[A-Z])", str(message))[0]


def _finer_grids(controls: Mapping[str, Any]) -> Iterator[Move]:
    """Ever more cells of the present kind, and then of the most accurate kind."""
    name = "bins" if "bins" in controls else "refined"
    slider = controls[name]
    counts = [slider.value]
    while counts[-1] < slider.max:
        steps = math.ceil((_REFINEMENT_STEP - 1) * counts[-1] / slider.step)
        counts.append(min(counts[-1] + steps * slider.step, slider.max))
    kinds: list[Move] = [{}]
    if "method" in controls:
        # In the tour a new method brings its own grid, so the grid is named even if it stays.
        kinds.append({} if controls["method"].value == "exact" else {"method": "exact"})
        kinds[-1] |= {"grid": "rectangular"} if "grid" in controls else {}
    return (kind | {name: count} for kind in kinds for count in counts)


def _other_values(name: str, values: list[Any], present: Any) -> Iterator[Move]:
    """Each of a control's `values`, those nearest to the present one first."""
    return ({name: value} for value in sorted(values, key=lambda value: abs(value - present)))


def moves_against(cause: str, controls: Mapping[str, Any]) -> Iterator[Move]:
    """The moves that may clear a message with this cause, the mildest first.

    They change how a system is computed, and never the system itself, as a move of σ would.
    """
    if cause == COARSE_GRID and {"bins", "refined"} & controls.keys():
        yield from _finer_grids(controls)
    elif cause == NO_SUCH_STATES:
        states = controls["n_sets"]
        yield from _other_values("n_sets", [*range(states.min, states.max + 1)], states.value)
    elif cause == DOUBTFUL_FIT:
        lag = controls["lag"]
        yield from _other_values("lag", [value for _, value in lag.options], lag.value)
    elif cut := controls.get("max_energy"):
        yield from ({"max_energy": float(f"{factor * cut.value:.3g}")} for factor in _CUT_FACTORS)


def describe(move: Move, controls: Mapping[str, Any]) -> str:
    """An instruction to make this move, which calls each control by its label."""
    steps = (f'"{controls[name].description}" to {value}' for name, value in move.items())
    return f"To clear this, set {', then '.join(steps)}"
