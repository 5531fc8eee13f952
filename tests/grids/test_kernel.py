from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special

import piderisk as pr
from piderisk.grids.kernel import convolution, pointwise
from piderisk.grids.mesh import Mesh
from piderisk.grids.tails import PowerTail
from piderisk.solvers.jump_law import JumpLaw

EDGES = np.array([0, 1e-7, 0.3, 0.31, 2.0, 3.7, 40.0, 41.0, 1e5])
SAMPLE = np.random.default_rng(1).lognormal(size=300)
LAWS = [
    pr.Exponential(1),
    pr.Gamma(0.05, 20),
    pr.Pareto(1.5, 0.5),
    pr.Lognormal(0, 0.01),
    pr.Empirical([0.5, 1, 7]),
    pr.Empirical(SAMPLE),
    pr.Mixture([0.9, 0.1], [SAMPLE, pr.Pareto(3, 10)]),
]


def panel_means_of_convolution(tail, mesh, g):
    weights = convolution(tail, mesh, 1.0).weights
    return np.einsum("i,kisj,sj->k", mesh.panel.weights, weights, g(mesh.nodes))


@pytest.mark.parametrize("order", [3, 12, 20])
@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_convolving_with_one_gives_the_limited_mean(law, order):
    mesh = Mesh(EDGES, order)
    found = panel_means_of_convolution(JumpLaw(law, 1e-16).tail, mesh, np.ones_like)
    for k in (2, 3, 4, 5):
        low, high = EDGES[k : k + 2]
        kinks = np.union1d([low, high], [y for y in [*law.atoms[0], 1.0] if low < y < high])
        beyond = sum(integrate.quad(law.integrated_tail, a, b, epsrel=1e-13)[0] for a, b in pairwise(kinks))
        assert found[k] == pytest.approx(law.moment(1) - beyond / (high - low), rel=1e-11 if order > 3 else 1e-7)


def test_a_power_kernel_gives_the_fractional_integral():
    mesh, exponent = Mesh(EDGES, 12), 0.9
    found = panel_means_of_convolution(PowerTail(exponent), mesh, lambda x: x**2)
    antiderivative = special.beta(3, 1 - exponent) * EDGES ** (4 - exponent) / (4 - exponent)
    assert found == pytest.approx(np.diff(antiderivative) / mesh.widths, rel=1e-10)


def test_pointwise_weights_integrate_up_to_the_last_edge():
    mesh = Mesh(np.array([0, 1.0, 30.0]), 10)
    found = pointwise(JumpLaw(pr.Exponential(1), 1e-8).tail, mesh).sum(1)
    assert found == pytest.approx([np.exp(-29) * (1 - 2 / np.e), 1 - 30 * np.exp(-29)], rel=1e-12)
