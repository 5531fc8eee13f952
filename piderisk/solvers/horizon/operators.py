"""The operators at the stages of a step, without building again what has not changed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh
from ...laws import Law
from ...models.arrivals import States
from ...models.dynamics import Dynamics
from ..equation import Equation, Groups
from ..jump_law import JumpLaw
from ..operator import Operator, discretise
from ..operator.shifts import downward, upward
from ..operator.term import BY_CLAIM, FAR
from .blends import Blends, Kernel
from .moving import shifted
from .seasons import Seasons
from .stack import Stack

_FEW_ATOMS = 12
_FIRST_TIMES = np.array([0.5, 0.15, 0.85, 0.3, 0.7])  # of the horizon: laws far apart make blends with small shares


@dataclass(frozen=True)
class _Stages(Equation):
    """An equation of one state at several `times`, as one with a state for each, which is discretised at once."""

    times: Array = field(kw_only=True)

    @classmethod
    def of(cls, equation: Equation, times: Array) -> "_Stages | None":
        speed, states = equation.model.environment.speed, equation.states
        if states.size > 1 or equation.return_jumps or (speed is not None and "x" in speed.variables):
            return None
        rates = np.diag(states.claims[0] * (np.ones(len(times)) if speed is None else speed(t=times)))
        states = States(-rates, rates, states.regime.repeat(len(times)), states.z.repeat(len(times)), states.weights)
        return cls(equation.model, states, equation.rtol, times=times)

    def per_state(self, quantity: Callable[[Dynamics], Callable[..., Array] | None], x: Array) -> Array:
        result = np.zeros((len(self.times), *x.shape))
        if function := quantity(self.regimes[0][0]):
            result[:] = function(x, self.states.z[0], self.times.reshape(-1, *[1] * x.ndim))
        return result

    def speed(self, x: Array) -> Array:
        return np.ones(x.shape)

    def groups(self, law_of: Callable[[Dynamics], Law | None], active: Array | None = None) -> Groups:
        law, members = law_of(self.regimes[0][0]), np.arange(len(self.times))
        if law is None:
            return []
        if "t" not in law.variables:
            return [(JumpLaw(law.at(self.states.z[0]), self.rtol), members)]
        return [(JumpLaw(law.at(self.states.z[0], self.times[i]), self.rtol), members[i : i + 1]) for i in members]


def blends_on(mesh: Mesh, seasons: Seasons, allowed: float) -> dict[object, Blends]:
    """For claims and for gains, where their laws depend on t."""
    found: dict[object, Blends] = {}
    for function, name in ((downward, "claims"), (upward, "gains")):
        if any((law := getattr(d, name)) is not None and "t" in law.variables for d in seasons.equation.model.dynamics):
            found[function] = Blends(function, mesh, allowed)
            for t in np.append(seasons.samples, seasons.horizon * _FIRST_TIMES):
                for law, _ in getattr(seasons.at(t), name):
                    found[function].shares(law)
    return found


class Operators:
    """`work` counts floating-point operations, and small ones as slow."""

    def __init__(self, equation: Equation, blends: dict[object, Blends]) -> None:
        self._equation, self._blends, self._built, self.work = equation, blends, dict[object, Any](), 0.0
        self._room, self._generator = 4 + 2 * len(equation.claims + equation.regimes), equation.states.generator

    def _at(self, t: float) -> Equation:
        self.work += 1e7
        return replace(self._equation, t=t) if "t" in self._equation.model.variables else self._equation

    def at(self, t: float, mesh: Mesh) -> Operator:
        return discretise(self._at(t), mesh, build=self._remembered)

    def still(self, times: Array, mesh: Mesh) -> Stack:
        if (stages := _Stages.of(self._equation, times)) is None:
            return Stack.of([self.at(t, mesh) for t in times], self._generator)
        self.work += 2e7
        return Stack.of([discretise(stages, mesh, build=self._remembered)], self._generator)

    def moving(self, times: Array, meshes: list[Mesh], velocities: list[Array]) -> Stack:
        stages = zip(times, meshes, velocities, strict=True)
        operators = [discretise(self._at(t), mesh, velocity, self._afresh) for t, mesh, velocity in stages]
        return Stack.of(operators, self._generator)

    def _afresh(self, function: Callable[..., Any], law: Any, mesh: Mesh, *others: Any) -> Any:
        if (blends := self._blends.get(function)) and np.array_equal(blends.mesh.edges, mesh.edges):
            before = blends.count
            if kernel := blends.kernel(law, mesh.order):
                self.work += (blends.count - before + 0.05) * _kernel_work(blends.mesh)
                return kernel
        if function is downward and law.law.is_discrete and (atoms := len(law.atoms[0])) <= _FEW_ATOMS:
            self.work += atoms * (1e7 + 300.0 * mesh.cells * mesh.order**3) + 100.0 * mesh.nodes.size**2
            return _shifts(law, mesh)
        self.work += _kernel_work(mesh)
        return function(law, mesh, *others)

    def _remembered(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A matrix is built again only when its law, its mesh or the amount invested has changed."""
        key = function, *[each.tobytes() if isinstance(each, np.ndarray) else each for each in arguments]
        made = self._built[key] = self._built.pop(key, None) or self._afresh(function, *arguments)
        if len(self._built) > self._room:
            del self._built[next(iter(self._built))]
        return made


def _shifts(law: JumpLaw, mesh: Mesh) -> Kernel:
    """What `downward` gives for a few atoms, without its passes over the whole matrix."""
    cells, order = mesh.nodes.shape
    matrix, sources = np.zeros((cells, order, cells, order)), np.zeros((cells, order, FAR + 1))
    for size, chance in zip(*law.atoms, strict=True):
        shifted(mesh, -size, chance, matrix, sources[..., BY_CLAIM])
    np.einsum("kiki->ki", matrix)[...] -= 1
    return matrix.reshape(cells * order, -1), sources.reshape(cells * order, -1)


def _kernel_work(mesh: Mesh) -> float:
    return 5e7 + 1e6 * mesh.cells + 600.0 * mesh.nodes.size**2
