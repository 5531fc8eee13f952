"""Exponential tilts of a law, and of its equilibrium law with density S(y) / mean."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Array
from ..laws import Exponential, Gamma, Law
from .cells import Histogram, cells


class Tilted(ABC):
    """The law exp(r y - log_mgf) dF(y)."""

    r: float
    log_mgf: float

    @abstractmethod
    def sample(self, size: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def log_ratio_beyond(self, y: Array) -> Array:
        """The logarithm of P(Y > y) under F over the same under the tilt."""


def tilted(law: Law, r: float) -> Tilted:
    if r == 0:
        return _Untilted(law)
    if isinstance(law, Exponential):
        return TiltedGamma(1.0, law.mean, r)
    return TiltedGamma(law.shape, law.scale, r) if isinstance(law, Gamma) else TiltedTable(law, r)


def tilted_equilibrium(law: Law, r: float) -> Tilted:
    return tilted(law, r) if isinstance(law, Exponential) else TiltedTable(law, r, equilibrium=True)


class _Untilted(Tilted):
    def __init__(self, law: Law) -> None:
        self.law, self.r, self.log_mgf = law, 0.0, 0.0

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.law.sample(size, rng)

    def log_ratio_beyond(self, y: Array) -> Array:
        return np.zeros(len(y))


class TiltedGamma(Tilted):
    def __init__(self, shape: float, scale: float, r: float) -> None:
        self.shape, self.before, self.scale = shape, scale, scale / (1 - r * scale)
        self.r, self.log_mgf = r, -shape * math.log1p(-r * scale)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.exponential(self.scale, size) if self.shape == 1 else rng.gamma(self.shape, self.scale, size)

    def log_ratio_beyond(self, y: Array) -> Array:
        return np.log(special.gammaincc(self.shape, y / self.before) / special.gammaincc(self.shape, y / self.scale))


class TiltedTable(Tilted):
    def __init__(self, law: Law, r: float, *, equilibrium: bool = False) -> None:
        self._given = law, r, equilibrium
        edges, logs = cells(*self._given)
        # Less the mean of exp(-r y) over a cell, so that the likelihood ratio gives each cell its mass back.
        spread = r * np.diff(edges)
        tilts = r * edges[:-1] + np.minimum(spread, 0) - np.log(special.exprel(-np.abs(spread)))
        self._drawn = Histogram(edges, logs + tilts)
        self.r, self.log_mgf = r, self._drawn.log_total - float(special.logsumexp(logs))

    @cached_property
    def _own(self) -> Histogram:
        return Histogram(*cells(*self._given))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._drawn.draw(size, rng)[0]

    def log_ratio_beyond(self, y: Array) -> Array:
        return np.log(self._own.sf(y) / self._drawn.sf(y))
