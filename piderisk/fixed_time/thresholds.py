"""The reserves at which coefficients jump or kink."""

import numpy as np

from ..arrays import Array
from .layout import GAP
from .problem import Problem

_MAX_THRESHOLDS = 60


def find_thresholds(problem: Problem) -> Array:
    """Those that stay in place for some time, nearest to u first if there are too many."""
    if "x" not in problem.model.variables:
        return np.empty(0)
    scale = problem.scale
    ladder = np.sinh(np.linspace(-16, 16, 1600)) * scale / 8
    scan = np.union1d(ladder, problem.u + ladder)
    found = [problem.breaks("x", scan, t=float(t)) for t in problem.typical_times(8)]
    points, counts = np.unique(np.concatenate(found), return_counts=True)
    # A threshold that moves is found at a new place each time, and no edge can stay on it.
    points = points[counts >= min(2, len(found))]
    points = np.where(np.abs(points) < 1e-13 * scale, 0.0, points)
    points = points[np.diff(points, prepend=-np.inf) > 100 * GAP * scale]
    return np.sort(points[np.abs(points - problem.u).argsort()[:_MAX_THRESHOLDS]])


def find_traps(problem: Problem, thresholds: Array, gap: float) -> Array:
    """The thresholds that a reserve without noise can reach and then not drift away from."""
    found, times = np.zeros(len(thresholds), bool), problem.typical_times(8)
    sides = thresholds[:, None] + 1e-4 * gap * np.array([-1, 1])[:, None, None]
    for group in problem.visited:
        if not group.dynamics.stable:
            below, above = group.dynamics.drift(sides, group.z, times)
            calm = ~group.dynamics.half_variance(sides, group.z, times).all(0)
            # A drift that falls to 0 continuously never gets there.
            stops = below - above > 1e-6 * problem.scale / min(problem.t, 1e3)
            found |= ((below >= 0) & (above <= 0) & stops & calm).any(1)
    return thresholds[found]
