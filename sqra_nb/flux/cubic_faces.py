"""The energy on a face, from a cubic through the cells on either side of it.

By `rates.py`, the flow through the face between cells i and j is π_i Q_ij ∝ c_ij · exp(−u_face),
with u_face = (u_i + u_j)/2. So the square root joins the two energies by a straight line, which
passes below the top of a barrier. A cubic with the second derivatives u″ at the two centres lies
higher by

    rise = −h² (u″_i + u″_j) / 16,

where h is the distance between the centres. Multiplying c_ij by exp(−rise) puts that energy on the
face. As c stays symmetric, neither detailed balance nor π changes.

All energies are in kT. An *offset* is the number of bins that a link spans along each axis.
"""

import numpy as np
from scipy.special import exprel

from ..grids import RectangularGrid
from ..grids.rectangular import axes_of
from ..grids.subsets import bins_of, neighbour_indices
from ..inputs.checks import Array

FACE_RULES = ("mean", "cubic")

# A second difference d averages u″ over three cells, and so flattens its peaks. As in a spline,
# d − α·h²·d″ restores them. With this α, the cubic meets the face where the polynomial through the
# six nearest cells does.
_SHARPENING = 3 / 16
# Beside a cliff, a polynomial swings far beyond the energies that it joins. So the sharpening may
# change h²u″ by at most this, and the rise is limited too. A resolved barrier stays below both.
_MAX_SHARPENING = 1.0
_MAX_RISE = 2.0
_MAX_ENERGY = 1e6  # No particle gets this high, and differences of larger energies could overflow.


def _at(values: Array, cells: Array) -> Array:
    """The values in these cells, with NaN for the cell −1, which stands for a wall."""
    return np.append(values, np.nan)[cells]


class _Rows:
    """Finite differences along the rows of cells that repeating one offset leads through.

    `neighbours` is as `neighbour_indices` returns it, with a last column of −1.
    """

    def __init__(self, neighbours: Array, offset: Array, gaps: Array) -> None:
        self.ahead = self.behind = np.arange(len(gaps))
        for axis, n_bins in enumerate(offset):
            for _ in range(abs(n_bins)):
                self.ahead = neighbours[axis, int(n_bins > 0), self.ahead]
                self.behind = neighbours[axis, int(n_bins < 0), self.behind]
        self.gaps = gaps  # the distance from each cell to the one ahead
        self.widths = (gaps + gaps[self.behind]) / 2

    def slopes(self, values: Array) -> tuple[Array, Array]:
        """The slopes from the cell behind, and to the cell ahead; NaN towards a wall."""
        forwards = (_at(values, self.ahead) - values) / self.gaps
        return _at(forwards, self.behind), forwards

    def second_differences(self, values: Array) -> Array:
        """The second derivative in each cell. A cell beside a wall takes that of its neighbour."""
        backwards, forwards = self.slopes(values)
        inner = (forwards - backwards) / self.widths
        of_neighbour = np.fmax(_at(inner, self.ahead), _at(inner, self.behind))  # ignores a NaN
        return np.nan_to_num(np.where(np.isnan(inner), of_neighbour, inner))

    def centre_above_mean(self, u: Array) -> Array:
        """How far the energy at each centre lies above −ln(mean density), which a histogram holds.

        If u changes by s across a cell, the mean of exp(−u) is sinh(s/2)/(s/2) times its value at
        the centre. A curvature multiplies that by about exp(−h²u″/24).
        """
        backwards, forwards = self.slopes(u)
        # The mean of the two slopes or, beside a wall, the one that exists.
        slopes = np.nan_to_num(np.fmin(backwards, forwards) + np.fmax(backwards, forwards)) / 2
        change = np.abs(slopes) * self.widths
        from_slope = change / 2 + np.log(exprel(-change))  # This form cannot overflow.
        return from_slope - self.widths**2 * self.second_differences(u) / 24


class CubicFaces:
    """The rises on the links between some `cells` of a grid, whose energies are `u`.

    `is_averaged` says that the energies come from a histogram.
    """

    def __init__(self, grid: RectangularGrid, cells: Array, u: Array, is_averaged: bool) -> None:
        self._grid, self._cells, self._is_averaged = grid, cells, is_averaged
        self._u = np.minimum(u, _MAX_ENERGY)
        # One more column makes the neighbours of −1 be −1, so a walk ends at a wall.
        neighbours = neighbour_indices(grid, cells)
        self._neighbours = np.pad(neighbours, [(0, 0), (0, 0), (0, 1)], constant_values=-1)
        self._units = np.eye(grid.ndim, dtype=int)  # the offsets of one bin along each axis

    def _rows(self, offset: Array) -> _Rows:
        """The rows along an offset. Only ratios of their gaps matter, so any of its axes serves.

        Offsets other than one bin up an axis come from a diffusion tensor, which has even bins.
        """
        axis = int(np.abs(offset).argmax())
        line = axes_of(self._grid)[axis]
        gaps = np.r_[line.gaps, line.widths[-1]]  # The last bin before a wall has no gap ahead.
        # In the user's unit, the fourth power of a gap could overflow or underflow.
        gaps /= gaps.max()
        return _Rows(self._neighbours, offset, gaps[bins_of(self._grid, self._cells, axis)])

    def rises(self, offset: Array) -> Array:
        """The rise on the link from each cell along `offset`; meaningless if a wall blocks it."""
        # A histogram needs point values along the link. Across it, the mean is the right weight.
        to_centres = np.zeros(len(self._u))
        if self._is_averaged:
            for unit in self._units[offset != 0]:
                to_centres += self._rows(unit).centre_above_mean(self._u)
        rows = self._rows(offset)
        differences = rows.second_differences(self._u + to_centres)
        sharpening = _SHARPENING * rows.widths**4 * rows.second_differences(differences)
        sharpening = sharpening.clip(-_MAX_SHARPENING, _MAX_SHARPENING)
        curvatures = differences - sharpening / rows.widths**2
        rises = -(rows.gaps**2) * (curvatures + curvatures[rows.ahead]) / 16
        rises += (to_centres + to_centres[rows.ahead]) / 2
        return rises.clip(-_MAX_RISE, _MAX_RISE)

    def along_axes(self) -> list[Array]:
        """For each axis, the rise on the upper face of each cell."""
        return list(map(self.rises, self._units))
