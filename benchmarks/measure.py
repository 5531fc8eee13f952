"""Timing, peak memory, and one line of the benchmark."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass

REPEAT_SECONDS = 0.7  # quick work is repeated for this long, and its best time counts


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float | None = None
    error: float | None = None  # relative, where there is a reference


@dataclass(frozen=True)
class Row:
    """`work` should take at most `most` times as long as `baseline`, within `megabytes`."""

    work: str
    cost: Cost
    baseline: str
    baseline_cost: Cost
    most: float | None = None
    megabytes: float | None = None

    @property
    def ratio(self) -> float:
        return self.cost.seconds / self.baseline_cost.seconds

    @property
    def met(self) -> bool:
        quick = self.most is None or self.ratio <= self.most
        return quick and (self.megabytes is None or (self.cost.megabytes or 0) <= self.megabytes)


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
    seconds = best_time(work)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Cost(seconds, peak / 1e6, error)
