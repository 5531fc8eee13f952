"""A model's two equations, with only the terms that it has."""

import math

from ..models import RiskModel
from ..models.arrivals import Cox, Poisson, Renewal


def _terms(model: RiskModel) -> set[str]:
    present = set()
    for regime in model.dynamics:
        parts = {"claims": regime.claims, "asset": regime.asset, "gains": regime.gains, "stable": regime.stable}
        parts |= {"crashes": regime.return_jumps}
        present |= {name for name, part in parts.items() if part is not None}
        present |= {name for name in ("sigma", "interest") if getattr(regime, name).constant != 0}
        present |= {"brownian_stable"} if regime.extra_variance else set()
        present |= {"correlation"} if regime.asset and regime.asset.correlation.constant != 0 else set()
    return present


def _drift(has: set[str], reserve: str) -> str:
    cash = f"({reserve} − A)" if "asset" in has else reserve
    terms = ["c", *[f"r {cash}"] * ("interest" in has), *["a A"] * ("asset" in has)]
    return f"({' + '.join(terms)})" if terms[1:] else "c"


def reserve_equation(model: RiskModel) -> str:
    has = _terms(model)
    terms = {"sigma": "+ σ dB", "asset": "+ v A dW", "claims": "− dS", "crashes": "+ A dJ", "gains": "+ dG"}
    terms |= {"stable": "+ dL"} if "stable" in has else {"brownian_stable": "+ dL"}
    return " ".join([f"dU = {_drift(has, 'U')} dt", *[term for name, term in terms.items() if name in has]])


def ruin_equation(model: RiskModel, horizon: float) -> tuple[list[str], list[str]]:
    """The terms of the backward equation, each kept on one line; and what its new symbols mean."""
    has, arrivals = _terms(model), model.environment
    terms, symbols = [f"{_drift(has, 'u')} ψ′(u)"], []
    variances = {"sigma": "σ²", "asset": "v² A²", "correlation": "2 ρ σ v A", "brownian_stable": "2 scale²"}
    if variance := [text for name, text in variances.items() if name in has]:
        terms.append(f"+ ½ ({' + '.join(variance)}) ψ″(u)" if variance[1:] else f"+ ½ {variance[0]} ψ″(u)")
        symbols += ["ρ is the correlation of B and W"] * ("correlation" in has)
    if "claims" in has:
        terms.append("+ λ E[ψ(u − Y) − ψ(u)]")
        symbols.append("Y is a claim" + " and λ the current claim rate" * (not isinstance(arrivals, Poisson)))
    if "crashes" in has:
        terms.append("+ κ E[ψ(u + A (F − 1)) − ψ(u)]")
        symbols.append("κ and F are the rate and the factor of the price's jumps")
    if "gains" in has:
        terms.append("+ γ E[ψ(u + X) − ψ(u)]")
        symbols.append("γ and X are the rate and the size of gains")
    if "stable" in has:
        terms.append("+ ∫ [ψ(u − y) − ψ(u) + y ψ′(u)] ν(dy)")
        symbols.append("ν is the Lévy measure of L")
    if not isinstance(arrivals, Poisson):
        terms.append("+ Q ψ(u)")
        state = "z" if isinstance(arrivals, Cox) else "the state of the arrivals"
        symbols.append(f"ψ also depends on {state}, which moves by the generator Q")
        symbols += ["each claim starts a new wait"] * isinstance(arrivals, Renewal)
    if horizon < math.inf:
        terms.append("+ ∂ψ/∂t")
        symbols.append("ψ is 0 for a solvent reserve once the time t reaches the horizon")
    return [*terms, "= 0"], symbols
