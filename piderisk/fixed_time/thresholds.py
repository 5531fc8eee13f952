"""The reserves at which coefficients jump or kink."""

import numpy as np

from ..arrays import Array
from .layout import GAP
from .problem import Group, Problem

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
    times, found = problem.typical_times(8), np.zeros(len(thresholds), bool)
    for group in problem.visited:
        found |= holds(group, thresholds, gap, times)
    return thresholds[found]


def holds(group: Group, thresholds: Array, gap: float, times: Array) -> Array:
    """Whether each threshold is a trap in the group at one of the times."""
    if group.dynamics.stable or not len(thresholds):
        return np.zeros(len(thresholds), bool)
    sides = thresholds[:, None] + gap * np.array([-1e-4, 1e-4, -1, 1])[:, None, None]
    below, above, lower, higher = group.dynamics.drift(sides, group.z, times)
    calm = ~group.dynamics.half_variance(sides[:2], group.z, times).any(0)
    # A drift that falls to 0 continuously never gets there.
    stops = below - above > (lower - higher) / 2
    return ((below >= 0) & (above <= 0) & stops & calm).any(1)
