"""Exponents, bounds and approximations: what theory says about ψ without solving for it."""

from .lundberg import Exponents, adjustment_coefficient, exponents
from .tails import tail_exponent

__all__ = ["Exponents", "adjustment_coefficient", "exponents", "tail_exponent"]
