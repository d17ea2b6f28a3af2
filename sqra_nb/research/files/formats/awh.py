"""Read the output of `gmx awh`, the accelerated weight histogram (AWH) method of GROMACS.

The output is an .xvg file: a table with a "legend", or name, for each column after the first. The
first columns hold the coordinates, and the next is "PMF", the potential of mean force or free
energy. AWH samples only a chosen "target region" of the grid, and writes a PMF of 0 outside it. The
true minimum also has a PMF of 0, so the two must be told apart.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ....inputs.checks import Array
from ....inputs.resources import require_memory
from ..regularity import clip_to_finite, leading_coordinates
from ..source import Source
from ..table import Table
from .xvg import labels

# The legend of a column that `gmx awh -more` adds: the distribution that AWH aims to sample. That
# distribution is 0 outside the target region.
_TARGET = "Target ref value distr"


def _true_minimum(points: Array, pmf: Array) -> int:
    """Return the row that is most likely the true minimum, among the rows with a PMF of 0.

    The zeros outside the target region form patches, whereas the minimum is a lone zero among low
    values. So the points are ranked by four criteria, of which each later one only breaks ties: no
    neighbour is zero; some neighbour is non-zero; the point is not on the edge of the grid; the
    mean of its non-zero neighbours is lowest.
    """
    bins = tuple(np.unique(x, return_inverse=True)[1] for x in points.T)
    shape = [int(b.max()) + 1 for b in bins]
    require_memory(40 * np.prod(shape, dtype=float), "this grid", "check its coordinates")
    surface = np.zeros(shape)
    surface[bins] = clip_to_finite(pmf)
    # `stencil` is a mask that marks a point's nearest neighbours along each axis, but not the point
    # itself. `correlate` sums an array over these neighbours, for every point.
    stencil = ndimage.generate_binary_structure(len(shape), 1)
    stencil[(1,) * len(shape)] = False
    n_zeros, n_nonzero, neighbour_sum = (
        ndimage.correlate(field.astype(float), stencil, mode="constant")[bins]
        for field in (surface == 0, surface != 0, surface)
    )
    on_edge = np.any([(b == 0) | (b == b.max()) for b in bins], axis=0)
    neighbour_mean = neighbour_sum / np.maximum(n_nonzero, 1)
    # `lexsort` sorts by its last key first, and puts False before True.
    return int(np.lexsort((neighbour_mean, on_edge, n_nonzero == 0, n_zeros > 0, pmf != 0))[0])


def _outside_target(table: Table, ndim: int) -> Array:
    """Flag the rows outside the target region."""
    points = table.values[:, :ndim]
    pmf = table.values[:, ndim]
    if _TARGET in table.names:
        return (table.values[:, table.names.index(_TARGET)] == 0) & (pmf == 0)
    outside = pmf == 0
    if outside.sum() < 2 or outside.all():
        return np.zeros(len(pmf), dtype=bool)
    outside[_true_minimum(points, pmf)] = False
    return outside


def _legends(source: Source) -> list[str]:
    """Return the names of the columns after the first, or [] if the file is not from AWH."""
    named = labels(source)
    if named.get("title", "").startswith("Friction tensor"):
        source.refuse("this is the friction of AWH, not a free energy; read the file of gmx awh -o")
    legends = [named[f"s{n}"] for n in range(10) if f"s{n}" in named]
    is_awh = named.get("title", "").startswith("AWH") or {"awh-dim2", _TARGET} & set(legends)
    if not named and source.search("AWH metadata"):
        # The option -xvg none leaves out the legends, so infer them from the number of columns.
        table = source.table
        ndim = len(leading_coordinates(table, list(range(table.width - 1))))
        # The coordinates are followed by the PMF alone, or by the 5 or 6 columns of -more.
        if table.width - ndim in (1, 5, 6):
            return ([""] * (ndim - 1) + ["PMF", "", "", "", _TARGET, ""])[: table.width - 1]
    return legends if is_awh else []


def read(source: Source) -> Table | None:
    """Read a file of `gmx awh`, with +inf outside the target region; None for other formats."""
    legends = _legends(source)
    if "PMF" not in legends:
        return None
    table = source.table
    ndim = legends.index("PMF") + 1
    names = [labels(source).get("xaxis", ""), *legends]
    if not max(table.numeric, default=0) < len(names) <= table.width:
        raise ValueError(
            f"the legends name {len(names)} columns, but the rows from line {table.lines[0]} on "
            f"have {table.width}; correct the header, or write the file again"
        )
    # A separator at the end of each row adds an empty column, which has no legend.
    names += [""] * (table.width - len(names))
    values = table.values.copy()
    values[_outside_target(replace(table, names=names), ndim), ndim] = np.inf
    return replace(table, values=values, names=names, value_column=ndim)
