"""Where the march begins: at 0, unless survival is impossible or below 1e-300 there."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, sums_from_right
from ..equation import Equation
from ..jump_law import JumpLaw
from ..outlook import Outlook

_LOG_GROWTH = 800.0  # survival grows by this much from the origin, so that 1e-300 is reached with e^-100 to spare


@dataclass(frozen=True)
class Origin:
    """The reserve `x` to start from, and a bound on the log of the factor by which later losses can raise g."""

    x: float
    regrowth: float = 0.0


def find_origin(outlook: Outlook) -> Origin:
    unit, floor = outlook.equation.unit, outlook.floor
    lowest = floor or 0.0
    if floor is not None and not _can_leave(outlook, floor):
        # The drift vanishes at the floor. This close to it, the rest is below the rounding of the drift.
        lowest += max(1e-14 * unit, 1e-12 * floor)
    if (top := outlook.last_loss) <= lowest and floor is None:
        return Origin(lowest)
    fractions = np.union1d(np.geomspace(1e-16, 1, 600), np.linspace(0, 1, 1000))
    x = lowest + max(top - lowest, unit) * fractions
    x = np.union1d(x, outlook.scan[(outlook.scan > lowest) & (outlook.scan < top)])
    # What survival gains in a later stretch counts only after what it lost in the profitable ones before.
    profit, spread = (np.interp(x, outlook.scan, values) for values in (outlook.profit, outlook.spread))
    needed = _LOG_GROWTH + 2 * np.maximum(profit / (spread + 1e-300), 0)[1:] @ np.diff(x)
    for transform in (_transform_above, _transform_below):  # the first is cheap, and often settles the matter
        growth = _growth_rates(outlook.equation, x, transform)
        regrowth = 1.5 * np.maximum(growth[1:], growth[:-1]) @ np.diff(x) + 10
        if regrowth < _LOG_GROWTH / 8:
            break
    remaining = sums_from_right(np.minimum(growth[1:], growth[:-1]) * np.diff(x))
    return Origin(
        float(x[np.count_nonzero(remaining > needed) - 1]) if remaining[0] > needed else lowest, float(regrowth)
    )


def _can_leave(outlook: Outlook, floor: float) -> bool:
    """Whether the drift or the noise starts with a jump at the floor."""
    equation = outlook.equation
    x = floor + np.array([1e-13, 1e-10]) * max(floor, equation.unit)
    drift, noise = equation.drift(x)[0], equation.half_variance(x)[0]
    return bool(floor > 0 and (noise[0] > noise[1] / 2 or (not noise.any() and drift[0] > drift[1] / 2)))


def _transform_above(law: JumpLaw, rates: Array) -> Array:
    return np.minimum(law.mean, 1 / rates)


def _transform_below(law: JumpLaw, rates: Array) -> Array:
    """∫ exp(-γ y) S(y) dy by the trapezoid rule in log y, rounded down."""
    step = 0.1
    y = law.law.scale_hint * np.exp(np.arange(-50, 70, step))
    total = np.exp(-np.outer(rates, y)) @ (law.law.sf(y) * y) * step
    return total * (1 - (step if len(law.law.atoms[0]) or len(law.law.breaks) else 1e-4))


def _growth_rates(equation: Equation, x: Array, transform_of: Callable[[JumpLaw, Array], Array]) -> Array:
    """The γ with D γ + c = λ ∫ exp(-γ y) S(y) dy, which is the local growth rate of survival, rounded down."""
    drift, noise = equation.drift(x)[0], equation.half_variance(x)[0]
    rates = 1.2 ** np.arange(-350, 240) / equation.unit
    transform = transform_of(equation.claims[0][0], rates) if equation.claims else np.zeros(len(rates))
    intensity = equation.claim_rates[0] * equation.speed(x)
    low, high = np.full(len(x), -1), np.full(len(x), len(rates))
    while (high - low > 1).any():
        middle = np.maximum((low + high) // 2, 0)
        below = noise * rates[middle] + drift < intensity * transform[middle]
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(low < 0, 0, rates[low])
