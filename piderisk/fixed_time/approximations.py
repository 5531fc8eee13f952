"""The law of an invested reserve after a short and after a long time (Spielmann 2019, part 3).

The reserve is U_t = exp(R_t) (u + ∫ exp(-R_s) dX_s), where X is the business and R, the log-return, is a Brownian
motion with drift d and volatility v.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import hermite_e
from numpy.typing import ArrayLike
from scipy import special

from .. import checks
from ..arrays import Array
from ..grids.mesh import Mesh
from ..models import Investment
from .problem import Problem
from .quantiles import PROBABILITY, bisect
from .refine import solve_law

_MIXING_POINTS = 96


@dataclass(frozen=True)
class Approximation:
    """A law that approximates that of U_t. Its methods take a number or an array, and return the same shape."""

    source: str
    _cdf: Callable[[Array], Array] = field(repr=False)
    _pdf: Callable[[Array], Array] = field(repr=False)

    def cdf(self, x: ArrayLike) -> Any:
        """The approximation to P(U_t <= x)."""
        with np.errstate(all="ignore"):
            return np.clip(self._cdf(checks.number_array(x, "x", checks.ANY_NUMBER)), 0, 1)[()]

    def pdf(self, x: ArrayLike) -> Any:
        """The derivative of `cdf`."""
        with np.errstate(all="ignore"):
            return self._pdf(checks.number_array(x, "x", checks.ANY_NUMBER))[()]

    def ppf(self, p: ArrayLike) -> Any:
        """The inverse of `cdf`."""
        levels = checks.number_array(p, "p", PROBABILITY)
        ends = np.full(levels.shape, 700.0)
        quantiles = 1e-30 * np.sinh(bisect(lambda s: self.cdf(1e-30 * np.sinh(s)), levels, -ends, ends))
        return np.where(levels == 0, -math.inf, np.where(levels == 1, math.inf, quantiles))[()]


def approximations_of(problem: Problem) -> dict[str, Approximation]:
    """Both need Poisson arrivals, constant coefficients, and a fraction invested in an asset without jumps."""
    model, dynamics = problem.model, problem.model.dynamics[0]
    asset = dynamics.asset
    if not (isinstance(model.arrivals, float) and 0 < problem.t < math.inf and asset and asset.proportional):
        return {}
    if any(part.variables for part in (*dynamics.coefficients, *dynamics.laws)):  # type: ignore[attr-defined]
        return {}
    fraction = float(asset.holding())
    volatility = abs(fraction) * float(asset.volatility())
    if asset.jumps is not None or not volatility:
        return {}
    growth = float(dynamics.interest()) * (1 - fraction) + float(asset.drift()) * fraction - volatility**2 / 2
    found = {"normal_lognormal": _normal_lognormal(problem, volatility)}
    if growth > 0 and not (asset.correlation.constant and dynamics.sigma.constant):
        found["lognormal"] = _lognormal(problem, growth, volatility)
    return {name: law for name, law in found.items() if law is not None}


def _normal_lognormal(problem: Problem, volatility: float) -> Approximation | None:
    """U_t ≈ u + δ V + √(s V) N, with δ = E X_1, s the variance rate at u, and log V normal (log t, v² t / 3)."""
    dynamics, u, t = problem.model.dynamics[0], problem.u, problem.t
    flow = float(dynamics.premium() - problem.model.environment.claim_cost([dynamics.claims]))
    flow += float(dynamics.gain_rate() * dynamics.gains.moment(1)) if dynamics.gains else 0.0
    variance = 2 * float(dynamics.half_variance(u))
    if dynamics.stable or not math.isfinite(flow) or not variance:
        return None
    nodes, weights = hermite_e.hermegauss(_MIXING_POINTS)
    times, weights = t * np.exp(np.clip(volatility * math.sqrt(t / 3) * nodes, -300, 300)), weights / weights.sum()
    means, deviations = u + flow * times, np.sqrt(variance * times)
    return Approximation(
        "Spielmann (2019): a normal law at a lognormal time, exact as t falls to 0",
        lambda x: special.ndtr((x[..., None] - means) / deviations) @ weights,
        lambda x: _normal_density((x[..., None] - means) / deviations) @ (weights / deviations),
    )


def _lognormal(problem: Problem, growth: float, volatility: float) -> Approximation | None:
    """On each side of 0, log |U_t| is about normal (d t + m, v² t).

    The limit theorem leaves the sides' probabilities and the constants m open. Here they are those of the sign and
    the logarithm of u + ∫ exp(-R_s) dX_s over all time, whose integral is the stationary reserve under the return -R.
    """
    model, t = problem.model, problem.t
    discounted = model.replace(interest=0.0, investment=Investment(volatility**2 / 2 - growth, volatility))
    dynamics = model.dynamics[0]
    if dynamics.laws or dynamics.stable or dynamics.drift(0.0) or dynamics.half_variance(0.0):
        profile = solve_law(Problem(discounted, 0.0, math.inf)).profile
        zero = -problem.u - profile.origin
        near = zero + np.outer([-1, 1], problem.scale * 0.25 ** np.arange(14))
        mesh = Mesh(np.unique(np.append(profile.mesh.edges, [zero, *near.ravel()])), profile.mesh.order)
        values = mesh.nodes.ravel() - zero
        masses = profile.density(mesh.nodes.ravel()) * np.outer(mesh.widths, mesh.panel.weights).ravel()
    else:
        values, masses = np.array([problem.u]), np.ones(1)
    sides = []
    for sign in (-1, 1):
        if (share := masses[sign * values > 0].sum()) > 1e-8:
            shift = masses[sign * values > 0] @ np.log(sign * values[sign * values > 0]) / share
            sides.append((sign, share, growth * t + shift))
    deviation, total = volatility * math.sqrt(t), sum(side[1] for side in sides)

    def cdf(x: Array) -> Array:
        logs = [np.log(np.maximum(sign * x, 0)) for sign, _, _ in sides]
        terms = [
            share * special.ndtr(sign * (log - mean) / deviation)
            for log, (sign, share, mean) in zip(logs, sides, strict=True)
        ]
        return np.sum(terms, 0) / total

    def pdf(x: Array) -> Array:
        size = np.abs(x)
        terms = [
            np.where(sign * x > 0, share * _normal_density((np.log(size) - mean) / deviation) / size, 0)
            for sign, share, mean in sides
        ]
        return np.sum(terms, 0) / (deviation * total)

    return Approximation("Spielmann (2019): lognormal on each side of 0, exact as t grows", cdf, pdf) if sides else None


def _normal_density(score: Array) -> Array:
    return np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
