"""A Markov chain on its way to absorption, in arithmetic without subtraction, so small values keep their digits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import TINY, Array
from .piecewise import Piecewise

_SERIES_TERMS = 22  # of exp(v) for v <= 1; the next is 1e-21
# A sum of exponentials is used only while it loses under three digits to stiffness and two to cancellation.
_MAX_STIFFNESS, _MAX_CANCELLATION = 300.0, 50.0
_MAX_EXPONENTIALS = 8  # beyond this, interpolation is faster


def reachable(moves: Array) -> Array:
    """result[i, j] says whether a path leads from i to j, the empty one included."""
    reach = (moves > 0) | np.eye(len(moves), dtype=bool)
    while not np.array_equal(reach, further := reach.astype(np.float32) @ reach.astype(np.float32) > 0):
        reach = further
    return reach


def occupation(moves: Array, exits: Array, rewards: Array) -> Array | None:
    """(-T)⁻¹ rewards, by the elimination of Grassmann, Taksar and Heyman; None where the series diverges."""
    size = len(exits)
    table, pivots = np.column_stack([moves, exits, rewards]), np.empty(size)
    for k in range(size):
        pivots[k] = table[k, k + 1 : size + 1].sum()
        if not pivots[k] > 0:
            return None
        rows = k + 1 + np.flatnonzero(table[k + 1 :, k])
        table[rows, k + 1 :] += np.outer(table[rows, k] / pivots[k], table[k, k + 1 :])
    result = table[:, size + 1 :]
    for k in reversed(range(size)):
        result[k] = (result[k] + table[k, k + 1 : size] @ result[k + 1 :]) / pivots[k]
    return result.reshape(rewards.shape)


@dataclass(frozen=True)
class Chain:
    """Starts by `initial`, changes phase at the rates `moves` (0 on the diagonal) and ends at the rates `exits`."""

    initial: Array
    moves: Array
    exits: Array

    @cached_property
    def rates(self) -> Array:
        return self.moves.sum(1) + self.exits

    @cached_property
    def generator(self) -> Array:
        return self.moves - np.diag(self.rates)

    @cached_property
    def decay_rate(self) -> float:
        """Minus the largest eigenvalue, class by class, since it is simple within each."""
        reach = reachable(self.moves)
        leader = (reach & reach.T).argmax(1)
        slowest = math.inf
        for inside in np.unique(leader)[:, None] == leader:
            leaving = self.exits[inside] + self.moves[inside][:, ~inside].sum(1)
            inverse = occupation(self.moves[inside][:, inside], leaving, np.eye(len(leaving)))
            assert inverse is not None
            slowest = min(slowest, 1 / np.abs(np.linalg.eigvals(inverse)).max())
        return float(slowest)

    def expectation(self, closing: Array) -> Callable[[Array], Array]:
        """The function initial @ exp(T y) @ closing of y >= 0, for a positive `closing` that makes it decrease."""
        return self._exponential_sum(closing) or self._interpolated(closing)

    def _exponential_sum(self, closing: Array) -> Callable[[Array], Array] | None:
        if len(closing) > _MAX_EXPONENTIALS:
            return None
        exponents, vectors = np.linalg.eig(self.generator)
        stiff = self.rates.max() > _MAX_STIFFNESS * -exponents.real.max() and self.moves.any()
        if stiff or np.iscomplexobj(exponents) or not np.linalg.cond(vectors) < _MAX_CANCELLATION:
            return None
        weights = (self.initial @ vectors) * np.linalg.solve(vectors, closing)
        # The slowest term rules the far tail, so its weight must not be a small difference either.
        if self.moves.any() and np.abs(weights).sum() > _MAX_CANCELLATION * weights[exponents.argmax()]:
            return None
        terms = list(zip(weights.tolist(), exponents.tolist(), strict=True))
        return lambda y: np.asarray(sum(weight * np.exp(exponent * y) for weight, exponent in terms))

    def _interpolated(self, closing: Array) -> Callable[[Array], Array]:
        size = self.initial @ closing
        closing = closing / size
        doublings = 2.0 ** np.arange(len(self._doubled) + 1)
        candidates = doublings
        for _ in range(3):
            last = max(int(np.count_nonzero(self._states(candidates) @ closing > TINY / 10)) - 1, 0)
            candidates = np.linspace(candidates[last], candidates[min(last + 1, len(candidates) - 1)], 33)
        end = candidates[0]
        edges = np.concatenate([[0.0], doublings[doublings < end], [end]])
        fit = Piecewise.fit(lambda steps: np.log(self._states(steps.ravel()) @ closing).reshape(steps.shape), edges)
        rate = self.rates.max()
        return lambda y: np.where(y * rate > end, 0.0, size * np.exp(np.minimum(fit(y * rate), 0)))

    @cached_property
    def _jump_chain(self) -> Array:
        """I + T / the fastest rate, with absorption as a last state."""
        rate, size = self.rates.max(), len(self.exits)
        chain = np.eye(size + 1)
        chain[:size] = np.column_stack([self.moves + np.diag(rate - self.rates), self.exits]) / rate
        return chain

    def _uniformised(self, rows: Array, steps: Array | float) -> Array:
        """rows @ exp(T y) for y = steps / the fastest rate, with steps <= 1."""
        term, total = rows, rows.copy()
        for k in range(1, _SERIES_TERMS):
            term = term @ self._jump_chain * (steps / k)
            total += term
        return total * np.exp(-steps)

    @cached_property
    def _doubled(self) -> list[Array]:
        """The transition matrices over 1, 2, 4, ... steps, for as long as any phase may be occupied."""
        matrix, matrices = self._uniformised(np.eye(len(self.exits) + 1), 1.0), list[Array]()
        while matrix[:-1, :-1].max() > 0 and len(matrices) < 1000:
            # Rounding in the row sums would double with each squaring and swamp a slow exit.
            matrix /= matrix.sum(1, keepdims=True)
            matrices.append(matrix[:-1, :-1])
            matrix = matrix @ matrix
        return matrices

    def _states(self, steps: Array) -> Array:
        """The probability of each phase after these numbers of steps."""
        start = np.tile(np.append(self.initial, 0), (len(steps), 1))
        states, whole = self._uniformised(start, steps[:, None] % 1)[:, :-1], np.floor(steps)
        for matrix in self._doubled:
            odd = whole % 2 == 1
            states[odd] = states[odd] @ matrix
            whole = np.floor(whole / 2)
        states[whole > 0] = 0
        return states
