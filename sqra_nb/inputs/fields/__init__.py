"""Convert a field, given as a function, an array or a number, to one value per cell.

A field is any quantity that varies from cell to cell, such as the potential. Throughout this
package, the parameter `name` is what messages call the field.

    values.py        the entry points, which accept a field in any form
    functions.py     evaluation of a user's function
    labels.py        matching of xarray and pandas entries to cells, by the coordinates they carry
"""

from .functions import describe_place, evaluate, point_by_point, try_evaluate, with_axis_arguments
from .labels import align_by_labels
from .values import cell_values, describe_cell, on_cells

__all__ = [
    "align_by_labels",
    "cell_values",
    "describe_cell",
    "describe_place",
    "evaluate",
    "on_cells",
    "point_by_point",
    "try_evaluate",
    "with_axis_arguments",
]
