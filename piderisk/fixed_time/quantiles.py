"""Inverting a distribution function."""

from collections.abc import Callable

import numpy as np

from .. import checks
from ..arrays import Array
from .profile import Profile

PROBABILITY = checks.Range("a probability from 0 to 1", lambda p: (p >= 0) & (p <= 1))
_EMPTY = 1e-10  # a tail this light lies outside a bounded law's range


def bisect(cdf: Callable[[Array], Array], levels: Array, low: Array, high: Array) -> Array:
    """The least x between low and high with cdf(x) >= level."""
    for _ in range(60):
        middle = (low + high) / 2
        reached = cdf(middle) >= levels
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


def least_reaching(profile: Profile, levels: Array) -> Array:
    """The quantiles, measured from the profile's origin. One that falls on an atom is that atom exactly."""
    points, values = profile.steps
    levels = np.clip(levels, _EMPTY, values[-1] - _EMPTY) - 1e-14
    above = np.minimum(values.searchsorted(levels), len(points) - 1)
    found = bisect(profile.below, levels, points[np.maximum(above - 1, 0)], points[above])
    return np.where(points[above] - found <= 2 * profile.slack, points[above], found)
