"""One panel's nodes and finite-difference stencils, on [-1, 1].

Values live on n Gauss nodes and slopes on n + 1 Lobatto nodes, both for a weight that follows the density of z.
That spends the accuracy where z is likely, and saves about half the nodes in a tail.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from ....arrays import Array

SAMPLES, _SAMPLE_WEIGHTS = legendre.leggauss(64)  # where a panel's weight is given
_STENCIL_STEP = 8  # a wider stencil is exact on the same polynomials, so three widths serve all orders


@cache
def _differences(order: int) -> tuple[Array, Array]:
    """order + 1 Chebyshev points, and the first-derivative stencil over all of them at each."""
    import findiff

    points = np.sin(np.linspace(-np.pi / 2, np.pi / 2, order + 1))
    matrix = np.empty((order + 1, order + 1))
    for i in range(order // 2 + 1):
        # The default, a Vandermonde solve, loses most digits beyond ten points.
        row = findiff.coefficients(1, offsets=list(points - points[i]), analytic_inv=True)["coefficients"]
        matrix[order - i], matrix[i] = -np.array(row)[::-1], row
    return points, matrix


def interpolation(nodes: Array, points: Array) -> Array:
    """The Lagrange polynomials of `nodes` at `points`, one column each."""
    terms = 1 / ((points[:, None] - nodes + 1e-100) * (nodes[:, None] - nodes + np.eye(len(nodes))).prod(1))
    return terms / terms.sum(1, keepdims=True)


def masses_of(log_weight: Array) -> Array:
    return np.exp(legendre.legval(SAMPLES, log_weight)) * _SAMPLE_WEIGHTS


def orthonormal_basis(masses: Array, size: int) -> Array:
    """Row k is √masses times the orthonormal polynomial of degree k at SAMPLES (Lanczos)."""
    basis = np.empty((size, len(SAMPLES)))
    vector = np.sqrt(masses)
    for k in range(size):
        basis[k] = vector / np.sqrt(vector @ vector)
        vector = SAMPLES * basis[k]
        for _ in range(2):
            vector -= (basis[: k + 1] @ vector) @ basis[: k + 1]
    return basis


def _gauss_rule(masses: Array, size: int) -> tuple[Array, Array]:
    """The nodes, and the orthonormal polynomials there times the roots of the nodes' shares."""
    basis = orthonormal_basis(masses, size)
    nodes, vectors = np.linalg.eigh((basis * SAMPLES) @ basis.T)
    return nodes, vectors


@dataclass(frozen=True)
class Stencil:
    nodes: Array
    lobatto: Array
    shares: Array  # the weight's mass at each node, summing to 1
    cells: Array  # the width that each end stands for
    values_to_modes: Array  # coefficients of the orthonormal polynomials
    values_to_ends: Array
    values_to_slopes: Array
    slopes_to_first: Array
    slopes_to_second: Array

    @classmethod
    def of(cls, order: int, log_weight: Array) -> Self:
        """`log_weight` is a Legendre series."""
        masses = masses_of(log_weight)
        nodes, modes = _gauss_rule(masses, order)
        lobatto = np.concatenate([[-1.0], _gauss_rule(masses * (1 - SAMPLES**2), order - 1)[0], [1.0]])
        points, derivative = _differences(_STENCIL_STEP * math.ceil(order / _STENCIL_STEP))
        return cls(
            nodes,
            lobatto,
            modes[0] ** 2,
            masses @ interpolation(lobatto, SAMPLES)[:, [0, -1]] / np.exp(legendre.legval([-1, 1], log_weight)),
            modes * modes[0],
            interpolation(nodes, lobatto[[0, -1]]),
            interpolation(points, lobatto) @ derivative @ interpolation(nodes, points),
            interpolation(lobatto, nodes),
            interpolation(points, nodes) @ derivative @ interpolation(lobatto, points),
        )

    def slopes_to_values(self, points: Array) -> Array:
        """The matrix from slopes to their antiderivative at `points`, less its weighted mean at the nodes."""
        series = legendre.legint(np.linalg.inv(legendre.legvander(self.lobatto, len(self.nodes))))
        degree = len(series) - 1
        return (legendre.legvander(points, degree) - self.shares @ legendre.legvander(self.nodes, degree)) @ series
