"""Jumps whose size does not depend on the reserve: claims and gains."""

import numpy as np

from ...arrays import Array
from ...grids.kernel import convolution, edge_projections
from ...grids.mesh import Mesh
from ..jump_law import JumpLaw
from .term import BY_CLAIM, FAR


def downward(law: JumpLaw, mesh: Mesh) -> tuple[Array, Array]:
    """The matrix and sources of E ψ(x - Y) - ψ(x) = ∫ S(x - t) (-dψ(t)), the jumps of ψ at the edges included."""
    panel, size = mesh.panel, mesh.cells * mesh.order
    matrix = convolution(law.tail, mesh, law.law.scale_hint).weights @ -panel.derivative
    matrix /= mesh.widths[:, None]
    from_edges = edge_projections(law.tail, mesh, mesh.cells)
    matrix -= from_edges[..., None] * panel.at_left
    matrix[:, :, :-1] += from_edges[:, :, 1:, None] * panel.at_right
    sources = np.zeros((size, 3))
    sources[:, BY_CLAIM] = from_edges[:, :, 0].ravel()
    return matrix.reshape(size, size), sources


def upward(law: JumpLaw, mesh: Mesh) -> tuple[Array, Array]:
    """The same for E ψ(x + Y) - ψ(x): a downward jump on the mirrored mesh."""
    matrix, mirrored = downward(law, Mesh(-mesh.edges[::-1], mesh.order))
    sources = np.zeros(mirrored.shape)
    sources[:, FAR] = mirrored[::-1, BY_CLAIM]
    return matrix[::-1, ::-1], sources
