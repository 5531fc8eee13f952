"""The quickest of a peer's settings that reaches the goal, or else the most accurate in the time allowed."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from piderisk.arrays import Array

from ..curves import Curve
from ..measure import ONE_RUN_SECONDS, Cost, best_time, peak_megabytes
from . import GOAL, Result

_QUICK = 0.1  # seconds; shorter runs are repeated
_TELLING = 0.3  # seconds; shorter runs are too noisy, and too much overhead, to rule a method out
_HOPELESS = 5  # a method is dropped once another is this much more accurate, in no more time
_CLOSE = 1.1  # the coarsest setting is found to within this factor


@dataclass(frozen=True)
class Method:
    """`run(fineness)` gives the curve. Its work is about proportional to that whole number, which starts at 1."""

    describe: Callable[[int], str]
    run: Callable[[int], Array]


@dataclass(frozen=True)
class _Trial:
    method: Method
    fineness: int
    seconds: float
    error: float

    def work(self) -> Array:
        return self.method.run(self.fineness)


def best_setting(methods: Sequence[Method], curve: Curve, seconds: float, *, doubling_only: bool = False) -> Result:
    trials = _climb(methods, curve, seconds)
    if reached := [trial for trial in trials if trial.error <= GOAL]:
        quickest = min(trial.seconds for trial in reached)
        close = [trial for trial in reached if trial.seconds <= 2 * quickest]
        best = min(close if doubling_only else [_coarsest(trial, curve) for trial in close], key=lambda t: t.seconds)
    else:
        best = min(trials, key=lambda trial: (trial.seconds > seconds, trial.error))
    if best.seconds < ONE_RUN_SECONDS:
        best = replace(best, seconds=min(best.seconds, best_time(best.work)))
    return best.method.describe(best.fineness), Cost(best.seconds, peak_megabytes(best.work), best.error)


def _attempt(method: Method, fineness: int, curve: Curve) -> _Trial:
    times: list[float] = []
    while len(times) < 3 and sum(times) < _QUICK:
        began = time.perf_counter()
        values = method.run(fineness)
        times.append(time.perf_counter() - began)
    error = curve.error(values)
    return _Trial(method, fineness, min(times), math.inf if math.isnan(error) else error)


def _climb(methods: Sequence[Method], curve: Curve, seconds: float) -> list[_Trial]:
    """Double the fineness of whichever method has been quickest, until none can still win."""
    trials = [_attempt(method, 1, curve) for method in methods]
    running = list(trials)
    while running:
        running.remove(last := min(running, key=lambda trial: trial.seconds))
        beaten = any(
            other.seconds <= last.seconds
            and (other.error <= GOAL or (last.seconds > _TELLING and other.error * _HOPELESS < last.error))
            for other in trials
        )
        if not beaten and 2 * last.seconds <= seconds:
            trials.append(_attempt(last.method, 2 * last.fineness, curve))
            running.append(trials[-1])
    return trials


def _coarsest(enough: _Trial, curve: Curve) -> _Trial:
    too_coarse = enough.fineness // 2
    while enough.fineness > max(too_coarse + 1, _CLOSE * too_coarse):
        middle = _attempt(enough.method, (too_coarse + enough.fineness) // 2, curve)
        if middle.error <= GOAL:
            enough = middle
        else:
            too_coarse = middle.fineness
    return enough
