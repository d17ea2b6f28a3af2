"""The error that a rectangular grid causes in the rate of a slow process, cell by cell.

`rayleigh.py` writes such a rate as a ratio of two sums, a Rayleigh quotient. For an eigenvector f,

    rate = Dirichlet form / variance = Σ_faces π_i Q_ij (f_j − f_i)² / Σ_cells π_i f_i².

In the continuum the sums become the integrals ∫ D π(x) |∇f|² and ∫ π(x) f², where π(x) ∝ exp(−u) is
the Boltzmann density and u = V/kT. Even with the exact f, the sums would differ from the integrals.
This module estimates those differences, from finite differences of the grid's own f. Three of them
fall like h², the square of the cell width:

1. A face uses the mean of u, and of 1/D, over its two cells in place of the value on the face.
   Cubic faces remove this error for u.
2. The difference quotient (f_j − f_i)/h replaces the derivative f′. That changes the integrand of
   the Dirichlet form by −h² J′ f″ / 12, where J = D π(x) f′ is the current density along the axis.
3. A cell uses the value at its centre in place of its mean (the midpoint rule). These errors cancel
   between cells, except beside a wall, where the spacing changes, and in a well narrower than h.
   A histogram holds the true means, and so is free of this error. But its faces then take their
   weight from those means, instead of the values at the centres that item 1 assumes. Cubic faces
   allow for that too.

Three more, the edge errors, fall only like h:

4. A jump in D moves to the nearest face.
5. A wall moves to the nearest faces too, so that a curved wall becomes a staircase.
6. A region begins at the first cell centre inside it, and not at its true edge
   (`region_edges.py`).

Every error is relative to the Dirichlet form or the variance. Terms used here:

    region       the source or the target of a transition; f is held fixed inside it
    link         the line between the centres of two neighbours
    share        the fraction of one of the two sums that a face or a cell contributes
    resistance   1 / (π_i Q_ij) for a link, as in Ohm's law with f as the voltage. Its value per
                 length, the resistivity, is proportional to exp(u)/D.
    adjoint      a function φ that replaces one of the two factors f_j − f_i by φ_j − φ_i, for rates
                 that do not belong to an eigenvector (see `rayleigh.py`)

The Euler–Maclaurin formula gives the difference between a sum over evenly spaced points and the
integral. Its leading term, the boundary term, is h² times a multiple of the integrand's end slopes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ..assembly.missing_cells import rate_gains
from ..grids.axis import Axis
from ..grids.rectangular import axes_of
from ..inputs.checks import Array
from .neighbours import SIDES, Links, NeighbourTable
from .rayleigh import RayleighQuotient

# A well counts as narrow if h²u″ exceeds this. For a wider well, the sum of exp(−u) over the cell
# centres matches the integral to a relative error of 1e-4.
_NARROW_WELL = 2.0
# Energy differences are clipped to this many kT. A Taylor expansion is meaningless for larger
# ones, and `steps.py` detects them for a separate warning.
MAX_EXPONENT = 8.0


@dataclass
class ErrorTerms:
    """The contributions to the grid error of a rate, as arrays with one entry per cell."""

    # The cell's share of the Dirichlet form: half the share of each of its faces.
    dirichlet_shares: Array
    # The error of ln(rate) that falls like h²; positive if the grid makes the rate too fast.
    smooth: Array
    # The size of the next term in the series in h, whose sign is unknown. It is a safety margin,
    # because on a coarse grid the h² terms can cancel by chance.
    higher_order: Array
    # The fraction of the total resistance, 1 / (Dirichlet form), that is due to the edge errors.
    excess_resistance: Array
    # The share of the Dirichlet form in the links that cross a region's edge or a jump in D. Such
    # an edge cannot cause a larger `excess_resistance` than this, wherever in its cell it lies.
    edge_shares: Array
    # What the cells above max_energy, and the unsampled cells, would add to ln(rate).
    cut: Array
    unsampled: Array


def _face_mean_errors(links: Links) -> tuple[Array, Array]:
    """The relative errors of each link's π_i Q_ij from averaging u, and from averaging 1/D.

    The mean of a function g at two centres exceeds its value on the face between them by h²g″/8.
    """
    h_squared = links.distances**2
    bends = h_squared * links.curvature(links.energy_steps)
    from_energy = -np.clip(bends, -MAX_EXPONENT, MAX_EXPONENT) / 8
    return from_energy, -h_squared * links.diffusion * links.curvature(links.inverse_steps) / 8


def _difference_quotient_error(links: Links, currents: Array, slopes: Array) -> Array:
    """The term −h² J′ f″ / 12 integrated over each cell, from J and f′ on the cell's two faces.

    The term is written with the current J because J stays smooth even where the slope f′ jumps
    with D, or grows like exp(u).
    """
    current_below, current_above = currents
    slope_below, slope_above = slopes
    h_squared = links.distances**2
    mean_h_squared = (h_squared * links.distances).sum(axis=0) / (2 * links.widths)
    even = mean_h_squared * (current_above - current_below) * (slope_above - slope_below) / 12
    # A further term arises if the cell's two links differ in length.
    cross = current_below * slope_above - current_above * slope_below
    uneven = (h_squared[1] - h_squared[0]) * cross / 24
    return -(even + uneven) / links.widths


def _uneven_spacing_error(line: Axis) -> Array:
    """The fraction by which each bin overestimates its part of an integral, if the spacing varies.

    A sum of centre values times bin widths is the trapezoidal rule on the centres. The h² errors of
    that rule cancel between adjacent intervals of equal length; the result is what remains.
    """
    # The distance to the previous centre minus that to the next; taken as zero beside a wall.
    if line.is_periodic:
        changes = np.roll(line.gaps, 1) - line.gaps
    else:
        changes = np.zeros(len(line.centers))
        changes[1:-1] = -np.diff(line.gaps)
    return (np.roll(changes, 1) - np.roll(changes, -1)) / (12 * line.widths)


def _wall_error(table: NeighbourTable, axis: int, links: Links) -> Array:
    """The fraction by which each cell beside a wall overestimates its part of an integral of π(x).

    This is the boundary term of the Euler–Maclaurin formula, which needs the slope of π(x) at the
    wall.
    """
    errors = np.zeros(len(links.bins))
    # The cells `at` have a wall on one `side`, and a neighbour on the other.
    side, at = np.nonzero(~links.has_neighbour & links.has_neighbour[::-1])
    if len(at):
        to_neighbour = links.distances[1 - side, at]
        to_wall = links.distances[side, at] / 2
        # The slope of ln π(x) towards the wall is known on the face shared with the neighbour.
        # Extrapolate it to the wall, using the second derivative at the neighbour's centre. The
        # clip lets the slope at most double, and never change its sign.
        inner = table.links(links.neighbours[1 - side, at], axis)
        slope = links.energy_steps[1 - side, at] / to_neighbour
        change = inner.curvature(inner.energy_steps) * (to_neighbour / 2 + to_wall)
        wall_slope = slope - np.clip(change, -np.abs(slope), np.abs(slope))
        # π(x) at the wall, relative to π(x) at the cell's centre.
        density = np.exp(np.minimum(to_wall * (slope + wall_slope) / 2, MAX_EXPONENT))
        coefficient = to_neighbour**2 / 12 - to_wall**2 / 2
        errors[at] = coefficient * wall_slope * density / links.widths[at]
    return errors


def _narrow_well_error(table: NeighbourTable, axis: int, links: Links) -> Array:
    """The relative error of an integral of π(x), for each cell at the bottom of a narrow well.

    In a well or valley narrower than a cell, the sum of π(x) over the centres depends on whether a
    centre happens to hit the minimum. The result is ln(sum / integral) for a parabola fitted to u.
    """
    errors = np.zeros(len(links.bins))
    bends = links.curvature(links.energy_steps) * links.widths**2  # h²u″
    slopes = (links.energy_steps[1] - links.energy_steps[0]) / 2  # h·u′
    # The minimum of the parabola is slopes / bends cells away; it must be less than one.
    at = np.flatnonzero((bends > _NARROW_WELL) & (np.abs(slopes) < bends))
    if len(at):
        # u″ is also large where flat ground meets a steep rise, which is no well. But there it is
        # large in one cell only. So use at most the u″ of the neighbour that has the lower energy.
        lower = table.links(links.neighbours[links.energy_steps[:, at].argmin(axis=0), at], axis)
        limit = np.where(
            lower.has_neighbour.all(axis=0), lower.curvature(lower.energy_steps), np.inf
        )
        bend = np.clip(limit * links.widths[at] ** 2, _NARROW_WELL, bends[at])
        # The distances of the nine nearest centres from the minimum, in cells.
        offsets = slopes[at] / bends[at] + np.arange(-4, 5)[:, None]
        log_sum = logsumexp(-bend * offsets**2 / 2, axis=0)
        log_integral = np.log(2 * np.pi / bend) / 2
        errors[at] = (log_sum - log_integral).clip(-MAX_EXPONENT, MAX_EXPONENT)
    return errors


def _averaging_error(links: Links) -> Array:
    """The fraction by which a cell's mean of π(x) along one axis exceeds the value at its centre.

    That is h²π″ / 24π, which equals h²(u′² − u″) / 24.
    """
    steps = links.energy_steps.clip(-MAX_EXPONENT, MAX_EXPONENT)
    slopes = (SIDES * steps / links.distances).mean(axis=0)
    return links.widths**2 * (slopes**2 - links.curvature(steps)) / 24


def error_terms(table: NeighbourTable, quotient: RayleighQuotient, cells: Array) -> Array:
    """These cells' contributions to the grid error, with one row per field of `ErrorTerms`.

    The numbers in the comments refer to the list of errors at the top of this module.
    """
    rows = np.zeros((7, len(cells)))
    terms = ErrorTerms(*rows)  # names for the rows, which are filled in place
    corrections = table.corrections
    has_cubic_faces = bool(table.face_rises)
    volume_errors = np.zeros(len(cells))
    outside_regions = np.ones(len(cells), dtype=bool)
    for region in quotient.regions:
        outside_regions &= ~region.mask[cells]

    for axis, line in enumerate(axes_of(table.grid)):
        # Each face's fraction of the Dirichlet form, the sum over faces in equation (5) of
        # chapter 1. A cell is given half of each of its two faces along this axis.
        links = table.links(cells, axis)
        steps = SIDES * (quotient.values[links.neighbours] - quotient.values[cells])
        currents = quotient.currents(links.log_conductances, steps)
        adjoint_slopes = quotient.adjoint_slopes(cells, links.neighbours)
        face_shares = currents * steps * adjoint_slopes
        cell_shares = face_shares.sum(axis=0) / 2
        terms.dirichlet_shares += cell_shares

        # 1. The means of u and 1/D on the faces. The square of the error from u serves as an
        # estimate of the next term in the series in h. Cubic faces leave only its third power.
        from_energy, from_diffusion = _face_mean_errors(links)
        if has_cubic_faces:
            # Turning a histogram into point values is a rougher step, which triples the error.
            next_term = (3 if table.is_averaged else 1) * np.abs(from_energy) ** 3
            # Links of unequal length bring back the second-order error, as far as they differ.
            next_term += np.abs(from_energy) * np.ptp(links.distances, axis=0) / links.widths
            from_energy = np.zeros(len(cells))
        else:
            next_term = from_energy**2
        link_errors = (face_shares * (from_energy + from_diffusion)).sum(axis=0) / 2
        terms.higher_order += (face_shares * next_term).sum(axis=0) / 2

        # 2. Difference quotients in place of derivatives. If the adjoint φ differs from f, average
        # two versions of −h² J′ f″ / 12: one with φ in place of f in f″, and one with φ in J.
        slopes = steps / links.distances
        slope_error = _difference_quotient_error(links, currents, slopes * adjoint_slopes)
        if quotient.adjoint is not None:
            reverse = _difference_quotient_error(links, currents * adjoint_slopes, slopes)
            slope_error = (slope_error + reverse) / 2
        link_errors += slope_error * outside_regions
        if table.true_shares is None:  # With a tensor, `tensor_errors.py` has items 1 and 2.
            terms.smooth += link_errors

        # 3. The midpoint rule, whose error acts like an error in the cell's width along this axis.
        # That width scales the cell's volume and the areas of its faces, except for the two faces
        # perpendicular to this axis. `volume_effect`, after the loop, scales all faces alike, so
        # subtract the part of those two here.
        if not table.is_averaged:
            width_errors = _uneven_spacing_error(line)[links.bins] + _wall_error(table, axis, links)
            width_errors += _narrow_well_error(table, axis, links)
            terms.smooth -= width_errors * cell_shares
            volume_errors += width_errors
        elif not has_cubic_faces:
            terms.smooth += _averaging_error(links) * cell_shares

        # 4. A jump in D inside a cell gives the cell a resistance that its centre does not show.
        if corrections.missed_resistivity is not None:
            missed = corrections.missed_resistivity[axis, cells]
            terms.excess_resistance -= missed * (face_shares * links.diffusion).sum(axis=0) / 2
            terms.edge_shares += cell_shares * (missed != 0)

        # 5. At a corner of a staircase, the grid closes a face that the true wall leaves about half
        # open. The open half would have half the share of the cell's opposite face. That equals
        # `cell_shares`, since the closed face adds nothing to it.
        if corrections.staircase is not None:
            terms.excess_resistance += corrections.staircase[axis, cells] * cell_shares

    if table.true_shares is not None:
        # All terms so far are in proportion to the cell's share, so scale them to the true one.
        # For a rate among more than two states, a share can be negative.
        rows /= np.where(np.abs(terms.dirichlet_shares) > 1e-300, terms.dirichlet_shares, np.inf)
        rows *= table.true_shares[cells]

    # The midpoint rule and misplaced walls both act like an error in a cell's volume.
    # A larger cell adds to both sums of the quotient, so ∂ ln(rate) / ∂ ln(volume) is the cell's
    # share of the Dirichlet form minus its share of the variance.
    volume_effect = terms.dirichlet_shares - quotient.variance_shares[cells]
    terms.smooth += volume_errors * volume_effect
    if corrections.wall_offsets is not None:
        terms.excess_resistance += corrections.wall_offsets[cells] * volume_effect
    terms.cut[:], terms.unsampled[:] = rate_gains(
        corrections.lost_weights, cells, terms.dirichlet_shares, quotient.variance_shares[cells]
    )
    return rows
