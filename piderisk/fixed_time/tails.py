"""Which moments of U_t exist, from the tails of the jumps and from the coefficients far out."""

import math

import numpy as np

from .long_run import can_stray, far_level
from .problem import Problem


def heavy_sides(problem: Problem, n: int, affine: bool) -> set[int]:
    """The sides, -1 and 1, on which E |U_t|^n diverges. Both, if it is not known which."""
    sides = {side for side, index in _jump_indices(problem) if n >= index}
    if problem.t < math.inf:
        return sides
    for side in (-1, 1):
        if side in sides or not can_stray(problem, side):
            continue
        rate, is_linear = _far_growth(problem, n, side * far_level(problem))
        # Against a pull that does not grow with the reserve, a jump of size y lasts for a time of order y.
        lingers = any(n + 1 >= index for own, index in _jump_indices(problem) if own == side)
        if rate >= 0 if is_linear or affine else lingers:
            sides.add(side)
    return sides


def _jump_indices(problem: Problem) -> list[tuple[int, float]]:
    """The side and the tail index of each kind of jump that can occur."""
    x = problem.u + problem.scale * np.sinh(np.linspace(-20, 20, 81))[:, None]
    times, found = problem.typical_times(64), []
    if "t" in problem.model.variables:
        times = np.union1d(times, problem.t * np.array([1e-12, 1 - 1e-12]))
    for group in problem.visited:
        dynamics, z = group.dynamics, group.z
        if problem.t == math.inf and not problem.recurrent[group.members].any():
            continue
        jumps = [
            (problem.claims_in(group), problem.speed(x, times), -1),
            (dynamics.gains, dynamics.gain_rate(x, z, times), 1),
        ]
        if asset := dynamics.asset:
            exposure = asset.jump_rate(x, z, times) * asset.invested(x, z, times)
            jumps += [(asset.jumps, np.maximum(side * exposure, 0), side) for side in (-1, 1)]
        for law, rates, side in jumps:
            if law is not None and len(active := times[rates.any(0)]):
                found.append((side, min(law.at(z, t).tail_index for t in (active if "t" in law.variables else [0.0]))))
        if dynamics.stable:
            found.append((-1, dynamics.stable.alpha))
    return found


def _far_growth(problem: Problem, n: int, x: float) -> tuple[float, bool]:
    """The rate at which E |U|^n grows for a reserve as large as x, and whether that is more than a vanishing term."""

    def rates_at(x: float) -> np.ndarray:
        rates = np.zeros((3, problem.states.size))
        for group in problem.visited:
            dynamics, z = group.dynamics, group.z
            rates[0, group.members] = n * dynamics.drift(x, z) / x
            rates[1, group.members] = n * (n - 1) * dynamics.half_variance(x, z) / x**2
            if (asset := dynamics.asset) and asset.jumps is not None:
                share = float(asset.invested(x, z)) / x
                size = asset.jumps.at(z).expect(lambda factor, a=share: np.abs(1 + a * (factor - 1)) ** n)  # type: ignore[misc]
                rates[2, group.members] = asset.jump_rate(x, z) * (size - 1)
        return rates[:, problem.recurrent]

    near, rates = rates_at(x), rates_at(100 * x)
    generator = problem.states.generator[np.ix_(problem.recurrent, problem.recurrent)]
    rate = float(np.linalg.eigvals(generator + np.diag(rates.sum(0))).real.max())
    # On the border the moment diverges, so rounding must not decide for it.
    return rate + 1e-9 * np.abs(rates).max(), bool(np.abs(rates).sum() > 0.9 * np.abs(near).sum())
