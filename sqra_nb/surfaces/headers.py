"""What the text above a table declares: column names, axes and the energy unit."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from .table import Table, split_fields

_UNITS = {
    "kJ/mol": r"k ?j\W*(?:per\W*)?mol",
    "kcal/mol": r"kcal\W*(?:per\W*)?mol",
    "eV": r"ev(?![a-z])",
    "kT": r"k\W?b?\W?t(?![a-z])",
}
# kT in a formula, or with its value, is no unit.
_THERMAL_ENERGY = re.compile(r"k\W?b?\W?t\s*(?:[=:]\s*[\d.]+\s*[^\s)]*|[=*·]|\(?(?:ln|log))")
_OTHER_UNIT = re.compile(  # one that the library does not have, or that of a gradient
    r"(?<![a-z])(?<!k )(?:mev|hartrees?|ha|ry|a\.u|cm\W*1|j\W*mol|cal\W*mol)(?![a-z])"
    r"|mol\W*/\W*(?!mol)[a-zå]"
)
_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_BOUND = re.compile(rf"([+-]?)({_UNSIGNED})?(\*?pi)?(?:[*/]({_UNSIGNED}))?")


@dataclass
class DeclaredAxis:
    """Evenly spaced points first + i·step, in each way that the header can be understood."""

    readings: list[tuple[float, float, int]]  # first, step, count
    periodic: bool


@dataclass
class Header:
    names: list[str]  # one per column; empty where unknown
    line: int  # where the columns are named, or else the first row
    axes: dict[int, DeclaredAxis] = field(default_factory=dict)  # by column
    value: int | None = None  # the energy's column, where the format fixes it


def unit_in(text: str) -> str | None:
    """The one energy unit that the text names."""
    plain = _THERMAL_ENERGY.sub(" ", text.lower().replace("_", " "))
    found = [unit for unit, form in _UNITS.items() if re.search(rf"(?<![a-z]){form}", plain)]
    return found[0] if len(found) == 1 and not _OTHER_UNIT.search(plain) else None


def _words(line: str, separator: str | None) -> list[str]:
    """A header line's words, also after a spreadsheet has spread them over its columns."""
    return " ".join(split_fields(line, separator)).replace('"', " ").split()


def _bound(text: str, line: int) -> float:
    """A number, or a multiple of pi as PLUMED writes it. Matched, never evaluated."""
    match = _BOUND.fullmatch(text.lower().replace(",", "."))
    if match and (match[2] or match[3]) and float(match[4] or 1):
        scale = float(match[4] or 1) ** (-1 if "/" in text else 1)
        value = float(match[1] + (match[2] or "1")) * (math.pi if match[3] else 1) * scale
        if abs(value) < 1e100:
            return value
    raise ValueError(
        f"line {line}: {text[:40]!r} is not a number or a multiple of pi; correct the header"
    )


def _declared(
    readings: list[tuple[float, float, float]], periodic: bool, line: int
) -> DeclaredAxis:
    if not all(step > 1e-100 and count >= 1 and count % 1 == 0 for _, step, count in readings):
        raise ValueError(f"line {line}: these bounds and bins make no grid; correct the header")
    return DeclaredAxis([(first, step, int(count)) for first, step, count in readings], periodic)


def _plumed(table: Table) -> Header | None:
    lines = [(number, _words(line, table.separator)) for number, line in table.header]
    fields = [(number, words[2:]) for number, words in lines if words[:2] == ["#!", "FIELDS"]]
    if not fields:
        return None
    number, names = fields[-1]
    width = table.values.shape[1]
    if len(names) > width:
        raise ValueError(
            f"line {number} names {len(names)} fields but the rows have {width}; correct the header"
        )
    header = Header(names + [""] * (width - len(names)), number)
    given = {w[2]: (w[3], n) for n, w in lines if w[:2] == ["#!", "SET"] and len(w) > 3}
    for column, name in enumerate(names):
        keys = [f"{key}_{name}" for key in ("min", "max", "nbins", "periodic")]
        if all(key in given for key in keys):
            low, high, bins = (_bound(*given[key]) for key in keys[:3])
            periodic = given[keys[3]][0].lower() == "true"
            # Without a period, nbins counts points in sum_hills and intervals in DUMPGRID.
            intervals = [bins] if periodic or bins == 1 else [bins - 1, bins]
            readings = [(low, (high - low) / max(n, 1), n + (not periodic)) for n in intervals]
            header.axes[column] = _declared(readings, periodic, given[keys[2]][1])
    rest = [c for c in range(len(names)) if c not in header.axes]
    derivative = tuple(f"_{names[column]}" for column in header.axes)
    values = [c for c in rest if not (names[c].startswith("d") and names[c].endswith(derivative))]
    if header.axes and len(values) == 1:
        header.value = values[0]
    return header


