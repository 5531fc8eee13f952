import math

import numpy as np
import pytest
from scipy import optimize, special

import piderisk as pr
from piderisk.studies import optimal_reinsurance

MODEL = pr.RiskModel(pr.Exponential(1), loading=0.2)


def classical(u, loading=0.2, mean=1.0):
    return np.exp(-loading * u / (mean * (1 + loading))) / (1 + loading)


def quota_share(u, share, price=0.3):
    return classical(u, price - (price - 0.2) / share, share)


def excess_of_loss(u, retention, price=0.3):
    """For u up to the retention, where the cap has not yet entered the equation."""
    ratio = 1 / (1.2 - (1 + price) * math.exp(-retention))
    return 1 - (1 + ratio * math.expm1(-retention)) * (1 + ratio * math.expm1((ratio - 1) * u) / (ratio - 1))


def slope(function, value):
    return function(value + 1e-30j).imag / 1e-30


def test_sensitivities_match_the_derivatives_of_the_closed_form():
    u = np.array([0, 10, 1000])
    np.testing.assert_allclose(pr.sensitivity(MODEL, "loading", u), slope(lambda v: classical(u, v), 0.2), rtol=1e-6)
    by_mean = slope(lambda mean: classical(10, 0.2, mean), 1)
    assert pr.sensitivity(MODEL, "claims.mean", 10) == pytest.approx(by_mean, rel=1e-7)


def test_the_price_may_be_asked_about_in_either_form():
    model, expected = MODEL.replace(arrivals=4), slope(lambda v: classical(10, v), 0.2)
    assert pr.sensitivity(model, "premium", 10) == pytest.approx(expected / 4, rel=1e-6)
    assert pr.sensitivity(model.replace(premium=4.8), "loading", 10) == pytest.approx(expected, rel=1e-6)


def test_a_sensitivity_next_to_certain_ruin():
    expected = slope(lambda v: classical(10, v), 0.002)
    assert pr.sensitivity(MODEL.replace(premium=1.002), "premium", 10) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("share", [1, 0.7])
def test_a_sensitivity_to_the_share_kept(share):
    found = pr.sensitivity(MODEL, "share", 20, share=share, reinsurer_loading=0.3)
    assert found == pytest.approx(slope(lambda v: quota_share(20, v), share), rel=1e-6)


def test_a_sensitivity_at_zero_interest_is_one_sided():
    # Segerdahl's formula gives psi(0) = 1/c - interest / (c (c - 1)) + ... for claims of mean and rate 1.
    assert pr.sensitivity(MODEL, "interest", 0) == pytest.approx(-1 / (1.2 * 0.2), rel=1e-5)


@pytest.mark.parametrize("loading", [0.2, -0.5, 0, 3])
@pytest.mark.parametrize(("u", "target"), [(10, 0.005), (1000, 0.9), (50, 1e-15)])
def test_calibration_finds_the_loading_from_anywhere(loading, u, target):
    found = pr.calibrate(MODEL.replace(loading=loading), "loading", u=u, target=target)
    assert classical(u, found) == pytest.approx(target, rel=1e-7)


def test_calibration_approaches_the_end_of_a_range():
    found = pr.calibrate(MODEL, "claims.mean", u=1e-3, target=0.01)
    assert classical(1e-3, mean=found) == pytest.approx(0.01, rel=1e-7)


def test_calibration_gives_the_least_cover_that_meets_the_target():
    target = quota_share(30, 0.75)
    found = pr.calibrate(MODEL, "share", u=30, target=target, reinsurer_loading=0.3)
    assert found == pytest.approx(0.75, rel=1e-6)
    other = pr.calibrate(MODEL, "share", u=30, target=target, reinsurer_loading=0.3, between=(0.3, 0.6))
    assert other < 0.6
    assert quota_share(30, other) == pytest.approx(target, rel=1e-6)


def test_calibration_of_a_retention():
    found = pr.calibrate(MODEL, "retention", u=1, target=excess_of_loss(1, 2.5), reinsurer_loading=0.3)
    assert found == pytest.approx(2.5, rel=1e-5)


def test_calibration_of_a_fraction_invested():
    # Without volatility, the fraction only scales the interest in Segerdahl's formula.
    shape, x = 1 / 0.03, 1.2 / 0.03
    at_zero = math.exp(shape * math.log(x) - x - special.gammaln(shape + 1))
    target = special.gammaincc(shape, x + 5) / (special.gammaincc(shape, x) + at_zero)
    model = MODEL.replace(investment=pr.Investment(0.1, 0))
    assert pr.calibrate(model, "investment.fraction", u=5, target=target) == pytest.approx(0.3, rel=1e-6)


def brownian(premium=0.5, horizon=2.0, u=1.0):
    root = np.sqrt(horizon)
    below, mirrored = special.ndtr((-u - premium * horizon) / root), special.ndtr((-u + premium * horizon) / root)
    return below + np.exp(-2 * premium * u) * mirrored


