"""What every spectrum offers, and the search for its root."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...models.arrivals import Start
from .walk import Walk

_HUGE = 1e300
_STENCIL = np.array([4 / 5, -1 / 5, 4 / 105, -1 / 280])  # the central first difference of order 8


@dataclass(frozen=True)
class Eigenfunction:
    """The e_r > 0 for which e_r(state) exp(-r U - θ(r) t) is a martingale, with a stationary mean of 1.

    Call it with a `start` for its mean there. `least` and `greatest` are its extremes over the states in which ruin
    can happen: 0 or inf where it has none.
    """

    _mean: Callable[[Start], float] = field(repr=False)
    _extreme: Callable[[int], float] = field(repr=False)

    def __call__(self, start: Start = None) -> float:
        return self._mean(start)

    @property
    def least(self) -> float:
        return self._extreme(-1)

    @property
    def greatest(self) -> float:
        return self._extreme(1)


@dataclass(frozen=True)
class Root:
    """The greatest r with θ(r) <= 0. If it is not `exact`, θ ends there while it is still negative."""

    r: float
    exact: bool


class Spectrum(ABC):
    budget: ClassVar[int] = 1500  # values of r that a search can afford
    _root_rtol: ClassVar[float] = 1e-15

    def __init__(self, walk: Walk) -> None:
        self.walk = walk
        self._known: dict[float, float] = {}

    @property
    @abstractmethod
    def limit(self) -> float:
        """θ is infinite beyond this r."""

    @abstractmethod
    def _theta(self, r: float) -> float: ...

    @abstractmethod
    def eigenfunction(self, r: float) -> Eigenfunction: ...

    def is_eigenvalue(self, r: float) -> bool:
        """False where θ is only the rate at which one long stay in a state loses."""
        return True

    def theta(self, r: float) -> float:
        if r not in self._known:
            self._known[r] = 0.0 if r == 0 else math.inf if r > self.limit else float(self._theta(r))
        return self._known[r]

    def slope(self, r: float) -> float:
        """θ'(r) for 0 < r < limit."""
        step = min(r, self.limit - r, self.walk.scale) / 100
        differences = [self.theta(r + k * step) - self.theta(r - k * step) for k in range(1, 5)]
        return float(_STENCIL @ differences) / step

    def _upwards(self) -> Iterator[float]:
        if self.limit == math.inf:
            yield from self.walk.scale * 2.0 ** np.arange(-1, 100)
        else:
            yield from self.walk.scale * 2.0 ** np.arange(-1, math.log2(self.limit / self.walk.scale) - 1)
            yield from self.limit * (1 - 0.5 ** np.array([1, 2, 3, 4, 5, 6, 7, 12, 20, 30, 40, 50, np.inf]))

    @cached_property
    def root(self) -> Root:
        """For a walk that drifts down. It is 0 if θ is never negative, and inf if it is never positive."""
        from scipy.optimize import brentq

        if self.limit == 0:
            return Root(0.0, False)
        low = 0.0
        for high in map(float, self._upwards()):
            if self.theta(high) > 0:
                break
            low = high
        else:
            return Root(self.limit, self.limit < math.inf and abs(self.theta(low)) <= 1e-9 * abs(self.theta(low / 2)))
        for _ in range(0 if low else 30):
            if self.theta(high / 4) < 0:
                low = high / 4
                break
            high /= 4
        if not low:
            return Root(0.0, False)
        found = brentq(
            lambda r: min(self.theta(r) / r, _HUGE), low, high, xtol=1e-300, rtol=self._root_rtol, maxiter=300
        )
        if self.theta(found * (1 + 1e-9)) == math.inf and self.theta(found * (1 - 1e-9)) < 1e-3 * self.theta(found / 2):
            return self._root_at_jump(found * (1 - 1e-12))
        return Root(found, self.is_eigenvalue(found))

    def _root_at_jump(self, r: float) -> Root:
        """θ jumps from below 0 to infinity just after r: a moment has ended there, or has only overflowed."""
        origin = np.zeros(1)
        return Root(math.inf if self.walk.per_claim(r, 0, origin).item() > 1e250 else r, False)
