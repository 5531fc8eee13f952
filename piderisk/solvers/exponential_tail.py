"""Continuing a curve that has settled into a single exponential."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .outlook import Outlook
from .solution import Estimate

_UNDERFLOW_FOLDINGS, _FOLDINGS_PER_PANEL = 800.0, 4.0
_LAGS = np.append(1.04 ** np.arange(36), 4.2 * 1.5 ** np.arange(40))


@dataclass(frozen=True)
class ExponentialTail:
    """value × exp(-rate (u - start)), with a relative `error` at the start and an absolute one in the rate.

    A transient that is known to fade adds `transient` to the rate's error, over as far again as `start`.
    """

    start: float
    value: float
    error: float
    rate: float
    rate_error: float
    transient: float = 0.0

    def __call__(self, u: Array) -> Estimate:
        distance = np.minimum(u - self.start, _UNDERFLOW_FOLDINGS / self.rate)
        value = self.value * np.exp(-self.rate * distance)
        drift = self.rate_error * distance + self.transient * np.minimum(distance, self.start)
        return Estimate(value, value * (self.error + drift))


def continued_edges(edges: Array, up_to: float, rate: float) -> Array:
    """`edges` and the equal panels after them, on each of which the continued solution repeats up to a factor."""
    width = _FOLDINGS_PER_PANEL / rate
    count = math.ceil(min(max(up_to - edges[-1], 0), _UNDERFLOW_FOLDINGS / rate) / width)
    return np.append(edges, edges[-1] + width * np.arange(1, count + 1))


def decay_rates(points: Array, values: Array) -> Array:
    """Between neighbouring points, along the last axis."""
    return np.log(values[..., :-1] / values[..., 1:]) / np.diff(points)


def bending(outlook: Outlook, start: float, rate: float) -> float:
    """How much a rate of decay that is seen at `start` can still change beyond it.

    Under constant coefficients only claims longer than the distance covered can change it. Without them the equation
    has forgotten its origin, and a positive exponential that solves it is its slowest solution.
    """
    equation, covered = outlook.equation, start - outlook.steady_from
    if not (rate > 0 and covered > 0) or equation.return_jumps or equation.is_stable.any():
        return math.inf
    share, lags = 0.0, covered * _LAGS
    for law, _ in equation.claims:
        if rate >= law.law.mgf_limit:
            return math.inf
        share += np.exp(np.log(law.law.sf(lags[:-1]) * np.diff(lags) / law.mean) + rate * lags[1:]).sum()
    return float(4 * share * rate * outlook.cost[-1] / outlook.profit[-1])
