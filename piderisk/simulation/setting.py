"""The question that paths are drawn for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..models import RiskModel
from .arrivals import Environment
from .arrivals.poisson import PoissonEnvironment
from .schedule import reserve_ceiling, reserve_scan, typical_length


@dataclass(frozen=True)
class Setting:
    model: RiskModel
    environment: Environment
    u: float
    horizon: float

    @cached_property
    def length(self) -> float:
        return typical_length(self.model, self.u, float(self.typical_z[0]))

    @cached_property
    def scan(self) -> tuple[Array, Array]:
        """Reserves at which to read the coefficients, and their breaks."""
        if "x" not in self.model.variables:
            return np.zeros(1), np.empty(0)
        return reserve_scan(self.model, self.length, self.u, float(self.typical_z[0]), self.ceiling)

    @cached_property
    def ceiling(self) -> float:
        return reserve_ceiling(self.model, self.u, float(self.typical_z[0]))

    @cached_property
    def has_claims(self) -> bool:
        return any(moves.claims for moves in self.model.dynamics) and self.model.arrivals != 0

    @cached_property
    def has_noise(self) -> bool:
        """Whether anything random but a claim ever takes the reserve down."""
        return any(
            moves.stable or (moves.asset and moves.asset.jumps) or moves.half_variance(*self._everywhere).any()
            for moves in self.model.dynamics
        )

    @cached_property
    def is_perturbed(self) -> bool:
        """Whether anything but a claim ever takes the reserve down."""
        return self.has_noise or any((moves.drift(*self._everywhere) < 0).any() for moves in self.model.dynamics)

    @property
    def can_fall(self) -> bool:
        """Whether anything ever takes the reserve down."""
        return self.has_claims or self.is_perturbed

    @property
    def uncertain(self) -> tuple[bool, bool, bool]:
        """Whether chance has a say in all ruin, in ruin by claim and in ruin by perturbation."""
        steady = isinstance(self.environment, PoissonEnvironment) and not self.model.dynamics[0].gains
        if self.horizon == 0 or (steady and not self.has_claims and not self.has_noise):
            return False, False, False
        return self.can_fall, self.has_claims, self.is_perturbed

    @property
    def _everywhere(self) -> tuple[Array, Array, Array]:
        z = self.environment.z
        return self.scan[0], z[:: 1 + len(z) // 50, None, None], self.times[:, None]

    @cached_property
    def times(self) -> Array:
        """Times at which to read them; golden steps, so that no season falls on one phase."""
        return self.horizon * (np.arange(34) * 0.618034 % 1) if "t" in self.model.variables else np.zeros(1)

    @cached_property
    def typical_z(self) -> Array:
        """The median of z, and two outer quantiles."""
        cumulative = self.environment.shares.cumsum()
        places = cumulative.searchsorted(cumulative[-1] * np.array([0.5, 0.05, 0.95]))
        return self.environment.z[places[: 3 if self.model.environment.has_z else 1]]
