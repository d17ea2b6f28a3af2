"""How far a rate on the grid is from its continuum value, and how it depends on the energies.

"Rate" here means the rate of a slow process, such as −κ for an eigenvalue κ of Q, and not a single
entry Q_ij. Its grid error is estimated from the solution at hand, without solving again on a finer
grid:

1. The rate is written as a ratio of two sums, called a Rayleigh quotient (`rayleigh.py`). For a
   right eigenvector f of Q, equation (5) of chapter 1 gives

       rate = Σ_faces π_i Q_ij (f_j − f_i)² / Σ_cells π_i f_i².

   The numerator is called the Dirichlet form, and the denominator is the variance of f.
2. The two sums approximate the integrals ∫ D π(x) |∇f|² and ∫ π(x) f², where π(x) ∝ exp(−u) is the
   Boltzmann density and u = V/kT. A small error ε in f changes the quotient only by order ε². So
   the main error of the rate is the truncation error, which comes from using sums for integrals.
3. Finite differences between neighbouring cells (`neighbours.py`) give each cell's part of that
   truncation error (`error_terms.py`). Where V or D jumps, finite differences are not enough, and
   `subcell.py` supplies corrections. `tensor_errors.py` treats the links of a full tensor D.
4. The parts are summed over all cells, or over a random sample of them, into a `GridError`
   (`discretization.py`). `mode_errors.py` does this for each eigenvalue of a spectrum.

The estimate needs a rectangular grid; `numerics/reference/` carries it over to other grids. Three
further modules work on any grid. `missing_cells.py` estimates what is lost with the cells that a
model leaves out. `sensitivity.py` differentiates the Rayleigh quotient with respect to the
energies. `steps.py` finds energy differences between neighbours that the grid cannot resolve.
"""

from .discretization import TARGET_ERROR, WARNING_THRESHOLD, GridError, grid_error, stated_error
from .mode_errors import ModeGridErrors, mode_quotient
from .neighbours import NeighbourTable
from .rayleigh import RayleighQuotient, Region
from .subcell import SubcellCorrections, subcell_corrections

__all__ = [
    "TARGET_ERROR",
    "WARNING_THRESHOLD",
    "GridError",
    "ModeGridErrors",
    "NeighbourTable",
    "RayleighQuotient",
    "Region",
    "SubcellCorrections",
    "grid_error",
    "mode_quotient",
    "stated_error",
    "subcell_corrections",
]
