"""The optional parts of a model: investment, stable motion and gains."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..coefficients import CoefficientLike, checked
from ..errors import ModelError, shown
from ..laws import Empirical, Law, as_law
from ..part import Part

_ALPHA = checks.Range("a number above 1 and at most 2", lambda v: (v > 1) & (v <= 2))


@dataclass(frozen=True, repr=False)
class Investment(Part):
    """An amount A held in an asset whose return is drift dt + volatility dW + dJ, with rates per unit of time.

    A is `fraction` × the reserve (all of it by default) or the given `amount`; the rest earns the model's interest.
    `correlation` is that of W with the business noise. At `jump_rate`, the price is multiplied by a factor drawn
    from the law `jumps`, or by that number if it is one.
    """

    drift: CoefficientLike
    volatility: CoefficientLike
    fraction: CoefficientLike = 1.0
    _: KW_ONLY
    amount: CoefficientLike | None = None
    correlation: CoefficientLike = 0.0
    jump_rate: CoefficientLike = 0.0
    jumps: Any = None

    def __post_init__(self) -> None:
        self._store(
            drift=checked(self.drift, "drift"),
            volatility=checked(self.volatility, "volatility", checks.NON_NEGATIVE),
            fraction=checked(self.fraction, "fraction"),
            amount=None if self.amount is None else checked(self.amount, "amount"),
            correlation=checked(self.correlation, "correlation", checks.CORRELATION),
            jump_rate=checked(self.jump_rate, "jump_rate", checks.NON_NEGATIVE),
            jumps=None if self.jumps is None else _jump_factor(self.jumps),
        )
        if self.amount is not None and self.fraction != 1:
            raise ModelError(f"amount: {shown(self.amount)} comes with fraction = {shown(self.fraction)}. Give one.")
        if self.jump_rate != 0 and self.jumps is None:
            raise ModelError(f"jumps: missing, though jump_rate is {shown(self.jump_rate)}. Give the factor's law.")

    @classmethod
    def portfolio(cls, drifts: ArrayLike, covariance: ArrayLike, weights: ArrayLike, **others: Any) -> Self:
        """Several assets as one. `weights` are fractions of the reserve, and what they leave earns interest.

        With s = Σ w, the result has fraction s, drift w·drifts / s and volatility √(w' covariance w) / |s|.
        """
        means = checks.number_array(drifts, "drifts", ndim=1)
        shares = checks.number_array(weights, "weights", ndim=1)
        matrix = checks.number_array(covariance, "covariance", ndim=2)
        checks.same_length("weights", len(shares), "drifts", len(means))
        for size in matrix.shape:
            checks.same_length("covariance", size, "drifts", len(means))
        rounding = 1e-12 * np.abs(matrix).max()
        if np.abs(matrix - matrix.T).max() > rounding or np.linalg.eigvalsh(matrix)[0] < -rounding:
            raise ModelError(f"covariance: {shown(covariance)} is not symmetric and positive semi-definite. Check it.")
        if not shares.any():
            return cls(0.0, 0.0, 0.0, **others)
        total = float(shares.sum())
        if abs(total) < 1e-9 * np.abs(shares).max():
            raise ModelError(f"weights: {shown(weights)} sum to 0, which no one asset can stand for. Add a cash asset.")
        volatility = math.sqrt(max(shares @ matrix @ shares, 0))
        return cls(float(shares @ means) / total, volatility / abs(total), total, **others)


def _jump_factor(value: object) -> Law:
    fixed = checks.as_float(value) is not None
    law = Empirical([checks.number(value, "jumps", checks.POSITIVE)]) if fixed else as_law(value, "jumps")
    if not law.variables and law.sf(0) < 1 - 1e-15:
        raise ModelError(f"jumps: {shown(law)} can be 0. Give a law of positive factors: 0.7 is a fall of 30%.")
    return law


@dataclass(frozen=True, repr=False)
class Stable(Part):
    """Stable motion L with mean 0 and downward jumps only: E exp(s L_t) = exp(t (scale s)^α / cos(π (1 - α/2))).

    At alpha = 2 it is Brownian motion with sigma = √2 × scale.
    """

    alpha: float
    scale: float

    def __post_init__(self) -> None:
        self._store(
            alpha=checks.number(self.alpha, "alpha", _ALPHA),
            scale=checks.number(self.scale, "scale", checks.NON_NEGATIVE),
        )

    @property
    def strength(self) -> float:
        """The k in log E exp(s L_1) = k s^α."""
        return self.scale**self.alpha / math.cos(math.pi * (1 - self.alpha / 2))


@dataclass(frozen=True, repr=False)
class Gains(Part):
    """Upward jumps of the reserve, `rate` per unit of time, with the law `sizes` (or of that size, if a number)."""

    rate: CoefficientLike
    sizes: Any

    def __post_init__(self) -> None:
        sizes = self.sizes
        if checks.as_float(sizes) is not None:
            sizes = Empirical([checks.number(sizes, "sizes", checks.POSITIVE)])
        self._store(rate=checked(self.rate, "rate", checks.NON_NEGATIVE), sizes=as_law(sizes, "sizes"))
