"""`surface_explorer`: a panel that reads a free-energy surface from a file and analyses it.

A surface is a table of free energies on a rectangular grid.
"""

import ast
import inspect
import io
import os
from functools import lru_cache
from pathlib import Path
from typing import Any

from IPython.core.formatters import HTMLFormatter

from ..figures.cached_figure import CachedFigure
from ..inputs.checks import brief
from ..kinetics import RateTable
from ..readers import read_surface
from ..surfaces.surface import Surface
from ..surfaces.units import UNITS, parse_unit
from .controls import choice, number, slider, switch, text
from .panel import Panel
from .remedies import Move
from .setups import require_quick_model
from .surface_kinetics import MAX_SETS, draw_kinetics
from .upload import Upload

_FEWER_CELLS_ADVICE = 'leave out the high ones with "max_energy"'
# The slider "refined" splits each cell into at most this many parts along each axis.
_MAX_REFINEMENT = 8
# What the controls that describe a file go back to when another one is chosen.
_FOR_A_NEW_FILE = {
    "unit": "",
    "more": "",
    "max_energy": 0,
    "largest_component": False,
    "refined": 1,
}


class _ExplorerPanel(Panel):
    """A panel with its note above the picture, so that warnings are read before the results."""

    def _following(self, change: Any) -> Move:
        """For a new file, drop the settings that belong to the one before."""
        path, upload = self.controls["path"], self.controls["upload"]
        moved = change and change.owner
        values: Move = {}
        if moved is upload:
            # The value changes when a file is chosen, and again when it has arrived.
            had_file = path.value or any("content" in file for file in change.old)
            values["path"] = ""
        else:
            had_file = moved is path and (change.old or upload.value)
        if had_file:
            values |= {name: self._initial_values[name] for name in ("temperature", "diffusion")}
            values |= _FOR_A_NEW_FILE
        return values

    def _write_note(self, warning_texts: list[str]) -> None:
        """End the note with the table of rates, if the picture has one."""
        super()._write_note(warning_texts)
        if self._result and not self.refusal:
            self.note.value += HTMLFormatter()(self._result)

    def _lay_out(self) -> Any:
        """Put the note above the picture."""
        box = super()._lay_out()
        box.children = [box.children[0], self.note, self.image, self._browser]
        return box.add_class("sqra-explorer")  # browser_link.css limits the height of this class.


def _parse_options(text: str) -> dict[str, Any]:
    """Keyword arguments for `read_surface`, from text such as 'periodic=True, columns=(0, 2)'.

    The syntax is Python's, so the advice in an error message can be copied into the field. The text
    is never run: the values must be numbers, strings and lists that are written out in full.
    """
    try:
        call: Any = ast.parse(f"f({text})", mode="eval").body
        options = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
        inspect.signature(read_surface).bind("path", **options)
        if not call.args and call.func.id == "f":
            return options
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError, MemoryError):
        pass
    raise ValueError(
        f"{brief(text)} is not a list of options; write arguments of read_surface, as in "
        "periodic=True, columns=(0, 2)"
    )


