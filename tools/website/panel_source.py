"""Get the panel that a cell displays, by running only the cells that it depends on."""

import ast
import io
import re
import symtable
import warnings
from contextlib import redirect_stdout

from sqra_nb.widgets import Panel


def _without_magics(cell: str) -> str:
    """The code without lines such as `%config`, which only Jupyter understands."""
    return re.sub(r"(?m)^%.*", "", cell)


def _globals_read(scope: symtable.SymbolTable) -> set[str]:
    """The global names that are read in `scope`, or in a function inside it."""
    names = {s.get_name() for s in scope.get_symbols() if s.is_global() and s.is_referenced()}
    return names.union(*map(_globals_read, scope.get_children()))


def needed_cells(cells: list[str]) -> list[str]:
    """The last cell, and before it those that define the names that it needs, directly or not."""
    needed: list[str] = []
    missing: set[str] = set()
    for cell in reversed(cells):
        scope = symtable.symtable(cell, "<cell>", "exec")
        defined = {s.get_name() for s in scope.get_symbols() if s.is_assigned() or s.is_imported()}
        if not needed or defined & missing:
            needed.insert(0, cell)
            missing = (missing | _globals_read(scope)) - defined
    return needed


def panel_of(cells: list[str]) -> Panel:
    """The panel that the last line of the last cell displays."""
    program = ast.parse("\n".join(needed_cells([_without_magics(cell) for cell in cells])))
    last_line = ast.unparse(program.body.pop())
    names: dict[str, object] = {}
    with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        exec(ast.unparse(program), names)
        return eval(last_line, names)
