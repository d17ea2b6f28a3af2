"""Guess the columns of the coordinates and the energy, if neither format nor user fixes them.

There are two kinds of evidence. A column's name suggests its `Kind`, such as energy, error or
probability (`quantities.py`). A column's numbers show whether it can be a coordinate of a grid
(`regularity.py`). If the evidence does not single out one choice, an error asks the user to choose.

In this module, `columns` lists the indices of the columns to choose from, and `kinds` holds the
`Kind` of every column of the table. The "value" column holds the energy, or a quantity that stands
in its place, such as a probability. A column is "usable" if its name allows it to be a coordinate
or the energy.

The coordinates usually come first. So `leading_coordinates` takes columns from the left, until
their values together tell the rows apart; such columns are said to "identify the rows". If the
file's header states which columns are the axes of the grid, they are in `table.declared_axes`.
"""

import re

from ...inputs.checks import brief
from .plausibility import is_normalised
from .quantities import (
    USABLE,
    Kind,
    kind_of,
    may_name_coordinate,
    names_derived,
    normalised_name,
    wanted_kind,
)
from .regularity import (
    MONOTONIC_SCORE,
    clip_to_finite,
    could_be_grid,
    grid_score,
    identifies_rows,
    is_evenly_spaced,
    is_row_number,
    is_unordered,
    leading_coordinates,
)
from .source import Options
from .table import Table, count_distinct

# The quantities that a file may hold in place of an energy, in the order in which they are tried.
_IN_PLACE_OF_ENERGY = (Kind.PROBABILITY, Kind.BIAS, Kind.LOGARITHM, Kind.GRADIENT)
_NO_GRID = (
    "the first columns make no grid. Name the coordinates and then the energy with the option "
    "columns; for samples use Surface.from_samples, and for scattered points VoronoiGrid"
)


def column_kinds(table: Table, columns: list[int]) -> list[Kind]:
    """Return the `Kind` of every column, judged by its name and corrected by its numbers.

    A coordinate may have a name that suggests a probability or a bias, such as "fraction" (of
    native contacts). A column with such an ambiguous name is reclassified as `Kind.UNKNOWN`, the
    usual kind of a coordinate, in two cases. Either it is one of the first columns, whose values
    together tell the rows apart, as coordinates do. Or its name suggests a probability, but it has
    negative values, which no probability has.

    A column that the file's header lists as an axis of the grid is certainly a coordinate. It too
    becomes UNKNOWN, so that a name such as "energy" cannot get it chosen as the value column.
    """
    kinds = [kind_of(name) for name in table.names]
    ambiguous = [c for c in columns if may_name_coordinate(table.names[c])]
    if ambiguous:
        coordinates = leading_coordinates(table, columns[:-1])
        # In a table such as "density x y", no column is named as an energy, and only the columns
        # after the first form a grid. The first column then holds the value, and must not be
        # reclassified as a coordinate.
        value_comes_first = (
            Kind.ENERGY not in kinds
            and not could_be_grid(table, coordinates)
            and could_be_grid(table, columns[1:])
        )
        if value_comes_first:
            coordinates = []
        for c in ambiguous:
            has_negative_probability = (
                kinds[c] is Kind.PROBABILITY and (table.values[:, c] < 0).any()
            )
            if c in coordinates or has_negative_probability:
                kinds[c] = Kind.UNKNOWN
    return [Kind.UNKNOWN if c in table.declared_axes else kind for c, kind in enumerate(kinds)]


def guess_columns(
    table: Table, columns: list[int], kinds: list[Kind], options: Options
) -> list[int]:
    """Return the indices of the coordinate columns, followed by the index of the value column."""
    chosen = _guess_other_quantity(table, columns, kinds, options)
    return chosen or _guess_energy(table, columns, kinds)


