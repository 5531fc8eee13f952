"""Exponents against roots found by other means, and the order of the stencils in z."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats

import piderisk as pr
from piderisk.models.arrivals import Resolution

from ..check import Check, agreement

TITLE = "Exponents"
POSITION = 60

_UNIT, _DIGITS = pr.Exponential(1), "root at 40 digits"
_MARKOV = pr.Markov([[-0.5, 0.5], [1.5, -1.5]], [0.5, 3])
_LEVELS = pr.BjorkGrandell([0.5, 3], [0.75, 0.25], pr.Exponential(0.5))  # the same chain
_RENEWAL = pr.Renewal(pr.Lognormal(-0.32, 0.8))


def checks() -> Iterator[Check]:
    for name, model, source, expected in (
        ("gamma claims", pr.RiskModel(pr.Gamma(2.5, 0.4), premium=1.2), _DIGITS, 0.24437134928048912),
        ("Brownian noise", pr.RiskModel(_UNIT, premium=1.2, sigma=0.7), _DIGITS, 0.14181837408359158),
        ("lognormal waits", pr.RiskModel(_UNIT, arrivals=_RENEWAL, premium=1.25), _DIGITS, 0.22000682667972976),
        ("two regimes", pr.RiskModel(_UNIT, arrivals=_MARKOV, premium=1.4), "Perron root", 0.1287849559170056),
        ("two levels", pr.RiskModel(_UNIT, arrivals=_LEVELS, premium=1.4), "Perron root", 0.1287849559170056),
    ):
        yield agreement(f"adjustment coefficient, {name}", source, pr.adjustment_coefficient(model), expected, 1e-9)

    square_root = pr.RiskModel(_UNIT, arrivals=pr.Cox("1 - z", "2 * sqrt(z)", "z", domain=(0, math.inf)), premium=1.3)
    r = np.array([0.02, 0.05, 0.09])
    affine = (1 - np.sqrt(1 - 8 * r / (1 - r))) / 4 - 1.3 * r
    yield agreement("θ(r), square-root intensity", "affine formula", pr.exponents(square_root).theta(r), affine, 1e-7)

    crashing = pr.Investment(0.1, 0.15, jump_rate=0.2, jumps=stats.beta(5, 1))
    found = pr.tail_exponent(pr.RiskModel(_UNIT, premium=1.3, investment=crashing))
    yield agreement("tail exponent with crashes", "root of the Laplace exponent", found, 1.9875175288596494, 1e-9)

    brownian = pr.exponents(pr.RiskModel(premium=1, sigma=1))
    values = [brownian.critical_time, brownian.finite_time_exponent(0, 0.1), brownian.finite_time_exponent(4)]
    yield agreement("y0, R(0, 0.1) and R(4, inf), Brownian motion", "(1 + y)² / 2y", values, [1, 6.05, 3.125], 1e-9)
    yield from (_order_check(nodes) for nodes in (1, 2, 3))


def _order_check(nodes: int) -> Check:
    """How far the order observed on halving equal panels falls short of 2 × nodes."""
    arrivals, errors = pr.Cox("-z", math.sqrt(2), "z**2"), []
    dynamics = pr.RiskModel(_UNIT, arrivals=arrivals, premium=1.5).dynamics
    for level in (2, 3):
        states = arrivals.states(Resolution(dynamics, level, order=nodes))
        principal = np.linalg.eigvals(states.generator - states.claims / 2).real.max()
        errors.append(abs(principal - (1 - math.sqrt(3)) / 2))
    order = math.log2(errors[0] / errors[1])
    name = f"stencils in z of order {2 * nodes} converge at {order:.2f}"
    return Check(name, "harmonic oscillator's eigenvalue", max(2 * nodes - order, 0), 0.3)
