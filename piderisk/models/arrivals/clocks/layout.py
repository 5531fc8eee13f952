"""Choosing the panels in the remaining time τ, and their orders."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ....arrays import Array
from ....laws import Law
from .pace import Pace
from .panel import MAX_ORDER, Span

_TOLERANCE = 1e-8  # of a panel's part in the Laplace transform at level 0; a decay rate's error grows with u
_HORIZON_TOLERANCE = 3e-7
_LEVEL_SLACK = 10.0  # a duration ends without a claim, so its errors count for less
_ROUNDING = 1e-13
_GAIN = 10.0  # in accuracy, from one level to the next
_GROWTH = 1.2  # of every order at least, so that two levels share no error
_RATIO = 4.0  # of a panel's edges
_FASTEST = 1e9  # of the rates tested, relative to the pace
_LAGS = np.array([0, 1, 2.5, 5, 8.0])
_FEW = 12  # atoms or kinks that each get an edge
_MAX_DEPTH = 24
_PASSIVE = 1 + 1e-9

Cell = tuple[Span, int]  # a panel and its order


@dataclass(frozen=True)
class Layout:
    """Panels on which the grid reproduces E exp(-s T) for every rate s that `pace` holds."""

    pace: Pace

    @property
    def law(self) -> Law:
        return self.pace.law

    def cells(self, coarser: list[Cell] | None) -> list[Cell]:
        """The panels of this level, given those of the one before."""
        if coarser is None:
            cells = [(Span(self.law, left, right), 2) for left, right in pairwise(self._first_edges())]
        else:
            cells = [(span, max(math.ceil(order * _GROWTH), order + 1)) for span, order in coarser]
        end = cells[-1][0].right
        while not self._may_end_at(end):
            cells.append((Span(self.law, end, end := min(end * _RATIO, self.law.support[1])), 2))
        return self._made_passive([part for cell in cells for part in self._resolved(*cell, 0)])

    @property
    def _tolerance(self) -> float:
        first = _TOLERANCE if self.pace.resolution.horizon == math.inf else _HORIZON_TOLERANCE
        first *= 1 if self.pace.rate is None else _LEVEL_SLACK
        return max(first / _GAIN**self.pace.resolution.level, _ROUNDING)

    @cached_property
    def _rates(self) -> Array:
        highest = max(self.pace.fast, self.pace.slow) * _FASTEST
        return np.exp(np.arange(math.log(self.pace.slow), math.log(highest), 0.7))

    @cached_property
    def _amplitudes(self) -> Array:
        """What an error at each rate counts for. Both L(s) = E exp(-s T) and 1 - L(s) need relative accuracy."""
        times, masses = self.law.quadrature
        rates = np.minimum(self._rates, self.pace.fast)
        distinct, position = np.unique(rates, return_inverse=True)
        rest = np.array([-np.expm1(-s * times) @ masses for s in distinct])[position]
        small = np.maximum(1 - rest, max(self.pace.floor, 1e-4))
        return self.pace.amplitude(self._rates) / np.minimum(rest, small)

    def _first_edges(self) -> Array:
        law = self.law
        low, middle, high = law.isf(law.sf(0) * np.array([1 - 1e-4, 0.5, 1e-4]))
        few = [own for own in (law.breaks, law.atoms[0]) if len(own) <= _FEW]
        marks = np.concatenate([*few, [low, high] if high < 2 * low else []])
        marks = marks[(marks > 0) & (marks <= high)]
        top = marks.max(initial=middle)
        ladder = middle * _RATIO ** np.arange(-(law.support[0] > 0), math.log(top / middle, _RATIO) + 1e-9)
        clear = np.abs(np.log(ladder[:, None] / marks)).min(1, initial=1) > 0.4
        edges = np.unique(np.concatenate([[0.0], marks, ladder[clear]]))
        return edges[np.diff(edges, prepend=-np.inf) > 1e-9 * edges]

    def _gain(self, time: float) -> float:
        """How much the tilt raises the law's weight at this time, given that ψ <= 1."""
        most = 1 / max(float(self.law.sf(time)), self.pace.floor)
        return min(math.exp(min(self.pace.growth * time, 600)), most) if time else 1.0

    def _may_end_at(self, time: float) -> bool:
        """Whether one exponential state can stand for all the rest."""
        left = float(self.law.sf(time))
        if left <= 0 or time > 1e250:
            return True
        residual = float(self.law.integrated_tail(time)) / left
        error = self._amplitudes * np.exp(-self._rates * time) * np.minimum(self._rates * residual, 1)
        return left * max(error.max(), self._gain(time) if self.pace.growth else 0) <= self._tolerance

    def _resolved(self, span: Span, least: int, depth: int) -> list[Cell]:
        rates, counts = self._probes(span)
        exact, delay = span.transform(rates), np.exp(-rates * span.width)
        # An error in the delay across the panel meets the law's transform beyond it, which this bounds.
        reached = self.law.sf(span.right + np.outer(1 / np.abs(rates), _LAGS))
        beyond = np.where(rates > 0, -np.diff(reached, append=0) @ np.exp(-_LAGS), reached[:, 0])
        # At a singular start, grading towards 0 is cheaper than a high order.
        most = max(least, 8) if span.left == 0 and depth < _MAX_DEPTH else MAX_ORDER
        for order in range(least, min(most, MAX_ORDER) + 1):
            response = span.response(order, rates)
            error = np.abs(response @ span.weights(order) - exact) + beyond * np.abs(response[:, -1] - delay)
            noise = _ROUNDING * (np.abs(exact) + beyond * np.maximum(delay, 1))
            if (counts * (error - noise)).max(initial=0) <= self._tolerance and self._follows_law(span, order):
                return [(span, order)]
        if depth >= _MAX_DEPTH or span.width < 1e-6 * span.left:
            return [(span, MAX_ORDER)]
        middle = span.right / _RATIO if span.left == 0 else math.sqrt(span.left) * math.sqrt(span.right)
        halves = (Span(self.law, span.left, middle), Span(self.law, middle, span.right))
        return [part for half in halves for part in self._resolved(half, max(2, 3 * least // 4), depth + 1)]

    def _probes(self, span: Span) -> tuple[Array, Array]:
        """The rates that this panel must follow, and what an error at each counts for."""
        counts = self._amplitudes * np.exp(-self._rates * span.left)
        rates, counts = self._rates[counts > self._tolerance], counts[counts > self._tolerance]
        first, last = self.law.sf([span.left, span.right])
        if not self.pace.growth or first * self._gain(span.left) < self._tolerance:
            return rates, counts
        # A heavy tail admits no fixed tilt, but ψ rises at most as fast as the tail falls.
        hazard = math.log(first / last) / span.width if last > 0 else math.inf
        growth = min(self.pace.growth if self.pace.growth < math.inf else hazard, 30 / span.width)
        return np.append(rates, -growth), np.append(counts, self._gain(span.left))

    def _follows_law(self, span: Span, order: int) -> bool:
        """Whether the panel resolves S itself, where ψ is too rough in τ to do without."""
        pace, tolerance, horizon = self.pace, self._tolerance, self.pace.resolution.horizon
        if span.left < horizon < math.inf and span.right > 1e-3 * min(horizon, self.law.scale_hint):
            return span.roughness[order] <= 30 * tolerance
        if pace.is_rough or pace.growth == math.inf:
            reach = min(pace.fast * span.right, 1) * math.exp(-pace.slow * span.left)
            return span.roughness[order] * reach * (self._gain(span.left) if pace.growth else 1) <= tolerance**0.6
        return True

    def _made_passive(self, cells: list[Cell]) -> list[Cell]:
        """Split panels until |E exp(-i ω T)| <= 1 on the grid too, which keeps every eigenvalue on the left."""
        for _ in range(4 * _MAX_DEPTH):
            widths = [span.width for span, _ in cells]
            low, high = math.log(0.3 / sum(widths)), math.log(3 * MAX_ORDER**2 / min(widths))
            rates = 1j * np.exp(np.arange(low, high, 0.08))
            delay, parts = np.ones(len(rates), complex), []
            for span, order in cells:
                response = span.response(order, rates)
                parts.append(delay * (response @ span.weights(order)))
                delay = delay * response[:, -1]
            sizes = np.abs(np.sum(parts, 0))
            if sizes.max() <= _PASSIVE:
                break
            worst = int(np.argmax(np.abs(parts)[:, sizes.argmax()] - [span.mass for span, _ in cells]))
            span, order = cells[worst]
            middle = float(self.law.isf(self.law.sf(span.right) + span.mass / 2))
            if not span.left + 1e-3 * span.width < middle < span.right - 1e-3 * span.width:
                middle = span.left + span.width / 2
            cells[worst : worst + 1] = [
                (Span(self.law, *ends), order) for ends in ((span.left, middle), (middle, span.right))
            ]
        return cells
