"""Coefficients that do not depend on t: solve for E exp(-q τ) at many q on one mesh, and invert."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...grids.mesh import Mesh
from ..boundary.elimination import eliminate
from ..boundary.problem import Field, Setting
from ..boundary.profile import Profile
from ..operator import Operator, discretise
from .finite import FiniteProblem, by_cause, finite_profile
from .fronts import Fronts
from .inversion import Inversion
from .krylov import Transforms, by_krylov

_MOST_DAMPING = 25.0  # rounding grows as exp(damping / 2), and from here it would outweigh the aliasing
_TERMS_PER_EFFORT = 1.7
_FEW_STATES = 2  # up to here, eliminating for each rate costs no more than one Krylov space
_MOST_SWITCHES = 1e6  # of state; the elimination for each rate guards against the rounding that more would bring
_KRYLOV_SHARE = 0.02  # of the absolute tolerance
_TERMS_PER_RADIAN = 1.25 / math.pi  # so that the shorter sum, which checks the answer, holds a ripple too


@dataclass(frozen=True)
class TransformProblem(FiniteProblem):
    """The horizon alone; or, with more terms, the whole `band` of times from half of it on."""

    band: bool = False
    fronts: Fronts | None = None  # those that matter at the horizon, if they or the states are too many to follow

    @property
    def leaves_fronts(self) -> bool:
        return self.fronts is not None

    @property
    def most_effort(self) -> int:
        """More terms are no use against a front, or a ripple that is beyond reach."""
        return 0 if self.obstacle else 5

    @property
    def times(self) -> tuple[float, ...]:
        return (self.horizon, 0.7 * self.horizon, 0.5 * self.horizon) if self.band else (self.horizon,)

    def solve(self, mesh: Mesh, setting: Setting, advance: Callable[[int], None]) -> Field:
        damping = min(math.log(20 / self.tolerance.atol), _MOST_DAMPING)
        terms = round(
            damping * (2.6 if self.band else 1.6) * _TERMS_PER_EFFORT ** (setting.effort + self.leaves_fronts)
        )
        smoothed, frequency = round(terms * (0.8 if self.band else 0.65)), self.finest_ripple[1]
        terms += round(_TERMS_PER_RADIAN * frequency * self.horizon)
        inversion = Inversion(self.horizon, damping, terms, smoothed)
        frequency = math.pi * (terms - smoothed / 2) / self.horizon
        operator, transforms = self.transforms(mesh, setting, inversion, advance)

        @functools.lru_cache(maxsize=4)
        def at(t: float) -> Profile:
            values, errors = inversion.invert(transforms.values, t)
            if transforms.doubts is not None:
                errors += np.abs(np.tensordot(inversion.weights(t), transforms.doubts, 1).real)
            if self.fronts is not None:
                errors += by_cause(self.fronts.unseen(mesh, are_followed=False), values)
            profile = finite_profile(operator, values, errors + self.ripple_error(mesh, values, frequency))
            return replace(profile, work=transforms.work)

        return at

    def transforms(
        self, mesh: Mesh, setting: Setting, inversion: Inversion, advance: Callable[[int], None]
    ) -> tuple[Operator, Transforms]:
        level = self.level(setting)
        operator, states = discretise(level.equation, mesh), level.equation.states
        sources = operator.sources(np.ones((states.size, 1)))
        switches = (np.abs(level.long_run.laws) @ np.abs(states.generator.diagonal())).max() * self.horizon
        if (states.size > _FEW_STATES or operator.looks_ahead) and switches < _MOST_SWITCHES:
            allowed = _KRYLOV_SHARE * self.tolerance.atol
            return operator, by_krylov(operator, sources, inversion, self.times, allowed, advance)
        return operator, Transforms(eliminate(operator, level.long_run, sources, inversion.rates, advance))
