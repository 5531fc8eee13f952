"""Ladder heights, and the bounds from rounding them in the Pollaczek-Khinchine sum."""

import math
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arguments import checked_model
from ..arrays import Array
from ..models import RiskModel, Stable
from .conditions import (
    require,
    require_additive,
    require_infinite,
    require_no_levy_terms,
    require_poisson,
    unit_of,
)
from .long_run import LongRun
from .results import Bound

_STEPS = 4096  # of the lattice; a reserve lies at least a quarter of the way up its own
_TALBOT_POINTS = 20  # the most digits that double precision allows: about 12


@dataclass(frozen=True)
class LadderHeights:
    """The steps by which the loss u - U sets new records, from a stationary start. See `ladder_heights`.

    `probability` is λμ/c: the chance that a claim ever sets a record.
    """

    probability: float
    _run: LongRun = field(repr=False)
    _premium: float = field(repr=False)
    _spread: float = field(repr=False)
    _stable: Stable | None = field(repr=False)

    def claim_tail(self, y: ArrayLike) -> Any:
        """P(a claim's record exceeds the last by more than y | it sets one) = ∫_y^∞ S / μ."""
        heights = checks.number_array(y, "y", checks.NON_NEGATIVE)
        return (self._run.integrated_tail(heights) / (self._run.cost or 1))[()]

    def noise_tail(self, y: ArrayLike) -> Any:
        """P(the noise raises the record by more than y before the next claim does): ψ(y) without the claims."""
        heights = checks.number_array(y, "y", checks.NON_NEGATIVE)
        if self._stable is None:
            return (np.exp(-self._premium / self._spread * heights) if self._spread else 0 * heights)[()]
        # Talbot's contour suits this transform, whose only singularity is the cut along the negative axis.
        angles = np.pi * np.arange(1, _TALBOT_POINTS) / _TALBOT_POINTS
        cotangents = 1 / np.tan(angles)
        contour = 0.4 * _TALBOT_POINTS * np.append(1, angles * (cotangents + 1j))
        weights = np.exp(contour) * np.append(0.5, 1 + 1j * (angles * (1 + cotangents**2) - cotangents))
        s = contour / np.maximum(heights, 1e-250)[..., None]
        noise = self._spread * s + self._stable.strength * s ** (self._stable.alpha - 1)
        tail = 0.4 * (noise / (self._premium + noise) / contour @ weights).real
        return np.where(heights == 0, 1.0, np.clip(tail, 0, 1))[()]


def ladder_heights(model: RiskModel) -> LadderHeights:
    """The records of the loss, for any stationary arrivals with a constant premium and Brownian or stable noise.

    A claim sets a new record with the chance λμ/c. Its height has the tail ∫_y^∞ S / μ, and the noise's part the ruin
    function of the model without claims. For Poisson arrivals, ψ is the tail of their geometric sum
    (Schmidli, 1999, Proposition 3.2 and Corollary 3.4).
    """
    require_additive(checked_model(model))
    require_no_levy_terms(model, stable_allowed=True)
    run = LongRun.of(model)
    premium, spread = run.same(lambda own, z: own.drift(0.0, z)), run.same(lambda own, z: own.half_variance(0.0, z))
    require(premium is not None, "premium: varies with the environment, but this needs it constant.")
    stables = {regime.stable for regime in model.dynamics}
    require(
        spread is not None and len(stables) == 1,
        "sigma: the noise varies with the environment, but this needs it not to.",
    )
    run.profit()
    assert premium is not None and spread is not None
    return LadderHeights(run.cost / premium, run, premium, spread, stables.pop())


def pollaczek_khinchine(model: RiskModel, horizon: float, lower: bool) -> Bound:
    """The geometric sum with every ladder height rounded up, or down, to a lattice."""
    require_poisson(model)
    if lower:
        require_infinite(horizon)
    heights, unit = ladder_heights(model), unit_of(model)
    lattice = cache(partial(_geometric_tail, heights, lower))

    def bound(u: Array) -> Array:
        powers = np.clip(np.ceil(np.log(np.maximum(u / unit, 1e-3)) / math.log(4) + 1e-9), -3, 490)
        values = np.empty(len(u))
        for power in np.unique(powers):
            step, own = unit * 4.0**power / _STEPS, powers == power
            places = u[own] / step
            values[own] = np.where(lower & (places > _STEPS), 0, lattice(step)[np.minimum(places, _STEPS).astype(int)])
        return values

    name = "pollaczek_khinchine_lower" if lower else "pollaczek_khinchine"
    return Bound(name, "Schmidli (1999), Corollary 3.4, on a lattice", bound, kind="lower" if lower else "upper")


def _geometric_tail(heights: LadderHeights, lower: bool, step: float) -> Array:
    """P(the maximal loss exceeds k steps). Every term is positive, so small values keep their digits."""
    points = step * (np.arange(_STEPS + 1) + lower)
    noise, chance = heights.noise_tail(points), heights.probability
    pair = _tail_of_sum(noise, heights.claim_tail(points))
    masses = np.maximum(-np.diff(pair, prepend=1), 0)
    scale, backwards = chance / (1 - chance * masses[0]), masses[:0:-1].copy()
    total = np.zeros(_STEPS + 1)
    for k in range(_STEPS + 1):
        total[k] = scale * (pair[k] + backwards[_STEPS - k :] @ total[:k])
    return _tail_of_sum(noise, total)


def _tail_of_sum(first: Array, second: Array) -> Array:
    if not first.any():
        return second
    return first + np.convolve(np.maximum(-np.diff(first, prepend=1), 0), second)[: len(first)]
