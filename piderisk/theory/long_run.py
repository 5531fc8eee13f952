"""Long-run averages over the environment."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import ModelError, UnsupportedModel
from ..laws import Law
from ..models import RiskModel
from ..models.arrivals import BjorkGrandell, Markov, Renewal, Resolution, Start, States
from ..models.arrivals.chains import closed_classes, reachability, stationary_law
from ..models.dynamics import Dynamics
from .conditions import require

_ROUNDING = 1e-14  # a profit below this share of the turnover is none
_GRID_ERROR = 1e-10  # likewise on a grid in z

Quantity = Callable[[Dynamics, Array], Array | float]  # of a regime's dynamics and values of z


@dataclass(frozen=True)
class LongRun:
    """The states that the environment visits for ever, with their `shares` of time and their claim `rates`."""

    model: RiskModel
    regime: Array
    z: Array
    shares: Array
    rates: Array

    @classmethod
    def every(cls, model: RiskModel, start: Start = None) -> list["LongRun"]:
        """One for each closed class of regimes that the start can reach."""
        arrivals, one = model.environment, np.ones(1)
        if isinstance(arrivals, Renewal | BjorkGrandell):
            try:
                rate = (
                    1 / arrivals.waits.moment(1)
                    if isinstance(arrivals, Renewal)
                    else arrivals.stationary @ arrivals.levels
                )
            except ModelError:
                raise UnsupportedModel(
                    "arrivals.durations: have no mean, so there is no long-run claim rate."
                ) from None
            return [cls(model, np.zeros(1, int), 0 * one, one, rate * one)]
        states = grid_states(model)
        rates = states.claims.sum(1) * (arrivals.speed(0.0) if arrivals.speed else 1)
        if not isinstance(arrivals, Markov):
            return [cls(model, states.regime, states.z, states.weights("stationary"), rates)]
        reached, generator = reached_regimes(arrivals, start), states.generator
        classes = [members for members in closed_classes(generator) if members[0] in reached]
        laws = [stationary_law(generator[np.ix_(members, members)], "") for members in classes]
        return [cls(model, own, 0.0 * own, law, rates[own]) for own, law in zip(classes, laws, strict=True)]

    @classmethod
    def of(cls, model: RiskModel, start: Start = None) -> "LongRun":
        """The only one, where no regime is left for good."""
        runs, arrivals = cls.every(model, start), model.environment
        whole = not isinstance(arrivals, Markov) or len(runs[0].regime) == len(reached_regimes(arrivals, start))
        require(whole, "arrivals.generator: some regimes are left for good, but this needs all to recur.")
        return runs[0]

    def values(self, quantity: Quantity) -> Array:
        result = np.empty(len(self.z))
        for index in np.unique(self.regime):
            result[self.regime == index] = quantity(self.model.dynamics[index], self.z[self.regime == index])
        return result

    def mean(self, quantity: Quantity) -> float:
        return float(self.shares @ self.values(quantity))

    def same(self, quantity: Quantity) -> float | None:
        """The quantity's value, if it is the same in every state."""
        values = self.values(quantity)
        return float(values[0]) if np.ptp(values) <= 1e-13 * np.abs(values).max() else None

    def _flows(self, law_of: Callable[[Dynamics], Law | None], rates: Array) -> list[tuple[float, Law]]:
        flows: list[tuple[float, Law]] = []
        for index in np.unique(self.regime):
            own, law = (self.regime == index) & (rates > 0), law_of(self.model.dynamics[index])
            weights = (self.shares * rates)[own]
            if law is not None and law.variables:
                flows += [(float(weight), law.at(z)) for weight, z in zip(weights, self.z[own], strict=True)]
            elif law is not None and weights.any():
                flows.append((float(weights.sum()), law))
        return flows

    @cached_property
    def claims(self) -> list[tuple[float, Law]]:
        """Each law of claims with its long-run rate."""
        return self._flows(lambda regime: regime.claims, self.rates)

    @cached_property
    def gains(self) -> list[tuple[float, Law]]:
        return self._flows(lambda regime: regime.gains, self.values(lambda regime, z: regime.gain_rate(0.0, z)))

    @cached_property
    def cost(self) -> float:
        return flow_moment(self.claims, 1)

    def income(self, x: float = 0.0) -> float:
        """The mean of everything but the claims, per unit of time."""
        return self.mean(lambda regime, z: regime.drift(x, z) + _jump_income(regime, x, z)) + flow_moment(self.gains, 1)

    def profit(self, x: float = 0.0, remark: str = "so ruin is certain") -> float:
        """Income less cost; an UnsupportedModel if that is not positive."""
        income, noise = self.income(x), _GRID_ERROR if self.model.environment.has_z else _ROUNDING
        require(self.cost < math.inf, "claims: have an infinite mean, so ruin is certain.")
        require(
            income - self.cost > noise * self.cost,
            f"premium: the mean income of {income:.6g} does not exceed the mean claim cost of {self.cost:.6g}, "
            f"{remark}. Raise the premium.",
        )
        return income - self.cost

    def integrated_tail(self, u: Array) -> Array:
        """Σ π λ ∫ S from u upwards."""
        return sum((flow * law.integrated_tail(u) for flow, law in self.claims), np.zeros(u.shape))


def flow_moment(flows: list[tuple[float, Law]], n: int) -> float:
    moments = [float(law.moment(n)) for _, law in flows]
    return math.inf if math.inf in moments else sum(flow * m for (flow, _), m in zip(flows, moments, strict=True))


def _jump_income(regime: Dynamics, x: float, z: Array) -> Array | float:
    asset = regime.asset
    if asset is None or asset.jumps is None:
        return 0.0
    return asset.jump_rate(x, z) * asset.invested(x, z) * (asset.jumps.at(z).moment(1) - 1)


def reached_regimes(arrivals: Markov, start: Start) -> Array:
    return np.flatnonzero(reachability(np.array(arrivals.generator))[arrivals.initial(start) > 0].any(0))


def grid_states(model: RiskModel) -> States:
    """States that give stationary means to about 1e-10."""
    arrivals = model.environment
    land = getattr(getattr(arrivals, "atlas", None), "land", True)
    require(land, "arrivals: z has no stationary law, but this needs one.")
    return arrivals.states(Resolution(model.dynamics, level=1, floor=1e-4))
