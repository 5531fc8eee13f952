"""The examples of Ma and Sun, Ruin probabilities for insurance models involving investments (2003)."""

import math
from collections.abc import Iterator

import numpy as np

import piderisk as pr

from ..check import Check, agreement
from ..containment import containment

TITLE = "Ma and Sun (2003)"
POSITION = 70

_U = np.array([0, 1, 5, 20, 60])
_CLASSICAL = pr.RiskModel(pr.Exponential(1), premium=1.25)
_SOLVED = "the solved curve"


def checks() -> Iterator[Check]:
    bound = pr.rate_function_bound(_CLASSICAL, "0.2 * x")
    yield agreement("5.1: Lundberg's exponent", "θ - λ/c", pr.adjustment_coefficient(_CLASSICAL), 0.2, 1e-12)
    yield containment("5.1: I = δ x bounds ψ", _SOLVED, bound, _U, pr.solve(_CLASSICAL)(_U))
    yield Check("5.1: a larger δ is refused", "δ = 0.2 is the root", float(_passes(_CLASSICAL, "0.2001 * x")), 0)

    earning = _CLASSICAL.replace(interest=0.05)
    psi, bounds = pr.solve(earning)(_U), pr.bounds(earning)
    bound = pr.rate_function_bound(earning, "0.2 * x * exp(-0.05 * t)")
    yield containment("5.2: I = δ x exp(-r t) bounds ψ", _SOLVED, bound, _U, psi)
    yield containment("5.2: the best δ for each u bounds ψ", _SOLVED, bounds["discounted"], _U, psi)

    perturbed = _CLASSICAL.replace(sigma=1)
    root = (3.5 - math.sqrt(10.25)) / 2  # of δ²/2 - c δ + λ δ / (1 - δ)
    yield agreement("5.3: the perturbed exponent", "a quadratic", pr.adjustment_coefficient(perturbed), root, 1e-12)
    bound = pr.rate_function_bound(perturbed, f"{root!r} * x")
    yield containment("5.3: I = δ x bounds ψ", _SOLVED, bound, _U, pr.solve(perturbed)(_U))

    local = np.exp(-_U) * (1 + 0.04 * _U) ** 20
    yield agreement("5.4: Asmussen and Nielsen's bound", "its closed form", bounds["asmussen_nielsen"](_U), local, 1e-9)
    yield containment("5.4: it bounds ψ", _SOLVED, bounds["asmussen_nielsen"], _U, psi)

    segerdahl = pr.exact.segerdahl(earning)
    bound = pr.rate_function_bound(earning, lambda x: -np.log(segerdahl(x)))
    yield agreement("5.5: the sharpest I passes, and gives ψ itself", _SOLVED, bound(_U), psi, 1e-8)

    invested, u = _CLASSICAL.replace(investment=pr.Investment(0.08, 0.2)), np.array([0, 10, 1e3, 1e6])
    bound = pr.bounds(invested)["power"]
    yield containment("5.6: the power bound holds", _SOLVED, bound, u, pr.solve(invested)(u))
    yield agreement("5.6: its exponent", "2 r / σ² - 1", math.log10(bound(1e11) / bound(1e12)), 3, 1e-6)


def _passes(model: pr.RiskModel, rate_function: str) -> bool:
    try:
        pr.rate_function_bound(model, rate_function)
    except pr.ModelError:
        return False
    return True
