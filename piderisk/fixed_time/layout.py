"""Panels whose edges keep their place relative to a few anchors: thresholds, which rest, and paths, which move."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from ..arrays import Array, ragged_ranges
from ..coefficients.breaks import sign_changes
from .paths import Path

GAP = 1e-7  # between anchors that meet, relative to the law's scale
FAR_RATIO = 4.0  # of the distances of successive edges in a tail
_SIZE_PER_WIDTH = 2.2  # a panel this many standard deviations wide resolves a bell
_GRADING = 0.2  # ratio of successive panels towards a singularity
_FINEST = 1e-12  # relative to its place, the narrowest panel whose nodes are still distinct


@dataclass(frozen=True, eq=False)
class Anchors:
    """Anchors stay `gap` apart, so that the panels between two that meet keep a width.

    `traps` are the fixed ones at which the reserve can come to rest; a sliver of a panel on each side holds that atom.
    """

    fixed: Array
    paths: list[Path]
    gap: float
    traps: Array

    @property
    def count(self) -> int:
        return len(self.fixed) + len(self.paths)

    @property
    def is_rigid(self) -> bool:
        return self.count == 1 or not self.paths

    def at(self, t: float) -> tuple[Array, Array, Array]:
        """The places in increasing order, their velocities, and the rank of each path among them."""
        if not self.paths:
            return self.fixed, 0 * self.fixed, np.empty(0, int)
        places = np.append(self.fixed, [path.position(t) for path in self.paths])
        velocities = np.append(0 * self.fixed, [path.velocity(t) for path in self.paths])
        order = places.argsort(kind="stable")
        places, moves = places[order], order >= len(self.fixed)
        for k in np.flatnonzero(moves[1:]) + 1:
            places[k] = max(places[k], places[k - 1] + self.gap)
        for k in np.flatnonzero(moves[:-1])[::-1]:
            places[k] = min(places[k], places[k + 1] - self.gap)
        return places, velocities[order], order.argsort()[len(self.fixed) :]

    def slivers(self, frame: "Frame", trap: float) -> Array:
        """Which panels stand for the trap itself, with those between it and the paths that rest there."""
        edges = frame.edges - (trap - frame.origin)
        return np.maximum(edges[1:], -edges[:-1]) < (len(self.paths) + 0.5) * self.gap

    def meetings(self, t: float) -> Array:
        """The times at which a path reaches or leaves another anchor."""
        found = [np.empty(0), *[path.starts for path in self.paths]]
        for one, other in combinations(self.paths, 2):
            scan = t * np.linspace(1e-6, 1, 200)
            found.append(sign_changes(lambda s, a=one, b=other: a.positions(s) - b.positions(s), scan))  # type: ignore[misc]
        return np.concatenate(found)


@dataclass(frozen=True)
class Frame:
    """The panels at one time. `edges` and the places of the `paths` are measured from `origin`."""

    origin: float
    edges: Array
    velocities: Array
    paths: Array


@dataclass(frozen=True, eq=False)
class Layout:
    """Edge k is at rows[k] @ (the anchors, 1). `times` are those at which panels may be at their narrowest."""

    anchors: Anchors
    rows: Array
    times: Array

    @property
    def cells(self) -> int:
        return len(self.rows) - 1

    def at(self, t: float) -> Frame:
        places, velocities, ranks = self.anchors.at(t)
        origin = float(places[0]) if len(places) == 1 else 0.0
        shares, places = self.rows[:, :-1], places - origin
        return Frame(origin, shares @ places + self.rows[:, -1], shares @ velocities, places[ranks])

    @cached_property
    def room(self) -> Array:
        """How many times narrower each panel could be made."""
        frames = [self.at(t) for t in self.times]
        return np.min([room_in(frame.origin, frame.edges, self.anchors.gap) for frame in frames], 0)

    def refined(self, parts: Array, towards: Array) -> Self:
        """With panel k cut in parts[k]: evenly, or ever finer `towards` its left (-1) or right (1) end."""
        most = np.where(towards == 0, self.room, 1 + np.log(np.maximum(self.room, 1)) / -np.log(_GRADING))
        parts = np.maximum(np.minimum(parts, most), 1).astype(int)
        cell, position, _ = ragged_ranges(parts)
        count, towards = parts[cell], towards[cell]
        ahead = np.where(towards < 0, _GRADING ** (count - position) * (position > 0), position / count)
        behind = np.where(towards > 0, _GRADING**position, 1 - ahead)
        ahead = np.where(towards > 0, 1 - behind, ahead)
        rows = behind[:, None] * self.rows[cell] + ahead[:, None] * self.rows[cell + 1]
        # Shares that both ends have in common stay exact, and with them the velocity.
        rows = np.where(self.rows[cell] == self.rows[cell + 1], self.rows[cell], rows)
        return replace(self, rows=np.vstack([rows, self.rows[-1:]]))

    def with_edges(self, offsets: Array) -> Self:
        """With edges at these distances from the only anchor, in place of any that are close to one."""
        old, new = self.rows[:, -1], np.unique(offsets)
        new = new[(np.diff(new, prepend=-np.inf) > self.anchors.gap) & (new > old[0]) & (new < old[-1])]
        new = np.append(new[np.abs(new) > self.anchors.gap], 0)
        apart = np.abs(old[1:-1, None] - new).min(1) > 0.25 * np.minimum(np.diff(old)[1:], np.diff(old)[:-1])
        edges = np.union1d(old[[True, *apart, True]], new)
        return replace(self, rows=np.column_stack([np.ones(len(edges)), edges]))

    def extended(self, below: int, above: int) -> Self:
        """With that many more panels in each tail."""
        low, high = np.tile(self.rows[0], (below, 1)), np.tile(self.rows[-1], (above, 1))
        low[:, -1] *= FAR_RATIO ** np.arange(below, 0, -1)
        high[:, -1] *= FAR_RATIO ** np.arange(1, above + 1)
        return replace(self, rows=np.vstack([low, self.rows, high]))


def room_in(origin: float, edges: Array, gap: float) -> Array:
    size = np.maximum(np.abs(edges), np.abs(origin + edges))
    return np.diff(edges) / (_FINEST * np.maximum(size[1:], size[:-1]) + 1e-30 * gap)


def first_layout(anchors: Anchors, times: Array, sites: Array, widths: Array, reach: tuple[float, float]) -> Layout:
    """Panels that resolve a bell of each width at its site, as seen at the last time, and cover `reach`."""

    def cuts(start: float, direction: float, length: float) -> Array:
        found = [0.0]
        while found[-1] < length:
            ahead = direction * (sites - start) - found[-1]
            near = _SIZE_PER_WIDTH * widths
            behind = np.maximum(near, np.where(-ahead > 30 * near, FAR_RATIO - 1, 0.8) * -ahead)
            size = np.where(ahead > 0, np.maximum(near, 0.55 * ahead), behind).min()
            found.append(found[-1] + max(size, 1e-9 * found[-1]))
        return np.array(found[1:])

    def row(k: int, share: float, offset: float) -> Array:
        result = np.zeros(anchors.count + 1)
        result[k + 1], result[k], result[-1] = share, 1 - share, offset
        return result

    history = np.array([anchors.at(t)[0] for t in times])
    places, sliver = history[-1], [1e-3 * anchors.gap] * bool(len(anchors.traps))
    below = [*sliver, *cuts(places[0], -1, max(places[0] - reach[0], widths.min()))]
    above = [*sliver, *cuts(places[-1], 1, max(reach[1] - places[-1], widths.min()))]
    rows = [row(0, 0, -distance) for distance in below[::-1]]
    for k, length in enumerate(np.diff(history).max(0)):
        shares = cuts(places[k], 1, length)
        shares = shares[:-1] / shares[-1]
        if not anchors.is_rigid:
            shares = shares[(shares > 5e-3) & (shares < 1 - 5e-3)]
        rows += [row(k, 0, d) for d in [0, *sliver]] + [row(k, share, 0) for share in shares]
        rows += [row(k + 1, 0, -d) for d in sliver]
    rows += [row(anchors.count - 1, 0, distance) for distance in [0, *above]]
    return Layout(anchors, np.array(rows), times)
