"""What a Cox diffusion's coefficients say far beyond any grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import ModelError
from ...models.arrivals.zgrid.landscape import Landscape

_DISTANCES = np.array([3, 10, 30, 100, 300, 1e3, 1e5, 1e7, 1e9, 1e11])  # in standard deviations
_SETTLED = 0.9  # a limit that falls by more than this between the last two distances tends to 0

Potential = Callable[[float, int, Array], Array]  # of r, a regime and z


@dataclass(frozen=True)
class FarField:
    land: Landscape
    potential: Potential

    def probes(self, side: int) -> Array:
        """Points towards one end of the domain, as far as every coefficient is defined."""
        return self._probes[side]

    def _defined_points(self, side: int) -> Array:
        land, end = self.land, self.land.motion.domain[side > 0]
        points = land.centre + side * land.scale * _DISTANCES
        points = np.append(
            points[(end - points) * side > 0], end - side * land.scale * 1e-9 * np.ones(int(math.isfinite(end)))
        )
        for count, z in enumerate(points[:, None]):
            try:
                with np.errstate(all="ignore"):
                    for regime, diffusion in enumerate(land.motion.diffusions):
                        diffusion.coefficients(z * np.array([1, 1 + 1e-5 * math.isinf(end)]))
                        self.potential(0.0, regime, z)
            except ModelError:
                return points[:count]
        return points

    def pull(self, regime: int, z: Array) -> Array:
        """(a - D'/2)² / 4D: the rate at which z returns from far out. A greater potential holds it there."""
        diffusion = self.land.motion.diffusions[regime]
        with np.errstate(all="ignore"):
            (drift, spread), beside = diffusion.coefficients(z), diffusion.coefficients(z * (1 + 1e-5))[1]
            inward = np.maximum((drift - (beside - spread) / (2e-5 * z)) * np.sign(self.land.centre - z), 0)
            return np.nan_to_num(inward**2 / (4 * spread), nan=0.0, posinf=math.inf)

    def limit(self, scale: float) -> float:
        """The r beyond which the potential outgrows the pull at an infinite end."""
        limits = [math.inf]
        for side in (-1, 1):
            probes = self._probes[side]
            if math.isinf(self.land.motion.domain[side > 0]) and len(probes) > 1:
                limits += [
                    self._limit(regime, probes[-2:], scale) for regime in range(len(self.land.motion.diffusions))
                ]
        return min(limits)

    @cached_property
    def _probes(self) -> dict[int, Array]:
        return {side: self._defined_points(side) for side in (-1, 1)}

    def _limit(self, regime: int, z: Array, scale: float) -> float:
        pull = self.pull(regime, z)

        def crossing(k: int) -> float:
            def holds(r: float) -> bool:
                return bool(self.potential(r, regime, z[k : k + 1]).item() <= pull[k])

            low, high = scale * 1e-30, scale * 1e6
            if holds(high) or not holds(low):
                return math.inf if holds(high) else 0.0
            for _ in range(58):
                middle = math.sqrt(low) * math.sqrt(high)
                low, high = (middle, high) if holds(middle) else (low, middle)
            return low

        with np.errstate(all="ignore"):
            nearer, further = crossing(0), crossing(1)
            if further == math.inf:
                return further
            # A potential that stays bounded cannot make θ infinite.
            values = [self.potential(further * 1.001 + 1e-30 * scale, regime, z[k : k + 1]).item() for k in (0, 1)]
            if values[1] < math.inf and values[1] * _SETTLED <= values[0]:
                return math.inf
        return further if further > _SETTLED * nearer else 0.0

    def hull(self, r: float, theta: float, side: int, reach: float) -> tuple[float, float] | None:
        """The range of z with side × (V - θ) >= 0, where an extreme of the eigenfunction lies; None if it goes far."""
        land = self.land
        window = land.window(reach)
        z = np.union1d(land.spaced(window, 60), np.concatenate(list(self._probes.values())))
        with np.errstate(all="ignore"):
            values = np.array([self.potential(r, regime, z) for regime in range(len(land.motion.diffusions))])
        inside = np.flatnonzero((side * (values - theta) >= 0).any(0))
        if not len(inside):
            return land.bulk
        ends = []
        for index, step in ((inside[0], -1), (inside[-1], 1)):
            end = land.motion.domain[step > 0]
            if 0 <= index + step < len(z) and window[0] <= z[index] <= window[1]:
                ends.append(float(np.clip(z[index + step], *window)))
            elif window[step > 0] == end and self._is_left(end, step):
                ends.append(end)
            else:
                return None
        return ends[0], ends[1]

    def _is_left(self, end: float, step: int) -> bool:
        """Whether z leaves this end in a bounded time, so that the eigenfunction has a positive limit there."""
        near = end - step * self.land.scale * np.array([1e-12, 1e-8])
        parts = [np.abs(diffusion.coefficients(near)) for diffusion in self.land.motion.diffusions]
        return any(((part[:, 0] > 0.1 * part[:, 1]) & (part[:, 0] > 0)).any() for part in parts)
