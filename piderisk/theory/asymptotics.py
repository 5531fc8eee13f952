"""Approximations whose ratio to ψ(u) tends to 1 as u grows."""

import math
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Array, sums_from_right
from ..errors import AccuracyWarning, UnsupportedModel
from ..exact.formula import exponential, never
from ..laws import Law
from ..models import RiskModel
from ..models.arrivals import BjorkGrandell, Poisson, Renewal, Start
from ..models.arrivals.chains import is_stationary
from .conditions import (
    require,
    require_additive,
    require_free_of,
    require_infinite,
    require_no_levy_terms,
    require_poisson,
    unit_of,
)
from .long_run import LongRun
from .lundberg import Exponents
from .results import Approximation, survey
from .tails import has_heavy_spells, jump_index, spell_index, tail_exponent

_ROOTS, _WEIGHTS = legendre.leggauss(20)
_SETTLED = 1e-7  # a change in a constant below this ends the search
_USABLE = 1e-2  # a constant that still changes by more is not offered
_GRIDDED_RESERVES = 4  # each further one would cost another solve, on a wider grid of the environment
_LEAST_LOG = -400.0  # of ψ, where a constant is read


def cramer_lundberg(model: RiskModel, horizon: float, start: Start) -> Approximation:
    require_infinite(horizon)
    own = Exponents(model, start)
    rate, dynamics = own.adjustment_coefficient, model.dynamics[0]
    source, causes = "Schmidli (1999), Proposition 2.3", None
    if isinstance(model.environment, Poisson) and not dynamics.has_levy_terms:
        constant = LongRun.of(model).profit() * own.critical_time
        creeping = float(dynamics.half_variance(0.0)) * rate * own.critical_time
        causes = partial(exponential, max(constant - creeping, 0), rate), partial(exponential, creeping, rate)
    else:
        reserves = np.array([4, 9, 14, 22] if model.environment.is_gridded else [4, 8, 16, 32, 64, 128]) / rate
        constant = _limit(model, start, reserves, lambda u: -rate * u)
        source = "Schmidli (1999), section 2.2; Grandell and Schmidli (2011), Theorem 3.1; constant from the curve"
    return Approximation("cramer_lundberg", source, partial(exponential, constant, rate), causes)


def power_tail(model: RiskModel, horizon: float, start: Start) -> Approximation:
    require_infinite(horizon)
    exponent = tail_exponent(model, start=start)
    unit, decades = unit_of(model) * max(exponent, 1), -_LEAST_LOG / math.log(10) / exponent
    source = "the power of tail_exponent, as in Spielmann (2019), part 2"
    # Where a formula for the tail holds, it gives the constant without a solve.
    formulas = survey(
        {"stable": lambda: stable(model, horizon, start), "claims": lambda: subexponential(model, horizon, start)}
    )
    constant, reserves = 0.0, unit * 10 ** (min(decades, 60) * np.array([0.5, 1]))
    for formula in formulas.offered.values():
        first, last = formula(reserves) * (reserves / unit) ** exponent
        constant = last if abs(first - last) < 1e-4 * last else constant
    if not constant:
        reserves = unit * 10 ** (min(decades / 15, 1) * np.array([2, 3.5, 5, 7, 10, 15]))
        constant = _limit(model, start, reserves, lambda u: -exponent * np.log(u / unit))
        source += "; constant from the curve"
    return Approximation("power_tail", source, lambda u: np.exp(math.log(constant) - exponent * np.log(u / unit)))


def _limit(model: RiskModel, start: Start, reserves: Array, log_shape: Callable[[Array], Array]) -> float:
    """The limit of ψ(u) / shape(u), read from the solved curve at three of the `reserves`, or more if need be."""
    from ..solvers import solve

    is_gridded = model.environment.is_gridded
    is_costly = is_gridded or any(regime.has_levy_terms for regime in model.dynamics)
    reserves = reserves[:_GRIDDED_RESERVES] if is_gridded else reserves
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", AccuracyWarning)  # the curve's own error is counted below
        curve = solve(model, rtol=_USABLE / 10 if is_gridded else 1e-5 if is_costly else None)
        for count in range(3, len(reserves) + 1):
            u = reserves[:count]
            values, errors = curve(u, start=start), curve.error(u, start=start)
            ratios = np.exp(np.log(values) - log_shape(u))
            changes = np.nan_to_num(np.abs(ratios[1:] / ratios[:-1] - 1) + (errors / values)[1:], nan=math.inf)
            if changes.min() < (_USABLE / 10 if is_costly else _SETTLED) or not errors[-1] < _USABLE * values[-1]:
                break
    require(changes.min() < _USABLE, "model: ψ nears its limiting shape too slowly for the constant to be found.")
    return float(ratios[1 + changes.argmin()])


