"""Recognising a reserve that is a constant, plus a normal term, plus a Poisson sum of discrete jumps with interest."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, split_evenly
from ..grids.mesh import Mesh
from .paths import trace
from .problem import Problem
from .recursion import is_affine

_TIME_CELLS = 4096  # growth is taken as linear within each, which costs about 1e-8


@dataclass(frozen=True)
class DiscreteJumps:
    """sizes[k] is expected counts[k] times. Interest multiplies a jump by up to factors[j] with chance shares[j]."""

    sizes: Array
    counts: Array
    factors: Array
    shares: Array


@dataclass(frozen=True)
class PoissonSum:
    constant: float
    variance: float
    jumps: list[DiscreteJumps]

    @property
    def has_interest(self) -> bool:
        return bool(np.ptp(self.jumps[0].factors))

    def pooled(self, end: int = 0) -> tuple[Array, Array]:
        """All sizes with their least (0) or greatest (-1) growth, and their counts."""
        sizes = np.concatenate([jumps.sizes * jumps.factors[end] for jumps in self.jumps])
        return sizes, np.concatenate([jumps.counts for jumps in self.jumps])


def as_poisson_sum(problem: Problem) -> PoissonSum | None:
    dynamics, u, t = problem.model.dynamics[0], problem.u, problem.t
    if t == math.inf or problem.states.size > 1 or dynamics.stable or dynamics.return_jumps:
        return None
    if not dynamics.laws or any(law.variables or not law.is_discrete for law in dynamics.laws):
        return None
    if not is_affine(problem):
        return None
    mesh = Mesh(split_evenly(problem.dates, np.ceil(np.diff(problem.dates) / t * _TIME_CELLS).astype(int)), 4)
    step, weights = problem.scale + abs(u), np.outer(mesh.widths, mesh.panel.weights)
    x = u + step * np.array([-1, 0, 1])[:, None, None]
    noise, drift = dynamics.half_variance(x, t=mesh.nodes), dynamics.drift(x, t=mesh.nodes)
    slopes = (drift[2] - drift[0]) / (2 * step)
    if np.ptp(noise, axis=0).any() or (slopes.any() and not ((slopes > 0).all() or (slopes < 0).all())):
        return None
    logs = np.append((slopes * weights).sum(1)[::-1].cumsum()[::-1], 0)
    if abs(logs[0]) > 20:
        return None
    growth = np.exp(logs[1:, None] + mesh.widths[:, None] * (slopes @ mesh.panel.integral_to_right.T))
    jumps = []
    for law, side, rates in (
        (dynamics.claims, -1, problem.claim_rates[0] * problem.speed(u, mesh.nodes)),
        (dynamics.gains, 1, dynamics.gain_rate(u, t=mesh.nodes)),
    ):
        counts = np.append(0, (rates * weights).sum(1).cumsum())
        if law is not None and counts[-1] > 0 and (felt := law.atoms[0] > 0).any():
            factors, shares = np.exp(logs), counts / counts[-1]
            table = (factors[::-1], 1 - shares[::-1]) if logs[0] > 0 else (factors, shares)
            jumps.append(DiscreteJumps(side * law.atoms[0][felt], counts[-1] * law.atoms[1][felt], *table))
    path = trace(lambda x, t: dynamics.drift(x, t=t), u, problem.dates, np.empty(0), problem.scale)
    return PoissonSum(path.position(t), float((2 * noise[1] * growth**2 * weights).sum()), jumps) if jumps else None
