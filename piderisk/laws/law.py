"""What every law of a non-negative amount can do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..part import Part
from .tail_table import TailTable

NO_POINTS = np.empty(0)


class Law(Part, ABC):
    """The law of an amount Y >= 0: a claim, a wait, a gain or a jump factor.

    A subclass gives `_sf`, `sample` and `scale_hint`. The rest follows by quadrature, unless it knows a formula.
    """

    @abstractmethod
    def _sf(self, y: Array) -> Array:
        """P(Y > y) for a float array y >= 0, to relative accuracy."""

    @abstractmethod
    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """`size` independent draws."""

    @property
    @abstractmethod
    def scale_hint(self) -> float:
        """The size of a typical positive value, within a few powers of ten."""

    def sf(self, y: ArrayLike) -> Array:
        """The survival function S(y) = P(Y > y)."""
        y = np.asarray(y, float)
        with np.errstate(all="ignore"):
            return np.where(y < 0, 1.0, self._sf(np.maximum(y, 0)))[()]

    def cdf(self, y: ArrayLike) -> Array:
        """P(Y <= y)."""
        y = np.asarray(y, float)
        with np.errstate(all="ignore"):
            return np.where(y < 0, 0.0, self._cdf(np.maximum(y, 0)))[()]

    def _cdf(self, y: Array) -> Array:
        """For a float array y >= 0. A law whose lower tail is thin does better than this difference."""
        return 1 - self._sf(y)

    def isf(self, p: ArrayLike) -> Array:
        """The least y with S(y) <= p."""
        p = np.asarray(p, float)
        # Non-negative floats are ordered like their bit patterns, so 63 halvings end on the last bit.
        low, high = np.full(p.shape, -1, np.int64), np.full(p.shape, np.float64(math.inf).view(np.int64))
        for _ in range(63):
            middle = high - (high - low) // 2
            reached = ~(self.sf(np.asarray(middle).view(float)) > p)
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high.view(float)[()]

    def integrated_tail(self, y: ArrayLike) -> Array:
        """The stop-loss transform E(Y - y)+, which is the integral of S from y >= 0 upwards."""
        with np.errstate(all="ignore"):
            return self._integrated_tail(np.asarray(y, float))

    def _integrated_tail(self, y: Array) -> Array:
        return self.table.integral_beyond(y, self.tail_index)

    def moment(self, n: float) -> Any:
        """E Y^n for n >= 0; inf where it does not exist. An array, if `at` was given arrays and n is 1."""
        if n >= self.tail_index:
            return math.inf
        return self.table.power_moment(n, self.tail_index) if n else 1.0

    def mgf_less_one(self, r: float) -> float:
        """h(r) = E exp(r Y) - 1 for any real r, accurate near r = 0; inf where it does not exist."""
        if r > self.mgf_limit:
            return math.inf
        return r * self.table.exponential_integral(r) if r else 0.0

    def expect(self, function: Callable[[Array], Array]) -> Any:
        """E f(Y), for an f that is smooth on the law's own scale. Further axes of f come first."""
        values, weights = self.quadrature
        return function(values) @ weights

    @cached_property
    def quadrature(self) -> tuple[Array, Array]:
        """Points and weights that stand for the law in an expectation; a few weights may be slightly negative."""
        values, weights = self.atoms
        if self.is_discrete:
            return values, weights
        points, masses = TailTable.build(self.continuous_sf, self.scale_hint, self.breaks).masses()
        return np.append(values, points), np.append(weights, masses)

    @property
    def atoms(self) -> tuple[Array, Array]:
        """The values taken with positive probability, in increasing order, and their probabilities."""
        return NO_POINTS, NO_POINTS

    @property
    def is_discrete(self) -> bool:
        return False

    def continuous_sf(self, y: Array) -> Array:
        """P(Y > y and Y is no atom), for a float array y >= 0."""
        return np.zeros(y.shape) if self.is_discrete else self._sf(y)

    @property
    def breaks(self) -> Array:
        """The y > 0 at which `continuous_sf` is not smooth."""
        return NO_POINTS

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value."""
        return 0.0, math.inf

    @property
    def tail_index(self) -> float:
        """The a in S(y) ~ y^-a; inf for a tail lighter than every power."""
        return math.inf

    @property
    def mgf_limit(self) -> float:
        """The supremum of the r with a finite E exp(r Y): 0 for a heavy tail."""
        return math.inf if self.support[1] < math.inf else 0.0

    def phase_type(self) -> tuple[Array, Array] | None:
        """(initial, generator) if the law is exactly phase-type."""
        return None

    @property
    def variables(self) -> frozenset[str]:
        """Which of z and t the parameters depend on. Fix them with `at` before asking anything else."""
        return frozenset()

    def at(self, z: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Self:
        """The law in environment z at time t. Arrays give one law per entry, for `sample` and `moment(1)` only."""
        return self

    @property
    def varying_parameters(self) -> tuple[Any, ...]:
        """The coefficients behind the parameters that depend on z or t."""
        return ()

    def parameter_breaks(self, variable: str, scan: Array) -> Array:
        """Where a parameter jumps or kinks as z or t runs over `scan`."""
        return NO_POINTS

    @cached_property
    def table(self) -> TailTable:
        """S on cells within which it is smooth."""
        breaks = np.concatenate([self.breaks, self.atoms[0]])
        return TailTable.build(self._sf, self.scale_hint, breaks)
