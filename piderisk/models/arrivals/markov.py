"""Poisson arrivals whose rate follows a Markov chain of regimes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...arrays import Array
from ...laws import Law
from .base import Arrivals, Resolution, Start, States
from .chains import balanced, index_of, is_stationary, stationary_law


@dataclass(frozen=True, repr=False)
class Markov(Arrivals):
    """In regime i, claims come at rates[i], and the regime changes to j at generator[i][j], both per unit of time.

    `start` is a regime's index, a list of probabilities, or "stationary" (the default).
    """

    generator: Any
    rates: Any
    kind = "markov"

    def __post_init__(self) -> None:
        self._store(
            generator=checks.generator(self.generator, "generator"),
            rates=tuple(checks.number_array(self.rates, "rates", checks.NON_NEGATIVE, ndim=1).tolist()),
        )
        checks.same_length("rates", len(self.rates), "generator", len(self.generator))

    @property
    def regime_count(self) -> int:
        return len(self.rates)

    @cached_property
    def stationary(self) -> Array:
        """The long-run share of time in each regime; a ModelError if it depends on the start."""
        return stationary_law(balanced(self.generator), "arrivals.generator")

    def initial(self, start: Start = None) -> Array:
        """The probability of each regime at time 0."""
        if start is None or is_stationary(start):
            return self.stationary
        if isinstance(start, list | tuple) or getattr(start, "ndim", 0) > 0:
            weights = np.array(checks.probabilities(start, "start"))
            checks.same_length("start", len(weights), "arrivals.rates", self.regime_count)
            return weights / weights.sum()
        index = index_of(start, self.regime_count, "regime", ', a list of probabilities, or "stationary"')
        return np.eye(1, self.regime_count, index)[0]

    def states(self, resolution: Resolution) -> States:
        claims, size = np.diag(self.rates), self.regime_count
        return States(balanced(self.generator) - claims, claims, np.arange(size), np.zeros(size), self.initial)

    def claim_cost(self, claims: Sequence[Law | None], x: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Any:
        flows = zip(self.stationary * self.rates, claims, strict=True)
        return sum((flow * law.at(t=t).moment(1) for flow, law in flows if flow and law is not None), 0.0)
