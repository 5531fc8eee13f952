"""The simulator against closed forms, and then the solver against the simulator where no closed form exists."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import piderisk as pr
from piderisk.exact.choice import closed_form
from piderisk.simulation import Estimate, simulate_recursion

from ..check import Check

TITLE = "Simulation (gaps in standard errors)"
POSITION = 65

_PATHS = 25_000
_ALLOWED = 4.0  # a right answer misses by this much once in 16,000 seeds
_UNIT, _ERLANG = pr.Exponential(1), pr.Gamma(2, 0.5)
_SWITCHING = [[-0.5, 0.5], [1.5, -1.5]]
_MARKOV, _COX = pr.Markov(_SWITCHING, [0.5, 2.5]), pr.Cox("-z", 1, "0.5 + z**2")
_RENEWAL = pr.Renewal(pr.Lognormal(-0.32, 0.8))
_SPELLS = pr.BjorkGrandell([0.2, 2.5], [0.6, 0.4], [pr.Weibull(2, 1.5), pr.Gamma(2, 0.5)])
_STOCKS, _CRASHING = pr.Investment(0.12, 0.2), pr.Investment(0.2, 0.1, 1.5, jump_rate=0.1, jumps=pr.Weibull(4, 0.8))
_STABLE, _GAINS = pr.Stable(1.7, 0.4), pr.Gains(0.3, pr.Gamma(2, 1))


class _Case(NamedTuple):
    name: str
    model: pr.RiskModel
    u: float
    horizon: float = math.inf
    start: Any = None


def _insurer(claims: Any = _UNIT, premium: Any = 1.4, **parts: Any) -> pr.RiskModel:
    return pr.RiskModel(claims, premium=premium, **parts)


def _with_closed_forms() -> list[_Case]:
    return [
        _Case("phase-type claims with noise, psi near 1e-12", _insurer(_ERLANG, sigma=0.7), 80),
        _Case("interest, psi near 1e-20", _insurer(interest=0.1), 60),
        _Case("a diffusion with investment", _insurer(None, 0.5, sigma=1, investment=_STOCKS), 1),
        _Case("stable motion", _insurer(None, stable=_STABLE), 2),
        _Case("lognormal waits, stationary", _insurer(arrivals=_RENEWAL), 20, start="stationary"),
        _Case("annuities with claims", _insurer(premium=-0.5, gains=pr.Gains(2, 1.0)), 10),
        _Case("Brownian motion by a horizon", _insurer(None, sigma=2), 15, 3),
    ]


def _combinations() -> list[_Case]:
    threshold, observed = "where(x < 3, 1.8, 1.4)", pr.Empirical([0.1 * k**1.5 / 4 for k in range(1, 21)])
    # A bounded z needs few states, which keeps these solves quick.
    modulated = pr.Cox(["-z", "2*(1 - z)"], 0.7, ["z**2", "0.5 + z**2"], domain=(0, 1.5), regimes=_SWITCHING)
    bounded = pr.Cox("-z", 0.5, "0.8 + z**2", domain=(-1, 1))
    own_terms = _insurer([_UNIT, _ERLANG], [1.5, 0.5], arrivals=_MARKOV, interest=[0.05, 0], sigma=[0, 0.5])
    return [
        _Case("a threshold with noise", _insurer(premium=threshold, sigma=0.7), 2),
        _Case("a claim rate that depends on x", _insurer(arrivals="0.5 + exp(-x)", sigma=0.3), 1),
        _Case("Pareto claims with interest", _insurer(pr.Pareto(2, 1), interest=0.05), 100),
        _Case(
            "a capped amount invested",
            _insurer(interest=0.05, investment=pr.Investment(0.1, 0.3, amount="min(x, 4)")),
            3,
        ),
        _Case("regimes with their own terms", own_terms, 3),
        _Case("regimes with investment", _insurer(arrivals=_MARKOV, investment=_STOCKS), 3, start=1),
        _Case("renewal, observed losses, threshold", _insurer(observed, threshold, arrivals=pr.Renewal(_ERLANG)), 2),
        _Case("Bjork-Grandell with interest", _insurer(arrivals=_SPELLS, interest=0.05), 4, start="stationary"),
        _Case("Cox, lognormal intensity", _insurer(premium=2, arrivals=pr.Cox("-z", 0.7, "exp(z)")), 5),
        _Case("Cox, reflected", _insurer(premium=1.8, arrivals=pr.Cox(0, 0.5, "z", domain=(0, 2))), 4),
        _Case("Cox with regimes", _insurer(premium=2, arrivals=modulated), 4, start=(1, 0.5)),
        _Case("Cox, claims that depend on z", _insurer(pr.Exponential("1 + 0.3*tanh(z)"), 2.2, arrivals=bounded), 3),
        _Case(
            "Cox, stochastic volatility", _insurer(arrivals=_COX, investment=pr.Investment(0.2, "0.2 + 0.1*tanh(z)")), 3
        ),
        _Case("horizon: investment", _insurer(investment=_STOCKS, sigma=0.5), 3, 5),
        _Case("horizon: renewal with noise", _insurer(arrivals=pr.Renewal(_ERLANG), sigma=0.6), 4, 3),
        _Case("horizon: regimes with interest", _insurer(arrivals=_MARKOV, interest=0.05), 3, 4, start=1),
        _Case(
            "horizon: inflation, a yield curve", _insurer(pr.Exponential("exp(0.2*t)"), interest="0.05 + 0.02*t"), 2, 3
        ),
        _Case("horizon: a price change, regimes", _insurer(premium="where(t < 1, 1.1, 1.6)", arrivals=_MARKOV), 2, 3),
        _Case("horizon: stable motion", _insurer(stable=_STABLE), 3, 4),
        _Case("horizon: crashes with leverage", _insurer(investment=_CRASHING), 5, 6),
        _Case("horizon: annuities", _insurer(None, -1, gains=pr.Gains(1.5, _ERLANG)), 2, 6),
        _Case("stable motion with interest", _insurer(stable=_STABLE, interest=0.1), 3),
        _Case("gains with a threshold", _insurer(premium="where(x < 3, 1.2, 0.8)", gains=_GAINS), 2),
        _Case("gains with regimes", _insurer(premium=0.9, arrivals=_MARKOV, gains=_GAINS), 4),
        _Case("crashes with regimes", _insurer(arrivals=_MARKOV, investment=replace(_CRASHING, fraction=1)), 5),
    ]


def _simulated(case: _Case) -> Estimate:
    return pr.simulate(case.model, case.u, horizon=case.horizon, start=case.start, paths=_PATHS, seed=1)


def _gap(estimate: Estimate, value: float) -> float:
    return abs(estimate.probability - value) / estimate.stderr


def _recursion() -> Iterator[Check]:
    payments, returns = [-1.0, 0.5, 1.0, 1.5], [0.9, 1.1, 1.3]
    limit = pr.solve(pr.diffusion_limit(payments, returns))(1.0)
    coarse, fine = (simulate_recursion(payments, returns, 1.0, substeps=n, paths=_PATHS, seed=1) for n in (4, 64))
    # Four times the root of n leaves a quarter of the error, so (4 fine - coarse) / 3 has none at that order.
    noise = math.hypot(4 * fine.stderr, coarse.stderr) / 3
    gap = abs((4 * fine.probability - coarse.probability) / 3 - limit) / noise
    yield Check("the discrete recursion, extrapolated in 1/sqrt(n)", "the solved diffusion limit", gap, _ALLOWED)


def checks() -> Iterator[Check]:
    for case in _with_closed_forms():
        formula = closed_form(case.model, horizon=case.horizon, start=case.start)
        assert formula is not None
        yield Check(f"simulated: {case.name}", formula.source, _gap(_simulated(case), formula(case.u)), _ALLOWED)
    yield from _recursion()
    for case in _combinations():
        solved = pr.solve(case.model, horizon=case.horizon)(case.u, start=case.start)
        estimate = _simulated(case)
        yield Check(f"solved: {case.name}", f"simulation ({estimate.method})", _gap(estimate, solved), _ALLOWED)
