"""The generator of the reserve, applied to exp(-I) for a rate function I."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Array
from ..coefficients import Coefficient
from ..laws import Law
from ..laws.tail_table import TailTable
from ..models import RiskModel
from .conditions import claim_rate
from .series import Series, doubling

_PLACES = np.array([-0.97, -0.6, -0.2, 0.2, 0.6, 0.97])  # where each panel is tested
_SLACK = 1e-9  # of the generator's terms: a sharp I gives 0, so rounding must pass
_ROUNDING = 2e-15


@dataclass(frozen=True)
class Generator:
    """At time t, on reserves up to `top`. Below 0, where ruin has happened, exp(-I) counts as 1."""

    model: RiskModel
    function: Coefficient
    t: float
    time_step: float
    first: float
    top: float
    breaks: Array

    def rate(self, x: Array | float, t: float | None = None) -> Array:
        values = self.function.unchecked(np.maximum(x, 0), t=self.t if t is None else t)
        return np.where(np.asarray(x) < 0, 0.0, values)

    @cached_property
    def series(self) -> Series:
        series = Series(self.rate, doubling(self.first, self.breaks), absolute=1e-2)
        series.extend(self.top)
        return series

    def derivatives(self, panel: int, places: Array) -> tuple[Array, Array, Array, Array]:
        """Points of one panel, I' and I'' there, and the error in each of the two."""
        left, right = self.series.edges[panel : panel + 2]
        series, half = self.series.coefficients[panel], (right - left) / 2
        error = _ROUNDING * (np.abs(series).sum() + 1) + np.abs(series[-2:]).sum()
        first, second = (legendre.legval(places, legendre.legder(series, k)) / half**k for k in (1, 2))
        return left + half * (1 + places), first, second, error * np.array([200 / half, 1e4 / half**2])

    def first_excess(self) -> tuple[float, float] | None:
        """The least tested x at which the generator of exp(-I) is positive, and its ratio to exp(-I) there."""
        own, t = self.model.dynamics[0], self.t
        for panel in range(len(self.series.coefficients)):
            x, first, second, errors = self.derivatives(panel, _PLACES)
            drift, spread, level = own.drift(x, t=t), own.half_variance(x, t=t), self.rate(x)
            ageing, ageing_error = self._time_derivative(x)
            jumps, sizes = np.transpose([self._jumps(*point) for point in zip(x.tolist(), level.tolist(), strict=True)])
            terms = np.array([-ageing, -drift * first, spread * first**2, -spread * second, jumps])
            noise = errors[0] * (np.abs(drift) + 2 * spread * np.abs(first)) + errors[1] * spread + ageing_error + sizes
            total = terms.sum(0)
            failed = np.flatnonzero(~(total <= _SLACK * np.abs(terms).sum(0) + noise) | (total == math.inf))
            if len(failed):
                return float(x[failed[0]]), float(total[failed[0]])
        return None

    def _time_derivative(self, x: Array) -> tuple[Array, Array]:
        if "t" not in self.function.variables:
            return 0 * x, 0 * x
        values = np.array([self.rate(x, self.t + k * self.time_step) for k in (-2, -1, 1, 2)])
        second_order = (values[2] - values[1]) / 2
        fourth_order = (8 * (values[2] - values[1]) - values[3] + values[0]) / 12
        error = 0.01 * np.abs(fourth_order - second_order) + 4 * _ROUNDING * np.abs(values).max(0)
        return fourth_order / self.time_step, error / self.time_step

    def _jumps(self, x: float, level: float) -> tuple[float, float]:
        """Σ rate × E[exp(I(x) - I(where a jump lands)) - 1], and its rounding error."""
        own, t, result = self.model.dynamics[0], self.t, np.zeros(2)
        kinds = [(claim_rate(self.model, x, t), self._laws[0], x, -1.0), (own.gain_rate(x, t=t), self._laws[1], x, 1.0)]
        if own.asset and own.asset.jumps:
            amount = float(own.asset.invested(x, t=t))
            kinds.append((own.asset.jump_rate(x, t=t) * (amount != 0), self._laws[2], x - amount, amount))
        for rate, law, origin, slope in kinds:
            if law and rate:
                sizes, masses = self._rule(*law, origin, slope, x)
                with np.errstate(all="ignore"):
                    landed = self.rate(np.minimum(origin + slope * sizes, 1e3 * self.top))
                    terms = np.sign(masses) * np.exp(np.log(np.abs(masses)) + level - landed)
                    total = np.where(level - landed < 1, masses * np.expm1(level - landed), terms - masses).sum()
                    rounding = _ROUNDING * (abs(level) + 1) * 4 * np.abs(terms).sum()
                result += rate * np.array([total, rounding if math.isfinite(rounding) else 0])
        return result[0], result[1]

    def _rule(self, law: Law, edges: Array, origin: float, slope: float, x: float) -> tuple[Array, Array]:
        """The law's quadrature, cut where origin + slope × size meets a break of I, or a panel well below x."""
        points, masses = law.quadrature
        if law.is_discrete:
            return points, masses
        panels = np.array(self.series.edges)
        cuts = (np.append(panels[panels < x / 2], [0, *self.breaks]) - origin) / slope
        cuts = cuts[(cuts > 0) & (cuts < edges[-1])]
        if not len(cuts):
            return points, masses
        edges = np.union1d(edges[edges.searchsorted(cuts.min()) - 1 : edges.searchsorted(cuts.max()) + 1], cuts)
        kept = (points < edges[0]) | (points > edges[-1]) | (np.arange(len(points)) < len(law.atoms[0]))
        with np.errstate(all="ignore"):
            finer = TailTable(law.continuous_sf, edges, law.continuous_sf(edges)).masses()
        return np.append(points[kept], finer[0]), np.append(masses[kept], finer[1])

    @cached_property
    def _laws(self) -> list[tuple[Law, Array] | None]:
        """The claims, gains and jump factors at this time, each with the cells of its quadrature."""
        own = self.model.dynamics[0]
        laws = (own.claims, own.gains, own.asset.jumps if own.asset else None)
        return [_with_cells(law.at(t=self.t)) if law else None for law in laws]


def _with_cells(law: Law) -> tuple[Law, Array]:
    if law.is_discrete:
        return law, np.empty(0)
    return law, TailTable.build(law.continuous_sf, law.scale_hint, law.breaks).edges
