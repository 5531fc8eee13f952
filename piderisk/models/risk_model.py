"""The description of an insurer."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import checks
from ..coefficients import Coefficient, checked, compile_coefficient
from ..coefficients.expression import Expression
from ..errors import ModelError, shown, suggestion
from ..laws import Law, as_law
from ..part import Part
from .arrivals import Arrivals, Poisson
from .dynamics import Asset, Dynamics
from .parts import Gains, Investment, Stable

_PER_REGIME = ("claims", "premium", "loading", "sigma", "interest", "investment", "stable", "gains")


@dataclass(frozen=True, repr=False)
class RiskModel(Part):
    """An insurer whose reserve U follows

        dU = (premium + interest (U - A) + drift A) dt + sigma dB + volatility A dW - dS + A dJ + dG + dL.

    S is the sum of `claims`, which come at the Poisson rate or in the environment `arrivals`. A, W and J belong to
    `investment`, G to `gains` and L to `stable`. Ruin is the first time that U < 0. Amounts share one unit and
    rates one unit of time. Give `premium` or `loading`: premium = (1 + loading) × the mean claim cost.

    A coefficient is a number, or an expression or function in x (reserve), z (environment) and t (time).
    With regimes, any argument but `arrivals` may be a list with one entry for each.
    """

    claims: Any = None
    _: KW_ONLY
    arrivals: Any = 1.0
    premium: Any = None
    loading: Any = None
    sigma: Any = 0.0
    interest: Any = 0.0
    investment: Any = None
    stable: Any = None
    gains: Any = None

    def __post_init__(self) -> None:
        if (self.premium is None) == (self.loading is None):
            given = "neither is given" if self.premium is None else f"{shown(self.premium)} and {shown(self.loading)}"
            raise ModelError(f"premium, loading: {given}. Give exactly one of them.")
        if not isinstance(self.arrivals, Arrivals):
            self._store(arrivals=checked(self.arrivals, "arrivals", checks.NON_NEGATIVE, "xt"))
        variables = "xzt" if self.environment.has_z else "xt"

        def coefficient(allowed: checks.Range) -> Callable[[Any, str], Any]:
            return lambda value, field: checked(value, field, allowed, variables)

        self._check("claims", lambda value, field: None if value is None else as_law(value, field))
        self._check("loading" if self.premium is None else "premium", coefficient(checks.FINITE))
        self._check("sigma", coefficient(checks.NON_NEGATIVE))
        self._check("interest", coefficient(checks.FINITE))
        for name, kind in (("investment", Investment), ("stable", Stable), ("gains", Gains)):
            self._check(name, _part_check(kind))
        if "z" in self.variables and not self.environment.has_z:
            raise ModelError(f"arrivals: {shown(self.arrivals)} has no z, which another part uses. Use Cox arrivals.")

    def _check(self, name: str, check: Callable[[Any, str], Any]) -> None:
        value = getattr(self, name)
        is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
        if name == "claims" and is_list:
            # A list of numbers is a sample of losses; a list of anything else has one law per regime.
            is_list = len(value) > 0 and checks.as_float(value[0]) is None and not isinstance(value[0], str)
        if not is_list:
            self._store(**{name: check(value, name)})
            return
        if len(value) != self.environment.regime_count:
            raise ModelError(
                f"{name}: has {len(value)} entries, but the arrivals have {self.environment.regime_count} regime(s). "
                "Give one entry for each regime, or a single value."
            )
        self._store(**{name: tuple(check(item, f"{name}[{i}]") for i, item in enumerate(value))})

    @cached_property
    def environment(self) -> Arrivals:
        """The arrivals as an object, also where they were given as a Poisson rate."""
        if isinstance(self.arrivals, Arrivals):
            return self.arrivals
        return Poisson(compile_coefficient(self.arrivals, "arrivals", checks.NON_NEGATIVE))

    @cached_property
    def dynamics(self) -> tuple[Dynamics, ...]:
        """The compiled drift, variance and jumps of each regime."""
        regimes = [
            {name: value[i] if isinstance(value := getattr(self, name), tuple) else value for name in _PER_REGIME}
            for i in range(self.environment.regime_count)
        ]
        cost = None if self.loading is None else self._claim_cost([regime["claims"] for regime in regimes])
        return tuple(_compile(regime, cost) for regime in regimes)

    @cached_property
    def variables(self) -> frozenset[str]:
        """Which of x, z and t the reserve's movement depends on."""
        return self.environment.variables.union(*[regime.variables for regime in self.dynamics])

    def _claim_cost(self, claims: list[Law | None]) -> Expression:
        laws = [law for law in claims if law is not None]
        if not laws:
            raise ModelError(f"loading: {shown(self.loading)} has no claims to apply to. Give claims, or a premium.")
        cost = float(self.environment.claim_cost(claims))
        if not math.isfinite(cost):
            raise ModelError(f"loading: the claims {shown(self.claims)} have an infinite mean. Give a premium instead.")
        variables = self.environment.variables.union(*[law.variables for law in laws]) - {"z"}
        if not variables:
            return Expression(lambda _: cost, variables, ())
        return Expression(lambda at: self.environment.claim_cost(claims, at["x"], at["t"]), variables, ())

    def replace(self, **changes: Any) -> "RiskModel":
        """A copy with some arguments changed. A new premium displaces the loading, and the other way round."""
        names = [field.name for field in dataclasses.fields(self)]
        for name in changes:
            if name not in names:
                raise ModelError(f"{name}: a model has no such argument. {suggestion(name, names)}")
        for given, other in (("premium", "loading"), ("loading", "premium")):
            if changes.get(given) is not None:
                changes.setdefault(other, None)
        return dataclasses.replace(self, **changes)

    def reinsured(self, *, retention: float = math.inf, share: float = 1.0, loading: float) -> "RiskModel":
        """The net model, which keeps share × min(Y, retention) of each claim Y.

        The premium falls by (1 + loading) × the mean ceded cost, where `loading` is the reinsurer's.
        Noise, investment and other jumps are not ceded.
        """
        from .reinsurance import reinsured

        return reinsured(self, retention, share, loading)

    def _repr_html_(self) -> str:
        from ..reports.notebook import model_html

        return model_html(self)

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> "RiskModel":
        """The model that a table describes; the inverse of `to_dict`."""
        from .tables import model_from_table

        return model_from_table(table)


