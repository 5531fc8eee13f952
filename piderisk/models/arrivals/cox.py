"""Cox arrivals: the claim rate is a function of a diffusion."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...arrays import Array
from ...coefficients import Coefficient, checked, compile_coefficient
from ...errors import ModelError, shown
from ...laws import Law
from .base import Arrivals, Resolution, Start, States
from .chains import balanced, index_of, is_stationary
from .zgrid.motion import Diffusion, Motion

if TYPE_CHECKING:
    from .zgrid.atlas import Atlas

_PARTS = {"drift": checks.FINITE, "volatility": checks.NON_NEGATIVE, "intensity": checks.NON_NEGATIVE}
_PROBES = 10 ** np.arange(-9, 9.01, 0.05)  # distances from 0 and from each end at which the intensity is checked


@dataclass(frozen=True, repr=False)
class Cox(Arrivals):
    """Claims come at the rate intensity(Z) per unit of time, where dZ = drift(Z) dt + volatility(Z) dW.

    Z stays within `domain`, reflected at any end that it reaches. With `regimes`, the generator of a Markov chain,
    each of the three parts may be a list with one entry per regime. `start` is a value of z, (regime, z) with
    regimes, or "stationary" (the default).
    """

    drift: Any
    volatility: Any
    intensity: Any
    _: KW_ONLY
    domain: Any = (-math.inf, math.inf)
    regimes: Any = None
    kind = "cox"
    has_z = True

    def __post_init__(self) -> None:
        ends = checks.number_array(self.domain, "domain", checks.ANY_NUMBER, ndim=1)
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise ModelError(f"domain: {shown(self.domain)} is not allowed. Give a lower end and a greater upper end.")
        self._store(domain=tuple(ends.tolist()))
        if self.regimes is not None:
            self._store(regimes=checks.generator(self.regimes, "regimes"))
        for name, allowed in _PARTS.items():
            self._store(**{name: self._checked_part(name, allowed)})
        self._check_intensity()

    def _checked_part(self, name: str, allowed: checks.Range) -> Any:
        value = getattr(self, name)
        if not isinstance(value, list | tuple) and getattr(value, "ndim", 0) == 0:
            return checked(value, name, allowed, "z")
        if self.regimes is None:
            raise ModelError(f"{name}: {shown(value)} is a list, but there are no regimes. Give regimes, or one value.")
        checks.same_length(name, len(value), "regimes", self.regime_count)
        return tuple(checked(item, f"{name}[{i}]", allowed, "z") for i, item in enumerate(value))

    def _check_intensity(self) -> None:
        low, high = self.domain
        z = np.concatenate([np.outer(_PROBES, [1, -1]).ravel(), low + _PROBES, high - _PROBES])
        z = z[(z > low) & (z < high)]
        for diffusion in self.diffusions:
            values = diffusion.intensity.unchecked(z=z)
            # A formula such as 1 - cos(z) or z**2 - 2*z + 1 may round to just below 0.
            negative = np.flatnonzero(values < -1e-13 * np.abs(values[np.isfinite(values)]).clip(max=1).max(initial=0))
            if len(negative):
                at = negative[np.abs(np.abs(z[negative]) - 1).argmin()]
                raise ModelError(
                    f"intensity: is {values[at]:.6g} at z = {z[at]:.6g}. Make it 0 or more, for example with "
                    "max(..., 0), or give a domain that keeps z away from there."
                )

    @property
    def regime_count(self) -> int:
        return 1 if self.regimes is None else len(self.regimes)

    @property
    def is_gridded(self) -> bool:
        return True

    @cached_property
    def switching(self) -> Array:
        """The generator of the regimes; [[0]] without any."""
        return balanced(np.array(self.regimes or [[0.0]]))

    @cached_property
    def diffusions(self) -> tuple[Diffusion, ...]:
        """The compiled parts in each regime."""

        def part(name: str, regime: int) -> Coefficient:
            value = getattr(self, name)
            allowed = checks.NON_NEGATIVE if name == "intensity" else checks.FINITE
            return compile_coefficient(
                value[regime] if isinstance(value, tuple) else value, f"arrivals.{name}", allowed
            )

        return tuple(Diffusion(*[part(name, i) for name in _PARTS]) for i in range(self.regime_count))

    def point(self, start: Start) -> tuple[int, float] | None:
        """The regime and z at time 0; None for a stationary start."""
        if start is None or is_stationary(start):
            return None
        is_pair = (isinstance(start, list | tuple) or getattr(start, "ndim", 0) == 1) and len(start) == 2
        z = checks.as_float(start[1] if is_pair else start)
        if z is None or (self.regime_count > 1 and not is_pair):
            wanted = "a pair (regime, z)" if self.regime_count > 1 else "a value of z"
            raise ModelError(f'start: {shown(start)} is not allowed. Give {wanted}, or "stationary".')
        if not (self.domain[0] <= z <= self.domain[1] and math.isfinite(z)):
            raise ModelError(f"start: z = {z} lies outside the domain {self.domain}. Give a finite value within it.")
        return index_of(start[0], self.regime_count, "regime", " before z") if is_pair else 0, z

    @cached_property
    def atlas(self) -> "Atlas":
        """The grids in z, kept for reuse."""
        from .zgrid.atlas import Atlas

        return Atlas(Motion(self.diffusions, self.switching, self.domain))

    def grid_key(self, start: Start) -> Hashable:
        point = self.point(start)
        return None if point is None else self.atlas.anchor(point[1])

    def check_start(self, start: Start) -> None:
        if self.point(start) is None:
            self.atlas.landscape(None)

    def states(self, resolution: Resolution) -> States:
        point = self.point(resolution.start)
        grid = self.atlas.ruin_grid(resolution, None if point is None else self.atlas.anchor(point[1]))

        def weights(start: Start) -> Array:
            if (point := self.point(start)) is None:
                return self.atlas.stationary_weights(grid)
            if not grid.panels.edges[0] <= point[1] <= grid.panels.edges[-1]:
                raise ModelError(f"start: z = {point[1]} lies beyond this grid. Solve with that start.")
            return grid.interpolation(point[0], np.array([point[1]]))[0]

        claims = np.diag(grid.motion.rates(grid.panels.nodes).T.ravel())
        sizes = (grid.panels.orders * self.regime_count).tolist()
        return States(grid.generator - claims, claims, grid.regime, grid.z, weights, sizes)

    def claim_cost(self, claims: Sequence[Law | None], x: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Any:
        return self.atlas.claim_cost(tuple(claims), t)
