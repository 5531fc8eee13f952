"""A fast stand-in for a slow function: polynomials on cells that are halved until they fit to rounding."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Array

DEGREE = 13
_NODES = chebyshev.chebpts1(DEGREE + 1)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE)).T
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly(np.eye(k + 1)[k]), (0, DEGREE - k)) for k in range(DEGREE + 1)])
_RESOLUTION = 2e-14  # of the last two coefficients; those left out are far smaller
_MAX_HALVINGS = 40
_MAX_CELLS = 2000  # a function that needs more is noisy


@dataclass(frozen=True)
class Piecewise:
    """Polynomials in s = -1..1 across each cell; `powers[k]` holds every cell's coefficient of s^k."""

    edges: Array
    powers: Array

    @classmethod
    def fit(cls, logarithm: Callable[[Array], Array], edges: Array) -> Self:
        """Fits a logarithm, whose rounding error is about 1e-16 × (1 + its size)."""
        left, right = edges[:-1], edges[1:]
        lefts, fits = [], []
        for halvings in range(_MAX_HALVINGS + 1):
            values = logarithm(left[:, None] + (right - left)[:, None] * (_NODES + 1) / 2)
            # Measured from one value, so that the size of the values does not blur the high coefficients.
            series = (values - values[:, :1]) @ _TO_CHEBYSHEV
            series[:, 0] += values[:, 0]
            rough = np.abs(series[:, -2:]).sum(1) > _RESOLUTION * (1 + np.abs(values).max(1) / 4)
            rough &= halvings < _MAX_HALVINGS and len(left) < _MAX_CELLS
            lefts.append(left[~rough])
            fits.append(series[~rough])
            if not rough.any():
                break
            middle = (left[rough] + right[rough]) / 2
            left, right = np.append(left[rough], middle), np.append(middle, right[rough])
        order = np.argsort(left := np.concatenate(lefts))
        return cls.from_chebyshev(np.append(left[order], edges[-1]), np.concatenate(fits)[order])

    @classmethod
    def from_chebyshev(cls, edges: Array, series: Array) -> Self:
        """From one row of DEGREE + 1 Chebyshev coefficients per cell."""
        return cls(edges, (series @ _TO_POWERS).T.copy())

    def __call__(self, y: Array) -> Array:
        """The values at y; those at the nearer end for a y outside the edges."""
        y = np.clip(y, self.edges[0], self.edges[-1])
        cell = self.edges[1:-1].searchsorted(y, "right")
        left = self.edges[cell]
        s = 2 * (y - left) / (self.edges[cell + 1] - left) - 1
        result = self.powers[-1].take(cell)
        for coefficients in self.powers[-2::-1]:
            result *= s
            result += coefficients.take(cell)
        return result
