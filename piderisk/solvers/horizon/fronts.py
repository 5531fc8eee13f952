"""Jumps and kinks that travel through the curve as the horizon draws away, and the times at which they meet.

Without noise, a corner at time 0 moves along the drift's characteristic, and each atom of a law adds a shifted copy.
A copy fades only with the chance that exactly its jumps have come. Time is τ, the time left until the horizon.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ...arrays import Array, split_evenly
from ..level import Level
from .meetings import meetings
from .moving import SAME_PLACE, distinct
from .paths import Paths, characteristics, corners, moving_corners
from .seasons import Seasons
from .sums import Atoms, claim_rates

_THIN_NOISE = 40.0  # a front that travels this many times its own width is as good as sharp
_MOST_DRIFTS, _MOST_BIRTHS = 6, 40
_MOST_PATHS, _MOST_WORK = 160, 2.5e5  # the work is meetings × (paths and standing edges)²
_MOST_JUMPS, _MOST_BENT_JUMPS = 300, 10
_STANDING_JUMPS = 6  # each claim smooths a kink that stands still by one derivative
_TIMES = 96


@dataclass(frozen=True)
class _Family:
    """Copies of some characteristics. `strengths` (time, path) is about the size of each one's jump or kink."""

    paths: Paths
    strengths: Array
    is_jump: Array


