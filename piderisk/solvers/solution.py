"""What a RuinCurve asks of a solver."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..grids.mesh import Grid
from ..models.arrivals import Start

Quantity = Literal["ruin", "survival", "claim", "perturbation"]
UNDERFLOW = 1e-290  # absolute errors below this are not told apart from 0


class Query(NamedTuple):
    quantity: Quantity = "ruin"
    start: Start = None
    t: float | None = None


class Estimate(NamedTuple):
    value: Array
    error: Array


@dataclass(frozen=True)
class Tolerance:
    rtol: float
    atol: float = 0.0

    def allowed(self, value: Array) -> Array:
        return self.rtol * np.abs(value) + max(self.atol, UNDERFLOW)

    def missed(self, estimate: Estimate) -> Array:
        return ~(estimate.error <= self.allowed(estimate.value))

    def scaled(self, factor: float) -> "Tolerance":
        return Tolerance(self.rtol * factor, self.atol * factor)


class Solution(Protocol):
    """Answers are a function of the reserve alone: neither other queries nor their order may change them."""

    def evaluate(self, u: Array, query: Query) -> Estimate:
        """Values and absolute errors at a flat array of reserves u >= 0."""

    @property
    def grid(self) -> Grid:
        """The panels solved so far."""

    @property
    def obstacle(self) -> str:
        """What limits the accuracy, for a warning."""
