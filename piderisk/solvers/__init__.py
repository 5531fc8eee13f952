"""The ruin equation and its solvers."""

from .curve import RuinCurve
from .solve import solve

__all__ = ["RuinCurve", "solve"]
