"""The terms of the forward equation ∂p/∂t = -∂J/∂x as matrices, by the discontinuous Galerkin method.

The unknowns are masses: what has left below the grid, density × weight at each Gauss node, and what has left
above. Every term is a flux J of probability, so each column of its matrix sums to 0.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, ragged_ranges
from ..grids.kernel import convolution
from ..grids.mesh import Mesh
from ..grids.panel import reference_panel
from ..grids.tails import PowerTail, Tail
from ..models import Stable


@dataclass(frozen=True)
class Stencils:
    """The change of the masses from fluxes at the nodes (`inside`) and at the edges (`across`), and edge values."""

    inside: Any
    across: Any
    from_below: Any
    from_above: Any
    # Minus the weak derivative, with each edge's value taken from that side.
    lower_divergence: Any
    upper_divergence: Any


@lru_cache(maxsize=8)
def stencils(cells: int, order: int) -> Stencils:
    panel, size = reference_panel(order), cells * order + 2
    nodes, cell = np.arange(1, size - 1), np.arange(cells).repeat(order)
    from_below = sparse.csr_array((np.tile(panel.at_right, cells), (cell + 1, nodes)), (cells + 1, size))
    from_above = sparse.csr_array((np.tile(panel.at_left, cells), (cell, nodes)), (cells + 1, size))
    ends = sparse.csr_array(([-1.0, 1.0], ([0, size - 1], [0, cells])), (size, cells + 1))
    across = (from_above.T - from_below.T + ends).tocsr()
    blocks = sparse.kron(sparse.identity(cells), panel.derivative.T * panel.weights)
    inside = sparse.csr_array(sparse.block_diag([[[0.0]], blocks, [[0.0]]]))
    return Stencils(inside, across, from_below, from_above, inside + across @ from_below, inside + across @ from_above)


def padded(values: Array) -> Array:
    """Values at the nodes as a vector over the unknowns."""
    return np.concatenate([[0.0], values.ravel(), [0.0]])


def to_density(mesh: Mesh) -> Array:
    return padded(1 / np.outer(mesh.widths, mesh.panel.weights))


def scaled(matrix: Any, columns: Array) -> Any:
    """A sparse matrix times diag(columns)."""
    return sparse.csr_array((matrix.data * columns[matrix.indices], matrix.indices, matrix.indptr), matrix.shape)


def at_ends(mesh: Mesh, values: Array) -> tuple[Array, Array]:
    """The limits at each panel's lower and upper end, which never read a coefficient beyond its threshold."""
    base = values[:, 0]
    rest = values - base[:, None]
    return base + rest @ mesh.panel.at_left, base + rest @ mesh.panel.at_right


def transport(mesh: Mesh, velocity: Array, half_variance: Array) -> Any:
    """J = c p - (D p)', with upwind values for the first term and alternating ones for the second."""
    rule, density = stencils(mesh.cells, mesh.order), to_density(mesh)
    lower, upper = at_ends(mesh, velocity)
    rising = scaled(rule.from_below, padded(np.maximum(upper, 0).repeat(mesh.order)))
    falling = scaled(rule.from_above, padded(np.minimum(lower, 0).repeat(mesh.order)))
    matrix = scaled(rule.inside, padded(velocity)) + rule.across @ (rising + falling)
    if half_variance.any():
        matrix = matrix + scaled(rule.lower_divergence, density) @ scaled(rule.upper_divergence, padded(half_variance))
    return scaled(matrix, density)


def stable_motion(mesh: Mesh, stable: Stable) -> Array:
    """J(x) = -k ∫ p'(y) (y - x)^(1-α) dy / Γ(2-α) over y > x."""
    rule, density = stencils(mesh.cells, mesh.order), to_density(mesh)
    integral = _convolution(PowerTail(stable.alpha - 1), mirrored(mesh), mesh.widths.min())[::-1, ::-1]
    fall = (integral * density) @ scaled(rule.upper_divergence, density)
    return rule.lower_divergence @ fall * (stable.strength / math.gamma(2 - stable.alpha))


def jumps(mesh: Mesh, tail: Tail, scale: float, direction: int) -> Array:
    """Jumps at rate 1 with the survival function S. Upwards, J(x) = ∫ p(y) S(x - y) dy over y < x."""
    if direction < 0:
        return jumps(mirrored(mesh), tail, scale, 1)[::-1, ::-1].copy()
    rule = stencils(mesh.cells, mesh.order)
    edge, source, _ = ragged_ranges(np.arange(mesh.cells + 1))
    gap = mesh.edges[edge] - mesh.edges[source + 1]
    at_edges = np.zeros((mesh.cells + 1, mesh.cells, mesh.order))
    with np.errstate(all="ignore"):
        reached = tail(gap) > 1e-40
        edge, source, gap = edge[reached], source[reached], gap[reached]
        at_edges[edge, source] = tail.averages(gap, mesh.widths[source], mesh.panel)[:, ::-1] / mesh.panel.weights
    matrix = rule.inside @ (_convolution(tail, mesh, scale) * to_density(mesh))
    matrix[:, 1:-1] += rule.across @ at_edges.reshape(mesh.cells + 1, -1)
    return matrix


def last_mode_damping(mesh: Mesh, speeds: Array) -> Any:
    """Where drift and jumps nearly cancel, a steady state passes each panel's last mode upstream, to ever wider panels.

    Damping that mode at the rate 2 (2k + 1) |net speed| / width makes it vanish at the upstream edge.
    """
    rates = 2 * (2 * mesh.order - 1) * np.abs(speeds) / mesh.widths
    last = np.outer(mesh.panel.to_legendre[-1], mesh.panel.from_legendre[:, -1])
    return sparse.csr_array(sparse.block_diag([[[0.0]], sparse.kron(sparse.diags(-rates), last), [[0.0]]]))


def mirrored(mesh: Mesh) -> Mesh:
    return Mesh(-mesh.edges[::-1], mesh.order)


def _convolution(tail: Tail, mesh: Mesh, scale: float) -> Array:
    size = mesh.cells * mesh.order
    return np.pad(convolution(tail, mesh, scale).weights.reshape(size, size), 1)
