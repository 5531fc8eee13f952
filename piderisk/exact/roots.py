"""Roots of Lundberg equations, on any scale."""

import math
from collections.abc import Callable


def falling_root(function: Callable[[float], float], guess: float, floor: float = 0.0) -> float:
    """Where a function turns from positive to negative, above `floor`; the floor if it is never positive."""
    from scipy.optimize import brentq

    gap = guess
    while function(floor + gap) > 0:
        gap *= 4
        if gap > 1e300:
            return math.inf
    while not function(floor + gap / 4) > 0:
        gap /= 4
        if floor + gap / 4 == floor or gap < 1e-290:
            return floor
    return float(brentq(function, floor + gap / 4, floor + gap, xtol=1e-300, rtol=9e-16, maxiter=500))
