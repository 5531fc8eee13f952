"""The integral of the ruin curve beyond a reserve."""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..grids.mesh import Mesh
from ..models import RiskModel
from .power_tail import extrapolate
from .solution import Estimate

_ORDER, _MOST_HALVINGS = 16, 12
_FARTHEST = 1e55  # in units; a tail that has not settled by here counts as too heavy

Curve = Callable[[Array], Estimate]


def is_too_heavy(model: RiskModel, horizon: float) -> bool:
    """Whether theory says that ψ falls no faster than 1 / u."""
    if horizon < math.inf:
        return any(dynamics.claims and dynamics.claims.at().tail_index <= 1 for dynamics in model.dynamics)
    from ..theory import tail_exponent

    try:
        return tail_exponent(model) <= 1 + 1e-12
    except ModelError:  # the tail is no power
        return False


def tail_integral(curve: Curve, start: float, unit: float, rtol: float) -> tuple[float, float]:
    """The integral from `start` to infinity, and its error."""
    if start == math.inf or curve(np.array([math.inf])).value[0] > 0:
        return math.inf, 0.0
    edges, error = [start], 0.0
    masses: list[float] = []
    while edges[-1] < _FARTHEST * unit + start * 1e6:
        edges.append(edges[-1] + max(edges[-1] * (0.3 if len(edges) < 12 else 1.5), unit))
        mass, doubt = _integral(curve, edges[-2], edges[-1], rtol, sum(masses))
        masses.append(mass)
        total, error = sum(masses), error + doubt
        if mass <= 0.03 * rtol * total and mass <= masses[-2:][0] / 2:
            return total, error + mass
        tail = extrapolate(np.array(edges[-6:]), np.array(masses[-5:])[:, None])
        if tail and tail.error[0] < 0.3 * rtol * (total + tail.mass[0]) + doubt:
            return total + float(tail.mass[0]), error + float(tail.error[0] + tail.mass[0] * doubt / mass)
    return math.inf, 0.0


def _integral(curve: Curve, low: float, high: float, rtol: float, so_far: float) -> tuple[float, float]:
    edges = np.array([low, high])
    for _ in range(_MOST_HALVINGS):
        mesh = Mesh(edges, _ORDER)
        values, errors = curve(mesh.nodes)
        mass, roughness = values @ mesh.panel.weights @ mesh.widths, mesh.panel.roughness(values) * mesh.widths / 10
        rough = roughness > 0.03 * rtol * (so_far + mass) + errors.max(1) * mesh.widths
        if not rough.any():
            break
        edges = np.union1d(edges, (edges[:-1] + mesh.widths / 2)[rough])
    return float(mass), float(roughness.sum() + errors @ mesh.panel.weights @ mesh.widths)
