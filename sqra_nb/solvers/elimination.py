"""Gaussian elimination for rate matrices that keeps its relative accuracy at high barriers.

Elimination removes one unknown after another, dividing each time by a diagonal entry, the *pivot*.
Ordinarily each pivot is formed by subtraction. Inside a deep well the result should be the tiny
escape rate, but rounding leaves no correct digit in so small a difference of large numbers
(*cancellation*). So the cells are split into two groups:

    pins         one cell of each well. They are held at fixed values while the rest is solved.
    free cells   all others. A random walk from any of them soon reaches a pin, so their equations
                 hardly amplify rounding errors, and an ordinary solver can handle them.

That solver is either *LU factorisation*, which is ordinary elimination stored as two triangular
factors L and U (`factorisation.py`), or an iteration with *multigrid* (`iterative_refinement.py`).

Eliminating the free cells leaves a small chain on the pins (the Schur complement), whose rates are
sums of positive terms. The algorithm of Grassmann, Taksar and Heyman (GTH) factorises that chain
without any subtraction.

Q is the rate matrix, and K_ij = c_ij / √(w_i w_j) are the symmetric couplings of `chain.py`.
*Links* are the off-diagonal entries of either. `rhs` is the right-hand side of a linear system.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from ..inputs.checks import EPS, Array
from .chain import Chain
from .costs import factors_within_reach, should_factorise
from .factorisation import DIAGONAL_SHIFT, Factorisation, underflow_error
from .iterative_refinement import IterativeRefinement

# GTH elimination of this many pins takes a second, and its time grows as the cube of their number.
_MAX_PINS = 800
# A solution's relative error is about the *sensitivity* (see `PinnedSystem`) times the solver's
# `backward_error`, the relative change of the matrix that its rounding amounts to. Up to this
# sensitivity, even twice that product stays below 1e-6, the accuracy that the library promises.
_MAX_SENSITIVITY = 6e7
# With multigrid, the `_FEW_PINS` deepest wells start with a pin, and further ones only if they are
# deeper than `_DEEP_WELL` kT. Leaving so deep a well takes so many jumps that, without a pin, that
# well alone could exceed `_MAX_SENSITIVITY`.
_FEW_PINS = 8
_DEEP_WELL = 12.0
# Each round can raise the number of added pins by half, so this many rounds reach about 700 pins,
# nearly `_MAX_PINS`.
_MAX_ROUNDS = 18
# The two solves that estimate the sensitivity may have this relative error.
_SENSITIVITY_RTOL = 0.2


class PinnedSystem:
    """The matrix M = diag(diagonal) − links, split into `pins` and `free` cells.

    If a mask `inside` is given, `links` must be the rates Q_ij, and the cells outside the mask are
    neither pinned nor free. If `inside` is None, `links` must be the chain's symmetric couplings K.
    The rows and columns of M that belong to the free cells form their *block*. Systems with that
    block are solved by LU factors or by multigrid, whichever is quicker for about `n_solves`
    systems. The attribute `pins` is in the order of elimination: the least probable pin first.

    `sensitivity` is a condition number of that block: changing the diagonal by a small fraction
    changes a solution by at most `sensitivity` times that fraction. It is about the number of jumps
    needed to reach a pin. `rounding` is the resulting relative error of a solution.

    With `add_pins`, more cells are pinned where the sensitivity is large. That catches *traps*:
    regions that are hard to leave although no energy barrier surrounds them, such as those behind a
    layer of very slow diffusion.
    """

    def __init__(
        self,
        chain: Chain,
        links: sparse.csr_array,
        diagonal: Array,
        pins: Array,
        inside: Array | None,
        n_solves: int,
        add_pins: bool = True,
    ) -> None:
        cells = np.arange(chain.size) if inside is None else np.flatnonzero(inside)
        # The dense array `harmonic` has one column per pin. Limit it to 40 million entries, but
        # always allow eight pins. If every cell is pinned, that array is empty and needs no limit.
        max_pins = max(8, min(_MAX_PINS, 40_000_000 // (len(cells) + 1)))
        self.pins = pins if len(pins) == len(cells) else pins[:max_pins]
        self.sensitivity = 1.0
        self.rounding = Factorisation.backward_error
        self.is_iterative = False
        if _FEW_PINS < len(self.pins) < len(cells):
            # With multigrid each pin costs a whole solve, so shallow wells start without a pin.
            n_deep = np.count_nonzero(chain.wells.depths > _DEEP_WELL)
            fewer = self.pins[: max(_FEW_PINS, n_deep)]
            if not should_factorise(chain, n_solves + len(fewer)):
                self.pins = fewer
        n_initial_pins = len(self.pins)

        # Each round sets up a solver for the free cells, and pins the traps that it reveals.
        for rounds_left in reversed(range(_MAX_ROUNDS)):
            self.free = free = np.setdiff1d(cells, self.pins, assume_unique=True)
            self.links = links[free][:, free]
            self.diagonal = diagonal[free]
            if not len(free):
                break
            self.solver: Factorisation | IterativeRefinement
            self.is_iterative = not should_factorise(chain, n_solves + len(self.pins))
            if self.is_iterative:
                self.solver = IterativeRefinement(
                    self.links,
                    self.diagonal,
                    chain.log_stationary[free],
                    symmetric=inside is None,
                    can_factorise=factors_within_reach(chain),
                )
            else:
                self.solver = Factorisation(self.links, self.diagonal)
            # A large trap may need many pins. So ask for half as many new pins as all earlier
            # rounds have added, which lets their number grow geometrically.
            n_wanted = (len(self.pins) - n_initial_pins) // 2
            new_pins = self._find_traps(n_wanted) if add_pins else free[:0]
            new_pins = new_pins[: max(0, max_pins - len(self.pins))]
            self.rounding = self.solver.backward_error * self.sensitivity
            if not len(new_pins) or not rounds_left:
                break
            self.pins = np.r_[self.pins, free[new_pins]]

        self.pins = self.pins[np.argsort(chain.log_stationary[self.pins])]
        self.pins_to_free = links[self.pins][:, self.free]
        self._all_to_pins = links[:, self.pins]

    @cached_property
    def harmonic(self) -> Array:
        """The matrix that turns values on the pins into the solution of M x = 0 on the free cells.

        This is called the harmonic extension. Column p is the solution with x = 1 on pin p and
        x = 0 on the other pins. For the matrix −Q, that is the probability, from each free cell,
        that p is the first pin to be reached.
        """
        return self.solve(self._all_to_pins[self.free].toarray())

    @cached_property
    def pin_links(self) -> Array:
        """The effective links between pins: the direct ones, plus all paths through free cells."""
        direct = self._all_to_pins[self.pins].toarray()
        return direct + self.pins_to_free @ self.harmonic

    def _find_traps(self, n_wanted: int) -> Array:
        """Estimate and set `sensitivity`, and return the cells to pin, as indices into `free`.

        The cells whose sensitivity exceeds `_MAX_SENSITIVITY` form connected regions. From each
        region, the *worst* cell is returned: the one from which a walk needs the most jumps to
        leave the free cells. If that gives fewer than `n_wanted`, random cells of the same regions
        make up the number.
        """
        # With the diagonal d, x = M⁻¹d is the mean number of jumps until a walk leaves the free
        # cells (if the links are rates). Changing d by a small fraction ε changes x by ε M⁻¹(d·x),
        # so each cell's sensitivity is M⁻¹(d·x) / x, where · and / act entry by entry. Dividing by
        # the largest x before the second solve, and undoing that after it, prevents overflow.
        jumps = self.solver.solve(self.diagonal, rtol=_SENSITIVITY_RTOL)
        largest = np.abs(jumps).max()
        per_cell = self.solver.solve(self.diagonal * (jumps / largest), rtol=_SENSITIVITY_RTOL)
        per_cell = per_cell / jumps * largest
        # Both solutions must be positive. Any other sign means that cancellation took all digits.
        per_cell[~((jumps > 0) & (per_cell > 0))] = 1 / EPS
        # The solver may have enlarged the diagonal by the fraction DIAGONAL_SHIFT. No sensitivity
        # then comes out above 1 / DIAGONAL_SHIFT, however large it really is. So treat a value near
        # that limit as a loss of all digits too.
        per_cell[per_cell > 0.1 / DIAGONAL_SHIFT] = 1 / EPS
        self.sensitivity = float(per_cell.max())
        trapped = np.flatnonzero(per_cell > _MAX_SENSITIVITY)
        if not len(trapped):
            return trapped
        # Sort the worst cells first, so that `np.unique` finds the worst cell of each region.
        trapped = trapped[np.argsort(-np.abs(jumps[trapped]))]
        region = csgraph.connected_components(self.links[trapped][:, trapped], directed=False)[1]
        worst = np.unique(region, return_index=True)[1]
        others = np.random.default_rng(0).permutation(np.delete(trapped, worst))
        return np.r_[trapped[worst], others[: max(0, n_wanted - len(worst))]]

    def solve(self, rhs: Array, transpose: bool = False) -> Array:
        """Solve M x = rhs, or Mᵀx = rhs, on the free cells, with x = 0 on the pins."""
        return self.solver.solve(rhs, transpose) if rhs.size else rhs


def gth_factors(rates: Array, killing: Array) -> Array:
    """The LU factors of −Q for a small dense chain, by the Grassmann–Taksar–Heyman algorithm.

    `rates` holds the rates between the states; its diagonal is ignored. `killing` holds the rate at
    which each state leaves the chain for good. Each pivot is computed as the sum of the rates that
    remain in its row, never as a difference.

    One array holds both factors, as in `scipy.linalg.lu_factor`: U on and above the diagonal, and L
    below it. The diagonal of L consists of ones, and is not stored.
    """
    work = np.column_stack([rates, killing])
    for row in range(len(work)):
        later = slice(row + 1, None)
        pivot = work[row, later].sum()
        if row + 1 < len(work):
            if abs(pivot) < 1e-306:  # This is nearly the smallest float with full precision.
                raise underflow_error()
            # Remove the state `row`: each jump into it goes straight on to where it would lead.
            work[later, later] += np.outer(work[later, row], work[row, later] / pivot)
            work[later, row] /= pivot
        work[row, row] = -pivot
    return -work[:, :-1]


class KilledChain:
    """Solves (shift − Q) x = b on the cells of the mask `inside`, with x = 0 outside.

    Let Q be the whole rate matrix as a dense array, with its diagonal. In exact arithmetic,
    `KilledChain(chain, inside, shift).solve(b)` equals

        M = shift * np.eye(inside.sum()) - Q[np.ix_(inside, inside)]
        x[inside] = np.linalg.solve(M, b[inside])

    and `solve_transposed(b)` has `M.T` in place of `M`. Both b and x have one entry for each cell
    of the chain; b is ignored outside the mask. For example, with shift = 0 and b = 1 in every
    cell, x is the mean time until a particle leaves the mask.

    Such a system describes a particle that is *killed* (removed) when it leaves the mask, and also
    at the rate `shift` everywhere. The dense solve loses its digits at high barriers. Here, for
    shift ≥ 0 and b ≥ 0, every entry of x from `solve`, however small, has a relative error of at
    most `rounding`. `n_solves` is about how many systems will be solved, and guides the choice of
    solver.
    """

    def __init__(self, chain: Chain, inside: Array, shift: float = 0.0, n_solves: int = 2) -> None:
        self._rates = chain.rates
        self._system = system = PinnedSystem(
            chain,
            links=chain.rates,
            diagonal=chain.exit_rates + shift,
            pins=chain.wells.within(inside),
            inside=inside,
            n_solves=n_solves,
            add_pins=shift >= 0,
        )
        self.rounding = system.rounding
        killing = chain.rates @ ~inside + shift
        if len(system.pins):
            # A walk from a pin can also be killed in a free cell, before it reaches another pin.
            killing[system.pins] += system.pins_to_free @ system.solve(killing[system.free])
        self._lu = gth_factors(system.pin_links, killing[system.pins])
        if not self._lu.diagonal().all():
            raise underflow_error()

    def _solve_on_pins(self, rhs: Array, transpose: bool) -> Array:
        """Solve the small system that remains on the pins once the free cells are eliminated."""
        factors = (self._lu, np.arange(len(rhs)))  # GTH elimination exchanges no rows.
        return linalg.lu_solve(factors, rhs, int(transpose)) if len(rhs) else rhs

    def solve(self, rhs: Array) -> Array:
        """Solve (shift − Q) x = rhs for a column vector x, such as the passage times."""
        system = self._system
        result = np.zeros(len(rhs))
        # First solve for the free cells with x = 0 on the pins. Then solve for the pins, and
        # finally add the effect of the pins' values on the free cells.
        particular = system.solve(rhs[system.free])
        pin_rhs = rhs[system.pins] + system.pins_to_free @ particular
        result[system.pins] = self._solve_on_pins(pin_rhs, transpose=False)
        result[system.free] = particular + system.harmonic @ result[system.pins]
        return result

    def extend(self, known: Array) -> Array:
        """Solve (shift − Q) x = 0 inside the mask, with x = `known` outside, as for a committor.

        `known` must be zero inside the mask.
        """
        # Moving the known values to the right-hand side gives b_i = Σ_j Q_ij · known_j.
        return known + self.solve(self._rates @ known)

    def solve_transposed(self, rhs: Array) -> Array:
        """Solve x (shift − Q) = rhs for a row vector x, such as a probability distribution."""
        system = self._system
        result = np.zeros(len(rhs))
        free_rhs = rhs[system.free]
        pin_rhs = rhs[system.pins] + free_rhs @ system.harmonic
        result[system.pins] = self._solve_on_pins(pin_rhs, transpose=True)
        result[system.free] = system.solve(
            free_rhs + system.pins_to_free.T @ result[system.pins], transpose=True
        )
        return result

    def milestones(self, ends: Array) -> tuple[Array, Array]:
        """Represent a committor q such that its tiny differences inside a deep well stay accurate.

        q_i is the probability of reaching a target region before a source region, from cell i. Both
        regions lie outside the mask. `ends` has two columns: the masks of the source and of the
        target. The *milestones* are the pins in their order of elimination, then the source, then
        the target. Returns two matrices:

            first_hit[i, a]     the probability that a is the first milestone reached from cell i
            differences[a, b]   q_a − q_b, computed without subtracting two values of q

        Their product `first_hit @ differences` holds q_i − q_b for each cell i and milestone b.
        """
        system = self._system
        n_pins = len(system.pins)
        exits = self._rates @ ends  # the rates from each cell straight into the two regions
        first_hit = np.hstack([np.zeros((len(ends), n_pins)), ends])
        first_hit[system.pins, :n_pins] = np.eye(n_pins)
        first_hit[system.free, :n_pins] = system.harmonic
        first_hit[system.free, n_pins:] = system.solve(exits[system.free])

        # Find the effective rates from each pin into the source and the target: directly, through
        # free cells, and (by the triangular solve) through the pins that are eliminated before it.
        pin_exits = exits[system.pins] + system.pins_to_free @ first_hit[system.free, n_pins:]
        if n_pins:
            pin_exits = linalg.solve_triangular(self._lu, pin_exits, lower=True, unit_diagonal=True)
        # For b > a, next_hit[a, b] is the probability that a walk from pin a reaches milestone b
        # before any other milestone that comes after a in the order of elimination.
        next_hit = np.hstack([-self._lu, pin_exits]) / self._lu.diagonal()[:, None]

        # The committor of a pin a is the mean of those of the later milestones b, weighted by
        # next_hit. So q_a − q_c = Σ_b next_hit[a, b] · (q_b − q_c). Work backwards through the
        # pins, starting from q = 0 on the source and q = 1 on the target.
        differences = np.zeros((n_pins + 2, n_pins + 2))
        differences[-2:, -2:] = [[0, -1], [1, 0]]
        for pin in reversed(range(n_pins)):
            later = slice(pin + 1, None)
            differences[pin, later] = next_hit[pin, later] @ differences[later, later]
            differences[later, pin] = -differences[pin, later]
        return first_hit, differences
