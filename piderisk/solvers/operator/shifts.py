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
    weights = convolution(law.tail, mesh, law.law.scale_hint).weights
    from_edges = edge_projections(law.tail, mesh, mesh.cells)
    # Flat products, which are several times faster than broadcasting over so short an axis.
    matrix = (weights.reshape(-1, mesh.order) @ -panel.derivative).reshape(size, size)
    matrix /= mesh.widths.repeat(mesh.order)
    ends = np.stack([from_edges, np.pad(from_edges[:, :, 1:], ((0, 0), (0, 0), (0, 1)))], -1)
    matrix += (ends.reshape(-1, 2) @ np.array([-panel.at_left, panel.at_right])).reshape(size, size)
    sources = np.zeros((size, 3))
    sources[:, BY_CLAIM] = from_edges[:, :, 0].ravel()
    return matrix, sources


def upward(law: JumpLaw, mesh: Mesh) -> tuple[Array, Array]:
    """The same for E ψ(x + Y) - ψ(x): a downward jump on the mirrored mesh."""
    matrix, mirrored = downward(law, Mesh(-mesh.edges[::-1], mesh.order))
    sources = np.zeros(mirrored.shape)
    sources[:, FAR] = mirrored[::-1, BY_CLAIM]
    return matrix[::-1, ::-1], sources
