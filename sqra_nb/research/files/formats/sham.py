"""Read the .xpm pictures of GROMACS, in which `gmx sham` writes a free-energy landscape.

The picture is a list of quoted strings: its size, one string per colour, and one per row of pixels.
A code of one or two characters stands for each pixel. The comment after each colour gives its
"level", which is the energy that the colour stands for.
"""

import re

import numpy as np

from ....inputs.checks import Array, brief
from ..quantities import Kind, kind_of
from ..source import Source
from ..table import MAX_MAGNITUDE, Table
from ..tokens import Line, all_numbers, lines_above
from .arrays import array_table

# The first string: the width, the height, the number of colours, and the characters per pixel.
_SIZE = re.compile(r'"(\d{1,30})\s+(\d{1,30})\s+(\d{1,30})\s+([12])\s*"')
# The comment that gives a colour's level, such as /* "2.5" */.
_LEVEL = re.compile(r'/\*\s*"([^"]*)"\s*\*/')
# A comment that labels the picture, such as /* title: "Gibbs Energy Landscape" */.
_LABEL = re.compile(r'/\*\s*([\w-]+):\s*"(.*)"\s*\*/')


def _damaged(finding: str) -> ValueError:
    """Return the error for a damaged file, with a message that starts with `finding`."""
    return ValueError(
        f"{finding}, so this is no whole .xpm file of GROMACS; copy it again as it is"
    )


def _centers(lines: list[Line], axis: str, count: int) -> Array:
    """Return the coordinates of the `count` pixel centres along the axis "x" or "y".

    `gmx sham` lists the edges of the pixels, 80 to a line. Other tools list one value per pixel.
    """
    listing = re.compile(rf"/\*\s*{axis}-axis:(.*)\*/")
    matches = ((number, listing.match(line)) for number, line in lines)
    # GROMACS separates no thousands, so a comma is a decimal mark.
    rows = [(number, match[1].replace(",", ".").split()) for number, match in matches if match]
    ticks = all_numbers(rows)[0]
    if len(ticks) not in (count, count + 1) or not (np.abs(ticks) < MAX_MAGNITUDE).all():
        raise _damaged(f"the {axis}-axis has {len(ticks)} values for {count} pixels")
    return ticks if len(ticks) == count else (ticks[:-1] + ticks[1:]) / 2


def _levels(colours: list[Line], code_length: int) -> dict[str, float]:
    """Map the code of each colour to the energy that the colour stands for."""
    rows = [(number, _LEVEL.findall(line)[:1]) for number, line in colours]
    values = all_numbers(rows)[0]
    codes = [line[1 : 1 + code_length] for _, line in colours]
    if (
        not len(set(codes)) == len(values) == len(colours)
        or not (np.abs(values) < MAX_MAGNITUDE).all()
    ):
        raise _damaged(f"the colours from line {colours[0][0]} on lack a value or a code each")
    return dict(zip(codes, values, strict=True))


def _pixels(row: Line, width: int, code_length: int, levels: dict[str, float]) -> list[float]:
    """Return the energies of the `width` pixels in one row of the picture."""
    number, line = row
    text, closing_quote, _ = line[1:].partition('"')
    codes = [text[at : at + code_length] for at in range(0, len(text), code_length)]
    if len(codes) != width or not closing_quote or not levels.keys() >= set(codes):
        raise _damaged(f"line {number} does not hold {width} pixels of the listed colours")
    return [levels[code] for code in codes]


def _check_quantity(source: Source, title: str, legend: str) -> None:
    """Reject a picture that shows no free energy, or only a slice through a 3-D landscape.

    Besides the free energy, `gmx sham` draws the probability, the enthalpy and the entropy.
    """
    is_energy = Kind.ENERGY in (kind_of(legend), kind_of(title)) or not (title or legend)
    if not is_energy or re.search("entropy|enthalpy", title.lower()):
        source.refuse(
            f"this picture shows {brief(title or legend)}, not a free energy; gmx sham writes that "
            "to the file of its option -ls, gibbs.xpm"
        )
    if legend == "W (kJ/mol)" or title == "SHAM Energy Landscape":
        source.refuse(
            "this is a slice through the minimum of a 3-D landscape, which leaves out the routes "
            "around it; run gmx sham on two coordinates"
        )


def read(source: Source) -> Table | None:
    """Read an .xpm picture as a table with one row per pixel; None for other formats."""
    if not source.search(r"/\*\W*XPM\W*\*/|gromacs_xpm"):
        return None
    lines = [(number, line.strip()) for number, line in enumerate(source.lines, start=1)]
    strings = [line for line in lines if line[1].startswith('"')]
    size = _SIZE.match(strings[0][1]) if strings else None
    if not size:
        raise _damaged("the line with the width, height and number of colours is missing")
    width, height, n_colours, code_length = map(int, size.groups())
    if len(strings) != 1 + n_colours + height or not width * height * n_colours:
        raise _damaged(
            f"line {strings[0][0]} declares {n_colours} colours and {height} rows of {width}, but "
            f"{len(strings) - 1} lines follow"
        )
    header = lines_above(source.lines, strings[0][0])
    labels = {match[1]: match[2] for match in source.search(_LABEL).values()}
    legend = labels.get("legend", "")
    _check_quantity(source, labels.get("title", ""), legend)
    levels = _levels(strings[1 : 1 + n_colours], code_length)
    # Take the rows of pixels in reverse, because the picture starts at the highest y.
    rows = strings[:n_colours:-1]
    values = np.array([_pixels(row, width, code_length, levels) for row in rows]).T
    axes = [_centers(lines, "x", width), _centers(lines, "y", height)]
    names = [labels.get("x-label", ""), labels.get("y-label", ""), legend]
    table = array_table(values, np.tile([number for number, _ in rows], width), axes, names, header)
    # Rounding to a level changes an energy by up to half their spacing.
    table.rounding = np.ptp(list(levels.values())) / max(n_colours - 1, 1) / 2
    return table
