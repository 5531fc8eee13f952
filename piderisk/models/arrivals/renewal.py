"""Sparre Andersen arrivals: independent waits of any law between claims."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from ...errors import ModelError, shown
from ...laws import Law
from .base import Arrivals, Resolution, Start, States
from .chains import is_stationary
from .clock import checked_time, finite_mean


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
        return self.waits.phase_type() is None

    def starts_stationary(self, start: Start) -> bool:
        """Whether `start` is the stationary one; a ModelError if it is not allowed."""
        if is_stationary(start):
            finite_mean(self.waits, "arrivals.waits")
        elif start is not None:
            raise ModelError(f'start: {shown(start)} has no meaning for renewal arrivals. Give "stationary" or none.')
        return start is not None

    def states(self, resolution: Resolution) -> States:
        raise NotImplementedError

    def claim_cost(self, claims: Sequence[Law | None], x: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Any:
        return 0.0 if claims[0] is None else claims[0].at(t=t).moment(1) / float(self.waits.moment(1))
