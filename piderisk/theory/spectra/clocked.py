"""Renewal and Björk-Grandell arrivals: θ from the transforms of the waits or durations, without a grid.

In both, the eigenfunction is E[exp(g × the time that remains) | the time that has passed] for some rate g.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...laws import Law
from ...models.arrivals import BjorkGrandell, Renewal, Start
from ...models.arrivals.chains import is_stationary
from ..overshoot import excess_range
from .base import Eigenfunction, Root, Spectrum
from .walk import Walk

_ORIGIN, _ONE = np.zeros(1), np.ones(1)
_HUGE = 1e300


def _decreasing_root(function: Callable[[float], float], low: float, step: float) -> float:
    """The root above `low`; `low` itself if the function is not positive there, and inf if it stays so."""
    from scipy.optimize import brentq

    if function(low) <= 0:
        return low
    for _ in range(200):
        if function(low + step) <= 0:
            return brentq(
                lambda s: min(function(s), _HUGE), low, low + step, xtol=1e-17 * step, rtol=1e-15, maxiter=500
            )
        low, step = low + step, 3 * step
    return math.inf


def _log_mgf(law: Law, g: float) -> float:
    """log E exp(g T), also where the expectation is far below 1."""
    with np.errstate(over="ignore"):
        less_one = law.mgf_less_one(g)
    if less_one > -0.999:
        return math.log1p(less_one)
    times, masses = law.quadrature
    first = times[masses > 0].min()
    return g * first + math.log(max(np.exp(np.minimum(g * (times - first), 0)) @ masses, 1e-300))


def _stationary_mean(law: Law, g: float) -> float:
    """E exp(g T) for the density S / mean."""
    return law.mgf_less_one(g) / (g * float(law.moment(1))) if g else 1.0


class RenewalSpectrum(Spectrum):
    """M(r) E exp((k(r) - θ) T) = 1, where k is the exponent between claims."""

    budget = 150

    def __init__(self, walk: Walk, arrivals: Renewal) -> None:
        super().__init__(walk)
        self._arrivals, self._waits = arrivals, arrivals.waits

    @cached_property
    def limit(self) -> float:
        return self.walk.limit(0, _ORIGIN, _ONE)

    def _root_at_jump(self, r: float) -> Root:
        """With waits of 0, θ rises to infinity like a logarithm, so its root can lie within rounding of the end."""
        return Root(r, True) if self._waits.cdf(0) > 0 else super()._root_at_jump(r)

    def _discount(self, r: float) -> float:
        """θ - k."""
        claim, waits = math.log1p(self.walk.per_claim(r, 0, _ORIGIN).item()), self._waits
        if claim == math.inf or claim + math.log(max(float(waits.cdf(0)), 1e-300)) >= 0 > -waits.cdf(0):
            return math.inf
        return _decreasing_root(lambda s: claim + _log_mgf(waits, -s), 0.0, claim / waits.scale_hint)

    def _theta(self, r: float) -> float:
        return self.walk.between_claims(r, 0, _ORIGIN).item() + self._discount(r)

    def eigenfunction(self, r: float) -> Eigenfunction:
        waits, g, own = self._waits, -self._discount(r), self.walk.dynamics[0]
        fresh = math.exp(_log_mgf(waits, g))
        norm = _stationary_mean(waits, g) or fresh
        # Without other risks, ruin comes only at a claim, when a new wait begins.
        only_claims = own.half_variance(0.0) == 0 and own.drift(0.0) >= 0 and not own.return_jumps

        def extreme(side: int) -> float:
            values = [fresh] if only_claims else [fresh, *excess_range(waits, g)]
            return (max(values) if side > 0 else min(values)) / norm

        return Eigenfunction(lambda start: 1.0 if self._arrivals.starts_stationary(start) else fresh / norm, extreme)


class LevelSpectrum(Spectrum):
    """Σ p_i E exp((k(r) + λ_i h(r) - θ) T_i) = 1."""

    budget = 150

    def __init__(self, walk: Walk, arrivals: BjorkGrandell) -> None:
        super().__init__(walk)
        self._arrivals, self._chances = arrivals, arrivals.initial()
        self._drawn = np.flatnonzero(self._chances)

    @cached_property
    def limit(self) -> float:
        return self.walk.limit(0, _ORIGIN, np.max(self._arrivals.levels) * _ONE)

    def _exponents(self, r: float) -> Array:
        levels = np.array(self._arrivals.levels)
        return self.walk.exponent(r, 0, 0 * levels, levels)

    def _excess(self, rates: Array) -> float:
        with np.errstate(over="ignore"):
            return sum(self._chances[i] * self._arrivals.laws[i].mgf_less_one(rates[i]) for i in self._drawn)

    def _least_theta(self, exponents: Array) -> float:
        """Below this, one long duration alone makes the sum infinite."""
        return max(exponents[i] - self._arrivals.laws[i].mgf_limit for i in self._drawn)

    def _theta(self, r: float) -> float:
        exponents = self._exponents(r)
        own = exponents[self._drawn]
        if own.max() == math.inf or not np.ptp(own):
            return own.max()
        low = max(own.min(), self._least_theta(exponents))
        if low >= own.max() or self._excess(exponents - low) <= 0:
            return low
        return _decreasing_root(lambda theta: self._excess(exponents - theta), low, own.max() - low)

    def is_eigenvalue(self, r: float) -> bool:
        exponents = self._exponents(r)
        return not np.ptp(exponents[self._drawn]) or self.theta(r) > self._least_theta(exponents)

    def eigenfunction(self, r: float) -> Eigenfunction:
        arrivals, rates = self._arrivals, self._exponents(r) - self.theta(r)
        terms = list(zip(arrivals.laws, rates.tolist(), strict=True))
        fresh = np.array([1 + law.mgf_less_one(g) for law, g in terms])
        norm = sum(arrivals.stationary[i] * _stationary_mean(*terms[i]) for i in self._drawn)

        def mean(start: Start) -> float:
            chances = arrivals.initial(start)
            return 1.0 if is_stationary(start) else float(chances[chances > 0] @ fresh[chances > 0]) / norm

        def extreme(side: int) -> float:
            values = [
                value
                for (law, g), own in zip(terms, fresh, strict=True)
                if own < math.inf
                for value in excess_range(law, g)
            ]
            if side > 0 and not self.is_eigenvalue(r):
                return math.inf
            return (max(values) if side > 0 else min(values)) / norm

        return Eigenfunction(mean, extreme)
