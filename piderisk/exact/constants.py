"""A model's constants, and the checks that a closed form applies to it."""

import math
from dataclasses import dataclass

from ..arguments import checked_model
from ..errors import UnsupportedModel, shown
from ..laws import Law
from ..models import RiskModel, Stable


@dataclass(frozen=True)
class Constants:
    """The drift is premium + growth x, and the variance rate (aligned + volatility x)² + independent."""

    formula: str
    claims: Law | None
    rate: float
    waits: Law | None
    premium: float
    growth: float
    aligned: float
    volatility: float
    independent: float
    stable: Stable | None
    gain_rate: float
    gains: Law | None

    @property
    def half_variance(self) -> float:
        """At a reserve of 0."""
        return (self.aligned**2 + self.independent) / 2

    def claim_mean(self) -> float:
        """The mean of the claims, which must be exponential."""
        form = self.claims.phase_type() if self.claims else None
        if form is None or len(form[0]) != 1 or form[0][0] != 1:
            raise refusal(self.formula, "claims", f"{shown(self.claims)} is not exponential", "exponential claims")
        return -1 / float(form[1][0, 0])


def refusal(formula: str, field: str, fault: str, needed: str) -> UnsupportedModel:
    return UnsupportedModel(f"{field}: {fault}, but {formula} needs {needed}. Use solve or simulate.")


def constants(model: RiskModel, formula: str, *allowed: str) -> Constants:
    """The constants of a model that has no parts but a premium and those `allowed`."""
    arrivals = checked_model(model).environment
    waits = getattr(arrivals, "waits", None) if "waits" in allowed else None
    if waits is None and arrivals is model.arrivals:
        needed = "Poisson or renewal arrivals" if "waits" in allowed else "Poisson arrivals"
        raise refusal(formula, "arrivals", f"is {shown(arrivals)}", needed)
    moves = model.dynamics[0]
    varying = [(c.field, c.variables) for c in moves.coefficients] + [("arrivals", arrivals.variables)]
    varying += [("claims", moves.claims.variables)] if moves.claims else []
    varying += [("gains.sizes", moves.gains.variables)] if moves.gains else []
    for field, variables in varying:
        if variables:
            raise refusal(formula, field, f"depends on {' and '.join(sorted(variables))}", "it to be constant")

    asset, growth = moves.asset, float(moves.interest())
    aligned, volatility, independent = 0.0, 0.0, 2 * float(moves.half_variance(0.0))
    if asset and asset.jumps:
        raise refusal(formula, "investment.jumps", f"is {shown(asset.jumps)}", "returns without jumps")
    if asset and asset.proportional:
        fraction, sigma, correlation = float(asset.holding()), float(moves.sigma()), float(asset.correlation())
        growth = (1 - fraction) * growth + fraction * float(asset.drift())
        volatility, aligned = (
            abs(fraction) * float(asset.volatility()),
            sigma * correlation * math.copysign(1, fraction),
        )
        independent = sigma**2 * (1 - correlation) * (1 + correlation) + moves.extra_variance
    claims = None if model.arrivals == 0 else moves.claims
    parts = {
        "claims": (claims, "claims", "claims"),
        "volatility": (volatility, "investment", "a risky fraction of the reserve"),
        "growth": (growth, "investment" if asset and asset.proportional else "interest", "a return on the reserve"),
        "noise": (aligned or independent, "sigma", "Brownian noise"),
        "stable": (moves.stable, "stable", "stable motion"),
        "gains": (moves.gains, "gains", "gains"),
    }
    for part, (present, field, words) in parts.items():
        if present and part not in allowed:
            raise refusal(formula, field, f"the model has {words}", "a model without")
    rate = 0.0 if claims is None else 1 / float(waits.moment(1)) if waits else model.arrivals
    gain_rate = float(moves.gain_rate()) if moves.gains else 0.0
    premium = float(moves.drift(0.0))
    return Constants(
        formula,
        claims,
        rate,
        waits,
        premium,
        growth,
        aligned,
        volatility,
        independent,
        moves.stable,
        gain_rate,
        moves.gains,
    )