@dataclass(frozen=True)
class Fronts:
    """Fronts weaker than `least` are left to the fixed mesh."""

    level: Level
    seasons: Seasons
    least: float

    @cached_property
    def times(self) -> Array:
        edges = self.seasons.horizon - self.seasons.edges[::-1]
        edges = np.union1d(edges, self.seasons.horizon * 0.37 ** np.arange(1, 9))
        return split_evenly(edges, np.maximum(np.diff(edges) / edges[-1] * _TIMES, 3).astype(int))

    @cached_property
    def _atoms(self) -> list[Atoms]:
        weights = self.level.long_run.laws.mean(0)
        return [Atoms.of(self.seasons.at(t), weights) for t in self.seasons.samples]

    @cached_property
    def _jump_counts(self) -> Array:
        """The mean number of jumps while the time left falls from each of `times` to 0."""
        equation, t = self.level.equation, self.seasons.horizon - (self.times[1:] + self.times[:-1]) / 2
        weights, speed = self.level.long_run.laws.mean(0), equation.model.environment.speed
        x = equation.unit * np.array([[0.0], [1.0], [10.0]])
        rates = abs(weights @ claim_rates(equation)) * (1 if speed is None else speed(x, t=t).mean(0)) + 0 * t
        for dynamics, members in equation.regimes:
            rates += abs(weights[members].sum()) * dynamics.gain_rate(x, 0.0, t).mean(0)
        return np.append(0, np.cumsum(rates * np.diff(self.times)))

    @property
    def jump_rate(self) -> float:
        """Just before the horizon."""
        return float(self._jump_counts[1] / self.times[1])

    @cached_property
    def _lull(self) -> float:
        """How much more slowly than for Poisson arrivals the chance of no claim fades, as a share of the rate."""
        equation = self.level.equation
        if equation.states.size == 1 or not equation.claims:
            return 0.0
        rate = abs(self.level.long_run.laws.mean(0) @ claim_rates(equation))
        return float(np.clip(1 + np.linalg.eigvals(equation.states.moves).real.max() / (rate + 1e-300), 0, 1))

    @cached_property
    def _quiet_states(self) -> list[int]:
        """One state for each drift that noise does not blur."""
        equation, horizon = self.level.equation, self.seasons.horizon
        x, equations = equation.unit * np.array([0, 0.3, 1.1, 4.7]), [self.seasons.at(t) for t in self.seasons.samples]
        drifts = np.hstack([each.drift(x) for each in equations])
        noise = np.hstack([each.half_variance(x) + each.stable_variance(x) for each in equations])
        quiet = np.flatnonzero((np.abs(drifts) * horizon > _THIN_NOISE * np.sqrt(2 * noise * horizon)).any(1))
        states = quiet[np.unique(drifts[quiet], axis=0, return_index=True)[1]]
        return list(states) if len(states) <= _MOST_DRIFTS else []

    @cached_property
    def _families(self) -> list[_Family]:
        horizon = self.seasons.horizon
        births = np.append(0, horizon - self.seasons.breaks[:_MOST_BIRTHS])
        return [family for state in self._quiet_states for birth in births for family in self._born(state, birth)]

    def _born(self, state: int, birth: float) -> Iterator[_Family]:
        seasons, times = self.seasons, self.times
        t = max(seasons.horizon - birth - 1e-9 * seasons.horizon, 0)
        equation = seasons.at(t)
        atoms = Atoms.of(equation, self.level.long_run.laws.mean(0))
        falls = equation.drift(np.zeros(1))[state, 0] < 0
        # A threshold is felt only where ψ is not 0, and a smooth curve has no front that atoms could copy.
        seeds = np.concatenate([[0.0], seasons.thresholds(t)[:8], atoms.kinks[:8]])
        if not (falls or len(seeds) > 1 or (atoms.sizes > 0).any()):
            return
        counts = np.maximum(self._jump_counts - np.interp(birth, times, self._jump_counts), 1e-300)[:, None]
        bent = np.ptp(equation.drift(equation.unit * 1.7 ** np.arange(-6, 12.0))[state]) > 0
        shifts_move = any(not np.array_equal(other.sizes, atoms.sizes) for other in self._atoms)
        most = counts[-1, 0] + 7 * math.sqrt(counts[-1, 0]) + 12
        sums = list(atoms.sums(int(min(most, _MOST_BENT_JUMPS if bent or shifts_move else _MOST_JUMPS)), self.least))
        # A path is the characteristic from a seed moved by `before` jumps, shifted by `after` more.
        rows = []
        for before, (starts, first_chances) in enumerate(sums if bent or shifts_move else sums[:1]):
            for after, (shifts, chances) in enumerate(sums[: 1 if shifts_move else len(sums) - before]):
                jumps = before + after
                # Of the jumps, one may have been spent on the corner itself.
                paid = jumps - (jumps > 0 and not falls)
                fading = np.exp(special.xlogy(paid, counts) - special.gammaln(paid + 1) - (1 - self._lull) * counts)
                peak = np.minimum(fading, 1).max() * np.outer(first_chances, chances)
                i, j = np.nonzero(peak > self.least)
                for seed in seeds[int(not falls and not before and (bent or not after)) :]:
                    rows.append(
                        (
                            seed + starts[i],
                            shifts[j],
                            np.minimum(fading, 1),
                            first_chances[i] * chances[j],
                            falls and not (seed or birth),
                        )
                    )
        if not sum(len(row[0]) for row in rows):
            return
        origins, which = np.unique(np.concatenate([row[0] for row in rows]), return_inverse=True)
        shift, chance = (np.concatenate([row[k] for row in rows]) for k in (1, 3))
        owner = np.arange(len(rows)).repeat([len(row[0]) for row in rows])
        if not (bent or shifts_move):
            # Sums of different lengths may coincide.
            key = np.round((origins[which] + shift) / (SAME_PLACE * equation.unit * 100))
            _, first, same = np.unique(key, return_index=True, return_inverse=True)
        else:
            first = same = np.arange(len(shift))
        from scipy.sparse import coo_array

        fadings = np.hstack([row[2] for row in rows]) * (times >= birth)[:, None]
        strengths = (coo_array((chance, (same, owner)), (len(first), len(rows))) @ fadings.T).T
        last = times[min(np.flatnonzero((strengths > self.least).any(1)).max(initial=0) + 1, len(times) - 1)]
        if last > birth and (base := characteristics(seasons, state, origins, birth, last)):
            which, shift = which[first], shift[first]
            paths = Paths(lambda times: base(times)[:, which] + shift, birth, np.full(len(first), last))
            yield _Family(
                paths, strengths * (paths.positions(times) >= 0), np.array([row[4] for row in rows])[owner[first]]
            )

    @cached_property
    def standing(self) -> Array:
        """Corners that stay where they are, and must stay edges."""
        found, atoms = corners(self.seasons, 0.0), self._atoms[0]
        if not len(found) or self._moving_corners:
            return np.empty(0)
        shifts = np.concatenate([totals[chances > 1e-4] for totals, chances in atoms.sums(_STANDING_JUMPS, 1e-4)])
        places = np.unique(np.add.outer(np.concatenate([[0], self.seasons.thresholds(0.0), atoms.kinks]), shifts))
        places = np.union1d(places[places > 0], found)
        return places[distinct(places, self.level.equation.unit)]

    @cached_property
    def _moving_corners(self) -> list[Paths]:
        return list(moving_corners(self.seasons))

    def _stronger_than(self, least: float) -> list[Paths]:
        found = list(self._moving_corners)
        for family in self._families:
            matters = family.strengths > least
            kept = matters.any(0)
            deaths = self.times[np.minimum(len(self.times) - matters[::-1, kept].argmax(0), len(self.times) - 1)]
            if kept.any():
                found.append(Paths(lambda t, p=family.paths, k=kept: p.positions(t)[:, k], family.paths.birth, deaths))  # type: ignore[misc]
        return found

    @cached_property
    def _plan(self) -> tuple[list[Paths], Array, float]:
        """The paths that can be afforded, their meetings, and the strength of the strongest front left out."""
        least = self.least
        while True:
            paths = self._stronger_than(least)
            count = sum(len(group.deaths) for group in paths[len(self._moving_corners) :])
            if count <= _MOST_PATHS:
                times = meetings(paths, self.standing, self.times, self.level.equation.unit)
                if not count or len(times) * (count + min(len(self.standing), count)) ** 2 <= _MOST_WORK:
                    return paths, times, least
            least *= 10

    @property
    def meetings(self) -> Array:
        return self._plan[1]

    @property
    def are_all_tracked(self) -> bool:
        return self._plan[2] == self.least

    def last_until(self, time: float) -> bool:
        """Whether any front still matters at this time or later."""
        return any(family.strengths[self.times >= time].max() > self.least for family in self._families)

    def positions(self, times: Array) -> Array:
        """(time, path), for a step within which no paths meet."""
        middle, found = times.mean(), [np.empty((len(times), 0))]
        for group in self._plan[0]:
            if group.birth < middle and (alive := group.deaths >= times[-1] * (1 - 1e-10)).any():
                found.append(group.positions(times)[:, alive])
        table = np.hstack(found)
        return table[:, table.mean(0) > SAME_PLACE * np.abs(table).max(0, initial=0)]

    @cached_property
    def blur(self) -> float:
        """The width to which thin noise spreads a front by the horizon."""
        noise = [self.seasons.at(t).half_variance(np.zeros(1))[self._quiet_states] for t in self.seasons.samples]
        return math.sqrt(2 * self.seasons.horizon * np.max(noise, initial=0))

    @property
    def has_jump(self) -> bool:
        return any(family.is_jump.any() for family in self._families)

    def unseen(self, edges: Array, order: int, least: float | None = None) -> Array:
        """For each panel at the horizon, the error from fronts that are not tracked, and may leave no other trace."""
        result, unit = np.zeros(len(edges) - 1), self.level.equation.unit
        least = self._plan[2] if least is None else least
        for family in self._families:
            places, strengths = family.paths.positions(self.times[-1:])[0], family.strengths[-1]
            chosen = np.flatnonzero((strengths > self.least) & (strengths <= least) & (places < edges[-1]))
            chosen = chosen[places[chosen].argsort()]
            cell = np.clip(edges.searchsorted(places[chosen]) - 1, 0, len(result) - 1)
            # A kink strays from a smooth curve by about an eighth of its strength × the distance to the next.
            room = np.minimum(np.diff(places[chosen], append=np.inf), 4 * np.diff(edges)[cell] / order) / unit
            np.maximum.at(result, cell, strengths[chosen] * np.where(family.is_jump[chosen], 1, room / 4))
        padded = np.pad(result, 1)
        return np.maximum(result, np.maximum(padded[:-2], padded[2:]) / 3)
