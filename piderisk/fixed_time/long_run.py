"""Whether the reserve's law settles down, from the coefficients far out."""

import math
from functools import partial

import numpy as np

from ..arrays import Array
from ..coefficients.breaks import sign_changes
from ..errors import ModelError
from .problem import Group, Problem, is_noisy
from .recursion import is_affine
from .thresholds import find_thresholds

_FAR = 1e9  # times the model's own scale: where the coefficients show their limiting behaviour
DISTANCES = 10 ** np.arange(-9, 9.01, 0.02)  # in that scale, at which they are probed


def far_level(problem: Problem) -> float:
    return _FAR * (problem.scale + abs(problem.u) + np.abs(find_thresholds(problem)).max(initial=0))


def require_stationary_law(problem: Problem) -> None:
    """Raise a ModelError that says why, unless the reserve returns from far out on both sides."""
    if "t" in problem.model.variables:
        raise ModelError("t: inf asks for a stationary law, but the model depends on t and has none. Give a finite t.")
    for side in (1, -1):
        if can_stray(problem, side) and (reason := _escape(problem, side * far_level(problem))):
            raise ModelError(
                f"t: inf asks for a stationary law, but there is none: {'above' if side > 0 else 'below'} every level, "
                f"{reason}. Give a finite t, or a drift that pulls the reserve back, such as a negative interest."
            )


def can_stray(problem: Problem, side: int, by_drift: bool = True) -> bool:
    """False if some level on that side of u can be passed neither by noise, nor by a jump, nor `by_drift`."""
    distances = side * problem.scale * np.append(0, DISTANCES[::5])
    levels = np.concatenate([problem.u + distances, [0.0], find_thresholds(problem)])
    levels = levels[side * (levels - problem.u) >= 0]
    passable, outwards, times = (
        np.zeros(len(levels), bool),
        np.zeros(len(levels), bool),
        problem.typical_times(8)[:, None],
    )
    for group in problem.visited:
        dynamics, z = group.dynamics, group.z
        if (dynamics.gains if side > 0 else problem.claims_in(group)) is not None or dynamics.stable:
            return True
        outwards |= (side * dynamics.drift(levels, z, times) > 0).any(0)
        passable |= dynamics.half_variance(levels, z, times).any(0)
        if (asset := dynamics.asset) and asset.jumps is not None:
            behind, factors = np.append(levels, problem.u), np.clip(asset.jumps.at(z).support, 1e-9, 1e9)
            furthest = (side * (behind[:, None] + np.outer(asset.invested(behind, z), factors - 1))).max(1)
            passable |= ((side * behind <= side * levels[:, None]) & (furthest > side * levels[:, None])).any(1)
    # In a finite time, drift alone goes only so far.
    return bool((passable | outwards).all() and (by_drift or passable[np.abs(levels).argmax()]))


def _escape(problem: Problem, x: float) -> str | None:
    """Why a reserve as far out as x does not come back in a finite mean time; None if it does."""

    def log_growth(group: Group) -> Array:
        dynamics, z = group.dynamics, group.z
        terms = [dynamics.drift(x, z) / x, -dynamics.half_variance(x, z) / x**2, 0.0]
        if (asset := dynamics.asset) and asset.jumps is not None:
            share = float(asset.invested(x, z)) / x
            size = asset.jumps.at(z).expect(lambda factor: np.log(np.abs(1 + share * (factor - 1)) + 1e-300))
            terms[2] = asset.jump_rate(x, z) * size
        return np.array(terms, float)

    def mean_drift(group: Group, x: float) -> Array:
        dynamics, z, share = group.dynamics, group.z, problem.occupation[group.members]
        terms = [float(dynamics.drift(x, z)), 0.0, 0.0, 0.0]
        if (claims := problem.claims_in(group)) and share.sum():
            rate = float(problem.speed(x, 0.0) * (share @ problem.claim_rates[group.members]) / share.sum())
            terms[1] = -rate * claims.at(z).moment(1) if rate else 0.0
        if dynamics.gains is not None and (rate := float(dynamics.gain_rate(x, z))):
            terms[2] = rate * dynamics.gains.at(z).moment(1)
        if (asset := dynamics.asset) and asset.jumps is not None:
            terms[3] = float(asset.jump_rate(x, z) * asset.invested(x, z)) * (asset.jumps.at(z).moment(1) - 1)
        return np.array(terms)

    with np.errstate(all="ignore"):
        drifts, further = (problem.average(partial(mean_drift, x=at)) for at in (x, 100 * x))
        variance, later = problem.average(lambda group: group.dynamics.half_variance([x, 100 * x], group.z))
        pull = np.abs(further[[0, 3]]).sum() / np.abs(drifts[[0, 3]]).sum()
        if pull > 90 or later > 9000 * variance:
            terms = problem.average(log_growth)
            if terms.sum() < -1e-6 * np.abs(terms).sum():
                return None
            return f"the reserve's logarithm grows at the mean rate {max(terms.sum(), 0):.3g}, which is not below 0"
        if pull > 2 and x * drifts[0] < 0 and not np.isfinite(drifts.sum()):
            return None
        mean = drifts.sum() if abs(drifts.sum()) > 1e-12 * np.abs(drifts[np.isfinite(drifts)]).sum() else 0.0
        widening = math.log(later / variance, 100) if variance > 0 and later > 0 else 0.0
        if np.isnan(drifts.sum()):
            return "claims and gains both have an infinite mean, and no drift outweighs them"
        # The test of a diffusion's speed measure, which any steady inward drift passes.
        if x * mean < (widening - 1 - 1e-6) * variance:
            return None
    return f"the reserve has the mean drift {mean:.3g}, which does not bring it back"


def sure_value(problem: Problem) -> float | None:
    """The value of U_t if it has just one: at time 0, or in a long run that leaves nothing to chance."""
    if problem.t < math.inf:
        return None if problem.t else problem.u
    groups, u = problem.visited, problem.u
    if any(problem.claims_in(group) or group.dynamics.gains or group.dynamics.stable for group in groups):
        return None
    assets = [
        (group.dynamics.asset, group.z) for group in groups if group.dynamics.asset and group.dynamics.asset.jumps
    ]

    def is_calm(x: Array) -> bool:
        return not any(is_noisy(group, x, 0.0) for group in groups) and not any(
            a.invested(x, z).any() for a, z in assets
        )

    def drift(x: Array) -> Array:
        return groups[0].dynamics.drift(x, groups[0].z)

    side = np.sign(drift(np.array(u)))
    distances = np.append(0, (problem.scale + abs(u)) * DISTANCES)
    stops = sign_changes(lambda distance: (side * drift(u + side * distance) > 0) - 0.5, distances) if side else [0.0]
    if len(stops):
        way = u + side * stops[0] * np.linspace(0, 1, 200)
        if is_calm(way) and all(np.array_equal(group.dynamics.drift(way, group.z), drift(way)) for group in groups):
            return float(way[-1])
    # A reserve that is only ever multiplied, and has a stationary law, shrinks to nothing.
    zero = np.zeros(1)
    vanishes = is_calm(zero) and not any(group.dynamics.drift(zero, group.z).any() for group in groups)
    return 0.0 if vanishes and is_affine(problem) and can_stray(problem, int(np.sign(u))) else None
