"""Build a `Table` for the formats that store an array of values apart from its coordinates.

Such a file lists the values with the "last axis fastest", which NumPy calls C order: in two
dimensions, (x₀, y₀), (x₀, y₁), …, (x₁, y₀), (x₁, y₁), …. The values are usually energies.
"""

import math
from collections.abc import Sequence

import numpy as np

from ....inputs.checks import Array
from ....inputs.resources import require_memory
from ..source import Source
from ..table import Table
from ..tokens import Line, Row, all_numbers, lacks_digits, lines_above
from .declarations import header_number

# The memory allowed for each number of the table, including the copies made to build the grid.
_BYTES_PER_NUMBER = 64


def array_table(
    values: Array, lines: Array, axes: Sequence[Array], names: list[str], header: list[Line]
) -> Table:
    """Return a table with one row per value: the coordinates of its point, and then the value.

    `values` are in C order, with the last axis fastest, and `lines` holds the line number of each.
    `names` names the axes and then the values. An axis with a single point is left out.
    """
    require_memory(
        _BYTES_PER_NUMBER * values.size * (len(axes) + 1),
        f"reading {values.size:,} values",
        "write them on a coarser grid",
    )
    kept = [n for n, axis in enumerate(axes) if len(axis) > 1]
    if not kept:
        raise ValueError("the file has fewer than two values; a surface needs at least two cells")
    mesh = np.meshgrid(*(axes[n] for n in kept), indexing="ij", copy=False)
    rows = np.column_stack([*(x.ravel() for x in mesh), values.ravel()])
    names = [*(names[n] for n in kept), names[-1]]
    columns = list(range(len(kept) + 1))
    first_line = header[0][0] if header else 1
    return Table(rows, lines.ravel(), names, first_line, header, columns, value_column=len(kept))


def require_complete(source: Source, rows: list[Row]) -> None:
    """Raise an error if the file seems to end in the middle of its last number."""
    # `lacks_digits` compares only the last 200 numbers, so no more are needed from any row.
    fields = [field for _, fields in rows[-200:] for field in fields[-200:]]
    if rows and rows[-1][0] == len(source.lines) and lacks_digits(fields):
        raise ValueError(
            f"line {rows[-1][0]} stops short, so the file looks truncated; copy it again, or end "
            "the line with a line break if it is whole"
        )


def map_table(
    source: Source, counts: Row, origin: Row, steps: list[Row], body: list[Row], name: str
) -> Table:
    """Return the table of a Gaussian cube or OpenDX file, which lists values on a regular grid.

    The point with the index i_k along each axis k lies at origin + Σ_k i_k·step_k. `counts`,
    `origin` and `steps` are the header's rows with the number of points along each axis, the first
    point, and one step vector per axis. `body` holds the values, with the last axis fastest, and
    `name` is the name of the values.
    """
    # Convert the fields of each header row to numbers; `vectors` gets one step vector per axis.
    shape, start, *vectors = (
        [header_number(word, line) for word in fields] for line, fields in (counts, origin, *steps)
    )
    ndim = len(shape)
    lengths = {len(start), len(vectors), *map(len, vectors)}
    if lengths != {ndim} or not all(n >= 1 and n % 1 == 0 for n in shape):
        raise ValueError(
            f"line {counts[0]}: these counts, origin and steps make no grid; correct the header"
        )
    widths = np.diag(vectors)
    # Step vector k must point along axis k, to within 1e-6 of its length. It may be zero only if
    # the axis has a single point.
    is_skewed = (np.abs(vectors - np.diag(widths)) > 1e-6 * np.abs(widths)[:, None]).any()
    if is_skewed or not all(
        abs(width) > 1e-100 or n == 1 for width, n in zip(widths, shape, strict=True)
    ):
        raise ValueError(
            f"line {steps[0][0]}: the steps do not run along the axes, so the cells are skewed or "
            "turned; write the map on a rectangular grid"
        )
    found = sum(len(fields) for _, fields in body)
    if found != math.prod(shape):
        raise ValueError(
            f"line {counts[0]} declares {' × '.join(f'{n:g}' for n in shape)} points, but "
            f"{found:,} values follow; the file is truncated or damaged, so copy it again"
        )
    require_complete(source, body)
    axes = [x + width * np.arange(n) for x, width, n in zip(start, widths, shape, strict=True)]
    header = lines_above(source.lines, min(counts[0], origin[0]))
    return array_table(*all_numbers(body), axes, [""] * ndim + [name], header)
