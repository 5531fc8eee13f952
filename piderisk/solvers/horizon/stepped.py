"""Coefficients that depend on t, and curves with fronts: step through time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh
from ..boundary.problem import Field, Rung, Setting
from ..boundary.refinement import first_order
from ..operator import FAR
from ..outlook import Outlook
from .blends import Blends
from .finite import FiniteProblem, by_cause, finite_profile
from .fronts import Fronts
from .moving import BEHIND, distinct, with_edges
from .operators import blends_on
from .radau import radau
from .ripples import Ripples
from .stages import LARGEST_BLOCK
from .stepping import Course, Stepper

# The end of a step is right to twice the order of its inside, so the inside may miss the tolerance by this much.
_SLACK, _SLACK_PER_LEVEL = 100.0, 0.25
_WAITS_SLACK = 40.0  # within a step, even the mean over a wait shows ripples that leave no trace at its end
_SMOOTH_SLACK = 2.0  # at each of the first two levels, where no layer or front spoils that order
_MANY_STATES, _MANY_FRONTS = 12, 14
# Shares of the tolerance for what two solves have in common: faint fronts, and where the iterations stop.
_COMMON_RTOL, _COMMON_ATOL = 0.03, 0.05
_BLEND_SHARE = 0.02  # of the absolute tolerance, within the common share
_SLOWNESS = 3.0  # counted operations for each one, so that refinement ends within seconds
_NEXT_ORDER = 2
_JUST_AFTER_ZERO = 1e-300


@dataclass(frozen=True)
class SteppedProblem(FiniteProblem):
    """The horizon alone. Each level adds a stage, so that the gap between two solves holds the error in time too."""

    fronts: Fronts
    is_fixed: bool = False  # whether the mesh is the user's
    most_effort: int = 0
    _spare_blends: dict[object, dict[object, Blends]] = field(default_factory=dict, kw_only=True)

    @property
    def times(self) -> tuple[float, ...]:
        return (self.horizon,)

    @cached_property
    def outlooks(self) -> list[Outlook]:
        seasons, weights = self.fronts.seasons, self.first.long_run.laws
        return [Outlook(seasons.at(t), law) for t in seasons.samples for law in weights[:4]]

    @cached_property
    def ripples(self) -> Ripples:
        """Kinks that are known one by one need no second count."""
        return Ripples.none() if self.fronts.last_until(self.horizon) and not self.fronts.blur else super().ripples

    @property
    def leaves_fronts(self) -> bool:
        return self.fronts.last_until(self.horizon) and not (self.follows_fronts and self.fronts.are_all_followed)

    @property
    def order(self) -> int | None:
        """Many fronts leave only short panels, on which a lower order will do."""
        if len(self._last_fronts) < _MANY_FRONTS:
            return None
        return round(0.7 * first_order(self.tolerance, 1))

    def _stages(self, level: int) -> int:
        digits = -math.log10(self.tolerance.rtol)
        return int(np.clip(round(digits) - (self.first.equation.states.size > _MANY_STATES), 4, 8)) + level

    @cached_property
    def follows_fronts(self) -> bool:
        states = self.first.equation.states.size
        return not self.is_fixed and states * self._stages(0) * first_order(self.tolerance, states) <= LARGEST_BLOCK

    @cached_property
    def _last_fronts(self) -> Array:
        if not self.follows_fronts:
            return np.empty(0)
        places = np.sort(self.fronts.positions(self.horizon * np.array([1 - 1e-9, 1]))[-1])
        places = places[places > 1e-9 * self._first_width]
        return places[distinct(places, self._first_width)] * BEHIND

    def first_edges(self, rung: Rung, order: int) -> Array:
        edges, scale = super().first_edges(rung, order), self._first_width
        if not len(self._last_fronts):
            return edges
        edges = with_edges(
            edges,
            np.add.outer(self.fronts.leaders(self.horizon * np.array([0.999, 1]))[-1], self.fronts.escort).ravel(),
            scale,
        )
        standing = self.fronts.standing
        apart = np.abs(np.subtract.outer(standing, self._last_fronts)).min(1) > 1e-9 * standing
        return with_edges(edges, np.append(standing[apart], self._last_fronts), scale)

    @cached_property
    def _starts_smoothly(self) -> bool:
        equation = self.first.equation
        is_noisy = equation.has_levy_terms or any(outlook.half_variances.any() for outlook in self.outlooks)
        return not (is_noisy or equation.model.environment.is_gridded or self.fronts.families.members)

    def _blends(self, mesh: Mesh, level: int) -> dict[object, Blends]:
        """The first solve builds its kernels at the order of the second, which then takes them over."""
        blends = self._spare_blends.pop((mesh.edges.tobytes(), mesh.order), None)
        if blends is None:
            mesh = Mesh(mesh.edges, mesh.order + _NEXT_ORDER * (level == 0))
            jumps = max(self.fronts.families.jump_counts[-1], 1)
            blends = blends_on(mesh, self.fronts.seasons, max(_BLEND_SHARE * self.tolerance.atol / jumps, 1e-14))
        self._spare_blends.clear()
        if level == 0:
            self._spare_blends[mesh.edges.tobytes(), mesh.order] = blends
        return blends

    def solve(self, mesh: Mesh, setting: Setting, advance: Callable[[int], None]) -> Field:
        level = self.level(setting)
        importance, watched = np.ones(level.equation.states.size), None
        if self.model.environment.is_gridded:
            # The far states of a Cox diffusion are seldom visited, and so are those of very short or long waits.
            laws = np.array([level.long_run.laws[0], level.equation.states.weights(setting.start)])
            visits = np.abs(laws).sum(0)
            importance = np.clip(np.sqrt(10 * visits / visits.max()), 1e-4, 1)
            # ψ is rough where the time that remains of a wait equals that to the horizon, but its mean is not.
            watched = None if self.model.environment.has_z else laws
        slack = _SLACK * _SLACK_PER_LEVEL**setting.level * (1 if watched is None else _WAITS_SLACK)
        if self._starts_smoothly:
            slack *= _SMOOTH_SLACK ** min(1 + setting.level, 2)
        stepper = Stepper(
            Course(
                level.equation,
                self.fronts,
                self.follows_fronts,
                mesh,
                radau(self._stages(setting.level)),
                self.tolerance,
                slack,
                setting.rung.reach,
                importance,
                watched,
                self._blends(mesh, setting.level),
            )
        )
        values, doubt = stepper.run(advance)
        unseen = self.fronts.unseen(mesh, self.follows_fronts)
        errors = by_cause(doubt + unseen + _COMMON_ATOL * self.tolerance.atol, values)
        errors = errors + self.ripple_error(mesh, values, math.inf)
        errors += _COMMON_RTOL * self.tolerance.rtol * np.abs(values * (1 - values[..., :FAR].sum(-1, keepdims=True)))
        profile = finite_profile(stepper.operators.at(_JUST_AFTER_ZERO, mesh), values, errors)
        profile = replace(profile, work=_SLOWNESS * stepper.work)
        return lambda t: profile
