"""A limit on counted work, so that a solve ends in the same way on every machine."""

import math
from dataclasses import dataclass
from typing import Any


class OutOfWork(Exception):
    """The budget is spent."""


@dataclass
class Budget:
    """The unit is a visit to an entry of a dense matrix, which takes about a nanosecond."""

    limit: float = math.inf
    spent: float = 0.0

    def spend(self, work: float) -> None:
        self.spent += work
        if self.spent > self.limit:
            raise OutOfWork


def product_work(matrix: Any, columns: int) -> float:
    """Of a dense or sparse matrix times so many columns. In a large dense product, an entry serves many at once."""
    if hasattr(matrix, "nnz"):
        return 3e4 + 2.0 * matrix.nnz * columns
    return 1e4 + float(matrix.size) * (0.5 + 0.07 * columns) * matrix.itemsize**2 / 64
