"""Laws of claims, waits, gains and jump factors."""

from .conversion import as_law
from .empirical import Empirical
from .law import Law
from .mixture import Mixture
from .named import Exponential, Gamma, Lognormal, Pareto, Weibull

__all__ = ["Empirical", "Exponential", "Gamma", "Law", "Lognormal", "Mixture", "Pareto", "Weibull", "as_law"]
