"""The law of the reserve at a fixed time, as users see it."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..errors import ModelError, shown
from ..models import RiskModel
from ..models.arrivals import Start
from .approximations import Approximation, approximations_of
from .long_run import can_stray, require_stationary_law
from .moments import Moments
from .problem import Problem
from .profile import Profile
from .quantiles import PROBABILITY, least_reaching
from .refine import solve_law
from .solution import TOLERANCE, Solution, warn

_SHORTFALL_RTOL = 1e-6  # a tail that leaves more doubt is solved further out
_MAX_MOMENT = 40
_VISIBLE_ATOM = 1e-12


def distribution(model: RiskModel, *, u: float, t: float, start: Start = None) -> "ReserveLaw":
    """The law of the reserve U_t from U_0 = u, on the whole line: ruin does not stop the business.

    `t` is in the model's unit of time; t = inf gives the stationary law, or a ModelError that says why there is
    none. `start` is where the environment begins, as for a ruin curve.
    """
    if not isinstance(model, RiskModel):
        raise ModelError(f"model: {shown(model)} is not a model. Give a RiskModel, or read a file with load.")
    problem = Problem(model, checks.number(u, "u"), checks.number(t, "t", checks.NON_NEGATIVE_OR_INFINITE), start)
    _ = problem.weights  # refuses a bad start now
    if problem.t == math.inf:
        require_stationary_law(problem)
    return ReserveLaw(problem)


class ReserveLaw:
    """The law of U_t. Its forward equation is solved when a method first needs it.

    The methods take a number or an array, and return the same shape. Amounts are in the model's unit.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._moments = Moments(problem)

    @cached_property
    def _solution(self) -> Solution:
        solution = solve_law(self._problem)
        if solution.error > TOLERANCE:
            warn(f"the distribution function is accurate only to {solution.error:.1e}, as {solution.cause}.")
        return solution

    @cached_property
    def _wider_solution(self) -> Solution:
        return solve_law(self._problem, 1)

    @property
    def error(self) -> float:
        """An estimate of the largest absolute error of `cdf` and `sf`."""
        return min(float(self._solution.error), 1.0)

    @property
    def atoms(self) -> tuple[Array, Array]:
        """The values that U_t takes with positive probability, in increasing order, and those probabilities."""
        profile = self._solution.profile
        kept = profile.chances > _VISIBLE_ATOM
        return profile.origin + profile.places[kept], np.minimum(profile.chances[kept], 1)

    def cdf(self, x: ArrayLike) -> Any:
        """P(U_t <= x)."""
        return np.clip(self._evaluate(Profile.below, x, 0, 1), 0, 1)

    def sf(self, x: ArrayLike) -> Any:
        """P(U_t > x)."""
        return np.clip(self._evaluate(Profile.above, x, 1, 0), 0, 1)

    def pdf(self, x: ArrayLike) -> Any:
        """The density of the part that is not in `atoms`, per unit of money."""
        return np.maximum(self._evaluate(Profile.density, x, 0, 0), 0)

    def _evaluate(self, method: Any, x: ArrayLike, lowest: float, highest: float) -> Any:
        points, profile = checks.number_array(x, "x", checks.ANY_NUMBER), self._solution.profile
        values = method(profile, points.ravel() - profile.origin).reshape(points.shape)
        return np.where(np.isinf(points), np.where(points < 0, lowest, highest), values)[()]

    def ppf(self, p: ArrayLike) -> Any:
        """The least x with P(U_t <= x) >= p. At p = 0 and 1, the ends of the range, which may be infinite."""
        levels, profile = self._levels(p, PROBABILITY), self._solution.profile
        quantiles = profile.origin + least_reaching(profile, levels.ravel()).reshape(levels.shape)
        for side, end in ((-1, 0), (1, 1)):
            if (levels == end).any() and self._is_unbounded(side):
                quantiles = np.where(levels == end, side * math.inf, quantiles)
        return quantiles[()]

    def expected_shortfall(self, p: ArrayLike) -> Any:
        """The mean reserve in the worst share p of outcomes: (1/p) ∫ ppf over (0, p). It is at most ppf(p).

        The mean loss in those outcomes is u minus this. It is -inf if the lower tail has no mean.
        """
        levels, solution = self._levels(p, checks.SHARE), self._solution
        if -1 in self._moments.diverges(1):
            return np.full(levels.shape, -math.inf)[()]
        result = np.empty(levels.shape)
        for index, level in np.ndenumerate(levels):
            if level == 1:
                result[index] = self.mean()
                continue
            quantile = float(least_reaching(solution.profile, np.array([level]))[0])
            exists = self._problem.t < math.inf
            deficit, doubt = solution.profile.power_below(1, quantile, quantile, exists)
            negligible = TOLERANCE * self._problem.scale * level
            if doubt > max(_SHORTFALL_RTOL * abs(deficit), negligible):
                wider = self._wider_solution.profile
                limit = quantile + (solution.profile.origin - wider.origin)
                deficit, doubt = wider.power_below(1, limit, limit, exists)
            result[index] = solution.profile.origin + quantile + deficit / level
            if doubt > max(100 * _SHORTFALL_RTOL * abs(deficit), negligible):
                warn(f"the expected shortfall is uncertain by {doubt / level:.1e}, as much of it lies far out.")
        return result[()]

    def _levels(self, p: ArrayLike, allowed: checks.Range) -> Array:
        levels = checks.number_array(p, "p", allowed)
        tails = np.minimum(levels, 1 - levels)
        if (tails := tails[tails > 0]).size and tails.min() < 2 * self.error:
            warn(f"a tail of {tails.min():.1e} is within the error {self.error:.1e} of the distribution function.")
        return levels

    def _is_unbounded(self, side: int) -> bool:
        problem = self._problem
        return self._moments.sure is None and can_stray(problem, side, by_drift=problem.t == math.inf)

    def moment(self, n: int) -> float:
        """E U_t^n, about 0. Where it diverges it is inf or -inf, or a ModelError if its sign is not defined.

        With affine coefficients it comes from the moment recursion, to 1e-8; otherwise from the solved law.
        """
        return self._moments(checks.whole_number(n, "n", 0, _MAX_MOMENT), 0.0)

    def mean(self) -> float:
        """E U_t."""
        return self.moment(1)

    def var(self) -> float:
        """E (U_t - E U_t)², which may be inf."""
        if self._moments.is_affine and self._moments.diverges(2):
            return math.inf
        return max(self._moments(2, self.mean()), 0.0)

    def std(self) -> float:
        """The square root of `var`."""
        return math.sqrt(self.var())

    def approximations(self) -> dict[str, Approximation]:
        """Spielmann's laws for a reserve that is invested in proportion, if their conditions hold.

        "normal_lognormal" becomes exact as t falls to 0, and "lognormal" as t grows. Each has `cdf`, `pdf` and `ppf`.
        """
        return approximations_of(self._problem)

    def plot(self, ax: Any = None) -> Any:
        """Draw the density, with the atoms as stems on a scale of their own. Returns the Matplotlib axes."""
        from .plot import plot_law

        return plot_law(self, ax, self._problem.t)

    def __repr__(self) -> str:
        problem = self._problem
        state = f"error {self.error:.1e}" if "_solution" in self.__dict__ else "not solved yet"
        when = "in the long run" if problem.t == math.inf else f"at t = {problem.t:g}"
        return f"<Law of the reserve {when} from u = {problem.u:g}, {state}>"
