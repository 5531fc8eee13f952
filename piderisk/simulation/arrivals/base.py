"""What the simulator needs from every kind of arrivals."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ...arrays import Array
from ...models import RiskModel
from ...models.arrivals import Start
from ..paths import Paths


class Exponents(NamedTuple):
    """How log E exp(-r U) grows in each of an environment's states: by `per_claim`, and at the rate `between` them."""

    per_claim: Array  # h(r) = M(r) - 1
    between: Array


class Environment(ABC):
    """Draws the environment of many paths, under the model's own law or a tilted one. It can be pickled.

    It changes either at a rate (`switch_rate`, `switch`) or by its own clock (`Paths.due`, `turn`). Under a tilt,
    each change adds its likelihood ratio to the path's weight.
    """

    stepped: ClassVar[bool] = False  # whether its paths are approximate
    turn_is_claim: ClassVar[bool] = False
    switches = False
    tail_index = math.inf  # of the times for which it can stay unfavourable
    memory = 0.0  # the time in which it forgets its start

    def __init__(self, model: RiskModel, start: Start, horizon: float) -> None:
        self.model = model
        # The states that stand for it in a tilt or a scan of the coefficients, with their long-run shares of time.
        self.regimes, self.z, self.shares = np.zeros(1, int), np.zeros(1), np.ones(1)

    @abstractmethod
    def begin(self, paths: Paths, refine: float, rng: np.random.Generator) -> None:
        """Give the paths their state at time 0."""

    @abstractmethod
    def claim_rate(self, paths: Paths, x: Array, t: Any) -> Any: ...

    @abstractmethod
    def claim_frequency(self, x: Array) -> Any:
        """The long-run rate of claims in each state (rows), at each reserve (columns)."""

    @abstractmethod
    def growth(self, exponents: Exponents) -> float:
        """θ, the long-run growth rate of log E exp(-r U); inf where no tilt should be used."""

    @abstractmethod
    def tilted(self, exponents: Exponents) -> Self:
        """The generator under the measure that makes exp(-r U - θ t) times a function of the state a martingale."""

    def switch_rate(self, paths: Paths) -> tuple[Any, Any]:
        """The rate of changes of regime as drawn, and as the model has it."""
        return 0.0, 0.0

    def switch(self, paths: Paths, index: Array, rng: np.random.Generator) -> None:
        raise TypeError("these arrivals have no regimes")

    def turn(self, paths: Paths, index: Array, refine: float, rng: np.random.Generator) -> None:
        raise TypeError("these arrivals have no clock")

    def pending(self, paths: Paths, index: Any) -> Any:
        """The log likelihood ratio of a clock that has not rung yet."""
        return 0.0
