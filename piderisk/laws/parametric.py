"""Laws with numeric parameters that may depend on z or t."""

import copy
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..checks import Range
from ..coefficients import Coefficient, checked, compile_coefficient
from .law import NO_POINTS, Law


class ParametricLaw(Law):
    """A subclass lists its parameters and their allowed values in `_ranges`."""

    _ranges: ClassVar[dict[str, Range]]

    def __post_init__(self) -> None:
        for name, allowed in self._ranges.items():
            self._store(**{name: checked(getattr(self, name), name, allowed, "zt")})

    @cached_property
    def _varying(self) -> dict[str, Coefficient]:
        return {
            name: compile_coefficient(value, f"{self.kind}.{name}", allowed)
            for name, allowed in self._ranges.items()
            if not isinstance(value := getattr(self, name), float | np.ndarray)
        }

    @property
    def variables(self) -> frozenset[str]:
        return frozenset().union(*[coefficient.variables for coefficient in self._varying.values()])

    def at(self, z: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Self:
        if not self.variables:
            return self
        values: dict[str, Any] = {name: coefficient(z=z, t=t) for name, coefficient in self._varying.items()}
        fixed = copy.copy(self)
        fixed._store(**{name: value if value.ndim else float(value) for name, value in values.items()}, _varying={})
        return fixed

    @property
    def varying_parameters(self) -> tuple[Any, ...]:
        return tuple(self._varying.values())

    def parameter_breaks(self, variable: str, scan: Array) -> Array:
        return np.unique(np.concatenate([NO_POINTS, *[c.breaks(variable, scan) for c in self._varying.values()]]))
