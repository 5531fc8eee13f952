"""The kernel of a law that changes with time, as a linear blend of a few that have been built.

A kernel is linear in the survival function S. If a blend renders S to within ε, it moves ψ by at most ε for each jump.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh
from ...grids.panel import reference_panel
from ..jump_law import JumpLaw

_PROBES_PER_CELL = 20
_TOWARDS_ZERO = np.array([1e-9, 1e-4, 0.02])
_ROUNDING = 2e-15  # of a kernel, which large shares magnify
_MOST_KERNELS, _MOST_BYTES = 32, 2e8  # a blend of more kernels costs nearly as much as a new one

Kernel = tuple[Array, Array]  # the matrix and its sources


@dataclass
class Blends:
    """Kernels that `function` makes on the edges of `mesh`, at its order or any lower one. `allowed` is ε."""

    function: Callable[[JumpLaw, Mesh], Kernel]
    mesh: Mesh
    allowed: float
    _laws: list[JumpLaw] = field(default_factory=list)

    def __post_init__(self) -> None:
        size = self.mesh.nodes.size
        self._room = int(min(_MOST_KERNELS, _MOST_BYTES / (8 * size**2)))
        self._matrices, self._sources = np.empty((self._room, size * size)), np.empty((self._room, size * 3))
        self._probes, self._values = np.empty(0), np.empty((0, 0))

    @property
    def count(self) -> int:
        """Of the kernels that have been built."""
        return len(self._laws)

    def kernel(self, law: JumpLaw, order: int) -> Kernel | None:
        """None if the law is no blend of the others, and cannot join them."""
        if (shares := self.shares(law)) is None:
            return None
        size = self.mesh.nodes.size
        matrix, sources = ((shares @ kept[: self.count]).reshape(size, -1) for kept in (self._matrices, self._sources))
        if order == self.mesh.order:
            return matrix, sources
        # A Galerkin matrix holds those of all lower orders.
        low, high, cells = reference_panel(order), self.mesh.panel, self.mesh.cells
        up, down = high.from_legendre[:, :order] @ low.to_legendre, low.from_legendre @ high.to_legendre[:order]
        matrix = down @ (matrix.reshape(-1, high.order) @ up).reshape(cells, high.order, -1)
        return matrix.reshape(cells * order, -1), (down @ sources.reshape(cells, high.order, -1)).reshape(-1, 3)

    def shares(self, law: JumpLaw) -> Array | None:
        """Of the kernels that have been built, to which the law's own is added if it must be."""
        if law.has_many_atoms or (self._laws and not np.array_equal(_corners(law), _corners(self._laws[0]))):
            return None
        if self._laws:
            wanted = law.law.sf(self._probes)
            shares = np.linalg.solve(self._triangle, wanted @ self._orthonormal)
            if np.abs(self._values @ shares - wanted).max() + _ROUNDING * np.abs(shares).sum() <= self.allowed:
                return shares
        if self.count == self._room:
            return None
        self._add(law)
        return np.eye(self.count)[-1]

    def _add(self, law: JumpLaw) -> None:
        """Probes are added until they resolve the law, so that no narrow feature can move unseen."""
        self._matrices[self.count], self._sources[self.count] = (part.ravel() for part in self.function(law, self.mesh))
        self._laws.append(law)
        table = law.law.table
        edges = table.edges[: np.count_nonzero(table.values > 1e-3 * self.allowed) + 1]
        edges = np.concatenate([edges[1] * _TOWARDS_ZERO, edges[1:], 2 * edges[-1:]])
        if (bare := np.diff(self._probes.searchsorted(edges)) < _PROBES_PER_CELL / 2).any():
            self._probes = np.union1d(self._probes, Mesh(edges, _PROBES_PER_CELL).nodes[bare])
            self._values = np.column_stack([each.law.sf(self._probes) for each in self._laws])
        else:
            self._values = np.column_stack([self._values, law.law.sf(self._probes)])
        self._orthonormal, self._triangle = np.linalg.qr(self._values)
        self._triangle += 1e-18 * np.eye(self.count)  # never singular


def _corners(law: JumpLaw) -> Array:
    return np.append(law.law.atoms[0], law.law.breaks)
