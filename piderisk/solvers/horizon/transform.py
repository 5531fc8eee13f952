"""Coefficients that do not depend on t: solve for E exp(-q τ) at many q on one mesh, and invert."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...grids.mesh import Mesh
from ..boundary.elimination import eliminate
from ..boundary.problem import Field, Setting
from ..boundary.profile import Profile
from ..operator import discretise
from .finite import FiniteProblem, finite_profile
from .inversion import Inversion

_MOST_DAMPING = 25.0  # rounding grows as exp(damping / 2), and from here it would outweigh the aliasing
_TERMS_PER_EFFORT = 1.7


@dataclass(frozen=True)
class TransformProblem(FiniteProblem):
    """The horizon alone; or, with more terms, the whole `band` of times from half of it on."""

    band: bool = False
    most_effort: int = 5

    @property
    def times(self) -> tuple[float, ...]:
        return (self.horizon, 0.7 * self.horizon, 0.5 * self.horizon) if self.band else (self.horizon,)

    def solve(self, mesh: Mesh, setting: Setting, advance: Callable[[int], None]) -> Field:
        level = self.level(setting)
        damping = min(math.log(20 / self.tolerance.atol), _MOST_DAMPING)
        terms = round(damping * (2.6 if self.band else 1.35) * _TERMS_PER_EFFORT**setting.effort)
        inversion = Inversion(self.horizon, damping, terms, round(terms * (0.8 if self.band else 0.65)))
        operator = discretise(level.equation, mesh)
        sources = operator.sources(np.ones((level.equation.states.size, 1)))
        transforms = eliminate(operator, level.long_run, sources, inversion.rates, advance)

        @functools.lru_cache(maxsize=4)
        def at(t: float) -> Profile:
            return finite_profile(operator, *inversion.invert(transforms, t))

        return at
