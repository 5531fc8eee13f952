"""Moments by recursion. With affine coefficients, the generator maps polynomials to polynomials of the same degree."""

import math
from itertools import pairwise

import numpy as np
from numpy.polynomial import polynomial
from scipy import linalg, special

from ..arrays import Array
from ..laws import Law
from .problem import Group, Problem
from .thresholds import find_thresholds

_STIFF = 300.0  # rate × time, above which explicit steps cost more than implicit ones


def is_affine(problem: Problem) -> bool:
    """Whether, in x, the rates are constant, the drift and the amount invested affine, and the variance quadratic."""
    scale = problem.scale + abs(problem.u)
    x, times = scale * np.sinh(np.linspace(-14, 14, 4001))[:, None], problem.typical_times(16)

    def has_degree(values: Array, degree: int) -> bool:
        knots = [2000, 2200, 1800][: degree + 1]
        fit = polynomial.polyval(x / scale, polynomial.polyfit(x[knots, 0] / scale, values[knots], degree), False)
        size = np.abs(values[knots]).max(0) * (1 + np.abs(x / scale)) ** degree
        return bool((np.abs(values - fit) <= 1e-12 * size).all())

    if not has_degree(problem.speed(x, times), 0):
        return False
    for group in problem.visited:
        dynamics, at = group.dynamics, (x, group.z, times)
        if any("x" in coefficient.variables for coefficient in dynamics.coefficients):
            terms = [(dynamics.drift(*at), 1), (dynamics.half_variance(*at), 2), (dynamics.gain_rate(*at), 0)]
            if (asset := dynamics.asset) and asset.jumps is not None:
                terms += [(asset.invested(*at), 1), (asset.jump_rate(*at), 0)]
            if not all(has_degree(values, degree) for values, degree in terms):
                return False
    # A window narrower than the probes' spacing shows only as two thresholds.
    return not len(find_thresholds(problem))


def recursive_moment(problem: Problem, n: int, about: float) -> float:
    """E (U_t - about)^n, which must exist. The unknowns are E[w^k; state i] for k <= n, with w = (U - about) / unit."""
    unit, count = problem.scale + abs(problem.u - about) * (problem.t < math.inf), problem.states.size
    moments = np.outer(((problem.u - about) / unit) ** np.arange(n + 1), problem.weights).ravel()

    def matrix(t: float) -> Array:
        return _matrix(problem, n, about, unit, t)

    if problem.t == math.inf:
        kept = np.flatnonzero(np.tile(problem.recurrent, n + 1))
        blocks, first = matrix(0)[np.ix_(kept, kept)], problem.occupation[problem.recurrent]
        moments, count = np.append(first, np.zeros(n * len(first))), len(first)
        for k in range(count, len(moments), count):
            rows = slice(k, k + count)
            moments[rows] = np.linalg.solve(blocks[rows, rows], -blocks[rows, :k] @ moments[:k])
    elif "t" not in problem.model.variables:
        moments = linalg.expm(matrix(0) * problem.t) @ moments
    else:
        from scipy.integrate import solve_ivp

        for now, then in pairwise(problem.dates):

            def inside(t: float, *_: Array, now: float = now, then: float = then) -> Array:
                return matrix(min(max(t, now + 1e-12 * (then - now)), then - 1e-12 * (then - now)))

            stiff = np.abs(inside(now).diagonal()).max() * (then - now) > _STIFF
            options = (
                {"method": "Radau", "jac": inside, "rtol": 1e-10} if stiff else {"method": "DOP853", "rtol": 1e-12}
            )
            run = solve_ivp(
                lambda t, y, at=inside: at(t) @ y, (now, then), moments, atol=1e-16, max_step=problem.t / 32, **options
            )
            moments = run.y[:, -1] if run.success else moments * math.nan
    return float(moments[-count:].sum() * np.float64(unit) ** n)


def _matrix(problem: Problem, n: int, about: float, unit: float, t: float) -> Array:
    states = problem.states
    matrix = np.einsum("nk,ij->njki", np.eye(n + 1), states.generator).copy()
    for group in problem.visited:
        motion = _motion(group, n, about, unit, t)
        claims = problem.claims_in(group)
        speed = float(problem.speed(about, t))
        for i in group.members:
            matrix[:, i, :, i] += motion
        if claims and speed:
            effect = speed * _shifts(claims.at(group.z, t), n, -unit)
            matrix[..., group.members] += np.einsum("nk,ij->njki", effect, states.claims[group.members])
    return matrix.reshape((n + 1) * states.size, -1)


def _motion(group: Group, n: int, about: float, unit: float, t: float) -> Array:
    """Row k holds the coefficients of the generator applied to w^k, claims aside."""
    dynamics, z = group.dynamics, group.z
    x, k = about + unit * np.array([-1.0, 0.0, 1.0]), np.arange(n + 1.0)

    def coefficients(values: Array) -> tuple[float, float, float]:
        return values[1], (values[2] - values[0]) / 2, (values[2] + values[0]) / 2 - values[1]

    drift, noise = coefficients(dynamics.drift(x, z, t) / unit), coefficients(dynamics.half_variance(x, z, t) / unit**2)
    pairs = k * (k - 1)
    matrix = np.diag(k * drift[1] + pairs * noise[2]) + np.diag((k * drift[0] + pairs * noise[1])[1:], -1)
    matrix[2:, :-2] += np.diag(pairs[2:] * noise[0])
    if dynamics.gains is not None and (rate := float(dynamics.gain_rate(about, z, t))):
        matrix += rate * _shifts(dynamics.gains.at(z, t), n, unit)
    if (asset := dynamics.asset) and asset.jumps is not None and (rate := float(asset.jump_rate(about, z, t))):
        fixed, share, _ = coefficients(asset.invested(x, z, t) / unit)
        powers = np.array([asset.jumps.at(z, t).moment(j) for j in range(n + 1)], float)
        for row in range(1, n + 1):
            for j in range(row + 1):
                # After the jump, w is (1 - share + share J) w + fixed (J - 1).
                terms = np.convolve(_power([1 - share, share], j), _power([-fixed, fixed], row - j))
                matrix[row, j] += rate * (math.comb(row, j) * (terms @ powers[: row + 1]) - (j == row))
    return matrix


def _power(linear: list[float], n: int) -> Array:
    k = np.arange(n + 1)
    return special.comb(n, k) * linear[0] ** (n - k) * linear[1] ** k


def _shifts(law: Law, n: int, unit: float) -> Array:
    """Row k holds the coefficients of E (w + Y / unit)^k - w^k."""
    k = np.arange(n + 1)
    powers = np.array([0.0, *[law.moment(j) for j in range(1, n + 1)]]) / unit**k
    return special.comb(k[:, None], k) * powers[np.maximum(k[:, None] - k, 0)]
