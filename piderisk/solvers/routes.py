"""Which solver answers for which model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..grids.mesh import Grid
from ..models import RiskModel
from ..models.arrivals import Resolution, Start
from .combinators import AboveFloor, Lazy, OnUsersGrid, Threshold, WithCauses, WithRetry
from .equation import Equation
from .level import Level
from .march import MarchSolution
from .outlook import Outlook
from .solution import Query, Solution, Tolerance

if TYPE_CHECKING:
    from .boundary.profile import Profile
    from .boundary.solution import BoundarySolution

# Below these, more panels only add rounding.
_FINEST_MARCH, _FINEST_BOUNDARY, _FINEST_HORIZON = 1e-13, 1e-11, 2e-8
_RETRY = 1 / 30


@dataclass(frozen=True)
class StateCurves:
    """ψ in every state of `equation`, as a function of the reserve that is smooth between the `edges`."""

    equation: Equation
    edges: Array
    values: Callable[[Array], Array]


@dataclass(frozen=True)
class Route:
    solution: Solution
    equation: Equation  # on the coarsest grid of the environment
    users_grid: Grid | None
    certain_ruin: str | None = None
    profile_at: "Callable[[float, Query], Profile] | None" = None  # of the boundary value solver, around a reserve

    def by_state(self, u: float, query: Query) -> StateCurves:
        if self.equation.states.size == 1 or self.profile_at is None:
            self.solution.evaluate(np.array([u]), query)
            return StateCurves(
                self.equation, self.solution.grid.edges, lambda x: self.solution.evaluate(x, query).value[None]
            )
        profile = self.profile_at(u, query)
        equation, edges = profile.operator.equation, profile.operator.mesh.edges
        lines = profile.lines(np.eye(equation.states.size), "ruin")
        return StateCurves(equation, edges, lambda x: lines(np.minimum(x, edges[-1])))

    def check_start(self, start: Start) -> None:
        if start is not None and self.equation.model.environment.grid_key(start) is None:
            self.equation.states.weights(start)


def route(model: RiskModel, horizon: float, tolerance: Tolerance, grid: Grid | None) -> Route:
    resolution = Resolution(model.dynamics, horizon=horizon or math.inf, floor=tolerance.atol or Resolution.floor)
    level = Level(equation := Equation(model, model.environment.states(resolution), tolerance.rtol))
    if horizon < math.inf:
        return _finite(level, horizon, tolerance, grid)
    level.outlooks[0].check_coefficients()
    reasons = [outlook.certain_ruin for outlook in level.outlooks]
    adaptive, fixed = Lazy(lambda: _boundary(level, tolerance, None)), Lazy(lambda: _boundary(level, tolerance, grid))
    boundary: Solution = adaptive if grid is None else OnUsersGrid(fixed, adaptive, grid)
    main = boundary
    if all(reasons):
        main = Threshold(math.inf, equation.unit)
    elif equation.states.size == 1 and not equation.has_levy_terms:
        main = _march(level.outlooks[0], tolerance, grid)
    if not all(reasons) and (doomed := level.outlooks[0].doomed_up_to) is not None:
        main = AboveFloor(main, doomed)

    def profile_at(u: float, query: Query) -> "Profile":
        return (adaptive if grid is None else fixed).made.refined(u, query.start).fine(math.inf)

    solution = WithCauses(main, _only_cause(level.outlooks[0]) or boundary)
    return Route(solution, equation, grid, reasons[0] if all(reasons) else None, profile_at)


def _only_cause(outlook: Outlook) -> str | None:
    equation = outlook.equation
    if not equation.claims:
        return "perturbation"
    creeps = outlook.half_variances[:, 0].any() or (outlook.drifts[:, 0] < 0).any()
    return None if creeps or equation.return_jumps or equation.is_stable.any() else "claim"


def _march(outlook: Outlook, tolerance: Tolerance, grid: Grid | None) -> Solution:
    if outlook.ceiling <= (outlook.floor or 0) * (1 + 1e-12):
        return Threshold(outlook.ceiling, outlook.equation.unit)
    rtol = max(tolerance.rtol, _FINEST_MARCH)
    finer = Lazy(lambda: MarchSolution(outlook, max(rtol * _RETRY, _FINEST_MARCH / 3)))
    adaptive = WithRetry(MarchSolution(outlook, rtol), finer, tolerance)
    return adaptive if grid is None else OnUsersGrid(MarchSolution(outlook, rtol, grid), adaptive, grid)


def _boundary(level: Level, tolerance: Tolerance, grid: Grid | None) -> "BoundarySolution":
    from .boundary.solution import BoundarySolution
    from .boundary.ultimate import UltimateProblem

    tolerance = Tolerance(max(tolerance.rtol, _FINEST_BOUNDARY))
    return BoundarySolution(UltimateProblem(level, tolerance.rtol), tolerance, level.equation.states.size, grid)


def _finite(level: Level, horizon: float, tolerance: Tolerance, grid: Grid | None) -> Route:
    from .horizon import HorizonSolution

    level.outlooks[0].check_coefficients()
    tolerance = tolerance.scaled(max(_FINEST_HORIZON / tolerance.rtol, 1))
    shown = HorizonSolution(level, horizon, tolerance, grid)

    def profile_at(u: float, query: Query) -> "Profile":
        assert query.t is not None
        return shown.at(query.t).refined(u, query.start).fine(query.t)

    solution = shown if grid is None else OnUsersGrid(shown, HorizonSolution(level, horizon, tolerance), grid)
    return Route(solution, level.equation, grid, profile_at=profile_at)
