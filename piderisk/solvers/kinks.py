"""Where the ruin curve is not smooth: at thresholds, at a law's atoms and kinks, and at their sums."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .jump_law import JumpLaw

_MOST_SUMS = 400  # of each length; step control finds the weaker ones
_HIGHEST_DERIVATIVE = 12


@dataclass(frozen=True)
class Kinks:
    """Increasing `places`. A panel that holds one inside must be no wider than its `widest`."""

    places: Array
    widest: Array

    def with_edge(self, place: float) -> "Kinks":
        at = self.places.searchsorted(place)
        return Kinks(np.insert(self.places, at, place), np.insert(self.widest, at, 0))

    def next_edge(self, left: float, width: float) -> float:
        """The right edge of a panel from `left`: as near to `width` as the kinks allow."""
        if not len(self.places):
            return left + width
        first, end = self.places.searchsorted([left * (1 + 1e-13), left + 1.1 * width], "right")
        limits = np.maximum(self.places[first:end], left + self.widest[first:end])
        if first == end or limits.min() > left + 1.1 * width:
            return left + width
        # Ending on the last kink within reach costs little, and takes it out of the panel.
        inside = self.places[first:end][self.places[first:end] <= limits.min()]
        return float(inside[-1] if inside[-1] > left + 0.6 * (limits.min() - left) else limits.min())


def find_kinks(laws: list[JumpLaw], breaks: Array, length: float, rtol: float, order: int) -> Kinks:
    """`length` is the reserve earned between two claims; each claim in a sum smooths the kink over it."""
    singular = [law.singularities for law in laws if len(law.singularities[0])]
    places, widest = [breaks], [np.zeros(len(breaks))]
    if singular:
        steps, weights, smoothing = (np.concatenate(part) for part in zip(*singular, strict=True))
        weights = np.where(smoothing == 2, weights * length / laws[0].law.scale_hint, weights)
        # The derivative of ψ that jumps at each place, and the size of that jump in units of `length`.
        place = np.append(0, breaks[:20])
        strength: Array = np.ones(len(place))
        derivative = (place > 0).astype(int)
        while len(place):
            derivative = np.add.outer(derivative, smoothing).ravel()
            place, strength = np.add.outer(place, steps).ravel(), np.outer(strength, weights).ravel()
            key = np.round(np.log(place) * 1e12).astype(np.int64) * 16 + derivative
            _, first, position = np.unique(key, return_index=True, return_inverse=True)
            place, derivative, strength = place[first], derivative[first], np.bincount(position, strength)
            width = 2 * order * length * (rtol / (10 * strength + 1e-300)) ** (1 / derivative)
            kept = np.argsort(width)[:_MOST_SUMS]
            kept = kept[(derivative[kept] <= _HIGHEST_DERIVATIVE) & (width[kept] < order * length)]
            place, derivative, strength = place[kept], derivative[kept], strength[kept]
            places.append(place)
            widest.append(width[kept])
    joined = np.concatenate(places)
    ranks = joined.argsort()
    return Kinks(joined[ranks], np.concatenate(widest)[ranks])
