"""What every way of solving over a finite time shares: the meshes, and the error from ending them."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...models import RiskModel
from ...models.arrivals import Resolution
from ..boundary.decay import Decay
from ..boundary.layout import FARTHEST, Layout, panel_ratio
from ..boundary.problem import Rung, Setting
from ..boundary.profile import Profile
from ..equation import Equation
from ..level import Level
from ..operator import FAR, Operator
from ..solution import Tolerance

_RUNG_REACHES = (30, 3e4, 3e8, 3e16, 3e32)  # in units of the distance that the reserve can drift or spread


@dataclass(frozen=True)
class FiniteProblem:
    """Ruin by times up to `horizon`. A subclass adds `times`, `most_effort` and `solve` to make it a Problem."""

    first: Level
    tolerance: Tolerance
    horizon: float
    _levels: dict[object, Level] = field(default_factory=dict, kw_only=True)

    @property
    def model(self) -> RiskModel:
        return self.first.equation.model

    def level(self, setting: Setting) -> Level:
        environment = self.model.environment
        if not environment.is_gridded:
            return self.first
        key = setting.level, environment.grid_key(setting.start)
        if key not in self._levels:
            resolution = Resolution(
                self.model.dynamics, setting.level, setting.start, self.horizon, self.tolerance.atol
            )
            self._levels[key] = Level(Equation(self.model, environment.states(resolution), self.tolerance.rtol))
        return self._levels[key]

    @cached_property
    def _first_width(self) -> float:
        """A typical claim, or the distance from which the noise or a negative drift can reach 0, if that is less."""
        outlook, equation = self.first.outlooks[0], self.first.equation
        distances = [*np.sqrt(4 * outlook.half_variances[:, 0] * self.horizon), *-outlook.drifts[:, 0] * self.horizon]
        distances += [
            (d.stable.strength * self.horizon) ** (1 / d.stable.alpha) for d in self.model.dynamics if d.stable
        ]
        return min([equation.unit] + [distance for distance in distances if distance > 0])

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.first.outlooks[0], self.tolerance.rtol, self._first_width)

    @cached_property
    def _range(self) -> float:
        outlook, unit = self.first.outlooks[0], self.first.equation.unit
        spread, profit = Decay(outlook).spread[0], outlook.profit[0]
        distance = math.sqrt(2 * spread * self.horizon)
        if profit > 0:
            distance = min(distance, 3 * spread / profit)
        return (
            distance / 2
            + max(-profit, 0) * self.horizon / 10
            + (unit if self.first.equation.claims else self._first_width / 4)
        )

    def low_for(self, u: Array) -> Array:
        return self._layout.low_for(u)

    def rung(self, index: int, low: float) -> Rung | None:
        return (
            Rung(low, self._range * _RUNG_REACHES[index], self.tolerance.atol) if index < len(_RUNG_REACHES) else None
        )

    def first_edges(self, rung: Rung, order: int) -> Array:
        bulk = self._range * _RUNG_REACHES[0] / 2
        return self._layout.edges(
            rung.low,
            rung.reach,
            2 * rung.reach,
            self._first_width,
            lambda x: max(x, self._first_width) * (1.2 if x < bulk else 2.5),
            order,
        )

    def further_edges(self, edges: Array, excess: float, order: int) -> Array:
        further = edges[-1] * (1 + panel_ratio(order, self.tolerance.rtol)) ** np.arange(
            1, 3 + min(math.log10(excess), 8)
        )
        return further[further < FARTHEST * self.first.equation.unit]

    def at_infinity(self, profile: Profile) -> Array:
        # Only a leveraged jump of the asset can ruin an infinite reserve in a finite time.
        values = np.tile([0.0, 0.0, 1.0], (len(profile.values), 1))
        if self.first.outlooks[0].crashes_can_ruin_any_reserve():
            crashed = self._far_crashes(profile)
            values[:, 1:] = np.column_stack([crashed, 1 - crashed])
        return values

    def _far_crashes(self, profile: Profile) -> Array:
        return profile.values[:, profile.operator.mesh.cells * 3 // 4, 0, 1]


def finite_profile(operator: Operator, values: Array, errors: Array) -> Profile:
    """From the chances (state, panel, node, way) of leaving the mesh each way by some time, and their errors."""
    causes, escaped = values[..., :FAR], np.abs(values[..., FAR:]) + errors[..., FAR:]
    # A reserve that has left by the far end is ruined afterwards no more often than one well within it.
    mesh = operator.mesh
    inner = max(min(mesh.edges.searchsorted(mesh.edges[-1] / 2) - 1, mesh.cells - 1), 0)
    later = np.abs(causes[:, inner] + errors[:, inner, :, :FAR]).max((0, 1)) / max(1 - escaped[:, inner, 0].max(), 1e-3)

    def with_survival(by_cause: Array, survival: Array) -> Array:
        return np.concatenate([by_cause, survival[..., None]], -1)

    far = np.minimum(escaped, 1) * np.minimum(later, 1)
    return Profile(
        operator,
        with_survival(causes, 1 - causes.sum(-1)),
        with_survival(far, far.sum(-1)),
        with_survival(errors[..., :FAR], errors[..., :FAR].sum(-1)),
    )
