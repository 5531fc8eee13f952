"""The models of Schmidli, Perturbed risk processes: a review (1999). His η is σ / √2."""

import math
from collections.abc import Iterator

import numpy as np

import piderisk as pr

from ..check import Check, agreement
from ..containment import containment

TITLE = "Schmidli (1999)"
POSITION = 72

_U, _PREMIUM, _SIGMA = np.array([0.1, 2, 30]), 1.4, 0.6
_ARRIVALS = {
    "classical": 1.0,
    "Sparre Andersen": pr.Renewal(pr.Gamma(2, 0.5)),
    "Björk-Grandell": pr.BjorkGrandell([0.5, 3], [0.8, 0.2], pr.Gamma(2, 0.5)),
    "Markov": pr.Markov([[-0.5, 0.5], [2, -2]], [0.5, 3]),
}
_ALPHA, _SCALE, _FAR = 1.5, 0.5, 1e10


def checks() -> Iterator[Check]:
    for name, arrivals in _ARRIVALS.items():
        model = pr.RiskModel(pr.Gamma(2, 0.5), arrivals=arrivals, premium=_PREMIUM, sigma=_SIGMA)
        curve, bounds = pr.solve(model), pr.bounds(model)
        for key in ("lundberg", "lundberg_lower"):
            yield containment(f"{name}: {key}", "the solved curve", bounds[key], _U, curve(_U))
        found = math.log(curve(60) / curve(61))
        yield agreement(
            f"{name}: ψ falls at the adjustment coefficient", "section 2", found, pr.adjustment_coefficient(model), 1e-6
        )

        # Every arrival rate here has the mean 1, and so has the claim.
        heavy = pr.solve(model.replace(claims=pr.Pareto(2.5, 1.5)))
        expected = (1 + 1e6 / 1.5) ** -1.5 / (_PREMIUM - 1)
        yield agreement(f"{name}: Pareto claims at u = 1e6", "(1.4) and section 3.1", heavy(1e6), expected, 1e-4)

    classical = pr.RiskModel(pr.Gamma(2, 0.5), premium=_PREMIUM, sigma=_SIGMA)
    curve, formula = pr.solve(classical), pr.approximations(classical)["cramer_lundberg"]
    causes = [curve.by_claim(40), curve.by_perturbation(40)]
    yield agreement(
        "ruin by each cause", "Proposition 2.3", causes, [formula.by_claim(40), formula.by_perturbation(40)], 1e-7
    )
    yield from _stable_checks()


def _stable_checks() -> Iterator[Check]:
    a = _PREMIUM * math.cos(math.pi * (1 - _ALPHA / 2)) / _SCALE**_ALPHA
    motion = _PREMIUM * _FAR ** (1 - _ALPHA) / (a * math.gamma(2 - _ALPHA))
    for name, source, claims, tail, tolerance in (
        # In the first regime the next term falls only as u^-0.25.
        ("claims heavier than the noise", "(3.6)", pr.Pareto(1.25, 0.25), (1 + _FAR / 0.25) ** -0.25, 3e-2),
        ("claims as heavy as the noise", "(3.7)", pr.Pareto(1.5, 0.5), (1 + _FAR / 0.5) ** -0.5 + motion, 1e-4),
        ("claims lighter than the noise", "(3.10)", pr.Exponential(1), motion, 1e-4),
    ):
        model = pr.RiskModel(claims, premium=_PREMIUM, stable=pr.Stable(_ALPHA, _SCALE))
        found = [pr.solve(model)(_FAR), pr.approximations(model)["stable"](_FAR)]
        yield agreement(f"stable noise, {name}", source, found, tail / (_PREMIUM - 1), tolerance)
