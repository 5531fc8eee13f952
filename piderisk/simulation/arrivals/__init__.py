"""A path generator for each kind of arrivals."""

from ...errors import UnsupportedModel, shown
from ...models import RiskModel
from ...models.arrivals import Start
from .base import Environment, Exponents
from .bjork_grandell import BjorkGrandellEnvironment
from .cox import CoxEnvironment
from .markov import MarkovEnvironment
from .poisson import PoissonEnvironment
from .renewal import RenewalEnvironment

__all__ = ["Environment", "Exponents", "environment_of"]

_KINDS: dict[str | None, type[Environment]] = {
    None: PoissonEnvironment,
    "markov": MarkovEnvironment,
    "renewal": RenewalEnvironment,
    "bjork_grandell": BjorkGrandellEnvironment,
    "cox": CoxEnvironment,
}


def environment_of(model: RiskModel, start: Start, horizon: float) -> Environment:
    if model.environment.kind not in _KINDS:
        raise UnsupportedModel(f"arrivals: {shown(model.arrivals)} has no path generator. Use a built-in kind.")
    return _KINDS[model.environment.kind](model, start, horizon)
