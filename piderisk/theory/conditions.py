"""The conditions that results share. An UnsupportedModel names the one that fails."""

import math

import numpy as np

from ..arrays import Array
from ..errors import UnsupportedModel, shown
from ..models import RiskModel
from ..models.arrivals import Poisson
from ..models.dynamics import Dynamics

_WORDS = {"x": "the reserve", "t": "time", "z": "the environment"}


def require(holds: object, reason: str) -> None:
    if not holds:
        raise UnsupportedModel(reason)


def require_infinite(horizon: float) -> None:
    require(horizon == math.inf, f"horizon: is {horizon:g}, but this holds only for ruin at any time.")


def require_poisson(model: RiskModel) -> Dynamics:
    holds = isinstance(model.environment, Poisson)
    require(holds, f"arrivals: are {type(model.environment).__name__}, but this needs Poisson arrivals.")
    return model.dynamics[0]


def require_free_of(model: RiskModel, variables: str) -> None:
    """No coefficient may name one of the `variables`; interest and a fraction invested may still act on x."""
    parts = [("arrivals", model.environment.variables)]
    for regime in model.dynamics:
        parts += [(coefficient.field, coefficient.variables) for coefficient in regime.coefficients]
        laws = {"claims": regime.claims, "gains": regime.gains, "investment.jumps": regime.return_jumps}
        parts += [(field, law.variables) for field, law in laws.items() if law]
    for field, named in parts:
        for variable in sorted(named & set(variables)):
            raise UnsupportedModel(f"{field}: depends on {_WORDS[variable]} ({variable}), but this needs it not to.")


def require_additive(model: RiskModel) -> None:
    """The reserve must move in the same way at every level and time."""
    require_free_of(model, "xt")
    for regime in model.dynamics:
        needs = "but this needs a reserve that moves alike at every level."
        require(not (regime.asset and regime.asset.proportional), f"investment: is a fraction of the reserve, {needs}")
        require(regime.interest.constant == 0, f"interest: is earned on the reserve, {needs}")


def require_no_levy_terms(model: RiskModel, stable_allowed: bool = False) -> None:
    for regime in model.dynamics:
        needs = "but this allows no such jumps."
        require(regime.gains is None, f"gains: the reserve jumps upwards, {needs}")
        require(not regime.return_jumps, f"investment.jumps: the asset's price jumps, {needs}")
        require(stable_allowed or regime.stable is None, f"stable: the model has stable motion, {needs}")


def require_light_claims(model: RiskModel) -> None:
    claims = model.dynamics[0].claims
    if claims and claims.at().mgf_limit == 0:
        raise UnsupportedModel(f"claims: {shown(claims)} has a heavy tail, but this needs exponential moments.")


def claim_rate(model: RiskModel, x: Array | float = 0.0, t: Array | float = 0.0) -> Array:
    """The Poisson rate; 0 without claims."""
    environment = model.environment
    assert isinstance(environment, Poisson)
    return environment.rate(x, t=t) * (model.dynamics[0].claims is not None)


def unit_of(model: RiskModel) -> float:
    """A typical amount: a claim, or else the distance over which noise beats the drift."""
    z = typical_z(model)
    laws = [law for regime in model.dynamics for law in (regime.claims or regime.gains,) if law]
    if laws:
        return max(law.at(z).scale_hint for law in laws)
    regime = model.dynamics[0]
    drift, spread = abs(float(regime.drift(0.0, z))), float(regime.half_variance(0.0, z))
    if regime.stable and drift:
        return float((regime.stable.strength / drift) ** (1 / (regime.stable.alpha - 1)))
    return spread / drift if spread and drift else math.sqrt(spread) or drift or 1.0


def typical_z(model: RiskModel) -> float:
    land = getattr(getattr(model.environment, "atlas", None), "land", None)
    return land.centre if land else float(np.clip(0.0, *getattr(model.environment, "domain", (0.0, 0.0))))


def far_reserves(model: RiskModel, points: Array) -> Array:
    """The leading `points` at which no coefficient has overflowed."""
    coefficients = [coefficient for regime in model.dynamics for coefficient in regime.coefficients]
    coefficients += [model.environment.speed] if model.environment.speed else []
    z = typical_z(model)
    return points[: max(min(coefficient.overflow_free(points, z) for coefficient in coefficients), 3)]
