"""Copy the course's notebooks, and the manual that they link to, into a folder of the user's.

The copy is for working in, or for handing out as homework without the solutions. An existing file
is never overwritten, since it may hold the user's own work.
"""

import json
from pathlib import Path

# The pages of `docs/` are copied into a subfolder of this name, beside the notebooks.
_MANUAL_FOLDER = "manual"
_DIFFERS = " (differs; move it away to get this release)"


def _shipped_folder(name: str) -> Path:
    """The path of the folder `name`, which is "notebooks" or "docs".

    It lies inside the package if that is installed, and beside it in a clone of the repository.
    """
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name


def course_notebooks() -> list[Path]:
    """The paths of the notebooks that come with the package, in the order of the chapters."""
    return sorted(_shipped_folder("notebooks").glob("*.ipynb"))


def _without_solutions(content: bytes) -> bytes:
    """The content of a notebook file, with the cells that are tagged "solution" removed."""
    notebook = json.loads(content)
    cells = notebook["cells"]
    notebook["cells"] = [c for c in cells if "solution" not in c["metadata"].get("tags", ())]
    return (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode()


def _write_if_absent(target: Path, content: bytes) -> bool:
    """Write `content` to `target` unless that file exists. Return whether it was written."""
    try:
        file = target.open("xb")
    except FileExistsError:
        return False
    try:
        with file:
            file.write(content)
    except BaseException:
        # Remove the half-written file. Later runs never overwrite a file, so they would keep it.
        target.unlink()
        raise
    return True


def _written_cells(content: bytes) -> list[tuple[str, str]] | None:
    """The type and the text of a notebook's cells, or None if `content` is no notebook.

    These are what a reader edits. Running and saving changes outputs, counters and metadata, and
    JupyterLab adds an empty cell after the last one is run. None of that counts as an edit.
    """
    try:
        cells = [(c["cell_type"], "".join(c["source"])) for c in json.loads(content)["cells"]]
    except (ValueError, LookupError, TypeError):
        return None
    return [(kind, text) for kind, text in cells if text]


def _content_of(target: Path) -> bytes:
    """The bytes of `target`, or none if it is not a file."""
    return target.read_bytes() if target.is_file() else b""


def _copy_notebook(notebook: Path, target: Path, solutions: bool) -> str:
    """Copy one notebook unless `target` exists, and return a line that reports the outcome."""
    # Redirect the notebook's links from `docs/` to the copy of the manual.
    complete = notebook.read_bytes().replace(b"](../docs/", f"]({_MANUAL_FOLDER}/".encode())
    homework = _without_solutions(complete)
    if _write_if_absent(target, complete if solutions else homework):
        return f"wrote {target}"
    present = _content_of(target)
    cells = _written_cells(present)
    if cells == _written_cells(homework):
        return f"kept  {target} (without solutions)"
    if not solutions and b"<summary>Solution" in present:
        return f"kept  {target} (holds solutions; move it away, or name a new folder)"
    return f"kept  {target}{'' if cells == _written_cells(complete) else _DIFFERS}"


def _copy_manual(target: Path) -> str:
    """Copy the manual's missing pages into `target`, and return a line that reports the outcome."""
    if target.exists() and not target.is_dir():
        return f"kept  {target} (a file; move it away to get the manual)"
    target.mkdir(exist_ok=True)
    # In the copy, the notebooks lie directly above the manual, so adjust the links to them.
    pages = {
        target / page.name: page.read_bytes().replace(b"../notebooks/", b"../")
        for page in _shipped_folder("docs").glob("*.md")
    }
    written = [_write_if_absent(page, content) for page, content in pages.items()]
    if any(_content_of(page) != content for page, content in pages.items()):
        return f"kept  {target}{_DIFFERS}"
    return f"{'wrote' if any(written) else 'kept '} {target}"


def copy_course(folder: Path, solutions: bool = True) -> None:
    """Copy the notebooks and the manual into `folder`, and print what was written or kept.

    Existing files are left alone. With `solutions=False`, the notebooks omit the solution cells.
    """
    folder.mkdir(parents=True, exist_ok=True)
    for notebook in course_notebooks():
        print(_copy_notebook(notebook, folder / notebook.name, solutions))
    print(_copy_manual(folder / _MANUAL_FOLDER))
