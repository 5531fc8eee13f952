"""Poisson claims with a constant premium, beside voles, actuar and aggregate."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr

import piderisk as pr
from piderisk.arrays import Array

from ..curves import Curve
from ..measure import Cost, Options, Row, Skipped
from ..peers import GOAL, actuar, against, aggregate, voles
from ..renewal_equation import ruin_probability
from .losses import DANISH_COUNT, fire_losses

TITLE = "The classical model, 1,001 points"
POSITION = 10

_MEGABYTES = 200
_MU, _SIGMA = -1.62, 1.8  # a mean of 1
_LOSS_LOADING, _LOSS_RTOL = 0.1, 1e-6
_LAST_PSI = 0.002  # sets the range for losses in any currency; it gives 1,000 for the Danish ones


def _gamma() -> pr.RiskModel:
    return pr.RiskModel(pr.Gamma(2, 0.5), loading=0.2)


# The values are those of the Pollaczek-Khinchine transform, inverted at 40 digits.
_PARETO = Curve(
    lambda: pr.RiskModel(pr.Pareto(2, 1), loading=0.1),
    1000,
    {0: 1 / 1.1, 10: 0.6271279495928076, 100: 0.1648591408939819, 1000: 0.01134433713064556},
)
_LOGNORMAL = Curve(
    lambda: pr.RiskModel(pr.Lognormal(_MU, _SIGMA), loading=0.1),
    1000,
    {0: 1 / 1.1, 1: 0.8693811220688334, 100: 0.3439544180975953, 1000: 0.010991900273314132, 1e4: 3.755072118787636e-5},
)
_GAMMA = Curve(_gamma, 50, pr.exact.dufresne_gerber(_gamma()))
_GAMMA_IN_R = "'Erlang', list(shape = 2, rate = 2), 'exponential', list(rate = 1), premium.rate = 1.2"


def _pareto_tails(y: Array) -> tuple[Array, Array]:
    excess = 1 / (1 + y)
    return excess * excess, excess


def _lognormal_tails(y: Array) -> tuple[Array, Array]:
    with np.errstate(divide="ignore"):
        score = (_MU - np.log(y)) / _SIGMA
    survival = ndtr(score)
    return survival, ndtr(score + _SIGMA) - y * survival


def _gamma_tails(y: Array) -> tuple[Array, Array]:
    decay = np.exp(-2 * y)
    return (1 + 2 * y) * decay, (1 + y) * decay


def _loss_rows(options: Options, pareto: Cost) -> Iterator[Row | Skipped]:
    law = options.losses or pr.Empirical(fire_losses(DANISH_COUNT))
    losses, weights = law.atoms

    def build() -> pr.RiskModel:
        return pr.RiskModel(pr.Empirical(law.values, law.weights), arrivals=197, loading=_LOSS_LOADING)

    curve = Curve(build, float(f"{pr.solve(build()).capital(_LAST_PSI):.0e}"))
    truth = ruin_probability(losses, weights, _LOSS_LOADING, curve.reserves)
    curve = replace(curve, truth=lambda _: truth)
    work = f"{len(law.values):,} {'real' if options.losses else 'generated'} losses, u to {curve.upper:,g}"
    cost = curve.cost()
    yield Row(work, cost, "the Pareto solve", pareto, 30, _MEGABYTES, _LOSS_RTOL)
    row = against(work, cost, partial(aggregate.best, curve, losses, weights, options.peer_seconds), most=1 / 100)
    yield replace(row, error=row.baseline_cost.error) if isinstance(row, Row) else row


def rows(options: Options) -> Iterator[Row | Skipped]:
    limits, costs = {"megabytes": _MEGABYTES, "error": GOAL}, {}
    for name, curve, tails, most, milder in (
        ("Pareto(2, 1)", _PARETO, _pareto_tails, 1 / 10, 1 / 5),
        ("Lognormal(-1.62, 1.8)", _LOGNORMAL, _lognormal_tails, 1 / 100, 1 / 50),
        ("Gamma(2, 0.5)", _GAMMA, _gamma_tails, 1, 3),
    ):
        work, cost = f"{name}, u to {curve.upper:,}", curve.cost()
        costs[name] = cost
        peer = partial(voles.best, curve, tails, options.peer_seconds)
        yield against(work, cost, peer, most=most, milder=milder, **limits)
        if curve is _GAMMA:
            yield against(work, cost, partial(actuar.best, curve, _GAMMA_IN_R), most=1, **limits)
        longer = replace(curve, upper=10 * curve.upper)
        yield Row(f"{name}, u to {longer.upper:,}", longer.cost(), "a tenth of the range", cost, 2, **limits)
    yield from _loss_rows(options, costs["Pareto(2, 1)"])
