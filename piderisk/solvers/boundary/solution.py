"""A boundary value problem as a Solution, on a ladder of ever longer meshes."""

import math
import threading
from collections.abc import Hashable

import numpy as np

from ...arrays import TINY, Array
from ...grids.mesh import Grid
from ..exponential_tail import ExponentialTail, continued_edges
from ..solution import Estimate, Query, Tolerance
from ..threads import one_blas_thread
from .continuation import continuation
from .problem import Problem, Rung, Target
from .profile import COLUMNS
from .refinement import Refined, Refinement, start_key

_RETRY = 0.3  # of the tolerance, for a solve that is made for one quantity and start


class BoundarySolution:
    """Each reserve is answered by the first rung that reaches it, so no answer depends on earlier questions.

    One solve per rung controls ruin from the usual starts. A value that it misses gets a solve of its own.
    """

    def __init__(
        self, problem: Problem, tolerance: Tolerance, states: int, grid: Grid | None = None, order: int | None = None
    ) -> None:
        self._order = order  # of the first solve, if not the usual one
        self.problem, self._tolerance, self._states, self._grid = problem, tolerance, states, grid
        self._solved: dict[Hashable, Refined] = {}
        self._lock = threading.Lock()
        self._continued = 0.0, 1.0  # how far an exponential continuation has answered, and its rate
        self.obstacle = ""

    @property
    def grid(self) -> Grid:
        if not self._solved:
            self.evaluate(np.zeros(1), Query(t=self.problem.times[0]))
        meshes = [refined.fine(self.problem.times[0]).operator.mesh for refined in list(self._solved.values())]
        longest = max(meshes, key=lambda mesh: mesh.edges[-1])
        return Grid(continued_edges(longest.edges, *self._continued), longest.order)

    def refined(self, u: float, start: object) -> Refined:
        """The usual solve that covers u."""
        index, low = 0, float(self.problem.low_for(np.array([u]))[0])
        rung = self.problem.rung(0, low)
        assert rung is not None
        while rung.reach < u and (higher := self.problem.rung(index := index + 1, low)):
            rung = higher
        own_grid = self.problem.model.environment.grid_key(start) is not None
        return self._refined(rung, Target("ruin", start) if own_grid else Target(), own_grid)

    def evaluate(self, u: Array, query: Query) -> Estimate:
        value, error = np.empty(len(u)), np.empty(len(u))
        u = np.where(u < self.problem.vanishes_from, u, math.inf)
        lows = self.problem.low_for(u)
        for low in np.unique(lows):
            left, index = (lows == low).nonzero()[0], 0
            rung = self.problem.rung(0, low)
            while len(left) and rung is not None:
                within = u[left] <= rung.reach
                if within.any():
                    value[left[within]], error[left[within]] = self._on_rung(rung, u[left[within]], query)
                left, last, index = left[~within], rung, index + 1
                if np.isfinite(u[left]).any() and (tail := self._continuation(rung, query)):
                    continued = tail(u[left])
                    good = ~self._tolerance.missed(continued)
                    value[left[good]], error[left[good]] = continued.value[good], continued.error[good]
                    farthest = float(u[left].max(initial=0, where=good & np.isfinite(u[left])))
                    left, self._continued = left[~good], max(self._continued, (farthest, tail.rate))
                rung = self.problem.rung(index, low) if np.isfinite(u[left]).any() else None
            if len(left):
                value[left], error[left] = self._beyond(last, u[left], query)
        return Estimate(value, error)

    def _on_rung(self, rung: Rung, u: Array, query: Query) -> Estimate:
        own = Target(query.quantity, query.start)
        if self.problem.model.environment.grid_key(query.start) is not None:
            return self._refined(rung, own, True).evaluate(u, query)
        estimate = self._refined(rung, Target(), False).evaluate(u, query)
        missed = self._tolerance.missed(estimate).nonzero()[0]
        if len(missed) and self._grid is None and not (own.quantity == "ruin" and own.start is None):
            value, error = self._refined(rung, own, True).evaluate(u[missed], query)
            better = ~(error >= estimate.error[missed])
            estimate.value[missed[better]], estimate.error[missed[better]] = value[better], error[better]
        return estimate

    def _continuation(self, rung: Rung, query: Query) -> ExponentialTail | None:
        outlook = self.problem.steady_outlook
        if outlook is None or query.quantity == "survival" or self._grid is not None:
            return None
        return continuation(self._refined(rung, Target(), False), outlook, rung.reach, query)

    def _refined(self, rung: Rung, target: Target, strict: bool) -> Refined:
        key = rung, target.quantity, start_key(target.start)
        with self._lock:
            if key not in self._solved:
                tolerance = self._tolerance.scaled(_RETRY if strict else 1)
                refinement = Refinement(self.problem, target, rung, tolerance, self._states)
                refinement.order = self._order or refinement.order
                with one_blas_thread():
                    self._solved[key] = refinement.run() if self._grid is None else refinement.on_grid(self._grid)
                self.obstacle = self._solved[key].obstacle
            return self._solved[key]

    def _beyond(self, rung: Rung, u: Array, query: Query) -> Estimate:
        """Beyond the last rung, the distance to the limit at infinity has vanished or falls as a power."""
        assert query.t is not None
        profile = self.refined(0.0, query.start).fine(query.t)
        weights = profile.operator.equation.states.weights(query.start)
        limit = float(np.round(weights @ self.problem.at_infinity(profile) @ COLUMNS[query.quantity], 14))
        if not np.isfinite(u).any():
            return Estimate(np.full(len(u), limit), np.zeros(len(u)))
        values, errors = self._on_rung(rung, rung.reach * np.array([1e-2, 1e-1, 1]), query)
        distances = np.abs(values - limit)
        if distances[-1] <= max(TINY, errors[-1]):
            return Estimate(np.full(len(u), limit), np.where(u < math.inf, distances[-1] + errors[-1], 0))
        exponents, decades = -np.diff(np.log10(distances + TINY)), np.log10(np.minimum(u / rung.reach, 1e308))
        left = np.where(u < math.inf, (values[-1] - limit) * 10 ** (-exponents[-1] * decades), 0)
        doubt = errors[-1] / distances[-1] * (1 + 2 * decades) + abs(exponents[1] - exponents[0]) * 3 * decades**2
        return Estimate(limit + left, np.abs(left) * doubt)
