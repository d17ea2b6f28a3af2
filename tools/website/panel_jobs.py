"""Render the site's panels in parallel, and put them into the finished pages."""

import re
from collections import Counter
from concurrent.futures import Executor, Future
from pathlib import Path

from .frames import panel_html

PANEL_CALL = re.compile(r"widgets\.(\w+)\(")


class PanelJobs:
    """The panels that are being rendered into `site`. Until `finish`, each has a placeholder."""

    def __init__(self, executor: Executor, site: Path, quick: bool) -> None:
        self.executor = executor
        self.site = site
        self.quick = quick
        self.times_shown: Counter[str] = Counter()
        self.jobs: dict[str, Future[str]] = {}

    def start(self, cells: list[str], caption: str) -> str:
        """Start on the panel that ends the code in `cells`, and return its placeholder."""
        name = PANEL_CALL.findall(cells[-1])[-1]
        self.times_shown[name] += 1
        key = name if self.times_shown[name] == 1 else f"{name}-{self.times_shown[name]}"
        placeholder = f"<!-- panel {key} -->"
        job = (key, list(cells), caption, self.site, self.quick)
        self.jobs[placeholder] = self.executor.submit(panel_html, *job)
        return placeholder

    def finish(self) -> None:
        """Wait for each panel, and let it take the place of its placeholder."""
        for page in self.site.glob("*/*.html"):
            text = page.read_text(encoding="utf-8")
            text = re.sub("<!-- panel .*? -->", lambda found: self.jobs[found[0]].result(), text)
            page.write_text(text, encoding="utf-8")
