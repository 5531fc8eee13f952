"""A Cox diffusion: the eigenproblem on a grid in z that is sized for each r."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import linalg

from ...arrays import Array
from ...errors import UnsupportedModel
from ...models.arrivals import Cox, Start
from ...models.arrivals.zgrid.demand import Demand, Pilot, breaks_of, importance
from ...models.arrivals.zgrid.grid import ZGrid
from ...models.arrivals.zgrid.landscape import Landscape
from ...models.arrivals.zgrid.planner import Planner
from ..conditions import require
from .base import Eigenfunction, Root, Spectrum
from .far_field import FarField
from .walk import Walk

_TOLERANCE = 1e-8  # of level 0
_AGREEMENT = 2e-8  # of two levels, relative to the potential; the finer is far better
_FLOORS = (1e-6, 1e-20, 1e-60, 1e-200)  # how far the tilt may outweigh the stationary law
_LEVELS = 4
_EXTREMES_REACH = -80.0  # the log of the chance beyond which no extreme of the eigenfunction is looked for
_SMOOTH_POINTS = 48  # at which a law that depends on z is evaluated for planning
# Towards its end the tilted law spreads without bound, but θ is smooth in √(limit - r): these give the last stretch.
_LAST_GAPS = 0.5 ** np.array([3, 3.5, 4, 5, 6, 7])
_END_AGREEMENT = 1e-4


@dataclass(frozen=True)
class _Pair:
    grid: ZGrid
    theta: float
    vector: Array


class CoxSpectrum(Spectrum):
    budget = 30
    _root_rtol = 1e-11

    def __init__(self, walk: Walk, arrivals: Cox) -> None:
        super().__init__(walk)
        require(arrivals.atlas.land, "arrivals: z has no stationary law, but this needs one.")
        self._cox, self._land = arrivals, arrivals.atlas.landscape(None)
        self.far = FarField(self._land, self._potential)
        self._pair = cache(self._solve)

    def _potential(self, r: float, regime: int, z: Array) -> Array:
        return self.walk.exponent(r, regime, z, self._cox.diffusions[regime].rate(z))

    def _potentials(self, r: float, z: Array) -> Array:
        return np.array([self._potential(r, regime, z) for regime in range(self._cox.regime_count)])

    def _rough_potentials(self, r: float, z: Array) -> Array:
        if not any("z" in law.variables for regime in self.walk.dynamics for law in regime.laws):
            return self._potentials(r, z)
        few = z[np.linspace(0, len(z) - 1, _SMOOTH_POINTS).astype(int)]
        return np.array([np.interp(z, few, row) for row in self._potentials(r, few)])

    @cached_property
    def _laws_limit(self) -> float:
        z = self._land.spaced(self._land.window(-30.0), _SMOOTH_POINTS)
        return min(self.walk.limit(i, z, own.rate(z)) for i, own in enumerate(self._cox.diffusions))

    @cached_property
    def limit(self) -> float:
        return min(self._laws_limit, self.far.limit(self.walk.scale)) if self._laws_limit else 0.0

    def _is_balanced(self, r: float) -> bool:
        """Whether the potential is the same at every z, as at R when the premium follows the intensity."""
        z = np.concatenate(
            [self._land.spaced(self._land.window(-30.0), _SMOOTH_POINTS), *map(self.far.probes, (-1, 1))]
        )
        with np.errstate(all="ignore"):
            values, sizes = self._potentials(r, z), np.abs(self._potentials(r / 2, z))
            return bool(
                (np.abs(values - values.flat[sizes.argmin()]) <= 1e-8 * sizes).all() and np.isfinite(values).all()
            )

    @cached_property
    def root(self) -> Root:
        """Where the premium follows an intensity that outgrows the pull, θ ends exactly at its root."""
        if 0 < self.limit < self._laws_limit and self._is_balanced(self.limit):
            centre = np.array([self._land.centre])
            before, after = (self._potential(self.limit * share, 0, centre).item() for share in (1 - 1e-9, 1 + 1e-9))
            if before < 0 < after:
                return Root(self.limit, True)
        return super().root

    def _is_near_end(self, r: float) -> bool:
        return self.limit < self._laws_limit * (1 - 1e-9) and r > self.limit * (1 - _LAST_GAPS[-1]) * (1 + 1e-14)

    def _towards_end(self, r: float, values: list[float]) -> float:
        """The values at the last gaps, extrapolated to r."""
        at = math.sqrt(max(1 - r / self.limit, 0))
        fits = [
            np.polynomial.Polynomial.fit(np.sqrt(_LAST_GAPS[k:]), values[k:], len(values) - k - 1)(at) for k in (0, 1)
        ]
        if abs(fits[0] - fits[1]) > _END_AGREEMENT * np.abs(values).max():
            raise UnsupportedModel(
                f"arrivals: θ(r) cannot be followed to r = {r:.6g}, so near its end at {self.limit:.6g}."
            )
        return float(fits[0])

    @property
    def _last_rates(self) -> list[float]:
        return (self.limit * (1 - _LAST_GAPS)).tolist()

    def _theta(self, r: float) -> float:
        if self._is_balanced(r):
            return self._potential(r, 0, np.array([self._land.centre])).item()
        if self._is_near_end(r):
            return self._towards_end(r, [self.theta(own) for own in self._last_rates])
        if not np.isfinite(self._potentials(r, self._land.spaced(self._land.window(-30.0), _SMOOTH_POINTS))).all():
            return math.inf
        return self._pair(r, None).theta

    def _demand(self, land: Landscape, r: float, depth: float) -> Demand:
        pilot = Pilot(land, depth)
        potential = land.motion.shares @ self._rough_potentials(r, pilot.z)
        require(np.isfinite(potential).all(), f"claims: have no exponential moment of order {r:.6g} at some z.")
        shift, width = pilot.eigenvalue(potential), math.sqrt(pilot.law @ potential**2) + land.speed
        return Demand(
            lambda z: (self._potentials(r, z) - shift + 0.2j * width)[None],
            lambda z: self._rough_potentials(r, z).max(0)[None] - shift,
            np.ones_like,
            lambda scan: breaks_of(land, self.walk.dynamics, scan, 1 / self.walk.scale),
        )

    def _solve(self, r: float, anchor: float | None) -> _Pair:
        land = self._cox.atlas.landscape(anchor)
        demand_at = cache(lambda depth: self._demand(land, r, depth))
        for floor in _FLOORS:
            weights = importance(land, demand_at(math.log(_TOLERANCE) + math.log(floor)), _TOLERANCE, floor)
            boost = weights.log_weight - land.at(land.log_reach, weights.z)
            if boost[weights.log_weight > math.log(_TOLERANCE)].max() < -math.log(floor) - 1:
                break
        planner, before = Planner(land, demand_at, _TOLERANCE, floor), math.inf
        for level in range(_LEVELS):
            grid = planner.grid(level)
            potential = self._potentials(r, grid.panels.nodes).T.ravel()
            matrix, shares = grid.generator + np.diag(potential), self._cox.atlas.stationary_weights(grid)
            theta = _rightmost(matrix, land.rough_density(grid.z)) if anchor is None else self.theta(r)
            vector = _eigenvector(matrix, theta)
            vector /= shares @ vector
            if anchor is None:
                watched, size = theta, abs(theta) + np.abs(shares) @ np.abs(potential) + 1e-4 * land.speed
            else:
                watched = (grid.interpolation(0, np.array([anchor])) @ vector).item()
                size = 100 * abs(watched)
            if abs(watched - before) <= _AGREEMENT * size:
                return _Pair(grid, theta, vector)
            before = watched
        raise UnsupportedModel(
            f"arrivals: θ({r:.6g}) does not settle as the grid in z widens. Use solve for the curve."
        )

    def eigenfunction(self, r: float) -> Eigenfunction:
        if r == 0 or self._is_balanced(r):
            return Eigenfunction(lambda _: 1.0, lambda _: 1.0)
        if self._is_near_end(r):
            last = [self.eigenfunction(own) for own in self._last_rates]

            def continued(values: list[float]) -> float:
                return (
                    math.exp(self._towards_end(r, list(np.log(values) + 1)) - 1)
                    if 0 < min(values) <= max(values) < math.inf
                    else values[-1]
                )

            return Eigenfunction(
                lambda start: continued([own(start) for own in last]),
                lambda side: continued([own.greatest if side > 0 else own.least for own in last]),
            )

        def mean(start: Start) -> float:
            if (point := self._cox.point(start)) is None:
                return 1.0
            pair = self._pair(r, self._cox.atlas.anchor(point[1]))
            return float(pair.grid.interpolation(point[0], np.array([point[1]]))[0] @ pair.vector)

        return Eigenfunction(mean, cache(lambda side: self._extreme(r, side)))

    def _extreme(self, r: float, side: int) -> float:
        """By the maximum principle, a minimum lies where V <= θ and a maximum where V >= θ."""
        land = self._land
        hull = self.far.hull(r, self.theta(r), side, _EXTREMES_REACH)
        if hull is None:
            return math.inf if side > 0 else 0.0
        best = -math.inf
        for end in hull:
            own = self._pair(r, self._cox.atlas.anchor(end))
            for regime in range(self._cox.regime_count):
                z = np.linspace(end, np.clip(land.centre, *hull), 101)
                for _ in range(3):
                    values = side * own.grid.interpolation(regime, z) @ own.vector
                    z = np.linspace(z[max(values.argmax() - 1, 0)], z[min(values.argmax() + 1, 100)], 101)
                best = max(best, values.max())
        return max(side * float(best), 0.0)


def _rightmost(matrix: Array, density: Array) -> float:
    """The principal eigenvalue. Unless the matrix is first made nearly symmetric, rounding hides it."""
    roots = np.sqrt(density)
    return float(linalg.eigvals(matrix * roots[:, None] / roots).real.max())


def _eigenvector(matrix: Array, theta: float) -> Array:
    """By inverse iteration, which keeps small entries accurate."""
    factors = linalg.lu_factor((theta + 1e-13 * np.abs(matrix.diagonal()).max()) * np.eye(len(matrix)) - matrix)
    vector = np.ones(len(matrix))
    for _ in range(6):
        vector = linalg.lu_solve(factors, vector)
        vector /= np.abs(vector).max()
    return vector
