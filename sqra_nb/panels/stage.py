"""What a panel needs from the browser, and what stands in for it when there is no kernel."""

from pathlib import Path

import anywidget
import traitlets

_HERE = Path(__file__)

# JupyterLab saves a widget's output but not the widget, and on the next day shows an error in its
# place. This style, which is saved too, hides that output and uncovers the still that follows it.
# Where styles are stripped, as on GitHub, the first output shows its own PNG, and the hint is left.
_NOT_LIVE = ".jp-OutputArea-child:not(:has(.sqra-panel))"
_DEAD = f"{_NOT_LIVE}:has(> .lm-Panel.jp-OutputArea-output)"
_STYLE = (
    f".sqra-still,{_DEAD}:has(+ * .sqra-still){{display:none!important}}"
    f"{_NOT_LIVE} + * .sqra-still,{_DEAD} + * .sqra-still img{{display:block!important}}"
)
_HINT = "This is a stored picture. For the controls, press ▸▸ in JupyterLab's toolbar."


def still(png: str, width: int) -> str:
    """HTML that shows a base64 picture, but only in the place of a widget that is gone."""
    source = f'src="data:image/png;base64,{png}" alt="the panel\'s picture"'
    picture = f'<img style="display:none" width="{width}" {source}>' if png else ""
    return f'<style>{_STYLE}</style><div class="sqra-still">{picture}<p><i>{_HINT}</i></p></div>'


class Stage(anywidget.AnyWidget):
    """An unseen part of a panel, which watches its picture in the browser.

    Once the picture rests, it sends {"density": pixels per pixel} if the screen could show more.
    """

    _esm = _HERE.with_suffix(".js").read_text(encoding="utf-8")
    _css = _HERE.with_suffix(".css").read_text(encoding="utf-8")
    busy = traitlets.Bool(False).tag(sync=True)
    touchable = traitlets.Bool(False).tag(sync=True)
    # {"number", "start", "now"}, in shares of the picture from its lower left corner. As state and
    # not a message, it is held back while the kernel is busy, and only the latest is sent.
    gesture = traitlets.Dict().tag(sync=True)
