"""The question that is asked: a model, a starting point and a time, with the environment as finitely many states."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..laws import Law
from ..models import RiskModel
from ..models.arrivals import Resolution, Start, States
from ..models.dynamics import Dynamics

_TIME_SCAN = np.linspace(0, 1, 2001)
_OCCUPATION_TIMES = 16


@dataclass(frozen=True, eq=False)
class Group:
    """The `members` are the states in which the reserve moves by `dynamics` at `z`."""

    dynamics: Dynamics
    z: float
    members: Array


@dataclass(frozen=True, eq=False)
class Problem:
    model: RiskModel
    u: float
    t: float
    start: Start = None
    level: int = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.model, self.u, self.t, self.start, self.level)  # without the compiled coefficients

    @cached_property
    def states(self) -> States:
        return self.model.environment.states(Resolution(self.model.dynamics, self.level, self.start, self.t))

    @cached_property
    def weights(self) -> Array:
        return self.states.weights(self.start)

    @cached_property
    def finer(self) -> "Problem":
        """The same question on the environment's next grid, if it has grids."""
        return replace(self, level=self.level + 1) if self.model.environment.is_gridded else self

    @cached_property
    def groups(self) -> list[Group]:
        groups = []
        for regime, dynamics in enumerate(self.model.dynamics):
            members = np.flatnonzero(self.states.regime == regime)
            if "z" in dynamics.variables:
                groups += [Group(dynamics, float(self.states.z[i]), np.array([i])) for i in members]
            elif len(members):
                groups.append(Group(dynamics, 0.0, members))
        return groups

    @cached_property
    def claim_rates(self) -> Array:
        """In each state, before the factor `speed`."""
        return self.states.claims.sum(1)

    def speed(self, x: Array | float, t: Array | float) -> Array:
        """The factor on the rate of claims."""
        speed = self.model.environment.speed
        return np.ones(np.broadcast(x, t).shape) if speed is None else speed(x, t=t)

    @cached_property
    def occupation(self) -> Array:
        """Roughly the share of the period that is spent in each state; the long-run share if t is infinite."""
        generator = self.states.generator
        if len(generator) == 1 or not generator.any():
            return self.weights
        if self.t == math.inf:
            # The limit may depend on the start, so a step of the chain is squared until it has been reached.
            step = np.linalg.inv(np.eye(len(generator)) - generator / np.abs(generator).max())
            for _ in range(64):
                step = step @ step
                step /= step.sum(1, keepdims=True)
            return self.weights @ step
        half_step = linalg.expm(generator * (self.t / _OCCUPATION_TIMES / 2))
        now, total = self.weights @ half_step, np.zeros(len(generator))
        for _ in range(_OCCUPATION_TIMES):
            total, now = total + now, now @ half_step @ half_step
        return total / total.sum()

    @cached_property
    def visited(self) -> list[Group]:
        """The groups that can be reached from the start."""
        reached, links = self.weights != 0, self.states.generator != 0
        while (further := reached | links[reached].any(0)).sum() > reached.sum():
            reached = further
        return [group for group in self.groups if reached[group.members].any()]

    @cached_property
    def recurrent(self) -> Array:
        """Which states keep a share of the time in the long run."""
        return (self.occupation > 1e-14) | self.model.environment.is_gridded

    @cached_property
    def scale(self) -> float:
        """A typical move of the reserve, within a few powers of ten."""
        times = self.typical_times(4)
        x, span = (self.u, self.t) if self.t < math.inf else (0.0, 1 / self._pace())

        def size(group: Group) -> Array:
            dynamics, z = group.dynamics, group.z
            laws = [
                law.at(z, times[0]).scale_hint for law in (self.claims_in(group), dynamics.gains) if law is not None
            ]
            noise = math.sqrt(span * dynamics.half_variance(x, z, times).mean())
            noise += dynamics.stable.scale * span ** (1 / dynamics.stable.alpha) if dynamics.stable else 0
            return np.abs(dynamics.drift(x, z, times)).mean() * min(span, 1 / self._pace()) + noise + sum(laws)

        return abs(float(self.average(size))) or abs(self.u) or 1.0

    def _pace(self) -> float:
        """The rate at which the reserve forgets or multiplies, or else that of claims."""
        rate = max(
            abs(d.interest.constant or 0) + abs((d.asset and d.asset.drift.constant) or 0) for d in self.model.dynamics
        )
        return rate or (1 / self.t if self.t < math.inf else float(np.median(self.claim_rates)) or 1.0)

    def claims_in(self, group: Group) -> Law | None:
        """The law of the group's claims, if any arrive there."""
        return group.dynamics.claims if self.states.claims[group.members].any() else None

    @cached_property
    def dates(self) -> Array:
        """0, the times at which a coefficient jumps or kinks, and t."""
        found = np.empty(0)
        if "t" in self.model.variables:
            found = self.breaks("t", self.t * _TIME_SCAN, x=self.u)
        return np.concatenate([[0], found[(found > 1e-12 * self.t) & (found < (1 - 1e-12) * self.t)], [self.t]])

    def breaks(self, variable: str, scan: Array, **others: float) -> Array:
        """Where any coefficient jumps or kinks as `variable` runs over `scan`."""
        z = float(self.occupation @ self.states.z)
        found = [dynamics.breaks(variable, scan, z=z, **others) for dynamics in self.model.dynamics]
        if (speed := self.model.environment.speed) is not None:
            found.append(speed.breaks(variable, scan, **others))
        points = np.unique(np.concatenate(found))
        return points[np.diff(points, prepend=-np.inf) > 1e-10 * np.abs(points)]

    def typical_times(self, count: int) -> Array:
        """Times spread over the period and out of step with any season, with one between each pair of dates."""
        if self.t == math.inf or "t" not in self.model.variables:
            return np.zeros(1)
        golden = (np.arange(1, count + 1) * (math.sqrt(5) - 1) / 2) % 1
        return np.union1d(self.t * golden, ((self.dates[1:] + self.dates[:-1]) / 2)[:count])

    def average(self, quantity: Callable[[Group], Array]) -> Array:
        """The mean over the groups, by the time spent in each."""
        return np.sum([self.occupation[group.members].sum() * quantity(group) for group in self.visited], 0)


def is_noisy(group: Group, x: Array | float, t: Array | float) -> bool:
    """Whether Brownian or stable motion acts at any of the points."""
    return group.dynamics.stable is not None or bool(group.dynamics.half_variance(x, group.z, t).any())
