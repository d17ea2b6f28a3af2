"""Build the course, the manual and the API reference into one website.

    python -m tools.website.build FOLDER

writes Sphinx's input to FOLDER/pages, and the site to FOLDER/site. Any warning, such as one about
a broken link within the site, fails the build. If the variable GITHUB_REPOSITORY is set, as it is
in GitHub's workflows, each panel gets a link to Binder.
"""

import os
import re
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

from .chapters import adapt_chapter
from .reference import write_reference

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
# Files that the README links to. The site offers them for download.
LINKED_FILES = ["CITATION.cff", "LICENSE", "sqra_nb/rates.py", "sqra_nb/model.py"]


def contents(title: str, pages: list[str]) -> str:
    """One section of the sidebar."""
    return f"\n```{{toctree}}\n:caption: {title}\n:hidden:\n\n" + "\n".join(pages) + "\n```\n"


def front_page() -> str:
    """The README, with a sidebar that lists the manual in the order of the README's table."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    chapters = [f"notebooks/{path.name}" for path in sorted(ROOT.glob("notebooks/*.ipynb"))]
    manual = re.findall(r"(?m)^\| \[.*?\]\((docs/.*?\.md)\)", readme)
    sidebar = {
        "Course": chapters,
        "Manual": manual,
        "Reference": ["reference/index", "CHANGELOG.md"],
    }
    return readme + "".join(contents(title, pages) for title, pages in sidebar.items())


def write_pages(folder: Path, repository: str | None) -> None:
    """Write Sphinx's input. It has the layout of the repository, so that all links still hold."""
    shutil.copytree(ROOT / "docs", folder / "docs")
    for name in [*LINKED_FILES, "CHANGELOG.md"]:
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    (folder / "index.md").write_text(front_page(), encoding="utf-8")
    (folder / "notebooks").mkdir()
    for notebook in ROOT.glob("notebooks/*.ipynb"):
        adapt_chapter(notebook, folder / "notebooks" / notebook.name, repository)
    write_reference(folder / "reference")


def run_sphinx(pages: Path, site: Path) -> int:
    """Turn the pages into HTML, and return Sphinx's exit status."""
    options = ["--fail-on-warning", "--quiet", "--conf-dir", HERE]
    # Sphinx's cache holds paths of this computer, so it must not be published with the site.
    options += ["--doctree-dir", pages / ".doctrees"]
    return build_main([str(word) for word in (*options, pages, site)])


def main(folder: Path) -> int:
    pages, site = folder / "pages", folder / "site"
    # Start afresh: Sphinx would not repeat the warnings about a page that has not changed.
    for old in (pages, site):
        shutil.rmtree(old, ignore_errors=True)
    write_pages(pages, os.environ.get("GITHUB_REPOSITORY"))
    status = run_sphinx(pages, site)
    if status == 0:
        print(f"The website is ready. Open {site / 'index.html'} in a browser.")
    return status


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
