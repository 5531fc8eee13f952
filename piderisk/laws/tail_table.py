"""Cells on which a survival function is smooth, and the integrals that follow from them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from ..arrays import TINY, Array, split_evenly, sums_from_right

_POINTS = 26
_ROOTS, _GAUSS = legendre.leggauss(_POINTS)
_NODES, _WEIGHTS = (_ROOTS + 1) / 2, _GAUSS / 2
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_ROOTS, _POINTS - 1))
_LAST_COEFFICIENTS = _TO_LEGENDRE[-2:].T.copy()
_ENDS = np.array([1e-9, 1 - 1e-9])
_WITH_ENDS = np.append(_NODES, _ENDS)
# From values at the nodes and ends: the last two coefficients, and how far the polynomial misses at each end.
_MISFIT = np.block(
    [
        [_LAST_COEFFICIENTS, (legendre.legvander(2 * _ENDS - 1, _POINTS - 1) @ _TO_LEGENDRE).T],
        [np.zeros((2, 2)), -np.eye(2)],
    ]
)
_DERIVATIVE = 2 * legendre.legvander(_ROOTS, _POINTS - 2) @ legendre.legder(_TO_LEGENDRE)

# Gauss rules gain twice the digits of interpolation, so this leaves integrals exact to rounding.
_RESOLUTION = 2e-10
_MAX_LOG_DROP = 14.0  # of S across a cell, so that its small end keeps relative accuracy
_MAX_CELLS = 4000  # a survival function that needs more is noisy
_NEAR_ZERO = 4.0 ** np.arange(-26, 2)
_LADDER = 4.0 ** np.arange(-26, 41)
# So far out, a tail that has not vanished is a power or slower, and doubling cells resolve it unchecked.
_FAR_LADDER = 2.0 ** np.arange(81, 700)


@dataclass(frozen=True)
class TailTable:
    """A decreasing function `sf` with cell `edges` from 0 to where it vanishes, and its `values` there."""

    sf: Callable[[Array], Array]
    edges: Array
    values: Array

    @classmethod
    def build(cls, sf: Callable[[Array], Array], scale: float, breaks: Array) -> Self:
        with np.errstate(all="ignore"):
            edges = _first_edges(sf, scale, breaks)
            fresh = None
            for _ in range(60):
                values = sf(edges)
                # By position, since rounding near the end of a support may put zeros among the values.
                alive = int(np.flatnonzero(values > TINY).max(initial=0)) + 2
                edges, values = edges[:alive], values[:alive]
                parts = _parts_needed(sf, edges, values, scale, fresh)
                if parts.max() == 1 or len(edges) > _MAX_CELLS + len(breaks):
                    break
                edges, fresh = split_evenly(edges, parts), (parts > 1).repeat(parts)
            else:
                values = sf(edges)
            if values[-1] > TINY:
                far = scale * _FAR_LADDER
                far = far[(far > edges[-1]) & (far < 1e300)]
                far_values = sf(far)
                alive = int(np.count_nonzero(far_values > TINY)) + 1
                edges, values = np.append(edges, far[:alive]), np.append(values, far_values[:alive])
        return cls(sf, edges, values)

    @cached_property
    def _samples(self) -> tuple[Array, Array, Array]:
        """Gauss points in every cell, their weights, and sf there."""
        widths = np.diff(self.edges)[:, None]
        points = self.edges[:-1, None] + widths * _NODES
        with np.errstate(all="ignore"):
            return points, widths * _WEIGHTS, self.sf(points)

    @cached_property
    def _integrals_beyond_edges(self) -> Array:
        _, weights, values = self._samples
        return sums_from_right((weights * values).sum(1))

    def integral_beyond(self, y: Array, tail_index: float) -> Array:
        """The integral of sf from y upwards."""
        if tail_index <= 1:
            return np.full(y.shape, math.inf)
        y = np.minimum(y, self.edges[-1])
        right = np.searchsorted(self.edges, y)
        width = self.edges[right] - y
        part = self.sf(y[..., None] + width[..., None] * _NODES) @ _WEIGHTS * width
        return part + self._integrals_beyond_edges[right] + self._power_remainder(1, tail_index)

    def power_moment(self, n: float, tail_index: float) -> float:
        """The integral of n y^(n-1) sf(y)."""
        points, weights, values = self._samples
        with np.errstate(all="ignore"):
            cells = n * np.exp((n - 1) * np.log(points[1:]) + np.log(values[1:] * weights[1:])).sum()
            # y^(n-1) is singular at 0, so the first cell is graded.
            edges = self.edges[1] * 2.0 ** np.arange(-60, 1)
            near = edges[:-1, None] * (1 + _NODES)
            first = (n * near ** (n - 1) * self.sf(near)) @ _WEIGHTS @ edges[:-1] + edges[0] ** n * self.values[0]
            return float(first + cells + self._power_remainder(n, tail_index))

    def _power_remainder(self, n: float, tail_index: float) -> float:
        if tail_index == math.inf or self.values[-1] <= 0:
            return 0.0
        return float(np.exp(n * np.log(self.edges[-1]) + np.log(self.values[-1])) * n / (tail_index - n))

    def exponential_integral(self, r: float) -> float:
        """The integral of exp(r y) sf(y); inf if it has not converged where sf underflows."""
        steps = np.arange(1, 80) * 10 / abs(r)
        edges = np.union1d(self.edges, steps[steps < self.edges[-1]])
        widths = np.diff(edges)
        points = edges[:-1, None] + widths[:, None] * _NODES
        with np.errstate(all="ignore"):
            total = float(np.exp(r * points + np.log(self.sf(points))) @ _WEIGHTS @ widths)
            underflows = self.values[-2] < 1e-250
            if r <= 0 or not underflows:
                return total
            # What lies beyond the underflow, from the tail's last rate of decay; at a support's end, a vast one.
            rate = abs(np.log(self.values[-3] / self.values[-2])) / (self.edges[-2] - self.edges[-3])
            last = np.exp(r * self.edges[-1] + np.log(self.values[-2]) - rate * (self.edges[-1] - self.edges[-2]))
            return float(total + last / (rate - r)) if rate > r else total if last < 1e-17 * r * total else math.inf

    def masses(self) -> tuple[Array, Array]:
        """Points and weights for integrals against -d sf, exact for polynomials on each cell."""
        points, _, values = self._samples
        # By parts, with sf measured from the cell's right end; no density is needed.
        at_left = legendre.legvander(-1.0, _POINTS - 1)[0] @ _TO_LEGENDRE
        drops = self.values[:-1] - self.values[1:]
        weights = drops[:, None] * at_left + ((values - self.values[1:, None]) * _WEIGHTS) @ _DERIVATIVE
        return points[drops > 0].ravel(), weights[drops > 0].ravel()


def _unresolved(sf: Callable[[Array], Array], left: Array, width: Array, top: Array, scale: float) -> Array:
    # The ends are read too, since a narrow law can fall entirely between an edge and the first node.
    last = np.abs(sf(left[:, None] + width[:, None] * _WITH_ENDS) @ _MISFIT).sum(1)
    # Near a singularity nothing converges, but there the cell's whole error becomes rounding: of S at 0, else of y.
    return (last > _RESOLUTION * top) & (last * width > top * np.maximum(4e-15 * left, 1e-17 * scale))


def _first_edges(sf: Callable[[Array], Array], scale: float, breaks: Array) -> Array:
    """A geometric ladder that starts at the end of the widest cell from 0 in which sf is smooth."""
    widths = scale * _NEAR_ZERO
    values = sf(widths[:, None] * np.append(_NODES, 0))
    last = np.abs(values[:, :-1] @ _LAST_COEFFICIENTS).sum(1)
    # A singularity at 0 converges slowly under Gauss rules too, so the test is stricter than elsewhere.
    rough = (last > 2e-14 * values[:, -1]) | (values[:, -2] < 0.1 * values[:, -1])
    rough |= values[:, -1] - values[:, 0] > 0.05 * (values[:, -1] - values[:, -2]) + 1e-15
    smooth_ones = np.flatnonzero(~rough)
    edges = scale * _LADDER[smooth_ones[-1] if len(smooth_ones) else 0 :]
    edges = np.concatenate([[0.0], edges])
    return np.union1d(edges, breaks) if len(breaks) else edges


def _parts_needed(
    sf: Callable[[Array], Array], edges: Array, values: Array, scale: float, fresh: Array | None
) -> Array:
    """Into how many parts each cell must be cut. Only the `fresh` ones are examined."""
    parts = np.ones(len(edges) - 1, int)
    cells = np.arange(len(parts)) if fresh is None else np.flatnonzero(fresh[: len(parts)])
    left, width, top = edges[cells], edges[cells + 1] - edges[cells], values[cells]
    # Read just inside the right end, where an atom may take the rest.
    bottom = sf(left + width * (1 - 1e-3))
    by_drop = np.minimum(np.log(np.maximum(top, TINY) / np.maximum(bottom, TINY)) / _MAX_LOG_DROP, 63).astype(int) + 1
    by_drop[bottom <= TINY] = np.where(top[bottom <= TINY] > 1e-290, 4 * by_drop[bottom <= TINY], 1)
    needed = np.maximum(by_drop, 1 + _unresolved(sf, left, width, top, scale))
    needed = np.minimum(needed, np.maximum(width / (1e-14 * left), 1))
    parts[cells] = np.where(top > 1e-290, needed, 1)
    return parts
