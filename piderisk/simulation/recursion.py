"""The reserve in discrete time, U_k = ξ_k + ρ_k U_(k-1), whose limit is `diffusion_limit`."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arguments import checked_seed
from ..arrays import Array
from ..errors import ModelError
from ..laws import Law
from ..models import RiskModel
from .arrivals import environment_of
from .batches import Job
from .estimate import Estimate
from .monte_carlo import checked_effort
from .paths import CLAIM, Paths, Tally
from .reporting import estimate, solvent
from .schedule import CEILING
from .setting import Setting
from .stopping import Effort, Stopping


def simulate_recursion(
    payments: Any,
    returns: Any,
    u: ArrayLike,
    *,
    horizon: float = math.inf,
    substeps: int = 1,
    paths: int = 100_000,
    seed: int | None = None,
    executor: Executor | None = None,
    max_steps: int = 50_000,
) -> Estimate:
    """Estimate the probability that U_k = ξ_k + ρ_k U_(k-1), from U_0 = u, falls below 0 within `horizon` periods.

    `payments` (ξ) and `returns` (ρ) are as for `diffusion_limit`. With n `substeps` to a period, ξ and log ρ are each
    replaced by mean/n + (draw - mean)/√n. The result tends to the ruin probability of the limit as 1/√n.
    All ruin counts as by claim.
    """
    from ..fixed_time.yearly import diffusion_limit

    limit = diffusion_limit(payments, returns)
    horizon = checks.number(horizon, "horizon", checks.NON_NEGATIVE_OR_INFINITE)
    substeps, reserves = checks.whole_number(substeps, "substeps", 1), checks.number_array(u, "u")
    effort, seed = checked_effort(paths, max_steps), checked_seed(seed)
    if horizon < math.inf and horizon * substeps > effort.max_steps:
        raise ModelError(f"max_steps: {max_steps:,} is too few for {horizon * substeps:,.0f} steps. Give more.")
    uncertain = horizon > 0, horizon > 0, False
    jobs = [Job(_Recursion(payments, returns, limit, x, horizon, substeps), x, uncertain) for x in solvent(reserves)]
    return estimate(reserves, jobs, effort, "recursion", seed, executor)


@dataclass(frozen=True)
class _Recursion:
    payments: Any
    returns: Any
    limit: RiskModel
    u: float
    horizon: float
    substeps: int

    def run(self, count: int, effort: Effort, rng: np.random.Generator) -> Tally:
        limit, shrink = self.limit, self.substeps**-0.5
        means = np.array([limit.premium, limit.investment.drift - limit.investment.volatility**2 / 2])
        payment_shift, return_shift = means * (shrink * shrink - shrink)
        setting = Setting(limit, environment_of(limit, None, self.horizon), self.u, self.horizon)
        paths, scores, stopping = (
            Paths.starting_at(self.u, count),
            np.zeros((2, count)),
            Stopping(setting, None, effort),
        )
        payments, returns = (_as_source(source) for source in (self.payments, self.returns))
        step = 1
        with np.errstate(all="ignore"):
            while len(paths) and step <= self.horizon * self.substeps * (1 + 1e-12):
                factors = np.exp(return_shift + shrink * np.log(_draw(returns, len(paths), rng)))
                paths.x = (
                    np.minimum(factors * paths.x, CEILING) + payment_shift + shrink * _draw(payments, len(paths), rng)
                )
                paths.t.fill(step / self.substeps)
                if (ruined := paths.x < 0).any():
                    scores[CLAIM, paths.id[ruined]] = np.exp(paths.log_weight[ruined])
                    paths = paths.take((~ruined).nonzero()[0])
                step += 1
                if self.horizon == math.inf:
                    paths = stopping.review(paths, scores, rng)
        return stopping.tally(scores)


def _as_source(given: Any) -> Any:
    return given if hasattr(given, "cdf") else np.asarray(given, float).ravel()


def _draw(source: Any, count: int, rng: np.random.Generator) -> Array:
    if isinstance(source, Law):
        return source.sample(count, rng)
    if isinstance(source, np.ndarray):
        return source[rng.integers(len(source), size=count)]
    return source.rvs(size=count, random_state=rng) if hasattr(source, "rvs") else source.sample(count, rng=rng)
