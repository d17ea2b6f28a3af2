"""Controls in the course's style. Each refuses a start that it could not show."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import ipywidgets

from ..checks import brief

_PLAY_INTERVAL = 100  # ms
_STEPS = 100  # at least so many, on a slider that is given none


def _look(label: str, width: int) -> dict[str, Any]:
    """Controls share the rows of a panel, and grow by up to a quarter to fill them."""
    return {
        "description": label,
        "style": {"description_width": "90px"},
        "layout": {"flex": "1 1 auto", "width": f"{width}px", "max_width": f"{width * 5 // 4}px"},
    }


def is_number(value: object) -> bool:
    """Whether this is a finite real number, and not a flag."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _check_start(label: str, value: float, low: float, high: float, whole: bool = False) -> None:
    if not (is_number(value) and low <= value <= high and (not whole or value == int(value))):
        raise ValueError(
            f"the slider for {label} cannot start at {brief(value)}; give a "
            f"{'whole ' * whole}number from {low:g} to {high:g}"
        )


def slider(label: str, value: float, low: float, high: float, step: float = 1) -> Any:
    """Whole numbers if `step` is an int."""
    _check_start(label, value, low, high, whole := isinstance(step, int))
    settings = {"min": low, "max": high, "step": step, **_look(label, 390)}
    if whole:
        return ipywidgets.IntSlider(int(value), **settings)
    decimals = max(math.ceil(-math.log10(step)), 0)
    shown = f".{decimals}f" if decimals <= 4 and max(-low, high) < 1e6 else ".3g"
    return ipywidgets.FloatSlider(value, readout_format=shown, **settings)


def steps(label: str, value: float, options: Sequence[float]) -> Any:
    """A slider over listed values, and the one that it starts on."""
    _check_start(label, value, min(options), max(options))
    named = [(f"{option:g}", option) for option in sorted({*options, value})]
    return ipywidgets.SelectionSlider(options=named, value=value, **_look(label, 390))


def choice(label: str, value: Any, options: Sequence[Any]) -> Any:
    """A menu. An option is a value, or a pair of a name and a value."""
    values = [option[1] if isinstance(option, tuple) else option for option in options]
    if value not in values:
        listed = ", ".join(map(brief, values))
        raise ValueError(f"the menu for {label} has no {brief(value)}; use one of {listed}")
    return ipywidgets.Dropdown(options=options, value=value, **_look(label, 220))


def switch(label: str, value: bool) -> Any:
    if value not in (True, False):
        raise ValueError(f"the switch {label} cannot start at {brief(value)}; give True or False")
    return ipywidgets.Checkbox(bool(value), indent=False, **_look(label, 150))


def number(label: str, value: float) -> Any:
    if not is_number(value):
        raise ValueError(f"the field for {label} cannot start at {brief(value)}; give a number")
    return ipywidgets.FloatText(value, **_look(label, 200))


def text(label: str, value: str, hint: str = "") -> Any:
    return ipywidgets.Text(value, placeholder=hint, continuous_update=False, **_look(label, 300))


class Clock(ipywidgets.FloatSlider):
    """A slider for the time, with a `play` button that a panel puts beside it."""

    def __init__(self, value: float, end: float, step: float) -> None:
        _check_start("time", value, 0, end)
        super().__init__(value, min=0, max=end, step=step, **_look("time", 390))
        self.play = ipywidgets.Play(max=round(end / step), interval=_PLAY_INTERVAL)
        self.play.layout.margin = "2px 8px"
        in_frames = (lambda time: round(time / step), lambda frame: frame * step)
        ipywidgets.link((self, "value"), (self.play, "value"), in_frames)


def _range_slider(label: str, ends: tuple[Any, ...], start: Any) -> Any:
    """Whole numbers if all of the range is."""
    is_range = len(ends) in (2, 3) and all(map(is_number, ends))
    if not is_range or ends[0] >= ends[1] or min(ends[2:], default=1) <= 0:
        raise ValueError(
            f"{label}={brief(ends)} is no range for a slider; give (low, high) or "
            "(low, high, step), with low < high and step > 0"
        )
    low, high, *given = ends
    if all(isinstance(end, numbers.Integral) for end in ends):
        step: float = int(given[0]) if given else 1
    else:
        step = float(given[0] if given else 10.0 ** math.floor(math.log10((high - low) / _STEPS)))
    middle = low + step * round((high - low) / step / 2)
    fits = is_number(start) and low <= start <= high and (isinstance(step, float) or start % 1 == 0)
    return slider(label, start if fits else middle, low, high, step)


def from_shorthand(label: str, given: object, start: Any = None) -> Any:
    """A control from a range, a list of options or a flag; at `start` if it has that value."""
    if isinstance(given, ipywidgets.ValueWidget):
        return given
    if isinstance(given, bool):
        return switch(label, given)
    if isinstance(given, tuple):
        return _range_slider(label, given, start)
    if isinstance(given, list | dict) and given:
        named = list(given.items()) if isinstance(given, dict) else [(str(v), v) for v in given]
        values = [value for _, value in named]
        return choice(label, start if start in values else values[0], named)
    raise ValueError(
        f"{label}={brief(given)} makes no control; give a range (low, high), a list of options, "
        "True or False, or a widget with a value"
    )
