"""Stepping the backward equation from the horizon to time 0. Time is τ, the time left until the horizon."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh
from ..equation import Equation
from ..operator import FAR, Operator, discretise
from ..solution import Tolerance
from .fronts import Fronts
from .moving import projected, step_edges
from .radau import Radau
from .stages import StageSolver, growing

_MOST_WORK = 4e11  # floating-point operations, after which steps are no longer refused and their errors add up
_HURRIED_STEPS = 25
_MOST_GROWTH, _MOST_SHRINKAGE, _SAFETY = 5.0, 0.1, 0.8
_INSIDE = 1e-8  # of a step: its last stage is read this much early, on the right side of a break and a meeting
_NEWBORN = 30.0  # a panel that opens within a step keeps the error of the step's inside, which is so much larger
_ITERATION_SHARE = 1e-3  # of the tolerance
_ROUGH_ESCAPE = 1e-5  # the chance of leaving by the far end only enters an error bound


@dataclass(frozen=True)
class Course:
    """What one solve holds fixed. A step's highest Legendre coefficient in time must be within `slack` tolerances."""

    equation: Equation
    fronts: Fronts
    mesh: Mesh
    method: Radau
    tolerance: Tolerance
    slack: float
    reach: float
    visits: Array  # how much of the time the environment spends in each state, from the start or in the long run
    grading: Array | None  # the offsets of the edges that a front takes along; None keeps the mesh still


