"""Grandell and Schmidli, Ruin probabilities in a diffusion environment (2011), and their slides of that title."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

import piderisk as pr

from ..check import Check, agreement
from ..containment import containment

TITLE = "Grandell and Schmidli (2011)"
POSITION = 71

_PREMIUM, _U = 1.5, np.array([0, 5, 30])
# With dZ = -Z dt + b dW the intensity is m0 + (m + z)², here of mean 1: (m0, m, b²).
_INTENSITIES = {"z²": (0.0, 0.0, 2.0), "m + z²": (0.5, 0.0, 1.0), "(m + z)²": (0.0, math.sqrt(2 / 3), 2 / 3)}


def checks() -> Iterator[Check]:
    for name, parameters in _INTENSITIES.items():
        yield from _intensity_checks(name, *parameters)

    arrivals = pr.Cox("-z", math.sqrt(2), "z**2")
    ending = pr.exponents(pr.RiskModel(pr.Exponential(1), arrivals=arrivals, premium=4))
    yield agreement("z², loading 300%: θ ends before it has a root", "a / (a + 4 α) μ", ending.decay_rate, 0.2, 1e-9)

    heavy, u = pr.RiskModel(pr.Pareto(2.5, 1.5), arrivals=arrivals, premium=_PREMIUM), 3e3
    limit = 2 / (2 * _PREMIUM - 2) * (1 + u / 1.5) ** -1.5
    found = pr.approximations(heavy)["subexponential"](u)
    yield agreement("subexponential formula", "μ b² / (2 a c - μ b²)", found, limit, 1e-9)
    # The ratio nears 1 like 1 / u.
    yield agreement("ψ(3000) nears it", "μ b² / (2 a c - μ b²)", pr.solve(heavy)(u), limit, 1e-2)


def _intensity_checks(name: str, floor: float, shift: float, variance: float) -> Iterator[Check]:
    arrivals = pr.Cox("-z", math.sqrt(variance), f"{floor!r} + ({shift!r} + z)**2")
    model = pr.RiskModel(pr.Exponential(1), arrivals=arrivals, premium=_PREMIUM)

    def terms(r: float) -> tuple[float, float, float]:
        """θ, k1 and k2."""
        h = r / (1 - r)
        root = math.sqrt(1 - 2 * variance * h)
        theta = (floor + shift**2) * h + (1 - root) / 2 + 2 * variance * (shift * h / root) ** 2 - _PREMIUM * r
        return theta, 2 * shift * h / root, (1 - root) / (2 * variance)

    rate = brentq(lambda r: terms(r)[0], 1e-3, 0.999 / (1 + 2 * variance), xtol=1e-15)
    _, k1, k2 = terms(rate)
    own, z, source = pr.exponents(model), np.array([-2, 1, 3]), "their closed form"
    yield agreement(f"{name}: adjustment coefficient", source, own.adjustment_coefficient, rate, 1e-7)
    eigenfunction, shape = own.eigenfunction(), np.exp(k1 * z + k2 * z**2)
    yield agreement(f"{name}: eigenfunction", source, [eigenfunction(at) / eigenfunction(0) for at in z], shape, 1e-6)
    slope = (terms(rate + 1e-6)[0] - terms(rate - 1e-6)[0]) / 2e-6
    yield agreement(f"{name}: critical y0", source, own.critical_time, 1 / slope, 1e-5)

    curve = pr.solve(model)
    yield containment(
        f"{name}: Lundberg's inequality", "the solved curve", pr.bounds(model)["lundberg"], _U, curve(_U), 1e-6
    )
    found = [curve(20 / rate, start=at) / curve(20 / rate, start=0) for at in z]
    yield agreement(f"{name}: far out, ψ varies with z as the eigenfunction", "Remark 3.1", found, shape, 5e-3)
