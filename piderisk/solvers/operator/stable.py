"""Stable motion: k d/dx ∫ (x - t)^(1 - α) dψ(t) / Γ(2 - α)."""

import math

import numpy as np

from ...arrays import Array
from ...grids.kernel import convolution, edge_projections
from ...grids.mesh import Mesh
from ...grids.tails import PowerTail
from ...models import Stable
from .term import BY_PERTURBATION, Term


def stable_term(stable: Stable, mesh: Mesh, members: Array) -> Term:
    """The slope takes its edge values from the right. Its fractional integral, the flux, is continuous."""
    panel, widths, cells, size = mesh.panel, mesh.widths, np.arange(mesh.cells), mesh.cells * mesh.order
    kernel = PowerTail(stable.alpha - 1)
    # Per unit of width × slope at a source node: the flux projected on each panel, and its value at each right edge.
    inside = convolution(kernel, mesh, math.inf).weights / widths[:, None]
    mirrored = edge_projections(kernel, Mesh(-mesh.edges[::-1], mesh.order), mesh.cells)
    at_right = mirrored[::-1, ::-1, ::-1].transpose(2, 0, 1) * panel.weights
    at_left = np.concatenate([np.tensordot(panel.at_left, inside[:1], (0, 1)), at_right[:-1]])
    change = (panel.weak_derivative @ inside.reshape(mesh.cells, mesh.order, size)).reshape(inside.shape)
    change += panel.lift_right[:, None, None] * at_right[:, None] - panel.lift_left[:, None, None] * at_left[:, None]
    change /= widths[:, None, None, None]

    # The response to ψ in a source panel, to ψ just beyond that panel, and to the jump from the payoff at 0.
    matrix = change @ (panel.derivative - np.outer(panel.lift_right, panel.at_right))
    to_next, to_zero = change @ panel.lift_right, change[:, :, 0] @ panel.lift_left
    to_zero[0] -= 2 * (at_right[0, 0] @ panel.lift_right) * panel.lift_left / widths[0]
    next_edge = to_next[cells, :, cells].copy()
    to_next[cells, :, cells] = 0
    matrix[:, :, 1:] += to_next[:, :, :-1, None] * panel.at_left
    matrix[:, :, 0] += to_zero[..., None] * panel.at_left
    sources = np.zeros((size, 3))
    sources[:, BY_PERTURBATION] = -to_zero.ravel()
    rates = np.full((1, size), stable.strength / math.gamma(2 - stable.alpha))
    return Term(members, rates, matrix.reshape(size, size), sources, next_edge=next_edge)
