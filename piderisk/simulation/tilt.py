"""Choosing the change of measure for light tails.

The exponent r is the largest whose growth rate θ(r) is at most 0 at every reserve above the current one. A ruined
path's weight then stays below Lundberg's bound, so the variance cannot grow. The weights are the exact likelihood
ratios of what is drawn: a poor r costs variance, never bias.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from .arrivals import Environment, Exponents
from .arrivals.poisson import PoissonEnvironment
from .schedule import all_coefficients
from .search import last_true
from .setting import Setting

_LEVELS = 48
_TABLE_ENTRIES = 2_000_000  # each level tabulates every observed loss
_UNDERFLOW = 750.0  # a greater r u makes every weight 0
_USELESS = 1e-3  # a tilt with r (u + a claim) below this changes nothing
_FEWEST_CLAIMS = 0.5  # drawn per path by a horizon
_BACK_OFF = 0.9  # from the end of θ's domain, where the tilted laws have heavy tails


@dataclass(frozen=True)
class Tilt:
    """The exponent is exponents[k] for reserves from edges[k] up to the next edge."""

    edges: Array
    exponents: Array
    environment: Environment
    least_claim_factor: float = 0.0  # by which the claim rate is raised, whatever the exponent

    def level(self, x: Array) -> Any:
        return self.edges.searchsorted(x, "right") - 1 if len(self.edges) > 1 else 0

    def log_bound(self, x: Array) -> Array:
        """-∫_0^x r, the exponent of Lundberg's bound."""
        level = self.level(x)
        below = np.append(0, (self.exponents[:-1] * np.diff(self.edges)).cumsum())
        return -below[level] - self.exponents[level] * (x - self.edges[level])


def choose_tilt(setting: Setting) -> Tilt | None:
    """None where tails are heavy, or no tilt would help."""
    if not (setting.can_fall and _can_tilt(setting)):
        return None
    growth, guess = _Growth(setting), 1 / setting.length
    r = last_true(lambda r: r < growth.ceiling and growth.rate(r) <= 0, guess)
    if setting.horizon < math.inf:
        r = _saddle_point(growth, r)
    elif r and growth.rate(r * (1 + 1e-5)) == math.inf and growth.rate(r) < growth.rate(_BACK_OFF * r) / 100:
        r *= _BACK_OFF
    edges, exponents = np.zeros(1), np.array([r])
    if isinstance(setting.environment, PoissonEnvironment) and "x" in setting.model.variables:
        edges, exponents = _rising_exponents(growth, r)
    if exponents[-1] * (setting.u + setting.length) < _USELESS:
        return None
    return Tilt(edges, exponents, setting.environment.tilted(growth.exponents(r)), growth.least_claim_factor)


def lundberg_estimate(setting: Setting) -> float:
    """exp(-∫ r + T max(θ, 0)): a bound on ruin but for the environment's factor; 1 where there is no tilt."""
    if (tilt := choose_tilt(setting)) is None:
        return 1.0
    rate = max(_Growth(setting).rate(float(tilt.exponents[0])), 0) if setting.horizon < math.inf else 0
    return math.exp(min(tilt.log_bound(np.array([setting.u]))[0] + (rate and rate * setting.horizon), 0))


def _can_tilt(setting: Setting) -> bool:
    model = setting.model
    rates = [c for c in all_coefficients(model) if c.field in ("arrivals", "gains.rate")]
    for moves in model.dynamics:
        asset = moves.asset
        if moves.stable or (asset and (asset.jumps or (asset.proportional and asset.volatility.constant != 0))):
            return False
        if any(law.variables for law in moves.laws) or (moves.claims and moves.claims.mgf_limit == 0):
            return False
    return not any("x" in rate.variables for rate in rates)


