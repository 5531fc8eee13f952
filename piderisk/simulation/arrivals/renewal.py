"""Renewal arrivals: spells of one kind, each ended by a claim."""

from typing import Any

import numpy as np

from ...arrays import Array
from ...models import RiskModel
from ...models.arrivals import Start
from ..paths import Paths
from .base import Exponents
from .spells import SpellEnvironment


class RenewalEnvironment(SpellEnvironment):
    turn_is_claim = True

    def __init__(self, model: RiskModel, start: Start, horizon: float) -> None:
        super().__init__(model, start, horizon)
        self._set_spells(np.ones(1), [model.arrivals.waits], np.ones(1), model.arrivals.starts_stationary(start))

    def claim_rate(self, paths: Paths, x: Array, t: Any) -> Any:
        return 0.0

    def claim_frequency(self, x: Array) -> Any:
        return np.full((1, 1), 1 / self.model.arrivals.waits.moment(1))

    def _spell_exponents(self, exponents: Exponents) -> tuple[Array, float]:
        return exponents.between, 1 + float(exponents.per_claim[0])
