"""Approximations by a simpler model with the same first moments."""

import math
from functools import cache, partial

import numpy as np

from ..arrays import Array
from ..exact import brownian
from ..exact.formula import exponential
from ..laws import Exponential
from ..models import RiskModel
from ..models.arrivals import BjorkGrandell, Renewal, Start
from .conditions import require, require_additive, require_no_levy_terms, require_poisson
from .long_run import LongRun, flow_moment, grid_states
from .results import Approximation
from .tails import has_heavy_spells, spell_index


def diffusion(model: RiskModel, horizon: float, start: Start) -> Approximation:
    """Brownian motion with the reserve's mean and variance per unit of time, in the long run."""
    run = _long_run(model, start, 2)
    variance = _cumulant(run, 2) + _environment_variance(model, run)
    require(variance > 0, "claims: the reserve has no variance.")
    source = "Brownian motion with the same mean and variance"
    if horizon == math.inf:
        return Approximation("diffusion", source, partial(exponential, 1.0, 2 * run.profit() / variance))
    fitted = RiskModel(premium=run.income() - run.cost, sigma=math.sqrt(variance))
    return Approximation("diffusion", source, brownian(fitted, horizon=horizon))


def de_vylder(model: RiskModel, horizon: float) -> Approximation:
    """The classical model with exponential claims whose loss has the same first three cumulants."""
    require_poisson(model)
    run = _long_run(model, None, 3)
    second, third = _cumulant(run, 2), _cumulant(run, 3)
    require(third > 0, "claims: the loss is not skewed to the right, as it is with exponential claims.")
    mean, rate = third / (3 * second), 4.5 * second**3 / third**2
    premium = rate * mean + (run.profit() if horizon == math.inf else run.income() - run.cost)
    source = "De Vylder's fit of three cumulants"
    if horizon == math.inf:
        return Approximation(
            "de_vylder", source, partial(exponential, rate * mean / premium, 1 / mean - rate / premium)
        )
    require(premium > 0, "premium: is so far below the claim cost that the fitted one would be negative.")
    from ..solvers import solve

    curve = cache(lambda: solve(RiskModel(Exponential(mean), arrivals=rate, premium=premium), horizon=horizon))
    return Approximation("de_vylder", source, lambda u: curve()(u))


def _long_run(model: RiskModel, start: Start, order: int) -> LongRun:
    require_additive(model)
    require(not any(regime.stable for regime in model.dynamics), "stable: stable motion has no variance.")
    if any(regime.return_jumps for regime in model.dynamics):
        require_no_levy_terms(model)
    run = LongRun.of(model, start)
    for field, flows in (("claims", run.claims), ("gains", run.gains)):
        require(flow_moment(flows, order) < math.inf, f"{field}: have no finite moment of order {order}.")
    return run


def _cumulant(run: LongRun, order: int) -> float:
    """Of the loss per unit of time, as if the arrivals were Poisson."""
    noise = 2 * run.mean(lambda own, z: own.half_variance(0.0, z)) if order == 2 else 0
    return flow_moment(run.claims, order) + (-1) ** order * flow_moment(run.gains, order) + noise


def _environment_variance(model: RiskModel, run: LongRun) -> float:
    """What the arrivals add to the variance per unit of time, or take from it."""
    arrivals = model.environment
    if not run.claims and isinstance(arrivals, Renewal | BjorkGrandell):
        return 0.0
    if isinstance(arrivals, Renewal):
        first, second = float(arrivals.waits.moment(1)), float(arrivals.waits.moment(2))
        require(second < math.inf, "arrivals.waits: have no finite variance.")
        return run.cost**2 * (second - 2 * first**2) / first
    if isinstance(arrivals, BjorkGrandell):
        terms = [term for term in zip(arrivals.probabilities, arrivals.levels, arrivals.laws, strict=True) if term[0]]
        require(all(law.tail_index > 2 for *_, law in terms), "arrivals.durations: have no finite variance.")
        spread = sum(
            chance * (run.cost * (level / run.rates[0] - 1)) ** 2 * law.moment(2) for chance, level, law in terms
        )
        return spread / sum(chance * law.moment(1) for chance, _, law in terms)
    if len(run.z) == 1:
        return 0.0
    if arrivals.has_z and has_heavy_spells(model):
        spell_index(model)
    generator = grid_states(model).generator
    generator = generator if arrivals.has_z else generator[np.ix_(run.regime, run.regime)]
    costs = run.rates * run.values(lambda own, z: own.claims.at(z).moment(1) if own.claims else 0.0)
    gains = run.values(lambda own, z: own.gain_rate(0.0, z) * own.gains.at(z).moment(1) if own.gains else 0.0)
    loss: Array = costs - gains - run.values(lambda own, z: own.drift(0.0, z))
    loss -= run.shares @ loss
    # Twice the integral of the loss rate's autocovariance, by the fundamental matrix.
    excess = np.linalg.solve(np.abs(generator.diagonal()).min() * run.shares - generator, loss)
    return 2 * float(run.shares @ (loss * excess))
