"""The parts of a panel that run in the browser.

`BrowserLink` exchanges events with the script `browser_link.js`. `fallback_html` provides the
static picture that a saved notebook shows while no kernel is running. The kernel is the Python
process behind a notebook, and a widget is an interactive element that it keeps in the browser.
"""

from pathlib import Path

import anywidget
import traitlets

_THIS_FILE = Path(__file__)

# A panel displays two outputs: the widget, and then a hidden static picture (class "sqra-still").
# JupyterLab does not save the widget's state, so a reopened notebook has an error message in the
# first output. The CSS below, which is saved with the notebook, then hides that message and reveals
# the static picture. Viewers that strip CSS, such as GitHub, show the PNG that is stored in the
# first output. Of the second output they show only the sentence `_HINT`.
_OUTPUT_WITHOUT_PANEL = ".jp-OutputArea-child:not(:has(.sqra-panel))"
_BROKEN_WIDGET_OUTPUT = f"{_OUTPUT_WITHOUT_PANEL}:has(> .lm-Panel.jp-OutputArea-output)"
_FALLBACK_STYLE = (
    f".sqra-still,{_BROKEN_WIDGET_OUTPUT}:has(+ * .sqra-still){{display:none!important}}"
    f"{_OUTPUT_WITHOUT_PANEL} + * .sqra-still,"
    f"{_BROKEN_WIDGET_OUTPUT} + * .sqra-still img{{display:block!important}}"
)
_HINT = "This is a stored picture. For the controls, press ▸▸ in JupyterLab's toolbar."


def fallback_html(png: str, width: int) -> str:
    """HTML for a picture that is visible only when the panel's widget is gone.

    `png` holds the bytes of the picture encoded as text (base64), and `width` is in pixels.
    """
    source = f'src="data:image/png;base64,{png}" alt="the panel\'s picture"'
    picture = f'<img style="display:none" width="{width}" {source}>' if png else ""
    return (
        f"<style>{_FALLBACK_STYLE}</style>"
        f'<div class="sqra-still">{picture}<p><i>{_HINT}</i></p></div>'
    )


class BrowserLink(anywidget.AnyWidget):
    """A hidden widget that lets a panel's Python code and its picture in the browser communicate.

    Once the picture has stopped changing, the browser sends the message {"density": ratio} if the
    screen could show a sharper one. The ratio is the number of the screen's physical pixels along
    one pixel of the page's layout: 1 on an ordinary screen, and 2 or 3 on a high-resolution one.
    """

    # anywidget sends the script in `_esm` and the style sheet in `_css` to the browser.
    _esm = _THIS_FILE.with_suffix(".js").read_text(encoding="utf-8")
    _css = _THIS_FILE.with_suffix(".css").read_text(encoding="utf-8")
    # What Python is busy with, or "" once it has drawn. If that takes long, the browser dims the
    # picture, and shows this text with the seconds that have passed.
    activity = traitlets.Unicode().tag(sync=True)
    # Whether the browser should report clicks and drags on the picture.
    touchable = traitlets.Bool(False).tag(sync=True)
    # The latest click or drag. "number" identifies it; "start" and "now" are the pointer's first
    # and current position, as fractions of the picture from its lower left corner. Messages would
    # queue up while the kernel is busy. A shared attribute like this one does not: the browser
    # holds its changes back, and then sends only the latest position.
    gesture = traitlets.Dict().tag(sync=True)
