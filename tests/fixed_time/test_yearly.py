import math

import numpy as np
import pytest
from scipy import special, stats

import piderisk as pr


def figures(model):
    return model.premium, model.sigma, model.investment.drift, model.investment.volatility


@pytest.mark.parametrize("returns", [pr.Lognormal(0.04, 0.2), stats.lognorm(0.2, scale=math.exp(0.04))])
def test_normal_payments_and_lognormal_returns_keep_their_parameters(returns):
    assert figures(pr.diffusion_limit(stats.norm(-1, 3), returns)) == pytest.approx((-1, 3, 0.06, 0.2), rel=1e-10)


@pytest.mark.parametrize("returns", [pr.Gamma(50, 0.021), stats.gamma(50, scale=0.021)])
def test_gamma_returns_give_the_polygamma_moments(returns):
    variance = special.polygamma(1, 50)
    expected = 6, math.sqrt(12), special.digamma(50) + math.log(0.021) + variance / 2, math.sqrt(variance)
    assert figures(pr.diffusion_limit(pr.Gamma(3, 2), returns)) == pytest.approx(expected, rel=1e-9)


def test_a_sample_stands_for_its_empirical_law():
    assert figures(pr.diffusion_limit([-1, 3], np.exp([-0.1, 0.3]))) == pytest.approx((1, 2, 0.12, 0.2))


def test_discrete_returns_are_summed():
    model = pr.diffusion_limit(1, stats.randint(1, 3))
    assert model.investment.volatility == pytest.approx(math.log(2) / 2)


def test_fixed_figures_give_no_noise():
    assert figures(pr.diffusion_limit(2, [1.05] * 7)) == pytest.approx((2, 0, math.log(1.05), 0), abs=1e-16)


@pytest.mark.parametrize(
    ("payments", "returns", "message"),
    [
        ([1, 2], [0.05, -0.03], r"returns\[1\].*growth factors"),
        ([1, math.nan], 1.05, r"payments\[1\]"),
        ([], 1.05, "payments"),
        (None, 1.05, "payments"),
        (pr.Pareto(1.5, 1), 1.05, "no finite variance"),
        (stats.cauchy(), 1.05, "no finite variance"),
        (stats.gamma, 1.05, "each parameter"),
        (1, stats.norm(1, 0.5), "can be 0 or less"),
        (1, pr.Empirical([0, 1.1]), "can be 0 or less"),
        (pr.Exponential("1 + t"), 1.05, "depends on t"),
    ],
)
def test_bad_figures_are_refused(payments, returns, message):
    with pytest.raises(pr.ModelError, match=message):
        pr.diffusion_limit(payments, returns)
