"""The reserves at which a comparison looks."""

import math
from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...solvers.capital import capital

_FALLS = np.array([0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-4])  # of ψ(0)
_ROUND = np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
_FARTHEST = 1e9  # typical amounts; no reader needs a tail beyond it
_DECADES = np.array([1e2, 1e4, 1e6, 1e8])  # for a tail that falls too slowly to be followed
_EVEN_UP_TO = 100  # times the first reserve; a longer range is a heavy tail, and is spaced geometrically
_DENSE = 160


def round_reserves(ruin: Callable[[Array], Array] | None, unit: float, floor: float) -> Array:
    """0 and round numbers across the fall of `ruin`, down to `floor`; multiples of `unit` if it does not fall."""
    found = np.empty(0)
    if ruin is not None:
        top = ruin(np.zeros(1))[0]
        levels = top * _FALLS[top * _FALLS > floor]
        # Dropping to 0 ends the search, which would otherwise extend the solve without limit.
        reach = _FARTHEST * unit
        found = capital(lambda u: np.where(u < reach, ruin(np.where(u < reach, u, 0)), 0), levels, unit)
        if (found >= 0.99 * reach).any() and ruin(np.array([reach / 10]))[0] < top:
            found = np.append(found, unit * _DECADES)
        found = found[(found > unit / _FARTHEST) & (found < 0.99 * reach)]
    rounded = {*map(_rounded, found)}
    if len(rounded) < 4:
        end = max(rounded, default=10 * unit)
        rounded |= {_rounded(end * share) for share in (0.1, 0.3, 1)}
    return np.array([0.0, *sorted(rounded)])


def _rounded(amount: float) -> float:
    power = math.floor(math.log10(amount))
    return float(f"{_ROUND[np.abs(np.log(_ROUND * 10.0**power / amount)).argmin()]}e{power}")


def dense_reserves(u: Array, unit: float) -> Array:
    """Enough points from 0 to the last of u to draw a line."""
    positive = u[u > 0] if (u > 0).any() else np.array([10 * unit])
    first, last = positive.min(), positive.max()
    if last <= _EVEN_UP_TO * max(first, unit):
        return np.linspace(0, last, _DENSE + 1)
    return np.append(0, np.geomspace(max(first, unit) / 10, last, _DENSE))


def spread(values: Array, count: int) -> Array:
    """At most `count` of the values, from the first to the last."""
    return values[np.unique(np.linspace(0, len(values) - 1, min(count, len(values))).round().astype(int))]
