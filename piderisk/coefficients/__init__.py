"""Numbers, expressions and functions of the reserve x, the environment z and the time t."""

from .coefficient import Coefficient, CoefficientLike, checked, compile_coefficient

__all__ = ["Coefficient", "CoefficientLike", "checked", "compile_coefficient"]
