"""A SciPy distribution on the integers as a law."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...arrays import TINY, Array
from ...errors import ModelError
from ..empirical import Empirical
from ..law import NO_POINTS, Law
from ..mixture import Mixture
from .continuous import Continuous, Profile
from .density import Density, integrate
from .far_tail import FarTail, far_tail
from .source import Source

# Further atoms are so close, for their size, that a density stands for them to about 1e-10.
_MAX_ATOMS = 2**15
_LARGEST_INTEGER = 2.0**53


@dataclass(frozen=True, repr=False, eq=False)
class _Unbounded(Empirical):
    """The atoms down to 1e-300, with the decay of those beyond."""

    far: FarTail = field(kw_only=True)

    def moment(self, n: float) -> float:
        return math.inf if n >= self.tail_index else super().moment(n)

    def mgf_less_one(self, r: float) -> float:
        return math.inf if r > self.mgf_limit else super().mgf_less_one(r)

    @property
    def tail_index(self) -> float:
        return self.far.index

    @property
    def mgf_limit(self) -> float:
        return self.far.mgf_limit


def discrete_law(source: Source, loc: float) -> Law:
    first, last = source.support
    source.seconds_spent = 0.0
    with np.errstate(all="ignore"):
        if not source.log_density(first) > math.log(TINY):
            first = float(np.fmax(first, source.quantile(1e-30)))
        if not abs(first) < _LARGEST_INTEGER:
            raise ModelError(f"name: the values start at {first:g}. Give a continuous distribution instead.")
        values, weights = _atoms(source, first, last)
        kept = weights > TINY
        mass, rest = 0.0, None
        if kept[-1] and values[-1] < last:
            mass, rest = _smoothed(source, values[-1] + 0.5, last + 0.5, loc, 1 - weights.sum())
    total = weights[kept].sum() + mass
    if not abs(total - 1) < 1e-8:
        raise ModelError(f"name: SciPy's probabilities sum to {total:.10g}, not 1. Give a continuous distribution.")
    steps = Empirical(values[kept] + loc, weights[kept])
    if rest is None and last == math.inf:
        with np.errstate(all="ignore"):
            far = far_tail(source.log_density, values[weights.argmax()], 4.0)
        return _Unbounded(steps.values, steps.weights, far=far)
    return steps if rest is None else Mixture([weights[kept].sum() / total, mass / total], [steps, rest])


def _atoms(source: Source, first: float, last: float) -> tuple[Array, Array]:
    count = 64
    while True:
        values = first + np.arange(min(count, last - first + 1))
        weights = np.nan_to_num(np.exp(source.log_density(values)))
        ended = values[-1] >= last or (weights[-2:].max() <= TINY and weights.sum() > 1 - 1e-9)
        if ended or (count >= _MAX_ATOMS and last - values[-1] > 8):
            return values, weights
        count *= 8


def _smoothed(source: Source, lower: float, upper: float, loc: float, share: float) -> tuple[float, Law]:
    """The mass between `lower` and `upper`, and its law, spread over the reals."""

    def log_density(w: Array) -> Array:
        # A cubic through the four nearest integers.
        base = np.minimum(np.floor(lower + w), upper - 2.5)
        s = lower + w - base
        a, b, c, d = (source.log_density(base + k) for k in (-1, 0, 1, 2))
        return b + s * (c - b + (s - 1) * ((a - 2 * b + c) / 2 + (s + 1) * (d - 3 * c + 3 * b - a) / 6))

    centre = spread = min(_MAX_ATOMS, (upper - lower) / 2)
    if share > 0.5 and source.has_formula("ppf"):
        first, median, third = source.quantile([0.5, 0.7, 0.9])
        centre, spread = max(median - lower, centre), max(third - first, 1.0)
    integral = integrate(Density(log_density, lower, upper - lower, centre, spread), NO_POINTS, total=None)
    far = integral.far
    profile = Profile(
        lambda w: integral(w) / integral.total,
        lower,
        upper - lower,
        centre,
        spread,
        NO_POINTS,
        far.index,
        far.mgf_limit,
    )
    return integral.total, Continuous(profile, lower + loc, 1.0)
