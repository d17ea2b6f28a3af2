"""The grid error that comes from the edge of a source or target region.

The grid holds the function f of the Rayleigh quotient fixed only from the first cell centre inside
a region. So the part of a link between the region's true edge and that centre adds a resistance
that the continuum does not have. As in Ohm's law, a link's resistance is 1 / (π_i Q_ij), and its
resistivity, the resistance per length, is proportional to exp(u)/D.
"""

import numpy as np

from ..assembly import Assembly
from ..flux.diffusion import diffusion_in, harmonic_mean
from ..grids.base import box_lengths, minimum_image, wrap_into_box
from ..grids.subsets import mesh_of
from ..inputs.checks import Array
from ..inputs.fields import try_evaluate
from .error_terms import MAX_EXPONENT
from .rayleigh import RayleighQuotient, Region

# The points, as fractions of a link's length, that are tested to find the edge of a region.
_ALONG_LINK = (np.arange(16) + 0.5) / 16


def _excess_resistance(assembly: Assembly, region: Region, outer: Array, inner: Array) -> Array:
    """The excess fraction of resistance in each link from an `outer` cell to an `inner` one."""
    grid = assembly.grid
    starts, ends = (np.column_stack(mesh_of(grid, assembly.cells[side])) for side in (outer, inner))
    vectors = minimum_image(ends - starts, box_lengths(grid), grid.periodic)

    # Find the points on each link that lie in the region. Without a function that says so, take the
    # region to end at the faces of its cells: halfway along the link.
    is_past_face = _ALONG_LINK > 0.5
    points = starts[:, None] + vectors[:, None] * _ALONG_LINK[:, None]
    in_box = wrap_into_box(grid, points.reshape(-1, grid.ndim))  # A link may cross a periodic end.
    found = try_evaluate(region.predicate, in_box)
    inside = is_past_face if found is None else found.reshape(points.shape[:2]) == 1

    # The resistivity along each link, relative to the value that the grid uses for it.
    u = assembly.u
    steps = (u[inner] - u[outer]).clip(-MAX_EXPONENT, MAX_EXPONENT)
    resistivity = np.exp(steps[:, None] * (_ALONG_LINK - 0.5))
    axes = np.abs(vectors).argmax(axis=1)
    near, far = diffusion_in(assembly.diffusion, axes, [outer, inner])[..., None]
    resistivity *= harmonic_mean(near, far) / np.where(is_past_face, far, near)
    # If u rises into the region, the sum of the links' resistances up to there is smaller than the
    # integral of the resistivity. The shortfall is the Euler–Maclaurin boundary term.
    shortfall = np.exp(steps / 2) * steps / 24
    return (resistivity * inside).mean(axis=1) - shortfall


def region_errors(assembly: Assembly, quotient: RayleighQuotient) -> Array:
    """What the regions add to the sums of `ErrorTerms.excess_resistance` and `edge_shares`."""
    sums = np.zeros(2)
    for region in quotient.regions:
        inside = np.flatnonzero(region.mask)
        links = quotient.chain.coupling[inside].tocoo()
        leaves = ~region.mask[links.col]
        inner, outer = inside[links.row[leaves]], links.col[leaves]
        shares = quotient.link_shares(outer, inner, links.data[leaves])
        sums += shares @ _excess_resistance(assembly, region, outer, inner), shares.sum()
    return sums
