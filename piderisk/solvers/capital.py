"""Capital figures from a ruin curve."""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Array

_SECTIONS = np.linspace(0, 1, 33)


def capital(ruin: Callable[[Array], Array], levels: Array, unit: float) -> Array:
    """For each level, the least u with ruin(u) <= level."""
    result = np.full(len(levels), math.inf)
    at_zero, at_infinity = ruin(np.array([0, math.inf]))
    result[levels >= at_zero] = 0
    wanted = np.flatnonzero((levels < at_zero) & (levels > at_infinity))
    if not len(wanted):
        return result
    points, values = [0.0], [at_zero]
    while values[-1] > levels[wanted].min() and points[-1] < 1e300:
        # Slowly at first, since each step may extend the solve.
        points.append(max(unit, points[-1] * (3 if points[-1] < 1e9 * unit else 1e3)))
        values.append(ruin(np.array(points[-1:]))[0])
    wanted = wanted[levels[wanted] >= values[-1]]
    above = (np.array(values) <= levels[wanted, None]).argmax(1)
    low, high, rows = np.array(points)[above - 1], np.array(points)[above], np.arange(len(wanted))
    for _ in range(60):
        if (high - low <= 1e-15 * high).all():
            break
        candidates = low[:, None] + (high - low)[:, None] * _SECTIONS
        candidates[:, -1] = high
        reached = ruin(candidates) <= levels[wanted, None]
        first = np.where(reached.any(1), np.maximum(reached.argmax(1), 1), len(_SECTIONS) - 1)
        low, high = candidates[rows, first - 1], candidates[rows, first]
    result[wanted] = high
    return result
