"""Which of the travelling jumps and kinks a mesh follows, and what the others cost."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh
from .families import Families
from .meetings import meetings
from .moving import SAME_PLACE, distinct
from .paths import Paths, corners, moving_corners
from .seasons import Seasons

_MOST_PATHS, _MOST_WORK = 160, 4e5  # the work is meetings × (paths and standing edges)²
_IN_VAIN = 1e3  # where fronts this many times the tolerance are left out anyway, a tenth of that work will do
_STANDING_JUMPS, _RAREST_SUM = 6, 1e-4  # each claim smooths a kink that stands still by one derivative
_CHEAP_SUMS = 12
_BLUR_STEPS = np.array([0.15, 0.6, 1.8, 3.5, 5.5, 8])  # in standard deviations
_CLOSEST = 3e-8  # to a front, relative to its place: rounding spoils narrower panels as they move
_GRADING = 4.0
_LEAST_GAIN = 10.0


@dataclass(frozen=True)
class Fronts:
    """Time is τ, the time left until the horizon."""

    families: Families

    @property
    def seasons(self) -> Seasons:
        return self.families.seasons

    def harm_from(self, time: float) -> float:
        """Of the worst front, at this time or later."""
        late = self.families.times >= time
        return max((family.harms[late].max() for family in self.families.members), default=0.0)

    def last_until(self, time: float) -> bool:
        return self.harm_from(time) > self.families.least

    @property
    def have_jumps(self) -> bool:
        return any(family.is_jump.any() for family in self.families.members)

    @cached_property
    def standing(self) -> Array:
        """Corners that stay where they are, and must stay edges."""
        found, atoms = corners(self.seasons, 0.0), self.families.atoms[0]
        if not len(found) or self._moving_corners:
            return np.empty(0)
        sums = [totals for totals, _ in atoms.sums(_CHEAP_SUMS, _RAREST_SUM)]
        shifts = np.concatenate(sums[: _STANDING_JUMPS + 1] if len(np.concatenate(sums)) > 2 * _CHEAP_SUMS else sums)
        places = np.add.outer(atoms.echoes(self.seasons.thresholds(0.0))[0], shifts)
        places = np.union1d(places[places > 0][:_MOST_PATHS], found)
        return places[distinct(places, self.seasons.equation.unit)]

    @cached_property
    def _moving_corners(self) -> list[Paths]:
        return list(moving_corners(self.seasons))

    @cached_property
    def blur(self) -> float:
        """The width to which thin noise spreads a front by the horizon."""
        end = self.leaders(np.array([0.999, 1]) * self.seasons.horizon)[-1:].max(initial=0, keepdims=True)[0]
        noise = [self.seasons.at(t).half_variance(end)[self.families.quiet_states] for t in self.seasons.samples]
        return math.sqrt(2 * self.seasons.horizon * np.max(noise, initial=0))

    @cached_property
    def _layer(self) -> float:
        """D / |c| at 0 and at the horizon. Thin noise moves a front by this much as it parts from the boundary."""
        return self.parting * self._first_speed if self.parting < math.inf else 0.0

    @cached_property
    def _first_speed(self) -> float:
        equation = self.seasons.at(self.seasons.horizon)
        return float(np.abs(equation.drift(np.zeros(1))[self.families.quiet_states]).max(initial=0))

    @cached_property
    def parting(self) -> float:
        """How long that takes."""
        noise = self.seasons.at(self.seasons.horizon).half_variance(np.zeros(1))[self.families.quiet_states]
        return (
            float(noise.max() / self._first_speed**2)
            if self._leaders and noise.any() and self._first_speed
            else math.inf
        )

    @cached_property
    def _leaders(self) -> list[Paths]:
        return [
            family.paths.only(
                np.array([family.leader]), self._deaths(family.harms[:, [family.leader]], self.families.least)
            )
            for family in self.families.members
            if family.leader is not None
        ]

    def leaders(self, times: Array) -> Array:
        """(time, path): the jumps that have come from 0 by the drift alone."""
        return _alive(self._leaders, times)

    @cached_property
    def _closest(self) -> float:
        return _CLOSEST * max(leader.positions(self.families.times).max() for leader in self._leaders)

    @cached_property
    def escort(self) -> Array:
        """The offsets of the edges that a leader takes along, for thin noise or for a law that starts steeply."""
        if not self._leaders:
            return np.empty(0)
        equation, offsets = self.seasons.equation, [np.outer([-1, 1], _BLUR_STEPS).ravel() * self.blur]
        inner = self.blur * _BLUR_STEPS[0] * _GRADING ** -np.arange(1, 30.0)
        offsets.append(np.outer([-1, 1], inner[inner > self._layer]).ravel())
        ladder = equation.unit / 2 * _GRADING ** -np.arange(30.0)
        ladder = ladder[ladder > max(self._closest, 12 * self.blur)]
        for groups, side in ((equation.claims, 1), (equation.gains, -1)):
            for law, _ in groups[:8]:
                if law.smooth_start(0.0) < equation.unit / 100:
                    offsets.append(side * ladder[law.law.cdf(ladder) - law.law.cdf(0.0) > self.families.least])
        found = np.unique(np.concatenate(offsets))
        return found[np.abs(found) > self._closest]

    def _deaths(self, harms: Array, least: float) -> Array:
        times = self.families.times
        return times[np.minimum(len(times) - (harms[::-1] > least).argmax(0), len(times) - 1)]

    def _worse_than(self, least: float) -> list[Paths]:
        return [
            family.paths.only(kept, self._deaths(family.harms[:, kept], least))
            for family in self.families.members
            if len(kept := np.flatnonzero((family.harms > least).any(0)))
        ]

    @cached_property
    def _plan(self) -> tuple[list[Paths], Array, float]:
        """The paths that can be afforded, their meetings, and the greatest harm of a front that is left out."""
        least, always = self.families.least, list(self._moving_corners)
        if len(self.escort):
            ends = self.escort[[0, -1]]
            always += [leader.shifted(ends[ends * [-1, 1] > 0]) for leader in self._leaders]
        while True:
            paths = self._worse_than(least)
            if (count := sum(len(group.deaths) for group in paths)) <= _MOST_PATHS:
                times = meetings(always + paths, self.standing, self.families.times, self.seasons.equation.unit)
                affordable = _MOST_WORK / (10 if least > _IN_VAIN * self.families.least else 1)
                if not count or (len(times) + 3) * (count + min(len(self.standing), count)) ** 2 <= affordable:
                    return always + paths, times, least
            least *= 4

    @property
    def meetings(self) -> Array:
        return self._plan[1]

    @property
    def are_all_followed(self) -> bool:
        return self._plan[2] == self.families.least

    @property
    def are_worth_following(self) -> bool:
        """Not if those that must be left out do nearly as much harm at the horizon as all of them."""
        return self.are_all_followed or self.harm_from(self.seasons.horizon) > _LEAST_GAIN * self._plan[2]

    def positions(self, times: Array) -> Array:
        """(time, path), for a step within which no paths meet."""
        return _alive(self._plan[0], times)

    def unseen(self, mesh: Mesh, are_followed: bool) -> Array:
        """For each panel at the horizon, the error from fronts that are left out, and may leave no other trace."""
        result, edges, end = np.zeros(mesh.cells), mesh.edges, self.families.times[-1:]
        most = self._plan[2] if are_followed else math.inf
        for family in self.families.members:
            places, harms = family.paths.positions(end)[0], family.harms[-1]
            chosen = np.flatnonzero(
                (harms > self.families.least) & (family.harms.max(0) <= most) & (places < edges[-1])
            )
            chosen = chosen[places[chosen].argsort()]
            cell = mesh.locate(places[chosen])[0]
            # A kink strays from a smooth curve in proportion to the distance to the next one.
            room = np.minimum(np.diff(places[chosen], append=np.inf), 4 * mesh.widths[cell] / mesh.order) * family.pace
            room = np.minimum(room / min(1, 3 * self.families.jump_counts[-1] + 1e-300), 3)
            np.maximum.at(result, cell, harms[chosen] * np.where(family.is_jump[chosen], 0.5, 1.5 * room))
        padded = np.pad(result, 1)
        result = np.maximum(result, np.maximum(padded[:-2], padded[2:]) / 3)
        return result + self._steep_starts(mesh)

    def _steep_starts(self, mesh: Mesh) -> Array:
        """Right beside a leader, ψ moves with the chance of a jump smaller than the narrowest panel."""
        result, equation = np.zeros(mesh.cells), self.seasons.equation
        for place in self.leaders(np.array([0.999, 1]) * self.seasons.horizon)[-1]:
            if self.blur:
                # Or noise is so thin that the whole front lies within such a panel.
                beside = np.abs(mesh.nodes - place).min(1) < _BLUR_STEPS[-1] * self._closest / _BLUR_STEPS[0]
                result[beside] = self.blur * _BLUR_STEPS[0] < self._closest
                continue
            for groups, side in ((equation.claims, 1), (equation.gains, -1)):
                width = np.abs(self.escort[side * self.escort > 0]).min(initial=math.inf)
                if width < math.inf:
                    chance = max(float(law.law.cdf(width / mesh.order**2) - law.law.cdf(0.0)) for law, _ in groups[:8])
                    counts, offsets = self.families.jump_counts[-1], side * (mesh.nodes[:, 0] - place)
                    result[(offsets > 0) & (offsets < width)] = 2 * chance * counts * math.exp(-counts)
        return result


def _alive(groups: list[Paths], times: Array) -> Array:
    middle, found = times.mean(), [np.empty((len(times), 0))]
    for group in groups:
        if group.birth < middle and (alive := group.deaths >= times[-1] * (1 - 1e-10)).any():
            found.append(group.positions(times)[:, alive])
    table = np.hstack(found)
    return table[:, table.mean(0) > SAME_PLACE * np.abs(table).max(0, initial=0)]
