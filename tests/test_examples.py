"""Every Python block in the manual and in the notebooks' text runs."""

import json
import re
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

import sqra_nb as sq

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def blocks(text):
    return re.findall(r"```python\n(.*?)```", text, re.DOTALL)


def prose(notebook):
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


@pytest.mark.parametrize(
    "solution",
    [
        pytest.param(block, id=f"{notebook.stem}-{number}")
        for notebook in NOTEBOOKS
        for number, block in enumerate(blocks(prose(notebook)), start=1)
    ],
)
def test_solutions(solution):
    assert "assert " in solution
    with pytest.warns(sq.AccuracyWarning) if "# warns" in solution else nullcontext():
        exec(solution, {"np": np, "sq": sq})


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p.read_text(encoding="utf-8"))], ids=lambda p: p.name
)
def test_manual(page, tmp_path, monkeypatch, capsys):
    """A comment after a `print` is what it must print."""
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page.read_text(encoding="utf-8")))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code)


@pytest.mark.parametrize("path", PAGES + NOTEBOOKS, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    text = prose(path) if path.suffix == ".ipynb" else path.read_text(encoding="utf-8")
    targets = re.findall(r"\]\((?!http)([\w./-]+\.\w+)", text)
    assert [target for target in targets if not (path.parent / target).exists()] == []


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_are_stored_with_pictures_and_without_widget_state(notebook):
    text = notebook.read_text(encoding="utf-8")
    assert '"image/png"' in text and "vnd.jupyter.widget" not in text
    assert "Not drawn" not in text and not re.search(r"-0\.0*[\s,\]\\]", text)
