"""Running paths in batches whose random numbers depend on the seed alone."""

import copy
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ..errors import AccuracyWarning
from ..parallel import run_tasks
from .paths import Tally
from .stopping import Effort

BATCH = 25_000  # paths at a time: their arrays stay in the processor's cache, and NumPy's overhead is small
_POOL = 4  # batches whose longest paths are left to the first of them; it divides _MAX_TASKS
_MAX_TASKS = 1024  # per job; beyond that a task takes several batches, so that memory does not grow


class Sampler(Protocol):
    def run(self, count: int, effort: Effort, rng: np.random.Generator) -> Tally: ...


class Job(NamedTuple):
    """A run from the reserve u. A coarse one has `bias_factor` times the bias of the job before it."""

    sampler: Sampler
    u: float
    uncertain: tuple[bool, bool, bool]  # whether chance has a say in all ruin, and in each cause
    bias_factor: float = 1.0
    other_ways: float = 0.0  # the most ruin that may come in ways which the scores do not foresee


def run_batches(jobs: Sequence[Job], effort: Effort, seed: int, executor: Executor | None) -> list[Tally]:
    """The tally of each job. After Ctrl-C or a lost worker, that of the batches that finished."""
    batches = -(-effort.paths // BATCH)
    spread = min(batches, _MAX_TASKS)
    # Round by round, so that an interrupted run has something for every u.
    tasks = [
        (sampler, effort, seed, (int(np.float64(u).view(np.uint64)), int(factor > 1)), range(first, batches, spread))
        for first in range(spread)
        for sampler, u, _, factor, _ in jobs
    ]
    outcomes = run_tasks(_run_task, tasks, executor=executor, description="simulating", unit="batch")
    errors = [outcome.error for outcome in outcomes if outcome.error is not None]
    finished = [
        _usable([o.value if o.error is None else None for o in outcomes[i :: len(jobs)]]) for i in range(len(jobs))
    ]
    for error in errors:
        # Leaving out the batches that met a fault of the model would bias the rest.
        if not all(finished) or isinstance(error, ValueError | ArithmeticError):
            raise error
    if errors:
        warnings.warn(
            f"paths: {len(errors)} of {len(tasks)} batches did not finish ({errors[0]!r}). The others are used.",
            AccuracyWarning,
            stacklevel=4,
        )
    return [sum(tallies[1:], tallies[0]) for tallies in finished]


def _usable(tallies: list[Tally | None]) -> list[Tally]:
    """Those that finished, but for the rest of a broken pool, which would count late ruin too often or not at all."""
    usable = []
    for first in range(0, len(tallies), _POOL):
        pool = tallies[first : first + _POOL]
        finished = [tally for tally in pool if tally is not None]
        if len(finished) == len(pool) or not any(tally.pooled for tally in finished):
            usable += finished
    return usable


def _run_task(task: tuple[Sampler, Effort, int, tuple[int, int], range]) -> Tally:
    sampler, effort, seed, key, batches = task
    # A copy leaves its tables behind, so those of many reserves are never held at once.
    sampler, total = copy.copy(sampler), None
    for batch in batches:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*key, batch)))
        left = effort.paths - batch * BATCH
        stands_for = 0.0 if batch % _POOL else min(max(left / BATCH, 1.0), _POOL)
        tally = sampler.run(min(BATCH, left), replace(effort, stands_for=stands_for), rng)
        total = tally if total is None else total + tally
    assert total is not None
    return total
