"""Ending paths that would run for ever.

Each time the number of steps has doubled, the ruin still to come is estimated. While it matters, the paths are only
thinned by Russian roulette, which has no bias. Once it is well below the standard error, or the steps run out, the
paths stop and the estimate is reported.

A step of a few paths costs nearly as much as one of thousands, so one batch takes the late steps for a pool of them.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from .paths import NOBODY, Paths, Tally
from .setting import Setting
from .tilt import Tilt

NEGLIGIBLE = 0.25  # of the standard error
_FIRST_REVIEW = 16
_WORK = 512  # steps per starting path from one review to the next, beyond which paths are thinned in any case
_RUNAWAY_WORK = 64  # the same for untilted paths that have left their start behind, few of which ever score
_POOLED_FROM = 400  # steps, by which most runs have ended
_MARGIN = 2  # on the extrapolated ruin when the steps run out, since nothing later will correct it
_NO_GAIN = 1e-9  # of the terms that a mean gain is the sum of; a smaller one is rounding
_CAUTION = 12  # the share of paths kept, over the share of ruin to come; each thinning adds 1/12 to the variance
_FEWEST = 100  # paths that thinning leaves
_MEMORIES = 4  # of the environment, before the ruin seen so far says anything about the ruin to come
_FASTEST_DECAY = 1 / 16  # of the estimate between reviews, lest a window without ruin end the run by chance
_SLOWEST_DECAY = 0.95


@dataclass(frozen=True)
class Effort:
    paths: int  # in the whole run, of which a batch is part
    max_steps: int
    stands_for: float = 1.0  # the batches like this one whose late steps it takes; 0 if another takes its own


class Stopping:
    def __init__(self, setting: Setting, tilt: Tilt | None, effort: Effort) -> None:
        self._setting, self._tilt, self._effort = setting, tilt, effort
        # Counted back from the last, so that every window is a doubling.
        halvings = max((effort.max_steps // _FIRST_REVIEW).bit_length(), 1)
        self._steps, self._reviews = 0, [effort.max_steps >> k for k in range(halvings)]
        self._total, self._window, self._to_come, self._level = 0.0, 0.0, math.inf, setting.u
        self._share = 1.0  # of the runaway paths that thinning has left
        self._early: Array | None = None  # the scores when the pool's late steps began
        self._missed, self.winding_down = 0.0, False

    def tally(self, scores: Array, steps: int = 0, time: float = 0.0) -> Tally:
        """The batch's result, once no path is left."""
        if self._early is None:
            return Tally.of(scores, self._missed, steps, time)
        weight = self._effort.stands_for
        scores = self._early + weight * (scores - self._early)
        return replace(Tally.of(scores, weight * self._missed, steps, time), pooled=True)

    def review(self, paths: Paths, scores: Array, rng: np.random.Generator) -> Paths:
        """The paths that go on after one more step."""
        self._steps += 1
        if not len(paths) or self._steps < self._reviews[-1]:
            return paths
        self._reviews.pop()
        out_of_steps, time = self._steps >= self._effort.max_steps, float(np.median(paths.t))
        if self._steps * self._setting.horizon < self._effort.max_steps * time and not out_of_steps:
            return paths  # the horizon is within reach

        tally, count = Tally.of(scores), scores.shape[1]
        total = float(tally.sums[0])
        stakes = self._stakes(paths)
        level = float(np.median(paths.x))
        lagging = paths.x <= self._lagging_level(level)
        expected = self._extrapolated(total, level)
        if time < _MEMORIES * self._setting.environment.memory or not self._runs_away(level):
            expected = math.inf
        to_come = min(expected + stakes[lagging].sum(), stakes.sum())
        # With no ruin yet, the resolution is one path of the whole run.
        error = max(tally.stderrs[0] * math.sqrt(count / self._effort.paths), total / count / self._effort.paths)
        settled, endless = to_come / count <= NEGLIGIBLE * error, self._setting.horizon == math.inf
        if out_of_steps and not settled:
            to_come = min(to_come + (_MARGIN - 1) * expected, stakes.sum())
            if endless and self._tilt is None and to_come == stakes.sum():
                to_come = max(to_come, count - total)  # the same, without the noise of roulette
        if out_of_steps or settled:
            self._missed = float(to_come)
            return paths.take(NOBODY)
        if endless and self._steps >= _POOLED_FROM and self._early is None and self._effort.stands_for != 1:
            self._early = scores.copy()
            if not self._effort.stands_for:
                return paths.take(NOBODY)

        chances = np.ones(len(paths))
        if _CAUTION * expected < total:
            kept = min(max(_CAUTION * expected / total / self._share, 1 / 8, _FEWEST / len(paths)), 1)
            chances[~lagging], self._share, self.winding_down = kept, self._share * kept, True
        if self._tilt and total:
            chances = np.minimum(chances, stakes / (NEGLIGIBLE * total / count))
        work = _WORK * (self._effort.stands_for if self._tilt and self._early is not None else 1)
        budgets: list[tuple[Array, float]] = [(~lagging, _RUNAWAY_WORK)] if endless and self._tilt is None else []
        for among, steps in [*budgets, (np.ones(len(paths), bool), work)]:
            affordable = max(steps * count / self._steps, _FEWEST) / chances[among].sum()
            if affordable < 1:
                chances[among] *= affordable
                self._share *= affordable
        paths.log_weight -= np.log(chances)
        return paths.take((rng.random(len(paths)) < chances).nonzero()[0])

    def _stakes(self, paths: Paths) -> Array:
        """The most that each path is expected to score."""
        if self._tilt is None:
            return np.exp(paths.log_weight) * self._setting.can_fall
        pending = self._tilt.environment.pending(paths, slice(None))
        return np.exp(paths.log_weight + pending + self._tilt.log_bound(paths.x))

    def _lagging_level(self, median: float) -> float:
        """Paths below it have not left the danger of their start behind, whether growth is linear or exponential."""
        u, length = self._setting.u, self._setting.length
        if median <= u:
            return math.inf
        return u + min(0.05 * (median - u), (u + length) * (((median + length) / (u + length)) ** 0.1 - 1))

    def _extrapolated(self, total: float, level: float) -> float:
        """The score to come, if that of each doubling falls geometrically; inf if it does not fall."""
        window, before = total - self._total, self._window
        ratio = max(window / before if before else math.inf, 0.5) if window else 0.0
        estimate = window * ratio / (1 - ratio) if ratio < _SLOWEST_DECAY else math.inf
        # Under power tails, ψ falls no faster than the level to the power 1 - index.
        growth = max((level + self._setting.length) / (self._level + self._setting.length), 1)
        decay = max(growth ** (1 - self._tail_index), _FASTEST_DECAY)
        if self._to_come < math.inf:
            estimate = max(estimate, decay * self._to_come)
        elif window == 0 and total > 0:
            estimate = max(before, total / 4)
        self._total, self._window, self._to_come, self._level = total, window, estimate, level
        return estimate

    @cached_property
    def _tail_index(self) -> float:
        setting, z = self._setting, float(self._setting.typical_z[0])
        indices = [moves.claims.at(z).tail_index for moves in setting.model.dynamics if moves.claims]
        indices += [moves.stable.alpha for moves in setting.model.dynamics if moves.stable]
        return max(min([setting.environment.tail_index, *indices]), 1.1)

    def _runs_away(self, level: float) -> bool:
        """Whether the reserve gains on average at every level above this one."""
        return "t" not in self._setting.model.variables and level > self._last_losing_level

    @cached_property
    def _last_losing_level(self) -> float:
        setting, environment = self._setting, self._setting.environment
        x = np.maximum(setting.scan[0], 1e-4 * setting.length)
        far = x if len(x) > 1 else np.full(1, math.inf)
        frequency = np.broadcast_to(environment.claim_frequency(x), (len(environment.z), len(x)))
        gain, size = np.zeros((2, len(x)))
        for regime, moves in enumerate(setting.model.dynamics):
            states = np.flatnonzero((environment.regimes == regime) & (environment.shares > 1e-9))
            at = x, environment.z[states, None]
            rates = moves.drift(*at) - moves.half_variance(*at) / far
            # Noise without a gain ruins for certain too.
            terms = np.abs(rates) + moves.half_variance(*at) / (x + setting.length)
            if moves.stable:
                terms += moves.stable.strength * (x + setting.length) ** (1 - moves.stable.alpha)
            size += environment.shares[states] @ np.nan_to_num(terms, nan=0.0)
            if moves.claims:
                means = moves.claims.at(at[1]).moment(1)
                # A claim of infinite mean is outgrown by any return on the reserve, and by nothing else.
                rates -= frequency[states] * np.where(means < math.inf, means, np.sqrt(far * setting.length))
            if moves.gains:
                rates += moves.gain_rate(*at) * np.minimum(moves.gains.at(at[1]).moment(1), 1e100)
            if moves.asset and moves.asset.jumps:
                law, invested = moves.asset.jumps.at(setting.typical_z[0]), moves.asset.invested(*at)
                factors = law.isf((np.arange(256) + 0.5) / 256)
                if len(x) > 1:
                    shares = environment.shares[states] @ invested / environment.shares[states].sum() / x
                    effect = x * np.log(np.maximum(1 + shares[:, None] * (factors - 1), 1e-100)).mean(1)
                else:
                    effect = invested * (law.moment(1) - 1)
                rates += moves.asset.jump_rate(*at) * effect
            gain += environment.shares[states] @ np.nan_to_num(rates, nan=0.0)
        losing = np.flatnonzero(gain < _NO_GAIN * size)
        return -math.inf if not len(losing) else math.inf if losing[-1] == len(x) - 1 else float(x[losing[-1] + 1])
