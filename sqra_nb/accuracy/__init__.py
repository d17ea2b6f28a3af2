"""How far a rate is from its continuum value, and how it depends on the energies."""

from .estimate import GridError, grid_error
from .lattice import Lattice
from .probes import Probes, probe
from .process import Process, Region
from .sensitivity import sensitivity

__all__ = [
    "GridError",
    "Lattice",
    "Probes",
    "Process",
    "Region",
    "grid_error",
    "probe",
    "sensitivity",
]
