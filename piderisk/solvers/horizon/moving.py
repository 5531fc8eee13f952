"""Meshes whose edges follow the fronts through a step, and the passage from one mesh to the next."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh

SAME_PLACE = 1e-10  # relative; nearer edges are one
BEHIND = 1 - 1e-12  # puts an edge before its jump: a reserve that only just reaches 0 is not ruined
_CLEARANCE = 0.1  # of its panels: a fixed edge nearer than this to a front's path gives way
_WIDER = 1.25  # how much wider than any one layout has it a panel may be
_STRETCH = 1.6  # the most panels of the fixed mesh that a moving panel may cover


def distinct(points: Array, scale: float) -> Array:
    """Which of the increasing points differ from the one before."""
    return np.diff(points, prepend=-np.inf) > SAME_PLACE * np.maximum(points, scale)


@dataclass(frozen=True)
class Scaffold:
    """Fixed edges: `background`, which gives way to fronts, and `standing`, which never does.

    A leading front takes along edges at the offsets `escort`.
    """

    background: Array
    standing: Array
    escort: Array
    scale: float

    @classmethod
    def around(cls, edges: Array, standing: Array, escort: Array, leaders: Array) -> "Scaffold":
        """For a mesh that ends on `edges`. What refinement has put beside the `leaders` there travels with them."""
        scale = edges[1]
        if len(escort) and len(leaders):
            offsets = edges - leaders.max()
            beside = (offsets > min(escort[0], 0)) & (offsets < max(escort[-1], 0))
            beside[[0, -1]] = False
            outside = (escort < -leaders.max()) | (escort == escort[0]) | (escort == escort[-1])
            edges, escort = edges[~beside], np.union1d(offsets[beside], escort[outside])
        return cls(edges, standing[standing < edges[-1]], escort, scale)

    def edges(self, paths: Array, leaders: Array) -> Array:
        """(time, edge), from the `paths` (time, front), which cross neither each other nor the standing edges."""
        background, end, counts = self.background, self.background[-1], np.arange(len(self.background))
        paths = np.clip(paths, 0, end)
        low = np.append(paths.min(0), leaders.min(0) + self.escort.min(initial=0))
        high = np.append(paths.max(0), leaders.max(0) + self.escort.max(initial=0))
        low, high = np.interp(low, background, counts), np.interp(high, background, counts)
        swept = ((counts[:, None] > low - _CLEARANCE) & (counts[:, None] < high + _CLEARANCE)).any(1)
        fixed = np.concatenate([[0, end], self.standing, background[~swept]])
        anchors = np.hstack([np.broadcast_to(fixed, (len(paths), len(fixed))), paths])
        middle = anchors.mean(0)
        order = middle.argsort(kind="stable")
        anchors = anchors[:, order[distinct(middle[order], self.scale)]]
        anchors[:, 0], anchors[:, -1] = 0, end

        # Between two anchors, edges keep their shares of the gap. It is cut as the background is at the step's end,
        # and further where it was much wider at the start.
        numbers, wanted = np.arange(anchors.shape[1]), np.append(background, leaders[-1, :, None] + self.escort)
        places = np.union1d(numbers, _places(wanted[(wanted > 0) & (wanted < end)], anchors[-1], self.scale))
        first = np.interp(places, numbers, anchors[0])
        crowded = np.diff(np.interp(first, background, counts)) > _STRETCH
        inside = background[crowded[np.clip(first.searchsorted(background) - 1, 0, len(crowded) - 1)]]
        places = np.union1d(places, _places(inside, anchors[0], self.scale))
        places = places[np.diff(places, prepend=-1) > 1e-9]
        return np.array([np.interp(places, numbers, row) for row in anchors])


def apart(edges: Array) -> Array:
    """The same edges, with every panel at least a few roundings wide."""
    if (np.diff(edges) > 1e-13 * edges[1:]).all():
        return edges
    edges = np.maximum(edges, 1e-30 * edges[-1] * (np.arange(len(edges)) > 0))
    growth = (1 + 1e-13) ** np.arange(len(edges))
    return np.maximum.accumulate(edges / growth) * growth


def _places(points: Array, anchors: Array, scale: float) -> Array:
    """For the points that are not anchors, the number of their gap plus their share of it."""
    anchors = np.maximum.accumulate(anchors)
    gap = np.clip(anchors.searchsorted(points) - 1, 0, len(anchors) - 2)
    below, above = points - anchors[gap], anchors[gap + 1] - points
    clear = np.minimum(below, above) > 30 * SAME_PLACE * np.maximum(points, scale)
    return gap[clear] + below[clear] / (below + above)[clear]


def projected(values: Array, old: Mesh, new: Mesh) -> Array:
    """The L2 projection of `values` (state, panel, node, column). Panels of no width get 0."""
    if np.array_equal(old.edges, new.edges):
        return values
    target, source, blocks = _overlaps(old, new)
    result = np.zeros((len(values), new.cells, *values.shape[2:]))
    np.add.at(result.swapaxes(0, 1), target, (blocks @ values[:, source]).swapaxes(0, 1))
    return result


def shifted(mesh: Mesh, distance: float, chance: float, matrix: Array, outside: Array) -> None:
    """Add chance × ψ(x + distance) to `matrix` (panel, node, panel, node), or to `outside` beyond the mesh."""
    edges, beyond = mesh.edges - distance, mesh.edges[-1] + abs(distance)
    target, source, blocks = _overlaps(Mesh(np.concatenate([[-2 * beyond], edges, [2 * beyond]]), mesh.order), mesh)
    within = (source > 0) & (source <= mesh.cells)
    matrix[target[within], :, source[within] - 1] += chance * blocks[within]
    outside[target[~within]] += chance * blocks[~within].sum(2)


def _overlaps(old: Mesh, new: Mesh) -> tuple[Array, Array, Array]:
    """The projection's blocks (piece, new node, old node), after the new and the old panel of each piece."""
    cuts = np.union1d(old.edges, new.edges)
    panel, pieces = new.panel, Mesh(cuts[(cuts >= new.edges[0]) & (cuts <= new.edges[-1])], new.order)

    def basis_on_pieces(mesh: Mesh) -> tuple[Array, Array]:
        cell = np.clip(mesh.edges.searchsorted(pieces.edges[:-1], "right") - 1, 0, mesh.cells - 1)
        offsets = (pieces.edges[:-1] - mesh.edges[cell])[:, None] + pieces.widths[:, None] * panel.nodes
        return cell, panel.basis(offsets / mesh.widths[cell, None])

    (source, from_old), (target, from_new) = basis_on_pieces(old), basis_on_pieces(new)
    shares = (pieces.widths / new.widths[target])[:, None, None] * panel.weights / panel.weights[:, None]
    return target, source, (from_new.swapaxes(1, 2) * shares) @ from_old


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
