"""Solving (I - h A) y = b: exactly, by elimination over the environment's states, or roughly and cheaply."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg, sparse

from ..arrays import Array
from .budget import Budget, product_work
from .equation import Equation
from .system import System

Solver: TypeAlias = Callable[[Array], Array]

_FACTORING = 150  # columns of a product that costs as much as assembling a matrix to be factorised
_MAX_ENTRIES = 6e6  # in the rough solver's factors; beyond, like states share them


def elimination_cost(equation: Equation) -> tuple[float, float]:
    """The arithmetic and the bytes that `exact_solver` takes, for a real h."""
    states = equation.problem.states
    links = (states.moves != 0) | (states.claims != 0) | np.eye(states.size, dtype=bool)
    products = states.size / 3
    for k in range(states.size):
        below, right = links[k + 1 :, k], links[k, k + 1 :]
        products += (below.sum() + 1) * right.sum()
        links[k + 1 :, k + 1 :] |= np.outer(below, right)
    if not equation.is_dense and states.size > 1:
        return np.inf, np.inf
    return 2 * products * float(equation.masses) ** 3, 8.0 * links.sum() * equation.masses**2


def exact_solver(system: System, h: complex) -> Solver:
    """Block LU without exchanges between states, which keeps a banded environment banded."""
    count, budget = system.problem.states.size, system.equation.budget
    blocks = _blocks(system, h)
    pivots, lower, upper = [], [], []
    for k in range(count):
        pivots.append(_factorised(blocks.pop((k, k)), budget))
        upper.append({j: pivots[k](blocks.pop((k, j))) for j in range(k + 1, count) if (k, j) in blocks})
        lower.append({i: blocks.pop((i, k)) for i in range(k + 1, count) if (i, k) in blocks})
        for i, left in lower[k].items():
            for j, right in upper[k].items():
                budget.spend(product_work(left, len(right)))
                blocks[i, j] = blocks.get((i, j), 0) - left @ right
    work = sum(product_work(block, 1) for row in lower + upper for block in row.values())

    def solve(b: Array) -> Array:
        budget.spend(work)
        y = b.astype(np.result_type(h, b))
        for k in range(count):
            y[k] = pivots[k](y[k])
            for i, left in lower[k].items():
                y[i] -= left @ y[k]
        for k in range(count - 2, -1, -1):
            for j, right in upper[k].items():
                y[k] -= right @ y[j]
        return y

    return solve


def _blocks(system: System, h: complex) -> dict[tuple[int, int], Any]:
    """The blocks (to, from) of I - h A."""
    equation, states = system.equation, system.problem.states
    dense, masses, generator = equation.is_dense, equation.masses, states.generator
    identity = np.eye(equation.size) if dense else sparse.identity(equation.size)
    blocks = {}
    for group, terms, claims in zip(system.problem.groups, system.motion, system.claims, strict=True):
        own = identity - h * sum(term.assembled(dense) for term in terms)
        claimed = claims.assembled(dense) if claims else 0 * identity
        for i in group.members:
            blocks[i, i] = own - (h * generator[i, i]) * identity - (h * states.claims[i, i]) * claimed
            for j in np.flatnonzero((states.moves[i] != 0) | (states.claims[i] != 0)).tolist():
                if j != i:
                    block = blocks[j, i] = -(h * generator[i, j]) * identity - (h * states.claims[i, j]) * claimed
                    if equation.path_of[i] not in (-1, equation.path_of[j]):
                        block[:masses] += system.released(equation.path_of[i], j) @ block[masses:]
                        block[masses:] = 0
    return blocks


def rough_solver(system: System, h: float) -> Solver:
    """The reserve's move and the environment's, one after the other, with like states sharing a matrix."""
    problem, equation = system.problem, system.equation
    states, dense = problem.states, equation.is_dense
    identity = np.eye(equation.size) if dense else sparse.identity(equation.size)
    group_of = {i: k for k, group in enumerate(problem.groups) for i in group.members}
    rates, parts = problem.claim_rates, []
    # Where a claim also changes the state, no one state's own rate describes it.
    if np.count_nonzero(states.claims) > np.count_nonzero(states.claims.diagonal()):
        rates = np.full(states.size, problem.occupation @ rates)
    # Where the states differ little over a step, a few factorisations serve as well as one each.
    differ = h * np.ptp(rates) > 3
    clusters = max(int(_MAX_ENTRIES / equation.size**2 / len(problem.model.dynamics)) * differ, 6)
    for regime in np.unique(states.regime):
        members = np.flatnonzero(states.regime == regime)
        by_z = group_of[members[0]] != group_of[members[-1]]
        members = members if by_z else members[rates[members].argsort(kind="stable")]
        for cluster in np.array_split(members, min(clusters if by_z or np.ptp(rates) else 1, len(members))):
            middle = cluster[len(cluster) // 2]
            matrix = sum(term.assembled(dense) for term in system.motion[group_of[middle]])
            if claims := system.claims[group_of[middle]]:
                matrix = matrix + max(rates[middle], 0) * claims.assembled(dense)
            parts.append((cluster, _factorised(identity - h * matrix, equation.budget)))
    mixing = np.linalg.inv(np.eye(states.size) - h * states.generator.T)

    def solve(b: Array) -> Array:
        y = mixing @ b
        for cluster, solver in parts:
            y[cluster] = solver(y[cluster].T).T
        return y

    return solve


def _factorised(matrix: Any, budget: Budget) -> Solver:
    if sparse.issparse(matrix):
        from scipy.sparse.linalg import splu

        # Atoms come in order and mostly jump one way, so this order makes little fill.
        factors = splu(sparse.csc_array(matrix), permc_spec="NATURAL", diag_pivot_thresh=0.1)
        solve = factors.solve
    else:
        # Products of numbers this small are denormal, which slows the processor a hundredfold.
        matrix[np.abs(matrix) < 1e-100] = 0
        factorise, substitute = linalg.get_lapack_funcs(("getrf", "getrs"), (matrix,))
        size = np.abs(matrix.diagonal()).min()
        factors, pivots, zero_at = factorise(matrix, overwrite_a=True)
        if zero_at > 0:  # in a step to the stationary law the last pivot is rounding, which may come out as 0
            factors[zero_at - 1, zero_at - 1] = 1e-16 * size

        def solve(b: Array) -> Array:
            return substitute(factors, pivots, b)[0]

    budget.spend(product_work(factors, _FACTORING if sparse.issparse(matrix) else _FACTORING + len(matrix) // 2))

    def counted(b: Array) -> Array:
        budget.spend(2 * product_work(factors, b.size // len(b)))
        return solve(b)

    return counted
