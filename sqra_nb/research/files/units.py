"""Units of energy: the value of kT in each, and how to recognise their names in a file.

The library computes with the units in `UNITS`. Other common units are recognised only in order to
tell the user that the energies need converting. The patterns are matched against lower-case text.
"""

import re

from scipy import constants

from ...inputs.checks import brief, one_of, positive_number
from .tokens import Line

# The Boltzmann constant k, in kJ/mol per kelvin, kcal/mol per kelvin, and so on.
_BOLTZMANN = {
    "kJ/mol": constants.R / 1000,
    "kcal/mol": constants.R / 1000 / constants.calorie,
    "eV": constants.k / constants.e,
    "Hartree": constants.k / constants.value("Hartree energy"),
}
UNITS = (*_BOLTZMANN, "kT")

# The ways in which files spell each of the supported units.
_SPELLINGS = {
    "kJ/mol": r"k(?:ilo)? ?j(?:oules?)?\W*(?:per\W*)?mol",
    "kcal/mol": r"k(?:ilo)?cal(?:ories?)?\W*(?:per\W*)?mol",
    "eV": r"ev(?![a-z])",
    "Hartree": r"hartrees?(?![a-z-])|(?<=[(\[/ ])(?:ha|e ?h)(?=[)\]]|$)",
    # The second alternative is k_B T in the markup of the plotting program Grace (.xvg files).
    "kT": r"k\W?b?\W?t(?![a-z])|k\\sb\\nt|(?<=[(\[/])rt(?![a-z])",
}
# Matches kT as part of a formula ("-kT ln P") or with its value ("kT=2.494"), where it is no unit.
_THERMAL_ENERGY = re.compile(r"k\W?b?\W?t\s*(?:[=:]\s*[\d.]+\s*[^\s)]*|[=*·]|\(?(?:ln|log))")
# A name such as "-ln P(x)", with no factor in front, means an energy in units of kT.
_IN_KT = re.compile(r"-\s*ln\W*(?:p|prob\w*)\b[^a-z]*(?:\w\W*)?")
# Units that are not supported. "a.u." is among them because it can mean arbitrary units as well as
# atomic units (Hartree).
_OTHER_UNIT = re.compile(
    r"(?<![a-z])(?<!k )(?:[mkμ]ev|m(?:illi)?[ -]?(?:hartrees?|ha|eh)|ry|rydbergs?|a\. ?u\.?"
    r"|(?:atomic|arb\w*\.?|reduced|lj) units?|cm\W*1|1/cm|wavenumbers?|m?j\W*mol|cal\W*mol"
    r"|pn\W*nm)(?![a-z])"
    r"|(?<= )(?:au|kj|kcal)$"
    r"|(?<=[(\[/])(?:au|k|kelvin|[kzam]?j|joules?|k?cal|ergs?|epsilon|ε|[gt]hz)(?=[)\]]|$)"
)
# The usual meaning of ambiguous abbreviations. The user's `unit` may confirm it.
_SHORT_FOR = {"kj": "kJ/mol", "kcal": "kcal/mol", "au": "Hartree", "atomicunits": "Hartree"}
# Compound units, such as kJ/mol/nm, belong to a gradient, a friction or a density, and not to an
# energy.
_COMPOUND = re.compile(r"mol\W*/\W*(?!mol)[a-zå]|\\n(?:nm|rad)|\b1 ?/ ?(?:ev|k[jct])|kt/e\b")
# A header's statement of the unit, such as "energy in kJ/mol". The group captures the unit.
_STATEMENT = re.compile(
    r'(?:(?:energy|energies|pmf|fes|units?)(?: ?[:=(\[]| in | are in )|yaxis label "[^("]*\()'
    # The final (?!…) rejects a match that is followed by a number, as in "energy (eV): 400". That
    # is a setting of the simulation, and not the unit of the table.
    r" *([a-z1][^,;)\]]{0,14})(?![^,;)\]]*[)\]] *[:=] *[-\d])"
)


def parse_unit(unit: str) -> str:
    """Return the entry of `UNITS` that equals `unit` apart from case, or raise an error."""
    return one_of({u.lower(): u for u in UNITS}.get(str(unit).lower(), unit), "unit", UNITS)


def thermal_energy(unit: str | None, temperature: float | None) -> float:
    """Return kT in the given unit of energy, for a temperature in kelvin."""
    if unit is None:
        raise ValueError(
            'the file does not name its energy unit; pass unit="kJ/mol" (the default of PLUMED '
            'and GROMACS), "kcal/mol" (NAMD, WHAM), "eV", "Hartree" or "kT" to read_surface or '
            "Surface. Convert any other unit first"
        )
    if temperature is None and unit != "kT":
        raise ValueError(
            f"the energies are in {unit}, so rates depend on the temperature; give that of the "
            "simulation in kelvin, as in temperature=300"
        )
    kelvin = 1 if temperature is None else positive_number(temperature, "temperature")
    return 1.0 if unit == "kT" else _BOLTZMANN[unit] * kelvin


def _named_in(text: str) -> str | None:
    """Return the unit of energy that the text names, or None if that is not clear.

    A supported unit is returned as in `UNITS`, and any other as the text spells it.
    """
    cleaned = _THERMAL_ENERGY.sub(" ", text.lower().replace("_", " ")).strip()
    if _COMPOUND.search(cleaned):
        return None
    if other := _OTHER_UNIT.search(cleaned):
        written = re.search(re.escape(other[0]), text, re.IGNORECASE)
        return (written or other)[0]
    found = [u for u, form in _SPELLINGS.items() if re.search(rf"(?<![a-z])(?:{form})", cleaned)]
    return found[0] if len(found) == 1 else None


def unit_in(text: str) -> str | None:
    """Return the entry of `UNITS` that the text names, or None if it does not name exactly one."""
    unit = _named_in(text)
    return unit if unit in UNITS else None


def stated_unit(name: str, header: list[Line]) -> str | None:
    """Return the unit of energy that the file states, or None.

    The unit is looked for first in `name`, the name of the energy column, and then in header lines
    such as "free energy in kJ/mol". The result need not be one of `UNITS`.
    """
    if _COMPOUND.search(name.lower()):
        return None
    if unit := _named_in(name):
        return unit
    if _IN_KT.fullmatch(name.lower().strip()):
        return "kT"
    statements = (_STATEMENT.findall(" ".join(line.lower().split())) for _, line in header)
    # Put the words in parentheses, because `_named_in` takes a short symbol such as "K" for a unit
    # only if it stands in brackets.
    stated = {_named_in(f"({words.strip()})") for found in statements for words in found} - {None}
    # Prefer the supported units, because another one, such as "a.u.", may be the unit of length.
    known = stated & set(UNITS) or stated
    return known.pop() if len(known) == 1 else None


def resolve_unit(stated: str | None, given: str | None) -> str | None:
    """The unit `stated` in the file or `given` by the user; None if neither is one of `UNITS`."""
    if not given:
        return stated if stated in UNITS else None
    if stated and given not in (stated, _SHORT_FOR.get(re.sub(r"\W", "", stated.lower()))):
        raise ValueError(
            f'the file gives its energies in {brief(stated)}, and unit="{given}" converts nothing; '
            "leave it out. To convert the energies or to overrule the file, go on with "
            f'sqra_nb.Surface(surface.grid, factor * surface.energies, "{given}")'
        )
    return given
