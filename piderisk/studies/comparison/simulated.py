"""Monte Carlo intervals at a few reserves, for a bounded effort."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...models import RiskModel
from ...models.arrivals import Start
from ...simulation import Estimate, simulate
from ...simulation.ladder import Ladder
from .record import Record, quietly
from .reserves import spread

LEVEL = 0.9999  # so that a right curve leaves one of its intervals in under one report of a thousand
_MOST_RESERVES = 10
_LADDER_PATHS, _EXACT_PATHS, _STEPPED_PATHS = 25_000, 10_000, 2_000  # for about a second at most
_MAX_STEPS = 4_096  # with the default paths
_CUT_SHORT = 0.2  # of the interval's width, which is about two standard errors


@dataclass(frozen=True)
class Simulation:
    """An Estimate for each simulated reserve."""

    estimates: dict[float, Estimate]
    doubted: set[float]  # the reserves at which the simulator warned
    seed: int

    def columns(self, u: Array) -> dict[str, Array]:
        """NaN at the reserves that were not simulated."""
        table = np.full((4, len(u)), math.nan)
        for reserve, estimate in self.estimates.items():
            ends = _interval(estimate, reserve in self.doubted)
            table[:, u == reserve] = np.array([estimate.probability, estimate.stderr, *ends])[:, None]
        return dict(zip(("simulated", "stderr", "low", "high"), table, strict=True))


def _interval(estimate: Estimate, is_doubted: bool) -> tuple[float, float]:
    """A run that missed ruin, since it was cut short or had too few telling paths, bounds ψ from below only."""
    low, high = estimate.interval(LEVEL)
    return low, 1.0 if is_doubted or estimate.truncation > _CUT_SHORT * (high - low) else high


def simulation(
    model: RiskModel,
    u: Array,
    horizon: float,
    start: Start,
    paths: int | None,
    seed: int,
    executor: Executor | None,
    record: Record,
) -> Simulation:
    found = Simulation({}, set(), seed)
    if paths == 0:
        record.absent["simulation"] = "No paths were asked for."
        return found
    reserves = spread(np.unique(u), _MOST_RESERVES).tolist()
    # From the middle outwards, so that a run that is cut short has the most telling reserves.
    ranks = sorted(range(len(reserves)), key=lambda i: abs(i - 0.4 * (len(reserves) - 1)))
    for reserve in record.in_time("simulation", [reserves[i] for i in ranks], "reserves"):
        warned_before = len(record.remarks.get("simulation", ()))
        with record.attempt("simulation"):
            effort = {"paths": paths} if paths else _default_effort(model, max(reserve, 0), horizon, start)
            found.estimates[reserve] = simulate(
                model, reserve, horizon=horizon, start=start, seed=seed, executor=executor, **effort
            )
        if len(record.remarks.get("simulation", ())) > warned_before:
            found.doubted.add(reserve)
    return found


def _default_effort(model: RiskModel, u: float, horizon: float, start: Start) -> dict[str, Any]:
    if horizon == math.inf and Ladder.of(model, u):
        return {"paths": _LADDER_PATHS}
    with quietly():
        pilot = simulate(model, u, horizon=horizon, start=start, seed=0, paths=16, max_steps=4)
    return {"paths": _STEPPED_PATHS if pilot.step else _EXACT_PATHS, "max_steps": _MAX_STEPS}
