"""Ruin by a horizon: closed forms, the limit of long horizons, and changes of clock and of money."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import integrate, stats

import piderisk as pr
from piderisk.arrays import Array

from ..check import Check, agreement

TITLE = "Finite horizons and models that depend on time"
POSITION = 50

_RESERVES = np.array([0, 0.05, 0.4, 1, 3, 10])
_UNIT = pr.Exponential(1)
_STEADY = pr.RiskModel(_UNIT, loading=0.2)
_SEASON, _INDEX, _YIELD = "1 + 0.8*sin(2*pi*t)", "exp(0.05*t + 0.01*t**2)", "0.05 + 0.02*t"


def _check(name: str, source: str, model: pr.RiskModel, horizon: float, expected: Array, u: Array = _RESERVES) -> Check:
    return agreement(name, source, pr.solve(model, horizon=horizon)(u), expected, 1e-6, 1e-8)


def _brownian() -> Iterator[Check]:
    for premium, sigma, horizon in ((0.5, 2, 5), (0.5, 2, 1e-3), (-1, 0.3, 2)):
        model = pr.RiskModel(premium=premium, sigma=sigma)
        name = f"Brownian first passage, drift {premium:g}, horizon {horizon:g}"
        yield _check(name, "inverse Gaussian law", model, horizon, pr.exact.brownian(model, horizon=horizon)(_RESERVES))
    expected = pr.exact.brownian(pr.RiskModel(premium=0.5, sigma=1), horizon=4)(_RESERVES)
    quickening = pr.RiskModel(premium="t", sigma="sqrt(2*t)")
    yield _check("Brownian motion on the clock t²", "inverse Gaussian law", quickening, 2, expected)


def _long_horizons() -> Iterator[Check]:
    for name, model in (("classical", _STEADY), ("perturbed", _STEADY.replace(sigma=0.7))):
        limit = pr.exact.dufresne_gerber(model)(_RESERVES)
        gaps = [np.abs(limit - pr.solve(model, horizon=horizon)(_RESERVES)).max() for horizon in (10, 100, 1000)]
        shrinkage = max(gaps[1] / gaps[0], gaps[2] / gaps[1])
        yield Check(f"{name}: tenfold horizons shrink the gap to ∞ by", "Dufresne-Gerber", shrinkage, 0.5)
        yield _check(f"{name}, 10,000 waits", "Dufresne-Gerber, infinite horizon", model, 1e4, limit)


def _changes_of_clock_and_money() -> Iterator[Check]:
    def steady(horizon: float) -> Array:
        return np.asarray(pr.solve(_STEADY, horizon=horizon, rtol=1e-7)(_RESERVES))

    clock = "operational time, by the transform"
    operational = 2.4 + 0.8 * (1 - math.cos(2 * math.pi * 2.4)) / (2 * math.pi)
    storm = "where(abs(t - 0.6) < 1e-4, 1e4, 0)"
    for name, rate, t, claims in (
        ("seasonal business", _SEASON, 2.4, operational),
        ("a season of two hours", storm, 1, 2),
    ):
        # With a loading in place of this premium, the solver would change the clock itself.
        yield _check(name, clock, _STEADY.replace(arrivals=rate, premium=f"1.2*({rate})"), t, steady(claims))
    inflating = pr.RiskModel(pr.Exponential(_INDEX), loading=0.2, interest=_YIELD)
    yield _check("claims inflation along a yield curve", "discounting, by the transform", inflating, 5, steady(5))


def _seal(u: float, premium: float, horizon: float) -> float:
    """For claims of size 1 at rate 1."""

    def from_zero(t: float) -> float:
        counts = np.arange(premium * t)
        return float(stats.poisson.pmf(counts, t) @ (1 - counts / (premium * t))) if t > 1e-12 else 1.0

    levels = np.arange(math.floor(u) + 1, u + premium * horizon)
    times = (levels - u) / premium
    returns = stats.poisson.pmf(levels, times) @ [from_zero(horizon - t) for t in times]
    return float(stats.poisson.sf(math.ceil(u + premium * horizon) - 1, horizon) + returns)


def _kendall(u: float, rate: float, horizon: float) -> float:
    """For spending at rate 1, and unit exponential gains."""
    counts = np.arange(1, 100)

    def density(t: float) -> float:
        return float(u / t * stats.poisson.pmf(counts, rate * t) @ stats.gamma.pdf(t - u, counts))

    return math.exp(-rate * u) + integrate.quad(density, u, horizon, epsabs=1e-12)[0] if u < horizon else 0.0


def _fronts() -> Iterator[Check]:
    for horizon in (0.5, 100):
        expected = np.array([_seal(u, 1.2, horizon) for u in _RESERVES])
        model = pr.RiskModel(pr.Empirical([1]), premium=1.2)
        yield _check(f"claims of one size, horizon {horizon:g}", "Seal's formula", model, horizon, expected)
    u, annuities = np.array([0.05, 1, 2.999999, 3.000001]), pr.RiskModel(premium=-1, gains=pr.Gains(1.2, _UNIT))
    expected = np.array([_kendall(each, 1.2, 3) for each in u])
    yield _check("annuity business, on both sides of its jump", "Kendall's identity", annuities, 3, expected, u)


def _waits() -> Iterator[Check]:
    def by_claim(n: Array, t: Array | float) -> Array:
        """The chance that claim n ruins, given that it comes at t."""
        level = _RESERVES + 1.2 * t
        return np.asarray(stats.poisson.pmf(n - 1, level) * (_RESERVES + 1.2 * t / n) / level)

    n, source = np.arange(1, 60)[:, None], "Borovkov and Dickson's density"
    constant = pr.RiskModel(_UNIT, arrivals=pr.Renewal(1.0), premium=1.2)
    yield _check("constant waits, with a claim on the horizon", source, constant, 5, by_claim(n[:5], n[:5]).sum(0))
    expected = integrate.quad_vec(lambda t: stats.gamma.pdf(t, 2.5 * n[:, 0], scale=0.4) @ by_claim(n, t), 0, 5)[0]
    yield _check(
        "gamma waits of shape 2.5", source, constant.replace(arrivals=pr.Renewal(pr.Gamma(2.5, 0.4))), 5, expected
    )


def checks() -> Iterator[Check]:
    for group in (_brownian, _long_horizons, _changes_of_clock_and_money, _fronts, _waits):
        yield from group()
