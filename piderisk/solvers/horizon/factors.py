"""Factorisations that serve many right sides, for one time's operator or for all the stages of a step together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ...arrays import Array
from ..operator import Operator
from ..operator.term import Term
from ..operator.transport import Transport


@dataclass(frozen=True)
class Stack:
    """Several operators side by side, as one with a group of unknowns for each stage and state."""

    local: Transport
    terms: list[Term]
    generator: Array

    @classmethod
    def of(cls, operators: Sequence[Operator]) -> "Stack":
        states = operators[0].equation.states
        parts = (np.concatenate([getattr(o.transport, name) for o in operators]) for name in Transport.__annotations__)
        alike: dict[int, list[Term]] = {}
        for stage, operator in enumerate(operators):
            for term in operator.terms:
                mixing = np.zeros((len(term.members), len(operators), states.size))
                mixing[:, stage] = np.eye(states.size)[term.members] if term.mixing is None else term.mixing
                placed = replace(
                    term,
                    members=term.members + stage * states.size,
                    rates=np.broadcast_to(term.rates, (len(mixing), len(term.matrix))),
                    mixing=mixing.reshape(len(mixing), -1),
                )
                alike.setdefault(id(term.matrix), []).append(placed)
        return cls(Transport(*parts), [_joined(terms) for terms in alike.values()], states.generator)

    def __post_init__(self) -> None:
        # Each term reads only some groups; a slice of them is taken without a copy.
        used = [np.flatnonzero(np.any(term.mixing, 0)) for term in self.terms]
        self.__dict__["reads"] = [slice(u[0], u[-1] + 1) if len(u) else slice(0) for u in used]

    def jumps(self, values: Array, rows: slice, seen: slice) -> Array:
        """The terms at the nodes `rows`, from `values` (group, node, column) at the nodes `seen`."""
        result = np.zeros((len(values), rows.stop - rows.start, values.shape[2]))
        for term, reads in zip(self.terms, self.__dict__["reads"], strict=True):
            landed = term.matrix[rows, seen] @ values[reads, seen]
            mixed = term.mixing[:, reads] @ landed.reshape(len(landed), result[0].size)  # type: ignore[index]
            result[term.members] += mixed.reshape(-1, *result.shape[1:]) * term.rates[:, rows, None]
        return result

    def __call__(self, values: Array) -> Array:
        """(L + Q) ψ, with ψ as (group, panel, node, column)."""
        local, (groups, cells, order, columns) = self.local, values.shape
        result = local.own @ values
        result[:, 1:] += local.behind[:, 1:] @ values[:, :-1]
        result[:, :-1] += local.ahead[:, :-1, :, None] * (local.probe[:, :-1, None, :] @ values[:, 1:])
        nodes = slice(0, cells * order)
        result += self.jumps(values.reshape(groups, -1, columns), nodes, nodes).reshape(values.shape)
        if len(self.generator) > 1:
            by_stage = values.reshape(-1, len(self.generator), cells * order * columns)
            result += (self.generator @ by_stage).reshape(values.shape)
        return result


def _joined(terms: list[Term]) -> Term:
    members, rates, mixing = (
        np.concatenate([getattr(t, name) for t in terms]) for name in ("members", "rates", "mixing")
    )
    return replace(terms[0], members=members, rates=rates, mixing=mixing)


class _Factored:
    """A matrix that is `often` solved with is inverted, since a product is much faster than two substitutions."""

    def __init__(self, matrix: Array, often: bool) -> None:
        # Rows differ by many powers of ten, which would mislead the choice of pivots.
        self._scale = 1 / (np.abs(matrix).max(1, keepdims=True) + 1e-300)
        self._factors = lapack.dgetrf(np.multiply(matrix, self._scale, order="F"), overwrite_a=True)[:2]
        self._inverse = None
        if often:
            self._inverse = lapack.dgetri(*self._factors, lwork=64 * len(matrix), overwrite_lu=True)[0]
            self._inverse *= self._scale.T

    def solve(self, right: Array) -> Any:
        flat = right.reshape(len(self._scale), -1)
        if self._inverse is not None:
            return (self._inverse @ flat).reshape(right.shape)
        flat = np.multiply(flat, self._scale, order="F")
        return lapack.dgetrs(*self._factors, flat, overwrite_b=True)[0].reshape(right.shape)


class PanelFactors:
    """L + Q - `clock` (panel, stage, stage), eliminated panel by panel. Jumps to later panels are left out.

    As in the boundary solver, the past is an affine function of the one number per group that is read from the
    next panel. Here the linear part is kept, to be used again.
    """

    def __init__(self, stack: Stack, clock: Array) -> None:
        self._stack, local = stack, stack.local
        groups, cells, order = local.ahead.shape
        each, nodes, states = np.arange(groups), np.arange(order), len(stack.generator)
        couplings = np.kron(np.eye(clock.shape[1]), stack.generator) - np.kron(clock, np.eye(states))
        self._panels: list[tuple[_Factored, Array]] = []
        past = np.empty((groups, 0, groups))
        for k in range(cells):
            rows, block = slice(k * order, (k + 1) * order), np.zeros((groups, order, groups, order))
            if k:
                block += self._history(past, k)[..., None] * local.probe[:, k - 1]
            block[each, :, each] += local.own[:, k]
            block[:, nodes, :, nodes] += couplings[k]
            for term in stack.terms:
                member, other = np.nonzero(term.mixing)  # type: ignore[arg-type]
                rates = term.mixing[member, other, None] * term.rates[member, rows]  # type: ignore[index]
                block[term.members[member], :, other] += rates[..., None] * term.matrix[rows, rows]
            self._panels.append((factored := _Factored(block.reshape(groups * order, -1), clock.shape[1] == 1), past))
            ahead = np.zeros((groups, order, groups))
            ahead[each, :, each] = -local.ahead[:, k]
            response = factored.solve(ahead)
            past = np.concatenate([self._moved(past, response, k), response], 1)
        self.work = cells * groups**3 * order * (order**2 + 2.0 * order + cells)

    def _history(self, past: Array, k: int) -> Array:
        order = self._stack.local.own.shape[2]
        before = self._stack.local.behind[:, k] @ past[:, (k - 1) * order : k * order]
        return before + self._stack.jumps(past, slice(k * order, (k + 1) * order), slice(0, k * order))

    def _moved(self, past: Array, values: Array, k: int) -> Array:
        """What the `values` in panel k add to the earlier panels."""
        probed = (self._stack.local.probe[:, k - 1, None] @ values)[:, 0]
        return (past.reshape(-1, len(past)) @ probed).reshape(*past.shape[:2], values.shape[2])

    def solve(self, right: Array) -> Array:
        groups, cells, order, columns = right.shape
        values = np.empty((groups, cells * order, columns))
        for k, (factored, past) in enumerate(self._panels):
            own = factored.solve(right[:, k] - self._history(values, k) if k else right[:, k])
            values[:, k * order : (k + 1) * order] = own
            values[:, : k * order] += self._moved(past, own, k)
        return values.reshape(right.shape)


class DenseFactors:
    """L + Q - `shift` as one matrix, for jumps that reach any later panel."""

    def __init__(self, operator: Operator, shift: float) -> None:
        states, cells, order = operator.drift.shape
        matrix, k, nodes = operator.dense(), np.arange(cells)[:, None], np.arange(order)
        matrix[k, :, nodes, k, :, nodes] += operator.equation.states.generator - shift * np.eye(states)
        self._factored = _Factored(matrix.reshape(states * cells * order, -1), True)
        self.work = float(states * cells * order) ** 3

    def solve(self, right: Array) -> Array:
        return self._factored.solve(right.swapaxes(0, 1)).swapaxes(0, 1)
