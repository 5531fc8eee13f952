import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import piderisk as pr

UNIT = pr.Exponential(1)
SWITCHING = [[-1, 1], [1, -1]]


def insurer(claims=UNIT, **parts):
    return pr.RiskModel(claims, **parts)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (insurer(premium=0.9), "income of 0.9 does not exceed the mean claim cost of 1"),
        (insurer(pr.Gamma(3, 0.1), arrivals=7, loading=0), "no net profit"),
        (insurer(None, premium=0, sigma=1), "no net profit"),
        (insurer(None, premium=0, stable=pr.Stable(1.5, 1)), "no net profit"),
        (insurer(premium="where(x < 1e6, 2, 0.99)"), "at large reserves"),
        (insurer(premium="1 + 0.5 / (1 + x)"), "no net profit"),
        (insurer(premium="where(x < 10, 2, 0)"), "cannot rise"),
        (insurer(premium=5, interest=-0.01), "cannot rise"),
        (insurer(pr.Pareto(0.9, 1), premium=1e6), "infinite mean"),
        (insurer(premium=5, investment=pr.Investment(0.125, 0.5)), "too volatile"),
        (insurer(premium=5, investment=pr.Investment(0.1, 0.1, jump_rate=0.2, jumps=0.5)), "mean log-return"),
        (insurer(premium=5, investment=pr.Investment(0.3, 0.1, 3, jump_rate=1e-3, jumps=0.6)), "leverage"),
        (insurer(premium=0.5, gains=pr.Gains(1, [0.5])), "no net profit"),
        (insurer(arrivals=pr.Markov(SWITCHING, [0, 4]), premium=1.9), "no net profit"),
        (insurer(arrivals=pr.Renewal(pr.Weibull(2, 1)), premium=1.1), "no net profit"),
        (insurer(arrivals=pr.Cox("-z", 1, "4 * z**2"), premium=1.9), "no net profit"),
        (insurer(arrivals=pr.Cox("-z", 1, "exp(z)"), loading=0), "no net profit"),
        (insurer(arrivals=pr.Renewal(pr.Lognormal(0, 0.5)), loading=0), "no net profit"),
    ],
)
def test_certain_ruin_is_an_answer_with_a_reason(model, reason):
    curve, u = pr.solve(model), [0, 1e9, math.inf]
    assert curve.certain_ruin is True
    assert reason in curve.reason and curve.reason in repr(curve)
    assert (curve(u).tolist(), curve.survival(u).tolist(), curve.error(u).tolist()) == ([1] * 3, [0] * 3, [0] * 3)
    assert curve.capital([0.5, 1]).tolist() == [math.inf, 0]
    assert curve.tail_capital(0.5) == math.inf


@pytest.mark.parametrize(
    "model",
    [
        insurer(loading=1e-5),
        insurer(premium=0.5, interest=0.01),
        insurer(premium="1 + 3 / (1 + x)"),
        insurer(pr.Pareto(0.7, 1), premium=1, interest=0.1),
        insurer(premium=5, investment=pr.Investment(0.13, 0.5)),
        insurer(premium=5, investment=pr.Investment(0.01, 0.5, amount=10)),
        insurer(premium=-1, gains=pr.Gains(1, [2.5])),
        insurer(arrivals=pr.Markov(SWITCHING, [0, 4]), premium=2.1),
    ],
)
def test_just_on_the_other_side_ruin_is_not_certain(model):
    curve = pr.solve(model)
    assert curve.certain_ruin is False
    assert curve(100) < 0.9995


def test_certain_ruin_is_still_split_by_cause():
    model, u = insurer(premium=0.8, sigma=1), [0, 0.3, 5, 100]
    assert_allclose(pr.solve(model).by_perturbation(u), pr.exact.dufresne_gerber(model).by_perturbation(u), rtol=1e-8)


def test_ruin_may_be_certain_from_one_regime_alone():
    curve = pr.solve(insurer(arrivals=pr.Markov(np.zeros((2, 2)), [1, 2]), premium=1.25))
    assert not curve.certain_ruin
    assert_allclose(curve([0, 10], start=[0.5, 0.5]), 0.5 + 0.4 * np.exp([0, -2]), rtol=1e-8)
    assert curve.capital(0.4, start=[0.5, 0.5]) == math.inf


def test_without_risk_only_the_sign_of_the_drift_matters():
    assert pr.solve(insurer(None, premium=1))([0, 5]).tolist() == [0, 0]
    curve = pr.solve(insurer(None, premium=-1, interest=0.1))
    assert curve([0, 9.999, 10.001]).tolist() == [1, 1, 0]
    assert curve.capital(0.01) == pytest.approx(10)


@pytest.mark.parametrize("premium", [0, 1])
def test_crashes_alone_never_ruin_an_investor_without_leverage(premium):
    curve = pr.solve(insurer(None, premium=premium, investment=pr.Investment(0.1, 0.2, jump_rate=1, jumps=0.5)))
    assert not curve.certain_ruin
    assert curve([0, 1, 30]).tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    "model",
    [
        insurer(arrivals="where(x < 10, 1, 0)", loading=0.2),
        insurer(arrivals="where(x < 10, 0, 1)", premium="where(x < 5, 1, -1)"),
        insurer(arrivals=pr.Markov([[-1, 1], [0, 0]], [1, 0]), premium=[1.2, 0]),
    ],
)
def test_a_business_that_can_close_down_is_refused_rather_than_called_ruined(model):
    with pytest.raises(pr.UnsupportedModel, match="comes to rest"):
        pr.solve(model)


def test_a_business_in_proportion_to_its_reserve_only_changes_the_clock():
    u = np.array([0.5, 10])
    assert_allclose(pr.solve(insurer(arrivals="x", loading=0.25))(u), 0.8 * np.exp(-u / 5), rtol=1e-8)
