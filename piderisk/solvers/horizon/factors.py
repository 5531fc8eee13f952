"""Factorisations that serve many right sides, for one time's operator or for all the stages of a step together."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ...arrays import Array
from ...grids.mesh import check_size
from ..operator import Operator
from .stack import Stack

_SHORTEST_RUN = 12  # panels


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


@dataclass(frozen=True)
class _Run:
    """Panels from `first` on. All `earlier` nodes, and their `pull` on these, answer to what is probed in the first."""

    first: int
    earlier: Array
    pull: Array
    panels: list[tuple[_Factored, Array]] = field(default_factory=list)  # each with the run's past before it


class PanelFactors:
    """L + Q - `clock` (panel, stage, stage), eliminated panel by panel. Jumps to later panels are left out.

    As in the boundary solver, the past is an affine function of the one number per group that is read from the
    next panel. Here the linear part is kept, to be used again. It is brought up to date only after a run of panels,
    since doing so at each would cost the square of their number.
    """

    def __init__(self, stack: Stack, clock: Array) -> None:
        self._stack, local, self._runs = stack, stack.local, list[_Run]()
        groups, cells, order = local.ahead.shape
        each, length = np.arange(groups), max(_SHORTEST_RUN, round((2 * cells) ** 0.5))
        blocks, ahead = _within_panels(stack, clock), np.zeros((cells, groups, order, groups))
        ahead[:, each, :, each] = -local.ahead
        earlier = np.empty((groups, 0, groups))
        for first in range(0, cells, length):
            end = min(first + length, cells)
            run, past = _Run(first, earlier, self._pull(earlier, first, end)), np.empty((groups, 0, groups))
            for k in range(first, end):
                if k:
                    history = self._history(run, past, k) if k > first else run.pull[:, :order]
                    blocks[k] += history[..., None] * local.probe[:, k - 1]
                factored = _Factored(blocks[k].reshape(groups * order, -1), groups == len(stack.generator))
                run.panels.append((factored, past))
                response = factored.solve(ahead[k])
                past = np.concatenate([self._moved(past, response, k), response], 1)
            self._runs.append(run)
            earlier = np.concatenate([self._moved(earlier, past, first), past], 1)
        self.work = cells * groups**3 * order * (order**2 + 2.0 * order + length)
        self.work_per_solve = cells * (1e6 + 20.0 * groups**2 * order * (order + length))

    def _pull(self, earlier: Array, first: int, end: int) -> Array:
        """What the `earlier` values bring to the panels from `first` to `end`."""
        behind, order = self._stack.local.behind, self._stack.local.own.shape[2]
        result = np.zeros((len(earlier), (end - first) * order, earlier.shape[2]))
        if first:
            result[:, :order] = behind[:, first] @ earlier[:, -order:]
            self._stack.add_jumps(result, earlier, slice(first * order, end * order), slice(0, first * order))
        return result

    def _history(self, run: _Run, recent: Array, k: int) -> Array:
        """What the run's `recent` values bring to panel k, by themselves and through the earlier ones."""
        behind, order, done = self._stack.local.behind, self._stack.local.own.shape[2], recent.shape[1]
        result = behind[:, k] @ recent[:, -order:]
        if run.first:
            result += self._moved(run.pull[:, done : done + order], recent, run.first)
        return self._stack.add_jumps(
            result, recent, slice(k * order, (k + 1) * order), slice(k * order - done, k * order)
        )

    def _moved(self, past: Array, values: Array, k: int) -> Array:
        """What `values` that begin with panel k add to the `past`."""
        probe = self._stack.local.probe[:, k - 1, None]
        probed = (probe @ values[:, : probe.shape[2]])[:, 0]
        return (past.reshape(-1, len(past)) @ probed).reshape(*past.shape[:2], values.shape[2])

    def solve(self, right: Array) -> Array:
        groups, cells, order, columns = right.shape
        values = np.empty((groups, cells * order, columns))
        for run in self._runs:
            first, end = run.first, run.first + len(run.panels)
            earlier, own = values[:, : first * order], values[:, first * order :]
            known = right[:, first:end] - self._pull(earlier, first, end).reshape(groups, -1, order, columns)
            for i, (factored, past) in enumerate(run.panels):
                recent = own[:, : i * order]
                found = factored.solve(known[:, i] - self._history(run, recent, first + i) if i else known[:, i])
                own[:, i * order : (i + 1) * order] = found
                recent += self._moved(past, found, first + i)
            earlier += self._moved(run.earlier, own, first)
        return values.reshape(right.shape)


def _within_panels(stack: Stack, clock: Array) -> Array:
    """(panel, group, node, group, node)."""
    (groups, cells, order), stages = stack.local.ahead.shape, clock.shape[1]
    check_size(round(cells**0.5 * groups * order), copies=2)
    blocks = np.zeros((cells, stages, groups // stages, order, stages, groups // stages, order))
    np.einsum("kainbin->kabin", blocks)[...] = -clock[..., None, None]
    np.einsum("kainajn->kanij", blocks)[...] += stack.generator
    blocks = blocks.reshape(cells, groups, order, groups, order)
    np.einsum("kgmgn->gkmn", blocks)[...] += stack.local.own
    for term in stack.terms:
        term.add_within_panels(blocks)
    return blocks


class DenseFactors:
    """L + Q - `shift` as one matrix, for jumps that reach any later panel."""

    def __init__(self, operator: Operator, shift: float) -> None:
        states, cells, order = operator.drift.shape
        matrix, k, nodes = operator.dense(), np.arange(cells)[:, None], np.arange(order)
        matrix[k, :, nodes, k, :, nodes] += operator.equation.states.generator - shift * np.eye(states)
        self._factored = _Factored(matrix.reshape(states * cells * order, -1), True)
        self.work = float(states * cells * order) ** 3
        self.work_per_solve = 20.0 * (states * cells * order) ** 2

    def solve(self, right: Array) -> Array:
        return self._factored.solve(right.swapaxes(0, 1)).swapaxes(0, 1)


def shifted_factors(operator: Operator, shift: float, dense: bool) -> PanelFactors | DenseFactors:
    """Of L + Q - `shift`. Unless they are `dense`, jumps to later panels are left out."""
    if dense:
        return DenseFactors(operator, shift)
    stack = Stack.of([operator], operator.equation.states.generator)
    return PanelFactors(stack, np.full((operator.mesh.cells, 1, 1), shift))
