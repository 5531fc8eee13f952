"""A model in an actuary's words and formulas."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..errors import ModelError
from ..laws import Empirical, Law, Layer, Mixture, PhaseType
from ..models import Gains, Investment, RiskModel, Stable
from ..models.arrivals import BjorkGrandell, Cox, Markov, Renewal, Start
from .page import number, percent

_LONGEST_LIST = 12
_LAWS = {
    "exponential": "exponential with mean {mean}",
    "gamma": "gamma with shape {shape} and scale {scale}",
    "weibull": "Weibull with shape k = {shape} and scale s = {scale}, so that P(Y > y) = exp(−(y/s)ᵏ)",
    "pareto": "Pareto with shape k = {shape} and scale s = {scale}, so that P(Y > y) = (1 + y/s)⁻ᵏ",
    "lognormal": "lognormal, whose logarithm has mean {mu} and standard deviation {sigma}",
}


def value_words(value: Any) -> str:
    """A number, an expression, a function, or a list of them."""
    if isinstance(value, tuple | list):
        more = [f"… {len(value):,} in all"] * (len(value) > _LONGEST_LIST)
        return f"({', '.join([*map(value_words, value[:_LONGEST_LIST]), *more])})"
    if callable(value):
        return f"the Python function {getattr(value, '__name__', None) or value!r}"
    return number(value, 8) if isinstance(value, float | int) else str(value)


def law_words(law: Law) -> str:
    if isinstance(law, Empirical):
        if len(law.values) <= _LONGEST_LIST:
            chances = f", with the probabilities {value_words(law.atoms[1].tolist())}" * (len(law.atoms[0]) > 1)
            return (
                f"one of {value_words(law.atoms[0].tolist())}{chances}"
                if chances
                else f"always {number(law.support[0])}"
            )
        odds = "all equally likely" if law.weights is None else "with their weights"
        low, high = map(number, law.support)
        return f"drawn from {len(law.values):,} observed amounts, {odds}, which range from {low} to {high}"
    if isinstance(law, Layer):
        steps = [f"less a deductible of {value_words(law.deductible)}"] * (law.deductible != 0)
        steps += [f"limited to {value_words(law.limit)}"] * (law.limit != math.inf)
        steps += [f"times a share of {value_words(law.share)}"] * (law.share != 1)
        return "; then ".join([law_words(law.claims), *steps])
    if isinstance(law, Mixture):
        parts = [
            f"with probability {number(w)}, {law_words(c)}" for w, c in zip(law.weights, law.components, strict=True)
        ]
        return f"a mixture [{'; '.join(parts[:_LONGEST_LIST])}{'; …' * (len(parts) > _LONGEST_LIST)}]"
    if isinstance(law, PhaseType):
        return f"phase-type with {len(law.initial)} phases"
    given = {name: value_words(value) for name, value in law._arguments().items()}
    if law.kind in _LAWS:
        return _LAWS[law.kind].format(**given)
    name = law._arguments().get("name")
    family = f"SciPy's {name} law" if isinstance(name, str) else "a law given as a Python object"
    return ", ".join([family, *[f"{key} = {text}" for key, text in given.items() if key != "name"]])


def _claims(law: Law) -> str:
    moments = ""
    if not law.variables and law.kind != "exponential":
        mean, square = float(law.moment(1)), float(law.moment(2))
        spread = "infinite" if square == math.inf else number(math.sqrt(max(square - mean * mean, 0)), 5)
        moments = f" Their mean is {number(mean, 5)} and their standard deviation {spread}."
        moments = moments if mean < math.inf else " Their mean is infinite."
    observed = isinstance(law, Empirical) and len(law.values) > _LONGEST_LIST
    return f"Independent, and {law_words(law)}.{moments}" + " No claim can exceed the largest one observed." * observed


def _arrivals(arrivals: Any) -> str:
    if isinstance(arrivals, Markov):
        return (
            f"Poisson within each of {arrivals.regime_count} regimes (numbered from 0), at the rates "
            f"{value_words(arrivals.rates)}. The regime is a Markov chain with the generator "
            f"{value_words(arrivals.generator)}."
        )
    if isinstance(arrivals, Renewal):
        return f"A renewal process. The waits between claims are {law_words(arrivals.waits)}."
    if isinstance(arrivals, BjorkGrandell):
        spells = arrivals.durations if isinstance(arrivals.durations, tuple) else (arrivals.durations,)
        return (
            f"Björk–Grandell: the claim rate is drawn from {value_words(arrivals.levels)} with the probabilities "
            f"{value_words(arrivals.probabilities)}, holds for a spell, and is drawn afresh. "
            f"Spells are {'; at the next level '.join(map(law_words, spells[:_LONGEST_LIST]))}."
        )
    if isinstance(arrivals, Cox):
        regimes = f" Regimes change by the generator {value_words(arrivals.regimes)}." * (arrivals.regimes is not None)
        return (
            f"A Cox process with the claim rate {value_words(arrivals.intensity)}. The environment z is a diffusion on "
            f"{value_words(arrivals.domain)} with drift {value_words(arrivals.drift)} and volatility "
            f"{value_words(arrivals.volatility)}.{regimes}"
        )
    return f"A Poisson process with the rate λ = {value_words(arrivals)} per unit of time."


def _investment(asset: Investment) -> str:
    held = f"{value_words(asset.fraction)} times the reserve" if asset.amount is None else value_words(asset.amount)
    text = (
        f"The amount A = {held} is held in an asset with the expected return a = {value_words(asset.drift)} and the "
        f"volatility v = {value_words(asset.volatility)}, driven by the Brownian motion W."
    )
    if asset.correlation != 0:
        text += f" W has the correlation {value_words(asset.correlation)} with the business noise."
    if asset.jump_rate != 0:
        rate, factor = value_words(asset.jump_rate), law_words(asset.jumps)
        text += f" At the rate {rate}, its price jumps (J) by a factor that is {factor}."
    return text


def _stable(motion: Stable) -> str:
    return f"L has mean 0, downward jumps, the index {number(motion.alpha)} and the scale {number(motion.scale)}."


def _gains(gains: Gains) -> str:
    return f"G is the sum of gains that come at the rate {value_words(gains.rate)} and are {law_words(gains.sizes)}."


def _loading(loading: Any) -> str:
    if isinstance(loading, float):
        return f"The expected claim cost with a loading of {percent(loading, 8)}, received continuously."
    return f"The expected claim cost times 1 + ({value_words(loading)}), received continuously."


_PARTS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "claims": ("Claim sizes", _claims),
    "arrivals": ("Claim arrivals", _arrivals),
    "premium": ("Premium", lambda c: f"c = {value_words(c)} per unit of time, received continuously."),
    "loading": ("Premium", _loading),
    "sigma": ("Business noise", lambda s: f"A Brownian motion B with the volatility σ = {value_words(s)}."),
    "interest": ("Interest", lambda r: f"r = {value_words(r)}, compounded continuously."),
    "investment": ("Investment", _investment),
    "stable": ("Stable motion", _stable),
    "gains": ("Gains", _gains),
}


def _is_there(name: str, value: Any) -> bool:
    return value is not None and (value != 0 or name not in ("sigma", "interest"))


def parts_in_words(model: RiskModel) -> list[tuple[str, str]]:
    """A heading and a description for each part that the model has."""
    rows = []
    for name, (heading, words) in _PARTS.items():
        value = getattr(model, name)
        if name == "arrivals" and model.claims is None and not isinstance(value, Markov | Cox):
            continue
        if isinstance(value, tuple):
            rows += [
                (f"{heading}, regime {i}", words(v) if _is_there(name, v) else "None.") for i, v in enumerate(value)
            ]
        elif _is_there(name, value):
            rows.append((heading, words(value)))
    return rows


def key_figures(model: RiskModel, start: Start) -> list[tuple[str, float]]:
    """Those that exist for this model."""
    from ..theory import adjustment_coefficient, tail_exponent

    figures: list[tuple[str, float]] = []
    regime, premiums = model.dynamics[0], {regime.premium.constant for regime in model.dynamics}
    with suppress(ModelError):
        if regime.claims and not model.environment.variables and "t" not in model.variables:
            cost = float(model.environment.claim_cost([regime.claims for regime in model.dynamics]))
            figures.append(("Expected claim cost per unit of time", cost))
    if len(premiums) == 1 and regime.premium.constant is not None:
        figures.append(("Premium per unit of time, c", regime.premium.constant))
    with suppress(ModelError):
        figures.append(
            (
                "Adjustment coefficient R: ruin at any time falls like exp(−R u)",
                adjustment_coefficient(model, start=start),
            )
        )
    with suppress(ModelError):
        figures.append(
            ("Tail exponent β: ruin at any time falls like u to the power −β", tail_exponent(model, start=start))
        )
    return figures


def start_words(model: RiskModel, start: Start) -> str | None:
    arrivals = model.arrivals
    if not isinstance(arrivals, Markov | Cox | Renewal | BjorkGrandell):
        return None
    if isinstance(start, str) or (start is None and isinstance(arrivals, Markov | Cox)):
        return "The arrivals begin in their long-run (stationary) state."
    if start is None:
        return "Time begins " + (
            "just after a claim." if isinstance(arrivals, Renewal) else "with a new draw of the rate."
        )
    several = hasattr(start, "__len__")
    given = value_words([*map(float, start)] if several else float(start))
    if isinstance(arrivals, Cox):
        return f"The environment begins at {'(regime, z)' if several else 'z'} = {given}."
    if several:
        return f"The first regime is drawn with the probabilities {given}."
    return f"Time begins {'in regime' if isinstance(arrivals, Markov) else 'with a new spell at level'} {given}."
