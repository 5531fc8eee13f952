"""Arrivals that start afresh after each spell: a wait that ends in a claim, or the duration of a level.

Within a spell the equation has one state, and its exponential carries ψ through the time that passes. So no grid in
that time is needed. Matrices act on the mesh's nodes, and then on the payoffs for the three ways of leaving it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh
from ...laws import Law
from ...models.arrivals import BjorkGrandell, Renewal, Start, States
from ..equation import Equation
from ..operator import FAR, Operator, discretise
from ..operator.shifts import downward

WAYS = FAR + 1
_TAYLOR_NORM, _TAYLOR_TERMS = 1.0, 18  # so many terms give the exponential of a matrix of this norm


@dataclass(frozen=True)
class Spells:
    """The kind i is drawn with chances[i], lasts a time with laws[i], and has claims at rates[i] meanwhile.

    If `are_under_way`, time 0 falls within a spell, as from a stationary start.
    """

    equation: Equation
    arrivals: Renewal | BjorkGrandell
    chances: Array
    laws: tuple[Law, ...]
    rates: Array
    are_under_way: bool

    @classmethod
    def of(cls, equation: Equation, start: Start) -> "Spells | None":
        """None where the arrivals' own states are exact, or a coefficient depends on t."""
        arrivals, is_stationary = equation.model.environment, isinstance(start, str)
        if not arrivals.is_gridded or "t" in equation.model.variables or not equation.claims:
            return None
        if isinstance(arrivals, Renewal):
            return cls(equation, arrivals, np.ones(1), (arrivals.waits,), np.zeros(1), is_stationary)
        if isinstance(arrivals, BjorkGrandell):
            return cls(equation, arrivals, arrivals.initial(), arrivals.laws, np.array(arrivals.levels), is_stationary)
        return None

    @property
    def end_in_claims(self) -> bool:
        return isinstance(self.arrivals, Renewal)

    def _with_rates(self, rates: Array) -> Equation:
        def weights(start: Start) -> Array:
            arrivals = self.arrivals
            if isinstance(arrivals, Renewal):
                return np.ones(1)
            return arrivals.initial("stationary" if self.are_under_way else None if isinstance(start, str) else start)

        zeros = np.zeros(len(rates))
        return replace(self.equation, states=States(-np.diag(rates), np.diag(rates), zeros.astype(int), zeros, weights))

    def operator(self, mesh: Mesh) -> Operator:
        """With a state for each kind of spell. It tells the curve where it meets 0, and has kinks."""
        return discretise(self._with_rates(self.rates), mesh)

    def matrices(self, mesh: Mesh) -> tuple[Array, Array]:
        """The generator between claims, and the change that a claim makes."""
        quiet, size = discretise(self._with_rates(np.zeros(1)), mesh), mesh.nodes.size
        generator = with_payoffs(quiet.dense().reshape(size, size), quiet.sources(np.ones((1, 1))))
        return generator, with_payoffs(*downward(self.equation.claims[0][0], mesh))


def with_payoffs(matrix: Array, sources: Array) -> Array:
    return np.pad(np.hstack([matrix, sources.reshape(len(matrix), -1)]), ((0, WAYS), (0, 0)))


def halvings(matrix: Array) -> int:
    """That bring it within the reach of Taylor's series."""
    return max(math.ceil(math.log2(np.abs(matrix).sum(1).max() / _TAYLOR_NORM + 1e-300)), 0)


def taylor_terms(small: Array) -> Array:
    """Of its exponential, from the first power on."""
    terms = [small]
    for k in range(2, _TAYLOR_TERMS + 1):
        terms.append(terms[-1] @ small / k)
    return np.array(terms)


def flushed(matrix: Array) -> Array:
    """Without entries whose products are denormal, and so a hundred times slower."""
    matrix[np.abs(matrix) < 1e-150] = 0
    return matrix


def doublings(change: Array, count: int) -> Iterator[Array]:
    """1 + `change`, and its next `count` squares. With the 1 inside, its rounding would swamp the slow changes."""
    for k in range(count + 1):
        change = flushed(2 * change + change @ change if k else change)
        yield change + np.eye(len(change))


def exponential(matrix: Array) -> Array:
    count = halvings(matrix)
    return next(last for k, last in enumerate(doublings(taylor_terms(matrix / 2.0**count).sum(0), count)) if k == count)
