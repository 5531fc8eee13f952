"""A boundary value problem as a Solution, on a ladder of ever longer meshes."""

import math
import threading
from collections.abc import Hashable
from contextlib import suppress

import numpy as np

from ...arrays import TINY, Array
from ...errors import TooLarge
from ...grids.mesh import Grid
from ..exponential_tail import ExponentialTail, continued_edges, decay_rates
from ..level import Level
from ..solution import UNDERFLOW, Estimate, Query, Tolerance
from ..threads import one_blas_thread
from .continuation import Continuation
from .problem import Problem, Rung, Target
from .profile import COLUMNS
from .refinement import Refined, Refinement, start_key

_INHERITED = 3.0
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
        self._refused: dict[Hashable, str] = {}
        self._continuations: dict[int, Continuation] = {}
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
        return self._usual(rung, Query("ruin", start))

    def _usual(self, rung: Rung, query: Query) -> Refined:
        if self.problem.model.environment.grid_key(query.start) is not None:
            return self._refined(rung, Target(query.quantity, query.start), True)
        return self._refined(rung, Target(), False)

    def evaluate(self, u: Array, query: Query) -> Estimate:
        value, error = np.empty(len(u)), np.empty(len(u))
        u = np.where(u < self.problem.vanishes_from, u, math.inf)
        lows = self.problem.low_for(u)
        for low in np.unique(lows):
            value[lows == low], error[lows == low] = self._on_ladder(low, u[lows == low], query)
        return Estimate(value, error)

    def _on_ladder(self, low: float, u: Array, query: Query) -> Estimate:
        value, error, left = np.empty(len(u)), np.full(len(u), math.nan), np.arange(len(u))

        def offer(chosen: Array, estimate: Estimate) -> None:
            better = ~(error[chosen] <= estimate.error) & ~(np.isfinite(error[chosen]) & np.isnan(estimate.error))
            value[chosen[better]], error[chosen[better]] = estimate.value[better], estimate.error[better]

        index, rung = 0, self.problem.rung(0, low)
        while rung is not None:
            if (within := u[left] <= rung.reach).any():
                offer(left[within], self._affordable(index, low, u[left[within]], query))
            left, index = left[~within], index + 1
            if not np.isfinite(u[left]).any() or self._has_vanished(index - 1, low, query):
                break
            if tail := self._continuation(rung, query):
                offer(left, continued := tail(u[left]))
                # What this rung has missed itself, no longer one would meet.
                inherited = (tail.error > self._tolerance.rtol) * _INHERITED * tail.error * continued.value
                good = ~self._tolerance.missed(continued) | (continued.error < inherited)
                farthest = float(u[left].max(initial=0, where=good & np.isfinite(u[left])))
                left, self._continued = left[~good], max(self._continued, (farthest, tail.rate))
            rung = self.problem.rung(index, low) if np.isfinite(u[left]).any() else None
        if len(left):
            offer(left, self._beyond(index - 1, low, u[left], query))
        return Estimate(value, error)

    def _has_vanished(self, index: int, low: float, query: Query) -> bool:
        """Whether ruin has underflowed by the end of this rung, for good."""
        rung = self.problem.rung(index, low)
        assert rung is not None
        if rung.depth > UNDERFLOW or query.t != math.inf or self._may_rise_beyond(rung.reach):
            return False
        return bool(
            np.sum(self._affordable(index, low, np.array([rung.reach]), query._replace(quantity="ruin"))) < UNDERFLOW
        )

    def _may_rise_beyond(self, u: float) -> bool:
        equation = self.refined(0.0, None).fine(math.inf).operator.equation
        return any(outlook.last_loss > u for outlook in Level(equation).outlooks)

    def _affordable(self, index: int, low: float, u: Array, query: Query) -> Estimate:
        """From this rung; or, if that is too large, a guess from the end of the one before, which also bounds it."""
        rung = self.problem.rung(index, low)
        assert rung is not None
        try:
            return self._on_rung(rung, u, query)
        except TooLarge:
            if not index:
                raise
        points = rung.previous_reach * np.array([0.9, 1])
        values, errors = self._affordable(index - 1, low, points, query)
        limit = self._limit(query)
        distances = np.abs(values - limit) + TINY
        rate = np.maximum(decay_rates(points, distances), 0)
        guess = limit + (values[1] - limit) * np.exp(-rate * (u - points[1]))
        return Estimate(guess, np.full(len(u), 1.0 if self._may_rise_beyond(points[1]) else distances[1] + errors[1]))

    def _on_rung(self, rung: Rung, u: Array, query: Query) -> Estimate:
        own, estimate = Target(query.quantity, query.start), self._usual(rung, query).evaluate(u, query)
        missed = self._tolerance.missed(estimate).nonzero()[0]
        if len(missed) and self._grid is None and not (own.quantity == "ruin" and own.start is None):
            with suppress(TooLarge):
                value, error = self._refined(rung, own, True).evaluate(u[missed], query)
                better = ~(error >= estimate.error[missed])
                estimate.value[missed[better]], estimate.error[missed[better]] = value[better], error[better]
        return estimate

    def _continuation(self, rung: Rung, query: Query) -> ExponentialTail | None:
        outlook = self.problem.steady_outlook
        if outlook is None or query.quantity == "survival" or self._grid is not None:
            return None
        try:
            refined = self._usual(rung, query)
        except TooLarge:
            return None
        with self._lock, one_blas_thread():
            return self._continuations.setdefault(id(refined), Continuation(refined, outlook, rung.reach)).tail(query)

    def _refined(self, rung: Rung, target: Target, strict: bool) -> Refined:
        key = rung, target.quantity, start_key(target.start)
        with self._lock:
            if key in self._refused:
                raise TooLarge(self._refused[key])
            if key not in self._solved:
                tolerance = self._tolerance.scaled(_RETRY if strict else 1)
                refinement = Refinement(self.problem, target, rung, tolerance, self._states)
                refinement.order = self._order or refinement.order
                try:
                    with one_blas_thread():
                        self._solved[key] = refinement.run() if self._grid is None else refinement.on_grid(self._grid)
                except TooLarge as refusal:
                    self._refused[key], self.obstacle = str(refusal), "the limit on the work of one solve"
                    raise
                self.obstacle = self._solved[key].obstacle
            return self._solved[key]

    def _limit(self, query: Query) -> float:
        assert query.t is not None
        profile = self.refined(0.0, query.start).fine(query.t)
        weights = profile.operator.equation.states.weights(query.start)
        return float(np.round(weights @ self.problem.at_infinity(profile) @ COLUMNS[query.quantity], 14))

    def _beyond(self, index: int, low: float, u: Array, query: Query) -> Estimate:
        """Beyond the last rung, the distance to the limit at infinity has vanished or falls as a power."""
        limit, rung = self._limit(query), self.problem.rung(index, low)
        assert rung is not None
        if not np.isfinite(u).any():
            return Estimate(np.full(len(u), limit), np.zeros(len(u)))
        values, errors = self._affordable(index, low, rung.reach * np.array([1e-2, 1e-1, 1]), query)
        distances = np.abs(values - limit)
        if distances[-1] <= max(UNDERFLOW, errors[-1]):
            return Estimate(np.full(len(u), limit), np.where(u < math.inf, distances[-1] + errors[-1], 0))
        exponents, decades = -np.diff(np.log10(distances + TINY)), np.log10(np.minimum(u / rung.reach, 1e308))
        left = np.where(u < math.inf, (values[-1] - limit) * 10 ** (-exponents[-1] * decades), 0)
        doubt = errors[-1] / distances[-1] * (1 + 2 * decades) + abs(exponents[1] - exponents[0]) * 3 * decades**2
        return Estimate(limit + left, np.abs(left) * doubt)
