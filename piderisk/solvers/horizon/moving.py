"""Meshes whose edges follow the fronts through a step, and the passage from one mesh to the next."""

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh

SAME_PLACE = 1e-10  # relative; nearer edges are one
_CLEARANCE = 0.1  # of its panels: a fixed edge nearer than this to a front's path gives way
_WIDER = 1.25  # how much wider than any one layout has it a panel may be
_STRETCH = 1.6  # the most panels of the fixed mesh that a moving panel may cover


def distinct(points: Array, scale: float) -> Array:
    """Which of the increasing points differ from the one before."""
    return np.diff(points, prepend=-np.inf) > SAME_PLACE * np.maximum(points, scale)


def step_edges(background: Array, paths: Array, standing: Array, scale: float, grading: Array) -> Array:
    """(time, edge), from the `paths` (time, front), which cross neither each other nor the `standing` edges.

    At the last time the edges include those of `background`. Each front takes along edges at the offsets `grading`.
    """
    end, counts = background[-1], np.arange(len(background))
    paths = np.clip(paths, 0, end)
    low, high = (np.interp(extreme, background, counts) for extreme in (paths.min(0), paths.max(0)))
    swept = ((counts[:, None] > low - _CLEARANCE) & (counts[:, None] < high + _CLEARANCE)).any(1)
    if len(grading):
        beside = (background[:, None] > paths.min(0) + grading.min()) & (
            background[:, None] < paths.max(0) + grading.max()
        )
        swept |= beside.any(1)
    fixed = np.concatenate([[0, end], standing[standing < end], background[~swept]])
    anchors = np.hstack([np.broadcast_to(fixed, (len(paths), len(fixed))), paths])
    middle = anchors.mean(0)
    order = middle.argsort(kind="stable")
    anchors = anchors[:, order[distinct(middle[order], scale)]]
    anchors[:, 0], anchors[:, -1] = 0, end

    # Between two anchors, edges keep their shares of the gap. A gap is cut as the background is when it is widest.
    wanted = np.append(background, paths[-1, :, None] + grading)
    places = _places(wanted[(wanted > 0) & (wanted < end)], anchors[-1], scale)
    places = np.union1d(places, np.arange(anchors.shape[1]))
    first = np.interp(places, np.arange(anchors.shape[1]), anchors[0])
    crowded = np.diff(np.interp(first, background, counts)) > _STRETCH
    inside = background[crowded[np.clip(first.searchsorted(background) - 1, 0, len(crowded) - 1)]]
    places = np.union1d(places, _places(inside, anchors[0], scale))
    places = places[np.diff(places, prepend=-1) > 1e-9]
    return np.array([np.interp(places, np.arange(len(row)), row) for row in anchors])


def _places(points: Array, anchors: Array, scale: float) -> Array:
    """For the points that are not anchors, the number of their gap plus their share of it."""
    anchors = np.maximum.accumulate(anchors)
    gap = np.clip(anchors.searchsorted(points) - 1, 0, len(anchors) - 2)
    below, above = points - anchors[gap], anchors[gap + 1] - points
    apart = np.minimum(below, above) > 30 * SAME_PLACE * np.maximum(points, scale)
    return gap[apart] + below[apart] / (below + above)[apart]


def projected(values: Array, old: Mesh, new: Mesh) -> Array:
    """The L2 projection of `values` (state, panel, node, column). Panels of no width get 0."""
    if np.array_equal(old.edges, new.edges):
        return values
    panel, pieces = new.panel, Mesh(np.union1d(old.edges, new.edges), new.order)

    def basis_on_pieces(mesh: Mesh) -> tuple[Array, Array]:
        cell = np.clip(mesh.edges.searchsorted(pieces.edges[:-1], "right") - 1, 0, mesh.cells - 1)
        offsets = (pieces.edges[:-1] - mesh.edges[cell])[:, None] + pieces.widths[:, None] * panel.nodes
        return cell, panel.basis(offsets / mesh.widths[cell, None])

    (source, from_old), (target, from_new) = basis_on_pieces(old), basis_on_pieces(new)
    shares = (pieces.widths / new.widths[target])[:, None, None] * panel.weights / panel.weights[:, None]
    result = np.zeros((len(values), new.cells, *values.shape[2:]))
    np.add.at(result, (slice(None), target), (from_new.swapaxes(1, 2) * shares) @ from_old @ values[:, source])
    return result


def finest(layouts: list[Array]) -> Array:
    """Edges from among the layouts', which are nowhere much further apart than in any of them."""
    if len(layouts) == 1:
        return layouts[0]
    candidates = np.unique(np.concatenate(layouts))
    counts = np.array([np.interp(candidates, edges, np.arange(len(edges))) for edges in layouts])
    kept = [0]
    while kept[-1] < len(candidates) - 1:
        within = (counts - counts[:, kept[-1], None]).max(0) <= _WIDER
        kept.append(max(int(np.flatnonzero(within)[-1]), kept[-1] + 1))
    return candidates[kept]


def with_edges(edges: Array, needed: Array, scale: float) -> Array:
    """With the `needed` edges, and without those that would leave a sliver beside one."""
    needed = np.sort(needed[(needed > 0) & (needed < edges[-1])])
    needed = needed[distinct(needed, scale)]
    room = np.minimum(np.diff(edges, prepend=-np.inf), np.diff(edges, append=np.inf))
    near = np.abs(np.subtract.outer(edges, needed)).min(1, initial=np.inf) < 0.3 * room
    near[[0, -1]] = False
    return np.union1d(edges[~near], needed)
