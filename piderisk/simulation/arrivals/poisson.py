"""Poisson arrivals, at a rate that may depend on x and t."""

from typing import Any, Self

import numpy as np

from ...arrays import Array
from ...coefficients import Coefficient
from ...models import RiskModel
from ...models.arrivals import Resolution, Start
from ..paths import Paths
from .base import Environment, Exponents


class PoissonEnvironment(Environment):
    def __init__(self, model: RiskModel, start: Start, horizon: float) -> None:
        super().__init__(model, start, horizon)
        model.environment.states(Resolution(model.dynamics)).weights(start)  # refuses a start that has no meaning

    @property
    def rate(self) -> Coefficient:
        return self.model.environment.rate  # type: ignore[attr-defined]

    def begin(self, paths: Paths, refine: float, rng: np.random.Generator) -> None:
        """There is no state to draw."""

    def claim_rate(self, paths: Paths, x: Array, t: Any) -> Any:
        return self.rate(x, t=t) if self.rate.constant is None else self.rate.constant

    def claim_frequency(self, x: Array) -> Any:
        return self.rate(x)[None]

    def growth(self, exponents: Exponents) -> float:
        return float(self.rate() * exponents.per_claim[0] + exponents.between[0])

    def tilted(self, exponents: Exponents) -> Self:
        return self
