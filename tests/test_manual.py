"""Every Python block in the manual works at the prompt, and all links are sound."""

import re

import pytest

from tests.course.notebooks import NOTEBOOKS, ROOT, blocks, cells, prose
from tests.support import paste

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_FITS = ("README.md", "diffusion.md", "diffusion-tensor.md")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in WITH_FITS))
        for page in PAGES
        # The recipes need the reader's files, and have tests of their own.
        if blocks(page.read_text(encoding="utf-8")) and page.name != "recipes.md"
    ],
)
def test_manual(page, tmp_path, monkeypatch, capsys):
    """A comment after a `print` is what it must print. The reader's own files stay as they are."""
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page.read_text(encoding="utf-8")))
    decoys = {"metadata.dat", "COLVAR", "w0.dat", "fes.csv", "F.npy"}
    decoys |= set(re.findall(r'"(\w+\.[a-z]+)"', code))
    for name in decoys:
        (tmp_path / name).write_text("months of work")
    names = {}
    for block in blocks(page.read_text(encoding="utf-8")):
        paste(block, names)
    found = {file.name: file.read_text() for file in tmp_path.iterdir()}
    assert found == dict.fromkeys(decoys, "months of work")
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code)


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.name)
def test_a_notebook_writes_only_into_a_temporary_folder(notebook):
    text = "\n".join(cell.text for cell in cells(notebook))
    writes = re.findall(r"(?:savetxt|save|save_npz|savefig|to_csv|write_text|open)\((.*)", text)
    assert all(re.match(r"path,|folder /|Path\(folder\)", target) for target in writes)
    assert not writes or re.search(r"mkdtemp\(\)|TemporaryDirectory\(\)", text)


@pytest.mark.parametrize("path", PAGES + NOTEBOOKS, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    text = prose(path) if path.suffix == ".ipynb" else path.read_text(encoding="utf-8")
    targets = re.findall(r"\]\((?!http)([\w./-]+\.\w+)", text)
    assert [target for target in targets if not (path.parent / target).exists()] == []
