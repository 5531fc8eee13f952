"""Which solver answers for which model."""

import math
from dataclasses import dataclass

import numpy as np

from ..errors import UnsupportedModel
from ..grids.mesh import Grid
from ..models import RiskModel
from ..models.arrivals import Resolution, Start
from .combinators import Lazy, OnUsersGrid, Threshold, WithCauses, WithRetry
from .equation import Equation
from .level import Level
from .march import MarchSolution
from .outlook import Outlook
from .solution import Solution, Tolerance

_FINEST_RTOL = 1e-13  # below this, more panels only add rounding
_RETRY = 1 / 30


@dataclass(frozen=True)
class Route:
    solution: Solution
    equation: Equation  # on the coarsest grid of the environment
    certain_ruin: str | None = None
    users_grid: Grid | None = None

    def check_start(self, start: Start) -> None:
        if self.equation.model.environment.grid_key(start) is None and start is not None:
            self.equation.states.weights(start)


def route(model: RiskModel, horizon: float, tolerance: Tolerance, grid: Grid | None) -> Route:
    if horizon < math.inf:
        raise UnsupportedModel("horizon: only an infinite one is solved. Use simulate.")
    equation = Equation(model, model.environment.states(Resolution(model.dynamics)), tolerance.rtol)
    level = Level(equation)
    reasons = [outlook.certain_ruin for outlook in level.outlooks]
    boundary = Lazy(lambda: _boundary(level, tolerance, grid))
    main: Solution = boundary
    if all(reasons):
        main = Threshold(math.inf, equation.unit)
    elif equation.states.size == 1 and not equation.has_levy_terms:
        main = _march(level.outlooks[0], tolerance, grid)
    return Route(
        WithCauses(main, _only_cause(level.outlooks[0]) or boundary),
        equation,
        reasons[0] if all(reasons) else None,
        grid,
    )


def _only_cause(outlook: Outlook) -> str | None:
    equation = outlook.equation
    if not equation.claims:
        return "perturbation"
    creeps = outlook.half_variances[:, 0].any() or (outlook.drifts[:, 0] < 0).any()
    return None if creeps or equation.return_jumps or equation.stable_variance(np.ones(1)).any() else "claim"


def _boundary(level: Level, tolerance: Tolerance, grid: Grid | None) -> Solution:
    from .boundary.solution import BoundarySolution
    from .boundary.ultimate import UltimateProblem

    tolerance, size = Tolerance(max(tolerance.rtol, 100 * _FINEST_RTOL)), level.equation.states.size
    problem = UltimateProblem(level, tolerance.rtol)
    adaptive = BoundarySolution(problem, tolerance, size)
    return adaptive if grid is None else OnUsersGrid(BoundarySolution(problem, tolerance, size, grid), adaptive, grid)


def _march(outlook: Outlook, tolerance: Tolerance, grid: Grid | None) -> Solution:
    if outlook.ceiling <= (outlook.floor or 0) * (1 + 1e-12):
        return Threshold(outlook.ceiling, outlook.equation.unit)
    rtol = max(tolerance.rtol, _FINEST_RTOL)
    finer = Lazy(lambda: MarchSolution(outlook, max(rtol * _RETRY, _FINEST_RTOL / 3)))
    adaptive = WithRetry(MarchSolution(outlook, rtol), finer, tolerance)
    return adaptive if grid is None else OnUsersGrid(MarchSolution(outlook, rtol, grid), adaptive, grid)
