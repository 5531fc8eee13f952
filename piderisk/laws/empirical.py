"""Observed losses, or any law on finitely many points."""

import math
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from .. import checks
from ..arrays import Array, sums_from_right
from ..errors import ModelError
from .law import Law


@dataclass(frozen=True, repr=False, eq=False)
class Empirical(Law):
    """Each of `values` with a probability proportional to its weight; equal weights by default."""

    values: Any
    weights: Any = None
    kind = "empirical"

    def __post_init__(self) -> None:
        for name in ("values", "weights")[: 1 + (self.weights is not None)]:
            array = checks.number_array(getattr(self, name), name, checks.NON_NEGATIVE, ndim=1)
            array.flags.writeable = False
            self._store(**{name: array})
        if self.weights is not None:
            checks.same_length("weights", len(self.weights), "values", len(self.values))
            if not self.weights.any():
                raise ModelError("weights: all are 0. Give at least one positive weight.")

    @classmethod
    def from_file(
        cls,
        file: str | os.PathLike[str],
        column: str | int | None = None,
        *,
        sheet: str | int | None = None,
        header: int | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        totals: str | None = None,
    ) -> Self:
        """The losses in one column of a CSV or .xlsx file. An option is needed only where the file is ambiguous.

        `column` and `sheet` are names, or numbers from 1. `header` is the header's row number, or 0 for none.
        `decimal` is "." or ",". `totals` is "skip" or "keep", for rows that look like totals.
        Blank cells are skipped with a warning that counts them.
        """
        from ..io.losses import read_losses

        form = {"delimiter": delimiter, "decimal": decimal, "encoding": encoding, "totals": totals}
        return cls(read_losses(file, column, sheet=sheet, header=header, **form))

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        if self.weights is None:
            values, weights = np.unique(self.values, return_counts=True)
        else:
            values, position = np.unique(self.values, return_inverse=True)
            weights = np.bincount(position, self.weights / self.weights.max())
            values, weights = values[weights > 0], weights[weights > 0]
        return values, weights / weights.sum()

    @cached_property
    def _tail(self) -> Array:
        """P(Y >= each atom), then 0."""
        tail = sums_from_right(self.atoms[1])
        return tail / tail[0]

    @cached_property
    def _integrals_beyond_atoms(self) -> Array:
        return sums_from_right(np.diff(self.atoms[0]) * self._tail[1:-1])

    def _sf(self, y: Array) -> Array:
        return self._tail[self.atoms[0].searchsorted(y, "right")]

    def _integrated_tail(self, y: Array) -> Array:
        values = self.atoms[0]
        above = np.minimum(values.searchsorted(y), len(values) - 1)
        return np.maximum(values[above] - y, 0) * self._tail[above] + self._integrals_beyond_atoms[above]

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        if self.weights is None:
            return self.values[rng.integers(len(self.values), size=size)]
        return rng.choice(self.atoms[0], size, p=self.atoms[1])

    def moment(self, n: float) -> float:
        return float(self.expect(lambda y: y**n))

    def mgf_less_one(self, r: float) -> float:
        return float(self.expect(lambda y: special.expm1(r * y)))

    @property
    def is_discrete(self) -> bool:
        return True

    @property
    def support(self) -> tuple[float, float]:
        return float(self.atoms[0][0]), float(self.atoms[0][-1])

    @cached_property
    def scale_hint(self) -> float:
        positive = float(self.sf(0))
        return self.moment(1) / positive if positive else 1.0

    @property
    def mgf_limit(self) -> float:
        return math.inf

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Empirical)
            and np.array_equal(self.values, other.values)
            and np.array_equal(self.weights, other.weights)
        )

    def __hash__(self) -> int:
        return hash((len(self.values), self.values[0], self.values[-1]))

    def __repr__(self) -> str:
        if len(self.values) > 10:
            return f"Empirical(<{len(self.values):,} values, mean {self.moment(1):.6g}, largest {self.support[1]:.6g}>)"
        weights = "" if self.weights is None else f", weights={self.weights.tolist()}"
        return f"Empirical(values={self.values.tolist()}{weights})"
