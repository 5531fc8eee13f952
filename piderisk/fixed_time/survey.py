"""A first look at where the law lies and what is sharp in it, which decides the panels and how they move."""

import math

import numpy as np

from ..arrays import Array, split_evenly
from ..grids.panel import reference_panel
from .bell import Bell, bell_of
from .features import atoms_of, fronts, keeps_shape, lost_atom, return_fronts, sharp_bells
from .jump_sizes import RARE, JumpSizes
from .layout import GAP, Anchors, first_layout
from .plan import OUTSIDE, Plan
from .problem import Problem
from .thresholds import find_thresholds, find_traps

_MAX_STEPS = 2000
_FAST = 25.0  # a bell that travels this many of its widths is cheaper to follow than to resolve along its way
_DEVIATIONS = 7  # that a bell reaches


def survey(problem: Problem) -> Plan:
    u, t, thresholds = problem.u, problem.t, find_thresholds(problem)
    jumps = JumpSizes.of(problem, np.array([u]))
    bulk = bell_of(problem, problem.visited, thresholds, *jumps.without_largest(0.5 / t))
    if "x" in problem.model.variables:
        jumps = JumpSizes.of(problem, np.append(bulk.places[::6], u))
    ripple = jumps.ripple(t, bulk.noise_variance, bulk.growth[1::4])
    bells, offsets = sharp_bells(problem, jumps, thresholds, ripple)
    outline = _Outline(problem, jumps, bulk, bells, thresholds)

    anchors = outline.anchors()
    dates = _distinct(np.concatenate([problem.dates, anchors.meetings(t)]), t)
    watched = dates[-1:] if anchors.is_rigid else np.union1d(dates, np.linspace(0, t, 9))
    sites, widths = np.array(outline.sites(anchors.fixed)).T
    layout = first_layout(anchors, watched, sites, widths, outline.reach)
    if outline.follows and anchors.count == 1 and bells[0].width < 0.1 * jumps.median and jumps.rate * t < RARE:
        corners = np.append(jumps.corners(), 0)
        layout = layout.with_edges(np.add.outer(corners, corners).ravel() if len(corners) < 6 else corners)

    # A step may carry a bell about one of its widths across the panels.
    passing = max(bell.travel for bell in bells)
    if outline.follows:
        passing = 0 if bells[0].jump_variance else math.sqrt(jumps.rate * t)
    atoms, times = atoms_of(problem, bells, offsets), _first_times(problem, dates, 4 + passing)
    return Plan(layout, outline.scale, times, atoms, ripple, 0.0 if atoms else lost_atom(problem, jumps))


