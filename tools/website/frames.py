"""Render a panel ahead of time, so that its controls work on a page that has no Python behind it.

A "frame" is the picture and the note for one setting of the controls. The pictures become files.
All else goes into the page, where `static/panels.js` builds the controls from it.
"""

import html
import io
import itertools
import json
import re
from pathlib import Path
from typing import Any

import ipywidgets
from PIL import Image

from sqra_nb.figures.cached_figure import encode_png
from sqra_nb.widgets import Panel

from .advice import Messages, Setting
from .panel_settings import SWEEPS
from .panel_source import panel_of

# A picture then has about 1,500 pixels across, twice the width of the page's column of text.
DENSITY = 1.5


def settings_of(panel: Panel, key: str) -> list[Setting]:
    """The panel's initial setting and then those of its sweeps, for the controls that they vary."""
    varied = {name for sweep in SWEEPS[key] for name in sweep}
    if unknown := varied - panel.controls.keys():
        raise ValueError(f"the panel {key} has no control {unknown.pop()}; mend panel_settings.py")
    initial = {name: control.value for name, control in panel.controls.items() if name in varied}
    settings = [initial]
    for sweep in SWEEPS[key]:
        for values in itertools.product(*sweep.values()):
            setting = initial | dict(zip(sweep, values, strict=True))
            if setting not in settings:
                settings.append(setting)
    return settings


def values_of(control: Any, used: set[Any]) -> list[Any]:
    """The `used` values in the control's own order. It must be able to take each of them."""
    if hasattr(control, "options"):
        known = [option[1] if isinstance(option, tuple) else option for option in control.options]
    else:
        low, high = getattr(control, "min", min(used)), getattr(control, "max", max(used))
        known = [value for value in sorted(used) if low <= value <= high]
    if unknown := used - set(known):
        raise ValueError(f"{control.description} cannot be {unknown.pop()}; mend panel_settings.py")
    return [value for value in known if value in used]


def kind_of(control: Any) -> str:
    """What stands for a control on the page. A field for a number becomes a slider."""
    return {ipywidgets.Dropdown: "menu", ipywidgets.Checkbox: "switch"}.get(type(control), "slider")


def label_of(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def render(panel: Panel, setting: Setting, folder: Path) -> tuple[dict[str, Any], Messages]:
    """Draw one frame, and save its picture in `folder`. A panel that refuses has no picture."""
    messages = Messages(panel, setting)
    panel._remedy = messages.leave_gap
    panel._set_controls(setting)
    messages.is_refused = bool(panel.refusal)
    if panel.error and not isinstance(panel.error, ValueError):
        raise panel.error
    # The main panel lowers its bins in many dimensions, so a value may differ from the one set.
    shown = [label_of(panel.controls[name].value) for name in setting]
    frame = {"shown": shown, "note": panel.note.value, "picture": None}
    if not panel.refusal:
        name = "-".join(re.sub(r"[^\w.-]", "", label) for label in shown) + ".webp"
        if not (folder / name).exists():
            picture = Image.open(io.BytesIO(encode_png(panel._figure, DENSITY)))
            picture.convert("RGB").save(folder / name, quality=80)
        frame["picture"] = f"../panels/{folder.name}/{name}"
    return frame, messages


def panel_html(key: str, cells: list[str], caption: str, site: Path, quick: bool) -> str:
    """Render the frames of the panel that ends `cells`, and return the HTML that shows them.

    With `quick`, there are only two frames, which differ in the first slider.
    """
    panel = panel_of(cells)
    width = panel._width
    settings = settings_of(panel, key)
    controls = {name: panel.controls[name] for name in settings[0]}
    values = {name: values_of(controls[name], {s[name] for s in settings}) for name in controls}
    if quick:
        slider = next(name for name in controls if kind_of(controls[name]) == "slider")
        initial = settings[0]
        other = next(value for value in values[slider] if value != initial[slider])
        settings = [initial, initial | {slider: other}]
        values = {name: sorted({s[name] for s in settings}) for name in controls}

    (folder := site / "panels" / key).mkdir(parents=True)
    frames, messages = zip(*(render(panel, setting, folder) for setting in settings), strict=True)
    for frame, of_frame in zip(frames, messages, strict=True):
        frame["note"] = of_frame.fill_gaps(frame["note"], messages)
        frame["at"] = [values[name].index(value) for name, value in of_frame.setting.items()]
    described = [
        {"label": c.description, "kind": kind_of(c), "options": list(map(label_of, values[name]))}
        for name, c in controls.items()
    ]
    data = html.escape(json.dumps({"controls": described, "frames": frames}, ensure_ascii=False))
    # Without JavaScript, the page still shows the first frame.
    first = frames[0]
    picture = f'<img src="{first["picture"]}" width="{width}" alt="{html.escape(caption)}">'
    note = f'<div class="panel-note" aria-live="polite">{first["note"]}</div>'
    return f'<div class="panel" data-panel="{data}">{picture}{note}</div>'
