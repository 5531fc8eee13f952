"""Going beyond a rung without a longer solve, where the curve has settled into one exponential."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import ModelError
from ...models.arrivals import Resolution
from ..equation import Equation
from ..exponential_tail import ExponentialTail, decay_rates
from ..outlook import Outlook
from ..solution import UNDERFLOW, Query
from .decay import principal_eigenvalues, tilted
from .profile import COLUMNS, Profile
from .refinement import Refined

_ROUNDING, _GRID_ROUNDING = 1e-12, 2e-11
_PLACES = np.array([0.7, 0.8, 0.9, 1])  # of the reach
# A transient fades from one stretch to the next. The earlier ones count a little, as it may cross 0 in the last.
_STRETCH_WEIGHTS = np.array([1 / 16, 1 / 4, 1])
_RATE_LEVELS, _RATE_SHARE = (1, 2, 3), 3e-4  # of the tolerance; it counts twice, for up to 690 e-foldings
_SETTLED = 1e-5  # of the rate; a curve that is further from it would be continued over too short a way


@dataclass(frozen=True)
class Continuation:
    """The value is read at the panels' edges, where it is far more accurate than within them.

    The rate is the one at which an exponential solves the equation on the environment's grid.
    """

    refined: Refined
    outlook: Outlook
    reach: float

    @cached_property
    def _points(self) -> Array:
        fine, coarse = (field(math.inf).operator.mesh.edges[:-1] for field in (self.refined.fine, self.refined.coarse))
        edges = np.intersect1d(fine, coarse)
        # Where panels are wide, the points step back so that each has an edge of its own.
        ranks = np.arange(len(_PLACES))
        nearest = edges.searchsorted(self.reach * _PLACES, "right") - 1 - ranks
        return edges[np.maximum(np.minimum.accumulate(nearest[::-1])[::-1] + ranks, 0)]

    def _read(self, profile: Profile, query: Query) -> tuple[Array, Array]:
        """(line, point): the curve from the query's start and from the usual ones, and the far end's share of it."""
        equation, mesh, column = profile.operator.equation, profile.operator.mesh, COLUMNS[query.quantity]
        weights = np.vstack([equation.states.weights(query.start), profile.usual_starts])
        cells = mesh.edges.searchsorted(self._points)
        values = weights @ (profile.values[:, cells] @ column @ mesh.panel.at_left)
        return values, np.abs(weights) @ (profile.far_doubt[:, cells].max(2) @ column) / values

    @cached_property
    def _own_rate(self) -> float:
        fine = self.refined.fine(math.inf)
        values = self._read(fine, Query())[0][0]
        return _slowest_rate(fine.operator.equation, float(decay_rates(self._points, values)[-1]))

    @cached_property
    def _final_rate(self) -> tuple[float, float]:
        """With its error. An error in the rate grows with the distance, so it needs finer grids than the solve did."""
        model, rtol = self.outlook.equation.model, self.outlook.equation.rtol
        if not model.environment.is_gridded:
            # Rounding grows as the net profit shrinks, and as the states change faster.
            again = _slowest_rate(self.outlook.equation, self._own_rate * (1 + 1e-6))
            return self._own_rate, 4 * abs(again - self._own_rate) + self.refined.fine(math.inf).leak * self._own_rate
        rates = [math.inf]
        for level in _RATE_LEVELS:
            try:
                states = model.environment.states(Resolution(model.dynamics, level, floor=UNDERFLOW))
            except ModelError:  # too many states, or a coefficient that fails so far out in z
                return math.nan, math.nan
            rates.append(_slowest_rate(Equation(model, states, rtol), self._own_rate))
            if math.isnan(rates[-1]) or abs(rates[-1] - rates[-2]) < _RATE_SHARE * rtol * rates[-1]:
                break
        return rates[-1], 2 * abs(rates[-1] - rates[-2]) + _GRID_ROUNDING * rates[-1]

    @cached_property
    def _is_isolated(self) -> bool:
        """Whether every other exponential falls behind by an e-folding or more over the distance covered."""
        equation = self.refined.fine(math.inf).operator.equation
        rate = self._own_rate + 1 / self._points[-1]
        if any(rate >= law.law.mgf_limit for law, _ in equation.claims):
            return False
        return int((np.linalg.eigvals(tilted(_outlook(equation), np.array([rate]), -1)[0]).real > 0).sum()) == 1

    def tail(self, query: Query) -> ExponentialTail | None:
        points = self._points
        if not (np.diff(points, prepend=0) > 0).all() or points[0] < self.outlook.steady_from:
            return None
        (values, far), (checks, _) = (self._read(f(math.inf), query) for f in (self.refined.fine, self.refined.coarse))
        if not (values > UNDERFLOW).all():
            return None
        rates = decay_rates(points, values)
        seen = float(rates[0, -1])
        if not np.ptp(rates[:, -1]) < _SETTLED * seen:
            return None
        # The rate counts claims of every size, so those too long to have shown yet keep the curve away from it.
        misses = np.abs(rates - self._own_rate).max(0)
        transient = 2 * (misses * _STRETCH_WEIGHTS).max()
        if not transient < _SETTLED * seen or math.isnan(self._final_rate[0]):
            return None
        rate, rate_error = self._final_rate
        fades = misses[-1] < _STRETCH_WEIGHTS[1] * misses[0] and self._is_isolated
        rate_error += _ROUNDING * rate + transient * (not fades)
        error = (np.abs(checks / values - 1) + far).max() + self.refined.fine(math.inf).leak + _ROUNDING
        return ExponentialTail(points[-1], values[0, -1], 2 * error, rate, rate_error, transient * fades)


def _outlook(equation: Equation) -> Outlook:
    size, is_gridded = equation.states.size, equation.model.environment.is_gridded
    return Outlook(equation, equation.states.weights(None) if is_gridded else np.full(size, 1 / size))


def _slowest_rate(equation: Equation, guess: float) -> float:
    """The rate near `guess` at which an exponential solves the equation; NaN if there is none, or a slower one."""
    outlook, rate = _outlook(equation), guess
    limit = min([law.law.mgf_limit for law, _ in equation.claims], default=math.inf)
    for spread in (1e-5, 1e-6, 1e-7):
        if not 0 < rate * (1 + spread) < limit:
            return math.nan
        matrices = tilted(outlook, rate * np.array([1 - spread, 1 + spread]), -1)
        below, above = principal_eigenvalues(matrices, outlook.weights)
        rate *= 1 + (change := spread * (below + above) / (below - above))
        if not abs(change) < 100 * spread:
            return math.nan
    # A part of the environment that is too rare to show yet may make the curve fall more slowly further out.
    largest = np.linalg.eigvals(matrices[0]).real.max()
    return rate if largest < 100 * abs(below) + 1e-14 * np.abs(matrices[0]).max() else math.nan
