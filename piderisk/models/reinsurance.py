"""What is left of a model after reinsurance, and premiums that stay put when the claims change."""

import inspect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .. import checks
from ..coefficients.expression import MAX_LENGTH
from ..errors import ModelError, shown
from ..laws import Law, Layer
from .risk_model import RiskModel

_LOADING = checks.Range("the reinsurer's loading, a number of -1 or more", lambda v: (v >= -1) & (v < math.inf))


def reinsured(model: RiskModel, retention: object, share: object, loading: object) -> RiskModel:
    retention = checks.number(retention, "retention", checks.POSITIVE_OR_INFINITE)
    share = checks.number(share, "share", checks.SHARE)
    loading = checks.number(loading, "loading", _LOADING)
    if not any(regime.claims for regime in model.dynamics):
        raise ModelError(f"claims: {shown(model.claims)} leaves nothing to reinsure. Give the model claims.")
    if retention == math.inf and share == 1:
        return model
    if not math.isfinite(model.environment.claim_cost(_per_regime(model, model.claims))):
        raise ModelError(
            f"claims: {shown(model.claims)} have an infinite mean, so their cover has no finite price. "
            "Cap them first with Layer(claims, limit=...)."
        )

    def kept(law: Law | None) -> Law | None:
        return law and Layer(law, limit=retention, share=share)

    claims = tuple(map(kept, model.claims)) if isinstance(model.claims, tuple) else kept(model.claims)
    return model.replace(claims=claims, premium=_net_premium(model, _per_regime(model, claims), 1 + loading))


def with_fixed_premium(model: RiskModel) -> RiskModel:
    """The same model, with the premium that its loading stands for."""
    if model.loading is None:
        return model
    return model.replace(premium=_net_premium(model, _per_regime(model, model.claims), 0.0))


def _per_regime(model: RiskModel, value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,) * model.environment.regime_count


def _net_premium(model: RiskModel, net: Sequence[Law | None], markup: float) -> Any:
    """The premium less markup × the ceded cost: a number or an expression where possible, to fit in a model file."""
    given = model.loading if model.premium is None else model.premium
    gross, environment = _per_regime(model, model.claims), model.environment
    varying = environment.variables.union(*[law.variables for law in gross if law]) - {"z"}
    rate, costs = "", None
    if not varying:
        costs = [float(environment.claim_cost(laws)) for laws in (gross, net)]
    elif isinstance(model.arrivals, str) and not gross[0].variables:
        rate, costs = f" * ({model.arrivals})", [float(laws[0].moment(1)) for laws in (gross, net)]  # type: ignore[union-attr]

    def one(regime: int, value: Any) -> Any:
        if costs is not None and isinstance(value, float | str):
            cost, price = costs[0], markup * (costs[0] - costs[1])
            if isinstance(value, float) and not rate:
                return (value if model.loading is None else (1 + value) * cost) - price
            text = f"({value})" if model.loading is None else f"(1 + ({value})) * {cost!r}{rate}"
            text += f" - {price!r}{rate}" if price else ""
            if len(text) <= MAX_LENGTH and "#" not in text:
                return text
        return NetPremium(model, regime, tuple(net), markup, varying if markup else frozenset())

    return tuple(one(i, value) for i, value in enumerate(given)) if isinstance(given, tuple) else one(0, given)


@dataclass(frozen=True, repr=False)
class NetPremium:
    """A premium function that, unlike a lambda, can be pickled."""

    gross: RiskModel
    regime: int
    net_claims: tuple[Law | None, ...]
    markup: float
    price_variables: frozenset[str]

    @property
    def __signature__(self) -> inspect.Signature:
        names = sorted(self.gross.dynamics[self.regime].premium.variables | self.price_variables)
        return inspect.Signature([inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names])

    def __call__(self, *, x: Any = 0.0, z: Any = 0.0, t: Any = 0.0) -> Any:
        premium = self.gross.dynamics[self.regime].premium.unchecked(x, z, t)
        if not self.markup:
            return premium
        cost = self.gross.environment.claim_cost
        ceded = cost(_per_regime(self.gross, self.gross.claims), x, t) - cost(self.net_claims, x, t)
        return premium - self.markup * ceded

    def __repr__(self) -> str:
        return "<the gross premium, less the price of reinsurance>" if self.markup else "<the loaded premium>"
