"""Eigenvalues to high relative accuracy, through elimination.

Functions split into two kinds with no energy between them: committors of the pinned wells, whose
energies elimination gives to full relative accuracy however small they are, and functions that
vanish on the pins, which hold nothing very slow. A block Davidson iteration improves the second
kind, and a Jacobi SVD solves the projected problem without mixing up the scales.
"""

import itertools

import numpy as np
from scipy import linalg

from ..checks import EPS, Array
from ..resources import progress, require_memory
from .chain import Chain
from .elimination import PinnedFactor, gth
from .modes import Modes

_GUARDS = 2
_MAX_ITERATIONS = 200


def _well_basis(chain: Chain, factor: PinnedFactor) -> tuple[Array, Array]:
    """Row p is the committor of pin p against all lower pins. Also returns the rows' energies."""
    order = np.argsort(chain.log_stationary[factor.pins])
    logs = chain.log_stationary[factor.pins[order]]
    half_drop = (logs[None, :] - logs[:, None]) / 2
    with np.errstate(divide="ignore"):
        rates = np.exp(np.log(np.abs(factor.pin_links[np.ix_(order, order)])) + half_drop)
    upper = np.triu(gth(rates, np.zeros(len(order))))[:-1, :-1]
    energies = upper.diagonal()
    steps = upper / energies[:, None] * np.exp(-np.abs(half_drop[:-1, :-1]))
    on_pins = np.zeros((len(energies), len(order)))
    if len(energies):
        on_pins[:, order[:-1]] = linalg.solve_triangular(steps, np.eye(len(steps))).T
    basis = np.empty((len(energies), chain.size))
    basis[:, factor.pins], basis[:, factor.free] = on_pins, on_pins @ factor.harmonic.T
    return basis - np.outer(basis @ chain.sqrt_stationary, chain.sqrt_stationary), energies


def _graded_ritz(gram: Array, energies: Array) -> tuple[Array, Array, Array, Array]:
    """Solve diag(energies) c = θ · gram c, each θ to relative accuracy.

    Returns θ ascending, the columns c, their shares of the energy, and the amplification of
    rounding.
    """
    norms = np.sqrt(gram.diagonal())
    scaled = gram / np.outer(norms, norms)
    triangle = linalg.cholesky(scaled + 4 * len(gram) * EPS * np.eye(len(gram)))
    scales = norms / np.sqrt(energies)
    if scales.max() < 1e3 * scales.min():
        left, singular, right = linalg.svd(triangle * scales)
        right = right.T
    else:
        singular, left, right, work, _, info = linalg.lapack.dgejsv(
            triangle * scales, joba=0, jobr=0
        )
        if info:
            raise linalg.LinAlgError("the Jacobi SVD did not converge")
        singular = singular * (work[0] / work[1])
    # Each singular vector has absolute accuracy; take every coefficient from the one that suits it.
    coefficients = np.where(
        scales[:, None] <= singular,
        right * np.minimum(scales[:, None], singular) / singular,
        linalg.solve_triangular(triangle, left),
    )
    amplification = len(gram) * (coefficients**2).sum(axis=0)
    with np.errstate(over="ignore"):
        return singular**-2.0, coefficients / norms[:, None], right**2, amplification


class _Subspace:
    """The committors, and a growing set of vectors of unit energy that vanish on the pins."""

    def __init__(self, chain: Chain, factor: PinnedFactor, capacity: int) -> None:
        self.factor, self.root = factor, chain.sqrt_stationary
        self.wells, self.well_energies = _well_basis(chain, factor)
        self._well_gram = self.wells @ self.wells.T
        self._wells_free, self._root_free = self.wells[:, factor.free], self.root[factor.free]
        self._store = np.empty((capacity, len(factor.free)))
        self.rest = self._store[:0]

    def apply(self, rows: Array) -> Array:
        return np.array([self.factor.diagonal * row - self.factor.links @ row for row in rows])

    def correct(self, rows: Array, sharp: bool = False) -> Array:
        """Undo `apply` roughly, or if `sharp` to a tenth in the energy norm or better."""
        return self.factor.solver.estimate(rows.T, sharp).T

    def extend(self, rows: Array) -> int:
        """Add what is new in `rows`, orthonormal in energy; return how many were."""
        for _ in range(2):
            images = self.apply(rows)
            size = np.sqrt(np.abs(np.einsum("ij,ij->i", rows, images)))[:, None]
            rows = (rows - (images @ self.rest.T) @ self.rest) / np.where(size > 0, size, 1)
            values, vectors = linalg.eigh(rows @ self.apply(rows).T)
            new = values > 1e-12
            rows = (vectors[:, new] / np.sqrt(values[new])).T @ rows
            if not len(rows):
                return 0
        self._place(len(self.rest), rows)
        return len(rows)

    def shrink(self, coefficients: Array) -> None:
        """Keep only the span of these Ritz vectors."""
        self._place(0, linalg.qr(coefficients[len(self.wells) :], mode="economic")[0].T @ self.rest)

    def _place(self, start: int, rows: Array) -> None:
        self._store[start : start + len(rows)] = rows
        self.rest = self._store[: start + len(rows)]

    def ritz(self) -> tuple[Array, Array, Array, Array]:
        overlap, cross = self.rest @ self._root_free, self._wells_free @ self.rest.T
        rest_gram = self.rest @ self.rest.T - np.outer(overlap, overlap)
        gram = np.block([[self._well_gram, cross], [cross.T, rest_gram]])
        return _graded_ritz(gram, np.r_[self.well_energies, np.ones(len(self.rest))])

    def combine(self, coefficients: Array) -> tuple[Array, Array]:
        """Whole Ritz vectors, and the part of each that vanishes on the pins."""
        part = coefficients[len(self.wells) :].T @ self.rest
        vectors = coefficients[: len(self.wells)].T @ self.wells
        vectors -= np.outer(part @ self._root_free, self.root)
        vectors[:, self.factor.free] += part
        return vectors, part


