"""One step of many paths in one regime: up to each path's next jump, or the next time that it must stop."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from ..arrays import Array
from ..coefficients import Coefficient
from ..models.dynamics import Dynamics
from .jumps import Jumps
from .motion import Motion
from .paths import CLAIM, NOBODY, PERTURBATION, Paths, pick
from .schedule import StepLimits
from .setting import Setting
from .stable import StableJumps
from .survivable import survivable_claims
from .tilt import Tilt

_SLACK = 1.5  # a rate that depends on x is thinned from this multiple of its largest value within reach
_REACH = np.array([[-4.0], [0.0], [4.0]])  # in standard deviations

Observer = Callable[[Paths], None]


@dataclass(frozen=True)
class Scheme:
    """How paths are drawn. `conditional` scores each heavy-tailed claim's chance of ruin in place of the event."""

    tilt: Tilt | None = None
    conditional: bool = False
    refine: float = 1.0
    longest_step: float = math.inf


class Stepper:
    def __init__(self, setting: Setting, moves: Dynamics, scheme: Scheme, time_edges: Array) -> None:
        self._moves, self._scheme, self._motion, self._tilt = (
            moves,
            scheme,
            Motion(moves, setting.scan[1], setting.ceiling),
            scheme.tilt,
        )
        self._environment = scheme.tilt.environment if scheme.tilt else setting.environment
        self._horizon, self._ends, self._middles = (
            setting.horizon,
            time_edges[1:],
            (time_edges[1:] + time_edges[:-1]) / 2,
        )
        exponents = scheme.tilt.exponents if scheme.tilt else None
        self._claims = Jumps.of_claims(moves.claims, scheme.tilt, setting.u) if moves.claims else None
        self._gains = Jumps(moves.gains, None if exponents is None else -exponents) if moves.gains else None
        self._returns = Jumps(moves.asset.jumps, None) if moves.asset and moves.asset.jumps else None
        self._stable = StableJumps(moves.stable, setting.length, scheme.refine) if moves.stable else None
        self._conditional = scheme.conditional and has_heavy_claims(moves)
        rates = {
            "claim": setting.model.environment.speed if moves.claims else None,
            "gain": moves.gain_rate if moves.gains else None,
            "return": moves.asset.jump_rate if moves.asset and moves.asset.jumps else None,
        }
        self._rates = {kind: rate for kind, rate in rates.items() if rate is not None}
        self._thinned = {kind: rate for kind, rate in self._rates.items() if "x" in rate.variables}
        self._limits = None
        if self._motion.stepped or self._thinned:
            rates_in_x, meets = list(self._thinned.values()), self._motion.meets_thresholds
            self._limits = StepLimits.of(
                moves, rates_in_x, meets, setting.scan, setting.typical_z, setting.times, setting.length, scheme.refine
            )
        self._length = setting.length
        self._rough_noise = self._motion.noise_jumps(setting.scan[1], setting.typical_z)

    @property
    def order(self) -> float:
        """The power of the time step that the bias falls with; inf for exact paths."""
        if self._stable or self._rough_noise:
            return 1.0
        if self._environment.stepped:
            return 1.5  # 2, but for reflection and for intensities that jump
        return 2.0 if self._limits or len(self._ends) > 1 else math.inf

    def step(self, paths: Paths, scores: Array, rng: np.random.Generator, observe: Observer | None = None) -> None:
        """Ruined paths add their weight to `scores`, and are left with a negative reserve."""
        tilt = self._tilt
        t, level = self._middles[paths.cell], tilt.level(paths.x) if tilt else 0
        local, extra, cut = self._motion.coefficients(paths, t), None, None
        longest: Any = self._limits(paths.x) if self._limits else math.inf
        piece = self._motion.piece(paths, t, local[0], longest)
        longest = longest if piece is None else piece.longest_step
        rates, excess = self._event_rates(paths, t, level, local, longest)
        if self._stable:
            cut = self._stable.cut(paths.x)
            rates["stable"], *extra = self._stable.parts(cut)
            longest = np.minimum(longest, self._stable.longest_step(cut, local[0] + extra[0], local[1] + extra[1]))

        total = reduce(np.add, rates.values()) if rates else 0.0
        wait = rng.standard_exponential(len(paths)) / total if rates else np.full(len(paths), math.inf)
        until = np.minimum(paths.due, self._ends[paths.cell])
        left = until - paths.t
        h = np.minimum(wait, left)
        if self._limits or self._stable or self._scheme.longest_step < math.inf:
            np.minimum(h, np.minimum(longest, self._scheme.longest_step), out=h)
        if self._horizon == math.inf and h.max() == math.inf:
            h = np.where(h < math.inf, h, self._idle_step(paths, *local))
        fired, arrived = wait <= h, (left <= h).nonzero()[0]

        crossed = self._motion.move(paths, t, h, local, extra, piece, tilt.exponents[level] if tilt else None, rng)
        paths.t += h
        if tilt:
            paths.log_weight += excess * h
        if len(crossed):
            fired[crossed], arrived = False, arrived[paths.x[arrived] >= 0]
            self._score(paths, crossed, PERTURBATION, scores)
        paths.t[arrived] = pick(until, arrived)
        if observe:
            observe(paths)

        for kind, index in _split(fired.nonzero()[0], rates, total, rng):
            if kind in self._thinned:
                now = self._thinned[kind](paths.x[index], pick(paths.z, index), pick(t, index))
                index = index[rng.random(len(index)) * rates[kind][index] < now]
            self._jump(kind, paths, index, level, cut, t, scores, rng)
        if len(arrived):
            self._arrive(paths, arrived[paths.x[arrived] >= 0], level, scores, rng)
        if observe:
            observe(paths)

    def _event_rates(self, paths: Paths, t: Any, level: Any, local: Any, longest: Any) -> tuple[dict[str, Any], Any]:
        """The rate of each kind of event as it is drawn, and by how much their sum exceeds the model's."""
        environment, rates, excess = self._environment, {}, 0.0
        if self._claims and not environment.turn_is_claim:
            rates["claim"] = environment.claim_rate(paths, paths.x, t)
        for kind in self._rates.keys() - {"claim"}:
            rates[kind] = _value(self._rates[kind], paths.x, paths.z, t)
        if self._thinned:
            h = np.where(longest < math.inf, longest, 0)
            reached = np.maximum(paths.x + local[0] * h + _REACH * np.sqrt(2 * local[1] * h), 0)
            for kind, rate in self._thinned.items():
                rates[kind] = _SLACK * np.maximum(rates[kind], rate(reached, paths.z, t).max(0))
        for kind, jumps in (("claim", self._claims), ("gain", self._gains)) if self._tilt else ():
            if jumps and kind in rates:
                excess = excess + rates[kind] * (jumps.factors[level] - 1)
                rates[kind] = rates[kind] * jumps.factors[level]
        if environment.switches:
            rates["switch"], own = environment.switch_rate(paths)
            excess = excess + rates["switch"] - own if self._tilt else 0.0
        return dict(sorted(rates.items())), excess

    def _idle_step(self, paths: Paths, drift: Any, half_variance: Any) -> Array:
        """With nothing ahead, time doubles."""
        size = paths.x + self._length
        natural = np.minimum(size / np.abs(drift), size * size / half_variance)
        return np.minimum(paths.t + np.where(natural < math.inf, natural, 1.0), 1e100)

    def _jump(
        self,
        kind: str,
        paths: Paths,
        index: Array,
        level: Any,
        cut: Any,
        t: Any,
        scores: Array,
        rng: np.random.Generator,
    ) -> None:
        if not len(index):
            return
        if kind == "switch":
            self._environment.switch(paths, index, rng)
            return
        if kind == "claim" and self._claims:
            if self._conditional:
                loss = survivable_claims(self._claims.law, paths, index, scores, rng)
            else:
                loss = self._claims.draw(paths, index, level, rng)
        elif kind == "gain" and self._gains:
            loss = -self._gains.draw(paths, index, level, rng)
        elif kind == "return" and self._returns and self._moves.asset:
            invested = self._moves.asset.invested(paths.x[index], pick(paths.z, index), pick(t, index))
            loss = invested * (1 - self._returns.draw(paths, index, level, rng))
        elif self._stable:
            loss = self._stable.sample(cut[index], rng)
        paths.x[index] = after = paths.x[index] - loss
        self._score(paths, index[after < 0], CLAIM if kind == "claim" else PERTURBATION, scores)

    def _arrive(self, paths: Paths, index: Array, level: Any, scores: Array, rng: np.random.Generator) -> None:
        """Ring the environment's clock, and pass to the next cell of time."""
        environment, now = self._environment, paths.t[index]
        if len(self._ends) > 1:
            paths.cell[index] += (now >= self._ends[paths.cell[index]]) & (now < self._horizon)
        ringing = index[now >= paths.due[index]] if np.ndim(paths.due) else NOBODY
        while len(ringing):
            environment.turn(paths, ringing, self._scheme.refine, rng)
            if environment.turn_is_claim and self._claims:
                if self._tilt:
                    paths.log_weight[ringing] += np.log(self._claims.factors[level])
                self._jump("claim", paths, ringing, level, None, None, scores, rng)
            # Waits of length 0 at the horizon itself would otherwise be lost.
            ringing = ringing[(paths.due[ringing] <= self._horizon) & (paths.t[ringing] >= self._horizon)]
            ringing = ringing[paths.x[ringing] >= 0]

    def _score(self, paths: Paths, index: Array, cause: int, scores: Array) -> None:
        if len(index):
            # A claim that ends a wait leaves no clock running.
            waiting = self._tilt and not (cause == CLAIM and self._environment.turn_is_claim)
            pending = self._environment.pending(paths, index) if waiting else 0.0
            scores[cause, paths.id[index]] += np.exp(paths.log_weight[index] + pending)


def has_heavy_claims(moves: Dynamics) -> bool:
    return moves.claims is not None and not moves.claims.variables and moves.claims.mgf_limit == 0


def _value(coefficient: Coefficient, x: Array, z: Any, t: Any) -> Any:
    return coefficient(x, z, t) if coefficient.constant is None else coefficient.constant


def _split(index: Array, rates: dict[str, Any], total: Any, rng: np.random.Generator) -> list[tuple[str, Array]]:
    """Which kind of event each path in `index` has."""
    kinds, parts = list(rates), []
    drawn = rng.random(len(index)) * pick(total, index) if len(kinds) > 1 else NOBODY
    for kind in kinds[:-1]:
        drawn = drawn - pick(rates[kind], index)
        rest = (drawn >= 0).nonzero()[0]
        parts.append((kind, index[drawn < 0]))
        index, drawn = index[rest], drawn[rest]
    return parts + [(kind, index) for kind in kinds[-1:]]
