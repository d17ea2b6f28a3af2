"""`RectangularGrid`: box-shaped cells in any dimension.

Each axis is divided into intervals, called bins, and a cell is one choice of a bin on every axis.
Cells are numbered in C order, which means that the bin of the last axis changes fastest.

The public `grid.axes` holds only the coordinates of the bin centres, as one array per axis. The
private `grid._axes`, which `axes_of` returns, holds `Axis` objects (`axis.py`). These also know the
edges and widths of the bins, and the gaps between consecutive centres.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..inputs.checks import (
    Array,
    as_floats,
    per_axis,
    random_generator,
    whole_number,
)
from ..inputs.interfaces import Tiles
from ..inputs.resources import require_memory
from .axis import Axis
from .base import Faces, Grid, parse_bounds, parse_periodic, read_only

FULL_TURNS = (2 * math.pi, 360.0)  # the period of an angle in radians and in degrees
# A length within this fraction of a full turn counts as one, so that π may be typed as 3.14.
TURN_RTOL = 2e-3


class RectangularGrid(Grid):
    """A grid of box-shaped cells in any dimension.

    Each axis is divided into intervals of equal width, called bins; `from_centers` gives uneven
    bins. A cell is one bin of each axis. Cells are numbered in C order, which means that the bin of
    the last axis changes fastest. Only the bins of each axis are stored, and no list of cells, so
    the grid may have far more cells than memory could hold.

    Parameters
    ----------
    bounds : array_like, shape (ndim, 2)
        The (lower, upper) limits of the box on each axis, in any unit of length. A single pair
        gives a 1-D grid.
    bins : int or sequence of int
        The number of bins: one number for all axes, or one for each.
    periodic : bool or sequence of bool, default False
        Whether the axes wrap around: one flag for all, or one each. Otherwise their walls reflect.

    Attributes
    ----------
    bounds : ndarray, shape (ndim, 2)
        The limits of the box; read-only.
    periodic : tuple of bool
        Whether each axis wraps around.
    ndim : int
        The number of axes.
    shape : tuple of int
        The number of bins on each axis.
    n_cells : int
        The number of cells, which is the product of `shape`.
    listed_shape : tuple of int
        `shape`, with one more entry on each axis whose repeated end `from_centers` has dropped.
        An array of values per cell may have either shape.

    Examples
    --------
    >>> import sqra_nb as sq
    >>> grid = sq.RectangularGrid([(0, 4), (0, 1)], bins=(4, 2), periodic=(True, False))
    >>> grid
    RectangularGrid(2-D, 8 cells, periodic × walls)
    >>> grid.centers[:3].tolist()
    [[0.5, 0.25], [0.5, 0.75], [1.5, 0.25]]
    """

    def __init__(
        self, bounds: ArrayLike, bins: int | Sequence[int], periodic: bool | Sequence[bool] = False
    ) -> None:
        super().__init__(bounds, periodic)
        self.shape = tuple(whole_number(n, "bins") for n in per_axis(bins, self.ndim, "bins"))
        self.n_cells = math.prod(self.shape)
        self.listed_shape = self.shape
        # An `Axis` stores four floats, or 32 bytes, per bin. Allow twice that for temporary arrays.
        require_memory(64 * sum(self.shape), f"an axis of {max(self.shape):,} bins")
        self._axes = list(map(Axis.even, *self.bounds.T, self.shape, self.periodic))

    @classmethod
    def from_centers(
        cls,
        centers: Sequence[ArrayLike],
        periodic: bool | Sequence[bool] = False,
        *,
        bounds: ArrayLike | None = None,
    ) -> Self:
        """Build a grid from the centres along each axis, with faces midway between them.

        Parameters
        ----------
        centers : sequence of array_like
            One array of ascending coordinates per axis, evenly spaced or not. A flat list of
            numbers gives a 1-D grid.
        periodic : bool or sequence of bool, default False
            Whether the axes wrap around: one flag for all, or one each.
        bounds : array_like, shape (ndim, 2), optional
            The (lower, upper) limits of the box on each axis. By default the box reaches past the
            first and the last centre by half the distance to their neighbouring centre.

        Returns
        -------
        RectangularGrid
            The grid with these bin centres, which its attribute `axes` gives back. If `bounds` is
            not given and a periodic axis spans 2π or 360, its last centre repeats the first and is
            dropped. So are the last values of an array that you give for these centres.

        Raises
        ------
        ValueError
            If `bounds` is not given, and another periodic axis may or may not repeat its end.

        Examples
        --------
        >>> import sqra_nb as sq
        >>> grid = sq.RectangularGrid.from_centers([[0, 1, 3]])
        >>> grid.edges[0].tolist()
        [-0.5, 0.5, 2.0, 4.0]
        """
        axis_centers = _parse_centers(centers, needs_spacing=bounds is None)
        listed_shape = tuple(map(len, axis_centers))
        if bounds is None:
            flags = parse_periodic(periodic, len(axis_centers))
            pairs = zip(axis_centers, flags, strict=True)
            axis_centers = [_without_repeated_end(x) if wraps else x for x, wraps in pairs]
        box = parse_bounds(_bounds_around(axis_centers) if bounds is None else bounds)
        if len(box) != len(axis_centers):
            raise ValueError(
                f"there are {len(axis_centers)} axes but {len(box)} bounds; give one each"
            )

        # Start from a grid of equal bins with the right shape, and replace each `Axis` object.
        grid = cls(box, [len(x) for x in axis_centers], periodic)
        grid.listed_shape = listed_shape
        for index, (x, (lower, upper)) in enumerate(zip(axis_centers, box, strict=True)):
            is_periodic = grid.periodic[index]
            covers_both_ends = is_periodic and x[-1] - x[0] >= upper - lower
            if x[0] < lower or x[-1] > upper or covers_both_ends:
                raise ValueError(
                    f"the centers of axis {index} run from {x[0]:g} to {x[-1]:g}, outside the "
                    f"bounds ({lower:g}, {upper:g}) or twice onto a periodic end; "
                    "widen the bounds or drop those centers"
                )
            grid._axes[index] = Axis.from_centers(x, lower, upper, is_periodic)
        return grid

    @classmethod
    def random(
        cls,
        bounds: ArrayLike,
        bins: int | Sequence[int],
        periodic: bool | Sequence[bool] = False,
        rng: int | np.random.Generator | None = None,
    ) -> Self:
        """Build a grid with bins of random width, like the paper's benchmark grid.

        Each axis is divided evenly, and one centre is drawn uniformly from each division. The faces
        then lie midway between these centres.

        Parameters
        ----------
        bounds : array_like, shape (ndim, 2)
            The (lower, upper) limits of the box on each axis.
        bins : int or sequence of int
            The number of bins: one number for all axes, or one for each.
        periodic : bool or sequence of bool, default False
            Whether the axes wrap around: one flag for all, or one each.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to make the grid reproducible.

        Returns
        -------
        RectangularGrid
            A grid with uneven bins.

        References
        ----------
        L. Donati, M. Weber and B. G. Keller, "Markov models from the square root approximation of
        the Fokker–Planck equation: calculating the grid-dependent flux", arXiv:2010.03407.

        Examples
        --------
        >>> import sqra_nb as sq
        >>> grid = sq.RectangularGrid.random([(0, 2), (0, 3)], bins=5, rng=0)
        >>> print(grid.n_cells, grid.volumes.sum().round(9))
        25 6.0
        """
        rng = random_generator(rng)
        even_grid = cls(bounds, bins, periodic)
        centers = [rng.uniform(edges[:-1], edges[1:]) for edges in even_grid.edges]
        return cls.from_centers(centers, periodic, bounds=bounds)

    @property
    def axes(self) -> tuple[Array, ...]:
        """The coordinates of the bin centres, as one read-only array per axis."""
        return tuple(read_only(axis.centers) for axis in self._axes)

    @property
    def edges(self) -> tuple[Array, ...]:
        """The bin edges, as one read-only array per axis. An axis of n bins has n + 1 edges."""
        return tuple(read_only(axis.edges) for axis in self._axes)

    @property
    def mesh(self) -> tuple[Array, ...]:
        """The coordinates of the bin centres, as arrays that broadcast to the grid's shape.

        There is one array per axis. For a potential V(x, y, …), ``V(*grid.mesh)`` gives the energy
        at the centre of every cell.
        """
        return tuple(np.meshgrid(*self.axes, indexing="ij", sparse=True))

    @cached_property
    def centers(self) -> Array:
        """The coordinates of each cell's centre, with shape (n_cells, ndim); read-only."""
        self._require_memory(bytes_per_cell=8 * self.ndim, what="centers")
        mesh = np.meshgrid(*self.axes, indexing="ij", copy=False)
        return read_only(np.stack(mesh, axis=-1).reshape(-1, self.ndim))

    @cached_property
    def volumes(self) -> Array:
        """The volume of each cell, the product of its widths, with shape (n_cells,); read-only."""
        self._require_memory(bytes_per_cell=16, what="volumes")
        return read_only(reduce(np.multiply.outer, [axis.widths for axis in self._axes]).ravel())

    @cached_property
    def faces(self) -> Faces:
        """The `Faces` between cells: first all those perpendicular to axis 0, then to axis 1, …"""
        self._require_memory(bytes_per_cell=80 * self.ndim, what="faces")
        cells, areas, distances = [], [], []
        for number, axis in enumerate(self._axes):
            # Reshape the cell indices into a 3-D array. Its middle index is the bin on this axis;
            # the first runs over the bins of all earlier axes, and the last over all later ones.
            index = np.arange(self.n_cells).reshape(
                math.prod(self.shape[:number]), self.shape[number], -1
            )
            # Where two bins of this axis meet, each cell in the bin below shares a face with one
            # cell in the bin above.
            below, above = (index[:, bins] for bins in axis.faces.cells.T)
            cells.append(np.column_stack([below.ravel(), above.ravel()]))
            # A face's area is the volume of the cell below it, over that cell's width on this axis.
            widths_below = axis.widths[: len(axis.gaps), None]
            areas.append((self.volumes[below] / widths_below).ravel())
            distances.append(np.broadcast_to(axis.gaps[:, None], below.shape).ravel())
        return Faces(*(read_only(np.concatenate(parts)) for parts in (cells, areas, distances)))

    def _require_memory(self, bytes_per_cell: int, what: str) -> None:
        """Raise an error unless `bytes_per_cell` for every cell of the grid fit in memory."""
        require_memory(bytes_per_cell * self.n_cells, f"listing the {what} of {self!r}")

    def _make_tiles(self) -> Tiles:
        """Combine the intervals of each axis into the rectangles with which the grid is drawn."""
        edges, bins = zip(*(axis.tiles for axis in self._axes), strict=True)
        cells = np.arange(self.n_cells).reshape(self.shape)[np.ix_(*bins)]
        return Tiles(self.bounds, self.centers, cells, edges)

    def _locate(self, points: Array) -> Array:
        """Find each point's bin on every axis, and combine the bins into a cell index."""
        if self.n_cells > np.iinfo(np.intp).max:
            raise ValueError(f"the cells of {self!r} are too many to number; use fewer bins")
        bins = []
        for x, axis, is_periodic in zip(points.T, self._axes, self.periodic, strict=True):
            index = np.searchsorted(axis.edges, x, side="right") - 1
            bins.append(index % len(axis.centers) if is_periodic else index)
        # Clipping puts a point that lies exactly on the upper wall into the last bin.
        return np.ravel_multi_index(bins, self.shape, mode="clip")


