"""The ways from the website to the notebooks, to Binder and to the source."""

import os
import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCE_ARCHIVE = "sqra_nb.tar.gz"


def repository() -> str | None:
    """The project's "owner/name" on GitHub, or None if that is unknown.

    It comes from `Source` under `[project.urls]` in pyproject.toml, or else from the variable that
    GitHub sets in its workflows.
    """
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    named = re.search(r"github\.com/([^/]+/[^/]+)", project.get("urls", {}).get("Source", ""))
    return named[1].removesuffix(".git") if named else os.environ.get("GITHUB_REPOSITORY") or None


def binder_address(notebook: str) -> str:
    return f"https://mybinder.org/v2/gh/{repository()}/HEAD?urlpath=lab/tree/notebooks/{notebook}"


def ways_to_run(notebook: str) -> str:
    """The end of a sentence in Markdown, with links that lead to a running copy of `notebook`."""
    download = f"{{download}}`download this notebook <../downloads/{notebook}>`"
    locally = f"{download} and [install the library](../index.md#getting-started)"
    if repository():
        return f"[open this chapter on Binder]({binder_address(notebook)}), or {locally}"
    return locally


def ways_in() -> str:
    """The buttons that open the front page, in Markdown."""
    links = [
        "[Start the tour](notebooks/00_tour.ipynb)",
        f"{{download}}`Download the source <downloads/{SOURCE_ARCHIVE}>`",
    ]
    if repository():
        links.append(f"[Run it on Binder]({binder_address('00_tour.ipynb')})")
        links.append(f"[GitHub](https://github.com/{repository()})")
    return "```{container} ways-in\n" + "\n".join(links) + "\n```"
