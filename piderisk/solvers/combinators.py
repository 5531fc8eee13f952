"""Solutions that need no grid, and solutions made of others."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ..arrays import Array
from ..grids.mesh import Grid
from .solution import Estimate, Query, Solution, Tolerance

Made = TypeVar("Made", bound=Solution)


class Lazy(Generic[Made]):
    """A solution that is made when it is first needed."""

    def __init__(self, make: Callable[[], Made]) -> None:
        self._make, self._lock = make, threading.Lock()
        self._made: Made | None = None

    @property
    def made(self) -> Made:
        with self._lock:
            if self._made is None:
                self._made = self._make()
            return self._made

    def evaluate(self, u: Array, query: Query) -> Estimate:
        return self.made.evaluate(u, query)

    @property
    def grid(self) -> Grid:
        return self.made.grid

    @property
    def obstacle(self) -> str:
        return self.made.obstacle


@dataclass(frozen=True)
class Threshold:
    """Ruin is certain below `level` and impossible from it on."""

    level: float
    unit: float
    obstacle: str = ""

    def evaluate(self, u: Array, query: Query) -> Estimate:
        ruined = (u < self.level) | (self.level == np.inf)
        return Estimate((ruined != (query.quantity == "survival")).astype(float), np.zeros(len(u)))

    @property
    def grid(self) -> Grid:
        return Grid([0, self.unit], 1)


@dataclass(frozen=True)
class _Wrapper:
    main: Solution

    @property
    def grid(self) -> Grid:
        return self.main.grid

    @property
    def obstacle(self) -> str:
        return self.main.obstacle


@dataclass(frozen=True)
class WithRetry(_Wrapper):
    """Where `main` misses the tolerance, the better of it and `finer`."""

    finer: Solution
    tolerance: Tolerance

    def evaluate(self, u: Array, query: Query) -> Estimate:
        estimate = self.main.evaluate(u, query)
        missed = self.tolerance.missed(estimate).nonzero()[0]
        if len(missed):
            value, error = self.finer.evaluate(u[missed], query)
            better = ~(error >= estimate.error[missed])
            estimate.value[missed[better]], estimate.error[missed[better]] = value[better], error[better]
        return estimate


@dataclass(frozen=True)
class AboveFloor(_Wrapper):
    """Ruin is certain up to `floor`, and `main` answers beyond it."""

    floor: float

    def evaluate(self, u: Array, query: Query) -> Estimate:
        value, error = np.full(len(u), float(query.quantity == "ruin")), np.zeros(len(u))
        if (above := u > self.floor).any():
            value[above], error[above] = self.main.evaluate(u[above], query)
        return Estimate(value, error)


@dataclass(frozen=True)
class WithCauses(_Wrapper):
    """`causes` splits ruin by cause; or names the one cause that is possible."""

    causes: Solution | str

    def evaluate(self, u: Array, query: Query) -> Estimate:
        if query.quantity in ("ruin", "survival"):
            return self.main.evaluate(u, query)
        if not isinstance(self.causes, str):
            return self.causes.evaluate(u, query)
        if query.quantity == self.causes:
            return self.main.evaluate(u, query._replace(quantity="ruin"))
        return Estimate(np.zeros(len(u)), np.zeros(len(u)))


@dataclass(frozen=True)
class OnUsersGrid:
    """The values of `fixed`. No local estimate holds on every grid, so the error is the gap to `adaptive`."""

    fixed: Solution
    adaptive: Solution
    grid: Grid
    obstacle: str = "the given grid, which is too coarse; leave it out, or give more panels or a higher order"

    def evaluate(self, u: Array, query: Query) -> Estimate:
        value = np.clip(np.nan_to_num(self.fixed.evaluate(u, query).value), 0, 1)
        reference = self.adaptive.evaluate(u, query)
        return Estimate(value, np.abs(value - reference.value) + reference.error)
