"""How fast the ruin probability varies with the time that remains on a clock."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Array
from ....laws import Law
from ...dynamics import Dynamics
from ..base import Resolution
from ..sketch import Sketch

_FARTHEST = 1e7  # in typical times: heavy-tailed claims feel waits as long as the reserve is large
_DAMPING = 5.0  # times 1 / horizon: the least rate that counts, which ends the grid at a few horizons
_NEAREST = 0.03  # in typical claims: the least reserve at which level 0 resolves the layer that noise makes at 0
_SMOOTHNESS = 6  # the difference of the claims' S that measures what a polynomial misses
_KINK_SHARE = 0.01  # a kink of ψ meets the shortest times only from a few reserves


@dataclass(frozen=True)
class Pace:
    """As a function of the remaining time τ, ψ is a blend of exp(-s τ) for rates s from `slow` upwards.

    `law` is that of the waits between claims, or of the duration of a level with the claim `rate`, drawn with `chance`.
    """

    law: Law
    resolution: Resolution
    rate: float | None = None
    chance: float = 1.0

    @property
    def _dynamics(self) -> Dynamics:
        return self.resolution.dynamics[0]

    @cached_property
    def _claims(self) -> Law | None:
        return None if self._dynamics.claims is None else self._dynamics.claims.at()

    @cached_property
    def _sketches(self) -> list[Sketch]:
        return Sketch.several([self._dynamics], np.zeros(1), self.resolution.horizon)

    @cached_property
    def _scales(self) -> tuple[float, float, float]:
        """The reserve's speed and half variance near 0, and a typical claim."""
        claims, first = self._claims, self._sketches[0]
        length = float(claims.isf(claims.sf(0) / math.e)) if claims else 0.0
        return abs(first.drift.item()), first.spread.item(), length or 1.0

    @cached_property
    def fast(self) -> float:
        """The rate at which the reserve changes by a typical claim, or the clock rings."""
        speed, spread, length = self._scales
        return speed / length + spread / length**2 + (self.rate or 0) + 1 / self.law.scale_hint

    @cached_property
    def slow(self) -> float:
        dynamics, claims, first = self._dynamics, self._claims, self._sketches[0]
        slow = 1 / (_FARTHEST * 10**self.resolution.level * self.law.scale_hint)
        if (
            self.rate is None
            and claims
            and claims.mgf_limit > 0
            and not (dynamics.variables or dynamics.has_levy_terms)
        ):
            slow = max(slow, _decay_rate(self.law, claims, first.drift.item(), first.spread.item()) / 2)
        return max(slow, _DAMPING / self.resolution.horizon)

    @cached_property
    def growth(self) -> float:
        """The greatest rate at which ψ rises with τ, as it does where the reserve falls while the clock runs."""
        falls = any(sketch.drift.item() < (self.rate or 0) * sketch.mean.item() for sketch in self._sketches)
        return _most_growth(self.law, self.chance) if falls else 0.0

    @cached_property
    def is_rough(self) -> bool:
        """Whether ψ has kinks, so that the law itself must be resolved."""
        claims, scan = self._claims, self._scales[2] * np.geomspace(1e-3, 1e4, 60)
        if self._sketches[0].drift.item() <= 0 or (claims and len(claims.atoms[0]) + len(claims.breaks)):
            return True
        return any(len(part.breaks("x", scan)) for part in self._dynamics.coefficients)

    @property
    def floor(self) -> float:
        """The least ψ that needs relative accuracy."""
        resolution = self.resolution
        return max(resolution.floor / 100**resolution.level, 1e-250) if resolution.horizon == math.inf else 1.0

    def amplitude(self, rates: Array) -> Array:
        """How much of the blend lies beyond each of the increasing `rates`. Near τ = 0, ψ follows S(c τ)."""
        speed, spread, length = self._scales
        ratio = np.minimum(self.fast / rates, 1)
        result = np.maximum(ratio**_SMOOTHNESS, _KINK_SHARE * ratio * self.is_rough)
        if self._claims:
            steps = np.maximum(speed / rates, np.sqrt(spread / rates))
            with np.errstate(all="ignore"):
                values = self._claims.continuous_sf(np.outer(steps, np.arange(_SMOOTHNESS + 1)))
            # During a level, S counts only once a claim has come.
            result = np.maximum(
                result, np.abs(np.diff(values, _SMOOTHNESS)[:, 0]) * (1 if self.rate is None else ratio)
            )
        if spread or self._dynamics.stable:
            nearest = _NEAREST * length / 2**self.resolution.level
            result = np.maximum(result, ratio * np.exp(-nearest * np.sqrt(rates / (spread or math.inf))))
        return np.minimum(np.maximum.accumulate(result[::-1])[::-1], 1)


def _decay_rate(waits: Law, claims: Law, drift: float, spread: float) -> float:
    """c R - D R² at the adjustment coefficient R, or up to four times less; 0 if there is no R."""
    times, masses = waits.quadrature
    for r in min(claims.mgf_limit, 1 / claims.scale_hint) * 4.0 ** -np.arange(1, 16):
        s = drift * r - spread * r**2
        if s > 0 and (1 + claims.mgf_less_one(r)) * (1 + np.expm1(-s * times) @ masses) < 1:
            return float(s)
    return 0.0


def _most_growth(law: Law, chance: float) -> float:
    """A bound on the tilt of a duration T, from chance × E exp(g T) <= 1; inf for a heavy tail."""
    if law.mgf_limit == 0:
        return math.inf
    chance = min(max(chance, 1e-6), 0.5)
    growth = min(-math.log(chance) / float(law.moment(1)), law.mgf_limit)
    while chance * (1 + law.mgf_less_one(0.85 * growth)) > 1:
        growth *= 0.85
    return growth
