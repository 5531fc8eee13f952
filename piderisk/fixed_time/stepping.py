"""Time steps by the Radau IIA rule, which is L-stable, so a point mass is a fit initial value."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..solvers.horizon.krylov import gmres
from ..solvers.horizon.radau import radau
from .equation import Equation
from .resolvent import Solver, elimination_cost, exact_solver, rough_solver
from .system import System

STAGES = 5  # order 9
_RESIDUAL = 2e-11  # of a step's equations, in probability
_KRYLOV_VECTORS = 50
_MAX_HALVINGS = 6
_MAX_BYTES, _MOST_ARITHMETIC = 7e8, 4e10  # for an elimination that is tried because iterating has failed
_FEW_STATES = 4  # regimes may differ widely, which slows iteration but not elimination
# The arithmetic of one elimination above which iterating is quicker: if it serves all steps, and if it serves one.
_WORTH_KEEPING, _WORTH_ONE_STEP = 1e9, 4e8


class StepFailed(ArithmeticError):
    """A step's equations could not be solved."""


@cache
def _rule() -> tuple[Array, Array, Array]:
    """The stage times, the matrix of the rule, and a triangular matrix close to it (Weiser's LU trick)."""
    method = radau(STAGES)
    matrix = np.linalg.inv(method.derivative[:, 1:])
    upper = matrix.T.copy()
    for k in range(STAGES - 1):
        upper[k + 1 :] -= np.outer(upper[k + 1 :, k] / upper[k, k], upper[k])
    return method.points[1:], matrix, np.tril(upper.T)


def march(equation: Equation, times: Array, steady: bool) -> Iterator[Array]:
    """The solution at each time after the first. If A is `steady`, the steps are equal and share its factors."""
    y, (work, memory), count = equation.initial(), elimination_cost(equation), equation.problem.states.size
    if not steady:
        for now, then in pairwise(times):
            yield (y := _step(equation, y, now, then - now, count == 1 or work < _WORTH_ONE_STEP))
        return
    system, h = System(equation, times[-1] / 2), times[1] - times[0]
    exact = count == 1 or work < _WORTH_KEEPING * (30 if count <= _FEW_STATES else 1)
    can_eliminate = STAGES * memory < _MAX_BYTES and work < _MOST_ARITHMETIC
    solvers = [] if exact else [rough_solver(system, h * share) for share in _rule()[2].diagonal()]
    for done, now in enumerate(times[:-1]):
        after = None if exact else _collocate([system] * STAGES, solvers, y, h, 1 if can_eliminate else 2)
        if after is None and (exact or can_eliminate):
            yield from _equal_steps(system, y, h, len(times) - 1 - done)
            return
        yield (y := _step(equation, y, now, h, False, 1) if after is None else after)


def _equal_steps(system: System, y: Array, h: float, steps: int) -> Iterator[Array]:
    """By the last stage in partial fractions, whose complex poles come in conjugate pairs."""
    poles, vectors = np.linalg.eig(_rule()[1])
    residues = vectors[-1] * np.linalg.solve(vectors, np.ones(STAGES))
    fractions = [
        (residue * (2 if pole.imag else 1), exact_solver(system, h * (pole if pole.imag else pole.real)))
        for pole, residue in zip(poles, residues, strict=True)
        if pole.imag >= 0
    ]
    for _ in range(steps):
        yield (y := np.sum([(residue * solve(y)).real for residue, solve in fractions], 0))


def _step(equation: Equation, y: Array, now: float, h: float, exact: bool, halvings: int = 0) -> Array:
    """One step, or two of half the length if it has just failed (which makes `halvings` odd) or fails now."""
    if halvings % 2 == 0:
        nodes, _, triangle = _rule()
        # The last stage is read just before the step's end, where a coefficient may jump.
        systems = [System(equation, now + h * min(node, 1 - 1e-10)) for node in nodes]
        make = exact_solver if exact else rough_solver
        solvers = [make(system, h * share) for system, share in zip(systems, triangle.diagonal(), strict=True)]
        if (after := _collocate(systems, solvers, y, h)) is not None:
            return after
        del systems, solvers
    if (halvings := halvings // 2 * 2 + 2) > 2 * _MAX_HALVINGS:
        raise StepFailed
    return _step(equation, _step(equation, y, now, h / 2, exact, halvings), now + h / 2, h / 2, exact, halvings)


def _collocate(systems: list[System], solvers: list[Solver], y: Array, h: float, restarts: int = 2) -> Array | None:
    """Solve Y_j = y + h Σ a_jk A_k Y_k by GMRES, preconditioned with the triangular rule. None if it stalls."""
    _, matrix, triangle = _rule()

    def sweep(right: Array) -> Array:
        stages, slopes = np.empty_like(right), np.empty_like(right)
        for j, solve in enumerate(solvers):
            known = right[j] + triangle[j, :j] @ slopes[:j]
            stages[j] = solve(known.reshape(y.shape)).ravel()
            slopes[j] = (stages[j] - known) / triangle[j, j]
        return stages.ravel()

    def equations(flat: Array) -> Array:
        stages = flat.reshape(STAGES, -1)
        slopes = [system(stage.reshape(y.shape)).ravel() for system, stage in zip(systems, stages, strict=True)]
        return sweep(stages - h * matrix @ np.array(slopes))

    first = sweep(np.tile(y.ravel(), (STAGES, 1)))
    correction, converged = gmres(equations, first - equations(first), _RESIDUAL, _KRYLOV_VECTORS, restarts)
    stages = first + correction
    if not (converged or np.linalg.norm(equations(stages) - first) < 100 * _RESIDUAL):
        return None
    return stages[-y.size :].reshape(y.shape)
