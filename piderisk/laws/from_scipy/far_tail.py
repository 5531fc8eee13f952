"""How a density decays, read from its logarithm at doubling distances."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Array

_DOUBLINGS = 2.0 ** np.arange(-2, 1000)
_FARTHEST = 1e300
_DENORMAL, _UNDERFLOW = -690.0, -750.0  # the logarithm of a density between these has lost digits
_POWER_DRIFT = 0.05  # a power's exponent moves by less over the last half of the doublings; a lognormal's doubles
_DIGITS = 13  # of an exponent; rounding makes the borderline 1, an infinite mean, exact


@dataclass(frozen=True)
class FarTail:
    """Beyond the last of `edges`, the survival function is `mass` × (y / that edge)^-`slope`."""

    edges: Array
    mass: float = 0.0
    slope: float = math.inf
    index: float = math.inf
    mgf_limit: float = math.inf


def far_tail(log_density: Callable[[Array], Array], centre: float, spread: float) -> FarTail:
    distances = spread * _DOUBLINGS
    distances = distances[distances < _FARTHEST - centre]
    points = centre + distances
    logs = log_density(points)
    count = _trusted(points, logs)
    if count < 5:
        return FarTail(points[: count + 1])
    index = _power_index(np.log(points[:count]), logs[:count])
    mgf_limit = 0.0 if index < math.inf else _exponential_rate(distances[:count], logs[:count])
    log_masses = logs[:count] + np.log(points[:count])
    slope = index if index < math.inf else (log_masses[-2] - log_masses[-1]) / math.log(2)
    last = min(np.flatnonzero(np.append(0, log_masses) > _UNDERFLOW)[-1], count - 1)
    if index < math.inf:
        # The table may stop where the power has become exact.
        gap = np.abs(log_masses - log_masses[-1] + index * np.log(points[:count] / points[count - 1]))
        last = min(np.flatnonzero(np.append(1, gap) > 1e-11 * (1 + index))[-1] + 8, last)
    elif last == count - 1 < len(points) - 1:
        return FarTail(points[: count + 1], mgf_limit=mgf_limit)
    mass = float(np.exp(log_masses[last]) / slope) if slope > 0 else math.inf
    return FarTail(points[: last + 1], mass, slope, index, mgf_limit)


def _trusted(points: Array, logs: Array) -> int:
    """How many values come before the formula overflows, underflows or turns to noise."""
    finite = np.isfinite(logs)
    failed = ~finite & (finite.cumsum() > 0)
    # Far out, where under 1e-30 of the mass lies, a density that rises again or wobbles is rounding error.
    far, bends = logs + np.log(points) < -70, np.diff(logs, 2)
    failed[1:] |= (np.diff(logs) >= 0) & far[:-1] & finite[:-1]
    wobbles = (bends[1:] * bends[:-1] < 0) & (np.minimum(np.abs(bends[1:]), np.abs(bends[:-1])) > 1e-9)
    failed[2:-1] |= wobbles & far[1:-2] & (np.abs(bends[1:]) < 1e-2)
    count = int(np.append(failed, True).argmax())
    while count and count < len(logs) and _UNDERFLOW < logs[count - 1] < _DENORMAL:
        count -= 1
    return count


def _power_index(log_points: Array, logs: Array) -> float:
    marks = np.linspace(len(logs) // 2, len(logs) - 1, 4).astype(int)
    if len(set(marks)) < 4:
        return math.inf
    slopes = -np.diff(logs[marks]) / np.diff(log_points[marks]) - 1
    first, second = np.diff(slopes)
    if not (abs(first + second) < _POWER_DRIFT * slopes[-1] or abs(second) < 1e-3 * slopes[-1]):
        # A steep power underflows early, while its local exponent still closes in, halving its steps.
        local = -np.diff(logs[-4:]) / np.diff(log_points[-4:]) - 1
        first, second = np.diff(local)
        settling = abs(second) < min(0.7 * abs(first), _POWER_DRIFT * local[-1])
        return float(f"{local[-1] + second**2 / (first - second):.4g}") if settling else math.inf
    if abs(second) > max(0.2 * abs(first), 1e-9 * slopes[-1]) and len(logs) > 100:
        # A logarithmic factor, as in the log-gamma law: fit log f = c - (index + 1) log y + k log log y.
        ends = log_points[marks[1:]]
        basis = np.column_stack([np.ones(3), -ends, np.log(np.abs(ends))])
        return float(f"{np.linalg.solve(basis, logs[marks[1:]])[1] - 1:.8g}")
    return float(f"{slopes[-1]:.{_DIGITS}g}")


def _exponential_rate(distances: Array, logs: Array) -> float:
    """The r in log f = c + k log y - r y^p if p is 1; 0 for a smaller p and inf for a larger one."""
    before, last = -np.diff(logs[-4:], 2)  # second differences remove c and k
    if not 0 < before < math.inf or not last < math.inf:
        return math.inf
    excess = last / (2 * before) - 1
    # A term in √y, as in the noncentral laws, is the slowest to fade.
    if abs(excess) > min(0.02, 1e-9 + 10 / math.sqrt(1 + abs(logs[-1]))):
        return math.inf if excess > 0 else 0.0
    return float(f"{4 * (last / distances[-1]):.{_DIGITS + 1}g}")
