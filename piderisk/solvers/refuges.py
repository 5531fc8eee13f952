"""Where a reserve is safe for ever although it earns nothing."""

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from .operator.returns import ruin_rate

if TYPE_CHECKING:
    from .outlook import Outlook


def never_reaches_zero(outlook: "Outlook", states: Array) -> bool:
    """Whether, in these states, nothing jumps to 0 or below and nothing creeps past it."""
    equation = outlook.equation
    if any(states[members].any() for _, members in equation.claims):
        return False
    if (outlook.drifts[states, 0] < 0).any() or outlook.half_variances[states, 0].any():
        return False
    if equation.is_stable[states].any():
        return False
    x = np.append(1e-30 * equation.unit, outlook.scan[1:])
    return not (equation.return_jumps and ruin_rate(equation, x)[states].any())


def has_refuge(outlook: "Outlook") -> bool:
    """Whether the reserve can come to rest where no claims arrive."""
    equation, settled = outlook.equation, outlook.weights != 0
    exposed = (outlook.speed > 0) & equation.claim_rates[settled].any()
    if exposed.all() or equation.has_levy_terms:
        return False
    drifts, still = outlook.drifts[settled], ~outlook.half_variances[settled].any(0) & ~exposed
    stretch = np.cumsum(exposed)  # constant along a stretch without claims
    lower = np.flatnonzero(still & (drifts >= 0).all(0))
    upper = np.flatnonzero(still & (drifts <= 0).all(0) & ((outlook.scan > 0) | (len(outlook.scan) == 1)))
    return bool(((lower[:, None] <= upper) & (stretch[lower, None] == stretch[upper])).any())
