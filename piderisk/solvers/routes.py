"""Which solver answers for which model."""

import math
from dataclasses import dataclass

import numpy as np

from ..grids.mesh import Grid
from ..models import RiskModel
from ..models.arrivals import Resolution, Start
from .combinators import Lazy, OnUsersGrid, Threshold, WithCauses, WithRetry
from .equation import Equation
from .level import Level
from .march import MarchSolution
from .outlook import Outlook
from .solution import Solution, Tolerance

# Below these, more panels only add rounding.
_FINEST_MARCH, _FINEST_BOUNDARY, _FINEST_HORIZON = 1e-13, 1e-11, 2e-8
_RETRY = 1 / 30


@dataclass(frozen=True)
class Route:
    solution: Solution
    equation: Equation  # on the coarsest grid of the environment
    users_grid: Grid | None
    certain_ruin: str | None = None

    def check_start(self, start: Start) -> None:
        if start is not None and self.equation.model.environment.grid_key(start) is None:
            self.equation.states.weights(start)


def route(model: RiskModel, horizon: float, tolerance: Tolerance, grid: Grid | None) -> Route:
    resolution = Resolution(model.dynamics, horizon=horizon or math.inf, floor=tolerance.atol or Resolution.floor)
    level = Level(equation := Equation(model, model.environment.states(resolution), tolerance.rtol))
    if horizon < math.inf:
        return Route(_finite(level, horizon, tolerance, grid), equation, grid)
    reasons = [outlook.certain_ruin for outlook in level.outlooks]
    boundary = Lazy(lambda: _boundary(level, tolerance, grid))
    main: Solution = boundary
    if all(reasons):
        main = Threshold(math.inf, equation.unit)
    elif equation.states.size == 1 and not equation.has_levy_terms:
        main = _march(level.outlooks[0], tolerance, grid)
    causes = _only_cause(level.outlooks[0]) or boundary
    return Route(WithCauses(main, causes), equation, grid, reasons[0] if all(reasons) else None)


def _only_cause(outlook: Outlook) -> str | None:
    equation = outlook.equation
    if not equation.claims:
        return "perturbation"
    creeps = outlook.half_variances[:, 0].any() or (outlook.drifts[:, 0] < 0).any()
    return None if creeps or equation.return_jumps or equation.stable_variance(np.ones(1)).any() else "claim"


def _march(outlook: Outlook, tolerance: Tolerance, grid: Grid | None) -> Solution:
    if outlook.ceiling <= (outlook.floor or 0) * (1 + 1e-12):
        return Threshold(outlook.ceiling, outlook.equation.unit)
    rtol = max(tolerance.rtol, _FINEST_MARCH)
    finer = Lazy(lambda: MarchSolution(outlook, max(rtol * _RETRY, _FINEST_MARCH / 3)))
    adaptive = WithRetry(MarchSolution(outlook, rtol), finer, tolerance)
    return adaptive if grid is None else OnUsersGrid(MarchSolution(outlook, rtol, grid), adaptive, grid)


def _boundary(level: Level, tolerance: Tolerance, grid: Grid | None) -> Solution:
    from .boundary.solution import BoundarySolution
    from .boundary.ultimate import UltimateProblem

    tolerance, size = Tolerance(max(tolerance.rtol, _FINEST_BOUNDARY)), level.equation.states.size
    problem = UltimateProblem(level, tolerance.rtol)
    adaptive = BoundarySolution(problem, tolerance, size)
    return adaptive if grid is None else OnUsersGrid(BoundarySolution(problem, tolerance, size, grid), adaptive, grid)


def _finite(level: Level, horizon: float, tolerance: Tolerance, grid: Grid | None) -> Solution:
    from .horizon import HorizonSolution

    # A coefficient that turns NaN somewhere is refused now, not at the first question.
    level.outlooks[0].drifts, level.outlooks[0].half_variances  # noqa: B018
    tolerance = tolerance.scaled(max(_FINEST_HORIZON / tolerance.rtol, 1))
    adaptive = HorizonSolution(level, horizon, tolerance)
    return adaptive if grid is None else OnUsersGrid(HorizonSolution(level, horizon, tolerance, grid), adaptive, grid)
