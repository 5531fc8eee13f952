"""Solving (L - q) ψ = -sources by eliminating one panel after another, upwards from 0.

No pivot crosses panels. Each step then solves a problem of ruin before a barrier, whose answers are probabilities,
so that tiny values far out keep their relative accuracy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Array
from ...grids.mesh import MAX_BYTES, check_size
from ..level import LongRun
from ..operator import Operator
from ..operator.term import Term
from .panel_system import PanelSystem
from .past import Past

_BATCH_BYTES = 1e8  # discount rates are solved together while their arrays stay below this
_SAME_BLOCK = 3e-14  # equal panels under constant coefficients differ by rounding, and share one factorisation


def eliminate(
    operator: Operator, long_run: LongRun, sources: Array, rates: Array, advance: Callable[[int], None]
) -> Array:
    """ψ as (rate, state, panel, node, column). `advance` is told of each panel done."""
    states, cells, order, columns = sources.shape
    if operator.looks_ahead:
        method, entries = _eliminate_dense, (states * cells * order) ** 2
    else:
        method, entries = _sweep, 2 * states * order * (cells * (states + columns) + 2 * states * order)
    check_size(int(entries**0.5), copies=rates.itemsize / 8 * 2)
    size = max(1, int(min(_BATCH_BYTES, MAX_BYTES) / (entries * rates.itemsize)))
    batches = [rates[start : start + size] for start in range(0, len(rates), size)]
    return np.concatenate([method(operator, long_run, sources, batch, advance) for batch in batches])


def _sweep(
    operator: Operator, long_run: LongRun, sources: Array, rates: Array, advance: Callable[[int], None]
) -> Array:
    """A panel sees the next through one number per state. The past is carried as an affine function of those."""
    local, generator = operator.transport, operator.equation.states.generator
    (states, cells, order, columns), count, each = sources.shape, len(rates), np.arange(len(sources))
    width, identity = states + columns, np.eye(states)
    past, oldest = Past(count, cells, order, states, columns, rates.dtype), _oldest_panel_needed(operator) * order
    couplings = [_Coupling.of(term) for term in operator.terms]
    own_blocks = _own_blocks(operator, couplings)
    flat = np.hstack([blocks.reshape(cells, -1) for blocks in own_blocks])
    repeats = np.abs(np.diff(flat, axis=0)).max(1) <= _SAME_BLOCK * np.abs(flat[1:]).max(1)
    pairs = [np.array([each, each]), *[coupling.pairs for coupling in couplings]]
    responses = []
    for k in range(cells):
        if not k or not repeats[k - 1]:
            block = np.zeros((1, states, order, states, order))
            for (rows_of, columns_of), blocks in zip(pairs, own_blocks, strict=True):
                block[0, rows_of, :, columns_of] += blocks[k]
            system = PanelSystem(block, generator, long_run, rates)

        # Columns: the numbers probed in the next panel, the payoffs, and the numbers probed in this one.
        right = np.zeros((count, states, order, width + states), rates.dtype)
        right[:, each, :, each] = local.ahead[:, k, None]
        if k:
            rows = slice(k * order, (k + 1) * order)
            earlier = local.behind[:, k] @ past.last.swapaxes(1, 2)
            for term, coupling in zip(operator.terms, couplings, strict=True):
                history = coupling.mixed(past.summed(term.matrix[rows], oldest[k], coupling.used))
                earlier[:, coupling.members] += history.swapaxes(1, 2) * term.rates[:, rows, None]
            right[..., width:], right[..., states:width] = earlier[..., :states], earlier[..., states:]
        right[..., states:width] += sources[:, k]
        solved = system.solve(np.negative(right, out=right))

        response, step = solved[..., :width].copy(), None
        if k:
            probed = (local.probe[:, k - 1, None] @ solved)[:, :, 0]
            step = np.linalg.solve(identity - probed[..., width:], probed[..., :width])
            response += (solved[..., width:].reshape(count, -1, states) @ step).reshape(response.shape)
        past.append(response, step, oldest[min(k + 1, cells - 1)])
        responses.append(response)
        advance(1)

    values = np.empty((count, *sources.shape), rates.dtype)
    probed = np.zeros((count, states, columns), rates.dtype)
    for k in reversed(range(cells)):
        values[:, :, k] = responses[k][..., :states] @ probed[:, None] + responses[k][..., states:]
        probed = (local.probe[:, k - 1, None] @ values[:, :, k])[:, :, 0]
    return values


def _oldest_panel_needed(operator: Operator) -> Array:
    """For each panel, the first one that it or any later panel still sees."""
    cells, order = operator.mesh.cells, operator.mesh.order
    sees = np.eye(cells, k=-1, dtype=bool) | np.eye(cells, dtype=bool)
    for term in operator.terms:
        sees |= term.matrix.reshape(cells, order, cells, order).any((1, 3))
    return np.minimum.accumulate(sees.argmax(1)[::-1])[::-1]


@dataclass(frozen=True)
class _Coupling:
    """Which states a term joins: `pairs` (2, n) with their `strengths`, and the `used` states that it reads."""

    members: Array | slice
    used: Array
    mixing: Array | None
    pairs: Array
    strengths: Array
    rows: Array  # for each pair, its place among the members

    @classmethod
    def of(cls, term: Term) -> Self:
        members, each = term.members, np.arange(len(term.members))
        together = slice(members[0], members[-1] + 1) if (np.diff(members) == 1).all() else members
        if term.mixing is None:
            return cls(together, members, None, np.array([members, members]), np.ones(len(members)), each)
        rows, others = term.mixing.nonzero()
        used = np.unique(others)
        return cls(
            together, used, term.mixing[:, used], np.array([members[rows], others]), term.mixing[rows, others], rows
        )

    def mixed(self, history: Array) -> Array:
        if self.mixing is None:
            return history
        is_diagonal = len(self.strengths) == len(self.mixing) == len(self.used) and self.mixing.diagonal().all()
        return self.strengths[:, None] * history if is_diagonal else self.mixing @ history


def _own_blocks(operator: Operator, couplings: list[_Coupling]) -> list[Array]:
    """(panel, pair of states, node, node): each state with itself, then the pairs of each term."""
    cells, order, k = operator.mesh.cells, operator.mesh.order, np.arange(operator.mesh.cells)
    blocks = [operator.transport.own.swapaxes(0, 1)]
    for term, coupling in zip(operator.terms, couplings, strict=True):
        rates = (
            term.rates.reshape(-1, cells, order)[coupling.rows % len(term.rates)] * coupling.strengths[:, None, None]
        )
        blocks.append(
            rates.swapaxes(0, 1)[..., None] * term.matrix.reshape(cells, order, cells, order)[k, :, k][:, None]
        )
    return blocks


def _eliminate_dense(
    operator: Operator, long_run: LongRun, sources: Array, rates: Array, advance: Callable[[int], None]
) -> Array:
    """Block Gaussian elimination, for jumps that reach any later panel."""
    (states, cells, order, columns), count = sources.shape, len(rates)
    block, size = states * order, states * cells * order
    matrix = np.empty((count, size, size + columns), rates.dtype)
    matrix[..., :size] = operator.dense().reshape(size, size)
    matrix[..., size:] = -sources.swapaxes(0, 1).reshape(size, columns)
    for k in range(cells):
        # Left-looking, so that the work is in a few large products.
        start, end = k * block, (k + 1) * block
        matrix[:, start:, start:end] -= matrix[:, start:, :start] @ matrix[:, :start, start:end]
        right = matrix[:, start:end, end:] - matrix[:, start:end, :start] @ matrix[:, :start, end:]
        own = matrix[:, start:end, start:end].reshape(count, states, order, states, order)
        system = PanelSystem(own, operator.equation.states.generator, long_run, rates)
        matrix[:, start:end, end:] = system.solve(right.reshape(count, states, order, -1)).reshape(count, block, -1)
        advance(1)
    values = matrix[..., size:].copy()
    for k in reversed(range(cells - 1)):
        start, end = k * block, (k + 1) * block
        values[:, start:end] -= matrix[:, start:end, end:size] @ values[:, end:]
    return values.reshape(count, cells, states, order, columns).swapaxes(1, 2)
