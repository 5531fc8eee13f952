"""The law of the reserve at a fixed time, against laws known by other means."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import linalg, special, stats

import piderisk as pr
from piderisk.arrays import Array

from ..check import Check, agreement

TITLE = "The law at a fixed time"
POSITION = 55

_LEVELS = np.linspace(0.005, 0.995, 41)
_INVESTED = pr.RiskModel(pr.Gamma(2, 0.5), premium=1.3, sigma=0.4, investment=pr.Investment(0.12, 0.3))


def inverted(transform: Callable[[Array], Array], x: Array, top: float) -> Array:
    """Gil-Pelaez's formula for the distribution function, from a characteristic function that vanishes by `top`."""
    edges = np.union1d(top * 2.0 ** np.arange(-45, 0), np.linspace(0, top, 200))
    nodes, weights = np.polynomial.legendre.leggauss(12)
    halves = np.diff(edges)[:, None] / 2
    frequencies = (edges[:-1, None] + halves * (nodes + 1)).ravel()
    terms = (transform(frequencies) * np.exp(-1j * np.outer(x, frequencies))).imag / frequencies
    return 0.5 - terms @ (halves * weights).ravel() / math.pi


def gamma_sum_cdf(x: Array, top: float, count: float, shape: float, scale: float) -> Array:
    """P(top - S <= x) for a Poisson number of gamma claims, by summing over that number."""
    n = np.arange(1, int(count + 12 * math.sqrt(count) + 30))
    beyond = special.gammaincc(n * shape, np.maximum(top - x, 0)[:, None] / scale)
    return beyond @ stats.poisson.pmf(n, count) + math.exp(-count) * (x >= top)


def checks() -> Iterator[Check]:
    yield from _known_laws()
    yield from _moments()
    yield from _limits()


def _known_laws() -> Iterator[Check]:
    def against(name: str, source: str, model: pr.RiskModel, u: float, t: float, cdf: Callable[..., Array]) -> Check:
        law = pr.distribution(model, u=u, t=t)
        x = law.ppf(_LEVELS) + 1e-9
        return agreement(name, source, law.cdf(x), cdf(x), 0, min(law.error, 1e-6))

    for count in (2, 5000):
        model = pr.RiskModel(pr.Gamma(0.7, 2), arrivals=count, premium=1.5 * count)
        series = partial(gamma_sum_cdf, top=5 + 1.5 * count, count=count, shape=0.7, scale=2)
        yield against(f"{count} claims, no noise", "sum over the number of claims", model, 5, 1, series)
    model = pr.RiskModel(premium=0, investment=pr.Investment(0.08, 0.5))
    yield against("invested reserve", "lognormal law", model, 3, 16, stats.lognorm(2, scale=3 * math.exp(-0.72)).cdf)
    model = pr.RiskModel(premium=1, stable=pr.Stable(1.5, 1))
    stable = partial(inverted, lambda w: np.exp(5j * w + 2 * math.sqrt(2) * (1j * w) ** 1.5), top=6)
    yield against("stable motion", "characteristic function", model, 3, 2, stable)
    generator, rates, premiums = np.array([[-1.0, 1], [2, -2]]), np.array([1, 3]), np.array([2, 3])

    def regimes(w: Array) -> Array:
        w = w[:, None]
        exponents = 1j * w * premiums - w**2 / 8 + rates * (1 / (1 + 1j * w) - 1)
        return linalg.expm(2 * (generator + exponents[:, None] * np.eye(2))).sum(2) @ [2 / 3, 1 / 3]

    model = pr.RiskModel(pr.Exponential(1), arrivals=pr.Markov(generator, rates), premium=[2, 3], sigma=0.5)
    yield against("two regimes", "characteristic function", model, 0, 2, partial(inverted, regimes, top=10))
    model = pr.RiskModel(premium=1, investment=pr.Investment(-0.1, 0.5))
    yield against("stationary, invested", "inverse gamma law", model, 1, math.inf, stats.invgamma(1.8, scale=8).cdf)
    model = pr.RiskModel(pr.Exponential(1), arrivals=3, premium=4, interest=-2)
    yield against("stationary, claims", "gamma law", model, 1, math.inf, lambda x: stats.gamma(1.5).sf(2 - x))


def _moments() -> Iterator[Check]:
    law = pr.distribution(_INVESTED, u=5, t=1)
    x = np.linspace(-30, 150, 40_001)
    solved = [(x**n * law.pdf(x)).sum() * (x[1] - x[0]) for n in (1, 2, 3)]
    yield agreement("moments of the solved law", "moment recursion", solved, [law.moment(n) for n in (1, 2, 3)], 1e-6)


def _limits() -> Iterator[Check]:
    def gap(name: str, t: float) -> float:
        law = pr.distribution(_INVESTED, u=5, t=t)
        return float(np.abs(law.approximations()[name].cdf(law.ppf(_LEVELS)) - _LEVELS).max())

    # Both theorems are central limit theorems, so a time 16 times nearer the limit should about quarter the gap.
    for name, times in (("normal_lognormal", (0.16, 0.01)), ("lognormal", (10, 160))):
        ratio = gap(name, times[1]) / gap(name, times[0])
        yield Check(f"{name}: gap at t = {times[1]} over that at {times[0]}", "Spielmann's limit", ratio, 0.4)

    # Payments of ±1 around 0.3 and returns of exp(0.02 ± 0.2), in n parts a period. Their moments follow exactly.
    n, first, second = 10**5, 2.0, 4.0
    factors = np.exp(0.02 / n + np.array([-0.2, 0.2]) / math.sqrt(n))
    growth, square, mean = factors.mean(), (factors**2).mean(), 0.3 / n
    for _ in range(n):
        first, second = mean + growth * first, mean**2 + 1 / n + 2 * mean * growth * first + square * second
    law = pr.distribution(pr.diffusion_limit([-0.7, 1.3], np.exp([-0.18, 0.22])), u=2, t=1)
    yield agreement(
        "diffusion limit", "the recursion in 100,000 steps", [law.mean(), law.moment(2)], [first, second], 2e-6
    )
