"""The coefficients of the ruin equation, with one row for each state of the environment."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..laws import Law
from ..models import RiskModel
from ..models.arrivals import States
from ..models.dynamics import Dynamics
from .jump_law import JumpLaw

Groups = list[tuple[JumpLaw, Array]]  # each law with the states that share it


@dataclass(frozen=True)
class Equation:
    """D ψ'' + c ψ' + Q ψ + D1 (S(x) (1 - ψ(0)) + ∫ g(s) S(x - s) ds) + Lévy terms = 0, with g = -ψ', at time `t`."""

    model: RiskModel
    states: States
    rtol: float
    t: float = 0.0

    @cached_property
    def regimes(self) -> list[tuple[Dynamics, Array]]:
        """Each regime's dynamics with its states."""
        return [(dynamics, (self.states.regime == i).nonzero()[0]) for i, dynamics in enumerate(self.model.dynamics)]

    def per_state(self, quantity: Callable[[Dynamics], Callable[..., Array] | None], x: Array) -> Array:
        """A function of (x, z, t) from each regime, as an array (state, *x.shape); 0 where a regime has none."""
        result = np.zeros((self.states.size, *x.shape))
        for dynamics, members in self.regimes:
            if function := quantity(dynamics):
                z = self.states.z[members].reshape(-1, *[1] * x.ndim) if "z" in dynamics.variables else 0.0
                result[members] = function(x, z, self.t)
        return result

    def drift(self, x: Array) -> Array:
        return self.per_state(lambda dynamics: dynamics.drift, x)

    def half_variance(self, x: Array) -> Array:
        return self.per_state(lambda dynamics: dynamics.half_variance, x)

    def gain_rates(self, x: Array) -> Array:
        return self.per_state(lambda dynamics: dynamics.gain_rate, x)

    @cached_property
    def is_stable(self) -> Array:
        """For each state, whether it has stable motion."""
        return np.array([dynamics.stable is not None for dynamics in self.model.dynamics])[self.states.regime]

    def speed(self, x: Array) -> Array:
        """The factor on the environment's matrices."""
        speed = self.model.environment.speed
        return np.ones(x.shape) if speed is None else speed(x, t=self.t)

    @cached_property
    def claim_rates(self) -> Array:
        return self.states.claims.sum(1)

    @cached_property
    def claims(self) -> Groups:
        return self.groups(lambda dynamics: dynamics.claims, np.asarray(self.states.claims.any(1)))

    @cached_property
    def gains(self) -> Groups:
        return self.groups(lambda dynamics: dynamics.gains)

    @cached_property
    def return_jumps(self) -> Groups:
        return self.groups(lambda dynamics: dynamics.asset.jumps if dynamics.asset else None)

    def groups(self, law_of: Callable[[Dynamics], Law | None], active: Array | None = None) -> Groups:
        found: list[tuple[Law, Array]] = []
        for dynamics, members in self.regimes:
            law, members = law_of(dynamics), members if active is None else members[active[members]]
            if law is None or not len(members):
                continue
            if "z" in law.variables:
                found += [(law.at(self.states.z[i], self.t), np.array([i])) for i in members]
            elif found and found[-1][0] is law:
                found[-1] = law, np.append(found[-1][1], members)
            else:
                found.append((law.at(t=self.t), members))
        # Under noise that changes with the reserve, the merging of atoms is undone only roughly.
        blurred = any("x" in d.variables and (d.asset or d.sigma.constant != 0) for d in self.model.dynamics)
        return [(JumpLaw(law, self.rtol / 30 if blurred else self.rtol), members) for law, members in found]

    @cached_property
    def has_levy_terms(self) -> bool:
        return any(dynamics.has_levy_terms for dynamics in self.model.dynamics)

    @cached_property
    def unit(self) -> float:
        """A typical amount: a claim or a gain, or else the reserve at which the drift overtakes the noise."""
        if jumps := self.claims or self.gains:
            return (
                float(np.median([law.law.scale_hint for law, _ in jumps])) if jumps[1:] else jumps[0][0].law.scale_hint
            )
        scales = [
            dynamics.stable.scale for dynamics in self.model.dynamics if dynamics.stable and dynamics.stable.alpha < 1.3
        ]
        # Near alpha = 1 the curve changes over so many decades that the balance says little of where users will ask.
        return float(np.clip(self._balance, max(scales) / 100, max(scales) * 100)) if scales else self._balance

    @cached_property
    def _balance(self) -> float:
        first_drift, first_noise = self.drift(np.zeros(1)), self.half_variance(np.zeros(1)).max()
        # Upwards, so that a coefficient is not asked about reserves far beyond those that matter.
        for exponent in range(-40, 40, 4):
            x = 10.0 ** np.arange(exponent, exponent + 4, 0.25)
            drift, noise = self.drift(x), self.half_variance(x).max(0)
            floor = first_noise + self.stable_variance(x).max(0)
            if floor.any():
                overtaken = x * np.abs(drift).max(0) + noise - first_noise > floor
            else:
                overtaken = np.abs(drift - first_drift).max(0) + noise / x > (np.abs(first_drift).max() or np.inf)
            if overtaken.any():
                return float(x[overtaken.argmax()])
        return 1.0

    def stable_variance(self, x: Array) -> Array:
        """The half variance that stable motion amounts to on the scale x."""
        result = np.zeros((self.states.size, *x.shape))
        for dynamics, members in self.regimes:
            if dynamics.stable:
                result[members] = dynamics.stable.strength * x ** (2 - dynamics.stable.alpha)
        return result

    def breaks(self, scan: Array) -> Array:
        """Where a coefficient jumps or kinks in x."""
        speed = self.model.environment.speed
        found = [np.empty(0) if speed is None else speed.breaks("x", scan, t=self.t)]
        for dynamics, members in self.regimes:
            # A threshold that moves with z needs an edge for every state.
            moving = any({"x", "z"} <= coefficient.variables for coefficient in dynamics.coefficients)
            found += [
                dynamics.breaks("x", scan, z=z, t=self.t) for z in self.states.z[members if moving else members[:1]]
            ]
        points = np.unique(np.concatenate(found))
        return points[(points > 1e-15 * self.unit) & (np.diff(points, prepend=0) > 1e-13 * points)]
