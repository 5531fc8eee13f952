"""Finite Markov chains: their classes of states, stationary laws and starts."""

import numpy as np

from ... import checks
from ...arrays import Array
from ...errors import ModelError, shown
from .base import Start


def is_stationary(start: Start) -> bool:
    return isinstance(start, str) and start == "stationary"


def index_of(start: Start, count: int, what: str, others: str) -> int:
    """`start` as an index below `count`. `others` names the other starts that the message offers."""
    index = checks.as_float(start)
    if index is None or not index.is_integer() or not 0 <= index < count:
        raise ModelError(f"start: {shown(start)} is not allowed. Give a {what}'s index from 0 to {count - 1}{others}.")
    return int(index)


def balanced(matrix: Array) -> Array:
    """A copy whose diagonal makes every row sum to 0."""
    result = np.array(matrix, float)
    np.fill_diagonal(result, 0)
    np.fill_diagonal(result, -result.sum(1))
    return result


def rebalanced(moves: Array, claims: Array) -> Array:
    """`moves` with the diagonal that makes the rows of moves + claims sum to 0."""
    return balanced(moves) - np.diag(claims.sum(1))


def reachability(generator: Array) -> Array:
    """result[i, j] says whether state j can be reached from state i."""
    reach = (generator != 0) | np.eye(len(generator), dtype=bool)
    while not reach.all():
        paths = reach.astype(np.float32)
        further = paths @ paths > 0
        if np.array_equal(further, reach):
            break
        reach = further
    return reach


def closed_classes(generator: Array) -> list[Array]:
    """The indices of each set of states that the chain never leaves and visits in full."""
    reach = reachability(generator)
    recurrent = (reach <= reach.T).all(1)
    return [np.flatnonzero(reach[i]) for i in np.flatnonzero(recurrent) if reach[i].argmax() == i]


def stationary_law(generator: Array, field: str) -> Array:
    """The one π with π generator = 0, each entry to relative accuracy (Grassmann, Taksar and Heyman's elimination)."""
    classes = closed_classes(generator)
    if len(classes) > 1:
        raise ModelError(
            f"{field}: states {classes[0][0]} and {classes[1][0]} never reach each other, so there is no unique "
            "stationary law. Connect them, or give a start and a premium in place of a loading."
        )
    rates = generator[np.ix_(classes[0], classes[0])]
    for k in range(len(rates) - 1, 0, -1):
        rates[:k, k] /= rates[k, :k].sum()
        rates[:k, :k] += np.outer(rates[:k, k], rates[k, :k])
    shares = np.ones(len(rates))
    for k in range(1, len(rates)):
        shares[k] = shares[:k] @ rates[:k, k]
        shares[: k + 1] /= shares[: k + 1].max()
    law = np.zeros(len(generator))
    law[classes[0]] = shares / shares.sum()
    return law
