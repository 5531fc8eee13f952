"""What every study asks of a model: ψ at some reserves, with some parameters changed."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from numpy.typing import ArrayLike

from .. import checks
from ..arguments import checked_model
from ..arrays import Array
from ..errors import AccuracyWarning, ModelError
from ..models import RiskModel
from ..models.arrivals import Start
from ..models.paths import replaced, value_at
from ..models.reinsurance import with_fixed_premium
from ..solvers import RuinCurve, solve

TREATY = {"retention": math.inf, "share": 1.0}  # parameters that no model holds, and their values without cover


@dataclass(frozen=True)
class Question:
    model: RiskModel
    u: Array
    horizon: float
    start: Start
    rtol: float | None
    reinsurer_loading: float | None
    treaty: dict[str, float]  # cover that is bought whatever the parameters

    @classmethod
    def checked(
        cls,
        model: RiskModel,
        u: ArrayLike,
        horizon: float,
        start: Start,
        rtol: float | None,
        reinsurer_loading: float | None = None,
        retention: float = math.inf,
        share: float = 1.0,
    ) -> Self:
        checked_model(model)
        if reinsurer_loading is not None:
            reinsurer_loading = checks.number(reinsurer_loading, "reinsurer_loading")
        reserves = checks.number_array(u, "u", checks.ANY_NUMBER)
        horizon = checks.number(horizon, "horizon", checks.NON_NEGATIVE_OR_INFINITE)
        terms = {
            "retention": checks.number(retention, "retention", checks.POSITIVE_OR_INFINITE),
            "share": checks.number(share, "share", checks.SHARE),
        }
        treaty = {name: value for name, value in terms.items() if value != TREATY[name]}
        question = cls(model, reserves, horizon, start, rtol, reinsurer_loading, treaty)
        for name in treaty:
            question.check_name(name)
        return question

    def check_name(self, name: str) -> None:
        if isinstance(name, str) and name in TREATY:
            if self.reinsurer_loading is None:
                raise ModelError(f"reinsurer_loading: missing, but the {name} needs a price. Give one, such as 0.3.")
        elif name != "horizon":
            value_at(self.model, name)

    def current(self, name: str) -> float | None:
        """A parameter's value in the model as it stands, if that is a number."""
        self.check_name(name)
        if name in TREATY or name == "horizon":
            return (TREATY | self.treaty).get(name, self.horizon)
        value = value_at(with_fixed_premium(self.model) if name == "premium" else self.model, name)
        if name == "loading" and isinstance(self.model.premium, float):
            cost = with_fixed_premium(self.model.replace(loading=0.0)).premium
            value = self.model.premium / cost - 1 if isinstance(cost, float) and cost else None
        return value if isinstance(value, float) else None

    def changed(self, values: Mapping[str, Any]) -> RiskModel:
        model = self.model
        for name, value in values.items():
            if name not in TREATY and name != "horizon":
                model = replaced(model, name, value)
        treaty = self.treaty | {name: value for name, value in values.items() if name in TREATY}
        return model.reinsured(**treaty, loading=self.reinsurer_loading or 0.0) if treaty else model

    def curve(self, values: Mapping[str, Any]) -> RuinCurve:
        return solve(self.changed(values), horizon=values.get("horizon", self.horizon), rtol=self.rtol)

    def answer(self, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """ψ(u) and its error."""
        curve = self.curve(values)
        return curve(self.u, start=self.start), curve.error(self.u, start=self.start)

    def trial(self, name: str, value: float) -> tuple[Any, Any]:
        """The answer at a value that a search only passes through, where a missed tolerance is not the user's."""
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            return self.answer({name: value})
