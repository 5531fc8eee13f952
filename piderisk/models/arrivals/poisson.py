"""Poisson arrivals, which a model states by their rate alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...coefficients import Coefficient
from ...errors import ModelError, shown
from ...laws import Law
from .base import Arrivals, Resolution, Start, States


@dataclass(frozen=True, repr=False)
class Poisson(Arrivals):
    rate: Coefficient

    @property
    def speed(self) -> Coefficient | None:
        return self.rate if self.rate.constant is None else None

    def states(self, resolution: Resolution) -> States:
        rate = np.full((1, 1), 1.0 if self.rate.constant is None else self.rate.constant)
        return States(-rate, rate, np.zeros(1, int), np.zeros(1), _only_state)

    def claim_cost(self, claims: Sequence[Law | None], x: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Any:
        return 0.0 if claims[0] is None else self.rate(x, t=t) * claims[0].at(t=t).moment(1)


def _only_state(start: Start) -> Array:
    if start is not None and not (isinstance(start, str) and start == "stationary"):
        raise ModelError(f"start: {shown(start)} has no meaning for Poisson arrivals. Leave it out.")
    return np.ones(1)
