"""`read_surface`: read a free-energy file onto a rectangular grid.

Each row of the file's table holds the coordinates of one point, and a "value". The values are free
energies, or else probabilities or a bias that are converted to free energies. A bias is a potential
that a simulation adds to push the system out of its wells. A cell is "unsampled" if the simulation
gave no value for it, and then has the energy +inf.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...grids import RectangularGrid
from ...inputs.checks import Array
from ..surface import Surface
from .columns import column_numbers, find_error_column, refuse_unread_columns, select_columns
from .first_column import without_index
from .formats import read_table
from .gridding import Rows, build_grid, values_per_cell
from .plausibility import refuse_other_quantities, without_zero_fill
from .quantities import Kind, free_energy, kind_of, normalised_name, wanted_kind
from .source import File, Options, Source
from .table import MAX_MAGNITUDE, Table, mark_unsampled
from .units import parse_unit, resolve_unit, stated_unit


def _points_and_values(table: Table, columns: list[int]) -> tuple[Array, Array]:
    """Return each row's coordinates and value. The last of `columns` holds the value."""
    numbers = table.numbers(columns)
    points = numbers[:, :-1]
    values = mark_unsampled(numbers[:, -1])
    bad = ~(np.abs(points) < MAX_MAGNITUDE).all(axis=1) | (values < -MAX_MAGNITUDE)
    if bad.any():
        raise ValueError(
            f"line {table.lines[bad.argmax()]} has a missing or infinite coordinate, or an energy "
            "of -inf; correct it, or comment it out with #"
        )
    return points, values


def _error_column(table: Table, chosen: list[int], given: int | str | None) -> int | None:
    """Return the index of the column of errors: the `given` one, or else one found by its name."""
    if given is None:
        return find_error_column(table, chosen)
    column = column_numbers(table, [*chosen, given], 3, "coordinates, energy and error_column")[-1]
    if (table.numbers([column]) < 0).any():
        raise ValueError("the error_column has negative entries, which no error has; give another")
    return column


def _known_errors(errors: Array, energies: Array) -> Array | None:
    """Set infinite errors and those of unsampled cells to NaN. Return None if none is positive.

    Programs estimate the errors by a bootstrap, which repeats the analysis on random selections of
    the data. If they were run without it, they fill their error column with NaN or with zeros.
    """
    errors[(errors == np.inf) | (energies == np.inf)] = np.nan
    return errors if (errors > 0).any() else None


def _refuse_uneven_bins(grid: RectangularGrid, name: str) -> None:
    """Refuse bins whose volumes differ by over 0.1 %, unless the column is named as a density.

    A probability column is always read as a density. Counts per bin are proportional to the density
    only if all bins have the same volume.
    """
    if np.ptp(grid.volumes) > 1e-3 * grid.volumes.max() and "dens" not in normalised_name(name):
        raise ValueError(
            "the bins differ in size, so it matters whether the probability is a density; divide "
            'counts per bin by the size of each, and name the column "density"'
        )


