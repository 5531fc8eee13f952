"""The linear system on one panel: all states at all its nodes, for several discount rates at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Array
from ..level import LongRun

_FACTORED_FROM = 60  # unknowns; smaller systems are solved in one call for all rates
_SPARSE_FROM, _SPARSE_DENSITY = 1200, 0.1
_SPLIT_FROM = 100.0  # how far Q must outweigh the rest before its rounding matters


class PanelSystem:
    """Solves (block + Q - q) ψ = right side, with `block` (rate or 1, state, node, state, node) and q from `rates`.

    On a wide panel Q dwarfs the block, and its rounding would swamp the small terms that decide the mean of ψ.
    So the constant vectors are split off: in the new basis Q has rows and columns that are exactly 0.
    """

    def __init__(self, block: Array, generator: Array, long_run: LongRun, rates: Array) -> None:
        states, order = block.shape[1:3]
        self._long_run = long_run
        matrix = np.empty((len(rates), *block.shape[1:]), rates.dtype)
        matrix[:] = block
        self._flat = matrix.reshape(len(rates), states * order, -1)
        self._flat.reshape(len(rates), -1)[:, :: states * order + 1] -= rates[:, None]
        self._split = states > 1 and np.abs(generator).max() > _SPLIT_FROM * np.abs(self._flat.diagonal(0, 1, 2)).max()
        if self._split:
            generator, anchors = generator.copy(), long_run.anchors
            generator[anchors], generator[:, anchors] = 0, 0
            matrix[:, :, :, anchors] = long_run.chances.T @ matrix
            self._mix_rows(matrix)
        if states > 1:
            np.einsum("rinjn->rnij", matrix)[...] += generator
        self._solvers = [_factored(single) for single in self._flat] if states * order >= _FACTORED_FROM else None

    def _mix_rows(self, array: Array) -> None:
        mixed = self._long_run.laws @ array.reshape(*array.shape[:2], -1)
        array[:, self._long_run.anchors] = mixed.reshape(len(array), -1, *array.shape[2:])

    def solve(self, right: Array) -> Array:
        """`right` is (rate, state, node, column), and is overwritten."""
        if self._split:
            self._mix_rows(right)
        flat = right.reshape(len(right), -1, right.shape[-1])
        if self._solvers is None:
            solved = np.linalg.solve(self._flat, flat).reshape(right.shape)
        else:
            solved = np.array([solve(b) for solve, b in zip(self._solvers, flat, strict=True)]).reshape(right.shape)
        if self._split:
            common = solved[:, self._long_run.anchors]
            solved[:, self._long_run.anchors] = 0
            solved += (self._long_run.chances @ common.reshape(*common.shape[:2], -1)).reshape(solved.shape)
        return solved


def _factored(matrix: Array) -> Callable[[Array], Any]:
    if len(matrix) >= _SPARSE_FROM and np.count_nonzero(matrix) < _SPARSE_DENSITY * matrix.size:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        return splu(csc_array(matrix)).solve
    from scipy.linalg import get_lapack_funcs

    # States differ in their rates by many powers of ten, which would mislead the choice of pivots.
    scale = 1 / (
        np.abs(matrix.diagonal())[:, None]
        + np.abs(matrix[:, :: max(len(matrix) // 16, 1)]).max(1, keepdims=True)
        + 1e-300
    )
    factor, substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    factors, pivots, _ = factor(np.multiply(matrix, scale, order="F"), overwrite_a=True)
    return lambda right: substitute(factors, pivots, np.multiply(right, scale, order="F"), overwrite_b=True)[0]
