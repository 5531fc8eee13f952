"""The integral of g beyond the last panel."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...grids.kernel import pointwise
from ..outlook import Outlook
from ..power_tail import SLOWEST_DECAY, extrapolate
from .front import RATE_FACTORS, VARIANTS, Front


@dataclass(frozen=True)
class Closure:
    """The remaining mass of each variant, its absolute error, and the power with which it falls, if it is one."""

    mass: Array
    error: float
    exponent: float | None = None


def close(front: Front, outlook: Outlook, regrowth: float) -> Closure:
    x = front.origin + front.edges[-1]
    if x >= outlook.ceiling * (1 - 1e-14):
        return Closure(np.zeros(VARIANTS), 0.0)
    if x >= max(outlook.steady_from, outlook.last_loss) and outlook.ceiling == math.inf:
        return Closure(_steady_mass(front, outlook), 0.0)
    direct = front.survival * outlook.direct_ruin_beyond(x) if front.law else 0.0
    bound = abs(front.slopes[-1, 0, -1]) * max(x, front.equation.unit) / SLOWEST_DECAY + 10 * direct
    if x < outlook.last_loss:
        return Closure(np.zeros(VARIANTS), bound * outlook.last_loss / x * float(np.exp(regrowth)))
    negligible = Closure(np.zeros(VARIANTS), bound)
    tail = extrapolate(front.origin + front.edges[-6:], front.masses[-5:])
    if tail is None or tail.mass[0] < 0.5 * direct:
        return negligible
    error = tail.error[0] + tail.mass[0] * outlook.unsettled(x, tail.exponent[0])
    return Closure(tail.mass, error, float(tail.exponent[0])) if error < bound else negligible


def _steady_mass(front: Front, outlook: Outlook) -> Array:
    """Integrating the equation from the last edge X upwards gives, in positive terms only and with T = ∫ S from y on,

    (c - λ μ) ∫ g = D g(X) + λ (φ(0) T(X) + ∫ g(t) T(X - t) dt).
    """
    flow = outlook.half_variance[-1] * front.edge_slope
    if front.law is not None:
        beyond = front.law.integrated_tail(front.edges[-1] - front.edges[:-1])
        overshoot = front.initial * beyond[0] + beyond @ front.masses
        overshoot += np.einsum("kj,kvj->v", pointwise(front.law.tail, front.mesh), front.slopes)
        flow += front.equation.claim_rates[0] * outlook.speed[-1] * RATE_FACTORS * overshoot
    return flow / (outlook.profit[-1] + (1 - RATE_FACTORS) * outlook.cost[-1])
