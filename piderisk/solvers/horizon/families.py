"""The jumps and kinks that travel through the curve as the horizon draws away, and how strong each is.

Without noise, a corner moves along the drift's characteristic, and each atom of a law adds a shifted copy of it.
A copy fades only with the chance that exactly its jumps have come. Time is τ, the time left until the horizon.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arrays import Array, split_evenly
from ..level import Level
from .moving import SAME_PLACE
from .paths import Paths, characteristics
from .seasons import Seasons
from .sums import Atoms, claim_rates

_THIN_NOISE = 40.0  # a front that travels this many times its own width is as good as sharp
_MOST_DRIFTS, _MOST_BIRTHS, _MOST_SEEDS = 6, 40, 8
_MOST_JUMPS, _MOST_BENT_JUMPS = 300, 10
_TIMES = 96
_BESIDE = 300 * SAME_PLACE  # in units; just far enough from a threshold to be told from it
_JUMP_HARM, _KINK_HARM = 3.0, 0.15  # the error that a front of strength 1 causes inside a panel


@dataclass(frozen=True)
class Family:
    """Copies of some characteristics. `harms` (time, path) is about the error if a path is not followed."""

    paths: Paths
    harms: Array
    is_jump: Array
    leader: int | None  # the jump that has come from 0 by the drift alone
    pace: float  # jumps for each unit of the reserve that the drift covers


class _Copies(NamedTuple):
    """The characteristics from `origins`, moved by `shifts`."""

    origins: Array
    shifts: Array
    chances: Array
    fading: Array
    is_jump: bool


@dataclass(frozen=True)
class Families:
    """Those that do more harm than `least`."""

    level: Level
    seasons: Seasons
    least: float

    @cached_property
    def times(self) -> Array:
        edges = self.seasons.horizon - self.seasons.edges[::-1]
        edges = np.union1d(edges, self.seasons.horizon * 0.37 ** np.arange(1, 9))
        return split_evenly(edges, np.maximum(np.diff(edges) / edges[-1] * _TIMES, 3).astype(int))

    @cached_property
    def _weights(self) -> Array:
        return self.level.long_run.laws.mean(0)

    @cached_property
    def atoms(self) -> list[Atoms]:
        return [Atoms.of(self.seasons.at(t), self._weights) for t in self.seasons.samples]

    @cached_property
    def jump_counts(self) -> Array:
        """The mean number of jumps while the time left falls from each of `times` to 0."""
        equation, t = self.level.equation, self.seasons.horizon - (self.times[1:] + self.times[:-1]) / 2
        speed, x = equation.model.environment.speed, equation.unit * np.array([[0.0], [1.0], [10.0]])
        rates = abs(self._weights @ claim_rates(equation)) * (
            np.ones(len(t)) if speed is None else speed(x, t=t).min(0)
        )
        for dynamics, members in equation.regimes:
            rates += abs(self._weights[members].sum()) * dynamics.gain_rate(x, 0.0, t).min(0)
        return np.append(0, np.cumsum(rates * np.diff(self.times)))

    @cached_property
    def _lull(self) -> float:
        """How much more slowly than for Poisson arrivals the chance of no claim fades, as a share of the rate."""
        equation = self.level.equation
        if equation.states.size == 1 or not equation.claims:
            return 0.0
        rate = abs(self._weights @ claim_rates(equation))
        return float(np.clip(1 + np.linalg.eigvals(equation.states.moves).real.max() / (rate + 1e-300), 0, 1))

    @cached_property
    def quiet_states(self) -> list[int]:
        """One state for each drift that noise does not blur."""
        x, horizon = self.level.equation.unit * np.array([0, 0.3, 1.1, 4.7]), self.seasons.horizon
        equations = [self.seasons.at(t) for t in self.seasons.samples]
        drifts = np.array([each.drift(x) for each in equations])
        noise = np.mean([each.half_variance(x) + each.stable_variance(x) for each in equations], 0)
        travels = np.abs(drifts).max(0) * horizon > _THIN_NOISE * np.sqrt(2 * noise * horizon)
        # Noise in proportion to the reserve spares only a front that stays at 0.
        quiet = np.flatnonzero(travels[:, 1:].any(1))
        states = quiet[np.unique(np.hstack(list(drifts))[quiet], axis=0, return_index=True)[1]]
        return list(states) if len(states) <= _MOST_DRIFTS else []

    @cached_property
    def members(self) -> list[Family]:
        births = np.append(0, self.seasons.horizon - self.seasons.breaks[:_MOST_BIRTHS])
        return [family for state in self.quiet_states for birth in births if (family := self._born(state, birth))]

    def _born(self, state: int, birth: float) -> Family | None:
        from scipy.sparse import coo_array

        times, t = self.times, max(self.seasons.horizon * (1 - 1e-9) - birth, 0)
        equation = self.seasons.at(t)
        drifts = equation.drift(equation.unit * np.append(0, 1.7 ** np.arange(-6, 12.0)))[state]
        rows = list(self._copies(t, birth, self._thresholds(t, state), drifts[0] < 0, np.ptp(drifts) > 0))
        if not rows:
            return None
        starts, shifts, chances = (np.concatenate(part) for part in list(zip(*rows, strict=True))[:3])
        row = np.arange(len(rows)).repeat([len(each.shifts) for each in rows])
        origins, which = np.unique(starts, return_inverse=True)
        # Sums of different lengths may coincide. Under one drift, so may different seeds with their shifts.
        key = starts + shifts * (math.pi if np.ptp(drifts) else 1)
        _, first, same = np.unique(np.round(key / (100 * SAME_PLACE * equation.unit)), True, True)
        harms = (coo_array((chances, (same, row)), (len(first), len(rows))) @ np.array([r.fading for r in rows])).T
        death = times[min(np.flatnonzero((harms > self.least).any(1)).max(initial=0) + 1, len(times) - 1)]
        if death <= birth or not (base := characteristics(self.seasons, state, origins, birth, death)):
            return None
        which, shifts, is_jump = which[first], shifts[first], np.array([r.is_jump for r in rows])[row[first]]
        paths = Paths(lambda times: base(times)[:, which] + shifts, birth, np.full(len(first), death))
        leaders = np.flatnonzero(is_jump & (shifts == 0) & (origins[which] == 0)).tolist()
        pace = self.jump_counts[-1] / self.seasons.horizon / (np.abs(drifts[:9]).mean() + 1e-300)
        return Family(paths, harms * (paths.positions(times) >= 0), is_jump, next(iter(leaders), None), pace)

    def _thresholds(self, t: float, state: int) -> Array:
        """One that the drift approaches from both sides sends out two fronts, and counts twice."""
        equation, places = self.seasons.at(t), self.seasons.thresholds(t)[:_MOST_SEEDS]
        sides = places + np.array([[-_BESIDE], [_BESIDE]]) * equation.unit
        below, above = equation.drift(np.maximum(sides, 0))[state]
        attracts = (below > 0) & (above <= 0) | (below >= 0) & (above < 0)
        return np.append(places[~attracts], sides[:, attracts])

    def _copies(self, t: float, birth: float, thresholds: Array, falls: bool, bent: bool) -> Iterator[_Copies]:
        """Seeds moved by some jumps `before` they set out and some `after`, which differs if the drift is bent."""
        atoms = Atoms.of(self.seasons.at(t), self._weights)
        seeds, strengths = atoms.echoes(thresholds)
        if not (falls or (seeds > 0).any() or (atoms.sizes > 0).any()):
            return
        counts = np.maximum(self.jump_counts - np.interp(birth, self.times, self.jump_counts), 1e-300)
        atoms_move = any(not np.array_equal(other.sizes, atoms.sizes) for other in self.atoms)
        most = min(counts[-1] + 7 * math.sqrt(counts[-1]) + 12, _MOST_BENT_JUMPS if bent or atoms_move else _MOST_JUMPS)
        sums = list(atoms.sums(int(most), self.least))
        for before, (starts, first_chances) in enumerate(sums if bent or atoms_move else sums[:1]):
            for after, (shifts, last_chances) in enumerate(sums[: 1 if atoms_move else len(sums) - before]):
                chances = np.outer(first_chances, last_chances)
                # A drift that leads away from 0 has no corner there, until a claim makes one.
                first = int(not falls and not before and (bent or not after))
                for seed, strength in zip(seeds[first:], strengths[first:], strict=True):
                    is_jump = falls and not seed
                    jumps = before + after - (not falls and not seed)
                    fading = special.xlogy(jumps, counts) - special.gammaln(jumps + 1) - (1 - self._lull) * counts
                    fading = np.exp(np.minimum(fading, 0)) * (self.times >= birth)
                    fading *= _JUMP_HARM if is_jump else _KINK_HARM * np.minimum(1, 3 * counts)
                    if not (falls or strength[0]):
                        fading *= _echo_share(strength[1:], jumps + bool(len(thresholds)) * counts, counts)
                    i, j = np.nonzero(fading.max() * chances > self.least)
                    if len(i):
                        yield _Copies(seed + starts[i], shifts[j], chances[i, j], fading, is_jump)


def _echo_share(strengths: Array, others: Array | int, counts: Array) -> Array:
    """Of a whole kink's harm. Each kink in the echo takes a claim of its own, in any order with the `others`."""
    kinks = np.arange(1, len(strengths) + 1)[:, None]
    return np.minimum(strengths @ (counts ** (kinks - 1) * (others + kinks) / special.factorial(kinks)), 1)
