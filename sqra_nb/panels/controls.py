"""Sliders, menus and other controls for panels, as ipywidgets with one common appearance.

The "start" of a control is its initial value. A start that the control cannot show raises a
ValueError, whereas ipywidgets would silently move a slider's start into its range.
"""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import ipywidgets
import traitlets

from ..inputs.checks import brief

# The play button of a time slider advances by one frame per this many milliseconds.
_FRAME_INTERVAL_MS = 100
# A slider can show only its lower end plus a whole number of steps. To reach its start, the step is
# divided by ten at most this many times. With a step of 0.1, a start such as π is then matched to
# eight digits.
_MAX_STEP_REFINEMENTS = 6
# A real-valued range that comes without a step is divided into at least this many steps.
_MIN_SLIDER_STEPS = 100
# The browser's slider (noUiSlider) cannot make a smaller step than this with the arrow keys.
_MIN_BROWSER_STEP = 1e-6


def _appearance(label: str, width: int) -> dict[str, Any]:
    """The widget keywords that give a control its label, and its width in pixels.

    Controls stand side by side in the rows of a panel, and widen by up to a quarter to fill a row.
    """
    return {
        "description": label,
        "style": {"description_width": "90px"},
        "layout": {"flex": "1 1 auto", "width": f"{width}px", "max_width": f"{width * 5 // 4}px"},
    }


def is_number(value: object) -> bool:
    """Whether `value` is a finite real number. True and False do not count as numbers."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _check_start(label: str, value: float, low: float, high: float, whole: bool = False) -> None:
    """Raise a ValueError unless `value` is a number from `low` to `high`, and whole if required."""
    if not (is_number(value) and low <= value <= high and (not whole or value == int(value))):
        kind = "whole number" if whole else "number"
        raise ValueError(
            f"the slider for {label} cannot start at {brief(value)}; give a "
            f"{kind} from {low:g} to {high:g}"
        )


def _decimals(step: float) -> int:
    """The decimal place of the first digit of `step`: 2 for 0.05, and −1 for 10."""
    return math.ceil(-math.log10(step))


def _is_multiple(distance: float, step: float) -> bool:
    """Whether `distance` is a whole multiple of `step`, apart from rounding errors."""
    return abs(math.remainder(distance, step)) <= 1e-9 * step


def _number_in_browser_unit() -> Any:
    """An attribute of a `_RealSlider`, which the browser sees as a multiple of its `unit`."""
    return traitlets.CFloat().tag(
        sync=True,
        to_json=lambda number, slider: number / slider.unit,
        from_json=lambda received, slider: slider.without_noise(received * slider.unit),
    )


class _WithoutEcho(ipywidgets.Widget):
    """A slider that the browser does not answer when Python moves it.

    When Python sets a slider that has `continuous_update` on, the browser rounds the value to the
    slider's steps and sends the result back. (That setting makes a slider report its value during a
    drag, and not only on release.) This echo could change the value, or overwrite a newer one while
    Python is still moving the slider.
    """

    continuous_update: bool

    def send_state(self, key: Any = None) -> None:
        """Send changes to the browser.

        `continuous_update` is off while a new value is sent, so the browser does not send it back.
        """
        pause = key == "value" and self.continuous_update
        if pause:
            self.continuous_update = False
        super().send_state(key)
        if pause:
            self.continuous_update = True


class _WholeSlider(_WithoutEcho, ipywidgets.IntSlider):
    """A slider over whole numbers."""


class _RealSlider(_WithoutEcho, ipywidgets.FloatSlider):
    """A slider over real numbers whose value is not altered by rounding in the browser.

    If the steps are too small for the browser, it counts in a power of ten, the `unit`, which the
    label then names. In Python, the value is always the true one.
    """

    value = _number_in_browser_unit()
    min = _number_in_browser_unit()
    max = _number_in_browser_unit()
    step = _number_in_browser_unit()

    def __init__(self, label: str, value: float, low: float, high: float, step: float) -> None:
        self.unit = 1.0
        if step < _MIN_BROWSER_STEP and high - low < 1:
            self.unit = 10.0 ** -_decimals(high - low)
            label = f"{label} / {self.unit:.0e}"
        # Divide the step by ten until the start falls on a step, so the browser need not round it.
        candidates = (step / 10**n for n in range(_MAX_STEP_REFINEMENTS))
        finest = step / 10**_MAX_STEP_REFINEMENTS
        step = next((s for s in candidates if _is_multiple(value - low, s)), finest)
        # Show the value to the precision of a step, or to four digits if that would be too long.
        decimals = max(_decimals(step) - _decimals(self.unit), 0)
        is_short = decimals <= 4 and max(-low, high) < 1e6 * self.unit
        readout_format = f".{decimals}f" if is_short else ".4g"
        settings = {"min": low, "max": high, "step": step, "readout_format": readout_format}
        super().__init__(value, **settings, **_appearance(label, 390))

    def without_noise(self, received: float) -> float:
        """A value from the browser, which may send 0.9999999999999996 for 1, without that noise."""
        if abs(received - self.value) <= 1e-6 * self.step:  # far below one step, so no change
            return self.value
        # Keep nine more decimal places than the step's first digit needs.
        return round(received, _decimals(self.step) + 9)


def slider(label: str, value: float, low: float, high: float, step: float = 1) -> Any:
    """A slider from `low` to `high` that starts at `value`; over whole numbers if `step` is an int.

    If `value` lies between two steps, the step is made smaller so that the slider can show it.
    """
    whole = isinstance(step, int)
    _check_start(label, value, low, high, whole)
    if not whole:
        return _RealSlider(label, value, low, high, step)
    step = math.gcd(int(step), int(value - low))
    return _WholeSlider(int(value), min=low, max=high, step=step, **_appearance(label, 390))


def selection_slider(label: str, value: float, options: Sequence[float]) -> Any:
    """A slider over the listed `options`. The start `value` is added to them if it is missing."""
    _check_start(label, value, min(options), max(options))
    named = [(f"{option:g}", option) for option in sorted({*options, value})]
    return ipywidgets.SelectionSlider(options=named, value=value, **_appearance(label, 390))


def choice(label: str, value: Any, options: Sequence[Any]) -> Any:
    """A drop-down menu that starts at `value`. Each option is a value, or a pair (name, value)."""
    values = [option[1] if isinstance(option, tuple) else option for option in options]
    if value not in values:
        listed = ", ".join(map(brief, values))
        raise ValueError(f"the menu for {label} has no {brief(value)}; use one of {listed}")
    return ipywidgets.Dropdown(options=options, value=value, **_appearance(label, 220))


def switch(label: str, value: bool) -> Any:
    """A checkbox that starts at `value`."""
    if value not in (True, False):
        raise ValueError(f"the switch {label} cannot start at {brief(value)}; give True or False")
    return ipywidgets.Checkbox(bool(value), indent=False, **_appearance(label, 150))


def number(label: str, value: float) -> Any:
    """A field for typing a real number, which starts at `value`."""
    if not is_number(value):
        raise ValueError(f"the field for {label} cannot start at {brief(value)}; give a number")
    return ipywidgets.FloatText(value, **_appearance(label, 200))


def text(label: str, value: str, hint: str = "") -> Any:
    """A field for typing text. It shows `hint` while empty, and reports only finished input."""
    return ipywidgets.Text(
        value, placeholder=hint, continuous_update=False, **_appearance(label, 300)
    )


class TimeSlider(_RealSlider):
    """A slider for the time from 0 to `end`, with a `play` button that a panel puts beside it.

    The play button counts frames 0, 1, 2, …, and frame n stands for the time n · `step`. Moving the
    slider sets the frame, and a new frame moves the slider.
    """

    def __init__(self, value: float, end: float, step: float) -> None:
        _check_start("time", value, 0, end)
        super().__init__("time", value, 0, end, step)
        self._frame_time = step
        self.play = ipywidgets.Play(self._frame, max=round(end / step), interval=_FRAME_INTERVAL_MS)
        self.play.layout.margin = "2px 8px"
        self._is_halted = False
        self.observe(lambda _: self.play.set_trait("value", self._frame), names="value")
        self.play.observe(self._follow_play, names=["value", "playing"])

    @property
    def _frame(self) -> int:
        """The number of the frame that is closest to the slider's time."""
        return round(self.value / self._frame_time)

    def _follow_play(self, change: object) -> None:
        """Move the slider to the play button's frame, unless that frame arrived after `halt`."""
        if self.play.playing:
            self._is_halted = False
        # Frame 0 is accepted even after a halt, because it means that the user pressed stop.
        if self._is_halted and self.play.value > 0:
            self.play.value = self._frame
        elif self.play.value != self._frame:
            self.value = self.play.value * self._frame_time

    def halt(self) -> None:
        """Stop playing, and ignore any frames that are still on their way from the browser."""
        self.play.playing = False
        self._is_halted = True


