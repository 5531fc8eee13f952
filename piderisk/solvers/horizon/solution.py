"""Ruin by any time up to the horizon."""

import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from ...arrays import Array
from ...grids.mesh import Grid
from ..boundary.solution import BoundarySolution
from ..certainty import crashes_can_ruin_any_reserve
from ..level import Level
from ..solution import Estimate, Query, Solution, Tolerance
from .families import Families
from .finite import FiniteProblem
from .fronts import Fronts
from .lattice import Lattice, LatticeCurves
from .seasons import Seasons
from .stepped import SteppedProblem
from .transform import TransformProblem

_MOST_KEPT = 200  # a model that depends on t needs a solve for each time
_SEEN_FROM = 0.7  # of a time: the inversion is disturbed by fronts that pass later than this
_LATTICE_REACH = 20.0  # in units of the distance that the reserve can drift or spread
_CHEAP_LATTICE_WORK, _MOST_LATTICE_WORK = 5e8, 2.5e10  # operations; the latter take some ten seconds

Made = TypeVar("Made")


class HorizonSolution:
    """Solves for the times that are asked, each in the way and on the mesh that suit it."""

    def __init__(self, first: Level, horizon: float, tolerance: Tolerance, grid: Grid | None = None) -> None:
        self._first, self._horizon, self._tolerance, self._grid = first, horizon, tolerance, grid
        self._lattice = Lattice.of(first.equation) if grid is None else None
        self._kept: dict[tuple[str, float], Any] = {}
        self._lock = threading.RLock()
        self.obstacle = ""
        if horizon and "t" in first.equation.model.variables:
            self.at(horizon).problem.rung(0, 0.0)  # a coefficient that leaves its range later on is refused now

    @property
    def grid(self) -> Grid:
        return self._serving(self._horizon).grid if self._horizon else Grid([0, self._first.equation.unit], 1)

    def evaluate(self, u: Array, query: Query) -> Estimate:
        if not query.t:
            return Estimate(np.full(len(u), float(query.quantity == "survival")), np.zeros(len(u)))
        solution = self._serving(query.t)
        value, error = solution.evaluate(u, query)
        self.obstacle = solution.obstacle
        if isinstance(solution, BoundarySolution):
            self.obstacle = cast(FiniteProblem, solution.problem).obstacle or self.obstacle
        # A value within its own error of 0 is noise, which need not even fall with u.
        noise = (value < error) & (2 * error < self._tolerance.atol)
        return Estimate(np.where(noise, 0, value), error + noise * np.abs(value))

    def _serving(self, t: float) -> Solution:
        return self._remembered("lattice", t, lambda: self._on_lattice(t)) or self.at(t)

    def _on_lattice(self, t: float) -> LatticeCurves | None:
        if self._lattice is None:
            return None
        problem = TransformProblem(self._first, self._tolerance, t)
        is_needed = problem.finest_ripple[0] or not problem.resolves_ripples or self._fronts(t).last_until(t)
        work = _MOST_LATTICE_WORK if is_needed else _CHEAP_LATTICE_WORK
        return LatticeCurves.solve(self._lattice, t, self._tolerance, _LATTICE_REACH * problem.range, work)

    def _fronts(self, t: float) -> Fronts:
        return Fronts(Families(self._first, Seasons(self._first.equation, t), self._tolerance.atol))

    def at(self, t: float) -> BoundarySolution:
        """The solve on panels that serves time t."""
        return self._remembered("panels", t, lambda: self._on_panels(t))

    def _on_panels(self, t: float) -> BoundarySolution:
        """Stepping is the slower way, so it is kept for what the transform cannot do."""
        first, tolerance = self._first, self._tolerance
        fronts = self._fronts(t)
        stepped = SteppedProblem(first, tolerance, t, fronts, self._grid is not None)
        if "t" in first.equation.model.variables or (
            stepped.follows_fronts and fronts.last_until(_SEEN_FROM * t) and fronts.are_worth_following
        ):
            return self._solution(stepped)
        if fronts.last_until(t):
            return self._solution(TransformProblem(first, tolerance, t, fronts=fronts))
        end = self._horizon / 2.0 ** math.floor(math.log2(self._horizon) - math.log2(t))
        # A band has neither the fronts of its earlier times, nor one limit at infinity for all.
        is_crashing = crashes_can_ruin_any_reserve(first.outlooks[0])
        if t == self._horizon or is_crashing or fronts.last_until(_SEEN_FROM * end / 2):
            return self._solution(TransformProblem(first, tolerance, t))
        return self._remembered("band", end, lambda: self._solution(TransformProblem(first, tolerance, end, True)))

    def _solution(self, problem: SteppedProblem | TransformProblem) -> BoundarySolution:
        return BoundarySolution(problem, self._tolerance, self._first.equation.states.size, self._grid, problem.order)

    def _remembered(self, kind: str, t: float, make: Callable[[], Made]) -> Made:
        with self._lock:
            if (kind, t) not in self._kept:
                self._kept[kind, t] = make()
            made = self._kept[kind, t] = self._kept.pop((kind, t))
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(key for key in self._kept if key[1] != self._horizon)]
            return made
