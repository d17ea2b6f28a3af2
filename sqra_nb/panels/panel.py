"""`Panel`: controls, and a picture that is drawn again whenever one of them changes.

The picture is a matplotlib figure, rendered in Python and sent to the browser as a PNG. Its
"density" is the number of image pixels along one pixel of an ordinary screen; a high-resolution
screen needs 2 or 3. A "live" slider redraws while it is dragged, and not only on release.

The "kernel" is the Python process behind a Jupyter notebook. An "axes" is matplotlib's word for one
plot within a figure.
"""

import base64
import html
import inspect
import math
import re
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import ipywidgets
from IPython.display import display
from matplotlib.figure import Figure

from ..accuracy.diagnostics import COARSE_GRID
from ..figures.cached_figure import DPI, CachedFigure, encode_png
from ..inputs.checks import AccuracyWarning, Array, brief, cause_of
from .browser_link import BrowserLink, fallback_html
from .controls import TimeSlider, from_shorthand
from .remedies import NO_REMEDY, Move, describe, finding_of, moves_against

# If drawing takes more seconds than this, a drag would stutter, so the slider stops being live.
_MAX_LIVE_SECONDS = 0.6
# The pixel density of the picture that is saved with the notebook.
_STORED_DENSITY = 2
# The highest pixel density that is rendered, whatever the browser asks for.
_MAX_DENSITY = 3
# The Jupyter kernel may handle widgets on a separate thread while a notebook cell is running. This
# lock lets only one thread draw a panel at a time.
_DRAWING_LOCK = threading.RLock()


def _paragraph(text: str, color: str | None = None) -> str:
    """An HTML paragraph that shows `text` literally, with a bar in `color` on its left if given.

    HTML tags in the text are shown as plain characters. MathJax, which typesets the formulas in a
    notebook, is told to leave anything between dollar signs alone.
    """
    style = f"border-left:4px solid {color};padding-left:8px;margin-bottom:3px;" if color else ""
    classes = "sqra-paragraph tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}" style="{style}">{html.escape(text)}</div>'


