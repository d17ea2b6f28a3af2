"""Every Python block in the manual runs, and all links there and in the notebooks are sound."""

import re

import pytest

from tests.course.notebooks import NOTEBOOKS, ROOT, blocks, prose

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_FITS = ("README.md", "diffusion.md", "diffusion-tensor.md")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in WITH_FITS))
        for page in PAGES
        if blocks(page.read_text(encoding="utf-8"))
    ],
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
