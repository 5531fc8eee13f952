"""Stepping the backward equation from the horizon to time 0. Time is τ, the time left until the horizon."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh
from ..equation import Equation
from ..operator import FAR
from ..solution import Tolerance
from .blends import Blends
from .fronts import Fronts
from .moving import Scaffold, apart, projected
from .operators import Operators
from .radau import Radau
from .stack import Stack
from .stages import StageSolver, growing

_MOST_WORK = 4e11  # floating-point operations, after which steps are no longer refused and their errors add up
_HURRIED_STEPS = 25
_MOST_GROWTH, _MOST_SHRINKAGE, _SAFETY = 5.0, 0.03, 0.8
_AT_FRONT = 2e-12  # relative
_SHORTEST = 1e-12  # of the horizon
# The last stage is read so much of a step early, to be on the near side of a break in time and of a meeting.
_BEFORE_BREAK, _BEFORE_MEETING = 1e-11, 1e-7
# A panel that opens within a step keeps the error of the step's inside for good, and most of all beside a jump.
_NEWBORN, _NEWBORN_AT_JUMP = 100.0, 1e3
_OPENING = 1e-3  # of its width, for a panel that starts a step from nothing
_ITERATION_SHARE = 3e-3  # of the tolerance
_ROUGH_ESCAPE = 1e-8  # the chance of leaving by the far end only enters an error bound


@dataclass(frozen=True)
class Course:
    """What one solve holds fixed. A step's highest Legendre coefficient in time must be within `slack` tolerances."""

    equation: Equation
    fronts: Fronts
    follows_fronts: bool
    mesh: Mesh
    method: Radau
    tolerance: Tolerance
    slack: float
    reach: float
    importance: Array  # of each state's errors
    watched: Array | None  # laws over the states, if only the errors of these means count
    blends: dict[object, Blends]


