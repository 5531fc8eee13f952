"""Stable motion as its large jumps, with Brownian motion in place of the small ones (Asmussen and Rosiński 2001)."""

import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..models import Stable

_SMALL = 0.15  # a jump below this share of the reserve is small


class StableJumps:
    """The cut between small and large follows the reserve, so that far paths take long steps."""

    def __init__(self, stable: Stable, length: float, refine: float) -> None:
        self._alpha, self._share = stable.alpha, min(_SMALL / refine, 0.5)
        self._density = stable.strength / math.gamma(-stable.alpha)  # of jumps y, times y^(1 + α)
        self._floor = self._share**2 * length

    def cut(self, x: Array) -> Array:
        return self._share * np.maximum(x, self._floor)

    def parts(self, cut: Array) -> tuple[Array, Array, Array]:
        """The rate of large jumps, the drift that compensates them, and half the variance rate of the small ones."""
        alpha, mass = self._alpha, self._density * cut**-self._alpha
        return mass / alpha, mass * cut / (alpha - 1), mass * cut * cut / (4 - 2 * alpha)

    def longest_step(self, cut: Array, drift: Any, half_variance: Any) -> Array:
        """A step in which the reserve stays near the level that the cut was chosen for."""
        return np.minimum(2 * cut / np.abs(drift), cut * cut / (2 * self._share * half_variance))

    def sample(self, cut: Array, rng: np.random.Generator) -> Array:
        return cut * np.exp(rng.standard_exponential(len(cut)) / self._alpha)
