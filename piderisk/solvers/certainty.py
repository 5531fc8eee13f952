"""Whether ruin is certain, decided from the coefficients at large reserves."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..errors import UnsupportedModel
from .operator.returns import ruin_rate
from .refuges import has_refuge

if TYPE_CHECKING:
    from .outlook import Outlook

FAR_POINTS = 60  # the end of the scan, which stands for infinity
ROUNDING = 2e-15  # a profit below this share of the turnover is none
_FADING = 1e-9  # a profit that tends to 0 is read where it is still this share of the turnover


def why_ruin_is_certain(outlook: "Outlook") -> str | None:
    if outlook.ceiling < math.inf:
        return None
    if has_refuge(outlook):
        raise UnsupportedModel(
            "arrivals: no claims arrive in a regime, or at reserves, where the drift comes to rest, so the reserve "
            "may stay there for ever. Give a positive premium there, give a horizon, or use simulate."
        )
    if outlook.is_riskless:
        return None
    if outlook.cost[-1] == math.inf and not _outgrows_infinite_claims(outlook):
        return "the claims have an infinite mean"
    if crashes_can_ruin_any_reserve(outlook):
        return "with leverage, a single jump of the asset can ruin any reserve, and one comes in the end"
    if outlook.floor == math.inf and len(outlook.scan) > 1:
        return "the reserve cannot rise once it is large"
    if outlook.profit[-1] == 0 and _is_clockwork(outlook):
        raise UnsupportedModel(
            "arrivals: claims of one size come at fixed times and cost exactly the premium, so nothing is random. "
            "Give a horizon, or use simulate."
        )
    return _why_growth_fails(outlook)


def _why_growth_fails(outlook: "Outlook") -> str | None:
    x, profit, noise = (values[-FAR_POINTS:] for values in (outlook.scan, outlook.profit, outlook.half_variance))
    turnover = np.abs(outlook.income[-FAR_POINTS:]) + np.abs(profit)
    if len(x) == 1:
        earns = profit[0] > 0
    elif (np.abs(profit) <= _FADING * turnover).all():
        earns = _fading_profit_suffices(outlook)
    else:
        # The logarithm of a large reserve drifts at (x × profit - half variance) / x².
        margin = (profit - noise / x) / np.maximum(turnover + noise / x, 1e-300)
        earns = (margin.mean() if outlook.oscillates else margin[-1]) > ROUNDING
        if not earns and noise[-1] > 1e-9 * x[-1] * turnover[-1] and profit[-1] > 0:
            return "the investment is too volatile: the mean log-return of a large reserve is not above 0"
    if earns:
        return None
    if len(x) > 1 and -profit[-1] > 1e-9 * x[-1] * outlook.cost[-1] / outlook.equation.unit:
        return "the mean log-return of a large reserve is not above 0"
    return (
        f"there is no net profit: the mean income of {outlook.income[-1]:.6g} does not exceed "
        f"the mean claim cost of {outlook.cost[-1]:.6g}" + " at large reserves" * (len(x) > 1)
    )


def crashes_can_ruin_any_reserve(outlook: "Outlook") -> bool:
    if not outlook.equation.return_jumps or len(outlook.scan) == 1:
        return False
    before, last = outlook.weights @ ruin_rate(outlook.equation, outlook.scan[[-FAR_POINTS // 2, -1]])
    return bool(last > 0 and last > 0.99 * before)


def _is_clockwork(outlook: "Outlook") -> bool:
    equation = outlook.equation
    waits = getattr(equation.model.environment, "waits", None)
    if waits is None or equation.has_levy_terms or outlook.half_variances.any():
        return False
    return all(law.support[0] == law.support[1] for law in [waits, *[claims.law for claims, _ in equation.claims]])


def _outgrows_infinite_claims(outlook: "Outlook") -> bool:
    income, scan = outlook.income, outlook.scan
    index = min(law.law.tail_index for law, _ in outlook.equation.claims)
    if income[-1] == math.inf:
        return min(law.law.tail_index for law, _ in outlook.equation.gains) < index
    if len(scan) == 1 or min(income[-2:]) <= 0:
        return False
    return math.log(income[-1] / income[-2]) / math.log(scan[-1] / scan[-2]) > 1.001 - index


def _fading_profit_suffices(outlook: "Outlook") -> bool:
    """A profit that fades like k / x saves the reserve if k exceeds half the variance rate (Lamperti, 1960)."""
    share = outlook.profit / np.maximum(np.abs(outlook.income), 1e-300)
    clear = (share > _FADING).nonzero()[0]
    if len(clear) < 2 or share[clear[-2]] > 2 * _FADING:
        return False
    return bool(outlook.scan[clear[-1]] * outlook.profit[clear[-1]] > (1 + 1e-5) * outlook.spread[clear[-1]])
