"""The least of a family of bounds exp(-r u + penalty(r))."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ..arrays import Array

_ROUNDS = 44
_SETTLED = 1e-10  # in the logarithm of the bound


def envelope(
    penalty: Callable[[float], float], limit: float, scale: float, budget: int, marks: Sequence[float] = ()
) -> Callable[[Array], Array]:
    """The infimum over 0 <= r <= limit, by halving around each u's best r within a `budget` of values.

    Every r gives a valid bound, so stopping early costs sharpness only. `marks` are the r at which `penalty` kinks.
    """
    known = cache(penalty)
    first = limit * np.linspace(0, 1, 9) if limit < 16 * scale else np.append(0, scale * 2.0 ** np.arange(-2, 4))
    first = np.union1d(first, [mark for mark in marks if mark <= limit])

    def bound(u: Array) -> Array:
        rates = first
        for _ in range(_ROUNDS):
            logs = np.array([known(r) for r in rates.tolist()]) - np.outer(u, rates)
            best, rows = logs.argmin(1), np.arange(len(u))
            least = logs[rows, best]
            sides = np.clip(best + np.array([[-1], [1]]), 0, len(rates) - 1)
            unsettled = (np.abs(logs[rows, sides] - least).max(0) > _SETTLED) & (least > -700)
            fresh = (rates[sides[:, unsettled]] + rates[best[unsettled]]).ravel() / 2
            if (best[unsettled] == len(rates) - 1).any():
                fresh = np.append(fresh, min(2 * rates[-1], limit))
            fresh = np.setdiff1d(fresh, rates)
            if not len(fresh) or len(rates) + len(fresh) > budget:
                break
            rates = np.union1d(rates, fresh)
        return np.exp(least)

    return bound
