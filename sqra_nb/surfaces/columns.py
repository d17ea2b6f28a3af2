"""Which columns are the coordinates, and which is the energy."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ..checks import Array, brief
from .headers import Header, unit_in
from .table import Table, count_distinct

_SURE = re.compile(r"free|energ|pmf|fes\b|potential")
_ENERGY = re.compile(_SURE.pattern + r"|^(d|δ|delta\W?)?[fg]\b|^[aeuvw]\s*[(\[]")
_ERROR = re.compile(r"\berr|err(or)?s?\b|std|sigma|\b(sd|sem?|ci)\b|uncert|\+/?-|±")
_NO_ENERGY = re.compile(
    r"\bprob(s|ab\w*)?\b|\bcounts?\b"
    r"|\bhist(o|ogram)?\b|^der\b|\bgrad|\bd\w*/d\w|(?<!of mean )force|\bweights?\b"
    r"|^(index|id|unnamed.*)$"
)
_EXTRA = re.compile(f"{_ERROR.pattern}|{_NO_ENERGY.pattern}")
_ROW_LABELS = ("", "bin", "row", "i", "no", "nr")


def _plain(name: str) -> str:
    return name.lower().replace("_", " ")


def _tell_rows_apart(table: Table, columns: list[int]) -> bool:
    return bool(columns) and count_distinct(table.values[:, columns]) > 0.7 * table.n_distinct


def _leading_coordinates(table: Table, candidates: list[int]) -> list[int]:
    """The fewest leading candidates that tell nearly all rows apart."""
    shorter = (candidates[:ndim] for ndim in range(1, len(candidates)))
    return next((columns for columns in shorter if _tell_rows_apart(table, columns)), candidates)


def _regularity(table: Table, columns: list[int]) -> float:
    """How much these columns look like a grid: the share of it that they fill, at most 1.

    A single column fills its grid if it is even, and counts for half if it is only in order.
    """
    points = np.nan_to_num(table.values[:, columns]).clip(-1e100, 1e100)
    if not _tell_rows_apart(table, columns):
        return 0
    if len(columns) > 1:
        filled = count_distinct(points) / math.prod(len(np.unique(x)) for x in points.T)
        return filled if filled > 0.5 else 0
    gaps, steps = np.diff(np.unique(points)), np.diff(points[:, 0])
    if len(gaps) > 1 and np.ptp(gaps) < 0.05 * gaps.mean():
        return 1
    return 0.5 * bool((steps >= 0).all() or (steps <= 0).all())


def _chosen(columns: Sequence[int | str], header: Header) -> list[int]:
    width = len(header.names)
    given = list(columns) if np.iterable(columns) and not isinstance(columns, str) else []
    found = [
        header.names.index(c) if isinstance(c, str) and c in header.names else c for c in given
    ]
    indices = [
        int(c) % width for c in found if isinstance(c, int | np.integer) and -width <= c < width
    ]
    if len(set(indices)) != len(given) or len(given) < 2:
        named = f", or by the names {brief(header.names)}" if any(header.names) else ""
        raise ValueError(
            f"columns={brief(columns)} must list the coordinates and then the energy, each once, "
            f"by number from 0 to {width - 1}{named}"
        )
    return indices


def _is_row_number(column: Array) -> bool:
    return column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _labels_rows(table: Table, usable: list[int]) -> bool:
    """Whether the first column can be an index, as pandas and R write it, with a grid behind it."""
    first = table.values[:, 0]
    if _is_row_number(first):
        return True
    whole = np.array_equal(first, first.round()) and count_distinct(first) == len(first)
    return whole and _regularity(table, _leading_coordinates(table, usable[1:-1])) > 0.5


def _named_energy(names: list[str], candidates: list[int]) -> int | None:
    energies = [c for c in candidates if _ENERGY.search(names[c]) or unit_in(names[c])]
    plain = {names[c] for c in energies}  # beside "F", a column "dF" is its error
    energies = [c for c in energies if names[c][:1] != "d" or names[c][1:] not in plain]
    return energies[0] if len(energies) == 1 else None


def _coordinates(table: Table, usable: list[int], value: int | None) -> list[int]:
    """Without a known `value` column, the last usable one is no coordinate."""
    last = usable[-1] if value is None and usable else value
    found = _leading_coordinates(table, [c for c in usable if c != last])
    if not _tell_rows_apart(table, found):  # an axis may have a name such as "contact count"
        wider = _leading_coordinates(table, [c for c in table.numeric if c < (last or 0)])
        return wider if _regularity(table, wider) > 0.5 else found
    return found


def select_columns(table: Table, header: Header, columns: Sequence[int | str] | None) -> list[int]:
    """The coordinate columns followed by the energy column."""
    if columns is not None:
        return _chosen(columns, header)
    names = [_plain(name) for name in header.names]
    usable = [c for c in table.numeric if not _EXTRA.search(names[c]) or c in header.axes]
    indexed = len(usable) > 2 and any(names) and names[0] in _ROW_LABELS and usable[0] == 0
    if indexed := indexed and _labels_rows(table, usable):
        usable = usable[1:]
    value = header.value
    if value is None:
        value = _named_energy(names, [c for c in usable if c not in header.axes])
    elif _EXTRA.search(name := names[value]) and not (_SURE.search(name) or unit_in(name)):
        raise ValueError(
            f"line {header.line}: column {brief(header.names[value])} is not named like a free "
            "energy; convert it (F = −kT ln p for a histogram), or take it as it is with "
            f"columns={tuple(range(value + 1))}"
        )
    coordinates = list(header.axes) or _coordinates(table, usable, value)
    if value is not None and not header.axes and value < max(coordinates, default=0):
        # The energy comes first, unless these names are a title such as "PMF profile".
        in_order = _coordinates(table, usable, None)
        named, unnamed = _regularity(table, coordinates), _regularity(table, in_order)
        if named == unnamed:
            return _ambiguous(table, header, in_order)
        if named < unnamed:
            value, coordinates = None, in_order
    spare = [c for c in usable if c != value and c not in coordinates]
    if value is None and len(spare) == 1 and coordinates:
        if spare[0] < table.numeric[-1] and _regularity(table, coordinates + spare) > 0.5:
            return _ambiguous(table, header, coordinates + spare)  # as in "x, y, probability"
        # Behind an unnamed or rejected column, the one that is left need not be the energy.
        if all(c in coordinates or c not in table.numeric for c in range(indexed, spare[0])):
            return [*coordinates, *spare]
    elif value is not None and coordinates and (header.axes or all(c > value for c in spare)):
        return [*coordinates, value]
    return _ambiguous(table, header, coordinates)


def error_column(table: Table, header: Header, chosen: list[int]) -> int | None:
    """The column that is named as the error of the energy, the last of the `chosen` ones."""
    names, energy = [_plain(name) for name in header.names], chosen[-1]
    symbol = "".join(re.findall(r"\w+", names[energy])[:1])
    for column in table.numeric:
        name, words = names[column], re.findall(r"\w+", names[column])
        is_error = bool(_ERROR.search(name)) or words[:1] == [f"d{symbol}"]
        # It follows the energy, names it, or is all that is left. WHAM has a second "+/-" later.
        its_own = (
            column == energy + 1
            or bool({symbol, f"d{symbol}"} & set(words))
            or (len(words) <= 1 and {*table.numeric} == {*chosen, column})
        )
        units = {unit_in(name), unit_in(names[energy])} - {None}
        other_unit = len(units) > 1 or bool(re.search(r"%|\brel", name))
        if is_error and its_own and not (column in chosen or other_unit or _NO_ENERGY.search(name)):
            return column
    return None


def _ambiguous(table: Table, header: Header, coordinates: list[int]) -> list[int]:
    listed = ", ".join(f"{c} {brief(n)}" if n else str(c) for c, n in enumerate(header.names[:12]))
    guess = coordinates or [0]
    if guess == [0] and len(table.numeric) > 2 and _is_row_number(table.values[:, 0]):
        rest = _leading_coordinates(table, table.numeric[1:-1])
        guess = rest if _regularity(table, rest) else guess
    likely = (c for c in table.numeric if not _EXTRA.search(_plain(header.names[c])))
    energy = next((c for c in likely if c > guess[-1]), guess[-1] + 1)
    wide = "; a matrix must first be written as one row per point" if len(header.names) > 8 else ""
    raise ValueError(
        f"line {header.line}: cannot tell which column is the free energy among columns {listed}; "
        "list the coordinates and then the energy, "
        f"for example columns={(*guess, energy)}{wide}"
    )
