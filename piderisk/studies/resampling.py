"""How uncertain ψ is, given that the losses are a sample."""

import functools
import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arguments import LEVEL, checked_seed
from ..arrays import Array
from ..errors import ModelError, shown
from ..laws import Empirical, Layer, Mixture
from ..models import RiskModel
from ..models.arrivals import Start
from ..models.reinsurance import with_fixed_premium
from ..parallel import run_tasks
from .failures import Failure, gathered
from .question import Question
from .sweeps import MAX_POINTS, MAX_VALUES


@dataclass(frozen=True, repr=False, eq=False)
class Bootstrap:
    """ψ(u) from the sample (`estimate`), and from each resample (`values`: one row each, then the axes of `u`).

    A row is NaN if it is among the `failures`, or was not reached before the run was `interrupted`.
    """

    u: Array
    estimate: Any
    values: Array
    failures: tuple[Failure, ...]
    interrupted: bool

    @property
    def _finished(self) -> Array:
        return self.values[~np.isnan(self.values).any(tuple(range(1, self.values.ndim)))]

    @property
    def resamples(self) -> int:
        """How many finished."""
        return len(self._finished)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The percentile interval (low, high): the quantiles (1 ∓ level) / 2 of the finished resamples."""
        level = checks.number(level, "level", LEVEL)
        finished = self._finished if len(self._finished) else self.values
        low, high = np.quantile(finished, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return (low, high) if low.ndim else (float(low), float(high))

    @property
    def stderr(self) -> Any:
        """The standard deviation of ψ(u) over the finished resamples."""
        return self._finished.std(0, ddof=1) if len(self._finished) > 1 else self.estimate * math.nan

    def __repr__(self) -> str:
        estimate, low, high = (np.array2string(np.array(v), precision=4) for v in (self.estimate, *self.interval()))
        return f"<Bootstrap of {self.resamples} resamples: psi {estimate}, 95% from {low} to {high}>"


def bootstrap(
    model: RiskModel,
    u: ArrayLike,
    *,
    resamples: int = 200,
    seed: Any = None,
    horizon: float = math.inf,
    start: Start = None,
    rtol: float | None = None,
    executor: Executor | None = None,
) -> Bootstrap:
    """ψ(u) for `resamples` redraws, with replacement, of the observed losses in the model's claims.

    The premium and the arrivals stay fixed, and a resample that makes ruin certain counts as 1. Whole-number weights
    are counts of losses; other weights are redrawn with their losses. A seed gives the same numbers on any executor.
    """
    question = Question.checked(model, u, horizon, start, rtol)
    resamples = checks.whole_number(resamples, "resamples", 2, min(MAX_POINTS, MAX_VALUES // max(question.u.size, 1)))
    seed = checked_seed(seed)
    samples: dict[int, Empirical] = {}
    _redrawn(model.claims, np.random.default_rng(0), samples)
    if not samples:
        raise ModelError(f"claims: {shown(model.claims)} holds no observed losses to resample. Give Empirical claims.")
    estimate, _ = question.answer({})
    work = functools.partial(_answer, replace(question, model=with_fixed_premium(model)), seed)
    outcomes = run_tasks(work, range(resamples), executor=executor, description="bootstrap", unit="resample")
    points = [{"resample": index} for index in range(resamples)]
    values, _, failures, interrupted = gathered(outcomes, points, question.u.shape, "resamples")
    return Bootstrap(question.u, estimate, values, failures, interrupted)


def _answer(question: Question, seed: int, index: int) -> tuple[Any, Any]:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[index]))
    return question.answer({"claims": _redrawn(question.model.claims, rng, {})})


def _redrawn(claims: Any, rng: np.random.Generator, done: dict[int, Empirical]) -> Any:
    """The claims with each sample in them redrawn; once only, where several regimes or layers share it."""
    if isinstance(claims, tuple):
        return tuple(_redrawn(law, rng, done) for law in claims)
    if isinstance(claims, Layer):
        return replace(claims, claims=_redrawn(claims.claims, rng, done))
    if isinstance(claims, Mixture):
        return replace(claims, components=_redrawn(claims.components, rng, done))
    if not isinstance(claims, Empirical):
        return claims
    key = hash((claims.values.tobytes(), claims.weights is None or claims.weights.tobytes()))
    if key not in done:
        done[key] = _resample(claims.values, claims.weights, rng)
    return done[key]


def _resample(values: Array, weights: Array | None, rng: np.random.Generator) -> Empirical:
    if weights is None:
        return Empirical(rng.choice(values, len(values)))
    if not (weights % 1).any() and weights.max() < 2**62 / len(weights):
        return Empirical(values, rng.multinomial(int(weights.sum()), weights / weights.sum()))
    chosen = rng.choice(np.flatnonzero(weights), np.count_nonzero(weights))
    return Empirical(values[chosen], weights[chosen])
