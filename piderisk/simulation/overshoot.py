"""Keeping tilted claims from landing far beyond the reserve.

Where claims are very rare, an exponential tilt makes ruin common by making them huge. The claims that only just ruin,
which carry nearly all of the probability, are then never drawn. So sizes take a softer tilt than their rate does.
"""

from collections.abc import Callable

from .search import last_true

_MOST = 3.0  # of the exponent times the overshoot, by whose exponential a ruined path's weight falls short
_AIM = 1.5
_SHIFT = 1e-3  # of the exponent, for the slope of log M


def size_exponent(log_mgf: Callable[[float], float], r: float, u: float) -> float:
    """r, or a smaller exponent at which the fewest claims that pass u do so narrowly."""

    def mean(s: float) -> float:
        return (log_mgf(s) - log_mgf((1 - _SHIFT) * s)) / (_SHIFT * s)

    if r <= 0 or not (size := mean(r)) > 0:
        return r
    needed = u // size + 1
    if not r * (needed * size - u) > _MOST:
        return r
    return last_true(lambda s: s < r and s * (needed * mean(s) - u) <= _AIM, r)
