"""Jumps whose size does not depend on the reserve: claims and gains."""

import numpy as np

from ...arrays import Array
from ...grids.kernel import convolution, edge_projections
from ...grids.mesh import Mesh
from ..jump_law import JumpLaw
from .term import BY_CLAIM, FAR

_PANELS_AT_ONCE = 24


def downward(law: JumpLaw, mesh: Mesh) -> tuple[Array, Array]:
    """The matrix and sources of E ψ(x - Y) - ψ(x) = ∫ S(x - t) (-dψ(t)), the jumps of ψ at the edges included."""
    panel, size = mesh.panel, mesh.cells * mesh.order
    matrix = convolution(law.tail, mesh, law.law.scale_hint).weights
    from_edges = edge_projections(law.tail, mesh, mesh.cells + 1)
    at_edges = np.array([-panel.at_left, panel.at_right])
    # A few panels at a time, in place and only as far as they see, since a long mesh is bound by memory.
    for first in range(0, mesh.cells, _PANELS_AT_ONCE):
        end = min(first + _PANELS_AT_ONCE, mesh.cells)
        start = max(int(from_edges[first:end].any((0, 1)).argmax()) - 1, 0)
        block, edges = matrix[first:end, :, start:end], from_edges[first:end, :, start : end + 1]
        # Flat products, which are several times faster than broadcasting over so short an axis.
        slopes = (block.reshape(-1, mesh.order) @ -panel.derivative).reshape(block.shape) / mesh.widths[start:end, None]
        jumps = np.stack([edges[..., :-1], edges[..., 1:]], -1).reshape(-1, 2) @ at_edges
        block[:] = slopes + jumps.reshape(block.shape)
    sources = np.zeros((size, 3))
    sources[:, BY_CLAIM] = from_edges[:, :, 0].ravel()
    return matrix.reshape(size, size), sources


def upward(law: JumpLaw, mesh: Mesh) -> tuple[Array, Array]:
    """The same for E ψ(x + Y) - ψ(x): a downward jump on the mirrored mesh."""
    matrix, mirrored = downward(law, Mesh(-mesh.edges[::-1], mesh.order))
    sources = np.zeros(mirrored.shape)
    sources[:, FAR] = mirrored[::-1, BY_CLAIM]
    return matrix[::-1, ::-1], sources