def _is_dense(chain: Chain, count: int) -> bool:
    """Whether to pin every cell, which leaves nothing to iterate."""
    return chain.size <= max(64, 4 * (count + _GUARDS))


def subspace_bytes(chain: Chain, count: int) -> int:
    """The memory of the iteration: eight blocks in the subspace, and six to work with."""
    return 8 * 14 * (chain.size if _is_dense(chain, count) else count + _GUARDS) * chain.size


def direct_modes(chain: Chain, count: int, guess: Array | None = None) -> Modes:
    """The `count` slowest modes, with error bounds relative to each eigenvalue.

    `guess` holds rough eigenvectors as rows, to save iterations.
    """
    if not count:
        return Modes(np.zeros(0), np.zeros(0), np.zeros((0, chain.size)), noise=0)
    block = count + _GUARDS
    require_memory(subspace_bytes(chain, count), f"finding {count + 1} modes", "lower k")
    pins = np.arange(chain.size) if _is_dense(chain, count) else chain.wells.cells
    factor = PinnedFactor(chain, chain.coupling, chain.exit_rates, pins, None, count)
    space = _Subspace(chain, factor, capacity=8 * block)
    rounding = factor.rounding + 8 * EPS * (np.ptp(chain.log_stationary) + len(factor.pins))
    tolerance = max(1e-10 if chain.size <= 100_000 else 1e-7, rounding)
    if len(factor.free):
        # A random block sees every copy of a repeated eigenvalue; one start vector sees only one.
        start = np.random.default_rng(0).standard_normal((len(factor.free), block))
        space.extend(space.correct(start.T))
        space.extend(space.correct(space.rest))
        if guess is not None:
            space.extend(guess[:, factor.free] - guess[:, factor.pins] @ factor.harmonic.T)

    for iteration in progress(itertools.count(), "eigenvalues"):
        rates, coefficients, shares, amplification = space.ritz()
        # Guards are the next modes that are not wells; iterating them uncovers any that hides.
        beyond = count + np.flatnonzero(shares[: len(space.wells), count:].sum(axis=0) < 0.5)
        active = np.r_[:count, beyond[:_GUARDS]]
        vectors, part = space.combine(coefficients[:, active])
        if not len(factor.free):
            misfit = np.zeros(count)
            break
        scale = np.sqrt(rates[active, None])
        residuals = space.apply(part) / scale - scale * vectors[:, factor.free]
        for sharp in (False, True):  # a rough correction improves a vector, but proves nothing
            corrections = space.correct(residuals, sharp)
            misfit = np.sqrt(np.abs(np.einsum("ij,ij->i", residuals, corrections)))
            unsettled = misfit > np.where(active < count, tolerance, max(1e-2, tolerance))
            if unsettled.any() and iteration < _MAX_ITERATIONS:
                break
        else:
            break
        if len(space.rest) > 7 * block:
            others = np.setdiff1d(np.r_[count : count + block, beyond[: 2 * block]], active)
            space.shrink(coefficients[:, np.r_[active, others[others < len(rates)]]])
        if not space.extend(corrections[misfit > tolerance]):
            break
    relative = misfit[:count] + rounding + 8 * EPS * amplification[:count]
    return Modes(
        rates[:count], rates[:count] * relative, vectors[:count], noise=1e5 * min(tolerance, 1e-8)
    )
