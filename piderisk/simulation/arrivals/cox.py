"""Cox arrivals. Z is drawn at a sequence of times, and the reserve sees the nearest of those values."""

import copy
import math
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ...arrays import Array
from ...models import RiskModel
from ...models.arrivals import Start
from ..diffusion import expansion, moments, skewed
from ..paths import Paths, choose, groups, pick
from .base import Environment, Exponents
from .chains import Switching, relaxation_time
from .cox_chain import CoxChain, part_at

_STEP = 0.12  # of the fastest time scale; the midpoint rule then errs by 0.1% in the variance of the summed intensity
_BURN_IN = 30  # steps that turn the chain's stationary law into the diffusion's own
_NEAR = 3.0  # standard deviations from an end at which a normal step would often cross it


class CoxEnvironment(Environment):
    """`Paths.since` is the time of the current value of z, and `phase` its cell in the chain."""

    stepped = True

    def __init__(self, model: RiskModel, start: Start, horizon: float) -> None:
        super().__init__(model, start, horizon)
        cox = model.arrivals
        self._point, self._switching, self.switches = cox.point(start), Switching(cox.switching), cox.regime_count > 1
        self._pull: Array | None = None  # the slope of log e in each cell and regime
        self._chain = chain = CoxChain.of(model, start, horizon)
        self.regimes, self.z, self.shares = chain.regimes, chain.z, chain.shares
        self.memory = max(chain.memory, relaxation_time(cox.switching))
        pace = chain.pace
        if isinstance(cox.drift, tuple) or isinstance(cox.volatility, tuple):
            pace = max(pace, -cox.switching.diagonal().min())
        self._longest = min(1 / pace if pace else math.inf, horizon / 2 or math.inf)
        # Ruin from a small reserve is decided within a few claims, so the first steps must resolve those.
        self._first = min(self._longest, 1 / max(float(chain.shares @ chain.intensity), 1e-100))

    def begin(self, paths: Paths, refine: float, rng: np.random.Generator) -> None:
        count = len(paths)
        if self._point is None:
            regime, paths.z = self._stationary(count, _STEP / refine * self._longest, rng)
        else:
            regime, paths.z = np.full(count, self._point[0]), np.full(count, self._point[1])
        if self.switches:
            paths.regime = regime
        if self._pull is not None:
            paths.phase = self._chain.cell_of(paths.z)
        paths.since = np.zeros(count)
        paths.due = self._step_after(paths.since, refine) / 2

    def _stationary(self, count: int, h: float, rng: np.random.Generator) -> tuple[Array, Array]:
        from scipy.linalg import expm

        state = choose(self.shares, count, rng)
        regime, z = self.regimes[state], self.z[state]
        if h < math.inf:
            chances = expm(self.model.arrivals.switching * h).clip(0)
            for _ in range(_BURN_IN):
                z = self._advance(z, regime if self.switches else 0, np.full(count, h), 0.0, rng)[0]
                for before, where in list(groups(regime)) if self.switches else ():
                    regime[where] = choose(chances[before], len(where), rng)
        return regime, z

    def _step_after(self, time: Array, refine: float) -> Array:
        return _STEP / refine * np.minimum(self._first + time, self._longest)

    def turn(self, paths: Paths, index: Array, refine: float, rng: np.random.Generator) -> None:
        since, regime = paths.since[index], pick(paths.regime, index)
        h = self._step_after(since, refine)
        pull = 0.0 if self._pull is None else self._pull[paths.phase[index], regime]
        z, log_ratio = self._advance(paths.z[index], regime, h, pull, rng)
        since += h
        paths.z[index], paths.since[index], paths.due[index] = z, since, since + self._step_after(since, refine) / 2
        if self._pull is not None:
            paths.phase[index] = self._chain.cell_of(z)
            paths.log_weight[index] += log_ratio

    def _advance(self, z: Array, regime: Any, h: Array, pull: Any, rng: np.random.Generator) -> tuple[Array, Array]:
        """Z after the time h, drawn with a density tilted by exp(pull z), and the log likelihood ratio."""
        low, high = self.model.arrivals.domain
        # Differences keep clear of the ends, where the drift may be infinite.
        clear = 1e-6 * (self.z[-1] - self.z[0])
        ends = ((z + low) / 2 + clear, (z + high) / 2 - clear) if self._ends else (low, high)
        drift = partial(part_at, self.model.arrivals, "drift", regime)
        half_variance = partial(part_at, self.model.arrivals, "half_variance", regime)
        a, d = drift(z), half_variance(z)
        reach = np.maximum(np.maximum(np.sqrt(2 * d * h), np.abs(a) * h), 1e-9 * np.abs(z) + 1e-100)
        noise = expansion(half_variance, z, d, reach, ends)
        change, variance = moments(expansion(drift, z, a, reach, ends), noise, h)
        mean, spread = z + change, np.sqrt(variance)
        shift, normal = np.clip(pull * spread, -1, 1), rng.standard_normal(len(z))
        result, log_ratio = mean + skewed(variance, noise.slope, h, normal + shift), -shift * (normal + shift / 2)
        for end, inward, vanishes in self._ends:
            # Where the noise dies at an end, as a square root does, the law near it is close to a gamma one.
            gap = inward * (mean - end)
            near = np.flatnonzero((gap > 0) & (gap < _NEAR * spread) & vanishes[regime])
            scale, shape = variance[near] / gap[near], gap[near] ** 2 / variance[near]
            tilt = np.clip(inward * pick(pull, near) * scale, -0.5, 0.5)
            draws = rng.standard_gamma(shape) / (1 - tilt)
            result[near], log_ratio[near] = end + inward * scale * draws, -tilt * draws - shape * np.log1p(-tilt)
        if self._ends:
            result = np.where(result < low, 2 * low - result, np.where(result > high, 2 * high - result, result))
            result = result.clip(low, high)
        return result, log_ratio

    @cached_property
    def _ends(self) -> list[tuple[float, int, Array]]:
        cox = self.model.arrivals
        finite = [(end, inward) for end, inward in zip(cox.domain, (1, -1), strict=True) if math.isfinite(end)]
        return [(*end, np.array([d.volatility.unchecked(z=end[0]) == 0 for d in cox.diffusions])) for end in finite]

    def claim_rate(self, paths: Paths, x: Array, t: Any) -> Any:
        return part_at(self.model.arrivals, "intensity", paths.regime, paths.z)

    def claim_frequency(self, x: Array) -> Any:
        return self._chain.intensity[:, None]

    def switch_rate(self, paths: Paths) -> tuple[Any, Any]:
        return self._switching.rate(paths.regime, paths.phase)

    def switch(self, paths: Paths, index: Array, rng: np.random.Generator) -> None:
        self._switching.switch(paths, index, rng, pick(paths.phase, index))

    def growth(self, exponents: Exponents) -> float:
        return self._chain.principal(exponents)[0]

    def tilted(self, exponents: Exponents) -> Self:
        eigenfunction, tilted = self._chain.principal(exponents)[1], copy.copy(self)
        tilted._pull = np.gradient(np.log(eigenfunction), self._chain.nodes, axis=0)
        tilted._switching = Switching(self.model.arrivals.switching, eigenfunction)
        return tilted
