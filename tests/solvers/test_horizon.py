"""Ruin by a horizon, for coefficients that do not depend on t."""

import math
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import integrate, special, stats

import piderisk as pr
from piderisk.solvers.horizon.sums import common_span

UNIT, ONE = pr.Exponential(1), pr.Empirical([1.0])
RESERVES = np.array([0, 0.01, 0.4, 1, 1.39, 2, 4, 9])


def assert_holds(curve, u, expected, **where):
    found, error = curve(u, **where), curve.error(u, **where)
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-8)
    assert (np.abs(found - expected) <= error + 1e-11).all()


def first_passage(u, drift, sigma, t):
    spread = sigma * math.sqrt(t)
    reflected = -2 * drift * u / sigma**2 + stats.norm.logcdf((drift * t - u) / spread)
    return stats.norm.cdf((-u - drift * t) / spread) + np.exp(reflected)


def exponential_claims(u, premium, t):
    """The integral of the ruin time's density (Dickson, Hughes and Zhang), for unit rate and mean."""

    def density(s):
        level = u + premium * s
        z = 2 * math.sqrt(s * level)
        bessel = special.ive(0, z) - premium * s / level * special.ive(2, z)
        return math.exp(z - s - level) * bessel

    edges = np.append(0, np.geomspace(t * 1e-5, t, 40))
    return sum(integrate.quad(density, *cell, epsabs=1e-14)[0] for cell in pairwise(edges))


def seal_unit_claims(u, premium, t):
    """Seal's formula, with Takács's for a start from 0."""

    def from_zero(s):
        counts = np.arange(premium * s)
        return stats.poisson.pmf(counts, s) @ (1 - counts / (premium * s)) if s > 1e-12 else 1.0

    levels = np.arange(math.floor(u) + 1, u + premium * t)
    returns = sum(stats.poisson.pmf(n, (n - u) / premium) * from_zero(t - (n - u) / premium) for n in levels)
    return stats.poisson.sf(math.ceil(u + premium * t) - 1, t) + returns


def kendall(u, rate, t):
    """Spending at rate 1, with unit exponential gains."""
    if u >= t or u == 0:
        return float(u == 0)
    counts = np.arange(1, 120)

    def density(s):
        return u / s * stats.poisson.pmf(counts, rate * s) @ stats.gamma.pdf(s - u, counts)

    return math.exp(-rate * u) + integrate.quad(density, u, t, epsabs=1e-13, epsrel=1e-12)[0]


@pytest.mark.parametrize(("premium", "t"), [(1.1, 1e-4), (0.5, 3), (1, 1e4), (1.1, 1e4), (20, 1), (0.7, 300)])
def test_exponential_claims_from_a_moment_to_many_waits(premium, t):
    u = np.array([0, 0.5, 3, 20, 100, 300])
    curve = pr.solve(pr.RiskModel(UNIT, premium=premium), horizon=t)
    assert_holds(curve, u, [exponential_claims(each, premium, t) for each in u])


def test_every_earlier_time():
    curve = pr.solve(pr.RiskModel(UNIT, premium=1.1), horizon=8)
    for t in (7.99, 4.01, 4, 0.3):
        assert_holds(curve, RESERVES, [exponential_claims(u, 1.1, t) for u in RESERVES], t=t)
    assert curve(1, t=0) == curve(math.inf) == 0


@pytest.mark.parametrize(("drift", "sigma"), [(0.5, 2), (0, 1), (3, 0.05), (-1, 0.2), (-1, 0.002)])
def test_brownian_first_passage(drift, sigma):
    u = np.append(RESERVES, [2 - sigma, 2 + 3 * sigma, sigma**2])
    assert_holds(pr.solve(pr.RiskModel(premium=drift, sigma=sigma), horizon=2), u, first_passage(u, drift, sigma, 2))


def test_stable_motion_has_the_law_of_its_supremum():
    # The series of Bernyk, Dalang and Peskir.
    stable, u, n = pr.Stable(1.6, 0.7), np.array([1e-3, 0.2, 1, 2]), np.arange(1, 80)
    x = u[:, None] / (stable.strength * 1.5) ** (1 / 1.6)
    survival = (x ** (1.6 * n - 1) * special.rgamma(1.6 * n) * special.rgamma(1 + 1 / 1.6 - n)).sum(1)
    assert_holds(pr.solve(pr.RiskModel(premium=0, stable=stable), horizon=1.5), u, 1 - survival)


