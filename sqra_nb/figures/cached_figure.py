"""A matplotlib figure that can be redrawn quickly enough to follow a slider.

The technique is known as blitting. The "background" (ticks, axis labels, colour bars) is rendered
once and kept as pixels. Each redraw copies those pixels and paints only the "foreground" (curves,
maps, text) on top.

Two words are matplotlib's. An "artist" is any object that is drawn. An "axes" is one plot within a
figure, with its own frame, ticks and labels; in this file the word never means the axes of a grid.
"""

import io
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator
from PIL import Image

from .cells import colorbar_of

# Figures are rendered with this many pixels per inch for an ordinary screen.
DPI = 90
# At 90 pixels per inch this makes 990 pixels, the width that a notebook offers on a laptop.
_WIDTH_INCHES = 11


def encode_png(figure: Figure, density: float = 1) -> bytes:
    """Render any figure in full as a PNG, at `density` times the resolution of a normal screen."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DPI * density, bbox_inches=figure.bbox_inches)
    return buffer.getvalue()


def _data_artists(ax: Axes) -> list[Artist]:
    """The curves, maps, shapes and texts in an axes, in the order in which they were added."""
    drawn = {*ax.lines, *ax.collections, *ax.patches, *ax.images, *ax.texts}
    return [artist for artist in ax.get_children() if artist in drawn]


def _background_state(ax: Axes) -> list[object]:
    """The settings that decide how an empty axes looks: shape, title, scales, ticks, colour bar.

    The cached background is valid for as long as this list stays the same.
    """
    # A title that is marked as animated is painted with the foreground (see `_foreground_artists`),
    # so its text does not affect the background.
    title = None if ax.title.get_animated() else ax.get_title()
    state: list[object] = [ax.get_box_aspect(), title]
    for axis in (ax.xaxis, ax.yaxis):
        state += [axis.get_scale(), *axis.get_view_interval(), axis.get_label_text()]
        # Automatic ticks follow from the limits, but ticks that were set by hand must be recorded.
        locator = axis.get_major_locator()
        if isinstance(locator, FixedLocator):
            state += [*locator(), *axis.get_major_formatter().format_ticks(list(locator()))]
    if colorbar := colorbar_of(ax):
        state += [colorbar.cmap.name, colorbar.mappable.get_clim(), colorbar.ax.get_ylabel()]
    return state


class CachedFigure(Figure):
    """A reusable figure with a row of plots and, optionally, one wide plot (the "strip") below.

    Layout, ticks and labels take most of the rendering time, and seldom change. So the figure
    caches an image of its empty axes, and repaints only their contents. For each new picture, call
    `arrange`, draw into the axes that it returns, and call `png`. Solve the model before calling
    `arrange`: a panel that tries other settings for a warning stops the drawing function there.
    """

    def __init__(self, report: Callable[[str], None] = lambda activity: None) -> None:
        super().__init__(dpi=DPI)
        self.report = report  # A slow drawing function names each step, and a panel shows that.
        self._agg = FigureCanvasAgg(self)
        self.caption = ""  # A panel shows this plain text under the picture.
        self.model: Any = None  # The model that is drawn, if any; `Panel.model` returns it.
        self._layout: Hashable = None  # The arguments of the last call to `arrange`.
        self._plot_axes: list[Axes] = []
        self._previous_titles: list[str] = []
        # For each axes, its `_background_state` at the time when the background was rendered.
        self._background_states: list[list[object]] = []
        self._background: Any = None

    def arrange(
        self, widths: Sequence[float], key: Hashable = None, height: float = 3.6, strip: float = 0
    ) -> list[Axes]:
        """Return the figure's axes, emptied for a new picture: first the row, then the strip.

        `widths` are the relative widths of the axes in the row. `height` and `strip` are the
        heights of the row and the strip in inches; 0 leaves the strip out. The previous axes are
        reused unless an argument has changed. `key` serves only to force new axes by changing.
        """
        self.caption = ""
        self.model = None
        layout = (tuple(widths), key, height, strip)
        if self._layout != layout:
            self.clear()
            self.set_size_inches(_WIDTH_INCHES, height + strip)
            self.set_layout_engine("constrained", w_pad=0.08)
            self._layout = layout
            self._previous_titles = []
            self._background_states = []
            # The row and the strip get a subfigure each. In a shared layout, the margin for the
            # strip's labels would narrow the row too.
            parts: Any = self.subfigures(2, height_ratios=(height, strip)) if strip else [self]
            row = parts[0].subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
            self._plot_axes = [*row, *(part.subplots() for part in parts[1:])]
        # Remove the previous picture by hand. `ax.clear()` would discard the ticks and labels too.
        for ax in self._plot_axes:
            for artist in _data_artists(ax):
                artist.remove()
            ax.containers.clear()
            ax.legend_ = None
            ax.set_prop_cycle(None)
            ax.title.set_text("")
        return self._plot_axes

    def _foreground_artists(self) -> list[Artist]:
        """The artists to paint over the cached background, in drawing order.

        These are the data, the frame and the legend of each axes, and any title that has ever
        changed. Such a title gets matplotlib's flag "animated" here, which keeps it out of the
        background from now on.
        """
        for ax, before in zip(self._plot_axes, self._previous_titles, strict=False):
            if ax.get_title() != before:
                ax.title.set_animated(True)
        self._previous_titles = [ax.get_title() for ax in self._plot_axes]
        foreground: list[Artist] = [ax.title for ax in self._plot_axes if ax.title.get_animated()]
        for ax in self._plot_axes:
            artists = [*_data_artists(ax), *ax.spines.values(), *filter(None, [ax.get_legend()])]
            foreground += sorted(artists, key=Artist.get_zorder)
        return foreground

    def png(self) -> bytes:
        """Render the figure as a PNG, and reuse the cached background if it is still valid."""
        foreground = self._foreground_artists()
        states = [_background_state(ax) for ax in self._plot_axes]
        if states != self._background_states:
            # Render the background alone: matplotlib skips artists that are marked as animated.
            for artist in foreground:
                artist.set_animated(True)
            self._agg.draw()
            # Freeze the layout, so that the axes stay in place in later pictures.
            self.set_layout_engine("none")
            self._background_states = states
            self._background = self._agg.copy_from_bbox(self.bbox)
        renderer = self._agg.get_renderer()
        renderer.restore_region(self._background)
        for artist in foreground:
            artist.draw(renderer)
        buffer = io.BytesIO()
        picture = Image.fromarray(np.asarray(renderer.buffer_rgba())).convert("RGB")
        picture.save(buffer, "png", compress_level=1)  # Light compression is faster.
        return buffer.getvalue()
