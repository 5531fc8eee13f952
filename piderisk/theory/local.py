"""The bound from local adjustment coefficients."""

import numpy as np

from ..arrays import Array
from ..models import RiskModel
from .conditions import (
    claim_rate,
    far_reserves,
    require,
    require_free_of,
    require_light_claims,
    require_no_levy_terms,
    require_poisson,
    unit_of,
)
from .long_run import LongRun
from .results import Bound
from .series import MeanExcess, Series, doubling

SCAN = 1.05 ** np.arange(-280, 1400)  # in units, from 1e-6 to 1e30
_UNDERFLOW = 750.0


def asmussen_nielsen(model: RiskModel) -> Bound:
    """exp(-∫ R(x) dx), where λ h(R) + σ² R²/2 = c(x) R. The drift c must not fall as the reserve grows."""
    dynamics, unit = require_poisson(model), unit_of(model)
    require_free_of(model, "t")
    require_no_levy_terms(model)
    require(not model.environment.variables, "arrivals: depend on the reserve, but this needs a constant rate.")
    rate, claims = float(claim_rate(model)), dynamics.claims
    require(rate, "claims: the model has none, but this needs them.")
    assert claims is not None
    require_light_claims(model)
    scan = np.append(0, far_reserves(model, unit * SCAN))
    breaks = dynamics.breaks("x", scan)
    scan = np.union1d(scan, np.outer(breaks, [1 - 1e-9, 1 + 1e-9]))
    spread, drift = dynamics.half_variance(scan), dynamics.drift(scan)
    require(np.ptp(spread) <= 1e-13 * spread[0], "sigma: the noise depends on the reserve, but this needs it constant.")
    falls = np.flatnonzero(drift < np.maximum.accumulate(drift) - 1e-13 * np.abs(drift))
    require(not len(falls), f"premium: the drift falls at x = {scan[falls[:1]].sum():.6g}, but this needs it never to.")
    LongRun.of(model).profit(remark="so there is no local adjustment coefficient at 0")
    excess = MeanExcess(claims)

    def local_rate(x: Array) -> Array:
        drifts, low, high = dynamics.drift(np.minimum(x, scan[-1])), np.zeros(len(x)), np.full(len(x), excess.limit)
        for _ in range(62):
            middle = (low + high) / 2
            below = rate * excess(middle) + spread[0] * middle <= drifts
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return low

    series = Series(local_rate, doubling(unit, breaks), absolute=100 / unit)

    def bound(u: Array) -> Array:
        reach = unit
        while reach < u.max() and series.integral(np.array([reach]))[0] < _UNDERFLOW:
            reach *= 2
        return np.exp(-series.integral(np.minimum(u, reach)))

    return Bound("asmussen_nielsen", "Ma and Sun (2003), Example 5.4, after Asmussen and Nielsen", bound)