def _part_check(kind: type) -> Callable[[Any, str], Any]:
    def check(value: Any, field: str) -> Any:
        if value is not None and not isinstance(value, kind):
            raise ModelError(
                f"{field}: {shown(value)} is not allowed. Give {kind.__name__}(...), or a table in a file."
            )
        return value

    return check


def _loaded_premium(loading: Coefficient, cost: Expression) -> Coefficient:
    if loading.constant is not None and not cost.variables:
        return compile_coefficient((1 + loading.constant) * cost.formula({}), "loading")
    given = loading.expression
    formula = Expression(
        lambda at: (1 + given.formula(at)) * cost.formula(at), given.variables | cost.variables, given.switches
    )
    return Coefficient("loading", checks.FINITE, formula)


def _compile(regime: dict[str, Any], cost: Expression | None) -> Dynamics:
    stable, gains, investment, claims = regime["stable"], regime["gains"], regime["investment"], regime["claims"]
    brownian = stable is not None and (stable.alpha == 2 or stable.scale == 0)
    invests = investment is not None and 0 not in (investment.fraction, investment.amount)
    return Dynamics(
        claims=claims if claims is not None and (claims.variables or claims.support[1] > 0) else None,
        premium=compile_coefficient(regime["premium"], "premium")
        if cost is None
        else _loaded_premium(compile_coefficient(regime["loading"], "loading"), cost),
        sigma=compile_coefficient(regime["sigma"], "sigma", checks.NON_NEGATIVE),
        interest=compile_coefficient(regime["interest"], "interest"),
        asset=Asset.of(investment) if invests else None,
        stable=None if brownian else stable,
        extra_variance=2 * stable.scale**2 if brownian else 0.0,
        gain_rate=compile_coefficient(gains.rate if gains else 0.0, "gains.rate", checks.NON_NEGATIVE),
        gains=gains.sizes if gains and gains.rate != 0 else None,
    )
