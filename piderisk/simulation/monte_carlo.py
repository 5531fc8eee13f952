"""The ruin probability by Monte Carlo."""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arguments import checked_horizon, checked_seed
from ..errors import ModelError, shown, suggestion
from ..models import RiskModel
from ..models.arrivals import Start
from .arrivals import environment_of
from .batches import Job, Sampler
from .estimate import SURE, Estimate
from .ladder import Ladder
from .process import Process
from .reporting import estimate, solvent
from .setting import Setting
from .stepper import Scheme, has_heavy_claims
from .stopping import Effort
from .survivable import ruin_by_other_ways
from .tilt import choose_tilt

MAX_PATHS = 10**12
REFINE = checks.Range("a number from 0.1 to 1,000", lambda v: (v >= 0.1) & (v <= 1000))
_MAX_STEPS = 50_000
# For an infinite horizon, where a time step costs several times as much as an exact one.
_MAX_TIME_STEPS, _MAX_TILTED_TIME_STEPS = 4_000, 16_000
_METHODS = ("auto", "paths", "plain")
_COARSE = 3  # the bias is judged from a second run with steps this many times as long


def simulate(
    model: RiskModel,
    u: ArrayLike,
    *,
    horizon: float = math.inf,
    paths: int = 100_000,
    seed: int | None = None,
    start: Start = None,
    executor: Executor | None = None,
    method: str = "auto",
    refine: float = 1.0,
    max_steps: int | None = None,
) -> Estimate:
    """Estimate ψ(u), the probability of ruin by `horizon`, from `paths` paths for each initial reserve u.

    `method` is "auto"; "paths", which never replaces the paths by their ladder heights; or "plain", which also uses
    neither a change of measure nor conditional Monte Carlo. Where paths need a time step, `refine` divides it.
    No path takes over `max_steps` steps: by default 50,000, but for an infinite horizon with a time step 4,000, or
    16,000 under a change of measure, times any `refine` above 1. A `seed` gives the same numbers on any `executor`.

    An AccuracyWarning says when the step's bias or the ruin after the paths were stopped exceeds the standard error,
    and when too few paths were ruined to tell the probability.
    """
    horizon = checked_horizon(model, horizon)
    reserves = checks.number_array(u, "u")
    effort = checked_effort(paths, _MAX_STEPS if max_steps is None else max_steps)
    refine, seed = checks.number(refine, "refine", REFINE), checked_seed(seed)
    if not isinstance(method, str) or method not in _METHODS:
        raise ModelError(f"method: {shown(method)} is not known. {suggestion(method, _METHODS)}")

    jobs, names = [], []
    with np.errstate(all="ignore"):
        environment = environment_of(model, start, horizon)
        for reserve in solvent(reserves):
            setting = Setting(model, environment, reserve, horizon)
            sampler, name = _sampler(setting, method, refine)
            uncertain = SURE if isinstance(sampler, Ladder) and sampler.underflows else setting.uncertain
            is_conditional = isinstance(sampler, Process) and sampler.scheme.conditional
            other_ways = ruin_by_other_ways(setting) if is_conditional else 0.0
            jobs.append(Job(sampler, reserve, uncertain, other_ways=other_ways))
            names.append(name)
            if isinstance(sampler, Process) and sampler.order < math.inf:
                coarse = Process(sampler.setting, replace(sampler.scheme, refine=refine / _COARSE))
                jobs.append(Job(coarse, reserve, uncertain, bias_factor=_COARSE**sampler.order))
                if max_steps is None and horizon == math.inf:
                    most = _MAX_TILTED_TIME_STEPS if sampler.scheme.tilt else _MAX_TIME_STEPS
                    effort = replace(effort, max_steps=round(most * max(refine, 1)))
    return estimate(reserves, jobs, effort, "; ".join(dict.fromkeys(names)) or "plain", seed, executor)


def checked_effort(paths: object, max_steps: object) -> Effort:
    return Effort(checks.whole_number(paths, "paths", 2, MAX_PATHS), checks.whole_number(max_steps, "max_steps", 1))


def _sampler(setting: Setting, method: str, refine: float) -> tuple[Sampler, str]:
    if method == "auto" and setting.horizon == math.inf and (ladder := Ladder.of(setting.model, setting.u)):
        return ladder, ladder.method
    if method != "plain" and setting.horizon > 0:
        if tilt := choose_tilt(setting):
            return Process(setting, Scheme(tilt, refine=refine)), "paths, change of measure"
        if any(has_heavy_claims(moves) for moves in setting.model.dynamics):
            return Process(setting, Scheme(conditional=True, refine=refine)), "paths, conditional"
    return Process(setting, Scheme(refine=refine)), "plain"
