"""One panel of the time τ that remains until a clock rings."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from ....arrays import Array
from ....laws import Law
from ....laws.tail_table import TailTable

MAX_ORDER = 14
_SAMPLES, _WEIGHTS = legendre.leggauss(32)
_TO_SERIES = (legendre.legvander(_SAMPLES, 31) * _WEIGHTS[:, None] * (np.arange(32) + 0.5)).T
_NEAR_EDGE = 4.0 ** -np.arange(1, 12)  # cuts that let the quadrature follow exp(-s τ) for a large s
_CHUNK = 20_000  # observed waits at a time, which bounds the memory


@cache
def transport(order: int) -> tuple[Array, Array, Array]:
    """-d/dτ on [0, 1] by upwind Galerkin at the right Radau nodes, which gives a Padé approximant of the delay.

    Returns the matrix, the column that takes in the value at 0, and the map from values to Legendre coefficients.
    """
    nodes = np.append(special.roots_jacobi(order - 1, 1, 0)[0], 1.0)
    to_series = np.linalg.inv(legendre.legvander(nodes, order - 1))
    at_left = (-1.0) ** np.arange(order) @ to_series
    inflow = at_left / to_series[0]
    derivative = 2 * legendre.legvander(nodes, order - 2) @ legendre.legder(to_series)
    return -derivative - np.outer(inflow, at_left), inflow, to_series


@dataclass(frozen=True)
class Span:
    """The part of `law` in (left, right], with any atom at 0 in the first one."""

    law: Law
    left: float
    right: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        """Places within the panel, from 0 to 1, and their masses."""
        values, masses = self.law.atoms
        inside = ((values > self.left) | (self.left == 0)) & (values <= self.right)
        values, masses = values[inside], masses[inside]
        if not self.law.is_discrete:
            table = _continuous_table(self.law)
            own = table.edges[(table.edges > self.left) & (table.edges < self.right)]
            edges = np.union1d(own, [self.left, self.right, *(self.left + self.width * _NEAR_EDGE)])
            with np.errstate(all="ignore"):
                points, weights = TailTable(table.sf, edges, table.sf(edges)).masses()
            values, masses = np.append(values, points), np.append(masses, weights)
        return (values - self.left) / self.width, masses

    def _chunks(self) -> list[tuple[Array, Array]]:
        places, masses = self._rule
        return [(places[k : k + _CHUNK], masses[k : k + _CHUNK]) for k in range(0, max(len(places), 1), _CHUNK)]

    @cached_property
    def _moments(self) -> Array:
        return np.sum([mass @ legendre.legvander(2 * place - 1, MAX_ORDER - 1) for place, mass in self._chunks()], 0)

    @property
    def mass(self) -> float:
        return float(self._moments[0])

    def weights(self, order: int) -> Array:
        """The law's integral of each node's Lagrange polynomial."""
        return self._moments[:order] @ transport(order)[2]

    def transform(self, rates: Array) -> Array:
        """The integral of exp(-s (τ - left)) over the panel, for each rate s."""
        return np.sum([np.exp(np.outer(rates * -self.width, place)) @ mass for place, mass in self._chunks()], 0)

    def response(self, order: int, rates: Array) -> Array:
        """The grid's version of exp(-s (τ - left)) at the nodes, with a row for each rate s."""
        matrix, inflow, _ = transport(order)
        return np.linalg.solve((rates * self.width)[:, None, None] * np.eye(order) - matrix, inflow[None, :, None])[
            ..., 0
        ]

    @cached_property
    def roughness(self) -> Array:
        """Entry n is the error of the polynomial with n coefficients for the continuous part of S."""
        with np.errstate(all="ignore"):
            series = _TO_SERIES @ self.law.continuous_sf(self.left + self.width * (1 + _SAMPLES) / 2)
        return np.abs(series)[::-1].cumsum()[::-1]


def _continuous_table(law: Law) -> TailTable:
    if not len(law.atoms[0]):
        return law.table
    return TailTable(law.continuous_sf, law.table.edges, law.table.values)
