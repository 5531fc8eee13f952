"""What stays sharp in the law: outcomes without jumps, their atoms, and the fronts that fixed sizes leave."""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..errors import UnsupportedModel
from .atoms import Atoms, heaviest_sum, likely_sums
from .bell import Bell, bell_of
from .jump_sizes import RARE, JumpSizes
from .paths import Path, trace
from .problem import Group, Problem, is_noisy

_MAX_PATHS = 8
_MAX_FRONTS = 16


def sharp_bells(
    problem: Problem, jumps: JumpSizes, thresholds: Array, ripple: tuple[float, float]
) -> tuple[list[Bell], Array]:
    """One bell for each drift that may last undisturbed, or else one for the narrowest likely bump; and the atoms."""
    t, classes = problem.t, _by_drift(problem)
    lasting = [groups for groups in classes if _chance_of_calm(problem, groups) > math.exp(-RARE)]
    if len(lasting) > _MAX_PATHS:
        if not all(is_noisy(group, problem.u, 0.0) for groups in lasting for group in groups):
            raise UnsupportedModel(
                f"arrivals: {len(lasting)} regimes have drifts of their own and no noise, so each leaves an atom, "
                f"and at most {_MAX_PATHS} can be followed. Merge regimes, give a sigma above 0, or use simulate."
            )
        lasting = []
    offsets, (sizes, rates) = None, jumps.atoms
    if len(sizes) and len(classes) == 1 and (jumps.rate - rates.sum()) * t < RARE and keeps_shape(problem):
        many = problem.states.size
        offsets = likely_sums(sizes, rates * t * (1 if many == 1 else 2), 200_000 // many**2)
    if offsets is not None or (len(classes) == 1 and ripple[1] > 1e-6 and jumps.rate * t < 300):
        lasting = classes
    bells = [bell_of(problem, groups, thresholds) for groups in lasting]
    small = jumps.without_largest(RARE / t)
    bells = bells or [bell_of(problem, problem.visited, thresholds, *small)]
    return bells, (np.zeros(1) if offsets is None else offsets) if lasting else np.empty(0)


def fronts(bell: Bell, jumps: JumpSizes, thresholds: Array) -> list[Path]:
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


def return_fronts(bell: Bell, thresholds: Array) -> list[Path]:
    """The same for returns that jump by one fixed factor."""
    problem, asset = bell.problem, bell.groups[0].dynamics.asset
    if not (asset and asset.jumps and asset.proportional and asset.holding.constant) or asset.jumps.variables:
        return []
    values = asset.jumps.atoms[0]
    if not 0 < len(values) <= 2:
        return []
    factors = np.power.outer(1 + asset.holding.constant * (values - 1), np.arange(1, 4 // len(values) + 1)).ravel()
    early = [trace(bell.drift, problem.u * factor, problem.dates, thresholds, problem.scale) for factor in factors]
    return early + [replace(bell.path, factor=factor) for factor in factors]


def _probes(problem: Problem) -> tuple[Array, Array]:
    return problem.u + problem.scale * np.sinh(np.linspace(-8, 8, 161))[:, None], problem.typical_times(16)


def _by_drift(problem: Problem) -> list[list[Group]]:
    """The groups, sorted into those that drift alike and are alike in having noise. A drift in z never lasts."""
    x, times = _probes(problem)
    classes: dict[tuple[bytes, bool], list[Group]] = {}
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


def keeps_shape(problem: Problem) -> bool:
    """Whether atoms that jumps make stay atoms, a fixed distance apart."""
    x, times = _probes(problem)
    drifts = [group.dynamics.drift(x, group.z, times) for group in problem.visited]
    return not np.ptp(drifts, axis=1).any() and not any(is_noisy(group, x, times) for group in problem.visited)


def _chance_of_calm(problem: Problem, groups: list[Group]) -> float:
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


def atoms_of(problem: Problem, bells: list[Bell], offsets: Array) -> Atoms | None:
    path_of = np.full(len(problem.model.dynamics), -1)
    for k, bell in enumerate(bells if len(offsets) else []):
        if bell.is_atom:
            path_of[[problem.states.regime[group.members[0]] for group in bell.groups]] = k
    return Atoms(offsets, path_of) if path_of.max() >= 0 else None


def lost_atom(problem: Problem, jumps: JumpSizes) -> float:
    """About the highest step in a law whose atoms are too many to keep."""
    rates, t = np.maximum(jumps.atoms[1], 0), problem.t
    if not len(rates) or not keeps_shape(problem):
        return 0.0
    return 5 * heaviest_sum(rates * t) * math.exp(min(rates.sum() - jumps.rate, 0) * t)
