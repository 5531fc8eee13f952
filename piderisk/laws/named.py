"""The classical claim-size laws."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..arrays import Array
from ..checks import FINITE, MAX_STATES, POSITIVE
from .parametric import ParametricLaw

# Parameters are typed Any: a number, an expression or a function until `at` fixes them, then floats or arrays.


def _erlang(phases: float, scale: float) -> tuple[Array, Array] | None:
    if not phases.is_integer() or phases > MAX_STATES:
        return None
    size = int(phases)
    return np.eye(1, size)[0], (np.eye(size, k=1) - np.eye(size)) / scale


@dataclass(frozen=True, repr=False)
class Exponential(ParametricLaw):
    """S(y) = exp(-y / mean), with `mean` in the unit of the amounts."""

    mean: Any
    kind = "exponential"
    _ranges: ClassVar = {"mean": POSITIVE}

    def _sf(self, y: Array) -> Array:
        return np.exp(y / -self.mean)

    def _cdf(self, y: Array) -> Array:
        return -np.expm1(y / -self.mean)

    def _integrated_tail(self, y: Array) -> Array:
        return self.mean * self._sf(y)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.exponential(self.mean, size)

    def moment(self, n: float) -> Any:
        return special.gamma(n + 1) * self.mean**n

    def mgf_less_one(self, r: float) -> float:
        return r * self.mean / (1 - r * self.mean) if r * self.mean < 1 else math.inf

    def phase_type(self) -> tuple[Array, Array] | None:
        return _erlang(1.0, self.mean)

    @property
    def scale_hint(self) -> float:
        return self.mean

    @property
    def mgf_limit(self) -> float:
        return 1 / self.mean


@dataclass(frozen=True, repr=False)
class Gamma(ParametricLaw):
    """Density proportional to y^(shape-1) exp(-y / scale); the mean is shape × scale."""

    shape: Any
    scale: Any
    kind = "gamma"
    _ranges: ClassVar = {"shape": POSITIVE, "scale": POSITIVE}

    def _sf(self, y: Array) -> Array:
        y = y / self.scale
        if self.shape > 8 or not self.shape.is_integer():
            return special.gammaincc(self.shape, y)
        # A short Erlang sum is several times faster than the incomplete gamma function.
        y, series = np.minimum(y, 800), 1.0
        for k in range(int(self.shape) - 1, 0, -1):
            series = 1 + series * y / k
        return series * np.exp(-y)

    def _cdf(self, y: Array) -> Array:
        return special.gammainc(self.shape, y / self.scale)

    def _integrated_tail(self, y: Array) -> Array:
        y = y / self.scale
        tail = self.shape * special.gammaincc(self.shape + 1, y) - y * special.gammaincc(self.shape, y)
        return self.scale * np.maximum(tail, 0)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.gamma(self.shape, self.scale, size)

    def moment(self, n: float) -> Any:
        return special.poch(self.shape, n) * self.scale**n

    def mgf_less_one(self, r: float) -> float:
        if r * self.scale >= 1:
            return math.inf
        return float(special.expm1(-self.shape * math.log1p(-r * self.scale)))

    def phase_type(self) -> tuple[Array, Array] | None:
        return _erlang(self.shape, self.scale)

    @property
    def scale_hint(self) -> float:
        return max(self.shape, 1) * self.scale

    @property
    def mgf_limit(self) -> float:
        return 1 / self.scale


@dataclass(frozen=True, repr=False)
class Weibull(ParametricLaw):
    """S(y) = exp(-(y / scale)^shape): heavy-tailed for a shape below 1."""

    shape: Any
    scale: Any
    kind = "weibull"
    _ranges: ClassVar = {"shape": POSITIVE, "scale": POSITIVE}

    def _sf(self, y: Array) -> Array:
        return np.exp(-((y / self.scale) ** self.shape))

    def _cdf(self, y: Array) -> Array:
        return -np.expm1(-((y / self.scale) ** self.shape))

    def _integrated_tail(self, y: Array) -> Array:
        power = (y / self.scale) ** self.shape
        # With a large shape the power underflows while y still counts.
        return np.where(power < 1e-17, self.moment(1) - y, self.moment(1) * special.gammaincc(1 / self.shape, power))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.scale * rng.weibull(self.shape, size)

    def moment(self, n: float) -> Any:
        return special.gamma(1 + n / self.shape) * self.scale**n

    def mgf_less_one(self, r: float) -> float:
        return Exponential(self.scale).mgf_less_one(r) if self.shape == 1 else super().mgf_less_one(r)

    def phase_type(self) -> tuple[Array, Array] | None:
        return _erlang(1.0, self.scale) if self.shape == 1 else None

    @property
    def scale_hint(self) -> float:
        return self.scale

    @property
    def mgf_limit(self) -> float:
        return 0.0 if self.shape < 1 else 1 / self.scale if self.shape == 1 else math.inf


@dataclass(frozen=True, repr=False)
class Pareto(ParametricLaw):
    """S(y) = (1 + y / scale)^-shape (Lomax); the mean is scale / (shape - 1) for a shape above 1."""

    shape: Any
    scale: Any
    kind = "pareto"
    _ranges: ClassVar = {"shape": POSITIVE, "scale": POSITIVE}

    def _sf(self, y: Array) -> Array:
        return np.exp(-self.shape * np.log1p(y / self.scale))

    def _cdf(self, y: Array) -> Array:
        return -np.expm1(-self.shape * np.log1p(y / self.scale))

    def _integrated_tail(self, y: Array) -> Array:
        if self.shape <= 1:
            return np.full(y.shape, math.inf)
        return self.scale / (self.shape - 1) * np.exp((1 - self.shape) * np.log1p(y / self.scale))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.scale * rng.pareto(self.shape, size)

    def moment(self, n: float) -> Any:
        exists = self.shape > n
        rising = special.poch(np.where(exists, self.shape - n, 1), n)
        return np.where(exists, special.gamma(n + 1) * self.scale**n / rising, math.inf)[()]

    @property
    def scale_hint(self) -> float:
        return self.scale / max(self.shape - 1, 1)

    @property
    def tail_index(self) -> float:
        return self.shape


@dataclass(frozen=True, repr=False)
class Lognormal(ParametricLaw):
    """log Y is normal with mean `mu` and standard deviation `sigma`; the mean is exp(mu + sigma²/2)."""

    mu: Any
    sigma: Any
    kind = "lognormal"
    _ranges: ClassVar = {"mu": FINITE, "sigma": POSITIVE}

    def _sf(self, y: Array) -> Array:
        return special.ndtr((self.mu - np.log(y)) / self.sigma)

    def _cdf(self, y: Array) -> Array:
        return special.ndtr((np.log(y) - self.mu) / self.sigma)

    def _integrated_tail(self, y: Array) -> Array:
        score = (self.mu - np.log(y)) / self.sigma
        return np.maximum(self.moment(1) * special.ndtr(score + self.sigma) - y * special.ndtr(score), 0)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.lognormal(self.mu, self.sigma, size)

    def moment(self, n: float) -> Any:
        with np.errstate(over="ignore"):
            return np.exp(n * self.mu + (n * self.sigma) ** 2 / 2)

    @property
    def scale_hint(self) -> float:
        return math.exp(min(self.mu + min(self.sigma**2 / 2, 5), 700))
