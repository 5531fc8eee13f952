"""Levels at which the drift of a reserve without noise jumps or kinks. Steps end on them, or stay at them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array

_MARGIN = 1e-7  # of a threshold: how far from it a reserve is clearly on one side


class Piece(NamedTuple):
    """The stretch between two thresholds that each path is in."""

    low: Array
    high: Array
    longest_step: Array  # which ends just past the threshold ahead
    held: Array  # whether the drift beyond that end points back, as at a dividend barrier


class Thresholds:
    def __init__(self, levels: Array) -> None:
        self._levels = levels = levels[levels > 0]
        self._just_above = np.concatenate([[0.0], levels * (1 + _MARGIN), [np.inf]])
        self._just_below = np.concatenate([[0.0], levels * (1 - _MARGIN), [np.inf]])

    def piece(self, x: Array, drift: Array, drift_at: Callable[[Array], Array], limit: Array | float) -> Piece:
        """`limit` is the longest step for other reasons. It is lifted for a reserve that stands still."""
        k, rising = self._levels.searchsorted(x), drift > 0
        beyond = np.where(rising, self._just_above[k + 1], self._just_below[k])
        ahead = (beyond > 0) & (beyond < np.inf)
        held = ahead & (drift_at(np.where(ahead, beyond, x)) * drift <= 0)
        low, high = self._just_above[k], self._just_below[k + 1]
        high = np.maximum(high, low * (1 + _MARGIN))
        last_drift = drift_at(np.where(ahead, np.where(rising, high, low), x))
        longest = np.minimum(np.where(ahead & ~held, _travel_time(beyond - x, drift, last_drift), np.inf), limit)
        longest[held & np.where(rising, x >= high, x <= low)] = np.inf
        return Piece(low, high, longest, held)


def _travel_time(distance: Array, first_drift: Array, last_drift: Array) -> Array:
    """Exact for a drift that is linear in between. A longer step would keep the old drift beyond the threshold."""
    ratio = last_drift / first_drift
    # A drift that falls to nothing on the way never arrives, so any step will do.
    return np.abs(distance / first_drift) / special.exprel(np.log(np.where(ratio > 1e-3, ratio, 1.0)))
