"""Spells in whole multiples of one span: they end on the dates of a calendar, where ψ jumps or kinks in time.

No transform renders that, so ψ is carried from date to date.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh
from ...grids.panel import reference_panel
from ..boundary.problem import Field, Rung, Setting
from ..operator.term import BY_PERTURBATION, FAR
from .finite import FiniteProblem, by_cause, finite_profile
from .fronts import Fronts
from .moving import BEHIND, shifted, with_edges
from .ripples import Ripples
from .spells import WAYS, Spells, exponential, with_payoffs
from .sums import Atoms, common_span, merged

_SAME_DATE = 1e-9  # relative; a claim that falls on the horizon counts, whatever the rounding
_MOST_DATES = 1e5, 1e6  # up to the horizon, and times those within the longest wait
_MOST_STEPS, _MOST_CLAIMS = 150, 12  # of ψ in the reserve that get an edge, and the claims that make one
_MANY_STEPS = 30
_IN_VAIN = 10.0  # times the work is counted where refinement gains little
_CORNER = 0.1  # the chance of an atom that ranks with a corner of the claims' density
_NODES_PER_LEVEL = 8
_ROUNDING = 2e-15  # for each date


@dataclass(frozen=True)
class Calendar:
    """A spell of the kind i is k spans long with the probability chances[i, k]. The last k stands for all later."""

    spells: Spells
    span: float
    chances: Array

    @classmethod
    def of(cls, spells: Spells, horizon: float) -> "Calendar | None":
        """None for other laws, and where the dates are too many."""
        if not all(law.is_discrete for law in spells.laws):
            return None
        lengths = np.concatenate([law.atoms[0] for law in spells.laws])
        if (span := common_span(lengths[lengths > 0], _SAME_DATE)) is None:
            return None
        longest = min(round(lengths.max() / span), math.floor(horizon / span) + 2)
        if horizon / span > min(_MOST_DATES[0], _MOST_DATES[1] / longest) / len(spells.laws):
            return None
        counts = [(np.minimum(np.round(law.atoms[0] / span), longest).astype(int), law.atoms[1]) for law in spells.laws]
        return cls(spells, span, np.array([np.bincount(*count, longest + 1) for count in counts]))

    def carried(self, spans: Array, at_end: Array, last: Array, count: int) -> Array:
        """ψ as (kind, node, spans until the spell ends, column), `count` dates before the one at which it is `last`.

        `spans` carry it over one span in each kind of spell, and `at_end` through a spell's end.
        """
        weights, size = self.spells.chances[:, None, None, None] * self.chances[:, None, None, 1:], len(at_end)
        if at_once := self.spells.chances @ self.chances[:, 0]:
            at_end = np.linalg.solve(np.eye(size) - at_once * at_end, at_end)
        values = np.repeat(last[:, :, None], self.chances.shape[1], 2)
        for date in range(count + 1):
            if date:
                values[:, :, 1:] = (spans @ values[:, :, :-1].reshape(len(spans), size, -1)).reshape(
                    values[:, :, 1:].shape
                )
            values[:, :, 0] = at_end @ (weights @ values[:, :, 1:]).sum((0, 2))
        return values

    @property
    def first_ends(self) -> Array:
        """From a stationary start, the chance that a spell ends so many spans after the first date."""
        means = np.array([[law.moment(1)] for law in self.spells.laws])
        early = self.chances[:, :0:-1].cumsum(1)[:, ::-1] * self.span / means
        return np.hstack([early, 1 - early.sum(1, keepdims=True)])


@dataclass(frozen=True)
class CalendarProblem(FiniteProblem):
    calendar: Calendar
    fronts: Fronts
    most_effort: int = 0

    @property
    def times(self) -> tuple[float, ...]:
        return (self.horizon,)

    @cached_property
    def ripples(self) -> Ripples:
        return Ripples.none() if self.calendar.spells.end_in_claims else super().ripples

    @property
    def leaves_fronts(self) -> bool:
        if self.calendar.spells.end_in_claims:
            return bool(len(self._steps))
        return self.fronts.last_until(self.horizon)

    @property
    def order(self) -> int | None:
        """Many steps leave only short panels, on which a lower order will do."""
        if self._speed is None or len(self._steps) < _MANY_STEPS:
            return None
        return 6 if self.first.equation.claims[0][0].law.is_discrete else 9

    @property
    def _splits_in_vain(self) -> bool:
        """Whether jumps fall between the edges, where more panels soon cost much and gain little."""
        if not self.leaves_fronts or not len(self.first.equation.claims[0][0].law.atoms[0]):
            return False
        return self._speed is None or self.calendar.spells.are_under_way or len(self._steps) > 2 * _MOST_STEPS

    @cached_property
    def _speed(self) -> float | None:
        """Of a reserve that does nothing within a spell but drift evenly."""
        equation, zero = self.first.equation, np.zeros(1)
        is_even = not (self.model.variables or equation.has_levy_terms or equation.half_variance(zero).any())
        return float(equation.drift(zero)[0, 0]) if is_even and self.calendar.spells.end_in_claims else None

    @cached_property
    def _moves(self) -> Atoms | None:
        """The atoms and corners of a claim less the premium before it, at the drift of a small reserve."""
        equation, zero, (waits, shares) = self.first.equation, np.zeros(1), self.calendar.spells.laws[0].atoms
        if equation.half_variance(zero).any() or equation.is_stable.any():
            return None
        law = equation.claims[0][0].law
        corners = np.empty(0) if law.is_discrete else np.append(law.breaks, 0.0)
        sizes, chances = np.append(law.atoms[0], corners), np.append(law.atoms[1], np.full(len(corners), _CORNER))
        moves = np.subtract.outer(sizes, equation.drift(zero)[0, 0] * waits).ravel()
        return Atoms(moves, np.outer(chances, shares).ravel())

    @cached_property
    def _steps(self) -> Array:
        """Where ψ jumps or kinks, the strongest first."""
        if (moves := self._moves) is None:
            return np.empty(0)
        claims = min(int(self.horizon / self.calendar.span) + 1 + bool(self.calendar.chances[0, 0]) * 9, _MOST_CLAIMS)
        places, heights = (np.concatenate(part) for part in zip(*moves.sums(claims, self.tolerance.atol), strict=True))
        places = np.append(-self.first.equation.drift(np.zeros(1))[0, 0] * self.horizon, places[np.argsort(-heights)])
        sizes = np.abs(moves.sizes[np.abs(moves.sizes) > _SAME_DATE * self.first.equation.unit])
        if self.first.equation.claims[0][0].law.is_discrete and len(sizes) and (span := common_span(sizes, _SAME_DATE)):
            places = np.append(places, span * np.arange(1, _MOST_STEPS + 1))
        places = places[places > _SAME_DATE * self.first.equation.unit]
        return places[np.sort(np.unique(np.round(np.log(places), 8), return_index=True)[1])]

    def first_edges(self, rung: Rung, order: int) -> Array:
        edges = super().first_edges(rung, order)
        if self._speed is None or self.first.equation.claims[0][0].has_many_atoms:
            return edges
        steps = self._steps[self._steps < rung.reach / 2][:_MOST_STEPS]
        return with_edges(edges, steps * BEHIND, self.first.equation.unit)

    def solve(self, mesh: Mesh, setting: Setting, advance: Callable[[int], None]) -> Field:
        calendar, spells, size = self.calendar, self.calendar.spells, mesh.nodes.size
        quiet, claim = spells.matrices(mesh)
        work = 0.0

        def waited(spans: float) -> Array:
            nonlocal work
            advance(1)
            work += 1e3 * size**2
            if self._speed is not None:
                return _drifted(mesh, self._speed * spans * calendar.span)[None]
            work += 200.0 * len(spells.rates) * size**3
            return np.array([exponential((quiet + rate * claim) * (spans * calendar.span)) for rate in spells.rates])

        def carried(spans: Array, count: int, chances: Array) -> Array:
            """From dates that lie so many `spans` before the horizon."""
            nonlocal work
            last = np.concatenate([waited(each)[..., size:] for each in spans], 2)
            work += (count + 1.0) * size**2 * (100 + 8 * chances.size * last.shape[2])
            return (chances[:, None, None] @ calendar.carried(one, at_end, last, count))[:, :, 0]

        one, at_end = waited(1), np.eye(len(claim)) + claim * spells.end_in_claims
        whole = math.floor(self.horizon / calendar.span * (1 + _SAME_DATE))
        share = max(self.horizon / calendar.span - whole, 0)
        if spells.are_under_way:
            # The first date comes after a uniform share of the span. Noise makes square roots at the ends of each part.
            rule = reference_panel(_NODES_PER_LEVEL * (1 + setting.level))
            nodes, weights = np.sin(np.pi / 2 * rule.nodes) ** 2, np.sin(np.pi * rule.nodes) * rule.weights
            values = (not whole) * (1 - share) * waited(share)[..., size:]
            for low, width, count in ((0, share, whole), (share, 1 - share, whole - 1)):
                if width and count >= 0:
                    parts = np.split(carried(low + width * (1 - nodes), count, calendar.first_ends), len(nodes), 2)
                    for node, weight, part in zip(nodes, weights / weights.sum(), parts, strict=True):
                        values += width * weight * waited(low + width * node) @ part
        else:
            values = carried(np.array([share]), whole, calendar.chances)
        values = values[:, :size].reshape(-1, *mesh.nodes.shape, WAYS)
        errors = by_cause(self._unseen(mesh), values) + _ROUNDING * (whole + 100) * np.abs(values)
        errors += self.ripple_error(mesh, values, math.inf)
        work = (work + 2e4 * size**2) * (_IN_VAIN if self._splits_in_vain else 1)
        profile = replace(finite_profile(spells.operator(mesh), values, errors), work=work)
        return lambda t: profile

    def _unseen(self, mesh: Mesh) -> Array:
        """For each panel, the highest jump that a single claim puts inside it. A crowd of them looks smooth."""
        if not self.calendar.spells.end_in_claims:
            return self.fronts.unseen(mesh, are_followed=False)
        result, moves = np.zeros(mesh.cells), self._moves
        if moves and self.first.equation.claims[0][0].has_many_atoms:
            places, heights = merged(moves.sizes, moves.chances, self.first.equation.unit)
            np.maximum.at(result, mesh.locate(places[places > 0])[0], 2 * heights[places > 0])
        return result


def _drifted(mesh: Mesh, distance: float) -> Array:
    """Exactly, so that a jump moves from edge to edge without ringing."""
    cells, order = mesh.nodes.shape
    matrix, sources = np.zeros((cells, order, cells, order)), np.zeros((cells, order, WAYS))
    shifted(mesh, distance, 1.0, matrix, sources[..., BY_PERTURBATION if distance < 0 else FAR])
    result = with_payoffs(matrix.reshape(cells * order, -1), sources)
    result[-WAYS:, -WAYS:] = np.eye(WAYS)
    return result
