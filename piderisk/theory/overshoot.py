"""The extremes of E[exp(r (Y - x)) | Y > x] over x: how far a claim overshoots, or how long a wait has to run."""

import math

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Array, split_evenly
from ..laws import Law

_ROOTS, _WEIGHTS = legendre.leggauss(16)
_STEPS = 400  # of 4 / |r|, within which the exponential is resolved
_ZOOMS = 3
_UNDERFLOW = 1e-280


def excess_range(law: Law, r: float) -> tuple[float, float]:
    """The infimum and the supremum, limits included, for r of either sign with a finite E exp(r Y)."""
    if r == 0:
        return 1.0, 1.0
    rate = law.mgf_limit
    extremes = [1.0 if rate == math.inf else rate / (rate - r) if rate > r else math.inf]
    if law.is_discrete:
        values, masses = law.atoms
        starts, tails = np.append(0, values[:-1]), masses[::-1].cumsum()[::-1]
        log_sums = np.logaddexp.accumulate((r * values + np.log(masses))[::-1])[::-1] - np.log(tails)
        excess = np.exp(np.minimum([log_sums - r * starts, log_sums - r * values], 700))[:, values > 0]
        return float(excess.min()), float(excess.max())
    edges = np.union1d(law.table.edges, np.arange(_STEPS + 1) * 4 / abs(r))
    edges = edges[edges <= min(law.table.edges[-1], _STEPS * 4 / abs(r))]
    if rate > 0 and edges[-1] < law.table.edges[-1] and r < 0:  # the law lasts beyond what was resolved
        extremes.append(0.0)
    edges = split_evenly(edges, np.full(len(edges) - 1, 4 if len(edges) < 2000 else 1))
    for _ in range(_ZOOMS):
        excess = _excess(law, r, edges)
        at = np.clip([excess.argmin(), excess.argmax()], 1, len(edges) - 2)
        zoomed = np.union1d(edges, np.linspace(edges[at - 1], edges[at + 1], 41))
        # Just short of an atom, the excess is 0 with the atom's chance.
        places, masses = law.atoms
        own = (places > 0) & (places <= edges[len(excess) - 1])
        after = law.sf(places[own])
        before = (after * excess[edges.searchsorted(places[own])] + masses[own]) / (after + masses[own])
        extremes += [excess.min(), excess.max(), *before]
        edges = zoomed
    return max(float(min(extremes)), 0.0), float(max(extremes))


def _excess(law: Law, r: float, edges: Array) -> Array:
    """1 + r ∫ exp(r y) S(x + y) dy / S(x) at the leading edges x."""
    tails, halves = law.sf(edges), np.diff(edges)[:, None] / 2
    alive = max(int(np.count_nonzero(tails > _UNDERFLOW)), 1)
    offsets = halves[:alive] * (1 + _ROOTS)
    cells = (np.exp(r * offsets) * law.sf(edges[: len(offsets), None] + offsets) * halves[:alive]) @ _WEIGHTS
    with np.errstate(divide="ignore"):
        terms = np.log(cells) + r * edges[: len(cells)]
    last = len(cells)
    if tails[last] > 0 and law.support[1] > edges[last]:  # the rest, from the tail's last rate of decay
        first = max(last - 4, 0)
        hazard = math.log(tails[first] / tails[last]) / (edges[last] - edges[first])
        terms = np.append(
            terms, math.log(tails[last]) + r * edges[last] - math.log(hazard - r if hazard > r else hazard or 1)
        )
    log_integrals = np.logaddexp.accumulate(terms[::-1])[::-1][: min(alive, last)]
    count = len(log_integrals)
    return 1 + r * np.exp(np.minimum(log_integrals - r * edges[:count] - np.log(tails[:count]), 600))
