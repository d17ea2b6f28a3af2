"""The slowest modes to high relative accuracy, by a block Davidson iteration built on elimination.

A is the symmetric form of −Q (see `chain.py`). Its eigenvalues are the decay rates of the modes,
called *rates* here. The *energy* of a vector x is the number xᵀA x, and has nothing to do with the
potential. For an eigenvector of unit length, it equals the rate.

The lowest cell of each well is a *pin*, and all other cells are *free* (see `elimination.py`).
Apart from a multiple of √π, every vector is a sum of two parts x and y with xᵀA y = 0:

- x combines the committors of the pins, each multiplied by √π. The *committor* of a pin is the
  probability, from each cell, of reaching that pin before the others. Elimination gives the
  energies of these vectors to full relative accuracy, however small those are.
- y is zero on the pins. It cannot decay very slowly, since every cell is near some pin.

The *Davidson iteration* improves y. It keeps a *subspace*, the span of all vectors found so far,
and repeats three steps for a *block* of several modes at once:

- Find the best approximate eigenvectors v within the subspace, the *Ritz vectors*, and their
  approximate eigenvalues θ. `subspace.py` does so without losing the tiny θ beside the large ones.
- Compute each *residual* r = A v − θ v, which is zero for an exact eigenvector.
- Solve M z = r approximately, where M is A restricted to the free cells, and add the *correction*
  z to the subspace. On large grids this uses multigrid (`multigrid.py`), an iterative solver whose
  steps are called *cycles*.
"""

import itertools
from contextlib import nullcontext

import numpy as np

from ..inputs.checks import EPS, Array
from ..inputs.resources import one_blas_thread, progress, require_memory
from .chain import Chain
from .elimination import PinnedSystem
from .modes import LARGE_CHAIN, Modes
from .subspace import Subspace

TOLERANCE = 1e-10  # The relative error to aim for, unless the chain is large.
# *Guards* are a few modes beyond the wanted ones. They are iterated too, since one of them may turn
# out slower than a wanted mode once it is accurate. They need only a few digits.
_N_GUARDS = 2
_GUARD_TOLERANCE = 1e-2
# The subspace holds at most this many blocks, each with one vector per wanted mode and guard.
_MAX_BLOCKS = 8
_MAX_ITERATIONS = 200  # Ten to thirty iterations are usual.
# Up to this many modes, sharing a matrix product among threads takes longer than computing it.
_FEW_MODES = 20


def _is_dense(chain: Chain, count: int) -> bool:
    """Whether to pin every cell and diagonalise one dense matrix, which needs no iteration.

    That is done for a tiny chain, or if about a quarter or more of all modes are wanted.
    """
    return chain.size <= max(64, 4 * (count + _N_GUARDS))


def subspace_bytes(chain: Chain, count: int) -> int:
    """The memory of the Davidson iteration in bytes: the subspace, and six blocks of work space."""
    block_size = chain.size if _is_dense(chain, count) else count + _N_GUARDS
    return 8 * (_MAX_BLOCKS + 6) * block_size * chain.size


def _relative_errors(residuals: Array, corrections: Array) -> Array:
    """Bounds on the relative errors of approximate eigenvalues θ, one per row of `residuals`.

    Each row is a scaled residual r = (A v − θ v) / √θ on the free cells. The same row of
    `corrections` is M⁻¹r, where M is A restricted to those cells. Some true eigenvalue then differs
    from θ by at most the fraction √(rᵀM⁻¹r), which is returned.
    """
    return np.sqrt(np.abs(np.einsum("ij,ij->i", residuals, corrections)))