def subexponential(model: RiskModel, horizon: float, start: Start) -> Approximation:
    require_free_of(model, "xt")
    require_no_levy_terms(model)
    run, far = LongRun.of(model, start), 2.0**40 * unit_of(model)
    heavy = any(law.mgf_limit == 0 for _, law in run.claims)
    require(heavy, "claims: have no heavy tail, but this needs a subexponential one.")
    risky = (run.values(lambda own, z: own.half_variance(far, z) - own.half_variance(0.0, z))).any()
    require(not risky, "investment: is a risky fraction of the reserve, which can give ψ a tail of its own.")
    growths = run.values(lambda own, z: (own.drift(far, z) - own.drift(0.0, z)) / far)
    if growths.any():
        require_infinite(horizon)
        is_steady = is_stationary(start) or (
            start is None and not isinstance(model.environment, Renewal | BjorkGrandell)
        )
        require(is_steady, "start: with interest the first claims count most, so this needs a stationary start.")
        interest = float(growths[0])
        require(np.ptp(growths) <= 1e-9 * interest, "interest: must be positive and the same in every state for this.")
        _require_claims_dominate(model, run, 0.0)
        return Approximation(
            "subexponential",
            "one large claim against the discounted reserve: (λ/r) ∫ S(y)/y dy",
            lambda u: sum((flow / interest * _tail_over_size(law, u) for flow, law in run.claims), 0 * u),
        )
    profit = run.profit()
    _require_claims_dominate(model, run, 0.0)
    source = "Schmidli (1999), (1.4) and section 3.1"
    if horizon == math.inf:
        return Approximation("subexponential", source, lambda u: run.integrated_tail(u) / profit)
    require_poisson(model)
    return Approximation("subexponential", f"{source}, up to the horizon", partial(_before, run, profit, horizon))


def _before(run: LongRun, profit: float, horizon: float, u: Array) -> Array:
    """One large claim against the reserve's mean path: λ ∫ S(u + profit t) dt."""
    (flow, law), gain = run.claims[0], profit * horizon
    short = flow * horizon / 2 * law.sf(u[:, None] + gain * (1 + _ROOTS) / 2) @ _WEIGHTS
    return np.where(gain < 0.01 * u, short, (run.integrated_tail(u) - run.integrated_tail(u + gain)) / profit)


def _require_claims_dominate(model: RiskModel, run: LongRun, x: float) -> None:
    if run.cost < math.inf and has_heavy_spells(model, x) and not jump_index(run) < spell_index(model, x):
        raise UnsupportedModel("arrivals: a long spell in a costly state may be as dangerous as one large claim.")


def _tail_over_size(law: Law, u: Array) -> Array:
    """∫ S(y) / y dy from u upwards."""
    end = law.table.edges[-1]
    starts = np.clip(u, 1e-30 * law.scale_hint, end)
    edges = np.unique(
        np.concatenate([law.table.edges[1:], starts, np.exp(np.arange(math.log(starts.min()), math.log(end)))])
    )
    halves = np.diff(edges)[:, None] / 2
    y = edges[:-1, None] + halves * (1 + _ROOTS)
    integrals = sums_from_right((law.sf(y) / y * halves) @ _WEIGHTS)
    return integrals[edges.searchsorted(starts)] + law.sf(np.maximum(u, end)) / law.tail_index


def stable(model: RiskModel, horizon: float, start: Start) -> Approximation:
    require(any(regime.stable for regime in model.dynamics), "stable: the model has no stable motion.")
    require_infinite(horizon)
    require_additive(model)
    require_no_levy_terms(model, stable_allowed=True)
    run = LongRun.of(model, start)
    profit = run.profit()
    _require_claims_dominate(model, run, 0.0)
    motions = [(run.shares[run.regime == i].sum(), own.stable) for i, own in enumerate(model.dynamics) if own.stable]

    def by_claim(u: Array) -> Array:
        return run.integrated_tail(u) / profit if run.claims else never(u)

    def by_motion(u: Array) -> Array:
        terms = [
            share * own.strength * u ** (1 - own.alpha) / math.gamma(2 - own.alpha) for share, own in motions if share
        ]
        return sum(terms, 0 * u) / profit

    source = "Schmidli (1999), (3.6) to (3.10)"
    return Approximation("stable", source, lambda u: by_claim(u) + by_motion(u), (by_claim, by_motion))
