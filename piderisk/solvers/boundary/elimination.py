"""Solving (L - q) ψ = -sources by eliminating one panel after another, upwards from 0.

No pivot crosses panels. Each step then solves a problem of ruin before a barrier, whose answers are probabilities,
so that tiny values far out keep their relative accuracy.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...arrays import Array
from ...grids.mesh import check_size
from ..level import LongRun
from ..operator import Operator
from .panel_system import PanelSystem
from .sweep import Sweep

_BATCH_BYTES = 1e8  # discount rates are solved together while their arrays stay below this
_DENSE_UP_TO = 1000  # unknowns


def eliminate(
    operator: Operator, long_run: LongRun, sources: Array, rates: Array, advance: Callable[[int], None]
) -> Array:
    """ψ as (rate, state, panel, node, column). `advance` is told of each panel done."""
    return Elimination(operator, long_run).solve(sources, rates, advance)


class Elimination:
    """The quicker of the sweep and the whole matrix. Its `work` for one rate is known before it is done."""

    def __init__(self, operator: Operator, long_run: LongRun) -> None:
        size = operator.drift.size
        self._method: Callable[..., Array] = partial(_eliminate_dense, operator, long_run)
        self.work, self.entries = float(size) ** 3, size**2
        if not operator.looks_ahead or size > _DENSE_UP_TO:
            sweep = Sweep(operator, long_run)
            if not operator.looks_ahead or sweep.work < self.work:
                self._method, self.work, self.entries = sweep.solve, sweep.work, sweep.entries

    def solve(self, sources: Array, rates: Array, advance: Callable[[int], None]) -> Array:
        check_size(int(self.entries**0.5), copies=rates.itemsize / 8 * 2)
        size = max(1, int(_BATCH_BYTES / (self.entries * rates.itemsize)))
        return np.concatenate([self._method(sources, rates[k : k + size], advance) for k in range(0, len(rates), size)])


def _eliminate_dense(
    operator: Operator, long_run: LongRun, sources: Array, rates: Array, advance: Callable[[int], None]
) -> Array:
    """Block Gaussian elimination, for upward jumps where the unknowns are few."""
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