class _Outline:
    """The law as its `bulk` and some sharper `bells`."""

    def __init__(self, problem: Problem, jumps: JumpSizes, bulk: Bell, bells: list[Bell], thresholds: Array) -> None:
        self.problem, self.jumps, self.bulk, self.bells = problem, jumps, bulk, bells
        self.ends = ends = np.array([bell.path.position(problem.t) for bell in (bulk, *bells)])
        spread = math.hypot(bulk.width, jumps.median * min(bulk.growth.max(), 1e3)) or _return_spread(problem, ends[0])
        self.spread = spread = spread or max(bell.width for bell in bells) or problem.scale
        self.multiplies = any(group.dynamics.asset and "x" in group.dynamics.variables for group in problem.visited)

        growth, passed = max(bulk.growth.max(), 1), np.concatenate([[problem.u], ends, *[b.places for b in bells]])
        down, up = (_DEVIATIONS * spread + growth * jumps.largest(side, OUTSIDE / problem.t) for side in (-1, 1))
        if not self.multiplies:
            thresholds = thresholds[(thresholds > passed.min() - 2 * down) & (thresholds < passed.max() + 2 * up)]
        self.thresholds = thresholds
        # Following a bell costs nothing unless it makes the equation change with time.
        worthwhile = _FAST if len(thresholds) or self.multiplies or len(bells) > 1 else 2.0
        self.follows = max(bell.travel for bell in bells) > worthwhile
        covered = ends if self.follows else passed
        self.reach = covered.min() - down, covered.max() + up
        self.scale = min(spread, problem.scale)
        if self.follows:
            self.scale = min(spread, np.ptp(ends) + problem.scale) + float(np.abs(ends - problem.u).max())

    def anchors(self) -> Anchors:
        problem, fixed, paths = self.problem, self.thresholds, []
        if self.follows:
            paths = [bell.path for bell in self.bells]
            if len(paths) == 1 and self.bells[0].width < 1e-3 * self.jumps.median and not keeps_shape(problem):
                paths += fronts(self.bells[0], self.jumps, fixed) + return_fronts(self.bells[0], fixed)
        elif self.multiplies and abs(problem.u) < 100 * self.spread:
            fixed = np.union1d(fixed, [0.0])
        elif not len(fixed):
            fixed = self.ends[1:2]
        gap = GAP * max(self.scale, 1e-2 * abs(problem.u))
        return Anchors(fixed, paths, gap, find_traps(problem, self.thresholds, gap))

    def sites(self, fixed: Array) -> list[tuple[float, float]]:
        """Places, and the widths that the panels must resolve there."""
        problem, jumps, spread = self.problem, self.jumps, self.spread
        sites = [(self.ends[0], spread), *[(x, min(spread, problem.scale)) for x in fixed]]
        for bell, end in zip(self.bells, self.ends[1:], strict=True):
            single_jump = max(jumps.median, bell.width) if 0 < jumps.rate * problem.t < RARE else math.inf
            sites.append((end, min(bell.width or spread, spread, single_jump)))
            if not self.follows:
                sites.append((problem.u, bell.width / bell.growth[0]))
                # A bell as wide as its distance from 0 spreads over orders of magnitude, as the panels around 0 do.
                way = zip(bell.places, bell.width / bell.growth, strict=True)
                sites += [(x, width) for x, width in way if width < abs(x) or not self.multiplies]
            elif bell.width and bell.growth.max() > 2:
                # The law is narrow at first, and errors made then are magnified with it.
                sites.append((end, bell.width / bell.growth.max()))
        if self.multiplies and not self.follows and spread > abs(self.ends[0]):
            # The law forgets the scale that it started on, but the first panels must not.
            early = problem.scale / (3 + math.log1p(self.bulk.growth.max())) ** 2
            sites.append((problem.u, max(abs(problem.u) / 3, early)))
        return sites


def _return_spread(problem: Problem, x: float) -> float:
    """How far a jump of the asset moves a reserve x, roughly."""
    assets = [(group.dynamics.asset, group.z) for group in problem.visited]
    return 0.2 * max([abs(float(asset.invested(x, z))) for asset, z in assets if asset and asset.jumps], default=0.0)


def _distinct(dates: Array, t: float) -> Array:
    inner = np.unique(dates[(dates > 1e-9 * t) & (dates < (1 - 1e-9) * t)])
    return np.concatenate([[0], inner[np.diff(inner, prepend=-np.inf) > 1e-9 * t], [t]])


def _first_times(problem: Problem, dates: Array, count: float) -> Array:
    """About `count` steps that end on the dates, and more where the coefficients change quickly."""
    times = split_evenly(dates, np.ceil(np.diff(dates) / problem.t * min(count, _MAX_STEPS)).astype(int))
    rule, z = reference_panel(12), float(problem.occupation @ problem.states.z)
    every = [c for dynamics in problem.model.dynamics for c in dynamics.coefficients]
    varying = [c for c in (*every, problem.model.environment.speed) if c and "t" in c.variables]
    for _ in range(10 if varying else 0):
        nodes = times[:-1, None] + np.diff(times)[:, None] * rule.nodes
        values = np.array([coefficient(problem.u, z, nodes) for coefficient in varying])
        modes = np.abs(values @ rule.to_legendre[-4:].T).max(-1) * np.diff(times) * min(count, 8) / problem.t
        rough = (modes > 1e-5 * np.abs(values).max((1, 2))[:, None]).any(0)
        if not rough.any() or len(times) > _MAX_STEPS:
            break
        times = split_evenly(times, 1 + rough)
    return times
