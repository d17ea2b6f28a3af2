"""Flux methods turn a grid's geometry into face conductances c_ij and cell weights w_i."""

from .methods import METHODS, networks
from .minimization import Minimization
from .network import Network
from .tensor import DiffusionTensor

__all__ = ["METHODS", "DiffusionTensor", "Minimization", "Network", "networks"]
