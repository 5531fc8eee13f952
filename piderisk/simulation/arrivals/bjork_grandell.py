"""Björk-Grandell arrivals: spells that each have their own claim rate."""

from typing import Any

import numpy as np

from ...arrays import Array
from ...models import RiskModel
from ...models.arrivals import Start
from ...models.arrivals.chains import is_stationary
from ..paths import Paths
from .base import Exponents
from .spells import SpellEnvironment


class BjorkGrandellEnvironment(SpellEnvironment):
    def __init__(self, model: RiskModel, start: Start, horizon: float) -> None:
        super().__init__(model, start, horizon)
        given = model.arrivals
        chances = given.initial()
        self._set_spells(chances, given.laws, given.initial(start), is_stationary(start))
        self._levels = np.array(given.levels * 2)
        # Capped, so that the levels of infinite mean duration share the long run.
        times = chances * np.minimum([law.moment(1) for law in given.laws], 1e300)
        self._frequency = float(times / times.sum() @ given.levels)
        busy = [law for law, level in zip(given.laws, given.levels, strict=True) if level > self._frequency]
        self.tail_index = min((law.tail_index for law in busy), default=np.inf)
        self.memory = max((float(law.isf(0.05)) for law in busy), default=0.0)

    def claim_rate(self, paths: Paths, x: Array, t: Any) -> Any:
        return self._levels[paths.phase]

    def claim_frequency(self, x: Array) -> Any:
        return np.full((1, 1), self._frequency)

    def _spell_exponents(self, exponents: Exponents) -> tuple[Array, float]:
        return self._levels[: len(self._lengths)] * exponents.per_claim[0] + exponents.between[0], 1.0
