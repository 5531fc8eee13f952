"""The one entry for every model."""

import math

import numpy as np

from .. import checks
from ..arguments import checked_horizon
from ..errors import ModelError, shown
from ..grids.mesh import Grid, check_size
from ..models import RiskModel
from .curve import RuinCurve
from .jump_law import FEW_ATOMS
from .routes import route
from .solution import Tolerance

_RTOL = checks.Range("a number above 0 and below 1", lambda v: (v > 0) & (v < 1))


def solve(
    model: RiskModel, *, horizon: float = math.inf, rtol: float | None = None, grid: Grid | None = None
) -> RuinCurve:
    """The ruin curve ψ(u) = P(U_t < 0 for some t <= horizon | U_0 = u), solved on a grid.

    `horizon` is in the model's unit of time. `rtol` is the relative tolerance; by default 1e-8 for an infinite
    horizon, 1e-7 with Lévy terms, 1e-6 for observed losses, Cox arrivals and general waits, and 1e-6 (plus 1e-8
    absolute) for a finite horizon. `grid` fixes the panels, which are otherwise adaptive.
    """
    horizon = checked_horizon(model, horizon)
    if grid is not None:
        if not isinstance(grid, Grid):
            raise ModelError(
                f"grid: {shown(grid)} is not a Grid. Give Grid(edges, order) or Grid.uniform(upper, cells)."
            )
        check_size(grid.cells * grid.order)
    tolerance = default_tolerance(model, horizon)
    if rtol is not None:
        tolerance = tolerance.scaled(checks.number(rtol, "rtol", _RTOL) / tolerance.rtol)
    with np.errstate(all="ignore"):
        return RuinCurve(model, horizon, tolerance, route(model, horizon, tolerance, grid))


def solve_again(model: RiskModel, horizon: float, rtol: float, grid: Grid | None) -> RuinCurve:
    """How a curve is unpickled."""
    return solve(model, horizon=horizon, rtol=rtol, grid=grid)


def default_tolerance(model: RiskModel, horizon: float) -> Tolerance:
    if horizon < math.inf:
        return Tolerance(1e-5, 1e-6) if model.environment.has_z else Tolerance(1e-6, 1e-8)
    laws = [law for dynamics in model.dynamics for law in dynamics.laws]
    if model.environment.is_gridded or any(len(law.atoms[0]) > FEW_ATOMS for law in laws):
        return Tolerance(1e-6)
    return Tolerance(1e-7 if any(dynamics.has_levy_terms for dynamics in model.dynamics) else 1e-8)
