"""One line of the validation report."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Check:
    """A measured `gap` from a `source` outside the solver, and the gap that is `allowed`."""

    name: str
    source: str
    gap: float
    allowed: float

    @property
    def holds(self) -> bool:
        return bool(self.gap <= self.allowed)


def agreement(name: str, source: str, found: ArrayLike, expected: ArrayLike, rtol: float, atol: float = 0.0) -> Check:
    """Whether every value is within atol + rtol |expected|. The gap is relative, unless rtol is 0."""
    found, expected = np.asarray(found, float), np.asarray(expected, float)
    size = np.abs(expected) + atol / rtol if rtol else 1.0
    gap = np.abs(found - expected) / np.where(size == 0, 1e-7, size)
    return Check(name, source, float(gap.max()), rtol or atol)
