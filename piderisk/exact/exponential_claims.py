"""Exponential claims: with interest, with renewal arrivals, and with gains."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..arrays import Array
from ..errors import ModelError, shown
from ..laws import Law
from ..laws.tail_table import TailTable
from ..models import RiskModel
from .constants import constants, refusal
from .formula import Formula, Function, certain, exponential, never
from .roots import falling_root
from .tail_integral import TailIntegral

_CANCELS = 1e-2  # a difference from 1 below this has lost two digits, and is found another way


def segerdahl(model: RiskModel) -> Formula:
    """Exponential claims of mean μ at the rate λ, premium c and interest r:

        ψ(u) = G(u) / (c/λ + G(0)),     G(u) = ∫_u^∞ exp(-x/μ) (1 + r x/c)^(λ/r - 1) dx.

    For c <= 0 it is the gamma tail Γ(λ/r, (u + c/r)/μ) / Γ(λ/r). With r < 0 ruin is certain.
    """
    given = constants(model, "segerdahl", "claims", "growth")
    mean, rate, premium, interest = given.claim_mean(), given.rate, given.premium, given.growth
    profit = premium - rate * mean
    ruin: Function
    if interest < 0 or (interest == 0 and profit <= 0):
        ruin = certain
    elif interest == 0:
        ruin = partial(exponential, rate * mean / premium, profit / (premium * mean))
    elif premium <= 0:
        ruin = partial(_gamma_tail, rate / interest, -premium / interest, mean)
    else:
        slope, peak = partial(_slope, profit, premium, interest, mean), max(-profit / interest - mean, 0)
        ruin = TailIntegral(slope, peak, -premium / interest, mean, atom=premium / rate)
    return Formula("segerdahl", "Segerdahl (1942)", ruin, (ruin, never) if premium >= 0 else None)


def _slope(profit: float, premium: float, interest: float, mean: float, x: Any) -> Any:
    return (profit + interest * (mean + x)) / (mean * (premium + interest * x))


def _gamma_tail(shape: float, level: float, scale: float, u: Array) -> Array:
    return special.gammaincc(shape, np.maximum(u - level, 0) / scale)


def sparre_andersen(model: RiskModel, *, start: str | None = None) -> Formula:
    """Exponential claims of mean μ, premium c, and waits T of any law:

        ψ(u) = (1 - Rμ) exp(-Ru),     E exp(-cRT) = 1 - Rμ,

    just after a claim. With start="stationary", the factor is μ / (c E T).
    """
    given = constants(model, "sparre_andersen", "claims", "waits")
    mean, premium, waits = given.claim_mean(), given.premium, given.waits
    if start is not None and not (isinstance(start, str) and start == "stationary"):
        raise ModelError(f'start: {shown(start)} has no meaning for renewal arrivals. Give "stationary", or none.')
    if start and given.rate == 0:
        raise ModelError("start: waits of infinite mean have no stationary start. Leave it out.")
    ruin: Function = certain
    if premium > given.rate * mean:
        factor = given.rate * mean / premium
        exponent = (1 - factor) / mean
        if waits is not None:
            exponent = falling_root(lambda r: -waits.mgf_less_one(-premium * r) / r - mean, 1 / mean)
            factor = factor if start else _laplace_transform(waits, premium * exponent)
        ruin = partial(exponential, factor, exponent)
    return Formula("sparre_andersen", "Sparre Andersen (1957)", ruin, (ruin, never) if premium >= 0 else None)


def _laplace_transform(law: Law, s: float) -> float:
    value = 1 + law.mgf_less_one(-s)
    if value > _CANCELS:
        return value
    if law.kind == "gamma":
        return math.exp(-law.shape * math.log1p(s * law.scale))  # type: ignore[attr-defined]
    if form := law.phase_type():
        initial, generator = form
        inside = initial @ np.linalg.solve(s * np.eye(len(initial)) - generator, -generator.sum(1))
        return float(inside + max(1 - initial.sum(), 0))
    # The law's own cells are too wide for an exponential this steep.
    breaks = np.concatenate([law.breaks, np.arange(1, 100) * 8 / s])
    continuous = () if law.is_discrete else (TailTable.build(law.continuous_sf, law.scale_hint, breaks).masses(),)
    return float(sum(np.exp(-s * values) @ weights for values, weights in (law.atoms, *continuous)))


def with_gains(model: RiskModel) -> Formula:
    """Gains G of any law at the rate ν, with exponential claims of mean μ or none, and any premium c and noise σ.

    Let R < 1/μ < R' solve λ μr/(1 - μr) + ν (E exp(-rG) - 1) + σ²r²/2 = cr. Then ψ(u) is

        exp(-Ru)                without claims (annuity business),
        (1 - μR) exp(-Ru)       if c >= 0 and σ = 0,
        ((1 - μR) R' exp(-Ru) + (μR' - 1) R exp(-R'u)) / (R' - R)       otherwise.
    """
    given = constants(model, "with_gains", "claims", "noise", "gains")
    gains, source = given.gains, "the Lundberg martingales of a Lévy process with exponential downward jumps"
    if gains is None:
        raise refusal("with_gains", "gains", "the model has none", "them")

    def income(r: float) -> float:
        return given.premium - given.half_variance * r - given.gain_rate * gains.mgf_less_one(-r) / r

    creeps = given.half_variance > 0 or given.premium < 0
    mean = given.claim_mean() if given.claims else 0.0
    cost = given.rate * mean
    profitable = given.premium + given.gain_rate * gains.moment(1) > cost
    ruin: Function = certain
    if not given.claims:
        if not creeps:
            ruin = never
        elif profitable:
            ruin = partial(exponential, 1.0, falling_root(income, 1 / gains.scale_hint))
        return Formula("with_gains", source, ruin, (never, ruin))

    def balance(r: float) -> float:
        return (1 - mean * r) * income(r) - cost

    def with_factor(r: float) -> tuple[float, float]:
        return r, 1 - mean * r if abs(1 - mean * r) > _CANCELS else cost / income(r)

    first = with_factor(falling_root(lambda r: balance(min(r, 1 / mean)), 1 / mean) if profitable else 0.0)
    if not creeps:
        ruin = partial(exponential, first[1], first[0]) if profitable else certain
        return Formula("with_gains", source, ruin, (ruin, never))
    roots = (*first, *with_factor(falling_root(lambda r: -balance(r), 1 / mean, 1 / mean)))
    causes = partial(_by_claim, *roots), partial(_by_creeping, *roots)
    return Formula("with_gains", source, partial(_sum, causes) if profitable else certain, causes)


def _by_claim(slow: float, slow_factor: float, fast: float, fast_factor: float, u: Array) -> Array:
    return np.exp(-slow * u) * np.expm1((slow - fast) * u) * slow_factor * fast_factor / (slow_factor - fast_factor)


def _by_creeping(slow: float, slow_factor: float, fast: float, fast_factor: float, u: Array) -> Array:
    return (slow_factor * np.exp(-slow * u) - fast_factor * np.exp(-fast * u)) / (slow_factor - fast_factor)


def _sum(causes: tuple[Function, Function], u: Array) -> Array:
    return causes[0](u) + causes[1](u)
