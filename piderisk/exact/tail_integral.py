"""The tail of a density that is known by its logarithmic slope, to relative accuracy however small."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Array, sums_from_right

_ROOTS, _GAUSS = legendre.leggauss(16)
_NODES, _WEIGHTS = (_ROOTS + 1) / 2, _GAUSS / 2
_MAX_DROP = 6.0  # of log f across a cell; 16 points then integrate f to rounding
_NEGLIGIBLE = 900.0  # log f this far below its peak counts for nothing, even over 1e80 times the peak's width


class TailIntegral:
    """u -> ∫_u^∞ f / (atom f(0) + ∫_0^∞ f), where f has one peak and -f'/f = slope(x).

    Integrating the slope avoids the cancellation of the closed forms for log f when a parameter is extreme.
    `pole` is the slope's nearest singularity in the complex plane, and `scale` any first guess of a cell's width.
    Beyond `far`, f is taken to fall as x^-(1 + index).
    """

    def __init__(
        self,
        slope: Callable[[Any], Any],
        peak: float,
        pole: complex,
        scale: float,
        *,
        atom: float = 0.0,
        far: float = math.inf,
        index: float = math.inf,
    ) -> None:
        self._slope, self._index = slope, index
        left, right = (np.array(_edges(slope, peak, end, pole, scale)) for end in (0.0, far))
        self._edges = np.concatenate([left[:0:-1], right])
        # Extended precision, where there is any, keeps the rounding of hundreds of cells out of the exponent.
        drops = [self._drop(side[:-1], side[1:]).cumsum(dtype=np.longdouble) for side in (left, right)]
        self._logs = -np.concatenate([drops[0][::-1], [0], drops[1]]).astype(float)
        logs = self._logs[1:] + np.log(self._relative_mass(self._edges[:-1], self._edges[1:]))
        self._logs -= logs.max()
        closes = self._edges[-1] >= far
        self._rest = math.exp(self._logs[-1] + math.log(self._edges[-1] / index)) if closes else 0.0
        self._tails = sums_from_right(np.exp(logs - logs.max())) + self._rest
        self._total = self._tails[0] + (atom * math.exp(self._logs[0]) if self._edges[0] == 0 else 0.0)

    def _drop(self, low: Array, high: Array) -> Array:
        width = high - low
        return self._slope(low[..., None] + width[..., None] * _NODES) @ _WEIGHTS * width

    def _relative_mass(self, low: Array, high: Array) -> Array:
        """The integral of f from low to high, over f(high)."""
        points = low[:, None] + (high - low)[:, None] * _NODES
        return np.exp(self._drop(points, high[:, None])) @ _WEIGHTS * (high - low)

    def __call__(self, u: Array) -> Array:
        inside = np.clip(u, self._edges[0], self._edges[-1])
        edge = self._edges.searchsorted(inside)
        tails = self._tails[edge] + np.exp(self._logs[edge] + np.log(self._relative_mass(inside, self._edges[edge])))
        if self._rest:
            tails *= np.exp(-self._index * np.maximum(np.log(u) - math.log(self._edges[-1]), 0))
        return tails / self._total


def _edges(slope: Callable[[Any], Any], peak: float, end: float, pole: complex, width: float) -> list[float]:
    edges, drop, direction = [peak], 0.0, math.copysign(1, end - peak)
    while edges[-1] != end and drop < _NEGLIGIBLE:
        x = edges[-1]
        width = min(2 * width, abs(x - pole) / 2, abs(end - x))
        while max(abs(slope(x)), abs(slope(x + direction * width))) * width > _MAX_DROP:
            width /= 2
        following = end if width == abs(end - x) else x + direction * width
        # A peak or pole narrower than the spacing of floats is a step.
        edges.append(following if following != x else math.nextafter(x, end))
        drop += abs(slope(x + direction * width / 2)) * width if following != x else _NEGLIGIBLE
    return edges
