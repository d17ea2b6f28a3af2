"""`Sites`: the points around which Voronoi cells are built, together with their periodic images.

An image is a copy of a point that is shifted by a period along some of the periodic axes. The
unshifted point counts as an image too. A cell can border on any image, so the neighbours of a cell
are given by their image numbers.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from ...inputs.checks import Array

WALL = -1  # takes the place of an image number where a cell ends in a wall and has no neighbour


@dataclass(eq=False)
class Sites:
    """Points in the box from 0 to `lengths`, with their periodic images.

    With n points, image number m is point m % n, moved by the vector shifts[m // n]. The first
    shift is zero, so the first n images are the points themselves.
    """

    points: Array
    # The number of points that have a cell. Any further ones are ghost points, which bound cells.
    n_cells: int
    lengths: Array
    periodic: Array
    shifts: Array
    rounding_error: float  # the absolute floating-point error of the user's coordinates
    radius: float = math.inf  # no cell reaches much farther than this distance from its point

    @cached_property
    def diagonals(self) -> Array:
        """Unit vectors along the diagonals, such as (1, −1, 0)/√2 and (1, 1, 1)/√3 in 3-D.

        They have either two or all of their components non-zero. In each of these directions, a
        cell ends in a plane at the distance `radius` from its point. The planes remove the corners
        of the cell's `bounding_box`, and keep the cell within 1.1 radii in 2-D and within 1.3 radii
        in more dimensions. Without a radius, the array is empty.
        """
        ndim = len(self.lengths)
        if self.radius == math.inf:
            return np.zeros((0, ndim))
        steps = np.array(list(product((-1, 0, 1), repeat=ndim)))
        steps = steps[np.isin(np.count_nonzero(steps, axis=1), (2, ndim))]
        return steps / np.linalg.norm(steps, axis=1, keepdims=True)

    @cached_property
    def tree(self) -> KDTree:
        """A k-d tree, which quickly finds the numbers of the images nearest to any position."""
        images = self.shifts[:, None] + self.points
        return KDTree(images.reshape(-1, self.points.shape[1]), balanced_tree=False)

    def offsets(self, cells: Array | int, images: Array) -> Array:
        """The vectors from the points of `cells` to the given images."""
        shift, point = np.divmod(images, len(self.points))
        # Two points that are close across the ends of a periodic axis have coordinates near 0 and
        # near the period. Subtract the period from the larger coordinate. Adding it to the smaller
        # one instead would round away that one's last digits, which matter for a close pair.
        image_shift = np.minimum(self.shifts[shift], 0)
        cell_shift = np.maximum(self.shifts[shift], 0)
        return (self.points[point] + image_shift) - (self.points[cells] - cell_shift)

    def bounding_box(self, cells: Array | int) -> tuple[Array, Array]:
        """The lower and upper corner of a box that contains each cell, relative to its point.

        The box ends at the walls. On a periodic axis it extends one period to either side, which is
        farther than any cell reaches. In no direction does it extend beyond `radius`.
        """
        points = self.points[cells]
        return (
            np.where(self.periodic, -self.lengths, -points).clip(min=-self.radius),
            np.where(self.periodic, self.lengths, self.lengths - points).clip(max=self.radius),
        )
