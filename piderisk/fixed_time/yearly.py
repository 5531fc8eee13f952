"""From a period's net payment and return factor to a model in continuous time."""

import math
import warnings
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import ModelError, shown
from ..laws import Law, Lognormal
from ..models import Investment, RiskModel

# Tanh-sinh rule over probabilities, which absorbs the singularities of a quantile function at both ends.
_STEP = 1 / 64
_ABSCISSAE = np.arange(_STEP / 2, 3.2, _STEP)
_TAILS = 1 / (1 + np.exp(math.pi * np.sinh(_ABSCISSAE)))
_TAIL_WEIGHTS = _STEP * math.pi * np.cosh(_ABSCISSAE) * _TAILS * (1 - _TAILS)


def diffusion_limit(payments: Any, returns: Any) -> RiskModel:
    """The model that the recursion U_k = ξ_k + ρ_k U_(k-1) tends to as its periods are cut ever finer.

    `payments` is the net payment ξ of one period (premiums less claims, of either sign), and `returns` the factor
    ρ > 0 by which the reserve grows (1.05 for 5%). Each is a law, a SciPy distribution, a sample or a number; a
    sample stands for its empirical law. The two are taken as independent, and the unit of time is the period.

    The result has premium E ξ, sigma sd(ξ), and all of the reserve invested with volatility v = sd(log ρ) and
    drift E log ρ + v²/2 (Spielmann 2019, part 1).
    """
    premium, variance = _payment_moments(payments)
    log_mean, log_variance = _log_return_moments(returns)
    investment = Investment(log_mean + log_variance / 2, math.sqrt(log_variance))
    return RiskModel(premium=premium, sigma=math.sqrt(variance), investment=investment)


def _payment_moments(payments: Any) -> tuple[float, float]:
    if isinstance(payments, Law):
        mean = float(_fixed(payments, "payments").moment(1))
        variance = float(payments.moment(2)) - mean * mean
        if variance < 1e-4 * mean * mean:  # the difference has lost its digits
            variance = _mean_and_variance(*payments.quadrature)[1]
    elif _is_scipy(payments):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                mean = float(payments.mean())
                variance = float(payments.var() if hasattr(payments, "var") else payments.variance())
        except TypeError:
            raise _incomplete(payments, "payments") from None
    else:
        mean, variance = _mean_and_variance(_sample(payments, "payments", checks.FINITE))
    if not math.isfinite(mean + variance):
        raise ModelError(
            f"payments: {shown(payments)} has no finite variance, so the limit is no diffusion. "
            "Cap the payments, or state the large ones as claims of a RiskModel."
        )
    return mean, max(variance, 0.0)


def _log_return_moments(returns: Any) -> tuple[float, float]:
    if isinstance(returns, Law):
        if isinstance(_fixed(returns, "returns"), Lognormal):
            return returns.mu, returns.sigma**2  # type: ignore[attr-defined]
        positive = float(returns.sf(0)) >= 1 - 1e-15
        values, weights = returns.quadrature
    elif _is_scipy(returns):
        try:
            positive = float(returns.cdf(0.0)) <= 1e-15
        except TypeError:
            raise _incomplete(returns, "returns") from None
        values, weights = _scipy_points(returns)
    else:
        factors = checks.Range("growth factors above 0, such as 0.97 for a return of -3%", checks.POSITIVE.holds)
        return _mean_and_variance(np.log(_sample(returns, "returns", factors)))
    if not positive:
        raise ModelError(
            f"returns: {shown(returns)} can be 0 or less. Give a law of growth factors, such as Lognormal."
        )
    usable = (values > 0) & (values < math.inf)
    return _mean_and_variance(np.log(values[usable]), weights[usable])


def _scipy_points(law: Any) -> tuple[Array, Array]:
    """Values and weights that stand for a SciPy distribution in an expectation."""
    lower, upper = (law.ppf, law.isf) if hasattr(law, "ppf") else (law.icdf, law.iccdf)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        values = np.append(lower(_TAILS), upper(_TAILS))
        if hasattr(law, "pmf") and law.pmf(lower(0.5)) > 0:
            values = np.unique(values[np.isfinite(values)])
            return values, np.diff(law.cdf(values), prepend=0.0)
    return values, np.tile(_TAIL_WEIGHTS, 2)


def _mean_and_variance(values: Array, weights: Array | None = None) -> tuple[float, float]:
    if values.min() == values.max():
        return float(values[0]), 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        mean = np.average(values, weights=weights)
        return float(mean), max(float(np.average((values - mean) ** 2, weights=weights)), 0.0)


def _is_scipy(value: Any) -> bool:
    return hasattr(value, "cdf") and hasattr(value, "support")


def _incomplete(law: Any, field: str) -> ModelError:
    return ModelError(f"{field}: {shown(law)} is not one distribution. Give it one value for each parameter.")


def _fixed(law: Law, field: str) -> Law:
    if law.variables:
        raise ModelError(f"{field}: {shown(law)} depends on {min(law.variables)}. Give one law for every period.")
    return law


def _sample(values: Any, field: str, allowed: checks.Range) -> Array:
    if checks.as_float(values) is not None:
        return np.array([checks.number(values, field, allowed)])
    return checks.number_array(values, field, allowed, ndim=1)
