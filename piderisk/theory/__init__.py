"""Exponents, bounds and approximations: what theory says about ψ."""

from .ladder import LadderHeights, ladder_heights
from .lundberg import Exponents, adjustment_coefficient, exponents
from .offers import approximations, bounds, survey_approximations, survey_bounds
from .rate_functions import rate_function_bound
from .results import Approximation, Bound, Survey
from .tails import tail_exponent

__all__ = [
    "Approximation",
    "Bound",
    "Exponents",
    "LadderHeights",
    "Survey",
    "adjustment_coefficient",
    "approximations",
    "bounds",
    "exponents",
    "ladder_heights",
    "rate_function_bound",
    "survey_approximations",
    "survey_bounds",
    "tail_exponent",
]