class _Growth:
    """θ(r), from coefficients read once at every state, time and reserve."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.x = setting, setting.scan[0]
        environment, self._moves = setting.environment, setting.model.dynamics
        self._poisson = environment if isinstance(environment, PoissonEnvironment) else None
        if len(self.x) > 1 and self._poisson:
            self.x = np.union1d(self.x, np.linspace(0, min(2 * setting.u, self.x[-1]), 200))
        self._times = np.sort(setting.times)
        if len(self._times) > 1 and self._poisson:
            self._times = (np.arange(401) + 0.5) * setting.horizon / 401
        self._tables = []
        for i, moves in enumerate(self._moves):
            z = environment.z[environment.regimes == i][: None if "z" in moves.variables else 1]
            x = self.x if self._poisson or len(z) == 1 else self.x[::8]
            at = x, z[:, None, None], self._times[:, None]
            self._tables.append((moves.drift(*at), moves.half_variance(*at), moves.gain_rate(*at)))
        self.ceiling = _UNDERFLOW / max(setting.u, 1e-3 * setting.length)

    @cached_property
    def _claim_rates(self) -> Any:
        return self._poisson.rate(t=self._times[:, None]) if self._poisson else 0.0

    @property
    def least_claim_factor(self) -> float:
        environment = self.setting.environment
        if environment.turn_is_claim:
            return 0.0
        rate = float(np.max(self._claim_rates if self._poisson else environment.claim_frequency(np.zeros(1))))
        return _FEWEST_CLAIMS / rate / self.setting.horizon if rate else 0.0

    def _terms(self, r: float, regime: int) -> tuple[float, Array]:
        moves, (drift, half_variance, gain_rate) = self._moves[regime], self._tables[regime]
        between = r * (r * half_variance - drift) + (gain_rate * moves.gains.mgf_less_one(-r) if moves.gains else 0)
        return moves.claims.mgf_less_one(r) if moves.claims else 0.0, between

    def exponents(self, r: float) -> Exponents:
        """The worst over all times and reserves."""
        regimes = self.setting.environment.regimes
        per_claim, between = np.empty(len(regimes)), np.empty(len(regimes))
        for i in range(len(self._moves)):
            per_claim[regimes == i], table = self._terms(r, i)
            between[regimes == i] = table.max((1, 2))
        return Exponents(per_claim, between)

    def local_rates(self, r: float) -> Array:
        """For Poisson arrivals: at each time, the greatest θ from each reserve upwards."""
        per_claim, between = self._terms(r, 0)
        rates = np.nan_to_num(between[0] + self._claim_rates * per_claim, nan=math.inf, posinf=math.inf)
        return np.maximum.accumulate(rates[:, ::-1], 1)[:, ::-1]

    def rate(self, r: float) -> float:
        if self._poisson:
            rates = self.local_rates(r)[:, 0]
            return float(rates.cumsum().max() / len(rates))
        exponents = self.exponents(r)
        return self.setting.environment.growth(exponents) if np.isfinite(exponents).all() else math.inf


def _saddle_point(growth: _Growth, least: float) -> float:
    """The r that minimises the bound exp(-r u + T max(θ(r), 0)) on ruin by the time T."""
    u, horizon = growth.setting.u, growth.setting.horizon

    def falling(r: float) -> bool:
        if r >= growth.ceiling:
            return False
        here, further = (max(growth.rate(s), 0) for s in (r, 1.001 * r))
        return horizon * (further - here) < 0.001 * r * u

    return max(last_true(falling, least or 1 / growth.setting.length, halvings=8), least)


def _rising_exponents(growth: _Growth, least: float) -> tuple[Array, Array]:
    """Asmussen and Nielsen's local adjustment coefficient, rounded down to a few levels."""
    setting = growth.setting
    top = min(int(growth.x.searchsorted(2 * setting.u + 10 * setting.length)), len(growth.x) - 1)
    most = last_true(lambda r: r < growth.ceiling and growth.local_rates(r)[:, top].max() <= 0, 1 / setting.length)
    atoms = sum(len(law.atoms[0]) for law in setting.model.dynamics[0].laws)
    levels, count = {0.0: least}, min(_LEVELS, 1 + _TABLE_ENTRIES // (atoms + 1))
    for r in np.linspace(least, most, count)[1:].tolist() if most > 1.001 * least else ():
        levels[float(growth.x[(growth.local_rates(r).max(0) <= 0).argmax()])] = r
    return np.array(list(levels)), np.array(list(levels.values()))
