"""The operator at any time, without building again what has not changed."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh
from ..equation import Equation
from ..operator import Operator, discretise


class Operators:
    """`work` counts floating-point operations, and small ones as slow."""

    def __init__(self, equation: Equation) -> None:
        self._equation, self._built, self.work = equation, dict[object, Any](), 0.0
        self._room = 4 + 2 * len(equation.claims + equation.regimes)

    def _at(self, t: float) -> Equation:
        self.work += 1e7
        return replace(self._equation, t=t) if "t" in self._equation.model.variables else self._equation

    def still(self, t: float, mesh: Mesh) -> Operator:
        return discretise(self._at(t), mesh, build=self._remembered)

    def moving(self, t: float, mesh: Mesh, velocity: Array) -> Operator:
        return discretise(self._at(t), mesh, velocity, self._afresh)

    def _afresh(self, function: Callable[..., Any], law: object, mesh: Mesh, *others: Any) -> Any:
        self.work += 5e7 + 1e6 * mesh.cells + 600.0 * mesh.nodes.size**2
        return function(law, mesh, *others)

    def _remembered(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A matrix is built again only when its law, its mesh or the amount invested has changed."""
        key = function, *[each.tobytes() if isinstance(each, np.ndarray) else each for each in arguments]
        made = self._built[key] = self._built.pop(key, None) or self._afresh(function, *arguments)
        if len(self._built) > self._room:
            del self._built[next(iter(self._built))]
        return made
