"""The logarithm of a large reserve, which moves by the returns on it alone."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..laws import Law, Lognormal, Mixture
from ..laws.tail_table import TailTable
from .spectra.walk import Walk, times

_LEAST_CHANCE = 1e-9  # below this, 1 - S has too few digits, and the law is continued as a power


@dataclass(frozen=True)
class LogReturn(Walk):
    """The fall of log U, read at the large reserve `far`."""

    far: float

    @property
    def has_claims(self) -> bool:
        return False

    def growth(self, regime: int, z: Array) -> Array:
        own = self.dynamics[regime]
        return (own.drift(2 * self.far, z) - own.drift(self.far, z)) / self.far

    def spread(self, regime: int, z: Array) -> Array:
        """Half the variance rate of the return."""
        own = self.dynamics[regime]
        return ((np.sqrt(own.half_variance(2 * self.far, z)) - np.sqrt(own.half_variance(self.far, z))) / self.far) ** 2

    def jumps(self, regime: int, z: Array) -> list[tuple[float, Law, float]]:
        """For each z: the rate of jumps, the law of the price's factor, and the fraction of the reserve exposed."""
        asset = self.dynamics[regime].asset
        if asset is None or asset.jumps is None:
            return []
        fractions = (asset.invested(2 * self.far, z) - asset.invested(self.far, z)) / self.far
        laws = [asset.jumps.at(at) for at in z] if asset.jumps.variables else [asset.jumps] * len(z)
        return list(zip(asset.jump_rate(self.far, z).tolist(), laws, fractions.tolist(), strict=True))

    def between_claims(self, r: float, regime: int, z: Array) -> Array:
        result = self.spread(regime, z) * r * (r + 1) - self.growth(regime, z) * r
        if jumps := self.jumps(regime, z):
            distinct = {(id(law), fraction): (law, fraction) for _, law, fraction in jumps}
            moments = {key: _inverse_moment(law, fraction, r) - 1 for key, (law, fraction) in distinct.items()}
            values = np.array([moments[id(law), fraction] for _, law, fraction in jumps])
            result = result + times(np.array([rate for rate, _, _ in jumps]), values)
        return result

    def per_claim(self, r: float, regime: int, z: Array) -> Array:
        return np.zeros(len(z))

    def limit(self, regime: int, z: Array, rates: Array) -> float:
        return math.inf

    def mean(self, regime: int, z: Array) -> Array:
        """The mean log-return per unit of time; -inf if one jump can take the whole reserve."""
        jumps = [rate and rate * _mean_log(law, fraction) for rate, law, fraction in self.jumps(regime, z)]
        return self.growth(regime, z) - self.spread(regime, z) + (np.array(jumps) if jumps else 0)


def _can_wipe_out(law: Law, fraction: float) -> bool:
    if fraction > 1:
        return bool(law.support[0] <= 1 - 1 / fraction)
    return fraction < 0 and law.support[1] >= 1 - 1 / fraction


def _mean_log(law: Law, fraction: float) -> float:
    return (
        -math.inf if _can_wipe_out(law, fraction) else float(law.expect(lambda j: np.log(1 - fraction + fraction * j)))
    )


def _inverse_moment(law: Law, fraction: float, power: float) -> float:
    """E (1 + fraction (J - 1))^-power."""
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(law, Mixture):
            terms = zip(law.weights, law.components, strict=True)
            return sum(weight * _inverse_moment(own, fraction, power) for weight, own in terms if weight)
        if isinstance(law, Lognormal) and fraction == 1:
            return float(law.moment(-power))
        if law.support[0] > 0 or not 0 < fraction <= 1 or len(law.atoms[0]):
            value = float(law.expect(lambda j: (1 - fraction + fraction * j) ** -power))
        else:
            least = float(law.isf(1 - _LEAST_CHANCE))
            edges = np.union1d(
                law.table.edges[law.table.edges > least],
                least * 2.0 ** np.arange(math.log2(law.scale_hint / least) + 1),
            )
            points, masses = TailTable(law.table.sf, edges, law.sf(edges)).masses()
            below, twice = law.cdf([least, 2 * least])
            index = math.log2(twice / below)
            if fraction == 1 and power >= index:
                return math.inf
            near_zero = (
                least**-power * index / (index - power)
                if fraction == 1
                else (1 - fraction + fraction * least) ** -power
            )
            value = float((1 - fraction + fraction * points) ** -power @ masses + below * near_zero)
    return value if math.isfinite(value) else math.inf