def read_surface(
    path: File,
    unit: str | None = None,
    periodic: bool | Sequence[bool] | None = None,
    *,
    columns: Sequence[int | str] | None = None,
    period: float | Sequence[float | None] | None = None,
    spacing: str | None = None,
    duplicates: str | None = None,
    partial: bool = False,
    bias_factor: float | None = None,
    axes: Any = None,
    probability: bool = False,
    error_column: int | str | None = None,
) -> Surface:
    r"""Read a free-energy surface from a file, and recognise the format from the content.

    The file may come from PLUMED, Colvars, GROMACS, WHAM or WESTPA, or be a Gaussian cube, an
    OpenDX map, a table or a matrix; docs/file-formats.md has the details. Most files need at most
    `unit` and `periodic`. The other options settle what a file leaves ambiguous, and an error says
    when one is needed. A point for which the simulation gave no value is "unsampled".

    Parameters
    ----------
    path : str, path-like or open file
        The file, which may be compressed with gzip.
    unit : {"kJ/mol", "kcal/mol", "eV", "Hartree", "kT"}, optional
        The unit of the energies, if the file does not name it. Nothing is converted.
    periodic : bool or sequence of bool, optional
        Whether the axes are periodic: one flag, or one per axis. By default the file decides, and
        if it does not say, an axis is periodic if it spans 2π or 360.
    columns : sequence of int or str, optional
        The columns of the coordinates and then of the energy, by number from 0 or by name.
    period : float or sequence of float, optional
        The length of a periodic axis, in the unit of its coordinate: one number, or one per axis
        with None for the axes that are not periodic.
    spacing : {"even", "uneven"}, optional
        How to read a wide gap in the coordinates, as in 0.1, 0.2, 0.5. "even" fills the gap with
        unsampled points (0.3 and 0.4), and "uneven" makes the points on either side neighbours.
    duplicates : {"first", "last", "mean"}, optional
        Which energy to take for a point that is given several times with different energies.
    partial : bool, default False
        Accept a table that stops early, and treat the missing points as unsampled.
    bias_factor : float, optional
        For a file that holds the bias V_bias of metadynamics: the potential that such a simulation
        adds to fill the wells. Give the simulation's bias factor γ > 1 if it was well-tempered
        (filled the wells only partly), and otherwise inf. The free energy is then
        F = −γ/(γ − 1) · V_bias.
    axes : sequence of array_like or of files, or True, optional
        The coordinates along each axis, for a matrix or column (text or .npy) that holds only
        energies. With axes=(x, y), row i and column j hold the energy at (x[i], y[j]). Pass True if
        the first column and the first row of the matrix hold the coordinates.
    probability : bool, default False
        Read the values as a probability density or histogram p, and convert to F = −ln p, in kT.
    error_column : int or str, optional
        The column of the values' statistical errors, by number from 0 or by name. By default it is
        recognised by a name such as "error".

    Returns
    -------
    Surface
        The energies on a rectangular grid whose cells are centred on the points of the file.
        Unsampled cells have the energy +inf.

    Raises
    ------
    ValueError
        If the file is unreadable, damaged or ambiguous, or holds no free energy, or if `unit`
        contradicts it.

    Examples
    --------
    >>> import io
    >>> import sqra_nb as sq
    >>> lines = ["z (nm),F (kJ/mol)", "0.1,0", "0.2,4.5", "0.3,1", "0.4,inf"]
    >>> surface = sq.read_surface(io.StringIO("\n".join(lines)))
    >>> surface.energies.tolist(), surface.unit
    ([0.0, 4.5, 1.0, inf], 'kJ/mol')
    """
    unit = None if unit is None else parse_unit(unit)
    if probability and unit not in (None, "kT"):
        raise ValueError(
            f"a probability gives energies in kT, and not in {unit}; leave out the unit"
        )
    options = Options(
        periodic, columns, period, spacing, duplicates, partial, bias_factor, axes, probability
    )
    table = read_table(Source(path, options))

    chosen = select_columns(table, options)
    *axis_names, value_name = (table.names[column] for column in chosen)
    points, values = _points_and_values(table, chosen)
    file_unit = stated_unit(value_name, table.header)
    # If the user did not choose the columns and the file states no unit of energy, the values may
    # be some other quantity. So test whether they look like an energy.
    if columns is None and not file_unit and wanted_kind(options) is Kind.ENERGY:
        refuse_other_quantities(table, chosen, points, values, unit)
    row_energies, error_scale = free_energy(values, table.lines, options)
    rows = Rows(
        points,
        row_energies,
        table.lines,
        [table.declared_axes.get(column) for column in chosen[:-1]],
        axis_names,
    )

    grid, cells = build_grid(rows, options)
    energies = values_per_cell(cells, row_energies, grid.n_cells, rows, duplicates)
    if (energies == np.inf).all():
        raise ValueError(
            "every energy is marked as unsampled; check the file, or the option columns"
        )
    if not probability:
        energies = without_zero_fill(grid, energies)
    errors = np.full(grid.n_cells, table.rounding)
    error_index = _error_column(table, chosen, error_column)
    if error_index is not None:
        with np.errstate(over="ignore"):
            errors = error_scale * table.values[:, error_index]
        errors = values_per_cell(cells, errors, grid.n_cells, rows, duplicates or "first")

    # A format that fixes the energy's column defines the others too. In any other table, only a
    # name such as "gradient" or "probability" explains why a column is not needed.
    if columns is None and table.value_column is None:
        unused = {*without_index(table), *table.text}.difference(chosen, [error_index])
        unread = [c for c in sorted(unused) if kind_of(table.names[c]) is Kind.UNKNOWN]
        refuse_unread_columns(table, unread, chosen)
    if probability:
        _refuse_uneven_bins(grid, value_name)
        # Only counts are surely a histogram. A density may have been evaluated at the points.
        table.averaged |= bool(re.search("count|hist", value_name.lower()))
    unit = "kT" if probability else resolve_unit(file_unit, unit)
    return Surface(
        grid,
        energies,
        unit,
        tuple(axis_names),
        _known_errors(errors, energies),
        averaged=table.averaged,
    )
