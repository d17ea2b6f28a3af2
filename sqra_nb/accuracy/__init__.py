"""How far a rate is from its continuum value, and how it depends on the energies."""

from .estimate import GridError, grid_error
from .lattice import Lattice
from .process import Process, Region
from .sensitivity import sensitivity

__all__ = ["GridError", "Lattice", "Process", "Region", "grid_error", "sensitivity"]
