"""The few numbers through which the panels up to an edge see those beyond it, by jumps that lead upwards."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Array
from ..operator.term import Term

_CONSTANT_WEIGHT = 1e5  # an error on a constant loses probability at every jump, so it counts for more


@dataclass(frozen=True)
class Future:
    """For each state of `term`, the numbers of panel k are probe[k] @ (ψ on panel k + 1) + onward[k] @ its numbers.

    They enter the equations of panel k with the weights ahead[k].
    """

    term: Term
    ahead: list[Array]
    probe: list[Array]
    onward: list[Array]

    @classmethod
    def of(cls, term: Term, order: int, tolerance: float) -> Self:
        """Each row of the matrix beyond its own panel is kept to `tolerance`, relative to its size."""
        ahead, probe, onward, basis = [], [], [], np.zeros((0, len(term.matrix)))
        for end in range(order, len(term.matrix) + 1, order):
            rows = term.matrix[end - order : end, end:]
            sizes = np.abs(rows).sum(1, keepdims=True) + 1e-300
            seen = np.vstack([basis[:, order:], rows / sizes])
            tested = np.hstack([seen, _CONSTANT_WEIGHT * seen.sum(1, keepdims=True)])
            vectors, values, _ = np.linalg.svd(np.transpose(np.linalg.qr(tested.T, "r")), full_matrices=False)
            vectors = vectors[:, values > tolerance]
            probe.append(basis[:, :order])
            onward.append(vectors[:-order])
            ahead.append(vectors[-order:] * sizes)
            basis = vectors.T @ seen
        return cls(term, ahead, probe[1:], onward[1:])

    def count(self, k: int) -> int:
        return len(self.term.members) * int(self.ahead[k].shape[1])
