"""Collect the single Voronoi cells into the volumes and faces of the whole grid.

Every cell is computed on its own, so each face is found twice: once from either of its two cells.
Such a one-sided record is called a half-face. It consists of the cell, the image number of the
neighbour behind the face, and the area.

An "image" is a point or a copy of it that is shifted by a period (see `sites.py`). The "radius" is
an optional limit on how far a cell reaches from its point. A "ghost point" is an extra point that
bounds the outer cells, but has no cell itself.
"""

from collections.abc import Iterator
from functools import partial
from operator import getitem

import numpy as np

from ...inputs.checks import Array
from ...inputs.resources import in_parallel, progress
from ..axis import Axis
from ..base import Faces, read_only
from .polygons import Polygons, complete_polygons
from .polytope import Cell, voronoi_cell
from .sites import WALL, Sites


def tessellate(sites: Sites) -> tuple[Array, Faces]:
    """Compute the volume of each Voronoi cell, and the faces between the cells."""
    if len(sites.lengths) == 1:
        return _tessellate_line(sites)
    volumes = np.empty(sites.n_cells)
    half_faces = []
    for part in _compute_cells(sites):
        if isinstance(part, Polygons):
            edges = np.roll(part.corners, -1, axis=1) - part.corners
            # The shoelace formula: a polygon's area is half the sum of corner × edge over its
            # edges. Positions are complex numbers x + iy, so the cross product a × b is
            # Im(conj(a)·b).
            volumes[part.cells] = (part.corners.conj() * edges).imag.sum(axis=1) / 2
            # Polygons with few corners are padded with repeated ones, which give edges of length 0.
            is_edge = edges != 0
            half_faces.append(
                (part.cells[is_edge.nonzero()[0]], part.images[is_edge], abs(edges[is_edge]))
            )
        else:
            index, cell = part
            volumes[index] = cell.volume
            half_faces.append((np.full(len(cell.areas), index), cell.images, cell.areas))

    # The volumes must add up to that of the box, within a relative 1e-7. They may add up to less
    # only if a radius limits the cells.
    filled = volumes.sum() / sites.lengths.prod()
    if filled > 1 + 1e-7 or (filled < 1 - 1e-7 and sites.radius == np.inf):
        raise ValueError(
            f"the Voronoi cells fill {filled:.9f} of the box, so rounding has spoilt them; "
            "merge points that nearly coincide, or rescale the axes to similar lengths"
        )
    cells, images, areas = map(np.concatenate, zip(*half_faces, strict=True))
    return read_only(volumes), _merge_half_faces(sites, volumes, cells, images, areas)


def cell_outlines(sites: Sites) -> list[Array]:
    """The corners of each 2-D cell, counter-clockwise and measured from the box's lower corner."""
    corners: dict[int, Array] = {}
    for part in _compute_cells(sites):
        if isinstance(part, Polygons):
            rows = np.dstack([part.corners.real, part.corners.imag])
            corners.update(zip(part.cells, map(getitem, rows, part.is_corner), strict=True))
        else:
            # `voronoi_cell` gives the corners in no particular order, so sort them by their angle
            # around their mean.
            index, cell = part
            x, y = (cell.corners - cell.corners.mean(axis=0)).T
            corners[index] = cell.corners[np.argsort(np.arctan2(y, x))]
    return [sites.points[index] + corners[index] for index in range(sites.n_cells)]


def _compute_cells(sites: Sites) -> Iterator[Polygons | tuple[int, Cell]]:
    """Yield every cell once: within a batch of `Polygons` if possible, or else as (index, cell)."""
    ndim = len(sites.lengths)
    # Polygons are clipped in large vectorised batches. Above 2-D the cells are computed singly, and
    # a batch is one step of the progress bar.
    batch_size = 8192 if ndim == 2 else 64
    sites.tree  # noqa: B018  (build the cached tree now, or several threads would each build it)
    for start in progress(range(0, sites.n_cells, batch_size), "Voronoi cells"):
        cells = np.arange(start, min(start + batch_size, sites.n_cells))
        is_pending = np.ones(len(cells), dtype=bool)
        if ndim == 2:
            for polygons in complete_polygons(sites, cells):
                is_pending[polygons.cells - start] = False
                yield polygons
        rest = cells[is_pending].tolist()
        # Below 4-D most of the time is spent in Python code, which only one thread can run at a
        # time. More threads would only slow it down.
        map_cells = in_parallel if ndim > 3 else map
        yield from zip(rest, map_cells(partial(voronoi_cell, sites), rest), strict=True)


def _tessellate_line(sites: Sites) -> tuple[Array, Faces]:
    """Compute the volumes and faces in 1-D, where the cells are intervals around sorted points."""
    order = np.argsort(sites.points[:, 0])
    axis = Axis.from_centers(sites.points[order, 0], 0, sites.lengths[0], sites.periodic[0])
    widths = axis.widths
    if sites.radius != np.inf:
        to_edges = axis.centers - axis.edges[:-1], axis.edges[1:] - axis.centers
        widths = np.minimum(to_edges, sites.radius).sum(axis=0)
    # Consecutive points share a face if their cells reach each other and neither is a ghost point.
    pairs = order[axis.faces.cells]
    touch = (axis.gaps <= 2 * sites.radius) & (pairs < sites.n_cells).all(axis=1)
    faces = Faces(pairs[touch], np.ones(touch.sum()), axis.gaps[touch])
    # Undo the sorting of the points, and drop the ghost points, which then come last.
    return widths[np.argsort(order)][: sites.n_cells], faces


def _merge_half_faces(
    sites: Sites, volumes: Array, cells: Array, images: Array, areas: Array
) -> Faces:
    """Keep one of the two half-faces of each face, and return the faces sorted by their cells."""
    largest_area = np.zeros(len(volumes))
    np.maximum.at(largest_area, cells, areas)

    # A half-face towards a wall or a ghost point is no face between two cells.
    is_shared = (images != WALL) & (images % len(sites.points) < sites.n_cells)
    cells, images, areas = (values[is_shared] for values in (cells, images, areas))
    neighbors = images % len(sites.points)
    offsets = sites.offsets(cells, images)

    # Keep the half-face of the smaller cell, whose area has the smaller rounding error. If a cell
    # borders on its own periodic image, both half-faces belong to that cell, and their offsets (the
    # vectors to the image) are opposite. Keep the one whose largest component is positive.
    volume_rank = np.argsort(np.argsort(volumes))
    is_forward = offsets[np.arange(len(offsets)), np.abs(offsets).argmax(axis=1)] > 0
    keep = np.where(cells == neighbors, is_forward, volume_rank[cells] < volume_rank[neighbors])

    # On a lattice, rounding gives a tiny false face to cells that meet only in an edge or a corner.
    # Drop each face whose area is below a small fraction of its cell's largest face. The fraction
    # is 64 times the rounding error of the coordinates over the distance between the two centres,
    # but at least 1e-9 and at most 1e-5.
    distances = np.linalg.norm(offsets, axis=1)
    keep &= areas > np.clip(64 * sites.rounding_error / distances, 1e-9, 1e-5) * largest_area[cells]

    pairs = np.sort(np.column_stack([cells, neighbors])[keep], axis=1)
    order = np.lexsort(pairs.T[::-1])
    return Faces(*(read_only(values[order]) for values in (pairs, areas[keep], distances[keep])))
