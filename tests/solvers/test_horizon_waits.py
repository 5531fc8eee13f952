"""Ruin by a horizon under general waits and durations, and with many states."""

import math
from itertools import product

import numpy as np
import pytest
from scipy import integrate, special, stats

import piderisk as pr

UNIT, RESERVES, PREMIUM = pr.Exponential(1), np.array([0, 0.3, 1, 3, 10]), 1.2


def assert_holds(curve, expected, u=RESERVES, **where):
    found = curve(u, **where)
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-8)
    assert (np.abs(found - expected) <= curve.error(u, **where) + 1e-11).all()


def solved(waits, horizon):
    return pr.solve(pr.RiskModel(UNIT, arrivals=pr.Renewal(waits), premium=PREMIUM), horizon=horizon)


def ruined_by_claim(n, t, u=RESERVES):
    """The chance that the n-th unit exponential claim ruins, given that it comes at t (Borovkov and Dickson)."""
    level = u + PREMIUM * t
    return np.exp(special.xlogy(n - 1, level) - level - special.gammaln(n)) * (u + PREMIUM * t / n) / level


def under_gamma_waits(shape, horizon):
    n = np.arange(1, 3 * horizon + 40)[:, None]

    def density(t):
        return (stats.gamma.pdf(t * shape, n * shape) * shape * ruined_by_claim(n, t)).sum(0)

    return integrate.quad_vec(density, 0, horizon, epsabs=1e-12, points=np.arange(1, horizon))[0]


def under_two_waits(first, second, horizon):
    counts = [(i, j) for i, j in product(range(40), repeat=2) if 0 < i * first + j * second <= horizon + 1e-9]
    return sum(stats.binom.pmf(i, i + j, 0.5) * ruined_by_claim(i + j, i * first + j * second) for i, j in counts)


@pytest.mark.parametrize(("shape", "horizon"), [(1.5, 1), (2.5, 10), (30, 2), (300.5, 12)])
def test_gamma_waits_from_broad_to_nearly_constant(shape, horizon):
    assert_holds(solved(pr.Gamma(shape, 1 / shape), horizon), under_gamma_waits(shape, horizon))


def test_a_huge_reserve_is_safe_under_general_waits():
    assert_holds(solved(pr.Gamma(2.5, 0.4), 4), 0, np.array([1e3, math.inf]))


@pytest.mark.parametrize("horizon", [0.999, 1, 5, 5.5, 300])
def test_a_claim_on_the_horizon_counts_in_full(horizon):
    expected = sum((ruined_by_claim(n, n) for n in range(1, int(horizon) + 1)), 0 * RESERVES)
    assert_holds(solved(1.0, horizon), expected)


def test_waits_of_two_lengths():
    assert_holds(solved([0.3, 1.7], 4), under_two_waits(0.3, 1.7, 4))


def test_constant_waits_from_a_stationary_start():
    def given_first(wait):
        # The first claim is unit exponential too, so the premium before it only adds to the reserve.
        return sum(ruined_by_claim(n, n, RESERVES + PREMIUM * (wait - 1)) for n in range(1, int(3.5 - wait) + 1))

    expected = integrate.quad_vec(given_first, 0, 1, points=[0.5], epsabs=1e-13)[0]
    assert_holds(solved(1.0, 2.5), expected, start="stationary")


@pytest.mark.parametrize("horizon", [1, 3])
def test_waits_with_no_common_span_own_up_to_their_jumps(horizon):
    curve = solved([1, math.sqrt(0.5)], horizon)
    with pytest.warns(pr.AccuracyWarning, match="waits with atoms"):
        found = curve(RESERVES)
    assert (np.abs(found - under_two_waits(1, math.sqrt(0.5), horizon)) <= curve.error(RESERVES)).all()


def test_whole_claims_at_whole_times_are_a_random_walk():
    chances, psi = {0: 0.5, 1: 0.3, 3: 0.2}, np.zeros(40)
    for _ in range(6):
        psi = np.array(
            [sum(p * (psi[min(u + 1 - y, 39)] if y <= u + 1 else 1) for y, p in chances.items()) for u in range(40)]
        )
    model = pr.RiskModel(pr.Empirical(list(chances), list(chances.values())), arrivals=pr.Renewal(1.0), premium=1)
    u = np.array([0, 0.999, 1, 2, 4.5, 7])
    assert_holds(pr.solve(model, horizon=6), psi[u.astype(int)], u)


def test_levels_of_a_constant_duration_are_a_blend_of_dated_rates():
    arrivals = pr.BjorkGrandell([0.4, 2.5], [0.7, 0.3], 1.0)
    model = pr.RiskModel(UNIT, arrivals=arrivals, premium=PREMIUM, interest=0.05)
    dated = [model.replace(arrivals=f"where(t < 1, 2.5, {rate})") for rate in arrivals.levels]
    expected = np.array([0.7, 0.3]) @ [pr.solve(each, horizon=2, rtol=1e-7)(RESERVES) for each in dated]
    np.testing.assert_allclose(pr.solve(model, horizon=2)(RESERVES, start=1), expected, rtol=1e-6, atol=1e-8)


def test_general_durations_agree_with_the_phases_that_they_nearly_are():
    curves = [
        pr.solve(pr.RiskModel(UNIT, arrivals=pr.BjorkGrandell([0.4, 2.5], [0.7, 0.3], law), premium=1.3), horizon=3)
        for law in (pr.Weibull(1 + 1e-10, 0.8), pr.Exponential(0.8))
    ]
    for start in (None, 1, "stationary"):
        np.testing.assert_allclose(*(curve(RESERVES, start=start) for curve in curves), rtol=1e-6, atol=1e-8)


def test_many_regimes_that_are_alike_keep_a_heavy_tail():
    generator = np.roll(np.eye(5), 1, 1) - np.eye(5)
    one = pr.RiskModel(pr.Pareto(2.5, 1.5), premium=PREMIUM)
    many, single = (pr.solve(m, horizon=10) for m in (one.replace(arrivals=pr.Markov(generator, [1] * 5)), one))
    u = np.array([0, 10, 300, 1e4])
    np.testing.assert_allclose(many(u), single(u), rtol=1e-6, atol=1e-8)
    assert many.tail_capital(0.005) == pytest.approx(single.tail_capital(0.005), rel=1e-5)
