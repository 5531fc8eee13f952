"""What every closed form returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import TINY, Array
from ..errors import UnsupportedModel

# Of a one-dimensional array of finite u >= 0.
Function: TypeAlias = Callable[[Array], Array]

_CHUNK = 1024  # values of u at a time, since some formulas need thousands of points for each
_LARGEST = np.finfo(float).max


@dataclass(frozen=True)
class Formula:
    """ψ(u) in closed form, with its `name` and `source`. It is 1 for u < 0, and 0 where it would be below 1e-300.

    Call it with a number or an array of initial reserves, in the unit of the claims.
    """

    name: str
    source: str
    _ruin: Function = field(repr=False)
    _causes: tuple[Function, Function] | None = field(default=None, repr=False)

    def __call__(self, u: ArrayLike) -> Any:
        return _evaluate(self._ruin, u, 1.0, 1.0 if self._ruin is certain else 0.0)

    def by_claim(self, u: ArrayLike) -> Any:
        """The probability of ruin caused by a claim; 1 for u < 0."""
        return self._by_cause(0, u)

    def by_perturbation(self, u: ArrayLike) -> Any:
        """The probability of ruin caused by anything but a claim; 0 for u < 0."""
        return self._by_cause(1, u)

    def _by_cause(self, cause: int, u: ArrayLike) -> Any:
        if self._causes is None:
            raise UnsupportedModel(f"model: {self.name} does not split this model's ruin by cause. Use solve.")
        share = self._causes[cause]
        at_infinity = float(share(np.array([_LARGEST]))[0]) if self._ruin is certain and np.isinf(u).any() else 0.0
        return _evaluate(share, u, 1.0 - cause, at_infinity)


def _evaluate(function: Function, u: ArrayLike, below_zero: float, at_infinity: float) -> Any:
    reserves = checks.number_array(u, "u", checks.ANY_NUMBER)
    flat = reserves.ravel()
    values = np.where(flat < 0, below_zero, at_infinity)
    inside = np.flatnonzero((flat >= 0) & (flat < np.inf))
    with np.errstate(over="ignore", under="ignore", divide="ignore"):
        for first in range(0, len(inside), _CHUNK):
            chunk = inside[first : first + _CHUNK]
            values[chunk] = function(flat[chunk])
    values = np.where(values < TINY, 0.0, np.minimum(values, 1)).reshape(reserves.shape)
    return values if values.ndim else float(values)


def certain(u: Array) -> Array:
    return np.ones(u.shape)


def never(u: Array) -> Array:
    return np.zeros(u.shape)


def exponential(factor: float, rate: float, u: Array) -> Array:
    return factor * np.exp(-rate * u)
