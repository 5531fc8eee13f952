"""All the grids of one Cox diffusion, each made once."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....arrays import Array
from ....errors import UnsupportedModel
from ....laws import Law
from ..base import Resolution
from .demand import Demand, ruin_demand
from .grid import ZGrid, no_stationary_law
from .landscape import Landscape
from .motion import Motion, breaks_of_law
from .planner import Planner

_TOLERANCE = 5e-8  # of level 0, well below what the solver promises
_HORIZON_TOLERANCE, _HORIZON_FLOOR = 1e-6, 0.01  # a finite horizon has an absolute tolerance too
_MEAN_TOLERANCE = 1e-11  # a loading of 0.1% magnifies an error in the mean cost a thousandfold
_KEPT = 8  # of each kind of result; a sweep passes through many models with the same arrivals


class _Memo:
    """The last few results, by keys that need no hash."""

    def __init__(self) -> None:
        self._entries: list[tuple[Any, Any]] = []

    def get(self, key: Any, make: Callable[[], Any]) -> Any:
        for known, value in self._entries:
            if known == key:
                return value
        value = make()
        self._entries = [(key, value), *self._entries[: _KEPT - 1]]
        return value


class Atlas:
    def __init__(self, motion: Motion) -> None:
        self.motion = motion
        self._planners, self._rules = _Memo(), _Memo()

    @cached_property
    def land(self) -> Landscape | None:
        """The stationary law, if there is one."""
        return Landscape.stationary(self.motion)

    @property
    def _some_point(self) -> float:
        low, high = self.motion.domain
        room = min(1.0, (high - low) / 2)
        return float(np.clip(0.0, low + room, high - room))

    def anchor(self, z: float) -> float | None:
        """None for a start in the bulk; else the next of a few points beyond it, up to which one grid serves."""
        if self.land is None:
            return z
        low, high = self.land.bulk
        if low <= z <= high:
            return None
        edge, end = (low, self.motion.domain[0]) if z < low else (high, self.motion.domain[1])
        middle = (low + high) / 2
        anchor = middle + (edge - middle) * 1.5 ** math.ceil(math.log((z - middle) / (edge - middle), 1.5) + 1e-9)
        return float(min(anchor, end, key=lambda point: abs(point - middle)))

    def landscape(self, anchor: float | None) -> Landscape:
        land = self.land if anchor is None or self.land is None else Landscape.stationary(self.motion, anchor)
        if land is None:
            raise no_stationary_law()
        return land

    def ruin_grid(self, resolution: Resolution, anchor: float | None) -> ZGrid:
        dynamics, horizon = tuple(resolution.dynamics), resolution.horizon

        def planner() -> Planner:
            if self.land is not None:
                land = self.landscape(anchor)
            elif horizon < math.inf:
                # Without a start the grid only shows the model's scales: it has no stationary weights to give.
                land = Landscape.transient(self.motion, self._some_point if anchor is None else anchor, horizon)
            else:
                raise UnsupportedModel(
                    "horizon: inf is out of reach, since z has no unique stationary law. "
                    "Give a start with a finite horizon, or a drift or domain that holds z back, or use simulate."
                )
            tolerance = _TOLERANCE if horizon == math.inf else _HORIZON_TOLERANCE
            floor = resolution.floor if horizon == math.inf else _HORIZON_FLOOR
            return Planner(land, lambda depth: ruin_demand(land, dynamics, horizon, depth), tolerance, floor)

        # The planner holds on to the dynamics, so their identities stay valid.
        chosen = self._planners.get(([id(own) for own in dynamics], anchor, horizon, resolution.floor), planner)
        if resolution.order is not None:
            return chosen.even_grid(resolution.order, 8 * 2**resolution.level)
        return chosen.grid(resolution.level)

    def stationary_weights(self, grid: ZGrid) -> Array:
        return grid.stationary(self.landscape(None).rough_density(grid.z))

    def claim_cost(self, claims: tuple[Law | None, ...], t: ArrayLike) -> Any:
        """The stationary mean of intensity × mean claim, in the shape of t."""
        rule = self._rules.get(claims, lambda: self._cost_rule(claims))
        if rule is None:
            return math.inf
        z, weights = rule
        timed = any(law is not None and "t" in law.variables for law in claims)
        times = np.asarray(t, float)[..., None] if timed else 0.0
        terms = zip(claims, weights * self.motion.rates(z), strict=True)
        with np.errstate(invalid="ignore"):
            costs = [(law.at(z, times).moment(1) * flow).sum(-1) for law, flow in terms if law and flow.any()]
        return np.where(np.isfinite(total := sum(costs, 0.0)), total, math.inf)[()]

    def _cost_rule(self, claims: tuple[Law | None, ...]) -> tuple[Array, Array] | None:
        """Nodes, and stationary weights with a row per regime; None if the mean is infinite."""
        land, motion = self.landscape(None), self.motion

        def costs(z: Array) -> Array:
            means = np.array([0 * z + (law.at(z).moment(1) if law else 0) for law in claims])
            return motion.rates(z) * np.where(np.isfinite(means), means, 1.0)

        def potentials(z: Array) -> Array:
            # A weak killing at the cost's rate makes the solution's shape that of the cost, averaged along the path.
            values, inside = costs(z), land.spaced(land.bulk, 20)
            return -0.1 * land.speed * (0.01 + values / (costs(inside).mean() or values.max() or 1.0))[None]

        def breaks(scan: Array) -> Array:
            return np.concatenate([motion.breaks(scan), *[breaks_of_law(law, scan) for law in claims if law]])

        demand = Demand(potentials, lambda z: np.zeros((1, len(z))), lambda z: motion.shares @ costs(z), breaks)
        for floor in (1e-3, 1e-10, 1e-30, 1e-100):
            window = land.window(math.log(_MEAN_TOLERANCE * floor))
            ends = [side for side in (0, -1) if window[side] != motion.domain[side]]
            z = land.spaced(window, 200)
            z[ends] = np.array(window)[ends]
            load = demand.load(z)
            shares = load * np.exp(land.at(land.log_reach, z))
            exhausted = any(window[side] == land.z[side] for side in ends)
            if shares[ends].max(initial=0) <= (1e-7 if exhausted else _MEAN_TOLERANCE) * shares.max():
                grid = Planner(land, lambda _: demand, _MEAN_TOLERANCE, floor).grid(1)
                return grid.panels.nodes, self.stationary_weights(grid).reshape(-1, len(claims)).T
            if exhausted or (shares[ends].max() == shares.max() and floor < 1e-9):
                break
        return None
