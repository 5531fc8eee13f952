"""How z moves, in all regimes at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Array
from ....coefficients import Coefficient
from ....laws import Law
from ..chains import closed_classes, stationary_law

_LEAST_SHARE = 1e-3  # a regime that is rare in the long run may still be the start


@dataclass(frozen=True)
class Diffusion:
    """The compiled parts of a Cox in one regime. Only the square of `volatility` matters."""

    drift: Coefficient
    volatility: Coefficient
    intensity: Coefficient

    def coefficients(self, z: Array) -> tuple[Array, Array]:
        """The drift a and half the variance rate D."""
        return self.drift(z=z), self.volatility(z=z) ** 2 / 2

    def rate(self, z: Array) -> Array:
        """The intensity, without a negative rounding error where it touches 0."""
        values = self.intensity.unchecked(z=z)
        rounding = 1e-13 * np.abs(values).max(initial=0)
        return np.maximum(values, 0) if np.isfinite(rounding) and (values >= -rounding).all() else self.intensity(z=z)


@dataclass(frozen=True)
class Motion:
    """`diffusions` within `domain`, switched by the generator `switching`."""

    diffusions: Sequence[Diffusion]
    switching: Array
    domain: tuple[float, float]

    @cached_property
    def shares(self) -> Array:
        """Rough weights for an average over regimes."""
        unique = len(closed_classes(self.switching)) == 1
        shares = np.maximum(
            stationary_law(self.switching, "") if unique else np.ones(len(self.switching)), _LEAST_SHARE
        )
        return shares / shares.sum()

    def is_alike(self, z: Array) -> bool:
        """Whether z moves in the same way in every regime."""
        return all((part == part[0]).all() for part in self.unchecked(z))

    def unchecked(self, z: Array) -> tuple[Array, Array]:
        """a and D with a row for each regime, NaN included."""
        drift = np.array([diffusion.drift.unchecked(z=z) for diffusion in self.diffusions])
        return drift, np.array([diffusion.volatility.unchecked(z=z) for diffusion in self.diffusions]) ** 2 / 2

    def rates(self, z: Array) -> Array:
        return np.array([diffusion.rate(z) for diffusion in self.diffusions])

    def breaks(self, scan: Array) -> Array:
        parts = [part for own in self.diffusions for part in (own.drift, own.volatility, own.intensity)]
        return np.concatenate([breaks_in_z(part, scan) for part in parts])

    def log_slope(self, drift: Array, spread: Array) -> Array:
        """The slope of log(D × stationary density): a / D, or with regimes the rate that the slowest of them allows.

        That rate is -k, where k makes the switching plus diag(D k² + a k) singular. The switching is replaced by fresh
        draws at its slowest rate of mixing, which is exact for two regimes.
        """
        if (drift == drift[0]).all() and (spread == spread[0]).all():
            return np.where(drift[0] == 0, 0.0, drift[0] / spread[0])
        mixing = max(np.sort(np.abs(np.linalg.eigvals(self.switching).real))[1], 1e-14)
        sign, size = np.sign(self.shares @ drift), np.ones(drift.shape[1])
        for step in 30 * 0.5 ** np.arange(24):
            growth = spread * size**2 - drift * sign * size
            too_steep = (growth >= mixing).any(0) | (self.shares @ (growth / (mixing - growth)) > 0)
            size *= np.where(too_steep, np.exp(-step), np.exp(step))
        return sign * size


def breaks_in_z(coefficient: Coefficient, scan: Array, x: float = 0.0) -> Array:
    return _confirmed(coefficient.breaks("z", scan, x=x), lambda z: coefficient.unchecked(x, z), scan)


def breaks_of_law(law: Law, scan: Array) -> Array:
    found = law.parameter_breaks("z", scan)
    return _confirmed(found, lambda z: law.at(z.ravel()).moment(1).reshape(z.shape), scan) if len(found) > 2 else found


def _confirmed(found: Array, function: Callable[[Array], Array], scan: Array) -> Array:
    """The breaks that show from further away too. Rounding fakes others where a formula cancels."""
    if not len(found):
        return found
    cell = np.clip(scan.searchsorted(found), 1, len(scan) - 1)
    reach = np.minimum((scan[cell] - scan[cell - 1]) / 50, np.minimum(found - scan[0], scan[-1] - found))
    with np.errstate(invalid="ignore"):
        values = function(found[:, None] + reach[:, None] * np.linspace(-1, 1, 7))
        size = np.abs(function(scan[len(scan) // 3 : -len(scan) // 3])).max() + np.abs(values).max(1)
        noise = 1e-13 * (size + np.abs(np.diff(values)).max(1) * (1e3 + np.abs(found) / (reach + 1e-300)))
        return found[~(np.abs(np.diff(values, 6)[:, 0]) <= noise)]
