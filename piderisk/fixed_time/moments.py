"""The moments of U_t, by whichever method the model allows."""

import math
from functools import cached_property

import numpy as np

from ..errors import ModelError
from .long_run import can_stray, sure_value
from .problem import Problem
from .recursion import is_affine, recursive_moment
from .refine import MAX_LEVEL, solve_law
from .solution import warn
from .tails import heavy_sides

_MOMENT_RTOL = 1e-8
_SOLVED_RTOL = 1e-5  # of a moment that is taken from the solved law


class Moments:
    """Called with n and a point, gives E (U_t - that point)^n."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._known: dict[tuple[int, float], float] = {}

    @cached_property
    def sure(self) -> float | None:
        return sure_value(self._problem)

    @cached_property
    def is_affine(self) -> bool:
        return is_affine(self._problem)

    def diverges(self, n: int) -> set[int]:
        """The sides, -1 and 1, on which the moment is known to diverge."""
        return heavy_sides(self._problem, n, self.is_affine) if self.sure is None else set()

    def __call__(self, n: int, about: float) -> float:
        problem = self._problem
        if (n, about) in self._known:
            return self._known[n, about]
        with np.errstate(all="ignore"):
            if not n or self.sure is not None:
                value = float(np.float64((self.sure or 0) - about) ** n)
            elif sides := self.diverges(n):
                if self.is_affine and (n % 2 == 0 or len(sides) == 1):
                    return float(min(sides) ** n * math.inf)
                raise _no_moment(n)
            # A reserve that is confined for good may have no pull to balance the recursion.
            elif self.is_affine and (problem.t < math.inf or can_stray(problem, 1) or can_stray(problem, -1)):
                value = self._by_recursion(n, about)
            else:
                value = self._by_solving(n, about)
        if not math.isfinite(value):
            raise ModelError(f"n: the moment of order {n} is too large for a float. Use a larger unit of money.")
        return self._known.setdefault((n, about), value)

    def _by_recursion(self, n: int, about: float) -> float:
        problem = self._problem
        value, change = recursive_moment(problem, n, about), 0.0
        while problem.finer is not problem and problem.level < MAX_LEVEL:
            problem, before = problem.finer, value
            value = recursive_moment(problem, n, about)
            if (change := abs(value - before)) <= _MOMENT_RTOL * max(abs(value), (1e-2 * problem.scale) ** n):
                return value
        if change:
            warn(f"the moment is accurate only to {change:.1e}, as the environment's grid is too coarse.")
        return value

    def _by_solving(self, n: int, about: float) -> float:
        solution = solve_law(self._problem, n)
        (value, doubt), (other, _) = (
            each.power_below(n, about - each.origin) for each in (solution.profile, solution.coarser)
        )
        centre = about - solution.profile.origin
        size = abs(value) + 2 * (n % 2) * abs(solution.profile.power_below(n, centre, centre)[0])
        if not (doubt := doubt + abs(value - other)) <= 0.01 * size + 1e-12 * self._problem.scale**n:
            raise _no_moment(n)
        if doubt > _SOLVED_RTOL * size + 1e-12 * self._problem.scale**n:
            warn(f"the moment is accurate only to {doubt:.1e}, as it is taken from the solved law.")
        return value


def _no_moment(n: int) -> ModelError:
    return ModelError(
        f"n: the law's tails are too heavy for a moment of order {n}. Ask for a lower one, or for quantiles with ppf."
    )
