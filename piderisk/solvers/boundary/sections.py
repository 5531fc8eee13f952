"""Cutting many states into sections that are joined by only a few numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from ...arrays import Array

_FEWEST_STATES = 24  # below this, one dense system is quicker
_LEAST_SIZE = 7  # of a section; smaller ones would need too many links
_MOST_LINKS = 0.45  # for each state
_ROUNDING = 2e-14


@dataclass(frozen=True)
class Sections:
    """Each of some matrices over the states, without the anchors, as its diagonal blocks plus `into` @ `out_of`.

    A link is a column of `into` with its row of `out_of`. It leads into one section, and belongs to one matrix.
    """

    members: list[Array]
    links: list[slice]  # those that lead into each section
    into: Array  # (state, link)
    out_of: Array  # (link, state)
    matrix_of: Array

    @classmethod
    def of(cls, matrices: list[Array], panel_sizes: Sequence[int], anchors: Array) -> Self | None:
        """None if the states are too few, or too closely joined."""
        size = len(matrices[0])
        if size < _FEWEST_STATES:
            return None
        cuts = [0]
        for end in np.cumsum(panel_sizes or [1] * size):
            if end - cuts[-1] >= max(_LEAST_SIZE, size**0.5 * 0.7) or end == size:
                cuts.append(int(end))
        members = [own for ends in pairwise(cuts) if len(own := np.setdiff1d(np.arange(*ends), anchors))]
        into, out_of, matrix_of, links = [np.zeros((size, 0))], [np.zeros((0, size))], list[int](), []
        for own in members:
            first = len(matrix_of)
            for index, matrix in enumerate(matrices):
                rows = matrix[own]
                rows[:, own] = rows[:, anchors] = 0
                if (factors := low_rank(rows, int(_MOST_LINKS * size) - len(matrix_of))) is None:
                    return None
                into.append(np.eye(size)[:, own] @ factors[0])
                out_of.append(factors[1])
                matrix_of += [index] * len(factors[1])
            links.append(slice(first, len(matrix_of)))
        return cls(members, links, np.hstack(into), np.vstack(out_of), np.array(matrix_of, int))


def low_rank(matrix: Array, most: int) -> tuple[Array, Array] | None:
    """Factors whose product has every entry to relative accuracy, which an SVD's has not. None above rank `most`."""
    rest, columns, rows = matrix.copy(), list[Array](), list[Array]()
    while rest.any():
        if len(rows) >= most:
            return None
        i, j = np.unravel_index(np.abs(rest).argmax(), rest.shape)
        columns.append(rest[:, j].copy())
        rows.append(rest[i] / rest[i, j])
        rest -= (part := np.outer(columns[-1], rows[-1]))
        rest[np.abs(rest) <= _ROUNDING * (np.abs(part) + np.abs(matrix)) + 1e-300] = 0
    return np.reshape(columns, (len(rows), len(matrix))).T, np.reshape(rows, (len(rows), matrix.shape[1]))
