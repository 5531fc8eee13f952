"""The paths that are still running, and what the finished ones scored."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ModelError

CLAIM, PERTURBATION = 0, 1
NOBODY = np.empty(0, np.intp)


class Paths:
    """Parallel arrays with one entry per path. What a model does not need stays the class's own single value."""

    id: Array
    x: Array  # the reserve
    t: Array
    log_weight: Array  # of the model's law against the one that the path is drawn from
    claims: Array  # how many so far, where that is counted
    regime: Any = 0
    z: Any = 0.0
    due: Any = math.inf  # when the environment next changes by its own clock
    since: Any = 0.0  # the time from which that clock runs
    phase: Any = 0  # the environment's own state
    cell: Any = 0  # of time, where coefficients depend on t

    def __init__(self, **arrays: Array) -> None:
        self.__dict__.update(arrays)

    @classmethod
    def starting_at(cls, u: float, count: int) -> "Paths":
        return cls(id=np.arange(count), x=np.full(count, u), t=np.zeros(count), log_weight=np.zeros(count))

    def __len__(self) -> int:
        return len(self.id)

    def take(self, index: Array) -> "Paths":
        return Paths(**{name: array[index] for name, array in self.__dict__.items()})

    @classmethod
    def joined(cls, parts: Sequence["Paths"]) -> "Paths":
        return cls(**{name: np.concatenate([part.__dict__[name] for part in parts]) for name in parts[0].__dict__})


def overflow(what: str) -> ModelError:
    return ModelError(
        f"model: {what} left the range of floating-point numbers. Cap any coefficient that grows without limit, "
        'or give method="plain".'
    )


def pick(values: Any, index: Any) -> Any:
    """values[index], where one number may stand for all paths."""
    return values[index] if isinstance(values, np.ndarray) and values.ndim else values


def groups(labels: Any) -> Iterator[tuple[int, Any]]:
    """Each label that occurs, with the positions where it does."""
    if np.ndim(labels) == 0:
        yield int(labels), slice(None)
        return
    counts = np.bincount(labels)
    present = counts.nonzero()[0].tolist()
    if len(present) <= 4:
        yield from ((label, (labels == label).nonzero()[0]) for label in present)
        return
    order, ends = labels.astype(np.int16).argsort(kind="stable"), counts.cumsum()
    yield from ((label, order[ends[label] - counts[label] : ends[label]]) for label in present)


def choose(chances: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` indices, with probabilities proportional to `chances`."""
    cumulative = chances.cumsum()
    return cumulative.searchsorted(cumulative[-1] * rng.random(count), "right")


@dataclass(frozen=True)
class Tally:
    """A batch's scores for all ruin, ruin by claim and ruin by perturbation, and what it may have missed."""

    paths: int
    sums: Array
    norms: Array  # roots of the sums of squares, since the squares themselves underflow below 1e-154
    missed: float = 0.0  # on the scale of the sums
    steps: int = 0
    time: float = 0.0  # that those steps covered
    pooled: bool = False  # whether its late ruin is right only together with the other batches of its pool

    @classmethod
    def of(cls, scores: Array, missed: float = 0.0, steps: int = 0, time: float = 0.0) -> "Tally":
        """From one row of scores for each cause."""
        rows = np.vstack([scores.sum(0), scores])
        if not np.isfinite(rows[0]).all():
            raise overflow("a weight")
        largest = np.maximum(rows.max(1), np.finfo(float).tiny)
        norms = largest * np.sqrt(np.square(rows / largest[:, None]).sum(1))
        return cls(scores.shape[1], rows.sum(1), norms, missed, steps, time)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.paths + other.paths,
            self.sums + other.sums,
            np.hypot(self.norms, other.norms),
            self.missed + other.missed,
            self.steps + other.steps,
            self.time + other.time,
            self.pooled or other.pooled,
        )

    @property
    def means(self) -> Array:
        return self.sums / self.paths

    @property
    def hits(self) -> Array:
        """The number of equal scores that would give the same sum and norm."""
        return np.square(self.sums / np.where(self.norms > 0, self.norms, 1))

    @property
    def stderrs(self) -> Array:
        return self.norms / self.paths * np.sqrt(np.maximum(self.paths - self.hits, 0) / max(self.paths - 1, 1))
