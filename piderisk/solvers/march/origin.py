"""Where the march begins: at 0, unless survival is impossible or below 1e-300 there."""

import numpy as np

from ...arrays import Array, sums_from_right
from ..outlook import Outlook

_LOG_GROWTH = 800.0  # survival grows by this much from the origin, so that 1e-300 is reached with e^-100 to spare


def find_origin(outlook: Outlook) -> float:
    unit, floor = outlook.equation.unit, outlook.floor
    if floor is None and outlook.profit[0] > 0:
        return 0.0
    lowest = floor or 0.0
    if floor is not None and not _can_leave(outlook, floor):
        # The drift vanishes at the floor. This close to it, the rest is below the rounding of the drift.
        lowest += max(1e-14 * unit, 1e-12 * floor)
    ahead = outlook.scan > lowest
    earning = outlook.scan[ahead & (outlook.profit > 0)]
    if not len(earning) or outlook.ceiling < np.inf:
        return lowest
    fractions = np.union1d(np.geomspace(1e-16, 1, 1500), np.linspace(0, 1, 3000))
    x = lowest + (earning[0] - lowest) * fractions
    growth = _growth_rates(outlook, x)
    remaining = sums_from_right(np.minimum(growth[1:], growth[:-1]) * np.diff(x))
    return float(x[max(np.count_nonzero(remaining > _LOG_GROWTH) - 1, 0)])


def _can_leave(outlook: Outlook, floor: float) -> bool:
    """Whether the drift or the noise starts with a jump at the floor."""
    equation = outlook.equation
    x = floor + np.array([1e-13, 1e-10]) * max(floor, equation.unit)
    drift, noise = equation.drift(x)[0], equation.half_variance(x)[0]
    return bool(floor > 0 and (noise[0] > noise[1] / 2 or (not noise.any() and drift[0] > drift[1] / 2)))


def _growth_rates(outlook: Outlook, x: Array) -> Array:
    """A lower bound on the γ with D γ + c = λ ∫ exp(-γ y) S(y) dy, the local growth rate of survival."""
    equation = outlook.equation
    drift, noise = equation.drift(x)[0], equation.half_variance(x)[0]
    rates = 1.1 ** np.arange(-150, 450) / equation.unit
    transform = np.zeros(len(rates))
    if equation.claims:
        # Claims beyond the distance to the origin do not count, so the sum stops at a hundred e-foldings at most.
        lags = np.append(0, 1.02 ** np.arange(-400, 0) * 30)
        shares = -np.diff(np.exp(-lags))
        transform = equation.claims[0][0].law.sf(lags[1:] / rates[:, None]) @ shares / rates
    intensity = equation.claim_rates[0] * equation.speed(x)
    low, high = np.full(len(x), -1), np.full(len(x), len(rates))
    while (high - low > 1).any():
        middle = np.maximum((low + high) // 2, 0)
        below = noise * rates[middle] + drift < intensity * transform[middle]
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(low < 0, 0, rates[low])
