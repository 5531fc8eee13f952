import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import piderisk as pr

CLASSICAL = pr.RiskModel(pr.Exponential(1), premium=1.25)


def test_capital_inverts_the_classical_formula(in_equal_regimes):
    p = np.array([0.79, 0.005, 1e-40])
    for model in CLASSICAL, in_equal_regimes(CLASSICAL):
        assert_allclose(pr.solve(model).capital(p), 5 * np.log(0.8 / p), rtol=1e-7)


def test_a_target_that_is_met_from_zero_needs_no_capital():
    assert pr.solve(CLASSICAL).capital([0.81, 1]).tolist() == [0, 0]


def test_capital_follows_a_heavy_tail():
    assert pr.solve(pr.RiskModel(pr.Pareto(2, 1), loading=0.1)).capital(1e-20) == pytest.approx(1e21, rel=1e-7)


def test_an_exponential_maximal_loss_exceeds_any_capital_by_its_mean(in_equal_regimes):
    p = np.array([0.5, 0.005, 1e-12])
    for model in CLASSICAL, in_equal_regimes(CLASSICAL):
        assert_allclose(pr.solve(model).tail_capital(p), 5 * np.log(0.8 / p) + 5, rtol=1e-7)


@pytest.mark.parametrize("claims", [pr.Gamma(0.3, 2), pr.Lognormal(0, 1), pr.Pareto(2.5, 3), pr.Empirical([1, 2.5])])
def test_the_tail_capital_of_all_outcomes_is_the_mean_maximal_loss(claims):
    mean = claims.moment(2) / (2 * 0.2 * claims.moment(1))
    assert pr.solve(pr.RiskModel(claims, loading=0.2)).tail_capital(1) == pytest.approx(mean, rel=1e-7)


def test_tail_capital_integrates_the_power_tail_of_an_investor():
    model = pr.RiskModel(premium=0.5, sigma=1, investment=pr.Investment(0.1, 0.25))
    curve, formula = pr.solve(model), pr.exact.paulsen_gjessing(model)
    capital = curve.capital(0.01)
    beyond = integrate.quad(formula, capital, math.inf, epsabs=0, epsrel=1e-10)[0]
    assert curve.tail_capital(0.01) == pytest.approx(capital + beyond / 0.01, rel=1e-7)


@pytest.mark.parametrize(
    "model",
    [
        pr.RiskModel(pr.Pareto(2, 1), loading=0.1),
        pr.RiskModel(pr.Pareto(1.5, 1), premium="where(x < 5, 3, 2.5)"),
        pr.RiskModel(premium=1, stable=pr.Stable(1.9, 1)),
        CLASSICAL.replace(investment=pr.Investment(0.04, 0.2)),
    ],
)
def test_a_tail_no_lighter_than_one_over_u_has_infinite_tail_capital(model):
    curve = pr.solve(model)
    assert curve.capital(0.05) < curve.tail_capital(0.05) == math.inf
