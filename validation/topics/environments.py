"""Random environments, against closed forms, identities and R's actuar."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats

import piderisk as pr

from ..check import Check
from ..curves import held
from ..reference import stored

TITLE = "Random environments"
POSITION = 35

_UNIT = pr.Exponential(1)
_SWITCHING = np.array([[-0.3, 0.2, 0.1], [1, -1.5, 0.5], [2, 2, -4]])
_U = np.array([0, 0.4, 3, 12, 60])


def checks() -> Iterator[Check]:
    yield from _any_waits()
    yield from _stationary_start()
    yield from _equal_regimes()
    yield from _time_change()
    yield from stored("actuar.json")


def _any_waits() -> Iterator[Check]:
    for name, waits, rtol in (
        ("Erlang", pr.Gamma(5, 0.2), 1e-8),
        ("Weibull", pr.Weibull(1.5, 1), 1e-6),
        ("Pareto", pr.Pareto(2.5, 1.5), 1e-6),
        ("uniform", stats.uniform(0.5, 1), 1e-6),
    ):
        model = pr.RiskModel(_UNIT, arrivals=pr.Renewal(waits), loading=0.3)
        curve = pr.solve(model)
        for start in (None, "stationary"):
            expected = pr.exact.sparre_andersen(model, start=start)(_U)
            yield from held(
                f"{name} waits, {start or 'ordinary'}", "Sparre Andersen", curve, _U, expected, rtol, start=start
            )


def _stationary_start() -> Iterator[Check]:
    claims = pr.Lognormal(-0.5, 1)  # of mean 1
    for name, arrivals, mean_rate, rtol in (
        ("regimes", pr.Markov([[-0.5, 0.5], [1.5, -1.5]], [0, 5]), 1.25, 1e-8),
        ("Erlang waits", pr.Renewal(pr.Gamma(3, 0.25)), 4 / 3, 1e-8),
        ("Björk-Grandell", pr.BjorkGrandell([0.5, 4], [0.5, 0.5], [pr.Gamma(2, 1.5), _UNIT]), 5.5 / 4, 1e-8),
        ("lognormal intensity", pr.Cox("-z", 0.5, "exp(z)"), math.exp(1 / 16), 1e-6),
        ("square-root intensity", pr.Cox("1 - z", "2 * sqrt(z)", "z", domain=(0, math.inf)), 1, 1e-6),
    ):
        curve = pr.solve(pr.RiskModel(claims, arrivals=arrivals, premium=2))
        source = "mean claim cost / premium"
        yield from held(f"stationary ψ(0), {name}", source, curve, [0], [mean_rate / 2], rtol, start="stationary")


def _equal_regimes() -> Iterator[Check]:
    for name, model in (
        ("Pareto claims", pr.RiskModel(pr.Pareto(2, 1), loading=0.1)),
        ("threshold and noise", pr.RiskModel(pr.Gamma(2, 0.5), premium="where(x < 4.3, 1.6, 1.1)", sigma=0.4)),
        ("investment", pr.RiskModel(pr.Weibull(0.7, 1), loading=0.2, investment=pr.Investment(0.08, 0.2))),
        ("three claim sizes", pr.RiskModel([0.5, 1, 4], loading=0.2, interest=0.02)),
    ):
        regimes = pr.solve(model.replace(arrivals=pr.Markov(_SWITCHING, [1, 1, 1])))
        single = pr.solve(model, rtol=1e-10)(_U)
        yield from held(f"equal regimes, {name}", "the march in one dimension", regimes, _U, single, 1e-8, 1e-10, 2)


def _time_change() -> Iterator[Check]:
    """A premium proportional to the intensity only changes the clock of the classical model."""
    rates, claims = np.array([0.2, 1, 7]), pr.Gamma(2, 0.5)
    classical = pr.exact.dufresne_gerber(pr.RiskModel(claims, premium=1.25))(_U)
    for name, arrivals, premium, start, rtol in (
        ("regimes", pr.Markov(_SWITCHING, rates), list(1.25 * rates), 2, 1e-8),
        ("Cox", pr.Cox("-z", 0.8, "exp(z)"), "1.25 * exp(z)", 1.0, 1e-6),
    ):
        curve = pr.solve(pr.RiskModel(claims, arrivals=arrivals, premium=premium))
        yield from held(
            f"premium follows intensity, {name}", "the classical model", curve, _U, classical, rtol, start=start
        )
