"""Conditional Monte Carlo for a geometric sum of heavy-tailed ladder heights (Asmussen and Kroese 2006).

Given the other heights, the chance that one more is the largest and takes the sum past u is known. Summed over its
place and over their number, the heights before and after it are two independent geometric sums. Where the tail is
lighter than a power, ruin needs those to be large too, so they are drawn in proportion to how much each one helps.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array
from ..laws import Law
from .cells import Histogram, cells
from .paths import CLAIM, PERTURBATION
from .search import boundary

_NEITHER = -1
_GUARD = 0.02  # the share of sums that get one height from far in the tail


class _Sum(NamedTuple):
    loss: Array
    largest: Array
    log_weight: Array
    cause: Array  # of passing u


class AsmussenKroese:
    """For `chance` = λμ/c, and Brownian ladder heights of mean `noise` = D/c."""

    def __init__(self, claims: Law, chance: float, noise: float, u: float) -> None:
        self._claims, self._chance, self._noise, self._u = claims, chance, noise, u
        edges, logs = cells(claims, 0.0, True, np.linspace(0, u, 2049))
        self._own = Histogram(edges, logs)
        logs = logs - self._own.log_total

        def log_tail(y: Array | float) -> Array:
            return np.log(np.maximum(self._own.sf(np.asarray(y)), 1e-305))

        help_ = log_tail(np.clip(u - edges[:-1], u / 2, u)) - log_tail(u)
        hazard = float(log_tail(0.99 * u) - log_tail(u)) / (0.01 * u) if u else 0.0

        # Heights on every scale up to u are made to occur, or the standard error would not know of them.
        guard = math.log(_GUARD * (1 - chance) / (1 - log_tail(u))) - log_tail(np.minimum(edges[:-1], u))

        def tilts(power: float) -> Array:
            return np.logaddexp(power * help_, guard)

        def log_round(power: float) -> float:
            """The log of the tilted chance of one more pair of heights."""
            if power * hazard * noise >= 1:
                return math.inf
            return math.log(chance) + special.logsumexp(logs + tilts(power)) - math.log1p(-power * hazard * noise)

        # The two sums together should not be expected to pass u.
        pair = float(self._own.isf(np.array(0.3))) + noise
        most = math.log(max((1 + 3 * chance) / 4, u / (u + 2 * pair)))
        power = 1.0 if log_round(1) <= most else boundary(lambda power: log_round(power) <= most, 0, 1)
        self._help, self._rate, self._onward = tilts(power), power * hazard, math.exp(log_round(power))
        self._drawn = Histogram(edges, logs + self._help)

    @property
    def mean_steps(self) -> float:
        return 2 / (1 - self._onward)

    def scores(self, count: int, rng: np.random.Generator) -> Array:
        u, zeros, chance = self._u, np.zeros(count), self._chance
        before = self._geometric_sum(zeros, rng)
        replay = copy.deepcopy(rng)
        after = self._geometric_sum(zeros, rng)
        least = np.maximum(np.maximum(before.largest, after.largest), u - before.loss - after.loss)
        tails = self._claims.integrated_tail(least) / self._claims.moment(1)
        values = chance / (1 - chance) * np.exp(np.log(tails) + before.log_weight + after.log_weight)
        if not self._noise:
            return np.array([values, zeros])
        # The cause needs the order of events, so draw that height and pass over the later ones again.
        loss = before.loss + np.maximum(self._own.isf(tails * (1 - rng.random(count))), least)
        later = self._geometric_sum(loss, replay).cause
        cause = np.where(before.cause != _NEITHER, before.cause, np.where(loss > u, CLAIM, later))
        without_claims = (1 - chance) * math.exp(-u / self._noise)
        return np.array([values * (cause != PERTURBATION), values * (cause == PERTURBATION) + without_claims])

    def _geometric_sum(self, start: Array, rng: np.random.Generator) -> _Sum:
        count, slack = len(start), 1 - self._rate * self._noise
        counts = rng.geometric(1 - self._onward, count) - 1
        order = np.argsort(-counts, kind="stable")
        first = math.log((1 - self._chance) / (1 - self._onward) / slack)
        total = _Sum(start[order], np.zeros(count), np.full(count, first), np.full(count, _NEITHER))

        def add(amounts: Array, log_ratios: Array, cause: int) -> None:
            size = len(amounts)
            total.loss[:size] += amounts
            total.log_weight[:size] += log_ratios
            if self._noise:
                total.cause[:size][(total.loss[:size] > self._u) & (total.cause[:size] == _NEITHER)] = cause

        for round_, size in enumerate([count, *(count - np.bincount(counts).cumsum()[:-1]).tolist()]):
            if round_:
                heights, cell = self._drawn.draw(size, rng)
                np.maximum(total.largest[:size], heights, out=total.largest[:size])
                add(heights, -self._help[cell], CLAIM)
            if self._noise:
                heights = rng.exponential(self._noise / slack, size)
                add(heights, -self._rate * heights, PERTURBATION)
        back = order.argsort()
        return _Sum(*(column[back] for column in total))
