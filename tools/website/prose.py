"""A Sphinx extension that links terms to the glossary at their first use, and sets subscripts.

Both are done here, so that the notebooks, the manual and the docstrings stay readable as text.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

from .links import ROOT

GLOSSARY = "docs/terms"
UNLINKED_PAGES = (GLOSSARY, "docs/contributing")
# These words have an everyday meaning too, such as a computer's memory or a ring of atoms. They
# are linked only in the chapters that their entries name.
AMBIGUOUS = {"Bias", "Flux", "Frame", "Memory", "Metric", "Ring", "Seed", "Transition"}
# One letter and its index, as in Q_ij, dξ_k, V_bias or x_{k+1}. Names in code are longer than one
# letter, except those such as n_cells.
_SYMBOL = r"(?<![A-Za-z_])(?!n_\w{3})[A-Za-z]|[^\W\x00-\x7f]"
SUBSCRIPT = re.compile(rf"({_SYMBOL})_([A-Za-z0-9]+|\{{.*?\}})")
# What follows these words is a cell of a notebook, and not one of a grid.
NOT_AFTER = "(?<!code )(?<!notebook )(?<!notebook's )(?<!starter )"
NOT_PROSE = (nodes.literal, nodes.literal_block, nodes.math, nodes.math_block, nodes.raw)


@dataclass(frozen=True)
class Term:
    """An entry of the glossary, with the numbers of the chapters that it names."""

    name: str
    definition: str
    chapters: list[str]

    @property
    def anchor(self) -> str:
        return nodes.make_id(self.name)

    def belongs_in(self, page: str) -> bool:
        chapters = tuple(f"notebooks/{number:0>2}" for number in self.chapters)
        return self.name not in AMBIGUOUS or page.startswith(chapters)


@cache
def glossary() -> dict[str, Term]:
    """The entries by their names in lower case, the longest first."""
    text = (ROOT / f"{GLOSSARY}.md").read_text(encoding="utf-8")
    terms = [
        Term(name, first_sentence(entry), re.findall(r"\[(\d+)\]", entry))
        for name, entry in re.findall(r"(?ms)^### (.*?)\n\n(.*?)\n\n", text)
    ]
    return {term.name.lower(): term for term in sorted(terms, key=lambda t: -len(t.name))}


def first_sentence(markdown: str) -> str:
    """The first sentence, as plain text."""
    plain = re.sub(r"\]\(.*?\)|[\[*`]", "", " ".join(markdown.split()))
    return re.split(r"(?<=\.) ", plain)[0]


def prose(tree: nodes.document, outside: tuple[type, ...]) -> Iterator[nodes.Text]:
    """Each piece of text in `tree` that is no code or formula, and lies `outside` such nodes."""
    for text in list(tree.findall(nodes.Text)):
        node = text.parent
        while node is not None and not isinstance(node, NOT_PROSE + outside):
            node = node.parent
        if node is None:
            yield text


def replace(text: nodes.Text, pattern: re.Pattern[str], new: Callable[..., list]) -> None:
    """Replace each match in `text` by the nodes that `new` gives for it."""
    parts, end = [], 0
    for match in pattern.finditer(text):
        parts += [nodes.Text(text[end : match.start()]), *new(match)]
        end = match.end()
    if parts:
        text.parent.replace(text, [*parts, nodes.Text(text[end:])])


def link_terms(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Link each term where a page of the course or the manual first uses it."""
    if page in UNLINKED_PAGES or not page.startswith(("notebooks/", "docs/", "index")):
        return
    address = app.builder.get_relative_uri(page, GLOSSARY)
    names = "|".join(re.escape(name).replace(r"\ ", r"\s") for name in glossary())
    pattern = re.compile(rf"{NOT_AFTER}(?<![\w-])({names})(?:e?s)?(?![\w-])", re.IGNORECASE)
    unused = {name for name, term in glossary().items() if term.belongs_in(page)}

    def link(match: re.Match[str]) -> list[nodes.Node]:
        name = " ".join(match[1].lower().split())
        if name not in unused:
            return [nodes.Text(match[0])]
        unused.remove(name)
        term = glossary()[name]
        target = {"refuri": f"{address}#{term.anchor}", "reftitle": term.definition}
        return [nodes.reference("", match[0], internal=True, classes=["term"], **target)]

    # A compound node holds the sidebar's list of pages.
    for text in prose(tree, outside=(nodes.title, nodes.reference, nodes.compound)):
        replace(text, pattern, link)


def set_subscripts(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Turn Q_ij into a Q with a subscript."""

    def lowered(match: re.Match[str]) -> list[nodes.Node]:
        return [nodes.Text(match[1]), nodes.subscript("", match[2].strip("{}"))]

    for text in prose(tree, outside=(nodes.term, addnodes.desc_signature)):
        replace(text, SUBSCRIPT, lowered)


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", link_terms)
    app.connect("doctree-resolved", set_subscripts)
