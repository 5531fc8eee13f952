"""Phase-type claims, with or without Brownian noise."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..errors import shown
from ..models import RiskModel
from .constants import Constants, constants, refusal
from .formula import Formula, Function, certain, never
from .roots import falling_root

_TAYLOR_TERMS = 24  # 1/24! is far below rounding, for a step in which less than one move is expected


def dufresne_gerber(model: RiskModel) -> Formula:
    """Phase-type claims (or none) of mean μ at the rate λ, premium c and noise σ >= 0: a sum of exponentials.

    With k(s) = cs + σ²s²/2 - λ (1 - M(-s)), the Laplace transform of ψ is (σ²s/2)/k(s) by perturbation and
    λ (μ - (1 - M(-s))/s)/k(s) by claim. The result has `by_claim` and `by_perturbation`, also where ruin is certain.
    """
    given = constants(model, "dufresne_gerber", "claims", "noise")
    formula = partial(Formula, "dufresne_gerber", "Dufresne and Gerber (1991)")
    form = given.claims.phase_type() if given.claims else (np.empty(0), np.empty((0, 0)))
    if form is None:
        raise refusal("dufresne_gerber", "claims", f"{shown(given.claims)} is not phase-type", "such claims, or none")
    initial, generator = form
    profit = given.premium - given.rate * (float(given.claims.moment(1)) if given.claims else 0.0)
    ruin: Function
    if given.half_variance == 0 and given.premium >= 0:
        if given.claims is None or profit <= 0:
            ruin = certain if given.claims else never
        else:
            ruin = partial(_records_by_claims(given, initial, generator, profit).within, slice(0, -1))
        return formula(ruin, (ruin, never))
    records = _records_with_creeping(given, initial, generator, profit)
    ruin = partial(records.within, slice(0, -1)) if profit > 0 else certain
    return formula(ruin, (partial(records.within, slice(1, -1)), partial(records.within, slice(0, 1))))


@dataclass(frozen=True)
class _Records:
    """The phase in which each depth below the start is first reached: a Markov chain with depth for its time.

    Its last state, "never reached", absorbs. The diagonal of `rates` is ignored.
    """

    initial: Array
    rates: Array

    def within(self, phases: slice, u: Array) -> Array:
        """initial exp(Qu), summed over `phases`. Only positive numbers are added, so small values keep their digits."""
        moves = self.rates - np.diag(self.rates.diagonal())
        leaving = moves.sum(1)
        step = 2.0 ** -math.frexp(leaving.max())[1]
        chain = moves * step + np.diag(1 - leaving * step)
        rest = np.fmod(u, step)
        rows = _poisson_mixture(np.tile(self.initial, (len(u), 1)), chain, rest[:, None] / step)
        power = _poisson_mixture(np.eye(len(chain)), chain, 1.0)
        while step <= u.max():
            odd = np.fmod(u, 2 * step) >= step
            rows[odd] = rows[odd] @ power
            # Rescaling the rows to 1 stops rounding from doubling with each squaring, however stiff the chain.
            before, power, step = power, power @ power, 2 * step
            power /= power.sum(1, keepdims=True)
            if np.allclose(power, before, rtol=1e-15, atol=0):
                rows[u >= step] = rows[u >= step] @ power
                break
        return rows[:, phases].sum(1)


def _poisson_mixture(rows: Array, chain: Array, mean: Array | float) -> Array:
    total = rows
    for k in range(_TAYLOR_TERMS, 0, -1):
        total = rows + total @ chain * (mean / k)
    return total / total.sum(1, keepdims=True)


def _records_by_claims(given: Constants, initial: Array, generator: Array, profit: float) -> _Records:
    start = np.append(given.rate * np.linalg.solve(-generator.T, initial), profit) / given.premium
    rates = np.pad(generator, (0, 1))
    rates[:-1] += np.outer(np.maximum(-generator.sum(1), 0), start)
    return _Records(start, rates)


def _records_with_creeping(given: Constants, initial: Array, generator: Array, profit: float) -> _Records:
    """Phase 0 is creeping. Without a profit, the ladder heights are discounted at the positive root of k."""

    def ladder(s: float) -> Array:
        return given.rate * np.linalg.solve(s * np.eye(len(initial)) - generator.T, initial)

    def shortfall(s: float) -> float:
        return ladder(s).sum() - given.premium - given.half_variance * s

    rates = np.pad(generator, (1, 1))
    rates[1:-1, 0] = np.maximum(-generator.sum(1), 0)
    if given.half_variance == 0:
        rates[0, 1:-1] = given.rate * initial / -given.premium
    else:
        root = falling_root(shortfall, -profit / given.half_variance) if profit < 0 else 0.0
        rates[0, 1:] = np.append(ladder(root), max(profit, 0)) / given.half_variance
    return _Records(np.eye(1, len(rates))[0], rates)
