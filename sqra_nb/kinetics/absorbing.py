"""The linear system behind committors, passage times and propagation."""

from ..inputs.checks import Array, warn_accuracy
from ..inputs.resources import require_memory
from ..model import Model
from ..solvers import TRUSTED
from ..solvers.costs import elimination_bytes
from ..solvers.elimination import KilledChain


def absorbing_solver(
    model: Model, inside: Array, what: str, shift: float = 0.0, n_solves: int = 2
) -> KilledChain:
    """A solver for (shift − Q) x = b on the cells of the mask `inside`, with x = 0 on the others.

    Those other cells are absorbing: the process is stopped, or "killed", when it reaches one.
    For shift = 0, `solver.solve(b)[inside]` is ``np.linalg.solve(-Q[inside][:, inside],
    b[inside])``, except that it works on sparse matrices and keeps its digits at high barriers.

    `what` names the result in messages. `n_solves` is about how often `solve` will be called.
    """
    chain = model.assembly.chain
    require_memory(
        elimination_bytes(chain),
        f"{what} on {model.n_cells:,} cells",
        "use fewer bins, or leave out cells with max_energy",
    )
    solver = KilledChain(chain, inside, shift, n_solves)
    if solver.rounding > TRUSTED:
        warn_accuracy(
            f"{what} may have a relative error of {solver.rounding:.1g}: the landscape has more "
            "deep wells, or more unequal D/h², than can be treated separately; smooth it, lower "
            "max_energy, or give the fast axes fewer bins"
        )
    return solver
