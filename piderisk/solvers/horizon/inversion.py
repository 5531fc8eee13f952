"""Inverting a Laplace transform on the Bromwich line, with Euler summation (Abate and Whitt, 1995)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array, sums_from_right

_CHECK_SHARE = 0.8  # of the terms, for the sum that the answer is compared with
# A series that converges only as 1 / terms, at a kink, is this much further from its limit than from that sum.
_SLOW_CONVERGENCE = 5.0
_ROUNDING = 4e-15


@dataclass(frozen=True)
class Inversion:
    """From E exp(-q τ) at `rates` to P(τ <= t), for t from half the `period` to all of it.

    Later times alias into the answer, damped by exp(-damping). `smoothed` of the `terms` are averaged binomially.
    """

    period: float
    damping: float
    terms: int
    smoothed: int

    @cached_property
    def rates(self) -> Array:
        """The points of the line, and last a real one that bounds the aliasing."""
        return np.append(self.damping / 2 + 1j * math.pi * np.arange(self.terms), 1) / self.period

    def weights(self, t: float, share: float = 1) -> Array:
        terms, smoothed = round(self.terms * share), round(self.smoothed * share)
        binomial = np.array([math.comb(smoothed, k) / 2**smoothed for k in range(smoothed + 1)])
        window = np.zeros(self.terms + 1)
        window[:terms] = np.append(np.ones(terms - smoothed), sums_from_right(binomial)[1:-1])
        window[0] /= 2
        return window * np.exp(self.rates * t) / (self.rates * self.period)

    def invert(self, transforms: Array, t: float) -> tuple[Array, Array]:
        """The probabilities and their errors. The first axis of `transforms` runs over the rates."""
        weights = self.weights(t)
        values, gaps = np.tensordot(np.array([weights, weights - self.weights(t, _CHECK_SHARE)]), transforms, 1).real
        # By Markov's inequality P(τ <= 3 periods) <= e³ E exp(-τ / period).
        aliasing = math.exp(-self.damping) * np.minimum(1.01, 1.01 * math.e**3 * np.abs(transforms[-1]))
        rounding = _ROUNDING * np.abs(weights).sum() * np.abs(transforms[0])
        return values, _SLOW_CONVERGENCE * np.abs(gaps) + aliasing + rounding
