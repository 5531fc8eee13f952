"""Models that depend on t, against steady ones that they equal by a change of clock or of money."""

import math

import numpy as np
import pytest
from scipy import stats

import piderisk as pr

UNIT, RESERVES = pr.Exponential(1), np.array([0, 0.01, 0.5, 2, 4, 15])
SEASON, INDEX, YIELD = "(1 + 0.8*sin(2*pi*t))", "exp(0.05*t + 0.01*t**2)", "0.05 + 0.02*t"
STEADY = pr.RiskModel(UNIT, loading=0.2)


def operational(t):
    return t + 0.8 * (1 - math.cos(2 * math.pi * t)) / (2 * math.pi)


def assert_same(model, horizon, steady, steady_horizon, **where):
    curve, reference = pr.solve(model, horizon=horizon), pr.solve(steady, horizon=steady_horizon, rtol=1e-7)
    found, expected = curve(RESERVES, **where), reference(RESERVES, **where)
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-8)
    assert (abs(found - expected) <= curve.error(RESERVES, **where) + reference.error(RESERVES, **where)).all()
    return curve, reference


@pytest.mark.parametrize(
    ("rate", "horizon", "claims"),
    [
        (SEASON, 2.4, operational(2.4)),
        (SEASON, 1e-4, operational(1e-4)),
        (f"2000*{SEASON}", 1, 2000),
        ("max(t - 1, 0)", 3, 2),
        ("where(t < 1, 1, 2)", 2, 3),
        ("where(abs(t - 0.613) < 1e-6, 1e6, 0)", 5, 2),
        (lambda t: 1 + 1e3 * np.exp(-(((t - 0.613) / 1e-3) ** 2)), 5, 5 + math.sqrt(math.pi)),
        (lambda t: 3.0 if t % 1 < 0.25 else 0.5, 2, 2.25),
    ],
)
@pytest.mark.parametrize("loading", [0.2, "0.2 + 0*t"], ids=["by the clock", "by steps"])
def test_a_loading_makes_the_claim_rate_a_clock(rate, horizon, claims, loading):
    assert_same(STEADY.replace(arrivals=rate, loading=loading), horizon, STEADY, claims)


def test_seasonal_claims_of_few_sizes_are_stepped_along_their_kinks():
    steady = pr.RiskModel(pr.Empirical([1, 2]), loading=0.2)
    assert_same(steady.replace(arrivals=SEASON, loading="0.2 + 0*t"), 0.4, steady, operational(0.4))


def test_no_claims_before_the_season_opens():
    assert pr.solve(STEADY.replace(arrivals="max(t - 1, 0)"), horizon=3)(0, t=0.9) == 0


def test_strong_deflation_is_a_change_of_money():
    model = pr.RiskModel(pr.Gamma(2, "0.5*exp(-t)"), loading=0.2, interest=-1)
    assert_same(model, 2, STEADY.replace(claims=pr.Gamma(2, 0.5)), 2)


@pytest.mark.parametrize("loading", [0.2, "0.2 + 0*t"])
def test_earlier_times_start_from_time_0(loading):
    curve, steady = pr.solve(STEADY.replace(arrivals=SEASON, loading=loading), horizon=2), pr.solve(STEADY, horizon=2)
    times = np.array([0, 0.3, 1.6])
    np.testing.assert_allclose(curve(1, t=times), steady(1, t=[operational(t) for t in times]), rtol=1e-6)


def test_a_price_change_on_a_date():
    # Takács's formula holds up to the date; afterwards a huge premium all but ends the risk.
    curve = pr.solve(pr.RiskModel(UNIT, premium="where(t < 1, 1.2, 1e9)"), horizon=2)
    np.testing.assert_allclose(curve(RESERVES), pr.solve(STEADY, horizon=1)(RESERVES), rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    ("arrivals", "start"),
    [(1.0, None), (pr.Markov([[-0.5, 0.5], [1.5, -1.5]], [0.5, 3]), 1), (pr.Renewal(pr.Gamma(2, 0.5)), None)],
)
def test_inflation_at_the_yield_is_a_change_of_money(arrivals, start):
    model = pr.RiskModel(pr.Exponential(INDEX), arrivals=arrivals, loading=0.2, interest=YIELD)
    assert_same(model, 3, STEADY.replace(arrivals=arrivals), 3, start=start)


