"""Where mass that jumps from single points lands on the panels, and the jumps of the risky asset."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, split_evenly
from ..grids.mesh import Mesh
from ..grids.tails import SmoothTail, Tail
from ..laws import Law
from ..laws.tail_table import TailTable
from ..solvers.jump_law import JumpLaw
from .fluxes import at_ends, mirrored, padded

_MAX_PARTS = 16  # of a panel, in the quadrature over the places that a narrow law of returns jumps from


@lru_cache(maxsize=32)
def smooth_tail(law: Law) -> Tail | None:
    """The survival function without the atoms."""
    if law.is_discrete:
        return None
    table = TailTable.build(law.continuous_sf, law.scale_hint, law.breaks) if len(law.atoms[0]) else law.table
    return SmoothTail(law.continuous_sf, table.edges, table.values, law.breaks)


def whole_tail(law: Law) -> Tail:
    """The survival function, with crowds of atoms merged far below the tolerance."""
    return JumpLaw(law, 1e-10).tail


def point_masses(mesh: Mesh, points: Array) -> Any:
    """Column k is a unit mass at points[k], projected on its panel."""
    cell = mesh.edges.searchsorted(points, "right") - 1
    inside, size = np.clip(cell, 0, mesh.cells - 1), mesh.cells * mesh.order + 2
    values = mesh.panel.basis(np.clip((points - mesh.edges[inside]) / mesh.widths[inside], 0, 1))
    rows = 1 + inside[:, None] * mesh.order + np.arange(mesh.order)
    rows[cell < 0], rows[cell >= mesh.cells] = 0, size - 1
    return sparse.csc_array(
        (values.ravel(), rows.ravel(), np.arange(len(points) + 1) * mesh.order), (size, len(points))
    )


def spread_masses(mesh: Mesh, tail: Tail, origins: Array, factors: Array) -> Array:
    """Column k is the law of origins[k] + factors[k] Y, projected on the panels. Y has no atoms and the given tail."""
    result = np.zeros((mesh.cells * mesh.order + 2, len(origins)))
    up, down, still = factors > 0, factors < 0, factors == 0
    with np.errstate(all="ignore"):
        if up.any():
            result[:, up] = _spread_upwards(mesh, tail, origins[up], factors[up])
        if down.any():
            result[:, down] = _spread_upwards(mirrored(mesh), tail, -origins[down], -factors[down])[::-1]
        if still.any():
            result[:, still] = point_masses(mesh, origins[still]).toarray() * tail(np.zeros(1))
    return result


def _spread_upwards(mesh: Mesh, tail: Tail, origins: Array, factors: Array) -> Array:
    """By parts, ∫ v dF = [-v S] + ∫ v' S, so that no density is needed."""
    panel = mesh.panel
    sizes = np.maximum(mesh.edges - origins[:, None], 0) / factors[:, None]
    beyond = tail(sizes)
    point, cell = np.nonzero(beyond[:, :-1] - beyond[:, 1:] > 1e-15 * beyond[:, :-1] + 1e-22)
    low, high = sizes[point, cell], sizes[point, cell + 1]
    first = np.clip((origins[point] - mesh.edges[cell]) / mesh.widths[cell], 0, 1)
    means = tail.averages(low, high - low, panel) * (1 - first)[:, None]
    partial = first > 0
    means[partial] = panel.basis_sums(first[partial, None] + np.outer(1 - first[partial], panel.nodes), means[partial])
    masses = np.zeros((len(origins), mesh.cells, mesh.order))
    masses[point, cell] = (
        means @ panel.derivative
        + beyond[point, cell, None] * panel.basis(first)
        - beyond[point, cell + 1, None] * panel.at_right
    )
    return np.vstack([tail(np.zeros(1)) - beyond[:, 0], masses.reshape(len(origins), -1).T, beyond[:, -1]])


def return_jumps(mesh: Mesh, law: Law, invested: Callable[[Array], Array]) -> Array:
    """Jumps at rate 1 from y to y + A(y) (J - 1), by quadrature over y."""
    matrix = -np.diag(padded(np.ones(mesh.cells * mesh.order)))
    lower, upper = at_ends(mesh, invested(mesh.nodes))

    def sources(factors: Array, edges: Array) -> tuple[Array, Any]:
        """Gauss points, on cells that end where a factor leads to an edge, and the map from masses to theirs."""
        for factor in factors:
            first, last = mesh.edges[:-1] + lower * (factor - 1), mesh.edges[1:] + upper * (factor - 1)
            cell, edge = np.nonzero((first[:, None] - mesh.edges) * (last[:, None] - mesh.edges) < 0)
            target, slope = mesh.edges[edge], ((last - first) / mesh.widths)[cell]
            cuts = mesh.edges[cell] + (target - first[cell]) / slope
            for _ in range(6):
                cuts = cuts - (cuts + invested(cuts) * (factor - 1) - target) / slope
                cuts = np.clip(cuts, mesh.edges[cell], mesh.edges[cell + 1])
            edges = np.union1d(edges, cuts)
        fine = Mesh(edges, mesh.order)
        points, weights = fine.nodes.ravel(), np.outer(fine.widths, fine.panel.weights).ravel()
        shares = sparse.diags(weights) @ point_masses(mesh, points).T
        return points, shares @ sparse.diags(padded(1 / np.outer(mesh.widths, mesh.panel.weights)))

    for factor, weight in zip(*law.atoms, strict=True):
        points, shares = sources(np.array([factor]), mesh.edges)
        matrix += weight * (point_masses(mesh, points + invested(points) * (factor - 1)) @ shares).toarray()
    if (tail := smooth_tail(law)) is not None:
        quartiles = law.isf((1 - law.atoms[1].sum()) * np.array([0.75, 0.25]))
        blur = 3 * max(quartiles[1] - quartiles[0], 1e-3) * np.maximum(np.abs(lower), np.abs(upper))
        parts = np.ceil(mesh.widths / np.maximum(blur, mesh.widths / _MAX_PARTS)).astype(int)
        # A law too narrow for the even cuts acts almost as an atom.
        corners = np.append(law.breaks, law.isf([1e-6, 0.1, 0.9, 1 - 1e-6]) if parts.max() == _MAX_PARTS else [])
        points, shares = sources(corners, split_evenly(mesh.edges, parts))
        amounts, shares = invested(points), shares.tocsr()
        for first in range(0, len(points), 2000):
            part = slice(first, first + 2000)
            matrix += spread_masses(mesh, tail, (points - amounts)[part], amounts[part]) @ shares[part]
    return matrix
