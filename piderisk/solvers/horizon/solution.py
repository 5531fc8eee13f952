"""Ruin by any time up to the horizon."""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from ...arrays import Array
from ...grids.mesh import Grid
from ..boundary.solution import BoundarySolution
from ..certainty import crashes_can_ruin_any_reserve
from ..combinators import Lazy, WithRetry
from ..level import Level
from ..solution import Estimate, Query, Solution, Tolerance
from .calendar import Calendar, CalendarProblem
from .families import Families
from .finite import FiniteProblem
from .fronts import Fronts
from .lattice import Lattice, LatticeCurves
from .operational import at_unit_rate, expected_claims, is_only_a_clock
from .renewals import RenewalProblem
from .seasons import Seasons
from .spells import Spells
from .stepped import SteppedProblem
from .transform import TransformProblem

_MOST_KEPT = 400  # four things for each time, where each needs a solve of its own
_FAINT = 20.0  # times the relative tolerance, the harm of a kink
_SEEN_FROM = 0.7  # of a time: the inversion is disturbed by fronts that pass later than this
_LATTICE_REACH = 20.0  # in units of the distance that the reserve can drift or spread
_CHEAP_LATTICE_WORK, _MOST_LATTICE_WORK = 5e8, 2.5e10  # operations; the latter take some ten seconds

Made = TypeVar("Made")


class HorizonSolution:
    """Solves for the times that are asked, each in the way and on the mesh that suit it."""

    def __init__(self, first: Level, horizon: float, tolerance: Tolerance, grid: Grid | None = None) -> None:
        self._seasonal = first.equation if is_only_a_clock(first.equation.model) and horizon else None
        if self._seasonal:
            first, horizon = at_unit_rate(self._seasonal), expected_claims(self._seasonal, horizon)
        self._first, self._horizon, self._tolerance, self._grid = first, horizon, tolerance, grid
        self._lattice = Lattice.of(first.equation) if grid is None else None
        self._kept: dict[tuple[str, float], Any] = {}
        self._lock = threading.RLock()
        self._last = Query(t=horizon)
        if horizon and "t" in first.equation.model.variables:
            self.at(horizon).problem.rung(0, 0.0)  # a coefficient that leaves its range later on is refused now

    @property
    def grid(self) -> Grid:
        return self._serving(Query(t=self._horizon)).grid if self._horizon else Grid([0, self._first.equation.unit], 1)

    @property
    def obstacle(self) -> str:
        solution = self._serving(self._last) if self._last.t else None
        if isinstance(solution, WithRetry):
            solution = self.at(self._last.t or 0)
        if isinstance(solution, BoundarySolution):
            return cast(FiniteProblem, solution.problem).obstacle or solution.obstacle
        return solution.obstacle if solution else ""

    def evaluate(self, u: Array, query: Query) -> Estimate:
        if (seasonal := self._seasonal) and (t := query.t):
            claims = self._remembered("claims", t, lambda: expected_claims(seasonal, t))
            query = query._replace(t=min(claims, self._horizon))
        if not query.t:
            return Estimate(np.full(len(u), float(query.quantity == "survival")), np.zeros(len(u)))
        value, error = self._serving(query).evaluate(u, query)
        self._last = query
        # A value within its own error of 0 is noise, which need not even fall with u.
        noise = (value < error) & (2 * error < self._tolerance.atol)
        return Estimate(np.where(noise, 0, value), error + noise * np.abs(value))

    def _serving(self, query: Query) -> Solution:
        t = query.t or 0.0
        if spells := Spells.of(self._first.equation, query.start):
            return self._remembered(f"spells {spells.are_under_way}", t, lambda: self._by_spells(spells, t))
        return self._on_lattice(t) or self._remembered("serving", t, lambda: self._transform_first(t) or self.at(t))

    def _by_spells(self, spells: Spells, t: float) -> BoundarySolution:
        """Stable motion, and observed losses that no wait smooths, take more panels than dense matrices afford."""
        equation, calendar = self._first.equation, Calendar.of(spells, t)
        if equation.claims[0][0].has_many_atoms and (spells.are_under_way or not spells.end_in_claims):
            return self.at(t)
        if calendar:
            return self._solution(CalendarProblem(self._first, self._tolerance, t, calendar, self._fronts(t)), 1)
        if equation.is_stable.any():
            return self.at(t)
        problem = partial(RenewalProblem, self._first, self._tolerance, spells=spells)
        return self._by_transform(f"band of spells {spells.are_under_way}", t, problem, 1)

    def _transform_first(self, t: float) -> Solution | None:
        """Faint kinks seldom keep the transform from the tolerance. Only the values that miss it are stepped for."""
        if self._grid is not None or "t" in self._first.equation.model.variables:
            return None
        fronts, tolerance = self._fronts(t), self._tolerance
        if not fronts.last_until(_SEEN_FROM * t) or fronts.have_jumps or fronts.harm_from(t) > _FAINT * tolerance.rtol:
            return None
        quick = self._solution(TransformProblem(self._first, tolerance, t, fronts=fronts))
        return WithRetry(quick, Lazy(lambda: self.at(t)), tolerance)

    def _on_lattice(self, t: float) -> LatticeCurves | None:
        return self._remembered("lattice", t, lambda: self._solved_on_lattice(t))

    def _solved_on_lattice(self, t: float) -> LatticeCurves | None:
        if self._lattice is None:
            return None
        problem = TransformProblem(self._first, self._tolerance, t)
        is_needed = problem.finest_ripple[0] or not problem.resolves_ripples or self._fronts(t).last_until(t)
        work = _MOST_LATTICE_WORK if is_needed else _CHEAP_LATTICE_WORK
        return LatticeCurves.solve(self._lattice, t, self._tolerance, _LATTICE_REACH * problem.range, work)

    def _fronts(self, t: float) -> Fronts:
        families = Families(self._first, Seasons(self._first.equation, t), self._tolerance.atol)
        return self._remembered("fronts", t, lambda: Fronts(families))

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
        return self._by_transform("band", t, partial(TransformProblem, first, tolerance))

    def _by_transform(
        self, kind: str, t: float, problem: Callable[..., TransformProblem], states: int | None = None
    ) -> BoundarySolution:
        fronts = self._fronts(t)
        if fronts.last_until(t):
            return self._solution(problem(t, fronts=fronts), states)
        end = self._horizon / 2.0 ** math.floor(math.log2(self._horizon) - math.log2(t))
        # A band has neither the fronts of its earlier times, nor one limit at infinity for all.
        is_crashing = crashes_can_ruin_any_reserve(self._first.outlooks[0])
        if t == self._horizon or is_crashing or fronts.last_until(_SEEN_FROM * end / 2):
            return self._solution(problem(t), states)
        return self._remembered(kind, end, lambda: self._solution(problem(end, band=True), states))

    def _solution(
        self, problem: SteppedProblem | TransformProblem | CalendarProblem, states: int | None = None
    ) -> BoundarySolution:
        states = states or self._first.equation.states.size
        return BoundarySolution(problem, self._tolerance, states, self._grid, problem.order)

    def _remembered(self, kind: str, t: float, make: Callable[[], Made]) -> Made:
        with self._lock:
            if (kind, t) not in self._kept:
                self._kept[kind, t] = make()
            made = self._kept[kind, t] = self._kept.pop((kind, t))
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(key for key in self._kept if key[1] != self._horizon)]
            return made