def test_an_indexed_threshold_and_noise():
    premium = f"where(x < 2*{INDEX}, 1.6, 1.1)*{INDEX}"
    model = pr.RiskModel(pr.Exponential(INDEX), premium=premium, interest=YIELD, sigma=f"0.5*{INDEX}")
    curve, steady = assert_same(model, 1, pr.RiskModel(UNIT, premium="where(x < 2, 1.6, 1.1)", sigma=0.5), 1)
    np.testing.assert_allclose(curve.by_claim(RESERVES), steady.by_claim(RESERVES), rtol=1e-6, atol=1e-8)


def test_an_indexed_limit():
    model = pr.RiskModel(pr.Layer(pr.Exponential(INDEX), limit=f"2*{INDEX}"), premium=f"1.5*{INDEX}", interest=YIELD)
    assert_same(model, 1, pr.RiskModel(pr.Layer(UNIT, limit=2), premium=1.5), 1)


def test_seasonal_investment_with_crashes():
    crash = pr.Lognormal(-0.1, 0.2)
    seasonal = pr.Investment(f"0.1*{SEASON}", f"0.2*sqrt{SEASON}", jump_rate=f"0.3*{SEASON}", jumps=crash)
    steady = STEADY.replace(investment=pr.Investment(0.1, 0.2, jump_rate=0.3, jumps=crash))
    assert_same(STEADY.replace(arrivals=SEASON, investment=seasonal), 1, steady, 1)


def test_stepping_and_the_transform_agree_on_stable_motion():
    steady = pr.RiskModel(UNIT, premium=1.2, stable=pr.Stable(1.6, 0.4))
    assert_same(steady.replace(premium="1.2 + 0*t"), 2, steady, 2)


def test_many_regimes_that_are_alike_are_one():
    generator = np.roll(np.eye(14), 1, 1) + np.roll(np.eye(14), -1, 1) - 2 * np.eye(14)
    model = pr.RiskModel(
        pr.Exponential(INDEX), arrivals=pr.Markov(generator, [1] * 14), premium=f"1.2*{INDEX}", interest=YIELD
    )
    assert_same(model, 1, STEADY, 1)


def test_brownian_motion_whose_noise_starts_late():
    curve = pr.solve(pr.RiskModel(premium="where(t > 1, 0.5, 0)", sigma="where(t > 1, 1, 0)"), horizon=5)
    expected = stats.norm.cdf((-RESERVES - 2) / 2) + np.exp(-RESERVES) * stats.norm.cdf((2 - RESERVES) / 2)
    np.testing.assert_allclose(curve(RESERVES), expected, rtol=1e-6, atol=1e-8)


def test_a_premium_that_turns_positive_ruins_only_what_it_has_eaten():
    curve = pr.solve(pr.RiskModel(premium="t - 1"), horizon=3)
    np.testing.assert_allclose(curve([0, 0.4999, 0.5001, 3]), [1, 1, 0, 0], atol=1e-8)


def test_a_front_that_returns_to_zero_leaves_a_smooth_curve():
    model = pr.RiskModel(UNIT, premium="sin(2*t)")
    simulated = pr.simulate(model, 1.0, horizon=3, paths=40_000, seed=1)
    assert abs(pr.solve(model, horizon=3)(1) - simulated.probability) < 4 * simulated.stderr


def test_a_users_grid_gets_a_true_error():
    curve = pr.solve(
        STEADY.replace(arrivals=SEASON, premium=f"1.2*{SEASON}"), horizon=1, grid=pr.Grid.uniform(12, 6, order=3)
    )
    with pytest.warns(pr.AccuracyWarning):
        gap = np.abs(curve(RESERVES) - pr.solve(STEADY, horizon=1)(RESERVES))
    assert 1e-5 < gap.max() < 1e-1
    assert (gap <= curve.error(RESERVES) + 1e-8).all()


def test_a_coefficient_that_leaves_its_range_later_is_refused_at_once():
    with pytest.raises(pr.ModelError, match=r"arrivals: is -.* at t = 1"):
        pr.solve(STEADY.replace(arrivals="1 - t"), horizon=2)


def test_endless_oscillation_is_refused():
    with pytest.raises(pr.UnsupportedModel, match="premium: changes too often"):
        pr.solve(pr.RiskModel(UNIT, premium="2 + sin(1e7*t)"), horizon=3)
