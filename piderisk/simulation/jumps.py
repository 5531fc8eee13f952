"""The sizes of claims and gains, under a tilt that may differ from path to path."""

import math
from typing import Any, Self

import numpy as np

from ..arrays import Array
from ..laws import Law
from .overshoot import size_exponent
from .paths import Paths, groups, pick
from .tilt import Tilt
from .tilted import TiltedGamma, tilted


class Jumps:
    """Draws from `law` tilted by exp(r y), with one r for each level; `factors` are the M(r) that scale their rate."""

    def __init__(self, law: Law, exponents: Array | None) -> None:
        self.law, self._exponents = law, exponents
        self._samplers = [] if exponents is None else [tilted(law, r) for r in exponents.tolist()]
        self.factors = np.exp([sampler.log_mgf for sampler in self._samplers])
        self._log_boosts = np.zeros(len(self._samplers))  # of the factors over the M(r)
        gammas = [sampler for sampler in self._samplers if isinstance(sampler, TiltedGamma)]
        self._gamma = gammas[0] if gammas and len(self._samplers) > 1 else None

    @classmethod
    def of_claims(cls, law: Law, tilt: Tilt | None, u: float) -> Self:
        """Claims that come often enough to be seen, and are no larger than ruin from u needs."""
        if tilt is None:
            return cls(law, None)
        r = float(tilt.exponents[tilt.level(np.array(u))])
        softer = size_exponent(lambda s: math.log1p(law.mgf_less_one(s)), r, u)
        jumps = cls(law, np.minimum(tilt.exponents, softer) if softer < r else tilt.exponents)
        wanted = np.array([1 + law.mgf_less_one(s) for s in tilt.exponents.tolist()]) if softer < r else jumps.factors
        wanted = np.maximum(wanted, tilt.least_claim_factor)
        jumps._log_boosts, jumps.factors = np.log(wanted / jumps.factors), wanted
        return jumps

    def draw(self, paths: Paths, index: Array, level: Any, rng: np.random.Generator) -> Array:
        """A size for each path in `index`, whose weight takes the factor exp(-r y)."""
        if self._exponents is None:
            law = self.law.at(pick(paths.z, index), paths.t[index]) if self.law.variables else self.law
            return law.sample(len(index), rng)
        level = pick(level, index)
        r = self._exponents[level]
        if self._gamma is not None:  # the same draws in one call, however many levels there are
            sizes = rng.standard_gamma(self._gamma.shape, len(index)) / (1 / self._gamma.before - r)
        else:
            sizes = np.empty(len(index))
            for label, where in groups(level):
                sizes[where] = self._samplers[label].sample(len(sizes[where]), rng)
        paths.log_weight[index] -= r * sizes + self._log_boosts[level]
        return sizes
