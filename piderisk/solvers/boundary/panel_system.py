"""The linear system on one panel: all states at all its nodes, for several discount rates at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Array
from ..level import LongRun
from .sections import Sections

_FACTORED_FROM = 60  # unknowns; smaller systems are solved in one call for all rates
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
        self._split = states > 1 and _dwarfs(generator, self._flat)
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


class SectionedSystem:
    """The same for own + Σ matrices[m] ⊗ blocks[m] - q, where `own` is (state, node, node) and matrices[0] is Q.

    Each section is inverted alone. That leaves a small system for the links between them and for the anchors.
    """

    def __init__(
        self, own: Array, matrices: Array, blocks: Array, sections: Sections, long_run: LongRun, rates: Array
    ) -> None:
        (states, order), count, anchors = own.shape[:2], len(rates), long_run.anchors
        own = own - rates[:, None, None, None] * np.eye(order)
        if _dwarfs(matrices[0], own):
            laws, chances, first = long_run.laws, long_run.chances, 1
        else:
            laws, chances, first = np.eye(states)[anchors], np.eye(states)[:, anchors], 0
        columns = own[:, :, :, None] * chances[:, None, :, None]
        columns += np.einsum("mia,mnk->inak", matrices[first:] @ chances, blocks[first:])
        rows = own.swapaxes(1, 2)[:, None] * laws[:, None, :, None]
        rows += np.einsum("maj,mnk->anjk", laws @ matrices[first:], blocks[first:])
        columns = columns.reshape(count, states, order, -1)
        self._sections, self._laws, self._chances = sections, laws, chances
        self._rows, self._linked = rows.reshape(count, -1, states * order), len(sections.out_of) * order

        # A section's response to the links that lead into it, and to the anchors.
        self._inverses, self._responses = [], []
        border = np.zeros((count, states, order, self._linked + columns.shape[-1]), rates.dtype)
        for members, links in zip(sections.members, sections.links, strict=True):
            size, each = len(members) * order, np.arange(len(members))
            matrix = np.empty((count, len(members), order, len(members), order), rates.dtype)
            matrix[:] = np.tensordot(matrices[:, members[:, None], members], blocks, (0, 0)).swapaxes(1, 2)
            matrix[:, each, :, each] += own[:, members].swapaxes(0, 1)
            inverse = _inverse(matrix.reshape(count, size, size))
            into = np.einsum("il,lnk->inlk", sections.into[members, links], blocks[sections.matrix_of[links]])
            into = np.broadcast_to(into.reshape(size, -1), (count, size, into.size // size))
            response = inverse @ np.concatenate([into, columns[:, members].reshape(count, size, -1)], 2)
            used = np.r_[links.start * order : links.stop * order, self._linked : border.shape[-1]]
            border[:, members[:, None, None], np.arange(order)[:, None], used] = response.reshape(
                count, len(members), order, -1
            )
            self._inverses.append(inverse)
            self._responses.append((used, response))
        small = self._read(border)
        small[:, : self._linked, : self._linked] += np.eye(self._linked)
        small[:, self._linked :, self._linked :] -= self._mixed(laws, columns)
        self._small = _inverse(small)

    @staticmethod
    def _mixed(weights: Array, values: Array) -> Array:
        return (weights @ values.reshape(*values.shape[:2], -1)).reshape(len(values), -1, values.shape[-1])

    def _read(self, values: Array) -> Array:
        """What the links and the anchors' equations see of `values`."""
        flat = values.reshape(len(values), -1, values.shape[-1])
        return np.concatenate([self._mixed(self._sections.out_of, values), self._rows @ flat], 1)

    def solve(self, right: Array) -> Array:
        count, _, order, width = right.shape
        solved, members = np.zeros_like(right), self._sections.members
        for own, inverse in zip(members, self._inverses, strict=True):
            solved[:, own] = (inverse @ right[:, own].reshape(count, -1, width)).reshape(count, -1, order, width)
        seen = self._read(solved)
        seen[:, self._linked :] -= self._mixed(self._laws, right)
        passed = self._small @ seen
        for own, (used, response) in zip(members, self._responses, strict=True):
            solved[:, own] -= (response @ passed[:, used]).reshape(count, -1, order, width)
        common = passed[:, self._linked :].reshape(count, -1, order, width)
        solved += self._mixed(self._chances, common).reshape(solved.shape)
        return solved


def _dwarfs(generator: Array, blocks: Array) -> bool:
    return bool(np.abs(generator).max() > _SPLIT_FROM * np.abs(blocks.diagonal(0, -2, -1)).max())


def _inverse(matrices: Array) -> Array:
    from scipy.linalg import get_lapack_funcs

    factor, invert = get_lapack_funcs(("getrf", "getri"), (matrices,))
    scale = 1 / (np.abs(matrices).max(2) + 1e-300)
    result = np.empty_like(matrices)
    for k, matrix in enumerate(matrices):
        factors, pivots, _ = factor(np.multiply(matrix, scale[k, :, None], order="F"), overwrite_a=True)
        np.multiply(invert(factors, pivots, lwork=64 * len(matrix), overwrite_lu=True)[0], scale[k], out=result[k])
    return result


def _factored(matrix: Array) -> Callable[[Array], Any]:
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