@contextmanager
def _collect_thread_warnings() -> Iterator[dict[str, Warning | str]]:
    """Collect the current thread's warnings by their cause, instead of showing them.

    Warnings from other threads belong to a running notebook cell, and are shown as usual.
    """
    messages: dict[str, Warning | str] = {}
    thread = threading.get_ident()
    show = warnings.showwarning

    def collect(message: Warning | str, *place: Any, **more: Any) -> None:
        if threading.get_ident() == thread:
            messages[cause_of(message)] = message
        else:
            show(message, *place, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = collect
        yield messages


@contextmanager
def _closing_pyplot_figures() -> Iterator[None]:
    """On leaving the block, close every pyplot figure that was opened inside it.

    Otherwise pyplot would keep each figure in memory, and show it again under the notebook cell.
    """

    def open_figures() -> set[int]:
        # If pyplot has never been imported it has no figures, and there is no need to load it.
        pyplot = sys.modules.get("matplotlib.pyplot")
        return set(pyplot.get_fignums()) if pyplot else set()

    before = open_figures()
    try:
        yield
    finally:
        for number in open_figures() - before:
            sys.modules["matplotlib.pyplot"].close(number)


def _as_figure(result: Any) -> Figure:
    """The figure behind the result of a drawing function, which must be a figure or an axes."""
    figure = getattr(result, "figure", None)  # The `.figure` of a figure is the figure itself.
    if not isinstance(figure, Figure):
        raise ValueError(
            f"the drawing function returned {brief(result)}; end it with `return figure` or "
            "`return ax`, and leave out plt.show()"
        )
    return figure


class _Solved(Exception):
    """A drawing function has its results, and is about to draw them."""


class _TrialFigure(CachedFigure):
    """A figure that stops a drawing function before it draws, to learn only whether it warns."""

    def arrange(self, *layout: Any, **options: Any) -> NoReturn:
        raise _Solved


class Panel:
    """Controls, a picture that follows them, and a note for its warnings and errors.

    A panel is displayed when it is the last line of a notebook cell. If drawing fails, the panel
    shows the error's message in place of the picture, and does not raise the error.

    Parameters
    ----------
    draw : callable
        Takes the controls' values as keyword arguments, and returns a matplotlib `Figure` or
        `Axes`. Leave out ``plt.show()``; the panel closes the figure.
    **controls : tuple, list, bool or widget
        One control for each argument of `draw`. A range ``(low, high)`` or ``(low, high, step)``
        gives a slider, over whole numbers if all entries are ints. A list gives a menu, and True or
        False a checkbox. Any ipywidget with a value is used as it is. A slider or a menu starts at
        the argument's default in `draw`, if it can show that value.

    Attributes
    ----------
    controls : dict of str to widget
        The controls by name. Setting the ``value`` of one redraws the picture.
    image : ipywidgets.Image
        The picture; its ``value`` holds the bytes of a PNG.
    note : ipywidgets.HTML
        The panel's text: any error message and warnings, and then the picture's caption.
    refusal : str or None
        The message that says why there is no picture, or None if drawing succeeded.
    error : Exception or None
        What the last drawing raised, if anything. ``raise panel.error`` gives the traceback.

    Examples
    --------
    >>> import sqra_nb as sq
    >>> from sqra_nb import widgets
    >>> def cells(bins=5):
    ...     return sq.RectangularGrid((0, 1), bins).plot()
    >>> panel = widgets.Panel(cells, bins=(2, 20))
    >>> panel
    Panel(bins)
    >>> panel.controls["bins"].value
    5
    """

    def __init__(self, draw: Callable[..., Any], /, **controls: Any) -> None:
        if not callable(draw):
            raise ValueError(
                f"a Panel needs a function that draws, not {brief(draw)}; give it first"
            )
        parameters = inspect.signature(draw).parameters
        self.controls = {
            name: from_shorthand(name, given, getattr(parameters.get(name), "default", None))
            for name, given in controls.items()
        }
        self.image = ipywidgets.Image(format="png", layout={"max_width": "100%"})
        self.note = ipywidgets.HTML()
        self.refusal: str | None = None
        self.error: Exception | None = None
        self._draw = draw
        # The library's drawing functions take a `CachedFigure` to draw in. They get the same one on
        # every call, which is far quicker than building a new figure.
        annotation = getattr(parameters.get("figure"), "annotation", None)
        self._cached_figure = (
            CachedFigure(self._report) if annotation in (CachedFigure, "CachedFigure") else None
        )
        self._figure: Figure | None = None  # The figure on display, or None if drawing failed.
        self._result: Any = None  # What a function that draws in a `CachedFigure` has returned.
        self._density = 1  # The pixel density at which `self.image` was rendered.
        self._updates_paused = False
        self._initial_values = self._values
        # Find the sliders that redraw during a drag. Among the controls, only sliders have a
        # `readout`, the number printed beside them.
        self._live_sliders = [
            control
            for control in self.controls.values()
            if hasattr(control, "readout") and getattr(control, "continuous_update", False)
        ]
        self._browser = BrowserLink()
        self._browser.on_msg(self._render_sharper)
        self._box = self._lay_out()
        self.update()
        for control in self.controls.values():
            control.observe(self.update, names="value")

    def _lay_out(self) -> Any:
        """Build the panel's widget: the controls and a Reset button, above the picture and note."""
        reset = ipywidgets.Button(
            description="Reset", icon="undo", layout={"width": "90px", "margin": "2px 2px 2px auto"}
        )
        reset.on_click(lambda _: self.reset())
        parts = []
        for control in self.controls.values():
            parts += [control, control.play] if isinstance(control, TimeSlider) else [control]
        row = ipywidgets.Box([*parts, reset], layout={"flex_flow": "row wrap", "width": "100%"})
        box = ipywidgets.VBox(
            [row, self.image, self.note, self._browser],
            layout={"align_items": "flex-start", "max_width": "1000px"},
        )
        return box.add_class("sqra-panel")

    @property
    def _values(self) -> dict[str, Any]:
        """The value of each control, by name."""
        return {name: control.value for name, control in self.controls.items()}

    @property
    def model(self) -> Any:
        """The `Model` on display; None if drawing failed or the picture shows no single model."""
        return getattr(self._figure, "model", None)

    def reset(self) -> None:
        """Put every control back to its initial value and redraw, as the Reset button does.

        Examples
        --------
        >>> import sqra_nb as sq
        >>> from sqra_nb import widgets
        >>> panel = widgets.Panel(lambda n=5: sq.RectangularGrid((0, 1), n).plot(), n=(2, 20))
        >>> panel.controls["n"].value = 12
        >>> panel.reset()
        >>> panel.controls["n"].value
        5
        """
        for control in self.controls.values():
            if isinstance(control, TimeSlider):
                control.halt()
        self._set_controls(self._initial_values)

    def _move_silently(self, values: Move) -> None:
        """Give several controls new values, without redrawing."""
        self._updates_paused = True
        try:
            for name, value in values.items():
                self.controls[name].value = value
        finally:
            self._updates_paused = False

    def _set_controls(self, values: Move) -> None:
        """Give several controls new values, and redraw once at the end instead of once for each."""
        with _DRAWING_LOCK:
            self._move_silently(values)
            self.update()

    def update(self, change: Any = None) -> None:
        """Draw the picture for the controls' current values, or show why that is not possible.

        The controls call this method when they change. Call it yourself if the drawing function
        depends on other data that have changed.

        Parameters
        ----------
        change : traitlets.Bunch, optional
            The event that a control sends when its value changes. Leave it out in your own calls.

        Examples
        --------
        >>> import sqra_nb as sq
        >>> from sqra_nb import widgets
        >>> grids = []
        >>> panel = widgets.Panel(lambda: grids[0].plot())
        >>> panel.refusal
        'Not drawn: IndexError: list index out of range.'
        >>> grids.append(sq.RectangularGrid((0, 1), 5))
        >>> panel.update()
        >>> print(panel.refusal)
        None
        """
        # Calls cannot pile up during a drag: the browser holds back a control's values until the
        # kernel has dealt with the previous one, and then sends only the latest.
        if self._updates_paused:
            return
        with _DRAWING_LOCK:
            began = time.perf_counter()
            self._move_silently(self._following(change))
            self._report("Drawing")
            self._figure = self.refusal = self.error = None
            try:
                self._write_note(self._render_and_advise())
            except KeyboardInterrupt:
                self._figure = None
                self.refusal = "Interrupted. Move a control to start again."
                self._write_note([])
            # The slider that was moved stays live only if this picture was drawn quickly enough.
            if change and change.owner in self._live_sliders:
                change.owner.continuous_update = time.perf_counter() - began <= _MAX_LIVE_SECONDS
            self._report("")

    def _following(self, change: Any) -> Move:
        """The values that other controls must take after this change. Most panels have none."""
        return {}

    def _report(self, activity: str) -> None:
        """Say what the panel is busy with. The browser shows it if drawing takes long."""
        self._browser.activity = activity

    def _render_and_advise(self) -> list[str]:
        """Show the picture or else set `refusal`, and return the text of each warning."""
        with _collect_thread_warnings() as messages:
            try:
                self._render()
            except Exception as error:
                # JupyterLab would write an uncaught error only to its log, where no one sees it.
                self.error = error
        if self.error:
            self.refusal = f"Not drawn: {self._explain(self.error)}."
        # A user's own drawing function keeps the library's advice, since they can edit its code.
        return [
            f"{finding_of(message)}. {self._remedy(cause) or NO_REMEDY}"
            if self._cached_figure and isinstance(message, AccuracyWarning)
            else str(message)
            for cause, message in messages.items()
        ]

    def _explain(self, error: Exception) -> str:
        """The text of an error. If it advises an argument, a move of the controls replaces that."""
        text = str(error).rstrip(".")
        if not isinstance(error, ValueError):
            return f"{type(error).__name__}: {text}"
        # Of the errors that controls can cause, those of a flux method name an argument, as "tau=".
        if self._cached_figure and "method" in self.controls and re.search(r";.*\w=", text):
            remedy = self._remedy(COARSE_GRID, may_warn=True)
            if remedy:
                return f"{finding_of(text)}. {remedy}"
            return f"{text}. {NO_REMEDY}, so make that change in the code"
        return text

    def _moves(self, cause: str) -> Iterator[Move]:
        """The moves of the controls that may clear a message with this cause."""
        return moves_against(cause, self.controls)

    def _remedy(self, cause: str, may_warn: bool = False) -> str | None:
        """Advise the first move that gives a picture without a warning of this cause, if any does.

        With `may_warn`, any picture will do.
        """
        tried = [self._values]
        for move in self._moves(cause):
            if (values := self._values | move) in tried:
                continue
            tried.append(values)
            self._report("Looking for a remedy for the message")
            with _collect_thread_warnings() as messages, suppress(Exception):  # a failed trial
                with suppress(_Solved):
                    self._draw(**values, figure=_TrialFigure())
                if may_warn or cause not in messages:
                    return describe(move, self.controls)
        return None

    def _render(self) -> None:
        """Call the drawing function with the controls' values, and show its figure as a PNG."""
        figure: Figure
        if self._cached_figure:
            figure = self._cached_figure
            self._result = self._draw(**self._values, figure=figure)
            self.image.value = figure.png()
        else:
            with _closing_pyplot_figures():
                figure = _as_figure(self._draw(**self._values))
            self.image.value = encode_png(figure)
        self._figure = figure
        self._density = 1
        self.image.layout.width = f"{self._width}px"

    @property
    def _width(self) -> int:
        """The width of the picture in pixels of an ordinary screen, or 0 if there is no picture."""
        return round(self._figure.get_figwidth() * DPI) if self._figure else 0

    def _render_sharper(self, _: object, message: dict[str, float], buffers: object) -> None:
        """Render the current figure again at the higher pixel density that the browser asks for."""
        density = min(math.ceil(message["density"]), _MAX_DENSITY)
        with _DRAWING_LOCK:
            if self._figure is not None and density > self._density:
                self.image.value = encode_png(self._figure, density)
                self._density = density

    def _write_note(self, warning_texts: list[str]) -> None:
        """Fill the note: any error message, one warning per cause, and then the caption."""
        # After an error, hide the previous picture: it belongs to other values of the controls.
        self.image.layout.display = "none" if self.refusal else None
        # Errors get a red bar, and warnings an orange one.
        paragraphs = [_paragraph(self.refusal, "#D55E00")] if self.refusal else []
        paragraphs += [_paragraph(f"Warning: {text}.", "#E69F00") for text in warning_texts]
        self.note.value = "".join(paragraphs) + _paragraph(getattr(self._figure, "caption", ""))

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """The panel's output for Jupyter: the widget, and a PNG for static viewers like GitHub."""
        bundle = self._box._repr_mimebundle_(**options) | {"text/plain": repr(self)}
        with _DRAWING_LOCK:
            if self._figure is not None:
                png = encode_png(self._figure, _STORED_DENSITY)
                bundle["image/png"] = base64.b64encode(png).decode()
        return bundle

    def _ipython_display_(self) -> None:
        """Display the panel, then a hidden picture that replaces it when there is no kernel."""
        bundle = self._repr_mimebundle_()
        display(bundle, metadata={"image/png": {"width": self._width}}, raw=True)
        display({"text/html": fallback_html(bundle.get("image/png", ""), self._width)}, raw=True)

    def __repr__(self) -> str:
        problem = f" {self.refusal}" if self.refusal else ""
        return f"Panel({', '.join(self.controls)}){problem}"


class ClickablePanel(Panel):
    """A panel that responds to clicks and drags ("gestures") in the first plot of its figure.

    Its first two controls are the coordinates of a point in that plot.
    """

    def __init__(self, draw: Callable[..., Any], /, **controls: Any) -> None:
        super().__init__(draw, **controls)
        self._browser.touchable = True
        self._browser.observe(self._on_gesture, names="gesture")

    def _on_gesture(self, change: Any) -> None:
        """If a gesture began in the first plot, convert it to that plot's x and y, and apply it."""
        with _DRAWING_LOCK:
            if self._figure is None:
                return
            ax = self._figure.axes[0]
            gesture = change.new
            pixels = self._figure.transFigure.transform([gesture["start"], gesture["now"]])
            if ax.bbox.contains(*pixels[0]):
                start, now = ax.transData.inverted().transform(pixels)
                is_new = gesture["number"] != change.old.get("number")
                self._set_controls(self.touch(start, now, is_new))

    def touch(self, start: Array, now: Array, is_new: bool) -> dict[str, Any]:
        """Return new values for the controls, by name, in response to a click or a drag.

        `start` is where the pointer was pressed and `now` where it is, both as (x, y) in the units
        of the plot. `is_new` is True on the first call for a gesture, and False as the drag
        continues. By default, the point moves to the whole numbers that are nearest the pointer.
        """
        return dict(zip(self.controls, now.round().tolist(), strict=False))
