"""What every way of solving over a finite time shares: the meshes, and the error from ending them."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh
from ...models import RiskModel
from ...models.arrivals import Resolution
from ..boundary.decay import Decay
from ..boundary.layout import FARTHEST, Layout, panel_ratio
from ..boundary.problem import Rung, Setting
from ..boundary.profile import Profile
from ..certainty import crashes_can_ruin_any_reserve
from ..equation import Equation
from ..level import Level
from ..operator import FAR, Operator
from ..outlook import Outlook
from ..solution import Tolerance
from .infinity import crash_chances
from .moving import finest, with_edges
from .ripples import Ripples
from .seasons import Seasons
from .sums import claim_rates

_RUNG_REACHES = (30, 3e4, 3e8, 3e16, 3e32)  # in units of the distance that the reserve can drift or spread
_RIPPLED = 14.0  # in the same units, how far ψ can be large enough to ripple
_RIPPLE_SHARE = 0.3  # of the absolute tolerance
_MOST_RADIANS = 2500.0  # of a ripple, across the mesh or over the horizon
_MOST_GROWTH = 12.0  # t ∂ψ/∂t over ψ, where ψ is above the tolerance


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
    def outlooks(self) -> list[Outlook]:
        """The conditions that the first mesh must suit."""
        return self.first.outlooks[:4]

    @cached_property
    def _first_width(self) -> float:
        """A typical claim, or the distance from which the noise or a negative drift can reach 0, if that is less."""
        distances = [
            (d.stable.strength * self.horizon) ** (1 / d.stable.alpha) for d in self.model.dynamics if d.stable
        ]
        for outlook in self.outlooks:
            distances += [
                *np.sqrt(4 * outlook.half_variances[:, 0] * self.horizon),
                *-outlook.drifts[:, 0] * self.horizon,
            ]
        least = 1e-6 * max([0, *distances])  # a season may pass through 0
        units = [outlook.equation.unit for outlook in self.outlooks]
        return min(units + [distance for distance in distances if distance > least])

    @cached_property
    def layouts(self) -> list[Layout]:
        return [Layout(outlook, self.tolerance.rtol, self._first_width) for outlook in self.outlooks]

    @cached_property
    def range(self) -> float:
        return max(self._range_under(outlook) for outlook in self.outlooks)

    def _range_under(self, outlook: Outlook) -> float:
        spread, profit = Decay(outlook).spread[0], outlook.profit[0]
        distance = math.sqrt(2 * spread * self.horizon)
        if profit > 0:
            distance = min(distance, 3 * spread / profit)
        jump = outlook.equation.unit if outlook.equation.claims else self._first_width / 4
        return distance / 2 + max(-profit, 0) * self.horizon / 10 + jump

    @cached_property
    def ripples(self) -> Ripples:
        found = [Ripples.of(outlook, self.horizon) for outlook in self.outlooks]
        return max(found, key=lambda ripples: ripples.shares.sum())

    @cached_property
    def _pace(self) -> float:
        """About the greatest ∂ψ/∂t shortly before the horizon, from the diffusion approximation."""
        paces = []
        for outlook in self.outlooks:
            profit = outlook.profit[0]
            score = profit * math.sqrt(self.horizon / Decay(outlook).spread[0])
            # Under a heavy tail, single claims go on ruining when the diffusion no longer does.
            rates = self.horizon * claim_rates(outlook.equation) * outlook.weights * outlook.speed[0]
            reserve = max(0.7 * profit * self.horizon, 0)
            paces.append(
                sum(abs(rates[states].sum()) * float(law.law.sf(reserve)) for law, states in outlook.equation.claims)
                if score > 3
                else 0
            )
            paces.append(0.4 * math.exp(-(min(score, 100) ** 2) / 8) if profit > 0 else 0.4 - 0.3 * score)
        return max(paces) / self.horizon

    @cached_property
    def _faintest_ripple(self) -> float:
        return _RIPPLE_SHARE * self.tolerance.atol / (self._pace + 1e-300) if len(self.ripples.shares) else 1.0

    @cached_property
    def finest_ripple(self) -> tuple[float, float]:
        """The wavenumber and the frequency to resolve: of every ripple that matters, or of as many as is affordable."""
        share = self._faintest_ripple
        while True:
            wavenumber, frequency = self.ripples.above(share)
            if max(wavenumber * _RIPPLED * self.range, frequency * self.horizon) <= _MOST_RADIANS:
                return wavenumber, frequency
            share *= 3

    @property
    def resolves_ripples(self) -> bool:
        return self.finest_ripple == self.ripples.above(self._faintest_ripple)

    @property
    def order(self) -> int | None:
        """Of the first solve, if not the usual one."""
        return None

    @property
    def leaves_fronts(self) -> bool:
        """Whether a front that matters is not followed."""
        return False

    @property
    def obstacle(self) -> str:
        """What limits the accuracy, where that is known before the solve."""
        if self.leaves_fronts:
            return "more travelling jumps or kinks than can be followed, from a law's atoms or a drift without noise"
        if not self.resolves_ripples and self.ripples.frequencies.max() == math.inf:
            return "the jumps in time that waits with atoms make"
        return "" if self.resolves_ripples else "ripples too fine for the grid, from claims or waits of nearly one size"

    def ripple_error(self, mesh: Mesh, values: Array, frequency: float) -> Array:
        """What a solve with `values` (state, panel, node, way) has missed, if it rendered times up to `frequency`."""
        if not len(self.ripples.shares):
            return np.zeros(values.shape)
        missed = self.ripples.missed(mesh.widths / mesh.order, frequency)[:, None, None]
        return missed * np.minimum(self._pace, _MOST_GROWTH * np.abs(values) / self.horizon)

    @property
    def steady_outlook(self) -> None:
        return None

    @property
    def vanishes_from(self) -> float:
        return math.inf

    def low_for(self, u: Array) -> Array:
        return np.max([layout.low_for(u) for layout in self.layouts], 0)

    def rung(self, index: int, low: float) -> Rung | None:
        return Rung(low, self.range * _RUNG_REACHES[index], self.tolerance.atol) if index < len(_RUNG_REACHES) else None

    def first_edges(self, rung: Rung, order: int) -> Array:
        bulk, first = self.range * _RUNG_REACHES[0] / 2, self._first_width

        def widest(x: float) -> float:
            wavenumber = self.finest_ripple[0] * (x < _RIPPLED * self.range)
            return min(max(x, first) * (1.2 if x < bulk else 2.5), order / (wavenumber + 1e-300))

        layouts = [layout.edges(rung.low, rung.reach, 2 * rung.reach, first, widest, order) for layout in self.layouts]
        return layouts[0] if len(layouts) == 1 else with_edges(finest(layouts), self.layouts[0].breaks, first)

    def further_edges(self, edges: Array, excess: float, order: int) -> Array:
        further = edges[-1] * (1 + panel_ratio(order, self.tolerance.rtol)) ** np.arange(
            1, 3 + min(math.log10(excess), 8)
        )
        return further[further < FARTHEST * self.first.equation.unit]

    def at_infinity(self, profile: Profile) -> Array:
        crashed = np.zeros(len(profile.values))
        if any(crashes_can_ruin_any_reserve(outlook) for outlook in self.outlooks):
            times = Seasons(self.first.equation, self.horizon).edges
            crashed = crash_chances(profile.operator.equation, times)
        return np.column_stack([0 * crashed, crashed, 1 - crashed])


def by_cause(errors: Array, values: Array) -> Array:
    """`errors` (panel) for each cause of ruin that is possible, in the shape of `values`."""
    possible = values.any((0, 1, 2)) & (np.arange(values.shape[3]) < FAR)
    return np.broadcast_to(errors[:, None, None] * possible, values.shape)


def finite_profile(operator: Operator, values: Array, errors: Array) -> Profile:
    """From the chances (state, panel, node, way) of leaving the mesh each way by some time, and their errors."""
    causes, escaped = values[..., :FAR], np.abs(values[..., FAR:]) + errors[..., FAR:]
    # A reserve that has left by the far end is ruined afterwards no more often than one well within it.
    mesh = operator.mesh
    inner = max(min(mesh.edges.searchsorted(mesh.edges[-1] / 2) - 1, mesh.cells - 1), 0)
    later = np.abs(causes[:, inner] + errors[:, inner, :, :FAR]).max((0, 1)) / max(1 - escaped[:, inner, 0].max(), 1e-3)

    def with_survival(ruin: Array, survival: Array) -> Array:
        return np.concatenate([ruin, survival[..., None]], -1)

    far = np.minimum(escaped, 1) * np.minimum(later, 1)
    return Profile(
        operator,
        with_survival(causes, 1 - causes.sum(-1)),
        with_survival(far, far.sum(-1)),
        with_survival(errors[..., :FAR], errors[..., :FAR].sum(-1)),
    )
