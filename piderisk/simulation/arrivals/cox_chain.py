"""A birth-and-death chain close to a Cox diffusion. It gives time scales, a first start and a tilt, but no paths."""

import math
from typing import Any, Self

import numpy as np

from ...arrays import Array
from ...errors import UnsupportedModel
from ...models import RiskModel
from ...models.arrivals import Cox, Resolution, Start
from ...models.arrivals.chains import reachability
from ..paths import groups
from .base import Exponents
from .chains import BandedChain

_STATES = 600  # nodes times regimes
_LEAST_NODES = 40
_AT_EDGE = 1e-6  # a law with this much mass in the chain's outer nodes is held in by the chain, not by the drift


def part_at(cox: Cox, name: str, regime: Any, z: Array) -> Array:
    """The drift, half_variance or intensity, with one path to each column of z."""
    field = "volatility" if name == "half_variance" else name
    if isinstance(getattr(cox, field), tuple):
        values = np.empty(z.shape)
        for i, where in groups(regime):
            values[..., where] = getattr(cox.diffusions[i], field)(z=z[..., where])
    else:
        values = getattr(cox.diffusions[0], field)(z=z)
    return values * values / 2 if name == "half_variance" else values


class CoxChain:
    """States run through the regimes at each of the `nodes` in turn."""

    def __init__(self, cox: Cox, nodes: Array, start: tuple[int, float] | None) -> None:
        count = cox.regime_count
        self.nodes, self._middles = nodes, (nodes[1:] + nodes[:-1]) / 2
        self.z, self.regimes = nodes.repeat(count), np.tile(np.arange(count), len(nodes))
        drift, half_variance, self.intensity = (
            part_at(cox, name, self.regimes, self.z) for name in ("drift", "half_variance", "intensity")
        )
        generator = _birth_and_death(nodes, count, drift, half_variance) + np.kron(np.eye(len(nodes)), cox.switching)
        self._chain = BandedChain(generator, count)

        origin = np.ones(len(self.z))
        if start is not None:
            origin = np.eye(1, len(self.z), int(self.cell_of(np.array(start[1]))) * count + start[0])[0]
        leak = 1e-12 * np.abs(generator).max() + 1e-100
        shares = BandedChain(generator.T, count).solve(leak, origin).clip(0)
        self.shares = shares / shares.sum()
        # Only the ends that are not the domain's own count.
        margin = 0.01 * (nodes[-1] - nodes[0])
        self._outer = np.zeros(len(self.z), bool)
        self._outer[: 2 * count] = nodes[0] - margin > cox.domain[0]
        self._outer[-2 * count :] = nodes[-1] + margin < cox.domain[1]
        settles = start is None or bool(self.shares[self._outer].sum() < _AT_EDGE)
        self._tiltable = settles and bool(reachability(cox.switching).all() and half_variance.any())

        def slopes(values: Array) -> Array:
            return np.ravel(np.gradient(values.reshape(-1, count), nodes, axis=0))

        # The inverse of the fastest time scale: of the drift, and of the noise in z and in the intensity.
        self.pace, self.memory = float(self.shares @ np.abs(slopes(drift))), 0.0
        for values in (self.z, self.intensity):
            centred = values - self.shares @ values
            variance = float(self.shares @ centred**2)
            if variance > 1e-18 * float(self.shares @ values**2):
                self.pace = max(self.pace, float(self.shares @ (half_variance * slopes(values) ** 2)) / variance)
                self.memory = max(
                    self.memory, float(self.shares * centred @ self._chain.solve(leak, centred)) / variance
                )
        if not settles:
            self.memory = math.inf

    @classmethod
    def of(cls, model: RiskModel, start: Start, horizon: float) -> Self:
        """On the range of z that the model asks for, at a resolution of its own."""
        cox, point = model.arrivals, model.arrivals.point(start)
        try:
            given = np.unique(cox.states(Resolution(model.dynamics, start=start, horizon=horizon or math.inf)).z)
        except UnsupportedModel:
            if point is None:
                raise
            # Z leaves every range, so only the time scales near its start are known.
            given = np.unique(np.clip(point[1] + max(abs(point[1]), 1) * np.linspace(-0.99, 0.99, 9), *cox.domain))
        if len(given) == 1:
            given = np.unique(np.clip(given + 1e-3 * (abs(given[0]) or 1) * np.arange(-1, 2), *cox.domain))
        # Up to any end of the domain that is near, but not onto it, where a coefficient may be infinite.
        span, ends = given[-1] - given[0], zip(cox.domain, given[[0, -1]], strict=True)
        given = np.union1d(given, [end + (last - end) / 100 for end, last in ends if abs(last - end) < span / 2])
        places = np.linspace(0, len(given) - 1, max(_STATES // cox.regime_count, _LEAST_NODES) | 1)
        return cls(cox, np.interp(places, np.arange(len(given)), given), point)

    def cell_of(self, z: Array) -> Array:
        return self._middles.searchsorted(z)

    def principal(self, exponents: Exponents) -> tuple[float, Array]:
        """θ and its eigenfunction by node and regime; θ is inf if the tilted law does not stay within the nodes."""
        value, vector = self._chain.principal(self.intensity * exponents.per_claim + exponents.between)
        mass = self.shares * vector * vector
        usable = self._tiltable and bool((vector > 0).all()) and mass[self._outer].sum() < 1e3 * _AT_EDGE * mass.sum()
        return value if usable else math.inf, vector.reshape(len(self.nodes), -1)


def _birth_and_death(nodes: Array, count: int, drift: Array, half_variance: Array) -> Array:
    """Rates that match the drift, and the variance too wherever both stay positive."""
    gaps = np.diff(nodes)
    below, above = np.append(gaps[0], gaps).repeat(count), np.append(gaps, gaps[-1]).repeat(count)
    spread = np.maximum(2 * half_variance, np.maximum(drift * above, -drift * below))
    up, down = (spread + drift * below) / above / (above + below), (spread - drift * above) / below / (above + below)
    generator = np.diag(up[:-count], count) + np.diag(down[count:], -count)
    return generator - np.diag(generator.sum(1))
