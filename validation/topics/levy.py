"""Stable motion, gains and jumps of the asset."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats
from scipy.optimize import brentq

import piderisk as pr

from ..check import Check, agreement
from ..curves import held

TITLE = "Lévy terms"
POSITION = 40

_UNIT = pr.Exponential(1)


def checks() -> Iterator[Check]:
    yield from _stable()
    yield from _gains()
    yield from _crashes()


def _stable() -> Iterator[Check]:
    u = np.append(0, np.logspace(-6, 5, 12))
    for alpha in (1.05, 1.3, 1.7, 1.99):
        model = pr.RiskModel(premium=2, stable=pr.Stable(alpha, 0.7))
        yield from held(f"stable motion, α = {alpha}", "Furrer", pr.solve(model), u, pr.exact.furrer(model)(u), 1e-7)
    u = np.linspace(0, 50, 11)
    curve = pr.solve(pr.RiskModel(premium=2, stable=pr.Stable(2, 0.7)))
    yield from held("stable motion, α = 2", "Brownian motion", curve, u, np.exp(-2 * u / 0.7**2), 1e-8)


def _gains() -> Iterator[Check]:
    u = np.array([0, 0.5, 5, 20, 80])
    for name, model in (
        ("heavy-tailed gains", pr.RiskModel(_UNIT, premium=0.6, gains=pr.Gains(0.4, pr.Pareto(1.5, 1)))),
        ("premiums in equal lumps", pr.RiskModel(_UNIT, premium=0, gains=pr.Gains(0.7, [2]))),
        ("gains, claims and noise", pr.RiskModel(_UNIT, premium=-0.5, sigma=0.6, gains=pr.Gains(2, pr.Gamma(2, 0.5)))),
        ("annuities", pr.RiskModel(premium=-1, gains=pr.Gains(1, pr.Lognormal(0, 0.8)))),
    ):
        yield from held(name, "exponential or no deficit", pr.solve(model), u, pr.exact.with_gains(model)(u), 1e-7)


def _crashes() -> Iterator[Check]:
    """Far out ψ falls as u^-β, where the return over a year has E R^-β = 1."""
    for name, jumps, negative_moment in (
        ("beta crashes", stats.beta(5, 1), lambda b: 5 / (5 - b)),
        ("jumps both ways", pr.Lognormal(-0.1, 0.3), lambda b: math.exp(0.1 * b + 0.045 * b**2)),
        ("falls of 40% or rises of 20%", [0.6, 1.2], lambda b: (0.6**-b + 1.2**-b) / 2),
    ):
        investment = pr.Investment(0.1, 0.15, jump_rate=0.2, jumps=jumps)
        curve = pr.solve(pr.RiskModel(_UNIT, premium=1.3, investment=investment))
        slope = math.log10(curve(1e8) / curve(1e9))
        yield agreement(
            f"power of the tail, {name}", "root of the Laplace exponent", slope, _power(negative_moment), 1e-6
        )


def _power(negative_moment: Callable[[float], float]) -> float:
    return brentq(lambda b: 0.15**2 / 2 * b * (b + 1) - 0.1 * b + 0.2 * (negative_moment(b) - 1), 0.1, 4.99, xtol=1e-14)
