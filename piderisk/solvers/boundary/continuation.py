"""Going beyond a rung without a longer solve, where the curve has become exponential in every state."""

import math

import numpy as np

from ..exponential_tail import ExponentialTail, bending, decay_rates
from ..outlook import Outlook
from ..solution import Query
from .profile import COLUMNS
from .refinement import Refined

_ROUNDING = 1e-12


def continuation(refined: Refined, outlook: Outlook, reach: float, query: Query) -> ExponentialTail | None:
    """Read from the panels' edges, where the solution is far more accurate than within them."""
    fine, coarse = refined.fine(math.inf), refined.coarse(math.inf)
    mesh, column = fine.operator.mesh, COLUMNS[query.quantity]
    edges = np.intersect1d(mesh.edges[:-1], coarse.operator.mesh.edges[:-1])
    points = edges[np.maximum(edges.searchsorted(reach * np.array([0.5, 0.75, 1]), "right") - 1, 0)]
    if not (np.diff(points, prepend=0) > 0).all():
        return None
    values, checks = (
        profile.values[:, profile.operator.mesh.edges.searchsorted(points)]
        @ column
        @ profile.operator.mesh.panel.at_left
        for profile in (fine, coarse)
    )
    if not (values > 1e-290).all():
        return None
    errors = (np.abs(values - checks) + fine.far_doubt[:, mesh.edges.searchsorted(points)].max(2) @ column) / values
    error, rates = errors.max() + fine.leak + _ROUNDING, decay_rates(points, values)
    rate = float(rates[:, -1].mean())
    rate_error = 2 * (np.ptp(rates) + error / (points[2] - points[1])) + bending(outlook, points[-1], rate)
    if not rate_error < rate or points[0] < outlook.steady_from:
        return None
    value = fine.operator.equation.states.weights(query.start) @ values[:, -1]
    return ExponentialTail(points[-1], value, error, rate, rate_error)
