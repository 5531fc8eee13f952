"""A first look at where the law lies and what is sharp in it, which decides the panels and how they move."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..arrays import Array, split_evenly
from ..errors import UnsupportedModel
from ..grids.panel import reference_panel
from .atoms import Atoms, heaviest_sum, likely_sums
from .jump_sizes import RARE, JumpSizes
from .layout import GAP, Anchors, Layout, first_layout
from .paths import Drift, Path, trace
from .problem import Group, Problem, is_noisy
from .thresholds import find_thresholds, find_traps

OUTSIDE = 1e-9  # the probability that may lie beyond the grid
_MAX_PATHS = 8
_MAX_FRONTS = 16
_MAX_STEPS = 2000
_FAST = 25.0  # a bell that travels this many of its widths is cheaper to follow than to resolve along its way
_SAMPLES = 48


@dataclass(frozen=True)
class Plan:
    """`times` are the ends of the first steps. `ripple` is a wavelength and a share, as in JumpSizes.ripple."""

    layout: Layout
    scale: float
    times: Array
    atoms: Atoms | None = None
    ripple: tuple[float, float] = (math.inf, 0.0)
    lost_atom: float = 0.0  # a bound on the steps of atoms that are too many to keep


@dataclass(frozen=True, eq=False)
class Bell:
    """A bump of probability that drifts along `path` in the `groups`, and widens by noise and by small jumps."""

    problem: Problem
    groups: list[Group]
    drift: Drift
    path: Path
    jump_variance: float

    @cached_property
    def times(self) -> Array:
        return (np.arange(_SAMPLES) + (np.arange(_SAMPLES) * 0.618 + 0.5) % 1) * self.problem.t / _SAMPLES

    @cached_property
    def places(self) -> Array:
        return self.path.positions(self.times)

    @cached_property
    def growth(self) -> Array:
        """By how much a small shift at each time has grown at the end."""
        step = 1e-6 * (np.abs(self.places) + np.ptp(self.places)) + 1e-100
        here = self.drift(self.places, self.times)
        up, down = self.drift(self.places + step, self.times) - here, here - self.drift(self.places - step, self.times)
        # The gentler side, since the other may cross a threshold.
        slopes = np.where(np.abs(up) < np.abs(down), up, down) / step * self.problem.t / _SAMPLES
        return np.exp(
            np.clip(slopes[::-1].cumsum()[::-1] - np.minimum(slopes, 1) / 2 - np.minimum(slopes + 1, 0) / 2, -60, 200)
        )

    @cached_property
    def duration(self) -> float:
        """The time over which noise adds up."""
        slopes = np.diff(np.log(self.growth))[-1]
        last = 1 / max(2 * slopes, 1)  # a fast pull forgets within the last sample
        return float(np.mean(self.growth**2) * self.problem.t) if last == 1 else last * self.problem.t / _SAMPLES

    @cached_property
    def noise_variance(self) -> float:
        shares = np.abs([self.problem.occupation[group.members].sum() for group in self.groups]) + 1e-300
        variances = []
        for group in self.groups:
            rate = np.average(
                2 * group.dynamics.half_variance(self.places, group.z, self.times), weights=self.growth**2
            )
            stable = group.dynamics.stable
            spread = stable.scale**2 * self.problem.t ** (2 / stable.alpha - 1) if stable else 0.0
            variances.append((rate + spread) * self.duration)
        return float(np.average(variances, weights=shares))

    @property
    def width(self) -> float:
        return math.sqrt(self.noise_variance + self.jump_variance * self.duration)

    @cached_property
    def is_atom(self) -> bool:
        return not self.jump_variance and not any(
            is_noisy(group, self.places, self.times) or is_noisy(group, self.path.positions(times), times)
            for group in self.groups
            for times in [self.problem.typical_times(64)]
        )

    @cached_property
    def travel(self) -> float:
        """How many of its own widths it moves."""
        moved = np.abs(self.drift(self.places, self.times) * self.growth).mean() * self.problem.t
        return float(moved / self.width) if self.width else math.inf


def survey(problem: Problem) -> Plan:
    u, t = problem.u, problem.t
    jumps = JumpSizes.of(problem, np.array([u]))
    rough, thresholds = problem.scale, find_thresholds(problem)
    bulk = _bell(problem, problem.visited, thresholds, rough, *jumps.without_largest(0.5 / t))
    if "x" in problem.model.variables:
        jumps = JumpSizes.of(problem, np.append(bulk.places[::6], u))
    ripple = jumps.ripple(t, bulk.noise_variance, bulk.growth[1::4])
    bells, offsets = _sharp_bells(problem, jumps, thresholds, rough, ripple)

    ends = np.array([bell.path.position(t) for bell in (bulk, *bells)])
    spread = math.hypot(bulk.width, jumps.median * min(bulk.growth.max(), 1e3)) or _return_spread(problem, ends[0])
    spread = spread or max(bell.width for bell in bells) or rough
    reach = [
        direction * (direction * ends).max()
        + direction * (7 * spread + jumps.largest(direction, OUTSIDE / t) * max(bulk.growth.max(), 1))
        for direction in (-1, 1)
    ]
    low, high = min(reach[0], u - 7 * spread), max(reach[1], u + 7 * spread)
    multiplies = any(group.dynamics.asset and "x" in group.dynamics.variables for group in problem.visited)
    if not multiplies:
        passed = np.concatenate([bell.places for bell in (bulk, *bells)])
        thresholds = thresholds[
            (thresholds > min(low, passed.min())) & (thresholds < max(high, passed.max()) + 7 * spread)
        ]

    worthwhile = _FAST if len(thresholds) or multiplies or len(bells) > 1 else 2.0
    follows = max(bell.travel for bell in bells) > worthwhile
    scale = min(spread, np.ptp(ends) + rough) + float(np.abs(ends - u).max())
    fixed = thresholds
    if not follows and multiplies and abs(u) < 100 * spread:
        fixed = np.union1d(fixed, [0.0])
    if not follows and not len(fixed):
        fixed = ends[1:2]
    gap, paths = GAP * max(scale, 1e-2 * abs(u)), [bell.path for bell in bells] if follows else []
    if len(paths) == 1 and bells[0].width < 1e-3 * jumps.median and not _keeps_shape(problem, rough):
        paths += _fronts(bells[0], jumps, thresholds)
    anchors = Anchors(fixed, paths, gap, find_traps(problem, thresholds, gap))

    sites, widths = [ends[:1], ends[1:]], [[spread], [min(bell.width or spread, spread) for bell in bells]]
    if jumps.rate > 0 and jumps.rate * t < RARE:
        widths[1] = [min(width, max(jumps.median, bell.width)) for width, bell in zip(widths[1], bells, strict=True)]
    for bell in () if follows else bells:
        sites.append(np.append(bell.places, u))
        widths.append(bell.width / np.append(bell.growth, bell.growth[0]))
    # Where the drift magnifies, the law is narrow at first, and errors made then are magnified with it.
    for bell in bells if follows else ():
        if bell.width and bell.growth.max() > 2:
            sites.append(np.array([bell.path.position(t)]))
            widths.append([bell.width / bell.growth.max()])
    sites.append(fixed)
    widths.append(np.full(len(fixed), min(spread, rough)))
    if not follows:
        low = min(low, (sites[2] - 7 * np.minimum(widths[2], spread)).min())
    dates = _distinct(np.concatenate([problem.dates, anchors.meetings(t)]), t)
    watched = np.union1d(dates, np.linspace(0, t, 9)) if not anchors.is_rigid else dates[-1:]
    layout = first_layout(anchors, watched, np.concatenate(sites), np.concatenate(widths), (low, high))
    if follows and anchors.count == 1 and bells[0].width < 0.1 * jumps.median and jumps.rate * t < RARE:
        corners = np.append(jumps.corners(), 0)
        layout = layout.with_edges(np.add.outer(corners, corners).ravel() if len(corners) < 6 else corners)

    atoms = _atoms(problem, bells, offsets)
    passing = 0 if follows else max(bell.travel for bell in bells)
    if follows and not bells[0].jump_variance:
        passing = math.sqrt(jumps.rate * t)
    lost, rates = 0.0, jumps.atoms[1]
    if not atoms and len(rates) and _keeps_shape(problem, rough):
        lost = 5 * heaviest_sum(np.maximum(rates, 0) * t) * math.exp(min(rates.sum() - jumps.rate, 0) * t)
    return Plan(layout, scale, _first_times(problem, dates, 4 + passing), atoms, ripple, lost)


def _bell(
    problem: Problem, groups: list[Group], thresholds: Array, scale: float, shift: float = 0, variance: float = 0
) -> Bell:
    shares = np.abs([problem.occupation[group.members].sum() for group in groups]) + 1e-300
    kinds: dict[int, list[float]] = {}
    for group, share in zip(groups, shares / shares.sum(), strict=True):
        kind = kinds.setdefault(problem.model.dynamics.index(group.dynamics), [0.0, 0.0])
        kind[:] = kind[0] + share, kind[1] + share * group.z
    terms = [(problem.model.dynamics[k], share, z / share) for k, (share, z) in kinds.items()]

    # Rare deep jumps hold the mean of stable motion at 0, while its bulk rises: very fast for alpha near 1.
    for dynamics, share, _ in terms:
        if stable := dynamics.stable:
            rise = math.tan(math.pi * (1 - stable.alpha / 2)) * stable.scale * problem.t ** (1 / stable.alpha - 1)
            shift += share * rise

    def drift(x: Array, t: Array) -> Array:
        values = [dynamics.drift(x, z, t) for dynamics, _, z in terms]
        # As a correction to the first, so that equal drifts give exactly that one.
        return values[0] + sum(term[1] * (value - values[0]) for term, value in zip(terms, values, strict=True)) + shift

    return Bell(problem, groups, drift, trace(drift, problem.u, problem.dates, thresholds, scale), variance)


def _sharp_bells(
    problem: Problem, jumps: JumpSizes, thresholds: Array, scale: float, ripple: tuple[float, float]
) -> tuple[list[Bell], Array]:
    """One bell for each drift that may last undisturbed, or else one for the narrowest likely bump; and the atoms."""
    t, classes = problem.t, _by_drift(problem, scale)
    lasting = [groups for groups in classes if _chance_of_calm(problem, groups, jumps) > math.exp(-RARE)]
    if len(lasting) > _MAX_PATHS:
        if not all(is_noisy(group, problem.u, 0.0) for groups in lasting for group in groups):
            raise UnsupportedModel(
                f"arrivals: {len(lasting)} regimes have drifts of their own and no noise, so each leaves an atom, "
                f"and at most {_MAX_PATHS} can be followed. Merge regimes, give a sigma above 0, or use simulate."
            )
        lasting = []
    offsets, (sizes, rates) = None, jumps.atoms
    if len(sizes) and len(classes) == 1 and (jumps.rate - rates.sum()) * t < RARE and _keeps_shape(problem, scale):
        many = problem.states.size
        offsets = likely_sums(sizes, rates * t * (1 if many == 1 else 2), 200_000 // many**2)
    if offsets is not None or (len(classes) == 1 and ripple[1] > 1e-6 and jumps.rate * t < 300):
        lasting = classes
    bells = [_bell(problem, groups, thresholds, scale) for groups in lasting]
    small = jumps.without_largest(RARE / t)
    bells = bells or [_bell(problem, problem.visited, thresholds, scale, *small)]
    return bells, (np.zeros(1) if offsets is None else offsets) if lasting else np.empty(0)


def _fronts(bell: Bell, jumps: JumpSizes, thresholds: Array) -> list[Path]:
    """The paths on which jumps of a fixed size end if they come first or last, and between which they are smeared."""
    problem, (sizes, rates) = bell.problem, jumps.atoms
    heavy = rates * problem.t * math.exp(-jumps.rate * problem.t) > 1e-5
    if np.ptp(bell.growth) + len(thresholds) < 1e-6 or heavy.sum() > _MAX_FRONTS // 2:
        return []
    sums = sizes[heavy].tolist()
    if len(sums) <= 3:
        sums += np.add.outer(sums, sums).ravel().tolist()
    totals = np.array(sums)[np.sort(np.unique(np.round(np.array(sums) / jumps.median, 9), return_index=True)[1])]
    early = [trace(bell.drift, problem.u + total, problem.dates, thresholds, problem.scale) for total in totals]
    return early + [replace(bell.path, shift=total) for total in totals]


def _probes(problem: Problem, scale: float) -> tuple[Array, Array]:
    return problem.u + scale * np.sinh(np.linspace(-8, 8, 161))[:, None], problem.typical_times(16)


def _by_drift(problem: Problem, scale: float) -> list[list[Group]]:
    """The groups, sorted into those that drift alike and are alike in having noise. A drift in z never lasts."""
    (x, times), classes = _probes(problem, scale), {}  # type: ignore[var-annotated]
    for group in problem.visited:
        drift = group.dynamics.drift(x, group.z, times)
        if "z" not in group.dynamics.variables or np.array_equal(
            drift, group.dynamics.drift(x, _other_z(problem, group), times)
        ):
            noise = not problem.model.environment.has_z and is_noisy(group, x, times)
            classes.setdefault((drift.tobytes(), noise), []).append(group)
    return list(classes.values())


def _other_z(problem: Problem, group: Group) -> float:
    z = problem.states.z
    return float(z[np.abs(z - group.z).argmax()])


def _keeps_shape(problem: Problem, scale: float) -> bool:
    """Whether atoms that jumps make stay atoms, a fixed distance apart."""
    x, times = _probes(problem, scale)
    drifts = [group.dynamics.drift(x, group.z, times) for group in problem.visited]
    return not np.ptp(drifts, axis=1).any() and not any(is_noisy(group, x, times) for group in problem.visited)


def _chance_of_calm(problem: Problem, groups: list[Group], jumps: JumpSizes) -> float:
    """The probability of staying in the groups without a claim or a gain."""
    states, times = problem.states, problem.typical_times(16)
    members = np.concatenate([group.members for group in groups])
    felt, gains = np.zeros(states.size), np.zeros(states.size)
    for group in groups:
        claims, sizes = (law and law.at(group.z, times[-1]) for law in (group.dynamics.claims, group.dynamics.gains))
        felt[group.members] = claims.sf(0) * problem.speed(problem.u, times).mean() if claims else 0
        gains[group.members] = sizes.sf(0) * group.dynamics.gain_rate(problem.u, group.z, times).mean() if sizes else 0
    rates = states.generator - felt[:, None] * states.claims - np.diag(gains)
    return float(problem.weights[members] @ linalg.expm(rates[np.ix_(members, members)] * problem.t).sum(1))


def _atoms(problem: Problem, bells: list[Bell], offsets: Array) -> Atoms | None:
    path_of = np.full(problem.states.size, -1)
    for k, bell in enumerate(bells if len(offsets) else []):
        if bell.is_atom:
            path_of[np.concatenate([group.members for group in bell.groups])] = k
    return Atoms(offsets, path_of) if path_of.max() >= 0 else None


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
    varying = [
        c for dynamics in problem.model.dynamics for c in (*dynamics.coefficients, problem.model.environment.speed)
    ]
    varying = [coefficient for coefficient in varying if coefficient and "t" in coefficient.variables]
    for _ in range(10 if varying else 0):
        nodes = times[:-1, None] + np.diff(times)[:, None] * rule.nodes
        values = np.array([coefficient(problem.u, z, nodes) for coefficient in varying])
        modes = np.abs(values @ rule.to_legendre[-4:].T).max(-1) * np.diff(times) * min(count, 8) / problem.t
        rough = (modes > 1e-5 * np.abs(values).max((1, 2))[:, None]).any(0)
        if not rough.any() or len(times) > _MAX_STEPS:
            break
        times = split_evenly(times, 1 + rough)
    return times
