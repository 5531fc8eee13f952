"""Solving (L - q) ψ = -sources by eliminating one panel after another, upwards from 0.

No pivot crosses panels. Each step then solves a problem of ruin before a barrier, whose answers are probabilities,
so that tiny values far out keep their relative accuracy.
"""

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...grids.mesh import MAX_BYTES, check_size
from ..level import LongRun
from ..operator import Operator
from .panel_system import PanelSystem

_BATCH_BYTES = 1e8  # discount rates are solved together while their arrays stay below this
_SAME_BLOCK = 1e-14  # equal panels under constant coefficients differ by rounding, and share one factorisation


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
    width = states + columns
    past = np.zeros((count, cells * order, states, width), rates.dtype)
    oldest = _oldest_panel_needed(operator)
    responses, system, last_block = [], None, None
    for k in range(cells):
        rows, seen = slice(k * order, (k + 1) * order), slice(oldest[k] * order, k * order)
        block = _own_block(operator, k)
        if system is None or np.abs(block - last_block).max() > _SAME_BLOCK * np.abs(block).max():
            system, last_block = PanelSystem(block[None], generator, long_run, rates), block

        # Columns: the numbers probed in this panel, the payoffs, and the numbers probed in the next.
        right = np.zeros((count, states, order, width + states), rates.dtype)
        right[..., states:width] = sources[:, k]
        right[:, each, :, width + each] = local.ahead[:, k, None]
        if k:
            right[..., :width] += local.behind[:, k] @ past[:, (k - 1) * order : k * order].swapaxes(1, 2)
            for term in operator.terms:
                used = term.members if term.mixing is None else term.mixing.any(0).nonzero()[0]
                earlier = past[:, seen] if len(used) == states else past[:, seen, used]
                history = term.matrix[rows, seen] @ earlier.reshape(count, earlier.shape[1], -1)
                history = history.reshape(count, order, len(used), width)
                if term.mixing is not None:
                    history = term.mixing[:, used] @ history
                right[:, term.members, :, :width] += history.swapaxes(1, 2) * term.rates[:, rows, None]
        solved = -system.solve(right)

        response = np.concatenate([solved[..., width:], solved[..., states:width]], -1)
        step = None
        if k:
            probed = (local.probe[:, k - 1, None] @ solved)[:, :, 0]
            known = np.concatenate([probed[..., width:], probed[..., states:width]], -1)
            step = np.linalg.solve(np.eye(states) - probed[..., :states], known)
            response += (solved[..., :states].reshape(count, -1, states) @ step).reshape(response.shape)
            kept = past[:, oldest[min(k + 1, cells - 1)] * order : k * order].reshape(count, -1, width)
            moved = kept[..., :states] @ step
            moved[..., states:] += kept[..., states:]
            kept[...] = moved
        past[:, rows] = response.swapaxes(1, 2)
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


def _own_block(operator: Operator, k: int) -> Array:
    states, _, order = operator.drift.shape
    rows, each = slice(k * order, (k + 1) * order), np.arange(states)
    block = np.zeros((states, order, states, order))
    block[each, :, each] = operator.transport.own[:, k]
    for term in operator.terms:
        own = np.broadcast_to(term.rates[:, rows, None] * term.matrix[rows, rows], (len(term.members), order, order))
        if term.mixing is None:
            block[term.members, :, term.members] += own
        else:
            member, other = term.mixing.nonzero()
            block[term.members[member], :, other] += term.mixing[member, other, None, None] * own[member]
    return block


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
