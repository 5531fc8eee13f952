"""Ruin at any time, for Poisson arrivals and constant coefficients, from the ladder heights alone.

The greatest loss is L_0 + Σ_(k<=N) (Y_k + L_k), with P(N >= k) = q^k for q = λμ/c. The Y have the density S/μ, and
the L are the greatest loss of the model without claims. There is no time step, and no path is cut short.
"""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..models import RiskModel
from .asmussen_kroese import AsmussenKroese
from .overshoot import size_exponent
from .paths import CLAIM, PERTURBATION, Tally
from .search import last_true
from .stopping import Effort
from .tilted import Tilted, tilted_equilibrium

_BACK_OFF = 0.95  # from where the moment generating function ends, if it ends before the adjustment coefficient
_UNDERFLOW = 750.0


class Ladder:
    def __init__(self, model: RiskModel, u: float) -> None:
        self._model, self._u, moves = model, u, model.dynamics[0]
        self._claims, self._premium = moves.claims if model.arrivals else None, float(moves.drift(0.0))
        self._mean = float(self._claims.moment(1)) if self._claims else 0.0
        self._cost = model.arrivals * self._mean
        self._half_variance, self._stable = float(moves.half_variance(0.0)), moves.stable

    def __reduce__(self) -> tuple[Any, ...]:
        return Ladder, (self._model, self._u), {"_r": self._r}

    @classmethod
    def of(cls, model: RiskModel, u: float) -> Self | None:
        """None if the model is not of this kind, or makes no profit."""
        moves = model.dynamics[0]
        if (
            not isinstance(model.arrivals, float)
            or model.variables
            or moves.gains
            or (moves.asset and moves.asset.jumps)
        ):
            return None
        ladder = cls(model, u)
        return ladder if ladder._premium > ladder._cost else None

    @property
    def method(self) -> str:
        return "ladder heights" + (", change of measure" if self._r else ", conditional" if self._conditional else "")

    @cached_property
    def _r(self) -> float:
        claims, half_variance = self._claims, self._half_variance
        if self._stable or (claims.mgf_limit == 0 if claims else half_variance == 0):
            return 0.0

        def excess(r: float) -> float:
            return (
                (self._model.arrivals * claims.mgf_less_one(r) / r if claims else 0) + half_variance * r - self._premium
            )

        if claims is None:  # a tilt of R itself would leave L without a law
            return max(self._premium / half_variance - 1 / self._u, 0.0) if self._u else 0.0
        r = last_true(lambda r: r < _UNDERFLOW / 2 / self._mean and excess(r) <= 0, 1 / self._mean)
        return (
            r * _BACK_OFF if excess(r) < -1e-3 * (self._premium - self._cost) and excess(1.001 * r) == math.inf else r
        )

    @cached_property
    def _conditional(self) -> bool:
        """Whether ruin is rare and comes by one large claim."""
        if self._claims is None or self._claims.mgf_limit > 0 or self._stable:
            return False
        return bool(self._model.arrivals * self._claims.integrated_tail(self._u) < 0.2 * (self._premium - self._cost))

    @cached_property
    def _heights(self) -> Tilted:
        assert self._claims is not None
        claims = self._claims
        r = size_exponent(lambda s: math.log(claims.mgf_less_one(s) / s), self._r, self._u)
        return tilted_equilibrium(claims, r)

    def _noise(self, count: int, rng: np.random.Generator) -> Array | float:
        """L, whose transform 1 / (1 + (D s + k s^(α-1)) / c) is that of a subordinator at an exponential time."""
        if not (self._half_variance or self._stable):
            return 0.0
        time = rng.standard_exponential(count) / (self._premium - self._half_variance * self._r)
        if self._stable is None:
            return self._half_variance * time
        # Kanter's formula for a positive stable variable, in logarithms since its order may be close to 0.
        order, angle = self._stable.alpha - 1, math.pi * (1 - rng.random(count))
        logs = np.log(self._stable.strength * time / np.sin(angle))
        logs += (1 - order) * np.log(np.sin((1 - order) * angle) / rng.standard_exponential(count))
        return self._half_variance * time + np.sin(order * angle) * np.exp(logs / order)

    @property
    def underflows(self) -> bool:
        """Whether Lundberg's bound is below the smallest floating-point number."""
        return self._r * self._u > _UNDERFLOW

    def run(self, count: int, effort: Effort, rng: np.random.Generator) -> Tally:
        if self.underflows:
            return Tally.of(np.zeros((2, count)))
        with np.errstate(all="ignore"):
            steps = self._mean_steps()
            if steps > effort.max_steps:
                raise ModelError(
                    f"max_steps: {effort.max_steps:,} is too few, since a path from u = {self._u:g} takes about "
                    f"{steps:,.0f} steps. Give more, perhaps with fewer paths."
                )
            return Tally.of(self._one_large_claim.scores(count, rng) if self._conditional else self._walk(count, rng))

    @cached_property
    def _one_large_claim(self) -> AsmussenKroese:
        assert self._claims is not None
        return AsmussenKroese(self._claims, self._cost / self._premium, self._half_variance / self._premium, self._u)

    def _mean_steps(self) -> float:
        if self._conditional:
            return self._one_large_claim.mean_steps
        if self._claims is None:
            return 1.0
        pair = self._heights.sample(100, np.random.default_rng(0)).mean() + self._half_variance / self._premium
        return min(self._u / pair, math.inf if self._r else self._premium / (self._premium - self._cost))

    def _walk(self, count: int, rng: np.random.Generator) -> Array:
        """Ladder heights tilted by exp(r y) until they pass u; for r = 0, as they are."""
        u, r, scores = self._u, self._r, np.zeros((2, count))
        log_noise = -math.log1p(-r * self._half_variance / self._premium)
        log_claim = math.log(self._cost / self._premium) + self._heights.log_mgf if self._claims else -math.inf
        # Paths go on with the chance that leaves their weights level. At the adjustment coefficient it is 1.
        softening = r - self._heights.r if self._claims else 0.0
        log_chance = 0.0 if softening else min(log_claim + log_noise, 0.0)
        regained = np.zeros(count)  # by each path's log weight, since its heights were tilted by less than r
        log_weight, alive, loss = 0.0, np.arange(count), np.zeros(count)
        while len(alive):
            if self._half_variance or self._stable:
                loss += self._noise(len(alive), rng)
                crept = alive[loss > u]
                scores[PERTURBATION, crept] = np.exp(log_weight - r * u + regained[crept])
                alive, loss = alive[loss <= u], loss[loss <= u]
            if log_chance < -1e-6:
                going = (rng.random(len(alive)) < math.exp(log_chance)).nonzero()[0]
                alive, loss, log_weight = alive[going], loss[going], log_weight - log_chance
            if not len(alive):
                break
            log_weight += log_noise + log_claim
            loss += (heights := self._heights.sample(len(alive), rng))
            if softening:
                regained[alive] += softening * heights
            if (ruined := loss > u).any():
                scores[CLAIM, alive[ruined]] = np.exp(log_weight - r * loss[ruined] + regained[alive[ruined]])
                alive, loss = alive[~ruined], loss[~ruined]
        return scores
