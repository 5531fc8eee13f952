"""Renewal arrivals beside actuar, and a Cox diffusion."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import piderisk as pr

from ..curves import Curve
from ..measure import Row, Skipped
from ..peers import GOAL, actuar, against

TITLE = "Random environments, 1,001 points"
POSITION = 20

_MEGABYTES, _COX_RTOL = 1000, 1e-6


def _renewal() -> pr.RiskModel:
    claims = pr.PhaseType([0.5614, 0.4386], [[-8.64, 1.997], [0.101, -1.095]])
    return pr.RiskModel(claims, arrivals=pr.Renewal(pr.Gamma(3, 0.25)), premium=1)


def _cox() -> pr.RiskModel:
    return pr.RiskModel(pr.Exponential(1), arrivals=pr.Cox("-z", 2**0.5, "z**2"), premium=1.5)


def _poisson() -> pr.RiskModel:
    return _cox().replace(arrivals=1)


# The values come from the decaying eigenspace of the ODE system for phase-type claims, with a Hermite basis in z.
_RENEWAL = Curve(
    _renewal, 50, {0: 0.7369386051083036, 1: 0.551917895146476, 10: 0.04253318418717669, 50: 4.801886724675927e-7}
)
_COX = Curve(
    _cox,
    100,
    {0: 2 / 3, 1: 0.5398891545540776, 10: 0.11989021603471753, 50: 3.2706355654158343e-4, 100: 2.1889658876627007e-7},
)
_COX_FAR = {100.0: 2.1889658876627007e-7, 300.0: 4.4244728836e-20, 1000.0: 1.6430455496e-64}
_RENEWAL_IN_R = (
    "'phase-type', list(prob = c(0.5614, 0.4386), rates = rbind(c(-8.64, 1.997), c(0.101, -1.095))), "
    "'Erlang', list(shape = 3, rate = 4)"
)


def rows() -> Iterator[Row | Skipped]:
    renewal, peer = _RENEWAL.cost(), partial(actuar.best, _RENEWAL, _RENEWAL_IN_R)
    yield against("Renewal, Erlang waits, u to 50", renewal, peer, most=3, megabytes=_MEGABYTES, error=GOAL)
    longer = replace(_RENEWAL, upper=500).cost()
    yield Row("Renewal, Erlang waits, u to 500", longer, "a tenth of the range", renewal, 3, _MEGABYTES, GOAL)

    cox, poisson = _COX.cost(), Curve(_poisson, _COX.upper, pr.exact.dufresne_gerber(_poisson())).cost()
    yield Row("Cox, intensity z², u to 100", cox, "Poisson at the mean rate", poisson, None, _MEGABYTES, _COX_RTOL)
    longer = replace(_COX, upper=1000, truth=_COX_FAR).cost()
    yield Row("Cox, intensity z², u to 1,000", longer, "a tenth of the range", cox, 3, _MEGABYTES, _COX_RTOL)