def _guess_other_quantity(
    table: Table, columns: list[int], kinds: list[Kind], options: Options
) -> list[int] | None:
    """Return the coordinate columns and then a value column that is not an energy, or else None.

    Such a column, for example a probability or a bias, is chosen if the options ask for its kind.
    It is also chosen if no other column could hold the value; `select_columns` then rejects it with
    a message that says how to convert it.
    """
    unclassified = [c for c in columns if kinds[c] is Kind.UNKNOWN]
    coordinates = list(table.declared_axes) or leading_coordinates(table, unclassified)
    lacks_energy = coordinates == unclassified and Kind.ENERGY not in kinds
    for kind in _IN_PLACE_OF_ENERGY:
        found = [c for c in columns if kinds[c] is kind]
        requested = kind is wanted_kind(options)
        is_last_resort = lacks_energy and wanted_kind(options) not in kinds
        if not found or not (requested or is_last_resort):
            continue
        skipped = [c for c in columns if c not in coordinates and c < max(coordinates, default=0)]
        if not coordinates or (skipped and not could_be_grid(table, coordinates)):
            # A coordinate with a name such as "contact count" was mistaken for another quantity.
            return None
        if len(found) > 1 and kind is Kind.PROBABILITY:
            raise ValueError(
                f"line {table.names_line}: {len(found)} columns hold a probability or histogram, "
                "and none a free energy; read the time series of umbrella windows with "
                "sqra_nb.read_windows and pass them to sqra_nb.estimate_model, or convert one "
                f"unbiased column, as with columns={(*coordinates, found[0])}, probability=True"
            )
        return [*coordinates, found[0]]
    return None


def _named_energy(table: Table, candidates: list[int]) -> int | None:
    """Choose among the columns that are named as energies. Return None unless just one is best."""
    names = {c: normalised_name(table.names[c]) for c in candidates}
    # If there is a column "F", then a column "dF" is its error and no second energy.
    energies = [c for c, n in names.items() if n[:1] != "d" or n[1:] not in names.values()]
    # Prefer a name such as "F" to one such as "-ln P", which is derived from another column.
    energies = [c for c in energies if not names_derived(names[c])] or energies
    return energies[0] if len(energies) == 1 else None


def _coordinates(
    table: Table, columns: list[int], usable: list[int], value: int | None
) -> list[int]:
    """Return the coordinate columns: the fewest columns from the left that tell the rows apart.

    The `value` column is left out. If `value` is None, the last usable column is assumed to hold
    the value.
    """
    excluded = usable[-1] if value is None and usable else value
    found = leading_coordinates(table, [c for c in usable if c != excluded])
    if not identifies_rows(table, found):
        # A coordinate is missing, perhaps because a name such as "contact count" made it look
        # unusable. Try all columns before the value, and accept them if they form a good grid.
        ignoring_names = leading_coordinates(table, [c for c in columns if c < (excluded or 0)])
        return ignoring_names if grid_score(table, ignoring_names) > MONOTONIC_SCORE else found
    return found


def _looks_like_matrix(table: Table, coordinates: list[int]) -> bool:
    """Whether a table without names seems to hold only energies, and no `coordinates` at all."""
    if any(table.names):
        return False
    if len(coordinates) == 1:
        # A first column that jumps up and down and repeats its values is not a coordinate. This
        # happens if energies such as "3,25", one per line, were wrongly split at the decimal comma.
        return is_unordered(table, coordinates[0]) and not identifies_rows(table, coordinates)
    return len(coordinates) > 2 and not could_be_grid(table, coordinates)


def _coordinates_and_named_energy(
    table: Table, columns: list[int], usable: list[int], kinds: list[Kind]
) -> tuple[list[int], int | None]:
    """Return the coordinate columns, and the column that is named as the energy or else None."""
    energy = _named_energy(table, [c for c in usable if kinds[c] is Kind.ENERGY])
    coordinates = list(table.declared_axes) or _coordinates(table, columns, usable, energy)
    if energy is not None and not table.declared_axes and energy < max(coordinates, default=0):
        # The names put the energy before a coordinate. But the names may really be the words of a
        # title, such as "PMF profile" (PMF, potential of mean force, means a free energy). So also
        # try the usual order, with the value last, and trust the names only if their choice of
        # coordinates looks more like a grid.
        by_position = _coordinates(table, columns, usable, None)
        score_by_name = grid_score(table, coordinates)
        score_by_position = grid_score(table, by_position)
        if score_by_name == score_by_position:
            raise _unclear_columns_error(table, kinds, by_position)
        if score_by_name < score_by_position:
            return by_position, None
    return coordinates, energy


