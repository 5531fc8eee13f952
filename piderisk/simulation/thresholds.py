"""Levels at which the drift of a reserve without noise jumps or kinks. Steps end on them, or stay at them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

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
        longest = np.minimum(np.where(ahead & ~held, np.abs((beyond - x) / drift), np.inf), limit)
        longest[held & np.where(rising, x >= high, x <= low)] = np.inf
        return Piece(low, high, longest, held)
