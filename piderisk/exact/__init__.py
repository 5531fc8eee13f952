"""Closed forms for the ruin probability. Each takes a model and returns a function of the initial reserve u."""

from .diffusions import brownian, paulsen_gjessing
from .exponential_claims import segerdahl, sparre_andersen, with_gains
from .formula import Formula
from .phase_type import dufresne_gerber
from .stable import furrer

__all__ = [
    "Formula",
    "brownian",
    "dufresne_gerber",
    "furrer",
    "paulsen_gjessing",
    "segerdahl",
    "sparre_andersen",
    "with_gains",
]