class Stepper:
    def __init__(self, course: Course) -> None:
        self._course, self._seasons = course, course.fronts.seasons
        self._solver, self.operators = StageSolver(course.method), Operators(course.equation, course.blends)
        self._mesh = self._newest = course.mesh
        self._values = np.zeros((course.equation.states.size, *course.mesh.nodes.shape, FAR + 1))
        self._doubt, self._opens = 0.0, False

    @property
    def work(self) -> float:
        return self.operators.work + self._solver.work

    def run(self, advance: Callable[[int], None]) -> tuple[Array, float]:
        """The chances (state, panel, node, way) of leaving the mesh, and the error of steps that missed their bound."""
        course, horizon, families = self._course, self._seasons.horizon, self._course.fronts.families
        stops = np.union1d(horizon - self._seasons.edges, course.fronts.meetings if course.follows_fronts else [])
        stops = stops[(np.diff(stops, prepend=0) > 1e-11 * horizon) & (stops < horizon * (1 - 1e-11))]
        now, step = 0.0, float(np.interp(1, families.jump_counts, families.times))
        step = min(step, course.fronts.parting if course.follows_fronts else math.inf)
        refused: tuple[float, float] | None = None
        opening = math.inf  # a step that suits a panel's birth, which is far shorter than the others
        for stop in [*stops, horizon]:
            step = min(step, opening)
            while now < stop:
                hurried = self.work > _MOST_WORK
                step = max(step, _SHORTEST * horizon, hurried * horizon / _HURRIED_STEPS)
                count = math.ceil((stop - now) / step * (1 if refused else 0.9))
                end = stop if count <= 1 else now + (stop - now) / count
                excess = self._try(now, end, hurried or end - now < 2 * _SHORTEST * horizon)
                power = float(course.method.stages)
                if refused and excess > 1:
                    # From a singular start the error falls far more slowly with the step.
                    power = np.clip(math.log(refused[1] / excess) / math.log(refused[0] / (end - now)), 1, power)
                factor, refused = (
                    _SAFETY * (excess + 1e-30) ** (-1 / power),
                    (end - now, excess) if excess > 1 else None,
                )
                # A step that a stop cut short says little about the next.
                step = max((end - now) * np.clip(factor, _MOST_SHRINKAGE, _MOST_GROWTH), step * (excess < 0.01))
                opening = step if self._opens and now else _MOST_GROWTH**0.1 * opening
                now = end if excess <= 1 else now
                advance(self._mesh.cells)
        # An edge that is a rounding away from a front stands for it, and must not take in a sliver of the jump.
        edges, moved = course.mesh.edges, self._mesh.edges
        nearest = moved[np.abs(np.subtract.outer(edges, moved)).argmin(1)]
        edges = np.where(np.abs(nearest - edges) < _AT_FRONT * edges, nearest, edges)
        return projected(self._values, self._mesh, Mesh(edges, course.mesh.order)), self._doubt

    def _try(self, start: float, end: float, forced: bool) -> float:
        """The step's error over its allowance. The step is taken unless that exceeds 1."""
        course, method, step = self._course, self._course.method, end - start
        edges, stack = self._laid_out(start, step)
        first, last = self._as_mesh(edges[0]), self._as_mesh(edges[-1])
        begin, masses = projected(self._values, self._mesh, first), growing(np.diff(edges), stack)
        exact = _ITERATION_SHARE * course.tolerance.allowed(np.maximum(begin, 1e-3 * step / end))
        exact[..., FAR] = _ROUGH_ESCAPE
        middle = partial(self.operators.at, self._seasons.horizon - (start + end) / 2, last)
        stages, converged = self._solver.solve(
            stack, middle, step, masses, begin, exact / course.importance[:, None, None, None]
        )

        history = np.concatenate([begin[None], stages])[..., :FAR] * masses[:, None, :, None, None]
        lasting = self._lasting(stack, start, end)
        if course.watched is not None:
            history, lasting = np.einsum("ws,ts...->tw...", course.watched, history), lasting.max(0)
        errors = np.abs(np.tensordot(method.last_mode, history, 1)).sum(-1) * lasting
        allowed = course.slack * course.tolerance.allowed(np.abs(history[-1].sum(-1)).max(2, keepdims=True))
        allowed /= np.where(masses[0] < 1, _NEWBORN_AT_JUMP if course.fronts.have_jumps else _NEWBORN, 1)[:, None]
        self._opens = bool((masses[0] < _OPENING).any())
        wanted = (last.edges[:-1] < course.reach) & ~_closing(edges)
        excess = float(np.nan_to_num((errors / allowed)[:, wanted].max(), nan=1e30))
        if not converged:
            excess = max(excess, 3.0**method.stages)
        if excess > 1 and not forced:
            return excess
        if excess > 1:
            self._doubt += float(errors[:, wanted].max()) if converged else 1.0
        self._mesh, self._values = last, stages[-1]
        return min(excess, 1)

    def _laid_out(self, start: float, step: float) -> tuple[Array, Stack]:
        """The edges at the step's points, and the operators at its stages."""
        method, horizon, order = self._course.method, self._seasons.horizon, self._mesh.order
        times = horizon - start - step * method.points[1:]
        times[-1] += max(_BEFORE_BREAK * step, 1e-15 * horizon)
        edges = self._edges(start + step * np.append(method.points, method.finer_points))
        edges, finer = edges[: len(method.points)], edges[len(method.points) :]
        if (edges == edges[0]).all():
            return edges, self.operators.still(times, self._as_mesh(edges[0]))
        speeds, read = method.finer_derivative @ (finer - finer[0]) / step, edges[1:].copy()
        if _closing(edges).any():
            read[-1] += _BEFORE_MEETING * (read[-2] - read[-1])
        meshes, velocities = [Mesh(apart(row), order) for row in read], [Mesh(row, order).nodes for row in speeds]
        return edges, self.operators.moving(times, meshes, velocities)

    def _edges(self, times: Array) -> Array:
        course, fronts = self._course, self._course.fronts
        if not course.follows_fronts or not (paths := fronts.positions(times)).size:
            return np.broadcast_to(course.mesh.edges, (len(times), course.mesh.cells + 1))
        return self._scaffold.edges(paths, fronts.leaders(times))

    @cached_property
    def _scaffold(self) -> Scaffold:
        fronts = self._course.fronts
        last_leaders = fronts.leaders(np.array([0.999, 1]) * self._seasons.horizon)[-1]
        return Scaffold.around(self._course.mesh.edges, fronts.standing, fronts.escort, last_leaders)

    def _as_mesh(self, edges: Array) -> Mesh:
        """The same object for the same edges, so that its matrices and factors are found again."""
        for known in (self._mesh, self._course.mesh, self._newest):
            if np.array_equal(known.edges, edges):
                return known
        self._newest = Mesh(np.maximum.accumulate(edges), self._mesh.order)
        return self._newest

    def _lasting(self, stack: Stack, start: float, end: float) -> Array:
        """(state, panel, node): the share of an error that reaches time 0. Noise soon wipes out a narrow one."""
        course, operator = self._course, stack.operators[-1]
        x, noise = operator.mesh.nodes, operator.noise[-course.equation.states.size :]
        spread, scale = course.equation.stable_variance(x), x
        if noise.any():
            spread = spread + noise * self._steady_noise
            for place in course.fronts.leaders(np.array([start, end]))[-1] if course.follows_fronts else []:
                scale = np.minimum(scale, np.abs(x - place))
        # A layer at 0 that is still too thin for its panel makes all of that panel ring.
        scale = np.minimum(
            scale, np.where(spread > 0, operator.mesh.edges[:-1, None] + 5 * np.sqrt(spread * end), np.inf)
        )
        return course.importance[:, None, None] / (1 + spread * (self._seasons.horizon - end) / scale**2) ** 2

    @cached_property
    def _steady_noise(self) -> float:
        """The share of the noise that can be counted on at all times."""
        x = np.array([0, self._course.equation.unit])
        noise = np.array([self._seasons.at(t).half_variance(x).max() for t in self._seasons.samples])
        return float(max(noise.min() / (noise.max() + 1e-300), 0.01))


def _closing(edges: Array) -> Array:
    """The panels that vanish at the step's end, where their values mean nothing."""
    return np.diff(edges[-1]) < 1e-4 * np.diff(edges[-2])
