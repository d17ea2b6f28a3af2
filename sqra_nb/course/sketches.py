"""The course's still drawings of cells, faces and other geometry, which `sketch` shows by name."""

from pathlib import Path

from ..inputs.checks import one_of

_FOLDER = Path(__file__).parents[1] / "data" / "sketches"  # filled by tools/draw_sketches.py
SKETCHES = {file.stem.replace("_", " "): file for file in sorted(_FOLDER.glob("*.png"))}


def sketch(name: str) -> None:
    """Show one of the course's still drawings in a notebook.

    Parameters
    ----------
    name : str
        One of "grids", "face", "means", "triangles", "pyramids", "images", "shaved barrier" and
        "globe cell".

    Examples
    --------
    >>> from sqra_nb.course import sketch
    >>> sketch("triangles")
    <IPython.core.display.Image object>
    """
    from IPython.display import Image, display

    display(Image(SKETCHES[one_of(name, "sketch", list(SKETCHES))].read_bytes(), retina=True))
