"""The Square Root Approximation: from a potential and a grid to rates, with no simulation."""

from . import potentials
from .checks import AccuracyWarning
from .convergence import converge
from .diffusion import estimate_diffusion
from .examples import example_data
from .flux import Minimization
from .grids import HexagonalGrid, RectangularGrid, VoronoiGrid
from .kinetics import (
    committor,
    first_passage_times,
    metastable_sets,
    propagate,
    reactive_flux,
    sample_paths,
)
from .model import Model
from .potentials import SeparablePotential
from .scans import scan
from .surfaces import Surface, read_surface, read_trajectory

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "HexagonalGrid",
    "Minimization",
    "Model",
    "RectangularGrid",
    "SeparablePotential",
    "Surface",
    "VoronoiGrid",
    "committor",
    "converge",
    "estimate_diffusion",
    "example_data",
    "first_passage_times",
    "metastable_sets",
    "potentials",
    "propagate",
    "reactive_flux",
    "read_surface",
    "read_trajectory",
    "sample_paths",
    "scan",
]