@pytest.mark.parametrize(("premium", "t"), [(1.2, 1e-3), (1.2, 0.5), (1.2, 3), (1.05, 100), (0.7, 40.5)])
def test_claims_of_one_size_keep_their_kinks(premium, t):
    curve = pr.solve(pr.RiskModel(ONE, premium=premium), horizon=t)
    assert_holds(curve, RESERVES, [seal_unit_claims(u, premium, t) for u in RESERVES])


def test_moving_panels_follow_the_same_kinks():
    # A premium that mentions x keeps the model off the lattice.
    curve = pr.solve(pr.RiskModel(ONE, premium="1.2 + 0*x"), horizon=1.2)
    u = np.append(RESERVES, [0.56, 1.56, 0.5601])
    assert_holds(curve, u, [seal_unit_claims(each, 1.2, 1.2) for each in u])


def test_identical_regimes_change_nothing_on_the_lattice():
    arrivals = pr.Markov([[-1, 1], [2, -2]], [1, 1])
    curve = pr.solve(pr.RiskModel(ONE, arrivals=arrivals, premium=1.2), horizon=7)
    assert_holds(curve, RESERVES, [seal_unit_claims(u, 1.2, 7) for u in RESERVES], start=1)


def test_a_cap_from_a_start_at_zero_obeys_takacs():
    # Survival is E(c t - S)+ / (c t). With c t below the cap, only claims under it enter, and they are exponential.
    t, premium, n = 1.5, 1.2, np.arange(1, 60)
    income = premium * t
    shortfall = income * stats.gamma.cdf(income, n) - n * stats.gamma.cdf(income, n + 1)
    survival = math.exp(-t) + stats.poisson.pmf(n, t) @ shortfall / income
    curve = pr.solve(pr.RiskModel(pr.Layer(UNIT, limit=2), premium=premium), horizon=t)
    assert_holds(curve, 0.0, 1 - survival)
    assert (curve.error([0.199, 0.2, 0.201, 2, 2.2]) < 1e-7).all()


@pytest.mark.parametrize(("limit", "t"), [(2, 8), (2, 10), (1, 16)])
def test_the_faint_kinks_of_a_cap_are_within_the_error(limit, t):
    # Takács's formula, with the claims below the cap as exponential ones less those that are over it.
    premium, total = 1.2 * -math.expm1(-limit), 0.0
    income = premium * t
    for capped, below, over in product(range(int(income / limit) + 1), range(70), range(int(income / limit) + 1)):
        if over <= below and (room := income - (capped + over) * limit) > 0:
            shortfall = room * special.gammainc(below, room) - below * special.gammainc(below + 1, room)
            ways = (-1) ** over * math.comb(below, over) / math.factorial(below) / math.factorial(capped)
            total += ways * t ** (capped + below + 0.0) * math.exp(-t - (capped + over) * limit) * shortfall
    assert_holds(pr.solve(pr.RiskModel(pr.Layer(UNIT, limit=limit), loading=0.2), horizon=t), 0.0, 1 - total / income)


@pytest.mark.parametrize("t", [0.5, 3, 12])
def test_annuity_business_jumps_at_the_front(t):
    u = np.append(RESERVES, [0.99 * t, t - 1e-9, t, t + 1e-9])
    curve = pr.solve(pr.RiskModel(premium=-1, gains=pr.Gains(1.2, UNIT)), horizon=t)
    assert_holds(curve, u, [kendall(each, 1.2, t) for each in u])


def test_gains_of_one_size_make_a_staircase():
    u, n = np.array([0.01, 0.5, 2.499, 2.5, 5.4, 5.5]), np.arange(9)[:, None]
    expected = (u / (u + n) * stats.poisson.pmf(n, 1.2 * (u + n)) * (u + n < 5.5)).sum(0)
    assert_holds(pr.solve(pr.RiskModel(premium=-1, gains=pr.Gains(1.2, 1.0)), horizon=5.5), u, expected)


