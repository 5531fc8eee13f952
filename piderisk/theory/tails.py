"""The power with which ψ falls, where it falls as one."""

import math

import numpy as np

from ..arguments import checked_model
from ..arrays import Array
from ..errors import UnsupportedModel
from ..laws import Law
from ..models import RiskModel
from ..models.arrivals import BjorkGrandell, Cox, Start
from .conditions import far_reserves, require, require_free_of, unit_of
from .long_run import LongRun
from .returns import LogReturn
from .spectra import spectrum_of
from .spectra.far_field import FarField

_FAR = 2.0 ** np.arange(10, 101, 10)  # in units; powers of 2 keep a linear drift's slope exact
_SETTLED = 1e-7
_ALL_MOMENTS = 200.0  # an index above this counts as a tail lighter than every power


def tail_exponent(model: RiskModel, *, start: Start = None) -> float:
    """The β in ψ(u) ≈ C u^-β. Where ψ does not fall as a power, a ModelError says why.

    With returns on the reserve, β is the positive root of the log-return's Laplace exponent (2 drift / volatility² - 1
    without jumps), or the tail index α of the claims or of stable motion if that is smaller. Without, it is α - 1.
    """
    require_free_of(checked_model(model, start), "t")
    runs, returns = LongRun.every(model, start), far_returns(model, start)
    index = min(jump_index(run) for run in runs)
    if returns is not None:
        exponent = min(return_exponent(model, returns, start), index)
    else:
        far = _far_reserves(model)[-1]
        require(not model.environment.variables, "arrivals: depend on the reserve, but this needs them not to.")
        for run in runs:
            run.profit(far)
        exponent = min(index, spell_index(model, far)) - 1
    require(
        exponent < math.inf,
        "model: has no power-tailed claims, stable motion or risky fraction of the reserve, so ψ falls faster than "
        "every power. See adjustment_coefficient and approximations.",
    )
    return float(exponent)


def jump_index(run: LongRun) -> float:
    """The least tail index of the claims and of stable motion."""
    regimes = [run.model.dynamics[index] for index in np.unique(run.regime)]
    indices = {law.tail_index for _, law in run.claims}
    if any(regime.claims and regime.claims.variables for regime in regimes) and len(indices) > len(regimes):
        raise UnsupportedModel("claims: their tail index varies with z, so ψ falls as no single power.")
    return min([math.inf, *indices, *[regime.stable.alpha for regime in regimes if regime.stable]])


def _far_reserves(model: RiskModel) -> Array:
    unit = 2.0 ** round(math.log2(unit_of(model)))
    return far_reserves(model, unit * np.concatenate([2.0 ** np.arange(2, 10), _FAR]))[-3:-1]


def far_returns(model: RiskModel, start: Start = None) -> LogReturn | None:
    """The returns on a large reserve; None if its drift and noise tend to constants."""
    if "x" not in model.variables:
        return None
    nearer, further = (LogReturn(model.dynamics, 1.0, float(x)) for x in _far_reserves(model))
    rates, levels = [], []
    for run in LongRun.every(model, start):
        for index in np.unique(run.regime):
            z, own = run.z[run.regime == index], model.dynamics[index]
            rates.append(
                [
                    np.concatenate([at.growth(index, z), at.spread(index, z), [f for *_, f in at.jumps(index, z)]])
                    for at in (nearer, further)
                ]
            )
            levels.append([np.append(own.drift(at.far, z), own.half_variance(at.far, z)) for at in (nearer, further)])

    def is_settled(pairs: list[list[Array]]) -> bool:
        first, second = (np.concatenate(side) for side in zip(*pairs, strict=True))
        return bool(np.abs(first - second).max() <= _SETTLED * np.abs(second).max())

    if is_settled(levels):
        return None
    require(
        is_settled(rates), "premium: the drift or noise of a large reserve is neither constant nor proportional to it."
    )
    return further


def return_exponent(model: RiskModel, returns: LogReturn, start: Start = None) -> float:
    """The β with E (U_t / u)^-β bounded in t; inf if the returns never lose."""
    for run in LongRun.every(model, start):
        means = np.empty(len(run.z))
        for index in np.unique(run.regime):
            means[run.regime == index] = returns.mean(index, run.z[run.regime == index])
        require(
            np.isfinite(means).all(),
            "investment: one jump of the price can take the whole reserve, so ruin is certain.",
        )
        mean, size = (
            run.shares @ means,
            max(abs(returns.growth(i, run.z[run.regime == i])).max() for i in set(run.regime)),
        )
        require(
            mean > (1e-10 if model.environment.has_z else 1e-14) * size,
            f"investment: the mean log-return of a large reserve is {mean:.6g}, not above 0, so ruin is certain. "
            "Invest a smaller fraction.",
        )
    states = [(i, run.z[run.regime == i]) for run in LongRun.every(model, start) for i in np.unique(run.regime)]
    if not any(returns.spread(*at).any() or returns.jumps(*at) or (returns.growth(*at) < 0).any() for at in states):
        return math.inf
    # Returns that ignore the environment need none of it.
    plain = len(model.dynamics) == 1 and "z" not in model.variables
    root = spectrum_of(RiskModel(premium=1.0) if plain else model, returns, None if plain else start).root
    require(root.r > 0, "investment: a long spell of bad returns is so likely that ψ falls more slowly than any power.")
    return root.r


def has_heavy_spells(model: RiskModel, x: float = 0.0) -> bool:
    """Whether the loss over one spell in a costly state has no exponential moment, even with small claims."""
    arrivals = model.environment
    if isinstance(arrivals, Cox):
        return _cost_field(model, arrivals, x).limit(1 / unit_of(model)) == 0
    return any(law.mgf_limit == 0 for law in _losing_durations(model, x))


def spell_index(model: RiskModel, x: float = 0.0) -> float:
    """The tail index of that loss."""
    arrivals = model.environment
    if not isinstance(arrivals, Cox):
        return min((law.tail_index for law in _losing_durations(model, x)), default=math.inf)
    if has_heavy_spells(model, x):
        field = _cost_field(model, arrivals, x)
        land, typical = field.land, LongRun.of(model).cost
        for z in (field.probes(side)[-2:] for side in (-1, 1)):
            with np.errstate(all="ignore"):
                costs = np.max([field.potential(1.0, i, z) for i in range(arrivals.regime_count)], 0)
                # The local index: it keeps growing with z if the cost has every moment.
                indices = -land.at(land.log_reach, z) / np.log(costs / typical)
            require(
                len(z) < 2 or not costs[1] > typical or indices[1] > min(1.5 * indices[0], _ALL_MOMENTS),
                "arrivals: the claim cost itself has a power tail over z, whose exponent is not known here.",
            )
    return math.inf


def _losing_durations(model: RiskModel, x: float) -> list[Law]:
    arrivals, own = model.environment, model.dynamics[0]
    if not isinstance(arrivals, BjorkGrandell) or own.claims is None:
        return []
    income, mean = LongRun.of(model).income(x), float(own.claims.moment(1))
    terms = zip(arrivals.levels, arrivals.probabilities, arrivals.laws, strict=True)
    return [law for level, chance, law in terms if chance and level * mean > income]


def _cost_field(model: RiskModel, arrivals: Cox, x: float) -> FarField:
    def net_cost(r: float, regime: int, z: Array) -> Array:
        own = model.dynamics[regime]
        cost = arrivals.diffusions[regime].rate(z) * (own.claims.at(z).moment(1) if own.claims else 0)
        return r * (cost - own.drift(x, z))

    return FarField(arrivals.atlas.landscape(None), net_cost)
