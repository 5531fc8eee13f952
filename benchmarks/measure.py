"""Timing, peak memory, and one line of the benchmark."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass

from piderisk import Empirical

REPEAT_SECONDS = 0.7  # quick work is repeated for this long, and its best time counts
ONE_RUN_SECONDS = 3.0  # a curve that takes longer is timed only once


@dataclass(frozen=True)
class Options:
    """What the command line asks of the topics whose `rows` take an argument."""

    peer_seconds: float = 10.0  # the longest run that a peer is given
    losses: Empirical | None = None


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float | None = None
    error: float | None = None  # relative, where there is a reference


@dataclass(frozen=True)
class Row:
    """`work` should take at most `most` times as long as `baseline`, within `megabytes` and the relative `error`.

    `milder` is a second, easier limit on the ratio, which is reported beside the first.
    """

    work: str
    cost: Cost
    baseline: str
    baseline_cost: Cost
    most: float | None = None
    megabytes: float | None = None
    error: float | None = None
    milder: float | None = None

    @property
    def ratio(self) -> float:
        return self.cost.seconds / self.baseline_cost.seconds

    @property
    def targets(self) -> list[tuple[str, bool]]:
        """Each limit in words, and whether it is met."""
        found = [(as_ratio(most), self.ratio <= most) for most in (self.most, self.milder) if most is not None]
        if self.megabytes is not None:
            found.append((f"{self.megabytes:,.0f} MB", (self.cost.megabytes or 0) <= self.megabytes))
        if self.error is not None:
            found.append((f"error {self.error:.0e}", self.cost.error is not None and self.cost.error <= self.error))
        return found

    @property
    def met(self) -> bool:
        return all(met for _, met in self.targets)


@dataclass(frozen=True)
class Skipped:
    """A line whose peer is not installed."""

    work: str
    cost: Cost
    reason: str


def as_ratio(ratio: float) -> str:
    return f"{ratio:,.0f}x" if ratio >= 100 else f"{ratio:.3g}x" if ratio >= 1 else f"1/{as_ratio(1 / ratio)[:-1]}"


def best_time(work: Callable[[], object]) -> float:
    """The best of at least two runs, so that imports and caches warmed by the first do not count."""
    times: list[float] = []
    while len(times) < 2 or sum(times[1:]) < REPEAT_SECONDS:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def measure(work: Callable[[], object], error: float | None = None) -> Cost:
    """The time and peak memory of `work`, which must build its model afresh so that no table is reused."""
    return Cost(best_time(work), peak_megabytes(work), error)


def peak_megabytes(work: Callable[[], object]) -> float:
    """Counts what Python and NumPy allocate, not a compiled library's own buffers."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
