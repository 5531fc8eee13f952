"""Any SciPy distribution as a law."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from .law import Law


@dataclass(frozen=True, repr=False, init=False)
class ScipyLaw(Law):
    name: Any
    parameters: Any
    kind = "scipy"

    def __init__(self, name: Any, **parameters: Any) -> None:
        self._store(name=name, parameters=parameters)

    def _arguments(self) -> dict[str, Any]:
        return {"name": self.name, **self.parameters}

    @classmethod
    def from_distribution(cls, distribution: Any) -> Law:
        return cls(distribution)

    @cached_property
    def _frozen(self) -> Any:
        from scipy import stats

        return getattr(stats, self.name)(**self.parameters) if isinstance(self.name, str) else self.name

    def _sf(self, y: Array) -> Array:
        return self._frozen.sf(y)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._frozen.rvs(size=size, random_state=rng)

    @cached_property
    def scale_hint(self) -> float:
        return float(self._frozen.median())

    @cached_property
    def support(self) -> tuple[float, float]:
        return float(self._frozen.support()[0]), float(self._frozen.support()[1])

    @property
    def breaks(self) -> Array:
        return np.array([end for end in self.support if 0 < end < np.inf])

    @cached_property
    def tail_index(self) -> float:
        near, far = self._frozen.sf(self.scale_hint * np.array([1e20, 1e30]))
        return float(np.log10(near / far) / 10) if far > 0 else np.inf
