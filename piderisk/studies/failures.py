"""Keeping what finished when some of a study's solves did not."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ModelError, shown
from ..parallel import Outcome


class IncompleteWarning(UserWarning):
    """Some points of a study failed or were interrupted. They are NaN, and the others are kept."""


@dataclass(frozen=True)
class Failure:
    """The `error` that a study met at these `parameters`."""

    parameters: dict[str, Any]
    error: BaseException

    def __str__(self) -> str:
        place = ", ".join(f"{name} = {shown(value)}" for name, value in self.parameters.items())
        return f"at {place}: {self.error if isinstance(self.error, ModelError) else repr(self.error)}"


def gathered(
    outcomes: Sequence[Outcome], points: Sequence[dict[str, Any]], shape: tuple[int, ...], unit: str
) -> tuple[Array, Array, tuple[Failure, ...], bool]:
    """The values and errors, one row per point; the failures; and whether Ctrl-C came. Warns of what is missing."""
    values, errors = np.full((2, len(outcomes), *shape), math.nan)
    failures = []
    for i, outcome in enumerate(outcomes):
        if outcome.error is None:
            values[i], errors[i] = outcome.value
        elif not outcome.interrupted:
            failures.append(Failure(points[i], outcome.error))
    if failures:
        more = f" The other {len(failures) - 3:,} are in `failures`." * (len(failures) > 3)
        message = f"{len(failures):,} of {len(points):,} {unit} failed, {' Also '.join(map(str, failures[:3]))}{more}"
        warnings.warn(message, IncompleteWarning, stacklevel=3)
    if unfinished := sum(outcome.interrupted for outcome in outcomes):
        message = f"Interrupted with {unfinished:,} of {len(points):,} {unit} to go. The finished ones are kept."
        warnings.warn(message, IncompleteWarning, stacklevel=3)
    return values, errors, tuple(failures), bool(unfinished)