def _davidson(space: Subspace, count: int, tolerance: float) -> tuple[Array, Array, Array]:
    """Extend the subspace until the `count` smallest eigenvalues reach the relative `tolerance`.

    Returns the eigenvalues, the coefficients of their eigenvectors in the subspace as columns, and
    bounds on their relative errors. The bounds leave out the rounding of the linear solver.
    """
    block_size = count + _N_GUARDS
    errors = np.zeros(count)
    is_stuck = False
    for iteration in progress(itertools.count(), "eigenvalues"):
        rates, coefficients, energy_fractions, amplification = space.rayleigh_ritz()
        if not len(space.system.free):
            break  # Every cell is pinned, so the subspace already contains every mode.

        # As guards, take the next modes that have under half their energy xᵀA x in the committors.
        # The other modes move probability between wells. The committors describe those already, so
        # iterating them would uncover nothing new.
        in_committors = energy_fractions[: space.n_committors, count:].sum(axis=0)
        guard_candidates = count + np.flatnonzero(in_committors < 0.5)
        active = np.r_[:count, guard_candidates[:_N_GUARDS]]
        goals = np.where(active < count, tolerance, max(_GUARD_TOLERANCE, tolerance))

        residuals = space.residuals(coefficients[:, active], rates[active])
        corrections = space.precondition(residuals)
        errors = _relative_errors(residuals, corrections)
        is_last = is_stuck or iteration == _MAX_ITERATIONS
        if space.system.is_iterative and (is_last or (errors <= goals).all()):
            # One multigrid cycle is enough to improve a vector, but not to bound its error.
            # So solve more accurately before accepting the result.
            corrections[:count] = space.precondition(residuals[:count], accurate=True)
            errors = _relative_errors(residuals, corrections)
        if is_last or (errors <= goals).all():
            break

        if len(space.search_vectors) > (_MAX_BLOCKS - 1) * block_size:
            # The subspace is full. Shrink it to the Ritz vectors that are being iterated (the
            # wanted ones and the guards), and the next few.
            following = np.r_[count : count + block_size, guard_candidates[: 2 * block_size]]
            others = np.setdiff1d(following, active)
            space.restart(coefficients[:, np.r_[active, others[others < len(rates)]]])
        # If the corrections add no new direction, the iteration cannot improve any further.
        is_stuck = not space.extend(corrections[errors > tolerance])
    # Add the rounding error made in solving the small eigenvalue problem within the subspace.
    errors = errors[:count] + 8 * EPS * amplification[:count]
    return rates[:count], coefficients[:, :count], errors


def direct_modes(chain: Chain, count: int, guess: Array | None = None) -> Modes:
    """The `count` slowest non-stationary modes, each with an error that is small beside its rate.

    `guess` may hold approximate eigenvectors of A as rows, to save iterations.
    """
    if not count:
        return Modes(np.zeros(0), np.zeros(0), np.zeros((0, chain.size)), noise=0)
    require_memory(subspace_bytes(chain, count), f"finding {count + 1} modes", "lower k")
    pins = np.arange(chain.size) if _is_dense(chain, count) else chain.wells.cells
    system = PinnedSystem(chain, chain.coupling, chain.exit_rates, pins, None, count)
    space = Subspace(chain, system, capacity=_MAX_BLOCKS * (count + _N_GUARDS))
    # The relative rounding error has three sources: the linear solver; taking exp of differences of
    # ln π, where the error grows with the range of ln π; and the elimination of each pin.
    rounding = system.rounding + 8 * EPS * (np.ptp(chain.log_stationary) + len(system.pins))
    tolerance = max(TOLERANCE if chain.size <= LARGE_CHAIN else 1e-7, rounding)
    # Keep NumPy's linear algebra library (BLAS) to one thread if multigrid runs threads of its own,
    # or if the products are too small to gain from more.
    with one_blas_thread() if system.is_iterative or count <= _FEW_MODES else nullcontext():
        if len(system.free):
            # Start by multiplying random vectors twice by M⁻¹, which amplifies their slow parts
            # (inverse iteration). Several vectors find every copy of a repeated eigenvalue, whereas
            # a single vector would find only one.
            start = np.random.default_rng(0).standard_normal((len(system.free), count + _N_GUARDS))
            space.extend(space.precondition(start.T))
            space.extend(space.precondition(space.search_vectors))
            if space.n_committors + len(space.search_vectors) < count:
                # One cell with a tiny exit rate can dominate every solution, which leaves too few
                # independent vectors. The random vectors themselves are independent, so add them.
                space.extend(start.T)
            if guess is not None:
                # Subtract from each guess the combination of committors that equals it on the pins.
                # What remains is zero on the pins, as `extend` requires.
                space.extend(guess[:, system.free] - guess[:, system.pins] @ system.harmonic.T)
        rates, coefficients, errors = _davidson(space, count, tolerance)
    vectors = space.vectors(coefficients)
    # An entry of an eigenvector is trusted if, relative to the largest entry, it is 10⁵ times the
    # tolerance or more. Entries above a thousandth of the largest are always trusted.
    return Modes(rates, rates * (errors + rounding), vectors, noise=1e5 * min(tolerance, 1e-8))
