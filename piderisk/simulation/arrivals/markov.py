"""Markov regimes."""

import copy
import math
from typing import Any, Self

import numpy as np

from ...arrays import Array
from ...models import RiskModel
from ...models.arrivals import Start
from ...models.arrivals.chains import balanced, reachability
from ..paths import Paths, choose
from .base import Environment, Exponents
from .chains import BandedChain, Switching, relaxation_time


class MarkovEnvironment(Environment):
    switches = True

    def __init__(self, model: RiskModel, start: Start, horizon: float) -> None:
        super().__init__(model, start, horizon)
        generator, size = balanced(model.arrivals.generator), model.arrivals.regime_count
        self._initial, self._rates = model.arrivals.initial(start), np.array(model.arrivals.rates)
        rows, columns = generator.nonzero()
        self._chain = BandedChain(generator, int(np.abs(rows - columns).max(initial=0)))
        self._generator, self._switching = generator, Switching(generator)
        self._connected = bool(reachability(generator).all())
        self.regimes, self.z, self.memory = np.arange(size), np.zeros(size), relaxation_time(generator)
        if self._connected:
            self.shares = model.arrivals.stationary
        else:
            self.shares = np.linalg.solve(np.eye(size) - 1e6 * self.memory * generator.T, self._initial)

    def begin(self, paths: Paths, refine: float, rng: np.random.Generator) -> None:
        paths.regime = choose(self._initial, len(paths), rng)

    def claim_rate(self, paths: Paths, x: Array, t: Any) -> Any:
        return self._rates[paths.regime]

    def claim_frequency(self, x: Array) -> Any:
        return self._rates[:, None]

    def switch_rate(self, paths: Paths) -> tuple[Any, Any]:
        return self._switching.rate(paths.regime)

    def switch(self, paths: Paths, index: Array, rng: np.random.Generator) -> None:
        self._switching.switch(paths, index, rng)

    def growth(self, exponents: Exponents) -> float:
        # A tilt would send every path to the worst class of regimes, and never see ruin in the others.
        return self._principal(exponents)[0] if self._connected else math.inf

    def tilted(self, exponents: Exponents) -> Self:
        tilted = copy.copy(self)
        tilted._switching = Switching(self._generator, self._principal(exponents)[1][None])
        return tilted

    def _principal(self, exponents: Exponents) -> tuple[float, Array]:
        return self._chain.principal(self._rates * exponents.per_claim + exponents.between)
