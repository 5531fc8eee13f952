"""The point masses of a reserve without noise. They are unknowns of their own, beside the density."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse, special

from ..arrays import Array
from ..grids.mesh import Mesh
from ..laws import Law
from .landing import smooth_tail, spread_masses

_NEGLIGIBLE = 1e-11  # an atom this light joins the density
_MAX_PAIRS = 8_000_000  # of an atom and a size of jump
_MAX_ATOMS = 200_000
_MAX_LATTICE = 10**6  # steps in the largest jump
_SAME_PLACE = 1e-11  # relative to the furthest atom
_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Atoms:
    """In regime i, atoms lie at `offsets` from the path number path_of[i]; there are none where that is -1."""

    offsets: Array
    path_of: Array

    @property
    def home(self) -> int:
        """The atom on the path itself."""
        return int(np.abs(self.offsets).argmin())

    def after_jump(
        self, mesh: Mesh, place: float, law: Law, shift: Array, factor: Array, release: Callable[[Array], Any]
    ) -> tuple[Any, Any]:
        """What the density and the atoms gain as each atom moves by shift + factor × Y at rate 1.

        Y has the given law, and the path is at `place`. `release` turns unit masses at points into density.
        """
        count, (values, weights) = len(self.offsets), law.atoms
        feed: Any = sparse.csr_array((mesh.cells * mesh.order + 2, count))
        hops = []
        per_chunk = max(_AT_ONCE // max(len(values), 1), 1)
        slack = _SAME_PLACE * np.abs(self.offsets).max()
        for first in range(0, count, per_chunk):
            part = np.arange(first, min(first + per_chunk, count))
            targets = ((self.offsets + shift)[part, None] + factor[part, None] * values).ravel()
            source, weight = part.repeat(len(values)), np.tile(weights, len(part))
            nearest = np.minimum(self.offsets.searchsorted(targets - slack), count - 1)
            kept = np.abs(self.offsets[nearest] - targets) <= slack
            hops.append(sparse.csc_array((weight[kept], (nearest[kept], source[kept] - first)), (count, len(part))))
            if lost := np.count_nonzero(~kept):
                shares = sparse.csc_array((weight[~kept], (np.arange(lost), source[~kept])), (lost, count))
                feed = feed + release(place + targets[~kept]) @ shares
        if (tail := smooth_tail(law)) is not None:
            feed = feed.toarray() + spread_masses(mesh, tail, place + self.offsets + shift, factor)
        return feed, sparse.hstack(hops) - sparse.identity(count)


def lattice_step(sizes: Array) -> float | None:
    """The greatest number of which all the sizes are multiples, unless it is tiny."""
    largest, steps = np.abs(sizes).max(), 1
    ratios = np.abs(sizes) / largest
    while (off := np.abs(ratios * steps - np.round(ratios * steps)) > 1e-14 * steps).any():
        finer = math.lcm(steps, Fraction(ratios[off][0]).limit_denominator(_MAX_LATTICE).denominator)
        if finer == steps or finer > _MAX_LATTICE:
            return None
        steps = finer
    return float(largest / steps)


def likely_sums(sizes: Array, counts: Array, most_atoms: int = _MAX_ATOMS) -> Array | None:
    """The sums of jumps that matter, if sizes[k] is expected counts[k] times. None if no kept one ends up with mass."""
    total, limit = counts.sum(), min(_MAX_PAIRS // len(sizes), most_atoms)
    if (step := lattice_step(sizes)) is not None:
        ends = [-reach_of_sum(-sizes, counts), reach_of_sum(sizes, counts)]
        if (ends[1] - ends[0]) / step < limit:
            return step * np.arange(math.floor(ends[0] / step), math.ceil(ends[1] / step) + 1)
    if total > 40 and len(sizes) > 5:
        return None
    sums, chances, found, kept, size, work = np.zeros(1), np.ones(1), [np.zeros(1)], math.exp(-total), 1, 0
    grain = 1e-13 * np.abs(sizes).max() * (total + 10)
    for jumps in range(1, 10**6):
        if (work := work + len(sums) * len(sizes)) > _MAX_PAIRS:
            break
        sums = (sums[:, None] + sizes).ravel()
        _, first, position = np.unique(np.round(sums / grain), return_index=True, return_inverse=True)
        sums, chances = sums[first], np.bincount(position, np.outer(chances, counts / total).ravel()).astype(float)
        likely = np.flatnonzero(chances * special.pdtrc(jumps - 1, total) > _NEGLIGIBLE)
        likely = likely[chances[likely].argsort()[::-1][: limit - size]]
        if not len(likely):
            break
        sums, chances, size = sums[likely], chances[likely], size + len(likely)
        found.append(sums)
        kept += chances.sum() * math.exp(jumps * math.log(total) - total - math.lgamma(jumps + 1))
    sums = np.unique(np.concatenate(found))
    return sums[np.diff(sums, prepend=-np.inf) > _SAME_PLACE * np.abs(sums).max()] if kept > 1e-8 else None


def heaviest_sum(counts: Array) -> float:
    """The chance that each size comes its likeliest number of times, which some atom has at least."""
    modes = np.floor(counts)
    return float(np.exp((special.xlogy(modes, counts) - counts - special.gammaln(modes + 1)).sum()))


def reach_of_sum(sizes: Array, counts: Array) -> float:
    """A level that the sum of the positive sizes is unlikely to pass, by Chernoff's bound."""
    if sizes.max() <= 0:
        return 0.0
    if len(sizes) > _MAX_ATOMS // 50:  # rounded up by at most 1%, which keeps the bound
        logs, position = np.unique(np.ceil(100 * np.log(sizes[sizes > 0])), return_inverse=True)
        sizes, counts = np.exp(logs / 100), np.bincount(position, counts[sizes > 0])
    rates = np.geomspace(1e-4, 40, 80) / sizes.max()
    exponents = np.expm1(np.outer(rates, np.maximum(sizes, 0))) @ counts
    return float(((exponents - math.log(_NEGLIGIBLE)) / rates).min())
