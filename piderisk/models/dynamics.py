"""How the reserve moves within one regime: the model's parts, compiled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..coefficients import Coefficient, compile_coefficient
from ..laws import Law
from .parts import Investment, Stable


@dataclass(frozen=True)
class Asset:
    """A compiled Investment. `holding` is a fraction of the reserve if `proportional`, else an amount."""

    drift: Coefficient
    volatility: Coefficient
    holding: Coefficient
    proportional: bool
    correlation: Coefficient
    jump_rate: Coefficient
    jumps: Law | None

    @classmethod
    def of(cls, investment: Investment) -> "Asset":
        def compiled(name: str, allowed: checks.Range = checks.FINITE) -> Coefficient:
            return compile_coefficient(getattr(investment, name), f"investment.{name}", allowed)

        proportional = investment.amount is None
        holding, jump_rate = (
            compiled("fraction" if proportional else "amount"),
            compiled("jump_rate", checks.NON_NEGATIVE),
        )
        return cls(
            compiled("drift"),
            compiled("volatility", checks.NON_NEGATIVE),
            holding,
            proportional,
            compiled("correlation", checks.CORRELATION),
            jump_rate,
            None if 0 in (jump_rate.constant, holding.constant) else investment.jumps,
        )

    def invested(self, x: ArrayLike, z: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Array:
        """The amount A."""
        return self.holding(x, z, t) * x if self.proportional else self.holding(x, z, t)


@dataclass(frozen=True)
class Dynamics:
    """Everything but the claim arrivals, in one regime. Parts that do nothing are None.

    Stable motion with alpha = 2 is Brownian: it is `extra_variance`, and `stable` is then None.
    """

    claims: Law | None
    premium: Coefficient
    sigma: Coefficient
    interest: Coefficient
    asset: Asset | None
    stable: Stable | None
    extra_variance: float
    gain_rate: Coefficient
    gains: Law | None

    def drift(self, x: ArrayLike, z: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Array:
        """c = premium + interest (x - A) + drift A."""
        if self.asset is None:
            return self.premium(x, z, t) + self.interest(x, z, t) * x
        invested = self.asset.invested(x, z, t)
        return self.premium(x, z, t) + self.interest(x, z, t) * (x - invested) + self.asset.drift(x, z, t) * invested

    def half_variance(self, x: ArrayLike, z: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Array:
        """D = half the variance rate of sigma dB + volatility A dW."""
        sigma = self.sigma(x, z, t)
        if self.asset is None:
            return (sigma**2 + self.extra_variance) / 2
        risk, correlation = (
            self.asset.volatility(x, z, t) * self.asset.invested(x, z, t),
            self.asset.correlation(x, z, t),
        )
        return ((sigma + correlation * risk) ** 2 + (1 - correlation**2) * risk**2 + self.extra_variance) / 2

    @property
    def return_jumps(self) -> Law | None:
        """The law of the factor by which the risky asset jumps."""
        return None if self.asset is None else self.asset.jumps

    @cached_property
    def coefficients(self) -> tuple[Coefficient, ...]:
        own = (self.premium, self.sigma, self.interest, self.gain_rate)
        asset = self.asset
        return (
            (*own, asset.drift, asset.volatility, asset.holding, asset.correlation, asset.jump_rate) if asset else own
        )

    @cached_property
    def laws(self) -> tuple[Law, ...]:
        return tuple(law for law in (self.claims, self.gains, self.return_jumps) if law is not None)

    @cached_property
    def variables(self) -> frozenset[str]:
        """What the movement depends on; x counts also where it enters through interest or a fraction invested."""
        named = frozenset().union(*[c.variables for c in self.coefficients], *[law.variables for law in self.laws])
        scales = self.interest.constant != 0 or bool(self.asset and (self.asset.proportional or self.asset.jumps))
        return named | {"x"} if scales else named

    @property
    def has_levy_terms(self) -> bool:
        """Whether the reserve jumps other than by claims."""
        return any(part is not None for part in (self.stable, self.gains, self.return_jumps))

    def breaks(self, variable: str, scan: Array, **others: float) -> Array:
        """Where any coefficient or parameter jumps or kinks as `variable` runs over `scan`."""
        found = [coefficient.breaks(variable, scan, **others) for coefficient in self.coefficients]
        return np.unique(np.concatenate(found + [law.parameter_breaks(variable, scan) for law in self.laws]))
