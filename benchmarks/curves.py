"""The work that every solver is given: ψ at 1,001 evenly spaced reserves."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

import piderisk as pr
from piderisk.arrays import Array

from .measure import ONE_RUN_SECONDS, Cost, measure, peak_megabytes

INTERVALS = 1000


@dataclass(frozen=True)
class Curve:
    """ψ from 0 to `upper`. `build` makes the model afresh, so that no table is reused.

    The `truth` comes from outside the solver: a function of u, or values at some reserves.
    """

    build: Callable[[], pr.RiskModel]
    upper: float
    truth: Callable[[Array], Array] | Mapping[float, float] | None = None

    @property
    def reserves(self) -> Array:
        return np.linspace(0, self.upper, INTERVALS + 1)

    def error(self, values: Array) -> float:
        """The largest relative error of a curve, at those of its reserves where the truth is known."""
        assert self.truth is not None
        if callable(self.truth):
            return float(np.abs(values / self.truth(self.reserves) - 1).max())
        known = np.array(list(self.truth))
        points, matches = np.isclose(self.reserves[:, None], known).nonzero()
        return float(np.abs(values[points] / np.array(list(self.truth.values()))[matches] - 1).max())

    def cost(self) -> Cost:
        """What piderisk needs. Each value comes with its error estimate, which is held against the tolerance."""
        reserves = self.reserves

        def work() -> Array:
            return pr.solve(self.build())(reserves)

        began = time.perf_counter()
        values = work()
        seconds = time.perf_counter() - began
        error = None if self.truth is None else self.error(values)
        return measure(work, error) if seconds < ONE_RUN_SECONDS else Cost(seconds, peak_megabytes(work), error)
