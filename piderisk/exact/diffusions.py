"""Models without claims, whose reserve is a diffusion."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .. import checks
from ..arrays import Array
from ..models import RiskModel
from .constants import Constants, constants
from .formula import Formula, Function, certain, exponential, never
from .tail_integral import TailIntegral

_FAR = 1e17  # this many natural lengths out, the tail is its power law to the last digit


def brownian(model: RiskModel, *, horizon: float = math.inf) -> Formula:
    """Ruin by the time `horizon` = T, with premium c, noise σ and no claims: the inverse Gaussian law

    ψ(u, T) = Φ(-(u + cT)/(σ√T)) + exp(-2cu/σ²) Φ((cT - u)/(σ√T)).
    """
    horizon = checks.number(horizon, "horizon", checks.NON_NEGATIVE_OR_INFINITE)
    ruin = _first_passage(constants(model, "brownian", "noise"), horizon)
    return Formula("brownian", "the first-passage law of Brownian motion with drift", ruin, (never, ruin))


def _first_passage(given: Constants, horizon: float) -> Function:
    premium, half_variance = given.premium, given.half_variance
    if horizon == 0 or (half_variance == 0 and premium >= 0):
        return never
    if horizon == math.inf:
        return partial(exponential, 1.0, premium / half_variance) if premium > 0 else certain
    if half_variance == 0:
        return partial(_below, -premium * horizon)
    return partial(_inverse_gaussian, premium, half_variance, horizon)


def _below(level: float, u: Array) -> Array:
    return (u < level).astype(float)


def _inverse_gaussian(premium: float, half_variance: float, horizon: float, u: Array) -> Array:
    spread = 2 * math.sqrt(half_variance * horizon)
    direct, mirrored = (u + premium * horizon) / spread, (u - premium * horizon) / spread
    # With a negative premium the exponential overflows while Φ underflows; erfcx holds their product.
    scaled = special.erfcx(np.abs(mirrored)) * np.exp(-(direct**2))
    plain = np.exp(-abs(premium) / half_variance * u) * special.erfc(mirrored)
    return (special.erfc(direct) + np.where(mirrored > 0, scaled, plain)) / 2


def paulsen_gjessing(model: RiskModel) -> Formula:
    """No claims; premium c, noise σ, and a return of drift a and volatility v on the whole reserve:

        ψ(u) ∝ ∫_u^∞ exp(-∫_0^x 2 (c + a y) / (σ² + 2ρσv y + v² y²) dy) dx,     ψ(0) = 1.

    For ρ = 0 the integrand is (σ² + v²x²)^(-a/v²) exp(-2c/(σv) arctan(vx/σ)). A fraction invested and interest on
    the rest enter through a and v. Ruin is certain if 2a <= v² and the noise vanishes nowhere.
    """
    ruin = _hitting_zero(constants(model, "paulsen_gjessing", "noise", "growth", "volatility"))
    return Formula("paulsen_gjessing", "Paulsen and Gjessing (1997)", ruin, (never, ruin))


def _hitting_zero(given: Constants) -> Function:
    premium, growth, volatility = given.premium, given.growth, given.volatility
    slope, peak = partial(_slope, given), max(-premium / growth, 0) if growth > 0 else 0.0
    if volatility == 0:
        if growth == 0 or (given.half_variance == 0 and premium >= 0):
            return _first_passage(given, math.inf)
        if growth < 0:
            return certain
        if given.half_variance == 0:
            return partial(_below, peak)
        return TailIntegral(slope, peak, math.inf, math.sqrt(given.half_variance / growth))

    index = 2 * growth / volatility**2 - 1
    pole = complex(-given.aligned, math.sqrt(given.independent)) / volatility
    if pole.imag == 0 and pole.real >= 0:
        # The noise vanishes at this level, so the reserve passes it only in the direction of the drift there.
        level, drift = pole.real, premium + growth * pole.real
        if drift < 0:
            return partial(_from_above, level, index, -2 * drift / volatility**2) if index > 0 else certain
        if level == 0:
            return never
        if drift == 0:
            return partial(_from_below, level, max(-index, 0))
        return TailIntegral(slope, peak, pole, level)
    if index <= 0:
        return certain
    far = _FAR * (abs(premium) / volatility**2 + (1 + index) * abs(pole))
    return TailIntegral(slope, peak, pole, abs(pole), far=far, index=index)


def _slope(given: Constants, x: Any) -> Any:
    return 2 * (given.premium + given.growth * x) / ((given.aligned + given.volatility * x) ** 2 + given.independent)


def _from_above(level: float, index: float, length: float, u: Array) -> Array:
    """Dufresne's perpetuity: the discounted outgo has an inverse gamma law."""
    return special.gammainc(index, length / np.maximum(u - level, 0))


def _from_below(level: float, power: float, u: Array) -> Array:
    """The distance to `level` is a geometric Brownian motion."""
    return np.where(u < level, np.abs(1 - np.minimum(u / level, 1)) ** power, 0.0)
