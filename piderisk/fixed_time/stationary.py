"""The law that U_t settles into: whether there is one, where it lies, and the solution of A y = 0."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..coefficients.breaks import sign_changes
from ..errors import ModelError, UnsupportedModel
from .fluxes import last_mode_damping
from .jump_sizes import JumpSizes
from .layout import GAP, Anchors, first_layout
from .problem import Group, Problem, is_noisy
from .resolvent import elimination_cost, exact_solver
from .survey import Plan
from .system import Equation, System
from .thresholds import find_thresholds, find_traps

_FAR = 1e9  # times the model's own scale: where the coefficients show their limiting behaviour
_LONG = 1e15  # an implicit step this many relaxation times long ends at the stationary law
_MAX_BYTES = 9e8
_DISTANCES = 10 ** np.arange(-9, 9.01, 0.02)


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
    distances = side * problem.scale * np.append(0, _DISTANCES[::5])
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
        drifts, further = (problem.average(lambda group, at=at: mean_drift(group, at)) for at in (x, 100 * x))  # type: ignore[misc]
        variance, later = (
            problem.average(lambda group, at=at: group.dynamics.half_variance(at, group.z)) for at in (x, 100 * x)
        )  # type: ignore[misc]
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


def stationary_plan(problem: Problem) -> Plan:
    """Panels around the places where the mean drift vanishes, as wide as the noise spreads against its pull."""
    scale = problem.scale
    jumps, thresholds = JumpSizes.of(problem, np.array([0.0, problem.u])), find_thresholds(problem)
    shift, variance = jumps.up_to(10 * jumps.median)
    scan = scale * np.concatenate([-_DISTANCES[::-1], [0], _DISTANCES])

    def drift(x: Array) -> Array:
        return problem.average(lambda group: group.dynamics.drift(x, group.z)) + shift

    def noise(group: Group, x: Array, distance: Array) -> Array:
        stable = group.dynamics.stable
        return group.dynamics.half_variance(x, group.z) + (
            stable.scale**stable.alpha * distance ** (2 - stable.alpha) if stable else 0
        )

    centres = sign_changes(drift, scan)[:12]
    centres = np.concatenate([centres, thresholds, [0.0] * (not len(centres) + len(thresholds))])
    distances, widths = scale * _DISTANCES, []
    for centre in centres:
        spread = variance / 2 + problem.average(lambda group, x=centre: noise(group, np.array([x]), distances))  # type: ignore[misc]
        pulls = np.maximum(np.abs(drift(centre + distances)), np.abs(drift(centre - distances))) * distances
        held = pulls >= spread
        widths.append(distances[held.argmax()] if held.any() and spread.any() else scale)
    width = float(min(widths))
    # Without noise, the density may be infinite where a state's own drift vanishes.
    calm = [group for group in problem.visited if "z" not in group.dynamics.variables]
    rests = [
        x
        for group in calm
        for x in sign_changes(lambda x, g=group: g.dynamics.drift(x, group.z), scan)[:4]
        if not is_noisy(group, x, 0.0)
    ]  # type: ignore[misc]
    multiplies = any(group.dynamics.asset and group.dynamics.asset.proportional for group in problem.visited)
    fixed = thresholds
    for x in [0.0] * multiplies + rests[:16] + [centres[0]] * (not len(thresholds) + len(rests) + multiplies):
        if np.abs(fixed - x).min(initial=math.inf) > 1e-6 * width:
            fixed = np.union1d(fixed, [x])
    gap = GAP * max(width, 1e-2 * np.abs(fixed).max())
    anchors = Anchors(fixed, [], gap, find_traps(problem, thresholds, gap))
    low = min(centres.min() - 7 * max(widths) - jumps.largest(-1, 1e-9 * jumps.rate), problem.u - width)
    high = max(centres.max() + 7 * max(widths) + jumps.largest(1, 1e-9 * jumps.rate), problem.u + width)
    layout = first_layout(anchors, np.zeros(1), centres, np.array(widths), (low, high))
    return Plan(layout, width, np.zeros(1))


def settle(equation: Equation) -> Array:
    """Very long implicit steps from the start, which also choose among stationary laws if there are several."""
    if elimination_cost(equation)[1] > _MAX_BYTES:
        raise UnsupportedModel(
            f"t: inf with {equation.problem.states.size} states of the environment needs too much memory. "
            "Give a long finite t, or use simulate."
        )
    problem, bare = equation.problem, System(equation, 0.0)
    jumps = JumpSizes.of(problem, np.array([0.0, problem.u]))
    speeds = problem.average(bare.velocity) @ bare.mesh.panel.weights + [jumps.up_to(w)[0] for w in bare.mesh.widths]
    system, y = System(replace(equation, damping=last_mode_damping(bare.mesh, speeds)), 0.0), equation.initial()
    change = np.abs(system(np.ones(y.shape))[:, 1:-1]).sum(0).reshape(-1, equation.order).mean(1)
    solve = exact_solver(system, _LONG / np.median(change[change > 0]) if change.any() else 1.0)
    for _ in range(3):
        before, y = y, solve(y)
        # What leaks through the grid's ends is put back in proportion.
        leaks, y[:, [0, -1]] = np.abs(y[:, [0, -1]].sum(0)) + 1e-300, 0
        y /= y.sum()
    # If the last step still changed the law, a leak is to blame, so the change counts as mass beyond that end.
    y[0, [0, -1]] = abs(np.cumsum((y - before).sum(0))).max() * leaks / leaks.sum()
    return y
