"""The solver against closed forms, with which it shares no code."""

from collections.abc import Iterator

import numpy as np

import piderisk as pr

from ..check import Check, agreement
from ..curves import held

TITLE = "Closed forms"
POSITION = 10

_UNIT = pr.Exponential(1)


def checks() -> Iterator[Check]:
    yield from _interest()
    yield from _perturbation()
    yield from _investment()


def _interest() -> Iterator[Check]:
    for name, model, far in (
        ("interest, to 1e-210", pr.RiskModel(_UNIT, premium=1.2, interest=0.05), 550),
        ("interest of 0.001%", pr.RiskModel(_UNIT, premium=1.1, interest=1e-5), 2000),
        ("interest, no premium", pr.RiskModel(_UNIT, premium=0, interest=0.2), 100),
        (
            "interest, premium below cost",
            pr.RiskModel(pr.Exponential(3e4), arrivals=80, premium=2e6, interest=0.04),
            3e7,
        ),
    ):
        u = np.linspace(0, far, 41)
        yield from held(name, "Segerdahl", pr.solve(model), u, pr.exact.segerdahl(model)(u), 1e-8)


def _perturbation() -> Iterator[Check]:
    two_scales = pr.Mixture([0.99, 0.01], [pr.Gamma(3, 0.1), pr.Exponential(50)])
    for name, model, far in (
        ("noise", pr.RiskModel(_UNIT, premium=1.2, sigma=0.7), 1000),
        ("faint noise", pr.RiskModel(pr.Gamma(4, 0.25), loading=0.3, sigma=1e-3), 200),
        ("noise, claims on two scales", pr.RiskModel(two_scales, arrivals=40, loading=0.05, sigma=6), 3e4),
    ):
        u, curve, formula = (
            np.append(0, far * np.logspace(-10, 0, 41)),
            pr.solve(model),
            pr.exact.dufresne_gerber(model),
        )
        source = "Dufresne and Gerber"
        yield from held(name, source, curve, u, formula(u), 1e-8)
        yield agreement(f"{name}: by claim", source, curve.by_claim(u), formula.by_claim(u), 1e-8)
        yield agreement(f"{name}: by perturbation", source, curve.by_perturbation(u), formula.by_perturbation(u), 1e-8)


def _investment() -> Iterator[Check]:
    u = np.append(0, np.logspace(-4, 12, 33))
    for name, premium, investment in (
        ("all invested", 0.5, pr.Investment(0.1, 0.25)),
        ("tail exponent 0.04", 0.5, pr.Investment(0.13, 0.5)),
        ("half invested, correlated, premium below 0", -0.3, pr.Investment(0.09, 0.3, 0.5, correlation=-0.6)),
    ):
        model = pr.RiskModel(premium=premium, sigma=1, investment=investment)
        yield from held(name, "Paulsen and Gjessing", pr.solve(model), u, pr.exact.paulsen_gjessing(model)(u), 1e-8)
