"""Bounds exp(-I) from a rate function I, checked against the model's generator."""

import math

import numpy as np

from .. import checks
from ..arguments import checked_model
from ..arrays import Array
from ..coefficients import Coefficient, CoefficientLike, compile_coefficient
from ..errors import ModelError, UnsupportedModel
from ..models import RiskModel
from .conditions import far_reserves, require, require_free_of, require_poisson, unit_of
from .generator import Generator
from .long_run import LongRun
from .results import Bound
from .tails import far_returns, jump_index, return_exponent

_SOURCE = "Ma and Sun (2003), Theorem 4.1"
_SCAN = 2.0 ** np.arange(-20, 41, 0.125)  # in units: the conditions are checked up to 1e12
_UNDERFLOW = 600.0  # an I that overflows beyond this was computed as -log of a probability
_TIMES = 12
_POWER_SHARES = (1.0, 0.98, 0.9, 0.5)  # of the tail exponent, tried in turn
_NEARBY = 32.0  # in shifts: the search looks only this far, and the function that it finds is checked in full
_SHIFTS = 2.0 ** np.arange(-3, 26, 0.5)  # in units


def rate_function_bound(model: RiskModel, rate_function: CoefficientLike, *, horizon: float = math.inf) -> Bound:
    """The bound ψ(u) <= exp(-I(u)), for Poisson arrivals and a function or expression I of x, or of t and x.

    I must be 0 or less wherever ruin can land, and the generator of exp(-I) must be 0 or less for x >= 0 (Ma and Sun,
    2003, Theorem 4.1). Both are checked at several hundred reserves up to 1e12 typical claims, and at a dozen times
    up to `horizon`. A ModelError names the first place where one fails. Where I is undefined below 0, it counts as 0.
    """
    dynamics = require_poisson(checked_model(model))
    require(dynamics.stable is None, "stable: the model has stable motion, whose generator is not checked here.")
    horizon = checks.number(horizon, "horizon", checks.POSITIVE_OR_INFINITE)
    function = compile_coefficient(rate_function, "rate_function", checks.ANY_NUMBER, "xt")
    if fault := _first_fault(model, function, horizon):
        raise ModelError(f"rate_function: {fault}")
    return Bound("rate_function", _SOURCE, lambda u: np.exp(-function(u)))


def _first_fault(model: RiskModel, function: Coefficient, horizon: float) -> str | None:
    for t, step in _test_times(model, function, horizon):
        if fault := _landing_fault(model, function, t) or _generator_fault(model, function, t, step):
            return fault.replace("@", f", t = {t:.6g}" * (step > 0))
    return _time_jump_fault(model, function, horizon)


def _time_scan(model: RiskModel, horizon: float) -> Array:
    if horizon < math.inf:
        return np.linspace(0, horizon, 401)
    pace = abs(float(model.dynamics[0].drift(0.0))) / unit_of(model) or 1.0
    return np.geomspace(1e-3, 1e4, 401) / pace


def _test_times(model: RiskModel, function: Coefficient, horizon: float) -> list[tuple[float, float]]:
    """Times, each with a step for differences: uneven ones, so that no season is missed, and one between breaks."""
    if "t" not in model.variables | function.variables:
        return [(0.0, 0.0)]
    scan = _time_scan(model, horizon)
    parts = [function, *model.dynamics[0].coefficients, *filter(None, [model.environment.speed])]
    edges = np.unique(np.concatenate([scan[[0, -1]], *[part.breaks("t", scan, x=unit_of(model)) for part in parts]]))
    shares = np.append(np.arange(1, _TIMES - 1) * (math.sqrt(5) - 1) / 2 % 1, [0.002, 0.998])
    times = [*np.interp(shares, np.linspace(0, 1, len(scan)), scan), *((edges[1:] + edges[:-1]) / 2)[:_TIMES]]
    # Where the model is most dangerous lies at an extreme of one of its coefficients.
    for part in parts[1:]:
        if "t" in part.variables:
            values = part(unit_of(model), t=scan[1:-1])
            times += scan[1:-1][[values.argmin(), values.argmax()]].tolist()
    gaps = {float(t): np.abs(np.append(edges, 0) - t).min() for t in sorted(times)}
    return [(t, float(min(gap / 3, 1e-4 * max(t, scan[40])))) for t, gap in gaps.items() if gap > 0]


def _time_jump_fault(model: RiskModel, function: Coefficient, horizon: float) -> str | None:
    x = unit_of(model) * _SCAN[::16]
    for t in function.breaks("t", _time_scan(model, horizon), x=unit_of(model)):
        before, after = function.unchecked(x, t=t * (1 - 1e-12)), function.unchecked(x, t=t * (1 + 1e-12))
        if (after < before - 1e-8 * np.abs(before)).any():
            return f"jumps down at t = {t:.6g}, so exp(-I) rises there. Make it continuous in t."
    return None


def _landing_fault(model: RiskModel, function: Coefficient, t: float) -> str | None:
    own = model.dynamics[0]
    jumps_below = own.claims is not None or bool(own.return_jumps)
    depth = own.claims.at(t=t).support[1] if own.claims and not own.return_jumps else math.inf
    points = -unit_of(model) * np.append(1e-12, _SCAN) if jumps_below else np.empty(0)
    creeps = own.half_variance(0.0, t=t) > 0 or own.drift(0.0, t=t) < 0
    points = np.append(np.zeros(int(creeps)), points[points >= -depth])
    values = function.unchecked(points, t=t)
    if len(failed := np.flatnonzero(values > 1e-12)):
        x, value = points[failed[0]], values[failed[0]]
        return f"is {value:.6g} at x = {x:.6g}@, where ruin can land. Make it 0 or less there, as with where(...)."
    return None


