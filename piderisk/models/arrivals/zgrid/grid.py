"""The diffusion and its regimes as one matrix on given panels."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import lapack

from ....arrays import Array
from ....errors import ModelError
from ..chains import balanced, stationary_law
from .motion import Diffusion, Motion
from .operator import Operator, Panels

_SINGULAR = 1e-15  # reciprocal condition below which z has several stationary laws, or cannot be told from that


def no_stationary_law() -> ModelError:
    return ModelError(
        "start: z has no unique stationary law under this drift and volatility. Give a value of z as the start, "
        "with a premium in place of a loading and a finite horizon, or a drift or domain that holds z back."
    )


@dataclass(frozen=True)
class ZGrid:
    """State i × regimes + j is node i in regime j, which keeps the generator banded."""

    motion: Motion
    panels: Panels
    is_carried: bool = False

    @cached_property
    def operators(self) -> list[Operator]:
        return [Operator(self.panels, partial(self._coefficients, own)) for own in self.motion.diffusions]

    def _coefficients(self, diffusion: Diffusion, z: Array) -> tuple[Array, Array]:
        """A z that drifts off the grid comes to rest in the last panel. Reflecting it there would be unstable."""
        drift, spread = diffusion.coefficients(z)
        edges = self.panels.edges
        for side, inner, outward in ((0, 1, -1), (-1, -2, 1)) if self.is_carried else ():
            leaves = outward * diffusion.drift(z=self.panels.sides[side, side]) > 0
            if leaves and edges[side] != self.motion.domain[side]:
                share = np.minimum((edges[side] - z) / (edges[side] - edges[inner]), 1)
                drift, spread = drift * share, spread * share**2
        return drift, spread

    @cached_property
    def z(self) -> Array:
        return self.panels.nodes.repeat(len(self.operators))

    @cached_property
    def regime(self) -> Array:
        return np.arange(len(self.z)) % len(self.operators)

    @cached_property
    def generator(self) -> Array:
        count = len(self.operators)
        matrix = np.kron(np.eye(len(self.panels.nodes)), self.motion.switching)
        for j, operator in enumerate(self.operators):
            matrix[j::count, j::count] += operator.matrix
        return balanced(matrix)

    def interpolation(self, regime: int, z: Array) -> Array:
        """The matrix from values at the states to values at z in one regime."""
        rows = np.zeros((len(z), len(self.z)))
        rows[:, self.regime == regime] = self.operators[regime].interpolation(z)
        return rows

    @property
    def _may_split(self) -> bool:
        """Whether z has no noise in two places or more, so that it may be trapped in either."""
        return bool(np.all([operator.is_quiet for operator in self.operators], 0).sum() > 1)

    def stationary(self, density: Array) -> Array:
        """The w with w @ generator = 0. Solving for w / a rough `density` keeps its tails accurate."""
        count = len(self.operators)
        first = count * (int(density.argmax()) // count)
        system, totals = (self.generator * density[:, None] / density).T.copy(), np.zeros(len(self.z))
        # Each regime's known total displaces one of its equations.
        for j, share in enumerate(stationary_law(self.motion.switching, "arrivals.regimes")):
            system[first + j], totals[first + j] = (self.regime == j) * density, share
        scales = np.maximum(np.abs(system).max(1), 1e-300)
        system /= scales[:, None]
        factors, _, solution, failed = lapack.dgesv(system, totals / scales)
        if failed or (self._may_split and lapack.dgecon(factors, np.abs(system).sum(0).max())[0] < _SINGULAR):
            raise no_stationary_law()
        return solution * density
