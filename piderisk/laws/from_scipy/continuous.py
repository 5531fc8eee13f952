"""A continuous SciPy distribution as a law."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...coefficients.breaks import sign_changes
from ...errors import AccuracyWarning, ModelError
from ..law import Law
from ..tail_table import TailTable
from .density import Density, Integral, integrate
from .far_tail import far_tail
from .source import Source

_AGREEMENT = 1e-11  # between SciPy's survival function and the density's integral, for the former to be used
_CLEAN = 1e-13  # an integral this accurate is kept, since it is faster than any SciPy method
_TOLERABLE_NOISE = 1e-9  # leaves the solver's eight digits alone
_NARROW = 0.02  # a fall within this share of a cell may lie before its first node
_LAST_DIGITS = 1e-11  # where 1 - cdf has five digits left


@dataclass(frozen=True)
class Profile:
    """The law of the distance w from a distribution's `lower` end, before its location and scale."""

    sf: Callable[[Array], Array]
    lower: float
    width: float
    typical: float
    spread: float
    breaks: Array
    tail_index: float
    mgf_limit: float


@dataclass(frozen=True, repr=False, eq=False)
class Continuous(Law):
    """The law of lower + scale × w."""

    profile: Profile
    lower: float
    scale: float

    def _sf(self, y: Array) -> Array:
        with np.errstate(all="ignore"):
            inside = np.clip(self.profile.sf(np.maximum(y - self.lower, 0) / self.scale), 0, 1)
        return np.where(y <= self.lower, 1.0, np.where(y >= self.support[1], 0.0, inside))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.isf(1 - rng.random(size)).clip(self.lower)

    @cached_property
    def table(self) -> TailTable:
        """With edges around the bulk, where a narrow law could fall between the nodes of a wide cell."""
        centre, spread = self.lower + self.scale * self.profile.typical, self.scale * self.profile.spread
        steps = spread * 4.0 ** np.arange(30)
        steps = steps[steps < _NARROW * centre]
        edges = np.concatenate([self.breaks, centre - steps, centre + steps])
        return TailTable.build(self._sf, self.scale_hint, edges)

    @property
    def scale_hint(self) -> float:
        return self.lower + self.scale * self.profile.typical

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.lower + self.scale * self.profile.width

    @property
    def breaks(self) -> Array:
        points = np.append(self.support, self.lower + self.scale * self.profile.breaks)
        return np.unique(points[(points > 0) & (points < math.inf)])

    @property
    def tail_index(self) -> float:
        return self.profile.tail_index

    @property
    def mgf_limit(self) -> float:
        return self.profile.mgf_limit / self.scale


def profile_of(source: Source) -> Profile:
    source.seconds_spent = 0.0
    with np.errstate(all="ignore"):
        density = _density(source)
        if not source.has_density:
            return _without_density(source, density)
        known = source.known_breaks
        breaks = density.breaks() if known is None else np.asarray(known[1:-1], float) - density.offset
        integral = integrate(density, breaks, total=1.0)
        sf = _better_of(source, density, integral)
        far, typical = integral.far, _typical(sf, integral.cells.edges, density.centre)
        return Profile(sf, density.offset, density.width, typical, density.spread, breaks, far.index, far.mgf_limit)


def _density(source: Source) -> Density:
    lower, upper = source.support
    first, median, third = source.quantile([0.25, 0.5, 0.75])
    if not -math.inf < first <= median <= third < math.inf or first == third:
        raise ModelError(f"name: the quartiles are {first:g}, {median:g} and {third:g}. Check the parameters.")
    reach = (third - first) * 2.0 ** np.arange(60)
    if lower == -math.inf:
        # Some families declare the whole line, although their shape bounds them.
        ends = sign_changes(lambda x: (source.cdf(x) > 0) - 0.5, np.append(median - reach[::-1], median))
        lower = float(ends[-1]) if len(ends) else median - reach[-1]
    centre = median - lower if lower < median < upper else min(third - first, (upper - lower) / 2)
    return Density(lambda w: source.log_density(lower + w), lower, upper - lower, centre, third - first)


def _typical(sf: Callable[[Array], Array], edges: Array, median: float) -> float:
    """The median, unless the law is so skewed that its upper decile lies far above."""
    return max(median, float(edges[np.count_nonzero(sf(edges[1:-1]) > 0.1)]) / 10)


def _better_of(source: Source, density: Density, integral: Integral) -> Callable[[Array], Array]:
    """The density's integral, unless that is noisy and SciPy's survival function agrees with it."""
    mismatch = abs(integral.total - 1)
    noise, edges = max(integral.noise, mismatch), integral.cells.edges

    def native(w: Array) -> Array:
        return np.where(w >= edges[-1], integral(w), np.nan_to_num(source.sf(density.offset + w)))

    if noise > _CLEAN:
        points = (edges[:-1] + edges[1:]) / 2
        points = points[:: len(points) // 2000 + 1]
        expected = integral(points)
        rounding = 1e-14 * (abs(density.offset) + points) * density(points) + 1e-290
        slack = noise + integral.blur if density.width < math.inf else 0.0
        allowed = (_AGREEMENT + 10 * noise) * expected + 10 * slack + rounding
        if mismatch < 1e-4 and np.all(np.abs(native(points) - expected) <= allowed):
            return native
    if not mismatch < 1e-6:
        raise ModelError(f"name: the density integrates to {integral.total:.9g}, not 1. Check it and its parameters.")
    if noise > _TOLERABLE_NOISE:
        _warn(f"SciPy computes this distribution to about {noise:.0e} only")
    return lambda w: integral(w) / integral.total


def _without_density(source: Source, density: Density) -> Profile:
    """For a subclass that defines its distribution or survival function only."""

    def native(w: Array) -> Array:
        return np.nan_to_num(source.sf(density.offset + w))

    breaks = replace(density, log=lambda w: np.log(native(w))).breaks()
    if density.width < math.inf:
        return Profile(
            native, density.offset, density.width, density.centre, density.spread, breaks, math.inf, math.inf
        )
    floor = 0.0
    if not source.has_formula("sf"):
        floor = _LAST_DIGITS
        _warn("the distribution defines neither _pdf nor _sf, so its tail is 1 - cdf, which is lost below 1e-16")
    # S(w) / w decays as the density does, up to a power of w that only a power tail feels.
    far = far_tail(lambda w: np.log(np.where((s := native(w)) > floor, s, 0) / w), density.centre, density.spread)
    return Profile(native, density.offset, math.inf, density.centre, density.spread, breaks, far.index, far.mgf_limit)


def _warn(cause: str) -> None:
    warnings.warn(f"{cause}; error estimates do not include that.", AccuracyWarning, stacklevel=2)
