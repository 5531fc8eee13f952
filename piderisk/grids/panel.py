"""The reference panel [0, 1]: a polynomial known at Gauss nodes, and the stencils that act on it."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Array

# Added to a distance, so that a point on a node needs no special case. Any smaller, and tiny factors would underflow.
_NEVER_ZERO = 1e-20


@cache
def reference_panel(order: int) -> "Panel":
    # One Newton step in extended precision: a small net profit magnifies the last bits of the weights.
    roots, polynomial = legendre.leggauss(order)[0].astype(np.longdouble), np.eye(order + 1, dtype=np.longdouble)[-1]
    roots -= legendre.legval(roots, polynomial) / legendre.legval(roots, legendre.legder(polynomial))
    weights = 1 / ((1 - roots**2) * legendre.legval(roots, legendre.legder(polynomial)) ** 2)
    nodes = ((roots + 1) / 2).astype(float)
    nodes[: order // 2] = 1 - nodes[::-1][: order // 2]  # exactly symmetric, so that a panel can be mirrored
    return Panel(order, nodes, (weights / weights.sum()).astype(float))


@dataclass(frozen=True, eq=False)
class Panel:
    """`order` nodes and their quadrature weights. Matrices map values at the nodes to values at the nodes."""

    order: int
    nodes: Array
    weights: Array

    @cached_property
    def _barycentric(self) -> Array:
        nodes = self.nodes.astype(np.longdouble)
        return (1 / (4 * (nodes[:, None] - nodes) + np.eye(self.order)).prod(1)).astype(float)

    @cached_property
    def _less_nodes(self) -> Array:
        return np.array([np.ones(self.order), -self.nodes])

    def _reciprocals(self, points: Array) -> Array:
        # As a matrix product, the differences are the same to the bit and twice as quick as by broadcasting.
        pairs = np.ones((points.size, 2))
        pairs[:, 0] = points.ravel()
        distances = pairs @ self._less_nodes
        distances += _NEVER_ZERO
        return np.divide(1.0, distances, out=distances).reshape(*points.shape, self.order)

    def _totals(self, terms: Array) -> Array:
        return (terms.reshape(-1, self.order) @ self._barycentric).reshape(terms.shape[:-1])

    def basis(self, points: Array) -> Array:
        """The Lagrange polynomials at `points`, along a new last axis."""
        terms = self._reciprocals(points)
        terms /= self._totals(terms)[..., None]
        terms *= self._barycentric
        return terms

    def interpolate(self, values: Array, points: Array) -> Array:
        """The polynomial with each row of `values` at its own point."""
        terms = self._reciprocals(points)
        terms /= self._totals(terms)[:, None]
        terms *= values
        return terms @ self._barycentric

    def basis_sums(self, points: Array, factors: Array) -> Array:
        """The sum of factors × basis(points) over the last axis of `points`, without forming the basis."""
        terms = self._reciprocals(points)
        scaled = factors / self._totals(terms)
        return (scaled[..., None, :] @ terms)[..., 0, :] * self._barycentric

    @cached_property
    def at_left(self) -> Array:
        return self.basis(np.zeros(()))

    @cached_property
    def at_right(self) -> Array:
        return self.basis(np.ones(()))

    @cached_property
    def to_legendre(self) -> Array:
        return (np.arange(self.order)[:, None] * 2 + 1) * self.from_legendre.T * self.weights

    @cached_property
    def from_legendre(self) -> Array:
        return legendre.legvander(2 * self.nodes - 1, self.order - 1)

    @cached_property
    def derivative(self) -> Array:
        """The finite-difference stencil over all the panel's nodes."""
        distances = self.nodes[:, None] - self.nodes + np.eye(self.order)
        matrix = self._barycentric / self._barycentric[:, None] / distances
        np.fill_diagonal(matrix, 0)
        np.fill_diagonal(matrix, -matrix.sum(1))
        return matrix

    @cached_property
    def weak_derivative(self) -> Array:
        """The derivative of the polynomial cut off at both edges; adding the lifted edge values completes it."""
        return self.derivative - np.outer(self.lift_right, self.at_right) + np.outer(self.lift_left, self.at_left)

    @cached_property
    def lift_left(self) -> Array:
        """A unit point mass at the left edge, projected on the panel."""
        return self.at_left / self.weights

    @cached_property
    def lift_right(self) -> Array:
        return self.at_right / self.weights

    @cached_property
    def mean_from_left(self) -> Array:
        """The mean over [0, node]. Multiplied by the distance, it gives an integral to relative accuracy."""
        return self.basis_sums(np.outer(self.nodes, self.nodes), self.weights)

    @cached_property
    def mean_to_right(self) -> Array:
        return self.mean_from_left[::-1, ::-1].copy()

    @cached_property
    def integral_to_right(self) -> Array:
        """The integral over [node, 1]."""
        return (1 - self.nodes)[:, None] * self.mean_to_right

    def truncation(self, order: int) -> Array:
        """The projection on polynomials with `order` coefficients."""
        return self.from_legendre[:, :order] @ self.to_legendre[:order]

    def roughness(self, values: Array) -> Array:
        """The size of the last three Legendre coefficients, along the last axis."""
        return np.abs(values @ self.to_legendre[-3:].T).sum(-1)

    def remainder(self, values: Array) -> Array:
        """The roughness, less what a fast decay of the coefficients says of those that are left out."""
        sizes = np.abs(values @ self.to_legendre[-6:].T)
        last, before = sizes[..., -3:].sum(-1), sizes[..., :-3].sum(-1)
        return last * np.minimum(0.02 + 4 * np.cbrt(last / (before + 1e-320)) ** 2, 1)