def axes_of(grid: RectangularGrid) -> Sequence[Axis]:
    """The grid's `Axis` objects, one per dimension. For the library's own use, and not public.

    Unlike `grid.axes`, which holds only the centres, they also hold the edges, widths and gaps.
    """
    return grid._axes


def face_axes(grid: RectangularGrid) -> Array:
    """For each of `grid.faces`, the number of the axis to which the face is perpendicular."""
    counts = [grid.n_cells // len(axis.centers) * len(axis.gaps) for axis in grid._axes]
    return np.repeat(np.arange(grid.ndim, dtype=np.int8), counts)


# The rest of this module checks the input of `RectangularGrid.from_centers`.


def _parse_centers(centers: Sequence[ArrayLike], needs_spacing: bool) -> list[Array]:
    """Check the argument `centers`, and return one ascending array of coordinates per axis.

    With `needs_spacing`, every axis must have at least two centres.
    """
    axis_centers = [as_floats(x, "centers").copy() for x in centers] if np.iterable(centers) else []
    if not axis_centers:
        raise ValueError("centers must be a list with one array of coordinates per axis")
    if axis_centers[0].ndim == 0:  # a flat list of numbers stands for a single axis
        axis_centers = [as_floats(axis_centers, "centers")]
    for index, x in enumerate(axis_centers):
        if x.ndim != 1 or not x.size or not np.isfinite(x).all() or (np.diff(x) <= 0).any():
            raise ValueError(
                f"the centers of axis {index} must be a flat list of finite numbers in "
                "ascending order, without repeats; numpy.unique gives that"
            )
        if needs_spacing and len(x) < 2:
            raise ValueError(f"axis {index} has one centre and so no spacing; give bounds")
    return axis_centers


def _bounds_around(axis_centers: list[Array]) -> ArrayLike:
    """The box that reaches past each outer centre by half the distance to its neighbour."""
    return [(x[0] - (x[1] - x[0]) / 2, x[-1] + (x[-1] - x[-2]) / 2) for x in axis_centers]


def _without_repeated_end(centers: Array) -> Array:
    """The centres of a periodic axis, less the last if it repeats the first, as 180° does −180°.

    The span is the distance from the first centre to the last. It is the period if the end is
    repeated, and otherwise one gap short of it. Only a full turn (2π or 360) settles which.
    """
    span = centers[-1] - centers[0]
    period = span + np.diff(centers)[[0, -1]].mean()
    for turn in FULL_TURNS:
        if min(abs(span - turn), abs(period - turn)) < TURN_RTOL * turn:
            is_repeated = abs(span - turn) < abs(period - turn) and len(centers) > 2
            return centers[:-1] if is_repeated else centers
    # A length counts as round if it has few digits, either as it is or as a multiple of π.
    span_digits, period_digits = (
        min(significant_digits(length), significant_digits(length / math.pi))
        for length in (span, period)
    )
    # With ten centres or fewer, the span is too often a round number by chance.
    if len(centers) > 10 and span_digits < min(period_digits, 3):
        raise ValueError(
            f"the centers of a periodic axis span {span:g}, so the last one may repeat the first; "
            f"drop it, as linspace(..., endpoint=False) does, or give bounds {period:g} apart"
        )
    return centers


def significant_digits(value: float) -> int:
    """The number of significant digits needed to write a value, or 5 if it needs more than 4.

    A relative error of 2e-5 is ignored, since the value may have been rounded when it was printed.
    """
    for digits in range(1, 5):
        rounded = float(f"{value:.{digits}g}")
        if abs(rounded / value - 1) < 2e-5:
            return digits
    return 5
