"""A survival function to relative accuracy, by integrating a density from the right."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ...arrays import TINY, Array, sums_from_right
from ...coefficients.breaks import find_breaks
from ..piecewise import DEGREE, Piecewise
from .far_tail import FarTail, far_tail

_ROOTS = chebyshev.chebpts1(DEGREE)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_ROOTS, DEGREE - 1)).T
_TO_MASS_BEYOND = -chebyshev.chebint(np.eye(DEGREE), lbnd=1, axis=1) / 2
_AT_LEFT = (-1.0) ** np.arange(DEGREE + 1)

_RESOLUTION = 1e-12  # of a density's last coefficients; integration gains two digits more
_MAX_DROP = 100.0  # of the survival function across a cell
_NOISE = 1e-6  # an error below this that halving does not reduce is the formula's own rounding
_NEGLIGIBLE = 1e-18  # mass next to the lower end
_NEVER = 1e-50  # noise in a tail below this is not worth a warning
_MAX_CELLS = 20_000
_HALVES = 2.0 ** -np.arange(1, 1000)


@dataclass(frozen=True)
class Density:
    """A density of the distance w from the lower end, which lies at `offset` in the formula's own variable.

    `width` is the length of the support; `centre` and `spread` locate the bulk.
    """

    log: Callable[[Array], Array]
    offset: float
    width: float
    centre: float
    spread: float

    def __call__(self, w: Array, log_factor: Array | float = 0.0) -> Array:
        return np.nan_to_num(np.exp(self.log(w) + log_factor), posinf=0.0)

    def breaks(self) -> Array:
        """Where the density jumps or kinks inside its support."""
        reach = self.spread * np.sinh(np.linspace(-12, 12, 241))
        scan = np.concatenate([self.centre + reach, self.centre * np.geomspace(1e-4, 1, 40)])
        if self.width < math.inf:
            scan = np.append(scan, self.width * np.linspace(0, 1, 101))
        margin = 1e-4 * min(self.centre, self.width - self.centre) + 1e-7 * abs(self.offset)
        scan = np.unique(np.clip(scan, margin, self.width * (1 - 1e-4)))
        scan = scan[self(scan, math.log(self.spread)) + self(scan * 0.9, math.log(self.spread)) > 1e-100]
        found = find_breaks(self, scan, np.empty(0)) if len(scan) > 2 else np.empty(0)
        return found[self._stands_out(found, 1e-3) | self._stands_out(found, 1e-5)] if len(found) else found

    def _stands_out(self, points: Array, step: float) -> Array:
        """Whether the density is far rougher at each point than beside it, which rounding noise is not."""
        room = np.minimum(
            np.minimum(points, self.width - points), np.maximum(self.spread, np.abs(points - self.centre))
        )
        values = self(points[:, None] + step * room[:, None] * np.arange(-20, 21))
        roughness = np.abs(np.diff(values, 6))
        return roughness[:, 14:21].max(1) > 100 * np.median(roughness, 1) + 1e-11 * values.max(1)


@dataclass(frozen=True)
class Integral:
    """The mass of a density beyond each point.

    `noise` is the relative error that its formula leaves, and `blur` the mass that lies within rounding of an end.
    """

    cells: Piecewise
    far: FarTail
    total: float
    noise: float
    blur: float

    def __call__(self, w: Array) -> Array:
        end = self.cells.edges[-1]
        beyond = self.far.mass * (np.maximum(w, end) / end) ** -self.far.slope if self.far.mass else 0.0
        return np.where(w >= end, beyond, np.maximum(self.cells(w), 0))


def integrate(density: Density, breaks: Array, *, total: float | None) -> Integral:
    """If the `total` is known, what rounding hides next to an infinite density is put back there."""
    bounded = density.width < math.inf
    far = FarTail(np.array([density.width])) if bounded else far_tail(density.log, density.centre, density.spread)
    edges, series, noise = _refined(density, _first_edges(density, breaks, far.edges), far.mass)
    beyond = series @ _TO_MASS_BEYOND
    masses = beyond @ _AT_LEFT
    missing = 0.0 if total is None else total - far.mass - masses.sum()
    end = -1 if bounded and masses[-1] > masses[0] and _is_sliver(density, edges[-2], edges[-1]) else 0
    at_sliver = end == -1 or _is_sliver(density, 0.0, edges[1]) or edges[1] < 1e-280
    if at_sliver and 1e-14 < abs(missing) < 1e3 * masses[end]:
        masses[end] += missing
        beyond[end] = masses[end] * np.pad([0.5, -0.5], (0, DEGREE - 1))
    tail = sums_from_right(np.append(masses, far.mass))[:-1]
    beyond[:, 0] += tail[1:]
    return Integral(
        Piecewise.from_chebyshev(edges, beyond), far, float(tail[0]), noise, float(masses[end]) if at_sliver else 0.0
    )


def _is_sliver(density: Density, left: Array | float, right: Array | float) -> Array | bool:
    """Whether a cell holds too few floats to be halved."""
    return right - left < 1e-13 * (abs(density.offset) + right) + 1e-290


def _first_edges(density: Density, breaks: Array, far: Array) -> Array:
    near = density.centre * _HALVES
    near = near[~np.asarray(_is_sliver(density, 0.0, 2 * near))]
    # Evaluated in two stages, since most densities have no mass that near to 0.
    if len(near) > 70 and density(near[69:70], np.log(near[69:70]))[0] < _NEGLIGIBLE:
        near = near[:70]
    near = near[: np.flatnonzero(np.append(1, density(near, np.log(near))) > _NEGLIGIBLE)[-1] + 1]
    around = density.spread / _HALVES[:80] / 8
    edges = np.concatenate([[0.0, density.centre], near, density.centre - around, density.centre + around, far, breaks])
    if density.width < math.inf:
        edges = np.append(edges, density.centre + density.spread / _HALVES[80:])
    return np.unique(edges[(edges >= 0) & (edges <= far[-1])])


def _refined(density: Density, edges: Array, far_mass: float) -> tuple[Array, Array, float]:
    """Cells that resolve the density, its Chebyshev series on each (times the width), and the noise met."""
    series, fresh = np.empty((len(edges) - 1, DEGREE)), np.ones(len(edges) - 1, bool)
    before, stalls = np.full(len(fresh), math.inf), np.zeros(len(fresh), int)
    while True:
        left, right = edges[:-1], edges[1:]
        width = right - left
        nodes = left[fresh, None] + width[fresh, None] * (_ROOTS + 1) / 2
        series[fresh] = density(nodes, np.log(width[fresh, None])) @ _TO_SERIES
        tail = sums_from_right(np.append(np.abs(series @ _TO_MASS_BEYOND @ _AT_LEFT), far_mass))[:-1]
        error, size = np.abs(series[:, -2:]).sum(1), np.abs(series).sum(1)
        # Rounding the nodes moves the density by this much, as does a density in the denormal range.
        floor = 4e-16 * (abs(density.offset) + right) / width * size + 1e-320 * width + TINY * 1e-10
        own_error = error / np.maximum(size, TINY * 1e-20)
        stalls = np.where(fresh, np.where((own_error > before / 4) & (own_error < _NOISE), stalls + 1, 0), stalls)
        unresolved = error > _RESOLUTION * tail[:-1] + floor
        steep = (tail[:-1] > _MAX_DROP * tail[1:]) & ((tail[1:] > 0) | (size > _MAX_DROP * np.abs(series.sum(1))))
        fresh &= (unresolved & (stalls < 2)) | steep
        fresh &= (tail[:-1] > TINY) & ~np.asarray(_is_sliver(density, left, right))
        if not fresh.any() or len(edges) > _MAX_CELLS:
            counts = unresolved & (tail[:-1] > _NEVER) & ~np.asarray(_is_sliver(density, left, right))
            return edges, series, float((error[counts] / tail[:-1][counts]).max(initial=0))
        edges = np.insert(edges, np.flatnonzero(fresh) + 1, (left + width / 2)[fresh])
        series, before, stalls, fresh = (a.repeat(1 + fresh, 0) for a in (series, own_error, stalls, fresh))