def test_decisions_over_a_finite_horizon():
    model = pr.RiskModel(premium=0.5, sigma=1)
    assert pr.calibrate(model, "premium", u=1, target=brownian(0.9), horizon=2) == pytest.approx(0.9, rel=1e-5)
    expected = (brownian(horizon=2 + 1e-5) - brownian(horizon=2 - 1e-5)) / 2e-5
    assert pr.sensitivity(model, "horizon", 1, horizon=2) == pytest.approx(expected, rel=1e-4)
    times = np.array([0.5, 2])
    assert pr.sweep(model, {"horizon": times}, 1).values == pytest.approx(brownian(horizon=times), rel=2e-6)


def test_decisions_from_a_chosen_start():
    """From the stationary start, psi(0) = 1 / (1 + loading) whatever the waits."""
    model = MODEL.replace(arrivals=pr.Renewal(pr.Gamma(2, 0.5)))
    assert pr.calibrate(model, "loading", u=0, target=0.625, start="stationary") == pytest.approx(0.6, rel=1e-6)
    assert pr.sensitivity(model, "loading", 0, start="stationary") == pytest.approx(-1 / 1.44, rel=1e-5)


def test_a_target_out_of_reach_tells_how_near_psi_comes():
    best = optimize.minimize_scalar(lambda v: quota_share(30, v), bounds=(0.4, 1), method="bounded")
    with pytest.raises(pr.ModelError, match=f"nearest is {best.fun:.6f}"[:-1]):
        pr.calibrate(MODEL, "share", u=30, target=1e-5, reinsurer_loading=0.3)
    narrowly = pr.calibrate(MODEL, "share", u=30, target=best.fun * 1.0001, reinsurer_loading=0.3)
    assert best.x < narrowly < best.x + 0.01


@pytest.mark.parametrize("price", [0.3, 0.43])
def test_the_best_quota_share_matches_the_closed_form(price):
    options = {"bounds": (1.01 - 0.2 / price, 1), "method": "bounded", "options": {"xatol": 1e-9}}
    expected = optimize.minimize_scalar(lambda v: quota_share(300, v, price), **options)
    best = optimal_reinsurance(MODEL, "share", u=300, reinsurer_loading=price)
    assert (best.value, best.remark) == (pytest.approx(expected.x, rel=1e-4), "")
    assert (best.psi, best.psi_without) == pytest.approx((expected.fun, classical(300)), rel=1e-6, abs=0)
    assert best.model.claims.share == best.value


def test_for_a_large_reserve_the_best_retention_maximises_the_adjustment_coefficient():
    def lundberg(retention):
        rate = math.log(1.4) / retention  # the first-order condition (Waters, 1983)
        return math.expm1((rate - 1) * retention) / (rate - 1) - (1.2 - 1.4 * math.exp(-retention))

    best = optimal_reinsurance(MODEL, u=150, reinsurer_loading=0.4)
    assert best.value == pytest.approx(optimize.brentq(lundberg, 0.8, 5), rel=0.01)


def test_cover_that_is_too_dear_or_too_cheap_is_remarked_on():
    dear = optimal_reinsurance(MODEL, "share", u=5, reinsurer_loading=3)
    assert (dear.value, dear.psi, dear.model) == (1, dear.psi_without, MODEL)
    assert "no cover" in dear.remark
    cheap = optimal_reinsurance(MODEL, "share", u=0.01, reinsurer_loading=0.1)
    assert cheap.value < 0.01
    assert "cheap" in cheap.remark


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: pr.calibrate(MODEL, "loadng", u=1, target=0.1), "Did you mean 'loading'"),
        (lambda: pr.calibrate(MODEL, "loading", u=1, target=5), "target: 5"),
        (lambda: pr.calibrate(MODEL, "loading", u=[1, 2], target=0.1), "one reserve"),
        (lambda: pr.calibrate(MODEL, "retention", u=1, target=0.1), "reinsurer_loading: missing"),
        (lambda: pr.calibrate(MODEL, "claims.mean", u=1, target=0.9), "no claims.mean was found"),
        (lambda: pr.calibrate(MODEL, "sigma", u=0, target=0.9), "jumps past|no sigma"),
        (lambda: pr.calibrate(MODEL, "loading", u=1, target=0.1, between=(2, 1)), "between"),
        (lambda: pr.sensitivity(MODEL, "investment.fraction", 1), "give the model that part"),
        (lambda: pr.sensitivity(MODEL.replace(loading="1/(1+x)"), "loading", 1), "not a finite number"),
        (lambda: optimal_reinsurance(MODEL, "limit", u=1, reinsurer_loading=0.3), '"retention" or "share"'),
    ],
)
def test_a_question_without_an_answer_is_refused(ask, message):
    with pytest.raises(pr.ModelError, match=message):
        ask()
