"""A tail of steps, blurred by exponential laws. Blurring S over b gives the v with b v′ + v = S."""

import numpy as np
from scipy import special

from ..arrays import Array
from .kernel import Kernel
from .mesh import Mesh
from .tails import StepTail

_WIDEST = 10.0  # a blur, in panel widths; beyond that only the noise matters, whatever the drift
_FORGOTTEN = 50.0  # e-foldings after which a step has left no trace


def blurring_drift(drift: Array, noise: Array, widths: Array) -> Array:
    """The drift at each node, raised where needed so that noise / drift is a blur that its panel can show."""
    return np.maximum(drift, noise / (_WIDEST * widths[:, None]))


def once_blurred(kernel: Kernel, mesh: Mesh, height: float, blur: float) -> Array:
    """A tail that starts at `height`, blurred, and projected on the last panels: those that `kernel` has rows for."""
    if not blur:
        return kernel.tail.copy()
    layer = np.exp(-mesh.nodes / blur)
    return np.tensordot(kernel.weights, layer / blur) + height * layer[-len(kernel.tail) :]


class BlurredTail:
    """A tail of steps, blurred over `first` and then over each panel's `blurs`. It is exact, and level below 0."""

    def __init__(self, tail: StepTail, first: float, mesh: Mesh, blurs: Array) -> None:
        self._tail, self._first = tail, first
        inside = (tail.points > 0) & (tail.points <= mesh.edges[-1])
        points = np.append(mesh.edges[:-1], tail.points[inside])
        ranks = points.argsort(kind="stable")
        self._points, drops = points[ranks], np.append(np.zeros(mesh.cells), tail.drops[inside])[ranks]
        self._blurs = blurs[mesh.locate(self._points)[0]]
        first_fall, second_fall, passed = self._falls(np.diff(self._points), self._blurs[:-1])
        self._once = _fading_sums(drops, first_fall)
        self._twice = _fading_sums(drops + np.append(0, passed * self._once[:-1]), second_fall)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """After the first blur, and after both."""
        last = self._points.searchsorted(x, "right") - 1
        first_fall, second_fall, passed = self._falls(x - self._points[last], self._blurs[last])
        level, once = self._tail(x), self._once[last]
        return level + once * np.exp(-first_fall), level + self._twice[last] * np.exp(-second_fall) + passed * once

    def _falls(self, distance: Array, blur: Array) -> tuple[Array, Array, Array]:
        """The e-foldings of each blur over a distance, and the share that passes from the first to the second."""
        with np.errstate(divide="ignore", invalid="ignore"):
            first, second = (np.fmin(distance / width, 1e100) for width in (self._first, blur))
        passed = second * np.exp(-np.minimum(first, second)) * special.exprel(-np.abs(first - second))
        return first, second, passed


def _fading_sums(terms: Array, falls: Array) -> Array:
    """result[k] = terms[k] + result[k - 1] × exp(-falls[k - 1])."""
    clock = np.append(0, np.minimum(falls, _FORGOTTEN).cumsum())
    with np.errstate(divide="ignore"):
        return np.exp(np.logaddexp.accumulate(np.log(terms) + clock) - clock)
