"""A bump of probability in outline: the path of its centre, and its width."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from .paths import Chatter, Drift, Path, trace
from .problem import Group, Problem, is_noisy

_SAMPLES = 48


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


def bell_of(problem: Problem, groups: list[Group], thresholds: Array, shift: float = 0, variance: float = 0) -> Bell:
    """The bell that moves by the groups' mean drift plus `shift`, and gains `variance` per unit of time from jumps."""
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

    if problem.model.environment.has_z:
        # A drift that depends on z acts as noise, which is taken to last for a tenth of the period.
        drifts = np.array([group.dynamics.drift(problem.u, group.z) for group in groups])
        if np.ptp(drifts):
            variance += np.average((drifts - np.average(drifts, weights=shares)) ** 2, weights=shares) * problem.t / 10

    def drift(x: Array, t: Array) -> Array:
        values = [dynamics.drift(x, z, t) for dynamics, _, z in terms]
        # As a correction to the first, so that equal drifts give exactly that one.
        return values[0] + sum(term[1] * (value - values[0]) for term, value in zip(terms, values, strict=True)) + shift

    try:
        path = trace(drift, problem.u, problem.dates, thresholds, problem.scale)
    except Chatter:
        if not (shift or any(is_noisy(group, problem.u, 0.0) for group in groups)):
            raise
        # Only an atom needs its true path; for a wide bell the panels may as well stay where they are.
        path = Path(problem.u, drift, np.zeros(1), [problem.u])
    return Bell(problem, groups, drift, path, variance)