def _generator_fault(
    model: RiskModel, function: Coefficient, t: float, step: float, reach: float = math.inf
) -> str | None:
    own, unit = model.dynamics[0], unit_of(model)
    scan = np.append(0, far_reserves(model, unit * _SCAN[unit * _SCAN <= reach]))
    values = function.unchecked(scan, t=t)
    if not np.isfinite(values).all():
        first = int(np.isfinite(values).argmin())
        if first < 9 or not values[first - 1] > _UNDERFLOW:
            return f"is {values[first]} at x = {scan[first]:.6g}@. Make it finite for every x >= 0."
        scan = scan[: int((values > _UNDERFLOW).argmax())]
    top = float(unit * 2.0 ** math.floor(math.log2(scan[-1] / unit) + 1e-9))
    kinks = function.breaks("x", scan, t=t)
    # Where I is near 0, its rounding fakes kinks that do not show from further away.
    around = function.unchecked(np.outer(kinks, 1 + 1e-3 * np.arange(-3, 4)), t=t)
    real = np.abs(np.diff(around, 6)[:, 0]) > 1e-12 * (1 + np.abs(around[:, 3]))
    kinks = kinks[real & (kinks > scan[1]) & (kinks < top)]
    speed = model.environment.speed
    breaks = np.unique(
        np.concatenate([kinks, own.breaks("x", scan, t=t), speed.breaks("x", scan, t=t) if speed else []])
    )
    generator = Generator(model, function, t, step, min(unit / 16, top), top, breaks[breaks > scan[1]])
    for x in kinks:
        if fault := _kink_fault(generator, float(x)):
            return fault
    if excess := generator.first_excess():
        return (
            f"the generator of exp(-I) is {excess[1]:.3g} times exp(-I) at x = {excess[0]:.6g}@, "
            "but must be 0 or less. Let I rise more slowly there."
        )
    return None


def _kink_fault(generator: Generator, x: float) -> str | None:
    """Noise forbids a jump of I and a concave kink; a drift forbids a jump down in its own direction."""
    own, panel = generator.model.dynamics[0], int(np.abs(np.array(generator.series.edges) - x).argmin())
    sides = x * (1 + 1e-11 * np.array([-1, 1]))
    (_, before, _, errors), (_, after, _, others) = (
        generator.derivatives(panel + k, np.array([1.0 if k else -1.0])) for k in (-1, 0)
    )
    levels, drifts = generator.rate(sides), own.drift(sides, t=generator.t)
    jump, noisy = levels[1] - levels[0], own.half_variance(sides, t=generator.t).any()
    if abs(jump) > 1e-9 * (1 + abs(levels[0]) + x * abs(before[0]) + x * abs(after[0])):
        crossed = noisy or (drifts[0] > 0 if jump < 0 else drifts[1] < 0)
        return (
            f"jumps by {jump:.3g} at x = {x:.6g}@, where the reserve passes. Make it continuous." if crossed else None
        )
    if noisy and after[0] < before[0] - 1e-7 * abs(before[0]) - errors[0] - others[0]:
        return (
            f"its slope falls from {before[0]:.6g} to {after[0]:.6g} at x = {x:.6g}@, which noise forbids. Smooth it."
        )
    return None


def power(model: RiskModel) -> Bound:
    """((x0 + b) / (u + b))^k, with x0 = 0 or else b, and about the least b that passes the check."""
    dynamics, unit = require_poisson(model), unit_of(model)
    require_free_of(model, "t")
    require(dynamics.stable is None, "stable: the model has stable motion, whose generator is not checked here.")
    returns, origin = far_returns(model), np.zeros(1)
    risky = returns is not None and (returns.spread(0, origin).item() > 0 or returns.jumps(0, origin))
    require(risky, "investment: no fraction of the reserve is in a risky asset, but this needs one.")
    assert returns is not None
    root, index = return_exponent(model, returns), jump_index(LongRun.of(model))
    require(min(root, index) < math.inf, "investment: the returns never lose, so ψ falls faster than every power.")
    # At the claims' own index, or one read from a quadrature of the jumps, no margin would be left.
    for share in _POWER_SHARES[int(index <= root or bool(returns.jumps(0, origin))) :]:
        for flat in (0, 1):
            if function := _least_shift(model, share * min(root, index), flat, unit * _SHIFTS):
                return Bound("power", "Ma and Sun (2003), Example 5.6", lambda u: np.exp(-function(u)))
    raise UnsupportedModel("investment: no rate function k log(x + b) passes the check for this model.")


def _least_shift(model: RiskModel, exponent: float, flat: int, shifts: Array) -> Coefficient | None:
    def candidate(index: int) -> Coefficient:
        shift = float(shifts[index])
        text = f"{exponent!r} * log((max(x, {flat * shift!r}) + {shift!r}) / {(1 + flat) * shift!r})"
        return compile_coefficient(text, "rate_function", checks.ANY_NUMBER)

    def fails_nearby(index: int) -> bool:
        return bool(_generator_fault(model, candidate(index), 0.0, 0.0, _NEARBY * shifts[index]))

    low = -1
    for high in range(8, len(shifts), 8):
        if not fails_nearby(high):
            break
        low = high
    else:
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if fails_nearby(middle) else (low, middle)
    chosen = (candidate(index) for index in (high, high + 2, high + 8) if index < len(shifts))
    return next((function for function in chosen if not _generator_fault(model, function, 0.0, 0.0)), None)
