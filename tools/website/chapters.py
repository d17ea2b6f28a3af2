"""Adapt a notebook of the course to the website, where no Python runs behind it."""

import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from .links import ways_to_run
from .panel_jobs import PanelJobs

CAPTION = re.compile(r"\A\*(Figure \d+\.) (.*?)\*$", re.MULTILINE | re.DOTALL)
# The notebooks mark the words that speak of JupyterLab's toolbar, of clicking in a picture, and of
# all else that the website lacks.
NEEDS_KERNEL = re.compile(r'<span class="needs-kernel">.*?</span>', re.DOTALL)


def note(text: str) -> NotebookNode:
    """A cell with a remark in small print."""
    return nbformat.v4.new_markdown_cell(f"```{{container}} run-it\n{text}\n```")


def shows_panel(cell: NotebookNode) -> bool:
    """Whether a cell's stored output is that of a panel."""
    return any("sqra-still" in out.get("data", {}).get("text/html", "") for out in cell.outputs)


def describe_picture(cell: NotebookNode, caption: str) -> None:
    """Give the cell's picture its caption as the text for screen readers, and let it shrink."""
    cell.metadata["mystnb"] = {"image": {"alt": caption}}
    for output in cell.outputs:
        # With a fixed height, a picture would be squeezed sideways on a narrow screen.
        output.get("metadata", {}).get("image/png", {}).pop("height", None)


def adapt_text(text: str) -> str:
    """Drop what needs a kernel, and mark the caption."""
    return CAPTION.sub(r"```{container} caption\n**\1** \2\n```", NEEDS_KERNEL.sub("", text))


def adapt_chapter(source: Path, target: Path, panels: PanelJobs) -> None:
    """Copy a notebook. Fold its drawing code, mark its captions, and start to draw its panels."""
    notebook = nbformat.read(source, as_version=4)
    links = ways_to_run(source.name)
    cells, teaching_code = [], []
    for cell, following in zip(notebook.cells, [*notebook.cells[1:], None], strict=True):
        cells.append(cell)
        if cell.cell_type == "markdown":
            cell.source = adapt_text(cell.source)
        elif "exercise" in cell.metadata.get("tags", []):
            cell.outputs = []
            cells.append(note(f"To have your answer checked, {links}."))
        else:
            teaching_code.append(cell.source)
            caption = following and CAPTION.match(NEEDS_KERNEL.sub("", following.source))
            if shows_panel(cell):
                placeholder = {"text/html": panels.start(teaching_code, caption[2])}
                printed = [output for output in cell.outputs if output.output_type == "stream"]
                cell.outputs = [*printed, nbformat.v4.new_output("display_data", placeholder)]
            elif caption:
                describe_picture(cell, caption[2])
            if cell.metadata.get("jupyter", {}).get("source_hidden"):
                cell.metadata.tags = [*cell.metadata.get("tags", []), "hide-input"]
    limits = "On this page, each slider has a few fixed values. For all values and to run the code"
    cells.insert(1, note(f"{limits}, {links}."))
    notebook.cells = cells
    notebook.metadata.language_info.pygments_lexer = "ipython3"  # which knows lines with %
    nbformat.write(notebook, target)
