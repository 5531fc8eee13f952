import math

import numpy as np
import pytest
from scipy import stats

import piderisk as pr


def stationary(u=1, **arguments):
    return pr.distribution(pr.RiskModel(**arguments), u=u, t=math.inf)


def assert_follows(law, cdf, x):
    assert np.abs(law.cdf(x) - cdf(np.asarray(x, float))).max() <= law.error <= 1e-6


@pytest.mark.parametrize("index", [0.25, 1.8, 30])
def test_a_shrinking_investment_gives_the_inverse_gamma_law(index):
    law, known = stationary(premium=1, investment=pr.Investment((1 - index) / 8, 0.5)), stats.invgamma(index, scale=8)
    assert_follows(law, known.cdf, known.ppf([0.001, 0.3, 0.9, 0.9999]))
    assert law.mean() == pytest.approx(known.mean(), rel=1e-10)
    assert law.moment(2) == pytest.approx(known.moment(2) if index > 2 else math.inf, rel=1e-10)


@pytest.mark.parametrize("u", [0, -1e6])
def test_claims_against_a_negative_interest_give_a_gamma_law_from_any_start(u):
    law = stationary(u, claims=pr.Exponential(1), arrivals=3, premium=4, interest=-2)
    assert_follows(law, lambda x: stats.gamma(1.5).sf(2 - x), [-8, 0, 1.9, 1.9999, 3])


def test_a_dividend_barrier_holds_an_atom_above_the_ruin_curve():
    law = stationary(claims=pr.Exponential(1), premium="where(x < 4.3, 1.6, 0)")
    assert np.array(law.atoms).ravel() == pytest.approx([4.3, 0.375])
    assert_follows(law, lambda x: 0.625 * np.exp(-0.375 * (4.3 - x)), [-30, 0, 4.29])
    assert law.mean() == pytest.approx(4.3 - 0.625 / 0.375, rel=1e-6)


def test_a_barrier_with_heavy_claims_has_one_moment_fewer_than_they_have():
    law = stationary(claims=pr.Pareto(2.5, 1.5), premium="where(x < 0, 2, 0)", u=0)
    assert law.mean() == pytest.approx(-3, rel=1e-5)  # Pollaczek and Khinchine: λ E Y² / (2 (c - λ E Y))
    with pytest.raises(pr.ModelError, match="too heavy"):
        law.moment(2)


def test_a_steady_pull_gives_the_laplace_law():
    law, known = stationary(premium="where(x < 4, 1, -1)", sigma=1), stats.laplace(4, 0.5)
    assert_follows(law, known.cdf, [0, 3.9, 4.5])
    assert [law.moment(n) for n in (1, 2, 3)] == pytest.approx([known.moment(n) for n in (1, 2, 3)], rel=1e-6)


def test_two_premiums_and_a_negative_interest_give_a_beta_law():
    law = stationary(arrivals=pr.Markov([[-2, 2], [3, -3]], [0, 0]), premium=[0, 1], interest=-1, u=0.5)
    assert_follows(law, stats.beta(2, 3).cdf, [0.01, 0.4, 0.95])
    assert law.moment(3) == pytest.approx(stats.beta(2, 3).moment(3), rel=1e-9)


def test_a_reserve_without_chance_settles_on_a_point():
    law = stationary(premium=2, interest=-0.5)
    assert np.array(law.atoms).ravel() == pytest.approx([4, 1])
    assert law.moment(2) == pytest.approx(16)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"claims": pr.Exponential(1), "loading": 0.2}, "above every level.*mean drift 0.2"),
        ({"claims": pr.Exponential(1), "loading": -0.2}, "below every level.*mean drift -0.2"),
        ({"claims": pr.Exponential(1), "loading": 0}, "mean drift 0,"),
        ({"premium": 0, "sigma": 1}, "mean drift 0,"),
        ({"premium": 1, "sigma": 1, "interest": 0.03}, "logarithm grows at the mean rate 0.03"),
        ({"premium": 1, "sigma": 1, "investment": pr.Investment(0.08, 0.4)}, "logarithm grows"),
        ({"premium": 1, "investment": pr.Investment(-0.1, 0.1, jump_rate=1, jumps=1.5)}, "logarithm grows"),
        ({"premium": "1 + t", "sigma": 1, "interest": -1}, "depends on t"),
        ({"claims": pr.Pareto(0.9, 1), "premium": "where(x < 4, 9, 0)"}, "mean drift -inf"),
    ],
)
def test_a_model_without_a_stationary_law_is_told_why(arguments, reason):
    with pytest.raises(pr.ModelError, match=reason):
        stationary(**arguments)
