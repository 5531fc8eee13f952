"""The law that U_t settles into: where it lies, and the solution of A y = 0."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..coefficients.breaks import sign_changes
from ..errors import UnsupportedModel
from .equation import Equation
from .fluxes import last_mode_damping, padded
from .jump_sizes import JumpSizes
from .landing import point_masses
from .layout import GAP, Anchors, first_layout
from .long_run import DISTANCES
from .plan import Plan
from .problem import Group, Problem, is_noisy
from .resolvent import elimination_cost, exact_solver
from .system import System
from .thresholds import find_thresholds, find_traps

_BODY = 1e-5  # the probability on each side of the law's body
_LONG = 1e13  # an implicit step this many of the slowest panel's times long ends at the stationary law
_MAX_BYTES = 9e8


def stationary_plan(problem: Problem) -> Plan:
    """Panels around the places where the mean drift vanishes, as wide as the noise spreads against its pull."""
    scale = problem.scale
    jumps, thresholds = JumpSizes.of(problem, np.array([0.0, problem.u])), find_thresholds(problem)
    shift, variance = jumps.up_to(10 * jumps.median)
    scan = scale * np.concatenate([-DISTANCES[::-1], [0], DISTANCES])

    def drift(x: Array) -> Array:
        return problem.average(lambda group: group.dynamics.drift(x, group.z)) + shift

    def noise(group: Group, x: Array, distance: Array) -> Array:
        stable = group.dynamics.stable
        return group.dynamics.half_variance(x, group.z) + (
            stable.scale**stable.alpha * distance ** (2 - stable.alpha) if stable else 0
        )

    centres = sign_changes(drift, scan)[:12]
    centres = np.concatenate([centres, thresholds, [0.0] * (not len(centres) + len(thresholds))])
    distances, widths = scale * DISTANCES, []
    for centre in centres:
        spread = variance / 2 + problem.average(partial(noise, x=np.array([centre]), distance=distances))
        pulls = np.maximum(np.abs(drift(centre + distances)), np.abs(drift(centre - distances))) * distances
        held = pulls >= spread
        widths.append(distances[held.argmax()] if held.any() and spread.any() else scale)
    width = float(min(widths))
    # Without noise, the density may be infinite where a state's own drift vanishes.
    calm = [group for group in problem.visited if "z" not in group.dynamics.variables]
    rests = [
        x
        for group in calm
        for x in sign_changes(partial(group.dynamics.drift, z=group.z), scan)[:4]
        if not is_noisy(group, x, 0.0)
    ]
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
    """The stationary law that the start leads to."""
    if elimination_cost(equation)[1] > _MAX_BYTES:
        raise UnsupportedModel(
            f"t: inf with {equation.problem.states.size} states of the environment needs too much memory. "
            "Give a long finite t, or use simulate."
        )
    problem, bare = equation.problem, System(equation, 0.0)
    mesh, jumps = bare.mesh, JumpSizes.of(problem, np.array([0.0, problem.u]))
    speeds = problem.average(bare.velocity) @ mesh.panel.weights + [jumps.up_to(width)[0] for width in mesh.widths]
    damping, inside = last_mode_damping(mesh, speeds), padded(np.ones(mesh.cells * mesh.order))
    paces = np.abs(bare(np.tile(inside, (problem.states.size, 1)))[:, 1:-1]).mean(0).reshape(mesh.cells, -1).mean(1)
    h = _LONG / paces[paces > 0].min() if paces.any() else 1.0

    def restarted_at(place: float) -> Array:
        """Solve A y = κ s (Σ y - occupation), which makes A regular and returns what leaks to the point mass s."""
        source = point_masses(mesh, np.array([place])).toarray()[:, 0]
        source *= paces[mesh.locate(np.array([place]))[0][0]] or 1 / h
        system = System(replace(equation, extra=damping - sparse.csr_array(np.outer(source, inside))), 0.0)
        solve, right = exact_solver(system, h), h * np.outer(problem.occupation, source)
        y = solve(right) * inside
        # Elimination spreads the body's rounding over all rows, and far out a tiny flux holds much mass.
        for _ in range(2):
            y += solve((right - y + h * system(y)) * inside) * inside
        return y / y.sum()

    y = restarted_at(start := problem.u - bare.frame.origin)
    below, places = y[:, 1:-1].sum(0).cumsum(), mesh.nodes.ravel()
    if not _BODY < np.interp(start, places, below) < 1 - _BODY:
        y = restarted_at(places[(below > 0.5).argmax()])
    return y
