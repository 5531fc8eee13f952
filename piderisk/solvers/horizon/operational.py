"""Operational time: where a loading ties the premium to a claim rate that changes, that rate is only a clock."""

import numpy as np

from ...arrays import split_evenly
from ...grids.mesh import Mesh
from ...models import RiskModel
from ...models.arrivals import Resolution
from ..equation import Equation
from ..level import Level
from .seasons import Seasons

_PARTS, _NODES = 4, 32  # of a span of the seasons, and in each; far fewer resolve it


def is_only_a_clock(model: RiskModel) -> bool:
    """Whether nothing but the claims and their loaded premium moves the reserve, and only their rate depends on t."""
    speed, dynamics = model.environment.speed, model.dynamics[0]
    if speed is None or speed.variables != {"t"} or not isinstance(model.loading, float) or model.loading <= -1:
        return False
    others = dynamics.sigma.constant, dynamics.interest.constant, dynamics.extra_variance
    is_plain = others == (0, 0, 0) and not (dynamics.asset or dynamics.has_levy_terms)
    return is_plain and dynamics.claims is not None and not dynamics.claims.variables


def expected_claims(equation: Equation, t: float) -> float:
    """Up to time t."""
    edges, speed = Seasons(equation, t).edges, equation.model.environment.speed
    mesh = Mesh(split_evenly(edges, np.full(len(edges) - 1, _PARTS)), _NODES)
    assert speed is not None
    return float(speed(t=mesh.nodes) @ mesh.panel.weights @ mesh.widths)


def at_unit_rate(equation: Equation) -> Level:
    model = equation.model.replace(arrivals=1.0)
    return Level(Equation(model, model.environment.states(Resolution(model.dynamics)), equation.rtol))
