"""Ruin by any time up to the horizon."""

import math
import threading

import numpy as np

from ...arrays import Array
from ...errors import UnsupportedModel
from ...grids.mesh import Grid
from ..boundary.problem import Problem
from ..boundary.solution import BoundarySolution
from ..level import Level
from ..solution import Estimate, Query, Tolerance
from .transform import TransformProblem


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
        band = t < self._horizon
        end = self._horizon / 2.0 ** math.floor(math.log2(self._horizon) - math.log2(t))
        with self._lock:
            if (end, band) not in self._solutions:
                states = self._first.equation.states.size
                self._solutions[end, band] = BoundarySolution(
                    self._problem(end, band), self._tolerance, states, self._grid
                )
            return self._solutions[end, band]

    def _problem(self, end: float, band: bool) -> Problem:
        if "t" in self._first.equation.model.variables:
            raise UnsupportedModel("model: coefficients that depend on t are not solved. Use simulate.")
        return TransformProblem(self._first, self._tolerance, end, band)
