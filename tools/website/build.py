"""Build the course, the manual and the API reference into one website.

    python -m tools.website.build FOLDER [--quick]

writes Sphinx's input to FOLDER/pages, and the site to FOLDER/site. Any warning, such as one about
a broken link within the site, fails the build.
"""

import argparse
import os
import re
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from hatchling.builders.sdist import SdistBuilder
from sphinx.cmd.build import build_main

from .chapters import adapt_chapter
from .links import ROOT, SOURCE_ARCHIVE, ways_in
from .panel_jobs import PANEL_CALL, PanelJobs
from .reference import write_reference

HERE = Path(__file__).parent
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
# Files that the README links to. The site offers them for download.
LINKED_FILES = ["CITATION.cff", "LICENSE", "sqra_nb/rates.py", "sqra_nb/model.py"]
MAX_MEGABYTES = 80
# The processes that render panels open no windows, show no progress bars, and use one core each.
WORKER_ENVIRONMENT = {"MPLBACKEND": "agg", "TQDM_DISABLE": "1", "OPENBLAS_NUM_THREADS": "1"}


def contents(title: str, pages: list[str]) -> str:
    """One section of the sidebar."""
    return f"\n```{{toctree}}\n:caption: {title}\n:hidden:\n\n" + "\n".join(pages) + "\n```\n"


def front_page() -> str:
    """The README, with the ways in, and a sidebar that lists the manual in the README's order."""
    title, text = (ROOT / "README.md").read_text(encoding="utf-8").split("\n", maxsplit=1)
    sidebar = {
        "Course": [f"notebooks/{path.name}" for path in NOTEBOOKS],
        "Manual": re.findall(r"(?m)^\| \[.*?\]\((docs/.*?\.md)\)", text),
        "Reference": ["reference/index", "CHANGELOG.md"],
    }
    sections = "".join(contents(name, pages) for name, pages in sidebar.items())
    return f"{title}\n\n{ways_in()}\n{text}{sections}"


def with_panels(page: str, panels: PanelJobs) -> str:
    """A page of the manual, with the panel under each block of Python that makes one."""
    blocks = []

    def add_panel(block: re.Match[str]) -> str:
        blocks.append(block[1])
        if not PANEL_CALL.search(block[1]):
            return block[0]
        return f"{block[0]}\n\n{panels.start(blocks, 'the panel that the code above makes')}"

    return re.sub(r"(?s)```python\n(.*?)```", add_panel, page)


def write_downloads(folder: Path) -> None:
    """Copy the notebooks as they are, and pack the project's source."""
    folder.mkdir()
    for notebook in NOTEBOOKS:
        shutil.copy(notebook, folder)
    (archive,) = SdistBuilder(str(ROOT)).build(directory=str(folder))
    Path(archive).rename(folder / SOURCE_ARCHIVE)


def write_pages(folder: Path, panels: PanelJobs) -> None:
    """Write Sphinx's input. It has the layout of the repository, so that all links still hold."""
    (folder / "notebooks").mkdir(parents=True)
    for notebook in NOTEBOOKS:
        adapt_chapter(notebook, folder / "notebooks" / notebook.name, panels)
    shutil.copytree(ROOT / "docs", folder / "docs")
    for page in sorted(folder.glob("docs/*.md")):
        page.write_text(with_panels(page.read_text(encoding="utf-8"), panels), encoding="utf-8")
    for name in [*LINKED_FILES, "CHANGELOG.md"]:
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    (folder / "index.md").write_text(front_page(), encoding="utf-8")
    write_reference(folder / "reference")
    write_downloads(folder / "downloads")


def run_sphinx(pages: Path, site: Path) -> int:
    """Turn the pages into HTML, and return Sphinx's exit status."""
    options = ["--fail-on-warning", "--quiet", "--conf-dir", HERE]
    # Sphinx's cache holds paths of this computer, so it must not be published with the site.
    options += ["--doctree-dir", pages / ".doctrees"]
    return build_main([str(word) for word in (*options, pages, site)])


def drop_unused_mathjax(site: Path) -> None:
    """MathJax comes in a dozen editions of over a megabyte each, and the pages load only one."""
    for edition in site.glob("_static/mathjax/*-*.js"):
        if edition.name != "tex-chtml.js":
            edition.unlink()


def build(folder: Path, quick: bool) -> None:
    """Build the site. Sphinx runs in this process while others render the panels."""
    pages, site = folder / "pages", folder / "site"
    # Start afresh: Sphinx would not repeat the warnings about a page that has not changed.
    for old in (pages, site):
        shutil.rmtree(old, ignore_errors=True)
    os.environ.update(WORKER_ENVIRONMENT)
    workers = ProcessPoolExecutor(mp_context=get_context("spawn"))
    try:
        panels = PanelJobs(workers, site, quick)
        write_pages(pages, panels)
        if run_sphinx(pages, site):
            sys.exit("The website is not complete: Sphinx warned of the above.")
        panels.finish()
    finally:
        workers.shutdown(cancel_futures=True)
    drop_unused_mathjax(site)
    megabytes = sum(file.stat().st_size for file in site.rglob("*") if file.is_file()) / 1e6
    if megabytes > MAX_MEGABYTES:
        sys.exit(f"The website has {megabytes:.0f} MB; shorten the sweeps in panel_settings.py.")
    print(f"The website is ready, and has {megabytes:.0f} MB. Open {site / 'index.html'}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Build the website.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--quick", action="store_true", help="only two pictures for each panel")
    build(**vars(parser.parse_args()))
