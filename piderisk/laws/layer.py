"""The part of a claim that a contract covers."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Array
from ..checks import NON_NEGATIVE, POSITIVE_OR_INFINITE, SHARE
from .conversion import as_law
from .empirical import Empirical
from .means import means_at
from .parametric import ParametricLaw
from .tail_table import TailTable

_MAX_CANCELLATION = 1e3  # in a difference of two stop-loss transforms


@dataclass(frozen=True, repr=False)
class Layer(ParametricLaw):
    """share × min((Y - deductible)+, limit) for Y drawn from `claims`; amounts below the deductible count as 0."""

    claims: Any
    limit: Any = math.inf
    deductible: Any = 0.0
    share: Any = 1.0
    kind = "layer"
    _ranges: ClassVar = {"limit": POSITIVE_OR_INFINITE, "deductible": NON_NEGATIVE, "share": SHARE}
    _many: ClassVar[tuple[Any, ...]] = ()  # (law, z, t), once `at` has been given arrays

    def __post_init__(self) -> None:
        self._store(claims=as_law(self.claims, "claims"))
        super().__post_init__()

    def _paid(self, gross: Any) -> Any:
        return self.share * np.minimum(np.maximum(gross - self.deductible, 0), self.limit)

    def _gross(self, y: Array) -> Array:
        return self.deductible + np.minimum(y / self.share, self.limit)

    @cached_property
    def _top(self) -> float:
        return float(self._paid(self.claims.support[1]))

    @cached_property
    def _capped_density(self) -> float:
        """The probability that the claims' continuous part exhausts the limit."""
        if self.limit == math.inf:
            return 0.0
        with np.errstate(all="ignore"):
            return float(self.claims.continuous_sf(np.array([self.deductible + self.limit]))[0])

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        values, weights = self.claims.atoms
        with np.errstate(all="ignore"):
            whole, covered = self.claims.continuous_sf(np.array([0.0, self.deductible]))
        values = np.concatenate([[0.0], self._paid(values), [self.share * self.limit]])
        weights = np.concatenate([[whole - covered], weights, [self._capped_density]])
        # The values are in order already, so equal ones are neighbours.
        starts = np.flatnonzero(np.append(True, values[1:] > values[:-1]))
        values, weights = values[starts], np.add.reduceat(weights, starts)
        return values[weights > 0], weights[weights > 0]

    @cached_property
    def _on_atoms(self) -> tuple[float, Empirical]:
        """The atoms' total probability, and the law given that the amount is one of them."""
        values, weights = self.atoms
        if not len(values):
            return 0.0, Empirical([0.0])
        total, law = float(weights.sum()), Empirical(values, weights)
        law._store(atoms=(values, weights / total))
        return 1.0 if self.is_discrete else total, law

    @cached_property
    def _density_table(self) -> TailTable:
        return TailTable.build(self.continuous_sf, self.scale_hint, self.breaks)

    def _sf(self, y: Array) -> Array:
        if not len(self.claims.atoms[0]):
            return np.where(y >= self._top, 0.0, self.claims._sf(self._gross(y)))
        # Through the atoms, since mapping y back to a claim could round across one.
        mass, law = self._on_atoms
        return self.continuous_sf(y) + mass * law._sf(y)

    def continuous_sf(self, y: Array) -> Array:
        if self.is_discrete:
            return np.zeros(y.shape)
        inside = self.claims.continuous_sf(self._gross(y)) - self._capped_density
        return np.where(y >= self._top, 0.0, np.maximum(inside, 0))

    def _integrated_tail(self, y: Array) -> Array:
        if self.limit == math.inf and not self.is_discrete:
            return self.share * self.claims._integrated_tail(self._gross(y))
        mass, law = self._on_atoms
        steps = mass * law._integrated_tail(y)
        return steps if self.is_discrete else steps + self._density_table.integral_beyond(y, math.inf)

    def moment(self, n: float) -> Any:
        if self._many:
            return self._many_means()
        if self.limit == math.inf and self.deductible == 0:
            return self.share**n * self.claims.moment(n)
        if n >= self.tail_index:
            return math.inf
        if n == 1:
            return float(self.integrated_tail(0.0))
        mass, law = self._on_atoms
        if n == 0 or self.is_discrete:
            return law.moment(n)
        return mass * law.moment(n) + self._density_table.power_moment(n, self.tail_index)

    def _many_means(self) -> Array:
        law, z, t = self._many
        if not law.claims.variables and self.claims.tail_index > 1:
            top = np.asarray(self.deductible + self.limit)
            beyond = np.where(top < math.inf, self.claims.integrated_tail(np.where(top < math.inf, top, 0)), 0)
            means = self.claims.integrated_tail(self.deductible) - beyond
            if np.all(beyond <= _MAX_CANCELLATION * means):
                return self.share * means
        return means_at(law, z, t)

    def mgf_less_one(self, r: float) -> float:
        if self.limit == math.inf and self.deductible == 0:
            return self.claims.mgf_less_one(r * self.share)
        if r > self.mgf_limit:
            return math.inf
        values, weights = self.atoms
        steps = float(special.expm1(r * values) @ weights)
        return steps if self.is_discrete or not r else steps + r * self._density_table.exponential_integral(r)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._paid(self.claims.sample(size, rng))

    def phase_type(self) -> tuple[Array, Array] | None:
        form = self.claims.phase_type() if self.limit == math.inf and self.deductible == 0 else None
        return form and (form[0], form[1] / self.share)

    @cached_property
    def is_discrete(self) -> bool:
        if self.claims.is_discrete:
            return True
        with np.errstate(all="ignore"):
            return bool(self.claims.continuous_sf(np.array([self.deductible]))[0] <= self._capped_density)

    @cached_property
    def breaks(self) -> Array:
        points = np.empty(0) if self.is_discrete else self._paid(np.append(self.claims.breaks, self.claims.support[1]))
        return np.unique(points[(points > 0) & (points < math.inf)])

    @property
    def support(self) -> tuple[float, float]:
        return self._on_atoms[1].support if self.is_discrete else (float(self._paid(self.claims.support[0])), self._top)

    @cached_property
    def scale_hint(self) -> float:
        if self.is_discrete:
            return self._on_atoms[1].scale_hint
        typical = self.claims.scale_hint
        if self.deductible:
            median_excess = float(self.claims.isf(self.claims.sf(self.deductible) / 2)) - self.deductible
            typical = median_excess if 0 < median_excess < math.inf else typical
        return float(self.share * min(typical, self.limit))

    @property
    def tail_index(self) -> float:
        return self.claims.tail_index if self.limit == math.inf else math.inf

    @property
    def mgf_limit(self) -> float:
        return self.claims.mgf_limit / self.share if self.limit == math.inf else math.inf

    @property
    def variables(self) -> frozenset[str]:
        return super().variables | self.claims.variables

    def at(self, z: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Self:
        if not self.variables:
            return self
        fixed = super().at(z, t)
        fixed._store(claims=self.claims.at(z, t), _many=(self, z, t) if np.ndim(z) or np.ndim(t) else ())
        return fixed

    @property
    def varying_parameters(self) -> tuple[Any, ...]:
        return (*super().varying_parameters, *self.claims.varying_parameters)

    def parameter_breaks(self, variable: str, scan: Array) -> Array:
        return np.union1d(super().parameter_breaks(variable, scan), self.claims.parameter_breaks(variable, scan))
