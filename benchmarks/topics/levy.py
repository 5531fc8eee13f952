"""Each Lévy term against the same model without it."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import piderisk as pr

from ..curves import Curve
from ..measure import Row

TITLE = "Lévy terms, 1,001 points"
POSITION = 50

_MOST, _MEGABYTES, _RTOL = 30, 500, 1e-7

# From the Pollaczek-Khinchine transform inverted at 40 digits, and from the ODE system for phase-type claims.
_STABLE = {5.0: 0.34818845296654194, 200.0: 0.006722382992112408}
_CRASHES = {0.0: 0.7135319675114934, 5.0: 0.15390612654488636, 100.0: 3.4884898706445894e-4}


def _model(**terms: Any) -> pr.RiskModel:
    return pr.RiskModel(pr.Exponential(1), premium=1.3, **terms)


def _stable() -> pr.RiskModel:
    return _model(stable=pr.Stable(1.7, 0.4))


def _gains() -> pr.RiskModel:
    return _model(gains=pr.Gains(0.2, pr.Gamma(2, 1)))


def _invested(jumps: Any = None) -> pr.RiskModel:
    return _model(investment=pr.Investment(0.1, 0.15, jump_rate=0 if jumps is None else 0.2, jumps=jumps))


def _crashes() -> pr.RiskModel:
    from scipy import stats

    return _invested(stats.beta(5, 1))


def _row(work: str, curve: Curve, without: Curve) -> Row:
    rtol = None if curve.truth is None else _RTOL
    return Row(f"{work}, u to {curve.upper:g}", curve.cost(), "without", without.cost(), _MOST, _MEGABYTES, rtol)


def rows() -> Iterator[Row]:
    classical = pr.exact.dufresne_gerber(_model())
    yield _row("Stable motion, alpha 1.7", Curve(_stable, 200, _STABLE), Curve(_model, 200, classical))
    yield _row("Gamma gains", Curve(_gains, 80, pr.exact.with_gains(_gains())), Curve(_model, 80, classical))
    steady = Curve(_invested, 100)
    yield _row("Crashes by a Beta(5, 1) factor", Curve(_crashes, 100, _CRASHES), steady)
    yield _row("Crashes by a factor of 0.8", Curve(partial(_invested, 0.8), 100), steady)
    yield _row("Lognormal jumps, up and down", Curve(lambda: _invested(pr.Lognormal(-0.05, 0.2)), 100), steady)