def _range_slider(label: str, ends: tuple[Any, ...], start: Any) -> Any:
    """A slider for `ends` = (low, high) or (low, high, step); over whole numbers if all are ints.

    The slider begins at `start` if it can show that value, and in the middle of the range if not.
    """
    is_range = len(ends) in (2, 3) and all(map(is_number, ends))
    if not is_range or ends[0] >= ends[1] or min(ends[2:], default=1) <= 0:
        raise ValueError(
            f"{label}={brief(ends)} is no range for a slider; give (low, high) or "
            "(low, high, step), with low < high and step > 0"
        )
    low, high, *given_step = ends
    if all(isinstance(end, numbers.Integral) for end in ends):
        step: float = int(given_step[0]) if given_step else 1
    elif given_step:
        step = float(given_step[0])
    else:
        step = 10.0 ** math.floor(math.log10((high - low) / _MIN_SLIDER_STEPS))
    middle = low + step * round((high - low) / step / 2)
    can_show_start = is_number(start) and low <= start <= high
    # `slider` would shrink the step to reach the start, but a step that the user chose must stay.
    if can_show_start and (given_step or isinstance(step, int)):
        can_show_start = _is_multiple(start - low, step)
    return slider(label, start if can_show_start else middle, low, high, step)


def from_shorthand(label: str, given: object, start: Any = None) -> Any:
    """The control that `given` describes: a slider for a tuple, a menu for a list, or a checkbox.

    True or False gives the checkbox, and a ready-made widget is returned unchanged. A slider or a
    menu begins at `start` if that is one of its values.
    """
    if isinstance(given, ipywidgets.ValueWidget):
        return given
    if isinstance(given, bool):
        return switch(label, given)
    if isinstance(given, tuple):
        return _range_slider(label, given, start)
    if isinstance(given, list) and given:
        return choice(label, start if start in given else given[0], [(str(v), v) for v in given])
    raise ValueError(
        f"{label}={brief(given)} makes no control; give a range (low, high), a list of options, "
        "True or False, or a widget with a value"
    )