def _guess_energy(table: Table, columns: list[int], kinds: list[Kind]) -> list[int]:
    """Return the coordinate columns and the energy column, or raise an error if they are unclear.

    The energy is the one column that is named as an energy, or else the only usable column that
    is not a coordinate.
    """
    usable = [c for c in columns if kinds[c] in USABLE]
    coordinates, energy = _coordinates_and_named_energy(table, columns, usable, kinds)
    remaining = [c for c in usable if c != energy and c not in coordinates]
    if energy is None and len(remaining) == 1 and coordinates:
        # The remaining column must follow the coordinates directly. After an unusable column,
        # such as a gradient, it could hold anything.
        follows_coordinates = all(c in coordinates for c in columns if c < remaining[0])
        if follows_coordinates and not _looks_like_matrix(table, coordinates):
            return [*coordinates, *remaining]
    # One column is named as the energy. Accept it if the header lists the axes, or if all remaining
    # columns come after it. A remaining column before the energy could be a further coordinate,
    # which would make the choice unclear.
    elif (
        energy is not None
        and coordinates
        and (table.declared_axes or all(c > energy for c in remaining))
    ):
        return [*coordinates, energy]
    raise _unclear_columns_error(table, kinds, coordinates)


def _coordinates_to_propose(table: Table, guess: list[int]) -> list[int]:
    """Return the coordinate columns that an error message should suggest to the user.

    They are those of `guess`, unless `guess` is just a first column of row numbers and the next
    columns form a grid.
    """
    if guess == [0] and len(table.numeric) > 2 and is_row_number(table.values[:, 0]):
        following = leading_coordinates(table, table.numeric[1:-1])
        if grid_score(table, following):
            return following
    return guess


def _unclear_columns_error(table: Table, kinds: list[Kind], coordinates: list[int]) -> ValueError:
    """Return the error for an unclear choice of columns, with the options that could settle it."""
    guess = _coordinates_to_propose(table, coordinates or [0])
    # An energy column comes after the coordinates, varies, and is not a normalised probability.
    possible_energies = [
        c
        for c in table.numeric
        if c > guess[-1]
        and kinds[c] in USABLE
        and count_distinct(table.values[:, c]) > 1
        and not is_normalised(table.values[:, guess], table.values[:, c])
    ]
    # Move the columns that are named as energies to the front.
    possible_energies.sort(key=lambda c: kinds[c] is not Kind.ENERGY)
    remedies = []
    is_unnamed = not any(re.search("[a-z]", normalised_name(name)) for name in table.names[1:])
    # Four or more evenly spaced numbers in the first row suggest a matrix of energies, whose first
    # row holds the coordinates of its columns.
    first_row_is_axis = (
        is_unnamed and table.width > 4 and is_evenly_spaced(clip_to_finite(table.values[0, 1:]))
    )
    is_plausible_grid = grid_score(table, guess) or (could_be_grid(table, guess) and not is_unnamed)
    if possible_energies and not first_row_is_axis and is_plausible_grid:
        remedies.append(
            "list the coordinates and then the energy, for example "
            f"columns={(*guess, possible_energies[0])}, and give a column of its errors, if "
            "there is one, with the option error_column"
        )
    if is_unnamed:
        remedies.append(
            "if this is a bare matrix, give the coordinates of its rows and columns as axes=(x, y),"
            " or axes=True if its first column and row hold them"
        )
    listed = ", ".join(f"{c} {brief(n)}" if n else str(c) for c, n in enumerate(table.names[:12]))
    return ValueError(
        f"line {table.names_line}: cannot tell which column is the free energy among columns "
        f"{listed}; " + ("; ".join(remedies) or _NO_GRID)
    )