def surface_explorer(
    path: str | os.PathLike[str] = "",
    *,
    temperature: float = 0,
    diffusion: float = 1,
    n_sets: int = 2,
    refined: int = 1,
    max_energy: float = 0,
    largest_component: bool = False,
    **options: Any,
) -> Panel:
    """Show the timescales, states and rates of a free-energy file.

    The table is that of `rate_table`, whose two most populated states are A and B. The maps show
    the routes from A to B, the states, and the committor: the probability, from each cell, of
    reaching the bottom of B before the bottom of A. The timescales are −1/κ for the slowest
    non-zero eigenvalues κ of the rate matrix.

    The file is given by its path, or uploaded in the panel. All arguments but `options` are initial
    values of controls. The field "options" takes further arguments of `read_surface`, such as
    ``periodic=True``. Warnings and errors stand above the picture.
    A new file starts from what it says itself, and not from the settings for the one before.

    Parameters
    ----------
    path : str or path-like, optional
        A file in any format that `read_surface` takes. Without it, the panel asks for a file.
    temperature : float, optional
        The temperature in kelvin. It is needed unless the energies are in kT; 0 means not given.
    diffusion : float, default 1
        The diffusion coefficient D, in (unit of the coordinates)²/time. It sets the unit of time.
    n_sets : int, default 2
        The number of states, from 2 to 6. If the surface has no such number of wells, the panel
        says so, and shows only the landscape and the timescales.
    refined : int, default 1
        The number of parts, from 1 to 8, into which each cell is split along each axis, as by
        `Surface.refined`.
    max_energy : float, default 0
        Leave out the cells whose energy is more than `max_energy` above the minimum, in the file's
        unit of energy. 0 keeps them all.
    largest_component : bool, default False
        If wells lie in disconnected pieces, keep the largest piece instead of showing an error.
    **options : dict
        Keyword arguments for `read_surface`, such as ``unit="kJ/mol"``. A value that is entered in
        the panel overrides the one given here. If `path` is given, they hold for that file alone.

    Returns
    -------
    Panel
        The panel. Its attribute ``model`` is the model on display.

    Examples
    --------
    A symmetric double well has half of the probability on either side.

    >>> from pathlib import Path
    >>> from tempfile import mkdtemp
    >>> import numpy as np
    >>> from sqra_nb import widgets
    >>> x, file = np.linspace(-1.5, 1.5, 60), Path(mkdtemp()) / "profile.dat"
    >>> np.savetxt(file, np.column_stack([x, 10 * (x**2 - 1) ** 2]))
    >>> panel = widgets.surface_explorer(file, unit="kJ/mol", temperature=310)
    >>> print(panel.model.stationary[x < 0].sum().round(3))
    0.5
    """
    first_path = os.fspath(path)

    def settings(path: str, unit: str, more: str) -> dict[str, Any]:
        """The arguments of `read_surface`: those of the call, then those entered in the panel."""
        given = options if first_path in ("", path) else {}
        return given | ({"unit": unit} if unit else {}) | _parse_options(more)

    # A large file takes longer to read than to solve, so it is not read again at each slider move.
    @lru_cache(maxsize=1)
    def read_upload(name: str, content: bytes, unit: str, more: str) -> Surface:
        stream = io.BytesIO(content)
        stream.name = name
        return read_surface(stream, **settings("", unit, more))

    def draw(
        path: str,
        upload: Any,
        unit: str,
        more: str,
        n_sets: int,
        refined: int,
        temperature: float,
        max_energy: float,
        figure: CachedFigure,
        **physics: Any,
    ) -> RateTable | None:
        """Read the file, build the model for the controls' current values, and draw it."""
        # An upload clears the path field. So if there is a path, it is newer than any upload.
        if path := path.strip().strip("\"'"):
            name = Path(path).name
            surface = read_surface(path, **settings(path, unit, more))
        elif not upload:
            raise ValueError("there is no file yet; give its path, or upload one")
        else:
            name = upload[0]["name"]
            if "problem" in upload[0]:
                raise ValueError(f"{brief(name)} is not uploaded: {upload[0]['problem']}")
            surface = read_upload(name, upload[0]["content"], unit, more)
        if surface.unit is None:
            raise ValueError(
                f'{brief(name)} names no known energy unit; choose one in the menu "unit"'
            )
        if not temperature and surface.unit != "kT":
            raise ValueError(
                f'{brief(name)} is in {surface.unit}; enter its temperature in "T (K)"'
            )
        ndim = surface.grid.ndim
        if refined > 1:
            require_quick_model(surface.grid.n_cells * refined**ndim, ndim, 'lower "refined"')
            surface = surface.refined(refined, temperature or None)
        model = surface.model(temperature or None, max_energy=max_energy or None, **physics)
        require_quick_model(model.n_cells, ndim, _FEWER_CELLS_ADVICE)
        return draw_kinetics(name, surface, model, n_sets, figure)

    path_field = text("path", first_path, "or upload a file")
    upload = Upload(layout={"width": "130px", "margin": "2px 8px"})
    # A unit that holds for the first file alone is a start of the menu, so a new file resets it.
    unit = parse_unit(options.pop("unit")) if first_path and options.get("unit") else ""
    default_unit = f"as given: {options['unit']}" if options.get("unit") else "from the file"
    return _ExplorerPanel(
        draw,
        path=path_field,
        upload=upload,
        unit=choice("unit", unit, [(default_unit, ""), *((name, name) for name in UNITS)]),
        temperature=number("T (K)", temperature),
        diffusion=number("diffusion D", diffusion),
        n_sets=slider("states", n_sets, 2, MAX_SETS),
        refined=slider("refined", refined, 1, _MAX_REFINEMENT),
        more=text("options", "", "as in: periodic=True"),
        max_energy=number("max_energy", max_energy),
        largest_component=switch("largest_component", largest_component),
    )
