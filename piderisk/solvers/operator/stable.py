"""Stable motion: k d/dx ∫ (x - t)^(1 - α) dψ(t) / Γ(2 - α)."""

import math

import numpy as np

from ...arrays import Array
from ...grids.kernel import convolution
from ...grids.mesh import Mesh
from ...grids.tails import PowerTail
from ...models import Stable
from .term import BY_PERTURBATION, Term


def stable_term(stable: Stable, mesh: Mesh, members: Array) -> Term:
    """As for Brownian noise, the slope takes edge values from the right and its fractional integral from the left."""
    panel, widths, cells, size = mesh.panel, mesh.widths, np.arange(mesh.cells), mesh.cells * mesh.order
    flux = convolution(PowerTail(stable.alpha - 1), mesh, math.inf).weights / widths[:, None]
    # The flux's response to ψ in a source panel, to ψ just beyond that panel, and to the payoff at 0.
    to_values = flux @ (panel.derivative - np.outer(panel.lift_right, panel.at_right))
    to_next, to_zero = flux @ panel.lift_right, flux[:, :, 0] @ panel.lift_left
    penalty = 2 * panel.at_right @ to_next[0, :, 0]

    def differentiated(values: Array) -> Array:
        result = np.einsum("ij,kj...->ki...", panel.derivative, values, optimize=True)
        jumps = np.tensordot(panel.at_left, values[1:], (0, 1)) - np.tensordot(panel.at_right, values[:-1], (0, 1))
        result[1:] += np.einsum("i,k...->ki...", panel.lift_left, jumps)
        return (result.T / widths).T

    matrix, to_next, to_zero = differentiated(to_values), differentiated(to_next), differentiated(to_zero)
    to_zero[0] -= penalty * panel.lift_left / widths[0]
    next_edge = to_next[cells, :, cells].copy()
    to_next[cells, :, cells] = 0
    matrix[:, :, 1:] += to_next[:, :, :-1, None] * panel.at_left
    matrix[:, :, 0] += to_zero[..., None] * panel.at_left
    sources = np.zeros((size, 3))
    sources[:, BY_PERTURBATION] = -to_zero.ravel()
    rates = np.full((1, size), stable.strength / math.gamma(2 - stable.alpha))
    return Term(members, rates, matrix.reshape(size, size), sources, next_edge=next_edge)
