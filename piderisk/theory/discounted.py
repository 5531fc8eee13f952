"""The bound from the discounted reserve."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Array, split_evenly
from ..errors import UnsupportedModel
from ..models import RiskModel
from .conditions import (
    claim_rate,
    require,
    require_free_of,
    require_light_claims,
    require_no_levy_terms,
    require_poisson,
    unit_of,
)
from .envelope import envelope
from .lundberg import Exponents
from .results import Bound
from .series import NODES, TO_SERIES, MeanExcess

_SOURCE = "Ma and Sun (2003), Theorem 4.3 and Example 5.2"
_DISCOUNT_DEPTH = 40.0  # interest × time after which nothing counts
_MAX_PANELS = 4000
_GRADING = 0.5 ** np.arange(1, 30)  # of the ends, where h(d v) may be near its pole
_ANTIDERIVATIVE = legendre.legint(TO_SERIES, lbnd=-1)
_TO_NODES = legendre.legvander(np.append(NODES, 1), len(NODES)) @ _ANTIDERIVATIVE
_TO_FINE = legendre.legvander(np.linspace(-1, 1, 65), len(NODES)) @ _ANTIDERIVATIVE


@dataclass(frozen=True)
class _Timeline:
    """Gauss points in time, with a row for each panel."""

    edges: Array

    @property
    def times(self) -> Array:
        return self.edges[:-1, None] + np.diff(self.edges)[:, None] * (1 + NODES) / 2

    def integrals(self, values: Array, rule: Array) -> Array:
        """From time 0 to the rule's points in each panel, the last of which is its right edge."""
        within = values @ rule.T * np.diff(self.edges)[:, None] / 2
        return within + np.append(0, within[:-1, -1].cumsum())[:, None]


def discounted(model: RiskModel, horizon: float) -> Bound:
    """inf_d exp(-d u + sup_t ∫ (λ h(d v) - c d v + σ² d² v²/2) ds), with v(s) the discount factor."""
    dynamics, unit = require_poisson(model), unit_of(model)
    require_free_of(model, "x")
    require_no_levy_terms(model)
    require_light_claims(model)
    risky = dynamics.asset and dynamics.asset.proportional and dynamics.asset.volatility.constant != 0
    require(not risky, "investment: is a risky fraction of the reserve, but this needs a known discount factor.")

    def interest(t: Array | float) -> Array:
        return (dynamics.drift(2.0**40 * unit, t=t) - dynamics.drift(0.0, t=t)) / (2.0**40 * unit)

    if horizon == math.inf:
        require_free_of(model, "t")
        require(interest(0.0) >= 0, "interest: is negative, so the discounted claims grow without bound.")
        if interest(0.0) == 0:
            rate = Exponents(
                RiskModel(
                    dynamics.claims,
                    arrivals=model.arrivals,
                    premium=float(dynamics.drift(0.0)),
                    sigma=math.sqrt(2 * dynamics.half_variance(0.0)),
                )
            ).decay_rate
            return Bound("discounted", _SOURCE, lambda u: np.exp(-rate * u))
    if "t" not in model.variables and interest(0.0) > 0:
        horizon = min(horizon, _DISCOUNT_DEPTH / float(interest(0.0)))
    if horizon == 0:
        return Bound("discounted", _SOURCE, lambda u: 1.0 * (u == 0))
    line = _timeline(model, horizon)
    t = line.times
    factor = np.exp(np.minimum(-line.integrals(interest(t), _TO_NODES)[:, :-1], 300))
    drift, spread, rates = dynamics.drift(0.0, t=t), dynamics.half_variance(0.0, t=t), claim_rate(model, t=t)
    claims = dynamics.claims if rates.any() else None
    excess = MeanExcess(claims) if claims and not claims.variables else None
    laws = [claims.at(t=at) for at in t.ravel()] if claims and claims.variables else []
    limits = (
        excess.limit if excess else np.array([law.mgf_limit for law in laws]).reshape(t.shape) if laws else math.inf
    )

    def penalty(d: float) -> float:
        r = d * factor
        with np.errstate(over="ignore", invalid="ignore"):
            h = r * excess(r.ravel()).reshape(r.shape) if excess else 0 * r
            if laws:
                h = np.reshape(
                    [law.mgf_less_one(own) for law, own in zip(laws, r.ravel().tolist(), strict=True)], r.shape
                )
            worst = line.integrals(rates * h - drift * r + spread * r**2, _TO_FINE).max()
        return max(float(worst), 0.0) if np.isfinite(worst) else math.inf

    limit = float(np.min(limits / factor)) * (1 - 1e-6)
    return Bound("discounted", _SOURCE, envelope(penalty, limit, 1 / unit, 60 if laws else 600))


def _timeline(model: RiskModel, horizon: float) -> _Timeline:
    """Panels on which every coefficient is resolved."""
    dynamics, speed = model.dynamics[0], model.environment.speed
    scan = np.linspace(0, horizon, 2001)
    breaks = [dynamics.breaks("t", scan), speed.breaks("t", scan) if speed else scan[:0]]
    edges = np.unique(np.concatenate([scan[::50], horizon * _GRADING[4:], horizon * (1 - _GRADING[4:]), *breaks]))
    for _ in range(12):
        t = _Timeline(edges).times
        values = [part(t=t) for part in (*dynamics.coefficients, speed) if part and "t" in part.variables]
        values += [dynamics.claims.at(t=t).moment(1)] if dynamics.claims and dynamics.claims.variables else []
        rough = np.zeros(len(t), bool)
        for own in values:
            rough |= np.abs(own @ TO_SERIES[-2:].T).sum(1) * np.diff(edges) > 1e-10 * np.abs(own).max() * horizon
        if not rough.any():
            break
        edges = split_evenly(edges, 1 + rough)
        if len(edges) > _MAX_PANELS:
            raise UnsupportedModel(f"horizon: {horizon:g} spans too many changes of the coefficients. Shorten it.")
    return _Timeline(edges)