class Stepper:
    def __init__(self, course: Course) -> None:
        self._course, self._seasons = course, course.fronts.seasons
        self._solver, self._work = StageSolver(course.method), 0.0
        self._built: dict[object, Any] = {}
        self._mesh, self._newest, self._background = course.mesh, course.mesh, course.mesh.edges
        self._values = np.zeros((course.equation.states.size, *course.mesh.nodes.shape, FAR + 1))
        self._doubt = 0.0

    @property
    def work(self) -> float:
        return self._work + self._solver.work

    def run(self, advance: Callable[[int], None]) -> tuple[Array, float]:
        """The chances (state, panel, node, way) of leaving the mesh, and the error of steps that missed their bound."""
        course, horizon = self._course, self._seasons.horizon
        stops = np.union1d(horizon - self._seasons.edges, [] if course.grading is None else course.fronts.meetings)
        stops = np.append(
            stops[(np.diff(stops, prepend=0) > 1e-11 * horizon) & (stops < horizon * (1 - 1e-11))], horizon
        )
        now, step = 0.0, min(horizon, 2 / (course.fronts.jump_rate + 1e-300))
        for stop in stops:
            while now < stop:
                hurried = self.work > _MOST_WORK
                step = max(step, 1e-12 * horizon, hurried * horizon / _HURRIED_STEPS)
                count = math.ceil((stop - now) / step * 0.9)
                end = stop if count <= 1 else now + (stop - now) / count
                excess = self._try(now, end, hurried or end - now < 2e-12 * horizon)
                factor = np.clip(
                    _SAFETY * (excess + 1e-30) ** (-1 / course.method.stages), _MOST_SHRINKAGE, _MOST_GROWTH
                )
                step = max((end - now) * factor, step * (excess < 0.01))
                now = end if excess <= 1 else now
                advance(self._mesh.cells)
        return projected(self._values, self._mesh, course.mesh), self._doubt

    def _try(self, start: float, end: float, forced: bool) -> float:
        """The step's error over its allowance. The step is taken unless that exceeds 1."""
        course, method, step = self._course, self._course.method, end - start
        edges = self._edges(start + step * method.points)
        times = self._seasons.horizon - start - step * method.points[1:]
        times[-1] += max(_INSIDE * step * 1e-3, 1e-15 * self._seasons.horizon)
        first, last = self._as_mesh(edges[0]), self._as_mesh(edges[-1])
        if first is last:
            operators = [self.operator(t, first) for t in times]
        else:
            speeds, read = method.derivative @ (edges - edges[0]) / step, edges[1:].copy()
            read[-1] += 10 * _INSIDE * (read[-2] - read[-1])
            operators = [
                self.operator(t, Mesh(_apart(row), first.order), Mesh(speed, first.order).nodes)
                for t, row, speed in zip(times, read, speeds, strict=True)
            ]
        begin, masses = projected(self._values, self._mesh, first), growing(np.diff(edges))
        exact = _ITERATION_SHARE * min(course.slack, 1) * course.tolerance.allowed(np.maximum(begin, 1e-3 * step / end))
        exact[..., FAR] = _ROUGH_ESCAPE * _ITERATION_SHARE
        stages, converged = self._solver.solve(operators, step, masses, begin, exact)

        history = np.concatenate([begin[None], stages])
        errors = np.abs(np.tensordot(method.last_mode, history[..., :FAR] * masses[:, None, :, None, None], 1)).sum(-1)
        errors *= self._lasting(operators[-1], end) * np.where(masses[0] < 1, _NEWBORN, 1)[:, None]
        allowed = course.slack * course.tolerance.allowed(stages[-1, ..., :FAR].sum(-1).max(2, keepdims=True))
        wanted = last.edges[:-1] < course.reach
        excess = float(np.nan_to_num((errors / allowed)[:, wanted].max(), nan=1e30))
        if not converged:
            excess = max(excess, 3.0**method.stages)
        if excess > 1 and not forced:
            return excess
        if excess > 1:
            self._doubt += float(errors[:, wanted].max()) if converged else 1.0
        self._mesh, self._values = last, stages[-1]
        return min(excess, 1)

    def _lasting(self, operator: Operator, now: float) -> Array:
        """(state, panel, node): the share of an error that reaches time 0. Noise soon carries it out through 0."""
        x, spread = operator.mesh.nodes, self._course.equation.stable_variance(operator.mesh.nodes)
        if operator.noise.any():
            spread = spread + operator.noise * self._steady_noise
        shares = 1 / (1 + spread * (self._seasons.horizon - now) / x**2) ** 2
        if self._course.equation.model.environment.is_gridded:
            shares *= self._presence[:, None, None]
        return shares

    @cached_property
    def _steady_noise(self) -> float:
        noise = [self._seasons.at(t).half_variance(np.zeros(1)).max() for t in self._seasons.samples]
        return min(noise) / max(noise) if max(noise) else 1.0

    @cached_property
    def _presence(self) -> Array:
        """The far states of a gridded environment are seldom visited, and need less accuracy."""
        visits = np.abs(self._course.visits)
        return np.minimum(1, np.sqrt(10 * visits / visits.max()))

    def _edges(self, times: Array) -> Array:
        course, fronts = self._course, self._course.fronts
        if course.grading is None:
            return np.broadcast_to(self._background, (len(times), len(self._background)))
        paths = fronts.positions(times)
        if not paths.size:
            return np.broadcast_to(self._background, (len(times), len(self._background)))
        scale = min(course.equation.unit, self._background[1])
        return step_edges(self._background, paths, fronts.standing, scale, course.grading)

    def _as_mesh(self, edges: Array) -> Mesh:
        for known in (self._mesh, self._course.mesh, self._newest):
            if np.array_equal(known.edges, edges):
                return known
        self._newest = Mesh(np.maximum.accumulate(edges), self._mesh.order)
        return self._newest

    def operator(self, t: float, mesh: Mesh, velocity: Array | None = None) -> Operator:
        equation = replace(self._course.equation, t=t) if self._seasons.coefficients else self._course.equation
        self._work += 1e7
        if velocity is None:
            return discretise(equation, mesh, build=self._remembered)
        return discretise(equation, mesh, velocity, self._afresh)

    def _afresh(self, function: Callable[..., Any], *arguments: Any) -> Any:
        self._work += 4e7 + 300.0 * self._mesh.nodes.size**2
        return function(*arguments)

    def _remembered(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A matrix is built again only when its law, its mesh or the amount invested has changed."""
        key = function, *[each.tobytes() if isinstance(each, np.ndarray) else each for each in arguments]
        self._built[key] = self._built.pop(key, None) or self._afresh(function, *arguments)
        while len(self._built) > 4 + 2 * len(self._course.equation.claims + self._course.equation.regimes):
            del self._built[next(iter(self._built))]
        return self._built[key]


def _apart(edges: Array) -> Array:
    """The same edges, with every panel at least a few roundings wide."""
    if (np.diff(edges) > 1e-13 * edges[1:]).all():
        return edges
    edges = np.maximum(edges, 1e-30 * edges[-1] * (np.arange(len(edges)) > 0))
    growth = (1 + 1e-13) ** np.arange(len(edges))
    return np.maximum.accumulate(edges / growth) * growth
