"""From the runs' tallies to an Estimate, with a warning for whatever its standard error does not show."""

import math
import warnings
from concurrent.futures import Executor

import numpy as np

from ..arrays import Array
from ..errors import AccuracyWarning
from .batches import Job, run_batches
from .estimate import SURE, Estimate, has_few_hits
from .paths import Tally
from .stopping import Effort

_FEW_HITS = 300  # weighted scores that amount to fewer equal ones say little about their own variance
_UNSEEN_SHARE = 0.1  # of the estimate; as with ten ruined paths
_CLEAR = 4  # standard errors, beyond which the difference between two runs is not chance


def solvent(reserves: Array) -> list[float]:
    """The distinct reserves that are not ruined from the start."""
    return np.unique(reserves[reserves >= 0] + 0.0).tolist()


def estimate(
    reserves: Array, jobs: list[Job], effort: Effort, method: str, seed: int, executor: Executor | None
) -> Estimate:
    tallies: dict[float, Tally] = {}
    biases: dict[float, Array] = {}
    for job, tally in zip(jobs, run_batches(jobs, effort, seed, executor), strict=True):
        if job.bias_factor == 1:
            tallies[job.u], doubt = tally, _sampling_doubt(tally, effort, job)
        else:
            biases[job.u] = (tally.means - tallies[job.u].means) / (job.bias_factor - 1)
            doubt = _step_doubt(tallies[job.u], tally, biases[job.u][0])
        if doubt:
            warnings.warn(f"At u = {job.u:g}, {doubt}", AccuracyWarning, stacklevel=3)
    everyone = np.array([1.0, 1.0, 0.0]) * effort.paths
    ruined, flat = Tally(effort.paths, everyone, np.sqrt(everyone)), reserves.ravel().tolist()
    found = [tallies.get(u, ruined) for u in flat], [biases.get(u, np.zeros(3)) for u in flat]
    uncertain = {job.u: job.uncertain for job in jobs}
    other_ways = {job.u: job.other_ways for job in jobs if job.other_ways}
    shaped = reserves if reserves.ndim else float(reserves)
    return Estimate(
        shaped, method, seed, *found, [uncertain.get(u, SURE) for u in flat], [other_ways.get(u, 0.0) for u in flat]
    )


def _sampling_doubt(tally: Tally, effort: Effort, job: Job) -> str | None:
    uncertain = job.uncertain[0]
    missed = min(tally.missed / tally.paths, 1 - tally.means[0])
    if missed > max(tally.stderrs[0], (tally.means[0] or 1) / tally.paths):
        return (
            f"paths were stopped after {effort.max_steps:,} steps, and later ruin may add {missed:.2g} to the "
            f"probability of {tally.means[0]:.3g}. The interval includes it. Raise max_steps, or shorten the horizon."
        )
    if uncertain and tally.hits[0] == 0:
        return (
            f"none of the {tally.paths:,} paths was ruined, which shows only that the probability is below about "
            f"{min(3 / tally.paths, 1):.1g}. Use the interval, or more paths."
        )
    reweighted = tally.sums[0] < 0.999 * tally.hits[0]  # plain scores are 1, or more after roulette
    if reweighted and tally.hits[0] < min(_FEW_HITS, tally.paths / _FEW_HITS):
        return (
            f"about {tally.hits[0]:.0f} of the weighted paths carry the whole estimate, so its standard error may be "
            "far too small. Use more paths."
        )
    if uncertain and has_few_hits(tally, 0):
        return (
            f"the estimate rests on about {tally.hits[0]:.0f} of the {tally.paths:,} paths, so it may be off by a "
            "large factor. Use the interval, or more paths."
        )
    if (unseen := min(job.other_ways, 1 / tally.paths)) > _UNSEEN_SHARE * tally.means[0]:
        return (
            f"the estimate of {tally.means[0]:.3g} is that of ruin by a large claim. Ruin in other ways, too rare for "
            f"{tally.paths:,} paths to show, may add about {unseen:.1g}. The interval includes it. Use more paths."
        )
    return None


def _step_doubt(fine: Tally, coarse: Tally, bias: float) -> str | None:
    noise = math.hypot(fine.stderrs[0], coarse.stderrs[0]) + fine.means[0] / fine.paths
    clear = abs(coarse.means[0] - fine.means[0]) > _CLEAR * noise + (fine.missed + coarse.missed) / fine.paths
    if clear and abs(bias) > 2 * fine.stderrs[0] and fine.hits[0] > _CLEAR:
        return (
            f"the time step may bias the probability by {bias:.2g}, well above its standard error of "
            f"{fine.stderrs[0]:.2g}. The interval includes it. Raise refine."
        )
    return None
