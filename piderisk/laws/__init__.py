"""Laws of claims, waits, gains and jump factors."""

from .conversion import as_law
from .empirical import Empirical
from .law import Law
from .layer import Layer
from .mixture import Mixture
from .named import Exponential, Gamma, Lognormal, Pareto, Weibull
from .phase_type import PhaseType
from .scipy_law import ScipyLaw

__all__ = [
    "Empirical",
    "Exponential",
    "Gamma",
    "Law",
    "Layer",
    "Lognormal",
    "Mixture",
    "Pareto",
    "PhaseType",
    "ScipyLaw",
    "Weibull",
    "as_law",
]
