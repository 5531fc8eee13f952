"""Ruin of an infinite reserve in a finite time, which only a leveraged jump of the asset can bring about."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ..equation import Equation
from ..operator.returns import ruin_rate
from ..outlook import scan_points


def crash_chances(equation: Equation, times: Array) -> Array:
    """By state, the chance of such a jump up to the last of `times`, between which the coefficients are smooth."""
    from scipy.integrate import solve_ivp

    x, generator = scan_points(equation)[-1:], equation.states.generator

    def rates(t: float) -> Array:
        return ruin_rate(replace(equation, t=t) if "t" in equation.model.variables else equation, x)[:, 0]

    def slope(t: float, chances: Array, low: float, high: float) -> Array:
        margin = 1e-12 * (high - low)
        return (chances - 1) * rates(min(max(t, low + margin), high - margin)) - generator @ chances

    chances = np.zeros(len(generator))
    for high, low in pairwise(times[::-1]):
        chances = solve_ivp(slope, (high, low), chances, "LSODA", args=(low, high), rtol=1e-11, atol=1e-13).y[:, -1]
    return chances
