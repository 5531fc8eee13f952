"""One view of SciPy's two families of distributions."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...errors import ModelError, UnsupportedModel

_PATIENCE = 15.0  # seconds of processor time that the study of one density may take; most need 0.02
_PROBE = 32  # points evaluated first, to foresee that time


@dataclass(eq=False)
class Source:
    """A frozen or new-style `distribution`, with methods that are silent and give NaN where SciPy fails."""

    distribution: Any
    seconds_spent: float = 0.0

    @property
    def _is_frozen(self) -> bool:
        return hasattr(self.distribution, "dist")

    @property
    def is_discrete(self) -> bool:
        if self._is_frozen:
            return hasattr(self.distribution.dist, "pmf")
        return any(cls.__name__ == "DiscreteDistribution" for cls in type(self.distribution).__mro__)

    def has_formula(self, *methods: str) -> bool:
        """Whether a frozen distribution overrides one of SciPy's generic, numerical methods."""
        classes = type(self.distribution.dist).__mro__ if self._is_frozen else ()
        own = [cls for cls in classes if cls.__name__ not in ("rv_continuous", "rv_discrete", "rv_generic")]
        return any(f"_{method}" in vars(cls) for cls in own for method in methods)

    @property
    def has_density(self) -> bool:
        return not self._is_frozen or self.has_formula("pdf", "logpdf")

    @property
    def draws_quickly(self) -> bool:
        return not self._is_frozen or self.has_formula("rvs", "ppf")

    @property
    def has_quick_cdf(self) -> bool:
        return not self._is_frozen or self.has_formula("cdf")

    @property
    def known_breaks(self) -> Array | None:
        """The edges of a histogram's bins, which may be too many to search for."""
        return getattr(getattr(self.distribution, "dist", None), "_hbins", None)

    @property
    def support(self) -> tuple[float, float]:
        lower, upper = _quietly(self.distribution.support)
        if np.size(lower) != 1:
            raise ModelError("name: the distribution has arrays as parameters. Give one number for each.")
        return float(np.asarray(lower).item()), float(np.asarray(upper).item())

    def sf(self, x: ArrayLike) -> Array:
        return _evaluated(self.distribution.sf if self._is_frozen else self.distribution.ccdf, x)

    def cdf(self, x: ArrayLike) -> Array:
        return _evaluated(self.distribution.cdf, x)

    def quantile(self, p: ArrayLike) -> Array:
        return _evaluated(self.distribution.ppf if self._is_frozen else self.distribution.icdf, p)

    def log_density(self, x: ArrayLike) -> Array:
        method = self.distribution.logpmf if self.is_discrete else self.distribution.logpdf
        points, began = np.ravel(x), time.thread_time()
        if len(points) > 8 * _PROBE:
            _evaluated(method, points[:: len(points) // _PROBE])
        # A reading under 20 ms may be overhead, or one tick of a coarse clock.
        foreseen = max(time.thread_time() - began - 0.02, 0) * len(points) / _PROBE
        if self.seconds_spent + foreseen > _PATIENCE:
            raise UnsupportedModel(
                f"name: SciPy would need over {_PATIENCE:g} seconds to tabulate this density. "
                "Give a sample drawn from it, or a law with a formula."
            )
        values = _evaluated(method, x)
        self.seconds_spent += time.thread_time() - began
        return values

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        if self._is_frozen:
            return np.asarray(self.distribution.rvs(size=size, random_state=rng), float)
        return np.asarray(self.distribution.sample(size, rng=rng), float)


def _quietly(method: Callable[..., Any], *arguments: Any) -> Any:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return method(*arguments)


def _evaluated(method: Callable[[Array], Any], x: ArrayLike) -> Array:
    return _or_nan(method, np.asarray(x, float).ravel()).reshape(np.shape(x))


def _or_nan(method: Callable[[Array], Any], points: Array) -> Array:
    """Some methods raise for a whole array when one point overflows."""
    try:
        return np.asarray(_quietly(method, points), float)
    except (ArithmeticError, ValueError, RuntimeError):
        if len(points) < 2:
            return np.full(len(points), math.nan)
        return np.concatenate([_or_nan(method, half) for half in np.array_split(points, 2)])
