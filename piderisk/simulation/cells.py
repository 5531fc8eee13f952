"""A law, by its survival function alone, as masses on fine cells. An atom is a cell of width 0."""

import math
from functools import cached_property

import numpy as np

from ..arrays import Array, split_evenly, sums_from_right
from ..laws import Law

_CELLS = 2**14  # taking the density as flat in each moves a mean by about 1e-8 of itself
_GUIDES = 2**16
_GAUSS_PAIR = (1 + np.array([-1, 1]) / math.sqrt(3)) / 2


class Histogram:
    """A density that is flat between `edges`, with masses proportional to exp(logs)."""

    def __init__(self, edges: Array, logs: Array) -> None:
        tails = sums_from_right(np.exp(logs - logs.max()))
        self.log_total, self.edges, self.tails = float(logs.max() + math.log(tails[0])), edges, tails / tails[0]
        self._rising = -self.tails
        self._slopes = np.diff(edges) / np.maximum(-np.diff(self.tails), 1e-100)

    @cached_property
    def _guides(self) -> Array:
        """The cell of each of many equal slices of probability, or -1 where a slice spans several."""
        ends = self._cell((np.arange(_GUIDES + 2) / _GUIDES).clip(1e-300, 1))
        return np.where(ends[:-1] == ends[1:], ends[:-1], -1).astype(np.int32)

    def _cell(self, tail: Array) -> Array:
        return self._rising.searchsorted(-tail, "right") - 1

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Values, and their cells."""
        tail = 1 - rng.random(size)
        cell = self._guides[(tail * _GUIDES).astype(np.intp)].astype(np.intp)
        unsure = (cell < 0).nonzero()[0]
        cell[unsure] = self._cell(tail[unsure])
        return self.edges[cell] + (self.tails[cell] - tail) * self._slopes[cell], cell

    def sf(self, y: Array) -> Array:
        return np.interp(y, self.edges, self.tails)

    def isf(self, tail: Array) -> Array:
        return np.interp(-tail, self._rising, self.edges)


def cells(law: Law, r: float, equilibrium: bool, extra: Array | None = None) -> tuple[Array, Array]:
    """Edges and log masses of the law, or of the density S(y), on cells that are fine where exp(r y) puts the mass."""

    def log_masses(edges: Array) -> Array:
        if not equilibrium:
            return np.log(np.maximum(-np.diff(law.continuous_sf(edges)), 0))
        widths = np.diff(edges)
        return np.log(law.sf(edges[:-1, None] + widths[:, None] * _GAUSS_PAIR).mean(1) * widths)

    values, chances = law.atoms
    if law.is_discrete and not equilibrium:
        return values.repeat(2), np.log(np.column_stack([chances, 0 * chances]).ravel()[:-1])
    edges = np.union1d(law.table.edges, values)
    if r:
        steps = np.arange(1, 700) / abs(r)
        edges = np.union1d(edges, steps[steps < edges[-1]])
    edges = np.union1d(edges, edges[1] * 2.0 ** np.arange(-40, 0))
    if len(edges) < _CELLS:
        # A flat density errs with the square of the width, and the cube root of the mass evens that out.
        logs = log_masses(edges) + r * edges[1:]
        shares = np.exp((logs - logs.max()) / 3)
        edges = split_evenly(edges, 2 + (_CELLS * shares / shares.sum()).astype(int))
    if extra is not None:
        edges = np.union1d(edges, extra[extra < edges[-1]])
    if equilibrium:
        beyond = 0.0 if r else float(law.integrated_tail(edges[-1]))
        return np.append(edges, edges[-1]), np.append(log_masses(edges), np.log(beyond))
    places = edges.searchsorted(values)
    return np.insert(edges, places, values), np.insert(log_masses(edges), places, np.log(chances))
