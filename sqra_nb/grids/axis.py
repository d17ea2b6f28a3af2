"""`Axis`: a line divided into bins, from which rectangular grids and 1-D Voronoi grids are built.

edges     |         |              |                   |
centers        •         •                   •
widths    |<------->|<------------>|<----------------->|
gaps           |<------->|<----------------->|

A bin is one interval of the line. An `Axis` object describes one coordinate axis of a grid, and has
nothing to do with matplotlib's axes.
"""

from dataclasses import dataclass

import numpy as np

from ..inputs.checks import EPS, Array
from .base import Faces


@dataclass(frozen=True, eq=False)
class Axis:
    """A line divided into bins, with one centre and one width per bin.

    `gaps` holds the distance from each centre to the next. A periodic axis has one more gap than an
    axis with walls: the one from the last centre around to the first.
    """

    centers: Array
    edges: Array
    widths: Array
    gaps: Array

    @classmethod
    def even(cls, lower: float, upper: float, bins: int, periodic: bool) -> "Axis":
        """Divide the interval from `lower` to `upper` into bins of equal width."""
        width = (upper - lower) / bins
        return cls(
            centers=lower + (np.arange(bins) + 0.5) * width,
            edges=np.linspace(lower, upper, bins + 1),
            widths=np.full(bins, width),
            gaps=np.full(bins if periodic else bins - 1, width),
        )

    @classmethod
    def from_centers(cls, centers: Array, lower: float, upper: float, periodic: bool) -> "Axis":
        """Build the bins whose edges lie midway between the given ascending centres."""
        gaps = np.diff(centers)
        before_first = centers[0] - lower
        after_last = upper - centers[-1]
        if periodic:
            # The first and the last bin are neighbours, so they too meet midway.
            before_first = after_last = (before_first + after_last) / 2
        to_left_edge = np.r_[before_first, gaps / 2]
        to_right_edge = np.r_[gaps / 2, after_last]
        return cls(
            centers=centers,
            edges=np.r_[centers - to_left_edge, centers[-1] + after_last],
            widths=to_left_edge + to_right_edge,
            gaps=np.r_[gaps, 2 * after_last] if periodic else gaps,
        )

    @property
    def is_periodic(self) -> bool:
        """Whether the last bin is followed by the first."""
        return len(self.gaps) == len(self.centers)

    @property
    def faces(self) -> Faces:
        """The faces between each bin and the next. In one dimension a face has the area 1."""
        first = np.arange(len(self.gaps))
        cells = np.column_stack([first, (first + 1) % len(self.centers)])
        return Faces(cells, np.ones(len(first)), self.gaps)

    @property
    def tiles(self) -> tuple[Array, Array]:
        """The edges of the intervals to draw, and the bin that each interval shows.

        On a periodic axis a bin may reach past one end of the box, and that part belongs at the
        other end. To cover the whole box, the last bin is therefore drawn again before the first,
        and the first again after the last.
        """
        bins = np.arange(len(self.centers))
        if not self.is_periodic:
            return self.edges, bins
        edges = np.r_[self.edges[0] - self.widths[-1], self.edges, self.edges[-1] + self.widths[0]]
        return edges, np.r_[bins[-1], bins, 0]

    @property
    def is_even(self) -> bool:
        """Whether the centres are evenly spaced and all bins are equally wide."""
        # The widths and gaps may differ by 1e-9 of a width, plus a few rounding errors of the
        # edges. Those errors matter if the box lies far from zero.
        tolerance = 1e-9 * self.widths[0] + 8 * EPS * np.abs(self.edges).max()
        return bool(np.ptp(np.r_[self.widths, self.gaps]) <= tolerance)
