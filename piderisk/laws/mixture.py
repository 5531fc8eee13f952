"""A weighted choice among laws."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..errors import ModelError, shown
from .conversion import as_law
from .law import Law


@dataclass(frozen=True, repr=False)
class Mixture(Law):
    """S(y) = Σ weights[i] S_i(y), with weights that sum to 1."""

    weights: Any
    components: Any
    kind = "mixture"

    def __post_init__(self) -> None:
        if not isinstance(self.components, list | tuple):
            raise ModelError(f"components: {shown(self.components)} is not allowed. Give a list of laws.")
        components = tuple(as_law(law, f"components[{i}]") for i, law in enumerate(self.components))
        self._store(weights=checks.probabilities(self.weights, "weights"), components=components)
        checks.same_length("components", len(components), "weights", len(self.weights))

    @property
    def _terms(self) -> list[tuple[float, Law]]:
        total = sum(self.weights)
        return [(weight / total, law) for weight, law in zip(self.weights, self.components, strict=True) if weight]

    def _mean_of(self, quantity: Callable[[Law], Any]) -> Any:
        return sum(weight * quantity(law) for weight, law in self._terms)

    def _sf(self, y: Array) -> Array:
        return self._mean_of(lambda law: law._sf(y))

    def _cdf(self, y: Array) -> Array:
        return self._mean_of(lambda law: law._cdf(y))

    def continuous_sf(self, y: Array) -> Array:
        return self._mean_of(lambda law: law.continuous_sf(y))

    def _integrated_tail(self, y: Array) -> Array:
        return self._mean_of(lambda law: law._integrated_tail(y))

    def moment(self, n: float) -> Any:
        return self._mean_of(lambda law: law.moment(n))

    def mgf_less_one(self, r: float) -> float:
        return self._mean_of(lambda law: law.mgf_less_one(r))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        weights, laws = zip(*self._terms, strict=True)
        chosen, draws = rng.choice(len(laws), size, p=weights), np.empty(size)
        for i, law in enumerate(laws):
            # Every component draws in full, since its parameters may be arrays of that size.
            np.copyto(draws, law.sample(size, rng), where=chosen == i)
        return draws

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        values, position = np.unique(np.concatenate([law.atoms[0] for _, law in self._terms]), return_inverse=True)
        return values, np.bincount(position, np.concatenate([weight * law.atoms[1] for weight, law in self._terms]))

    def phase_type(self) -> tuple[Array, Array] | None:
        from scipy.linalg import block_diag

        forms = [(weight, form) for weight, law in self._terms if (form := law.phase_type())]
        if len(forms) < len(self._terms):
            return None
        return np.concatenate([weight * form[0] for weight, form in forms]), block_diag(*[form[1] for _, form in forms])

    @property
    def is_discrete(self) -> bool:
        return all(law.is_discrete for _, law in self._terms)

    @property
    def breaks(self) -> Array:
        return np.unique(np.concatenate([law.breaks for _, law in self._terms]))

    @property
    def support(self) -> tuple[float, float]:
        return min(law.support[0] for _, law in self._terms), max(law.support[1] for _, law in self._terms)

    @property
    def scale_hint(self) -> float:
        positive = [(weight, law.scale_hint) for weight, law in self._terms if law.support[1] > 0] or [(1.0, 1.0)]
        return sum(weight * scale for weight, scale in positive) / sum(weight for weight, _ in positive)

    @property
    def tail_index(self) -> float:
        return min(law.tail_index for _, law in self._terms)

    @property
    def mgf_limit(self) -> float:
        return min(law.mgf_limit for _, law in self._terms)

    @property
    def variables(self) -> frozenset[str]:
        return frozenset().union(*[law.variables for law in self.components])

    def at(self, z: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Self:
        if not self.variables:
            return self
        fixed = copy.copy(self)
        fixed._store(components=tuple(law.at(z, t) for law in self.components))
        return fixed

    @property
    def varying_parameters(self) -> tuple[Any, ...]:
        return tuple(parameter for law in self.components for parameter in law.varying_parameters)

    def parameter_breaks(self, variable: str, scan: Array) -> Array:
        return np.unique(np.concatenate([law.parameter_breaks(variable, scan) for law in self.components]))
