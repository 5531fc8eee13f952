"""Sparre Andersen arrivals: independent waits of any law between claims."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...errors import ModelError, shown
from ...laws import Law
from .base import Arrivals, Resolution, Start, States, check_phases
from .chains import is_stationary, rebalanced
from .clocks import checked_time, clock_of, finite_mean, is_exact


@dataclass(frozen=True, repr=False)
class Renewal(Arrivals):
    """The times between claims are independent with the law `waits`, so the long-run rate is 1 / their mean.

    Time starts just after a claim. With start="stationary", the first wait has the density S(t) / mean instead.
    """

    waits: Any
    kind = "renewal"

    def __post_init__(self) -> None:
        self._store(waits=checked_time(self.waits, "waits"))

    @property
    def is_gridded(self) -> bool:
        return not is_exact(self.waits)

    def starts_stationary(self, start: Start) -> bool:
        """Whether `start` is the stationary one; a ModelError if it is not allowed."""
        if is_stationary(start):
            finite_mean(self.waits, "arrivals.waits")
        elif start is not None:
            raise ModelError(f'start: {shown(start)} has no meaning for renewal arrivals. Give "stationary" or none.')
        return start is not None

    def check_start(self, start: Start) -> None:
        self.starts_stationary(start)

    def states(self, resolution: Resolution) -> States:
        clock = clock_of(self.waits, resolution)
        check_phases(0 if self.is_gridded else clock.size)

        def weights(start: Start) -> Array:
            return clock.occupation / clock.occupation.sum() if self.starts_stationary(start) else clock.begin

        claims = np.outer(clock.rings, clock.begin)
        moves, zeros = rebalanced(clock.moves, claims), np.zeros(clock.size)
        return States(moves, claims, zeros.astype(int), zeros, weights, clock.panel_sizes)

    def claim_cost(self, claims: Sequence[Law | None], x: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Any:
        return 0.0 if claims[0] is None else claims[0].at(t=t).moment(1) / float(self.waits.moment(1))
