"""Decreasing functions of the lag, and their exact integrals against polynomials."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Protocol

import numpy as np

from ..arrays import Array, ragged_ranges, sums_from_right
from .panel import Panel, reference_panel

BREAK = 10.0  # the span of a range of lags that holds a jump or a kink
_NEGLIGIBLE = 60.0  # a fall in log S after which the rest of an interval adds nothing
_EXTRA_POINTS = 12  # Gauss points that a cell needs for S, beyond those for the polynomial


class Tail(Protocol):
    """A function S of the lag y >= 0."""

    def __call__(self, y: Array) -> Array: ...

    def span(self, low: Array, high: Array) -> Array:
        """How many smooth cells each range covers. One Gauss rule resolves about one."""

    def averages(self, low: Array, width: Array, rule: Panel) -> Array:
        """Weights w such that w[k] @ f(rule.nodes) is the mean of f × S over interval k, for polynomials f."""


@dataclass(frozen=True)
class SmoothTail:
    """S is smooth between `edges`, where it has `values`, and across those edges that are not `breaks`."""

    function: Callable[[Array], Array]
    edges: Array
    values: Array
    breaks: Array

    def __call__(self, y: Array) -> Array:
        return self.function(y)

    @cached_property
    def _numbers(self) -> Array:
        return np.arange(len(self.edges), dtype=float)

    @cached_property
    def _last_cell(self) -> Array:
        """For each cell, the last one that still matters beside it."""
        fall = np.maximum.accumulate(-np.log(np.maximum(self.values, 1e-320)))
        # A later cell may make up in width what it lacks in height.
        fall = fall - np.log(np.maximum(self.edges, self.edges[1]))
        least_ahead = np.minimum.accumulate(fall[::-1])[::-1]
        return least_ahead.searchsorted(fall + _NEGLIGIBLE)

    def span(self, low: Array, high: Array) -> Array:
        cells = np.interp(high, self.edges, self._numbers) - np.interp(low, self.edges, self._numbers)
        if len(self.breaks):
            cells += BREAK * (self.breaks.searchsorted(high) > self.breaks.searchsorted(low, "right"))
        return cells

    def averages(self, low: Array, width: Array, rule: Panel) -> Array:
        result = np.empty((len(low), rule.order))
        high = low + width
        whole = self.span(low, high) <= min(1.3, (rule.order / 30) ** 2)
        result[whole] = self.function(low[whole, None] + width[whole, None] * rule.nodes) * rule.weights
        if not whole.all():
            cut = ~whole
            result[cut] = self._by_pieces(low[cut], width[cut], rule)
        return result

    def _by_pieces(self, low: Array, width: Array, rule: Panel) -> Array:
        last_cell = len(self.edges) - 2
        first = np.minimum(self.edges.searchsorted(low, "right") - 1, last_cell)
        last = np.minimum(np.minimum(self.edges.searchsorted(low + width) - 1, self._last_cell[first]), last_cell)
        owner, position, starts = ragged_ranges(np.maximum(last - first, 0) + 1)
        cell, low, width = first[owner] + position, low[owner], width[owner]
        # Measured from the interval's own start, so that a narrow one far out keeps its digits.
        begin = np.maximum(self.edges[cell] - low, 0)
        length = np.minimum(self.edges[cell + 1] - low, width) - begin
        gauss = reference_panel(rule.order // 2 + _EXTRA_POINTS)
        offsets = begin[:, None] + length[:, None] * gauss.nodes
        factors = self.function(low[:, None] + offsets) * gauss.weights * (length / width)[:, None]
        return np.add.reduceat(rule.basis_sums(offsets / width[:, None], factors), starts)


@dataclass(frozen=True)
class RisingTail(SmoothTail):
    """A distribution function: small at 0 rather than far out."""

    @cached_property
    def _last_cell(self) -> Array:
        return np.full(len(self.edges), len(self.edges))

    def negligible_below(self, high: Array) -> Array:
        """The edge below which probability × distance is rounding, beside that at `high`."""
        moment = np.maximum.accumulate(self.values * self.edges)
        here = moment[np.maximum(self.edges.searchsorted(high, "right") - 1, 0)]
        return self.edges[np.maximum(moment.searchsorted(1e-12 * here) - 1, 0)]


@dataclass(frozen=True)
class StepTail:
    """S falls by `drops` at the increasing `points`, down to 0. It is integrated exactly, never sampled."""

    points: Array
    drops: Array

    @cached_property
    def _levels(self) -> Array:
        return sums_from_right(self.drops)

    def __call__(self, y: Array) -> Array:
        return self._levels[self.points.searchsorted(y, "right")]

    def span(self, low: Array, high: Array) -> Array:
        return BREAK * (self.points.searchsorted(high) > self.points.searchsorted(low, "right"))

    def averages(self, low: Array, width: Array, rule: Panel) -> Array:
        first = self.points.searchsorted(low, "right")
        end = np.maximum(self.points.searchsorted(low + width), first)
        result = self._levels[end][:, None] * rule.weights
        cut = np.flatnonzero(end > first)
        if len(cut):
            # Steps are taken in blocks of equal size, padded with drops of 0, so that the sums are matrix products.
            first, end, size = first[cut], end[cut], 8
            owner, position, starts = ragged_ranges(-((first - end) // size))
            steps = (first[owner] + size * position)[:, None] + np.arange(size)
            last = end[owner, None] - 1
            inside, steps = steps <= last, np.minimum(steps, last)
            places = (self.points[steps] - low[cut][owner, None]) / width[cut][owner, None]
            sums = rule.basis_sums(places, self.drops[steps] * places * inside)
            result[cut] += np.add.reduceat(sums, starts) @ rule.mean_from_left
        return result


@dataclass(frozen=True)
class SumTail:
    parts: tuple[Tail, ...]

    def __call__(self, y: Array) -> Array:
        return np.sum([part(y) for part in self.parts], 0)

    def span(self, low: Array, high: Array) -> Array:
        return np.max([part.span(low, high) for part in self.parts], 0)

    def averages(self, low: Array, width: Array, rule: Panel) -> Array:
        return np.sum([part.averages(low, width, rule) for part in self.parts], 0)


@dataclass(frozen=True)
class PowerTail:
    """S(y) = y^-exponent, with an exponent below 1."""

    exponent: float

    def __call__(self, y: Array) -> Array:
        return y**-self.exponent

    def span(self, low: Array, high: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(high / low) / np.log(4)

    def averages(self, low: Array, width: Array, rule: Panel) -> Array:
        # In units of the width, on cells that grow fourfold from the interval's start; from 0, by exact moments.
        width = np.where(width > 0, width, 1e-16 * low)
        start = low / width
        from_zero = start < 1e-200
        start[from_zero] = 1
        owner, position, starts = ragged_ranges(np.ceil(np.log1p(1 / start) / np.log(4)).astype(int))
        begin = start[owner] * (4.0**position - 1)
        length = np.minimum(start[owner] * (4.0 ** (position + 1) - 1), 1) - begin
        gauss = reference_panel(rule.order // 2 + _EXTRA_POINTS + 4)
        places = begin[:, None] + length[:, None] * gauss.nodes
        factors = self(start[owner, None] + places) * gauss.weights * length[:, None]
        result = np.add.reduceat(rule.basis_sums(places, factors), starts)
        result[from_zero] = _singular_averages(self.exponent, rule)
        return result * self(width)[:, None]


@cache
def _singular_averages(exponent: float, rule: Panel) -> Array:
    """From the Legendre moments of y^-a on [0, 1], which are Π (k - 1 + a)/(-k - 1 + a) over k <= n, over 1 - a."""
    degrees = np.arange(1, rule.order)
    moments = np.cumprod(np.append(1 / (1 - exponent), (degrees - 1 + exponent) / (exponent - degrees - 1)))
    return moments @ rule.to_legendre