def _colvars(table: Table) -> Header | None:
    lines = [
        (n, _words(line.replace("#", "# ", 1), table.separator)[1:]) for n, line in table.header
    ]
    width = table.values.shape[1]
    for start, (number, words) in enumerate(lines):
        ndim = int(words[0]) if len(words) == 1 and re.fullmatch("[1-9]", words[0]) else 0
        rows = lines[start + 1 : start + 1 + ndim]
        if 0 < len(rows) == ndim < width and all(
            len(w) == 4 and w[3] in ("0", "1") for _, w in rows
        ):
            header = Header([""] * width, number)
            for column, (line, words) in enumerate(rows):
                low, step, count = (_bound(word, line) for word in words[:3])
                header.axes[column] = _declared(
                    [(low + step / 2, step, count)], words[3] == "1", line
                )
            is_gradient = ndim > 1 and width == 2 * ndim
            header.value = None if is_gradient else ndim
            return header
    return None


def _xvg(table: Table) -> Header | None:
    text = "\n".join(line for _, line in table.header if line.lstrip('" ').startswith("@"))
    if not text:
        return None
    header = Header([""] * table.values.shape[1], int(table.lines[0]))
    if len(header.names) == 2 or re.search(r"TYPE\W+xydy", text):
        for column, axis in enumerate("xy"):
            if label := re.search(rf'{axis}axis\W+label\W+"(.*)"', text):
                header.names[column] = label[1]
        header.value = 1
        if len(header.names) == 3:
            header.names[2] = "error"
    return header


def _named(table: Table) -> Header:
    """Names from the lines just above the rows; a second such line may hold the units."""
    header = Header([""] * table.values.shape[1], int(table.lines[0]))
    for number, line in reversed(table.header[-2:]):
        line = re.sub(r'^\s*("?)[#%!]+ *', r"\1", line)
        for names in (
            split_fields(line, table.separator or "\t"),
            re.split(r"\s{2,}|\t", line.strip()),
            re.split(
                r"\s+(?![\s(\[])(?![^(\[]*[)\]])", line.strip()[:2000]
            ),  # "F (kJ mol-1)" is one
        ):
            if len(names) == len(header.names) - 1:
                if len(names) not in table.numeric and len(names) not in table.text:
                    names.append("")  # the rows end in a separator
                elif line.startswith('"') and np.all(
                    table.values[:, 0] == table.values[:, 0].round()
                ):
                    names.insert(0, "")  # R names the rows, but not their column
            if len(names) == len(header.names) and sum(map(bool, names)) > (
                number < header.line - 1
            ):
                header.names = [
                    f"{a} {b}".strip(' "') for a, b in zip(names, header.names, strict=True)
                ]
                header.line = number
                break
        if not any(header.names) or not any(
            re.fullmatch(r"\W*(k\w*\W*(mol\S*)?|eV|-)\W*", n) for n in header.names
        ):
            break
    return header


def parse_header(table: Table) -> Header:
    """Recognise the format from the text above the table."""
    return _plumed(table) or _colvars(table) or _xvg(table) or _named(table)


def declared_unit(table: Table, name: str) -> str | None:
    """The unit in the energy column's name, or in a line such as "free energy in kJ/mol"."""
    phrase = (
        r'(?:(?:energy|energies|pmf|fes|units?)(?: ?[:=(\[]| in | are in )|yaxis label "[^("]*\()'
        r" *([a-z][^,;)\]]{0,14})(?![^,;)\]]*[)\]] *[:=] *[-\d])"  # but not "energy (eV): 400"
    )
    stated = {
        unit_in(match)
        for _, line in table.header
        for match in re.findall(phrase, " ".join(line.lower().split()))
    } - {None}
    if _OTHER_UNIT.search(name.lower()):
        return None
    return unit_in(name) or (stated.pop() if len(stated) == 1 else None)
