"""A costly function on [0, ∞) as Legendre series on panels, each built when it is first needed."""

import math
from collections.abc import Callable, Iterator
from itertools import count, pairwise

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Array
from ..laws import Law

_ORDER = 16
NODES, _WEIGHTS = legendre.leggauss(_ORDER)
TO_SERIES = (legendre.legvander(NODES, _ORDER - 1) * _WEIGHTS[:, None] * (np.arange(_ORDER) + 0.5)).T
_TOLERANCE = 1e-12
_MAX_HALVINGS = 60  # of one panel, so that a noisy function ends
_POLE_GAP = 1e-9  # relative: how near its pole a moment generating function is followed


class Series:
    """`function` takes an array. `edges` rises from 0 and has a point at each jump or kink."""

    def __init__(self, function: Callable[[Array], Array], edges: Iterator[float], *, absolute: float = 0.0) -> None:
        self._function, self._coming, self._absolute = function, pairwise(edges), absolute
        self.edges: list[float] = [0.0]
        self.coefficients: list[Array] = []

    def extend(self, x: float) -> None:
        while self.edges[-1] < x or not self.coefficients:
            pending, halvings = [next(self._coming)], 0
            while pending:
                left, right = pending.pop()
                series = TO_SERIES @ self._function(left + (right - left) * (1 + NODES) / 2)
                rough = np.abs(series[-3:]).sum() > _TOLERANCE * (np.abs(series).sum() + self._absolute)
                if rough and halvings < _MAX_HALVINGS and right - left > 1e-6 * right:
                    pending += [((left + right) / 2, right), (left, (left + right) / 2)]
                    halvings += 1
                else:
                    self.edges.append(right)
                    self.coefficients.append(series)

    def _place(self, x: Array) -> tuple[Array, Array, Array]:
        self.extend(float(x.max(initial=0)))
        edges = np.array(self.edges)
        panel, halves = np.maximum(edges.searchsorted(x) - 1, 0), np.diff(edges) / 2
        return panel, (x - edges[panel]) / halves[panel] - 1, halves

    def __call__(self, x: Array) -> Array:
        panel, place, _ = self._place(x)
        return legendre.legval(place, np.array(self.coefficients).T[:, panel], tensor=False)

    def integral(self, x: Array) -> Array:
        """From 0 to x."""
        panel, place, halves = self._place(x)
        series = np.array(self.coefficients).T * halves
        before = np.append(0, 2 * series[0].cumsum())
        return before[panel] + legendre.legval(place, legendre.legint(series, lbnd=-1)[:, panel], tensor=False)


def doubling(first: float, breaks: Array) -> Iterator[float]:
    """0, then first × 2^k, with the `breaks` among them."""
    edge = 0.0
    yield edge
    for k in count():
        top = math.ldexp(first, k)
        yield from breaks[(breaks > edge * (1 + 1e-12)) & (breaks < top * (1 - 1e-12))].tolist()
        yield (edge := top)


class MeanExcess:
    """h(r) / r for arrays of r >= 0; inf beyond `limit`."""

    def __init__(self, law: Law) -> None:
        self.limit = law.mgf_limit * (1 - _POLE_GAP)
        if self.limit == math.inf:
            self.limit = 1 / law.scale_hint
            while law.mgf_less_one(1.2 * self.limit) < 1e100:
                self.limit *= 1.2
        # In the variable -log(1 - r / pole), the logarithm is nearly linear up to the pole.
        self._pole = law.mgf_limit if law.mgf_limit < math.inf else 2 * self.limit

        def logarithm(depths: Array) -> Array:
            return np.log([min(law.mgf_less_one(r) / r, 1e300) for r in (-self._pole * np.expm1(-depths)).tolist()])

        first = min(1 / (law.scale_hint * self._pole), 1) / 2
        top = -math.log1p(-self.limit / self._pole)
        edges = [0.0, *(first * 2.0 ** np.arange(max(math.log2(top / first), 0))).tolist(), top * (1 + 1e-6)]
        self._series = Series(logarithm, iter(edges), absolute=100.0)

    def __call__(self, r: Array) -> Array:
        depths = -np.log1p(-np.minimum(r, self.limit) / self._pole)
        return np.where(r <= self.limit, np.exp(self._series(depths)), math.inf)
