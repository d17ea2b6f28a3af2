"""Read the course's notebooks, and extract their cells, text and exercises for the tests."""

import ast
import dis
import json
import re
from pathlib import Path
from types import CodeType, SimpleNamespace

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def blocks(text):
    """The code of each fenced Python block in a Markdown text."""
    return re.findall(r"```python\n(.*?)```", text, re.DOTALL)


def cells(notebook):
    """The cells of a notebook, with the attributes `is_code`, `text`, `tags` and `draws`."""
    return [
        SimpleNamespace(
            is_code=cell["cell_type"] == "code",
            text="".join(cell["source"]),
            tags=cell["metadata"].get("tags", []),
            draws=any("image/png" in out.get("data", {}) for out in cell.get("outputs", [])),
        )
        for cell in json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    ]


def prose(notebook):
    """The text of all Markdown cells of a notebook, as one string."""
    return "\n".join(cell.text for cell in cells(notebook) if not cell.is_code)


def scope(notebook):
    """The namespace that an exercise may rely on: the chapter's imports, functions and constants.

    A constant is a variable whose name is in upper case. No other code of the notebook is run.
    """
    names = {}
    for cell in cells(notebook):
        if cell.is_code and "exercise" not in cell.tags:
            for node in ast.parse(re.sub(r"(?m)^%.*", "", cell.text)).body:
                is_constant = isinstance(node, ast.Assign) and re.match(
                    r"\(?[A-Z_]{3,}\b", ast.unparse(node)
                )
                if is_constant or isinstance(node, ast.Import | ast.ImportFrom | ast.FunctionDef):
                    exec(ast.unparse(node), names)
    return names


def exercises():
    """Yield the name of each exercise, with its notebook and its four cells.

    The cells are the question, the starter cell for the student, the hint and the solution.
    """
    for notebook in NOTEBOOKS:
        listed = cells(notebook)
        for n, cell in enumerate(listed):
            if "exercise" in cell.tags:
                question, starter, hint, solution = listed[n - 1 : n + 3]
                name = re.search(r'check\("(.*?)"', starter.text)[1]
                parts = {"question": question, "starter": starter, "hint": hint}
                yield name, SimpleNamespace(notebook=notebook, solution=solution, **parts)


def _uses_of_globals(code):
    """Yield ("reads" or "sets", name) for each use of a global name, in the order of the code."""
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):  # a function or a comprehension
            yield from _uses_of_globals(step.argval)
        elif step.opname in ("LOAD_NAME", "LOAD_GLOBAL"):
            yield "reads", step.argval
        elif re.fullmatch("(STORE|DELETE)_(NAME|GLOBAL)", step.opname):
            yield "sets", step.argval


def names_of(source):
    """The names that a cell of code takes from the notebook, and the names that it sets.

    A function looks up its global names whenever it is called, so they all count as taken.
    """
    tree = ast.parse(re.sub(r"(?m)^%.*", "", source))
    taken, own = set(), set()
    for statement in tree.body:
        runs_later = isinstance(statement, ast.FunctionDef)
        for use, name in _uses_of_globals(compile(ast.Module([statement], []), "cell", "exec")):
            if use == "sets":
                own.add(name)
            elif runs_later or name not in own:
                taken.add(name)
    return taken, own
