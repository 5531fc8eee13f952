"""What a scan of the coefficients, far beyond any grid, says about the ruin curve."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..coefficients.breaks import sign_changes
from .certainty import FAR_POINTS, ROUNDING, why_ruin_is_certain
from .equation import Equation, Groups
from .operator.returns import can_rise, log_moment
from .refuges import never_reaches_zero

_SCAN = np.append(0, 1.15 ** np.arange(-100, 496))  # in units, from 1e-6 to 1e30
_GRID_ROUNDING = 1e-7  # a gridded environment's mean claim rate is off by up to this


def scan_points(equation: Equation) -> Array:
    """Reserves at which the coefficients are examined: 0 alone, if none depends on x."""
    model = equation.model
    if "x" not in model.variables:
        return np.zeros(1)
    points, speed = equation.unit * _SCAN, model.environment.speed
    ends = [len(points) if speed is None else speed.overflow_free(points, t=equation.t)]
    for dynamics, members in equation.regimes:
        z = equation.states.z[members[len(members) // 2]]
        ends += [coefficient.overflow_free(points, z, equation.t) for coefficient in dynamics.coefficients]
    return points[: max(min(ends), 3)]


@dataclass(frozen=True)
class Outlook:
    """The reserve's prospects, averaged over the states with the long-run `weights`."""

    equation: Equation
    weights: Array

    @cached_property
    def breaks(self) -> Array:
        return self.equation.breaks(self._plain_scan) if len(self._plain_scan) > 1 else np.empty(0)

    @cached_property
    def _plain_scan(self) -> Array:
        return scan_points(self.equation)

    @cached_property
    def scan(self) -> Array:
        """The scan, with a point on either side of each break."""
        if not len(self.breaks):
            return self._plain_scan
        return np.union1d(self._plain_scan, np.outer(self.breaks, [1 - 1e-9, 1 + 1e-9]))

    @cached_property
    def drifts(self) -> Array:
        return self.equation.drift(self.scan)

    @cached_property
    def half_variances(self) -> Array:
        return self.equation.half_variance(self.scan)

    @cached_property
    def half_variance(self) -> Array:
        return self.weights @ self.half_variances

    @cached_property
    def speed(self) -> Array:
        return self.equation.speed(self.scan)

    def check_coefficients(self) -> None:
        """Refuse a coefficient that turns NaN somewhere now, rather than at the first question that meets it."""
        _ = self.drifts, self.half_variances, self.speed

    def _mean_flow(self, groups: Groups, rates: Array) -> Array:
        flow = np.zeros(len(self.scan))
        for law, members in groups:
            rate = self.weights[members] @ rates[members]
            flow += rate * law.mean if law.mean < math.inf else np.where(rate > 0, math.inf, 0)
        return flow

    @cached_property
    def cost(self) -> Array:
        """The mean claim cost per unit of time."""
        return self._mean_flow(self.equation.claims, self.equation.claim_rates[:, None] * self.speed)

    @cached_property
    def income(self) -> Array:
        """The drift and the mean gains; jumps of the asset count by their mean logarithm."""
        equation, income = self.equation, self.weights @ self.drifts
        if equation.has_levy_terms:
            income = income + self._mean_flow(equation.gains, equation.gain_rates(self.scan))
            income = income + self.weights @ log_moment(equation, self.scan, 1)
        return income

    @cached_property
    def profit(self) -> Array:
        """Income less cost, with rounding taken for 0. An infinite cost is counted only up to the reserve."""
        cost = self.cost if np.isfinite(self.cost).all() else self._limited_moment(0)
        profit = self.income - cost
        rounding = _GRID_ROUNDING if self.equation.model.environment.is_gridded else ROUNDING
        return np.where(np.abs(profit) < rounding * cost, 0, profit)

    def _limited_moment(self, power: int) -> Array:
        rates, limits = self.weights * self.equation.claim_rates, np.maximum(self.scan, self.equation.unit)
        moments = [rates[members].sum() * law.limited_moments(limits)[power] for law, members in self.equation.claims]
        return self.speed * sum(moments)

    @cached_property
    def spread(self) -> Array:
        """Half the variance rate of the noise, and of the claims up to the reserve."""
        return self.half_variance + self._limited_moment(1) + self.weights @ self.equation.stable_variance(self.scan)

    @cached_property
    def ceiling(self) -> float:
        """The least reserve below which the reserve can never fall again; inf where it has downward jumps."""
        if never_reaches_zero(self, np.ones(len(self.weights), bool)):
            return 0.0
        equation = self.equation
        if equation.claims or equation.return_jumps or equation.is_stable.any():
            return math.inf
        safe = (self.drifts >= 0).all(0) & ~self.half_variances.any(0)
        return self._boundary(int(safe.argmax())) if safe.any() else math.inf

    @cached_property
    def is_riskless(self) -> bool:
        """Whether ruin is impossible once the environment has settled."""
        return never_reaches_zero(self, self.weights != 0)

    @cached_property
    def floor(self) -> float | None:
        """The greatest reserve that cannot be passed upwards, so that ruin is certain below it."""
        if self.equation.gains or self.equation.is_stable.any():
            return None
        stuck = (self.drifts <= 0).all(0) & ~self.half_variances.any(0) & (self.scan < self.ceiling)
        if self.equation.return_jumps:
            stuck &= ~can_rise(self.equation, self.scan)
        if not stuck.any():
            return None
        last = int(stuck.nonzero()[0][-1])
        return math.inf if last == len(self.scan) - 1 else self._boundary(last + 1) if last else 0.0

    @property
    def doomed_up_to(self) -> float | None:
        """The greatest reserve from which ruin is certain because of the floor."""
        if self.floor is None or self.ceiling < math.inf or not (self.equation.claim_rates > 0).all():
            return None
        at_floor = np.array([self.floor])
        leaves = (self.equation.drift(at_floor) > 1e-14 * np.abs(self.drifts[:, :1])).any()
        return float(np.nextafter(self.floor, -1)) if leaves else self.floor

    def _boundary(self, index: int) -> float:
        """Where the drift changes sign or the noise starts or stops, just before this point of the scan."""
        if index == 0:
            return 0.0

        def pattern(x: Array) -> Array:
            drift, noisy = self.equation.drift(x), self.equation.half_variance(x).any(0)
            return np.asarray((drift > 0).any(0) + 2.0 * (drift < 0).any(0) + 4.0 * noisy)

        cell = self.scan[index - 1 : index + 1]
        first = pattern(cell[:1])[0]
        return float(sign_changes(lambda x: np.where(pattern(x) == first, -1.0, 1.0), cell)[0])

    @cached_property
    def certain_ruin(self) -> str | None:
        """Why ruin is certain from every reserve, if it is."""
        return why_ruin_is_certain(self)

    @cached_property
    def oscillates(self) -> bool:
        """Whether profit and loss alternate for ever."""
        return bool(np.count_nonzero(np.diff(self.profit[-FAR_POINTS:] > 0)) > 3)

    @cached_property
    def last_loss(self) -> float:
        """The reserve beyond which the business never again loses. A solver must pass it."""
        losing = ((self.profit * self.scan <= self.half_variance) & (self.scan < self.ceiling)).nonzero()[0]
        losing = losing[(self.profit[losing] <= 0) | (self.scan[losing] > self.breaks[:1].sum())]
        if self.oscillates or not len(losing) or (losing[-1] == len(self.scan) - 1):
            return 0.0
        return float(self.scan[losing[-1] + 1])

    @cached_property
    def steady_from(self) -> float:
        """The reserve beyond which no coefficient changes."""
        if len(self.scan) == 1:
            return 0.0
        table = np.vstack([self.drifts, self.half_variances, self.speed])
        if self.equation.gains:
            table = np.vstack([table, self.equation.gain_rates(self.scan)])
        changing = (np.abs(table - table[:, -1:]) > 3e-16 * np.abs(table[:, -1:])).any(0).nonzero()[0]
        if not len(changing):
            return 0.0
        return math.inf if changing[-1] > len(self.scan) - 10 else float(self.scan[changing[-1] + 1])

    @cached_property
    def _bends(self) -> Array:
        """How much each cell of the scan changes the power with which the ruin curve falls."""
        x, profit = np.maximum(self.scan, 1e-300), np.maximum(self.profit, 1e-300)
        with np.errstate(all="ignore"):
            growth = np.diff(np.log(profit / np.maximum(self.speed, 1e-300))) / np.diff(np.log(x))
            bends = np.abs(np.diff(growth, append=growth[-1])) + np.abs(np.diff(self.half_variance / (x * profit)))
        return np.minimum(np.nan_to_num(bends, nan=1), 1)

    def unsettled(self, x: float, exponent: float) -> float:
        """The share of a power tail from x on that coefficients which are still changing put in doubt."""
        if len(self.scan) == 1:
            return 0.0
        ahead = self.scan[1:] > x
        return float(self._bends[ahead] @ (self.scan[1:][ahead] / x) ** -exponent / min(exponent, 1))

    def direct_ruin_beyond(self, x: float) -> float:
        """About ∫ λ S(y) / profit(y) dy from x on: what single large claims add to the curve, however it has fallen."""
        points = np.append(x, self.scan[self.scan > x]) if len(self.scan) > 1 else x * _SCAN[101:]
        rates = self.weights * self.equation.claim_rates
        tail = sum(rates[members].sum() * law.law.sf(points[:-1]) for law, members in self.equation.claims)
        profit = np.interp(points[1:], self.scan, np.maximum(np.abs(self.profit), 1e-3 * np.abs(self.income)) + 1e-300)
        return float(np.sum(tail * np.interp(points[1:], self.scan, self.speed) * np.diff(points) / profit))
