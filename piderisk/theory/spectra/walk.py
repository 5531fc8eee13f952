"""The Laplace exponent of a process within one state of the environment."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...laws import Law
from ...models.dynamics import Dynamics


@dataclass(frozen=True)
class Walk:
    """The loss u - U. Methods take a regime's index and an array of z; `scale` is a typical r."""

    dynamics: Sequence[Dynamics]
    scale: float

    @property
    def has_claims(self) -> bool:
        return any(regime.claims for regime in self.dynamics)

    def between_claims(self, r: float, regime: int, z: Array) -> Array:
        """log E exp(r × the loss in a unit of time without claims)."""
        own = self.dynamics[regime]
        result = own.half_variance(0.0, z) * r**2 - own.drift(0.0, z) * r
        if own.gains:
            result = result + times(own.gain_rate(0.0, z), each_law(own.gains, z, lambda law: law.mgf_less_one(-r)))
        if own.asset and own.asset.jumps:
            amounts, jumps = own.asset.invested(0.0, z), own.asset.jumps
            terms = [_amount_jump(jumps.at(at), r * amount) for at, amount in zip(z, amounts, strict=True)]
            result = result + times(own.asset.jump_rate(0.0, z), np.array(terms))
        return result + (
            math.inf if own.stable and r > 0 else own.stable.strength * (-r) ** own.stable.alpha if own.stable else 0
        )

    def per_claim(self, r: float, regime: int, z: Array) -> Array:
        """h(r)."""
        claims = self.dynamics[regime].claims
        return each_law(claims, z, lambda law: law.mgf_less_one(r)) if claims else np.zeros(len(z))

    def exponent(self, r: float, regime: int, z: Array, rates: Array) -> Array:
        return self.between_claims(r, regime, z) + times(rates, self.per_claim(r, regime, z))

    def limit(self, regime: int, z: Array, rates: Array) -> float:
        """The r beyond which the exponent is infinite."""
        own, limits = self.dynamics[regime], [math.inf]
        if own.claims and rates.any():
            limits.append(each_law(own.claims, z[rates > 0], lambda law: law.mgf_limit).min())
        if own.asset and own.asset.jumps and (short := -own.asset.invested(0.0, z).min()) > 0:
            limits.append(each_law(own.asset.jumps, z, lambda law: law.mgf_limit).min() / short)
        return 0.0 if own.stable else float(min(limits))


def each_law(law: Law, z: Array, quantity: Callable[[Law], float]) -> Array:
    with np.errstate(over="ignore"):
        if "z" not in law.variables:
            return np.full(len(z), quantity(law))
        return np.array([quantity(law.at(float(at))) for at in z])


def times(rates: Array, values: Array) -> Array:
    """The product, with 0 × inf = 0."""
    with np.errstate(over="ignore"):
        return rates * np.where(rates > 0, values, 0.0)


def _amount_jump(factor: Law, exposure: float) -> float:
    """E exp(-exposure (J - 1)) - 1."""
    if exposure < 0 and -exposure > factor.mgf_limit:
        return math.inf
    with np.errstate(over="ignore", invalid="ignore"):
        value = float(factor.expect(lambda j: np.expm1(exposure * (1 - j))))
    return value if math.isfinite(value) else math.inf
