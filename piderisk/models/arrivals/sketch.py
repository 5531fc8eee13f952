"""A two-moment sketch of the reserve. It only tells a grid which scales to resolve, and enters no result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Array
from ...laws import Law
from ..dynamics import Dynamics

_RESERVES = (0.0, 10.0, 1000.0)  # in mean claims


@dataclass(frozen=True)
class Sketch:
    """The drift c, half variance D and claims at one (x, t), each with a row per regime and a column per z.

    The claims' h(r) is taken as mean × r / (1 - tail × r), which is exact for an exponential law.
    """

    drift: Array
    spread: Array
    mean: Array
    tail: Array

    @classmethod
    def several(cls, dynamics: Sequence[Dynamics], z: Array, horizon: float = math.inf) -> list[Self]:
        """Sketches at the reserves and times that span what the model depends on."""
        variables = frozenset().union(*[regime.variables for regime in dynamics])
        times = (0.0, horizon / 2, horizon) if "t" in variables and horizon < math.inf else (0.0,)
        sketches = []
        for t in times:
            mean, tail = np.array([_claim_scales(regime.claims, z, t) for regime in dynamics]).transpose(1, 0, 2)
            unit = float(np.median(mean.max(0))) or 1.0
            for x in _RESERVES if "x" in variables else (0.0,):
                drift = np.array([regime.drift(x * unit, z, t) for regime in dynamics])
                spread = np.array([regime.half_variance(x * unit, z, t) for regime in dynamics])
                sketches.append(cls(drift, spread, mean, tail))
        return sketches

    def exponent(self, r: complex, rates: Array | float) -> Array:
        """λ h(r) - c r + D r²."""
        return rates * self.mean * r / (1 - self.tail * r) - self.drift * r + self.spread * r**2


def _claim_scales(claims: Law | None, z: Array, t: float) -> tuple[Array, Array]:
    if claims is None:
        return 0 * z, 0 * z
    typical = claims.at(float(np.median(z)), t)
    first, second = float(typical.moment(1)), float(typical.moment(2))
    mean = claims.at(z, t).moment(1) + 0 * z
    mean = np.where(np.isfinite(mean), mean, typical.scale_hint)
    # A tail heavier than the exponential tilts the environment less, so this cap errs towards a wider grid.
    return mean, mean * (min(second / (2 * first**2), 1.0) if 0 < first < math.inf else 1.0)
