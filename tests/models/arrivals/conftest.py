import numpy as np
import pytest
from scipy import linalg


def ruin_with_exponential_claims(states, premium, u):
    """ψ[u, state] for claims of mean 1, from the decaying eigenspace of the ODE system: no grid in u."""
    size, identity = states.size, np.eye(states.size)
    moves, claims = (matrix / np.broadcast_to(premium, size)[:, None] for matrix in (states.moves, states.claims))
    system, (scales, _) = linalg.matrix_balance(
        np.block([[-moves, -claims], [identity, -identity]]), permute=False, separate=True
    )
    cut = np.sort(linalg.eigvals(system).real)[size - 1 : size + 1].mean()
    vectors = scales[:, None] * linalg.schur(system, sort=lambda real, _: real < cut)[1][:, :size]
    ladder = vectors[:size] @ np.linalg.inv(vectors[size:])
    for _ in range(2):  # Newton's method on the Riccati equation restores the digits of small entries
        residual = moves @ ladder + claims + ladder @ (ladder - identity)
        ladder += linalg.solve_sylvester(moves + ladder, ladder - identity, -residual)
    return np.array([ladder @ linalg.expm((ladder - identity) * x).sum(1) for x in u])


@pytest.fixture(scope="session")
def ruin():
    return ruin_with_exponential_claims
