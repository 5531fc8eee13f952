"""Extrapolating a tail that falls as a power of the reserve."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

SLOWEST_DECAY = 0.01  # the least power with which a tail that has fallen quickly may go on


@dataclass(frozen=True)
class PowerTail:
    """The mass beyond the last edge, its absolute error, and the β in x^-β."""

    mass: Array
    error: Array
    exponent: Array


def extrapolate(edges: Array, masses: Array) -> PowerTail | None:
    """From the masses (panel, column) of five panels; None if they do not fall like a power."""
    if len(masses) < 5 or edges[0] <= 0 or edges[-1] < 2 * edges[0] or not (masses > 0).all():
        return None
    spans = np.diff(np.log(edges))[:, None]
    before, after = spans[:-1], spans[1:]
    # Each pair of neighbours gives β from m1 / m2 = (e^(β a) - 1) / (1 - e^(-β b)), by Newton's method.
    target = np.log(masses[:-1] / masses[1:])
    exponent = 2 * (target - np.log(before / after)) / (before + after)
    if not (exponent > 1e-9).all():
        return None
    for _ in range(8):
        up, down = np.expm1(exponent * before), -np.expm1(-exponent * after)
        exponent = exponent - (np.log(up / down) - target) / (before * (1 + 1 / up) + after * (1 - 1 / down))
    remainders = masses[1:] / np.expm1(exponent * after)
    changes = np.abs(remainders[1:] + masses[2:] - remainders[:-1])
    # The changes still to come form about a geometric series; rounding is magnified by a small β.
    ratio = np.minimum(changes[-1] / (changes[-2] + 1e-300), 0.97)
    error = 2 * np.maximum(changes[-1], changes[-2] * 0.1) / (1 - ratio)
    if not (np.isfinite(error).all() and (exponent > 0).all()):
        return None
    return PowerTail(remainders[-1], error, exponent[-1])
