"""The unknowns of the forward equation. Row i of y holds the masses, then the atoms, in the environment's state i."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..grids.mesh import Mesh
from .atoms import Atoms
from .budget import Budget
from .landing import point_masses
from .layout import Layout
from .problem import Problem

_MAX_DENSE_ATOMS = 400  # with more, the matrices are kept sparse


@dataclass(eq=False)
class Equation:
    """A problem on given panels."""

    problem: Problem
    layout: Layout
    order: int
    atoms: Atoms | None
    extra: Any = None  # a matrix that is added in every state
    budget: Budget = field(default_factory=Budget)
    _kept: dict[Any, Any] = field(default_factory=dict)

    @property
    def masses(self) -> int:
        return self.layout.cells * self.order + 2

    @property
    def size(self) -> int:
        """The number of unknowns in each state."""
        return self.masses + (len(self.atoms.offsets) if self.atoms else 0)

    @property
    def is_dense(self) -> bool:
        return self.size - self.masses <= _MAX_DENSE_ATOMS

    @cached_property
    def path_of(self) -> Array:
        return self.atoms.path_of[self.problem.states.regime] if self.atoms else np.full(self.problem.states.size, -1)

    def initial(self) -> Array:
        frame, y = self.layout.at(0), np.zeros((self.problem.states.size, self.size))
        # Anchors that start together are a gap apart, so the mass is put on the last of them.
        place = self.problem.u - frame.origin
        place = frame.paths[np.abs(frame.paths - place) < 30 * self.layout.anchors.gap].max(initial=place)
        y[self.path_of < 0, : self.masses] = point_masses(Mesh(frame.edges, self.order), np.array([place])).toarray().T
        if self.atoms:
            y[self.path_of >= 0, self.masses + self.atoms.home] = 1
        return y * self.problem.weights[:, None]

    def kept(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]