def test_a_negative_premium_with_claims_splits_by_cause():
    curve, n = pr.solve(pr.RiskModel(UNIT, premium=-0.5), horizon=3), np.arange(1, 60)[:, None]
    u = np.array([0.3, 1.4999, 1.5, 1.51, 4, 12])
    beyond = (stats.poisson.pmf(n, 3) * stats.gamma.sf(u - 1.5, n)).sum(0)
    assert_holds(curve, u, np.where(u < 1.5, 1, beyond))
    # The reserve creeps to 0 at a time s if the claims by then are exactly u - s / 2.
    creeping = integrate.quad(lambda s: (stats.poisson.pmf(n, s) * stats.gamma.pdf(4 - s / 2, n)).sum() / 2, 0, 3)[0]
    assert curve.by_perturbation(4) == pytest.approx(creeping, rel=1e-6, abs=1e-8)


def test_a_front_bends_with_interest():
    front = 10 * -math.expm1(-0.3)
    curve = pr.solve(pr.RiskModel(premium=-1, interest=0.1), horizon=3)
    assert_holds(curve, np.array([0, 1, front - 1e-8, front + 1e-8, 5]), [1, 1, 1, 0, 0])
    assert curve.capital(0.005) == pytest.approx(front, rel=1e-9)


def test_a_threshold_is_not_felt_beyond_its_front():
    # From u + c t below the threshold the other premium is never reached.
    curve = pr.solve(pr.RiskModel(UNIT, premium="where(x < 4, 1.6, 0.4)"), horizon=1.5)
    u = np.array([0, 1, 1.599, 1.6])
    assert_holds(curve, u, [exponential_claims(each, 1.6, 1.5) for each in u])
    assert curve(3) > 1.01 * exponential_claims(3, 1.6, 1.5)


def test_claims_of_nearly_one_size_leave_ripples():
    # Takács's formula again; a solve that does not look for the ripple misses it without a sign.
    shape, premium, t, n = 150, 1.02, 30.3, np.arange(1, 200)
    income = premium * t
    below = income * stats.gamma.cdf(income * shape, n * shape) - n * stats.gamma.cdf(income * shape, n * shape + 1)
    curve = pr.solve(pr.RiskModel(pr.Gamma(shape, 1 / shape), premium=premium), horizon=t)
    assert_holds(curve, 0.0, 1 - math.exp(-t) - stats.poisson.pmf(n, t) @ below / income)


def test_kinks_that_cannot_be_followed_are_owned_up_to():
    sizes, premium, t = np.array([1, math.sqrt(2)]), 1.5, 25.0
    first, second = np.arange(60)[:, None], np.arange(60)
    chances = stats.poisson.pmf(first, t / 2) * stats.poisson.pmf(second, t / 2)
    expected = 1 - (chances * np.maximum(1 - (first * sizes[0] + second * sizes[1]) / (premium * t), 0)).sum()
    curve = pr.solve(pr.RiskModel(pr.Empirical(sizes), premium=premium), horizon=t, rtol=1e-5)
    with pytest.warns(pr.AccuracyWarning, match="kinks"):
        found = curve(0)
    assert abs(found - expected) <= curve.error(0) < 1e-2


def test_leverage_lets_a_crash_ruin_an_infinite_reserve():
    investment = pr.Investment(0.1, 0.1, 2, jump_rate=0.3, jumps=stats.uniform(0.2, 0.8))
    curve = pr.solve(pr.RiskModel(UNIT, premium=1.2, investment=investment), horizon=2)
    for t in (2, 1.3):
        assert curve(math.inf, t=t) == pytest.approx(-math.expm1(-0.3 * 3 / 8 * t), rel=1e-9)


@pytest.mark.parametrize(("barrier", "t"), [(2, 3), (9, 80)])
def test_a_drift_that_turns_back_at_a_barrier_holds_the_reserve_there(barrier, t):
    # From below, it cannot matter how hard the premium pushes back above the barrier.
    turning, paying = (pr.RiskModel(UNIT, premium=f"where(x < {barrier}, 1.8, {above})") for above in (-0.5, 0))
    u = np.array([0, 1, barrier])
    np.testing.assert_allclose(pr.solve(turning, horizon=t)(u), pr.solve(paying, horizon=t)(u), rtol=1e-6)


def test_rounded_losses_stay_on_their_lattice_in_single_precision():
    losses = (np.random.default_rng(1).integers(1, 900, 50) * 0.05).astype(np.float32).astype(float)
    assert common_span(losses, 2e-7) == pytest.approx(0.05)
    assert common_span(losses) is None
