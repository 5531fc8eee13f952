"""Ruin by any time up to the horizon."""

import math
import threading

import numpy as np

from ...arrays import Array
from ...grids.mesh import Grid
from ..boundary.problem import Problem
from ..boundary.solution import BoundarySolution
from ..level import Level
from ..solution import Estimate, Query, Tolerance
from .fronts import Fronts
from .seasons import Seasons
from .stepped import SteppedProblem
from .transform import TransformProblem

_MOST_KEPT = 64  # solves; a model that depends on t needs one for each time
_FAINTEST_FRONT = 1.0  # in units of the absolute tolerance


class HorizonSolution:
    """Solves for the times that are asked, each on a mesh that suits it."""

    def __init__(self, first: Level, horizon: float, tolerance: Tolerance, grid: Grid | None = None) -> None:
        self._first, self._horizon, self._tolerance, self._grid = first, horizon, tolerance, grid
        self._solutions: dict[tuple[float, bool], BoundarySolution] = {}
        self._lock = threading.Lock()
        self.obstacle = ""

    @property
    def grid(self) -> Grid:
        return self.at(self._horizon).grid

    def evaluate(self, u: Array, query: Query) -> Estimate:
        if not query.t:
            return Estimate(np.full(len(u), float(query.quantity == "survival")), np.zeros(len(u)))
        solution = self.at(query.t)
        value, error = solution.evaluate(u, query)
        self.obstacle = solution.obstacle
        # A value within its own error of 0 is noise, which need not even fall with u.
        noise = (value < error) & (2 * error < self._tolerance.atol)
        return Estimate(np.where(noise, 0, value), error + noise * np.abs(value))

    def at(self, t: float) -> BoundarySolution:
        """The solve that serves time t."""
        with self._lock:
            if (t, False) in self._solutions:
                return self._solutions[t, False]
            problem = self._stepped(t)
            if problem is None:
                band = t < self._horizon
                end = self._horizon / 2.0 ** math.floor(math.log2(self._horizon) - math.log2(t))
                key, problem = (end, band), TransformProblem(self._first, self._tolerance, end, band)
            else:
                key = t, False
            if key not in self._solutions:
                if len(self._solutions) >= _MOST_KEPT:
                    del self._solutions[next(old for old in self._solutions if old != (self._horizon, False))]
                states = self._first.equation.states.size
                self._solutions[key] = BoundarySolution(problem, self._tolerance, states, self._grid)
            return self._solutions[key]

    def _stepped(self, t: float) -> Problem | None:
        """Stepping is the slower way, so it is kept for what the transform cannot do."""
        fronts = Fronts(self._first, Seasons(self._first.equation, t), _FAINTEST_FRONT * self._tolerance.atol)
        problem = SteppedProblem(self._first, self._tolerance, t, fronts, self._grid is not None)
        if "t" in self._first.equation.model.variables:
            return problem
        return problem if self._grid is None and fronts.late_strength(0.7 * t) > fronts.least else None
