"""Ruin under investment, from Spielmann, Generalized Ornstein-Uhlenbeck processes in ruin theory (2019), part 2."""

import math
from collections.abc import Iterator

from scipy.optimize import brentq

import piderisk as pr

from ..check import Check, agreement

TITLE = "Spielmann (2019)"
POSITION = 73


def checks() -> Iterator[Check]:
    crash = brentq(lambda b: 0.01125 * b * (b + 1) - 0.1 * b + 0.2 * (0.7**-b - 1), 0.1, 5, xtol=1e-14)
    for name, investment, source, exponent in (
        ("Black-Scholes returns", pr.Investment(0.08, 0.2), "2 a / σ² - 1", 3.0),
        ("nearly too volatile", pr.Investment(0.1, 0.4), "2 a / σ² - 1", 0.25),
        ("crashes of 30%", pr.Investment(0.1, 0.15, jump_rate=0.2, jumps=0.7), "root of the Laplace exponent", crash),
    ):
        model = pr.RiskModel(pr.Exponential(1), premium=1.3, sigma=0.3, investment=investment)
        curve = pr.solve(model)
        yield agreement(f"{name}: tail exponent", source, pr.tail_exponent(model), exponent, 1e-9)
        yield agreement(
            f"{name}: slope of ψ from 1e7 to 1e8", source, math.log10(curve(1e7) / curve(1e8)), exponent, 1e-4
        )

    for name, investment in (
        ("2 a < σ²", pr.Investment(0.05, 0.4)),
        ("2 a = σ²", pr.Investment(0.125, 0.5)),
        ("crashes take the mean log-return", pr.Investment(0.1, 0.15, jump_rate=0.2, jumps=0.5)),
    ):
        curve = pr.solve(pr.RiskModel(pr.Exponential(1), premium=100, sigma=0.3, investment=investment))
        yield agreement(f"certain ruin at any premium: {name}", "mean log-return <= 0", curve([1, 1e9]), 1, 1e-15)
