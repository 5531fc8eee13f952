import math

import numpy as np
import pytest
from scipy import integrate, stats

import piderisk as pr


def law_of(u=5, t=2, start=None, **arguments):
    return pr.distribution(pr.RiskModel(**arguments), u=u, t=t, start=start)


@pytest.mark.parametrize("unit", [1e-7, 1, 1e9])
def test_moments_of_a_compound_poisson_reserve_come_from_its_cumulants(unit):
    law = law_of(5 * unit, claims=pr.Exponential(unit), arrivals=3000, premium=3300 * unit, sigma=10 * unit)
    mean, variance, third = 605, 12_200, -36_000
    expected = [1, mean, variance + mean**2, third + 3 * mean * variance + mean**3]
    assert [law.moment(n) / unit**n for n in range(4)] == pytest.approx(expected, rel=1e-11)
    assert law.std() == pytest.approx(unit * math.sqrt(variance), rel=1e-11)


@pytest.mark.parametrize("n", [1, 2, 7])
def test_moments_under_return_jumps_grow_at_the_laplace_exponent(n):
    law = law_of(premium=0, investment=pr.Investment(0.1, 0.3, 0.5, jump_rate=0.4, jumps=[0.6, 1.2]))
    exponent = 0.05 * n + 0.15**2 * n * (n - 1) / 2 + 0.4 * ((0.8**n + 1.1**n) / 2 - 1)
    assert law.moment(n) == pytest.approx(5**n * math.exp(2 * exponent), rel=1e-11)


def test_moments_with_a_rate_change_and_inflation():
    law = law_of(claims=pr.Exponential("exp(0.1*t)"), premium=0, interest="where(t < 1, 0.1, 0)")
    assert law.mean() == pytest.approx(4 * math.exp(0.1) - 10 * (math.exp(0.2) - math.exp(0.1)), rel=1e-10)
    assert law.var() == pytest.approx(2 * math.exp(0.2) + 10 * (math.exp(0.4) - math.exp(0.2)), rel=1e-10)


def test_the_mean_follows_the_regime_from_its_start():
    law = law_of(claims=pr.Exponential(1), arrivals=pr.Markov([[-1, 1], [1, -1]], [1, 3]), premium=2, start=1)
    assert law.mean() == pytest.approx(5 + math.expm1(-4) / 2, rel=1e-11)


def test_the_mean_follows_a_diffusing_intensity():
    law = law_of(claims=pr.Exponential(1), arrivals=pr.Cox("-z", 1, "z**2"), premium=0, start=0)
    assert law.mean() == pytest.approx(4 - math.expm1(-4) / 4, rel=1e-8)


def test_without_affine_coefficients_moments_come_from_the_solved_law():
    law = law_of(u=0, t=1, premium="where(x < 0, 1, -1)", sigma=1)
    second = integrate.quad(
        lambda x: 2 * x * x * (stats.norm.pdf(x + 1) + np.exp(-2 * x) * stats.norm.sf(x - 1)), 0, 20
    )
    assert [law.mean(), law.moment(2)] == pytest.approx([0, second[0]], abs=1e-7)


def test_a_solved_moment_includes_a_heavy_tail():
    law = law_of(claims=pr.Pareto(2.2, 1), premium="where(x < 1000, 1, 2)")
    assert law.moment(2) == pytest.approx((7 - 2 / 1.2) ** 2 + 4 / (1.2 * 0.2), rel=1e-5)


def test_a_moment_that_diverges_is_infinite_with_the_sign_of_its_tail():
    law = law_of(claims=pr.Pareto(2, 1), premium=1)
    assert [law.moment(n) for n in (1, 2, 3)] == [pytest.approx(5), math.inf, -math.inf]
    assert law_of(premium=0, gains=pr.Gains(1, pr.Pareto(0.5, 1))).mean() == math.inf
    assert law_of(premium=0, stable=pr.Stable(1.9, 1)).var() == math.inf
    assert law_of(claims=pr.Pareto("3 - t/2", 1), premium=1, t=2.5).moment(2) == math.inf


@pytest.mark.parametrize(
    "arguments",
    [
        {"claims": pr.Pareto(2.5, 1), "premium": 1, "gains": pr.Gains(1, pr.Pareto(3, 1))},
        {"claims": pr.Pareto(2.5, 1), "premium": "where(x < 4, 2, 1)"},
        {"premium": 0.2, "sigma": 1, "investment": pr.Investment(-0.1, 0.4), "t": math.inf},
        {"premium": 0, "sigma": "1 + x**2", "u": 0},
        {"premium": "-1.5 * x / (1 + x**2)", "sigma": 1, "t": math.inf},
    ],
)
def test_a_moment_without_a_sign_or_a_value_is_refused(arguments):
    with pytest.raises(pr.ModelError, match="too heavy"):
        law_of(**arguments).moment(3)


def test_heavy_claims_that_never_come_do_not_matter():
    arrivals = pr.Markov([[0, 0], [1, -1]], [1, 1])
    law = law_of(claims=[pr.Exponential(1), pr.Pareto(0.5, 1)], arrivals=arrivals, premium=1, start=0)
    assert law.var() == pytest.approx(4)
