"""The ruin equation applied to a solved curve, by stencils and a quadrature that the solvers do not use."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ..arrays import Array
from ..errors import UnsupportedModel
from ..laws import Law
from ..laws.tail_table import TailTable
from .equation import Equation
from .routes import Route, StateCurves
from .solution import Query

_STENCIL = 11
_STEPS_PER_PANEL = 100
_TIME_STENCIL, _STEPS_PER_TIME = 7, 50


def residual(route: Route, u: Array, query: Query) -> Array:
    """D ψ'' + c ψ' + Q ψ + the jump terms, less ∂ψ/∂t with a horizon, averaged over the start."""
    if "t" in route.equation.model.variables:
        raise UnsupportedModel(
            "residual: the model depends on t, so the curve is one slice of its equation. Use error(u)."
        )
    result = np.zeros(len(u))
    if route.certain_ruin or query.t == 0:
        return result
    # Under stable motion the equation is singular at 0, where the boundary condition takes its place.
    singular = any(dynamics.stable for dynamics in route.equation.model.dynamics)
    for i, reserve in enumerate(u):
        if singular and reserve == 0:
            continue
        curves = route.by_state(reserve, query)
        result[i] = curves.equation.states.weights(query.start) @ _generator(curves, reserve)
    if query.t is not None and query.t < math.inf:
        step = query.t / _STEPS_PER_TIME
        earlier = [
            route.solution.evaluate(u, query._replace(t=query.t + k * step)).value for k in range(1 - _TIME_STENCIL, 1)
        ]
        result -= _weights(1, 1 - _TIME_STENCIL, _TIME_STENCIL) @ earlier / step
    return result


@cache
def _weights(derivative: int, first: int, count: int) -> Array:
    import findiff

    exact = findiff.coefficients(derivative, offsets=list(range(first, first + count)), symbolic=True)
    return np.array(exact["coefficients"], float)


def _derivatives(curves: StateCurves, u: float) -> list[Array]:
    """ψ and its first three derivatives. The stencil stays within u's panel, since ψ may kink at an edge."""
    edges = curves.edges
    cell = min(int(edges.searchsorted(u, "right")), len(edges) - 1)
    left, right = (edges[cell - 1], edges[cell]) if u < edges[-1] else (u, 2 * u)
    step = (right - left) / _STEPS_PER_PANEL
    first = min(max(-(_STENCIL // 2), -int((u - left) / step)), int((right - u) / step * (1 - 1e-9)) + 1 - _STENCIL)
    values = curves.values(u + step * np.arange(first, first + _STENCIL))
    here = values[:, -first]
    return [here] + [(values - here[:, None]) @ _weights(n, first, _STENCIL) / step**n for n in (1, 2, 3)]


def _expectation(law: Law, function: Callable[[Array], Array], cuts: Array) -> Array:
    """E function(Y), for a function that is smooth between the `cuts`."""
    points, weights = law.atoms
    if not law.is_discrete:
        edges = TailTable.build(law.continuous_sf, law.scale_hint, law.breaks).edges
        edges = np.union1d(edges, cuts[(cuts > 0) & (cuts < edges[-1])])
        inner, masses = TailTable(law.continuous_sf, edges, law.continuous_sf(edges)).masses()
        points, weights = np.append(points, inner), np.append(weights, masses)
    return function(points) @ weights


def _generator(curves: StateCurves, u: float) -> Array:
    equation, at = curves.equation, np.array([u])
    here, slope, curvature, third = _derivatives(curves, u)

    def change(x: Array) -> Array:
        return np.where(x < 0, 1, curves.values(np.maximum(x, 0))) - here[:, None]

    def after_jump(amount: float, factor: Array) -> Array:
        return change(u + amount * (factor - 1))

    def rate(of: Callable[..., object]) -> Array:
        return equation.per_state(of, at)[:, 0]  # type: ignore[arg-type]

    total = equation.half_variance(at)[:, 0] * curvature + equation.drift(at)[:, 0] * slope
    total += equation.states.generator @ (here - here[0])
    for law, members in equation.claims:
        after = _expectation(law.law, lambda y: change(u - y), u - curves.edges)
        total[members] += equation.speed(at) * equation.states.claims[members] @ after
    for law, members in equation.gains:
        after = _expectation(law.law, lambda y: change(u + y), curves.edges - u)
        total[members] += (rate(lambda d: d.gain_rate) * after)[members]
    invested, jump_rates = rate(lambda d: d.asset and d.asset.invested), rate(lambda d: d.asset and d.asset.jump_rate)
    for law, members in equation.return_jumps:
        for i in members[invested[members] != 0]:
            after = _expectation(law.law, partial(after_jump, invested[i]), 1 + (curves.edges - u) / invested[i])
            total[i] += jump_rates[i] * after[i]
    return total + _stable_part(equation, change, u, (1 - here, slope, curvature, third))


def _stable_part(equation: Equation, change: Callable[[Array], Array], u: float, local: tuple[Array, ...]) -> Array:
    """The integral against the Lévy measure k y^(-1-α) / Γ(-α): by Taylor's series for small y, exactly for y > u."""
    survival, slope, curvature, third = local
    total, small = np.zeros(len(slope)), u * 2.0**-10
    for dynamics, members in equation.regimes:
        if dynamics.stable:
            alpha, (roots, weights) = dynamics.stable.alpha, np.polynomial.legendre.leggauss(12)
            edges = u * np.union1d(2.0 ** np.arange(-10, 1), 1 - 2.0 ** np.arange(-40, 0))
            halves = np.diff(edges)[:, None] / 2
            y = (edges[:-1, None] + halves * (roots + 1)).ravel()
            integral = (change(u - y) + y * slope[:, None]) @ (y ** (-1 - alpha) * (halves * weights).ravel())
            integral += curvature / 2 * small ** (2 - alpha) / (2 - alpha) - third / 6 * small ** (3 - alpha) / (
                3 - alpha
            )
            integral += survival * u**-alpha / alpha + slope * u ** (1 - alpha) / (alpha - 1)
            total[members] = (dynamics.stable.strength / math.gamma(-alpha) * integral)[members]
    return total
