"""Simulated probabilities against closed forms, and against reference values from methods without paths."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import piderisk as pr
from piderisk import exact
from piderisk.exact.choice import closed_form

UNIT = pr.Exponential(1)
SWITCHING = [[-0.5, 0.5], [1.5, -1.5]]


def insurer(claims=UNIT, premium=1.5, **parts):
    return pr.RiskModel(claims, premium=premium, **parts)


def simulate(model, u, paths=10_000, **options):
    return pr.simulate(model, u, paths=paths, seed=1, **options)


def assert_agrees(estimate, expected, precision=0.05):
    assert estimate.stderr < precision * expected
    assert abs(estimate.probability - expected) < 4 * estimate.stderr


@pytest.mark.parametrize("method", ["auto", "paths", "plain"])
@pytest.mark.parametrize(("premium", "sigma"), [(1.5, 1.0), (0.5, 1.0), (-1, 0)])
def test_every_method_splits_ruin_by_cause(method, premium, sigma):
    model = insurer(pr.Mixture([0.8, 0.2], [pr.Gamma(2, 0.25), pr.Exponential(3)]), premium, sigma=sigma)
    estimate, formula = simulate(model, 2, method=method), exact.dufresne_gerber(model)
    assert_agrees(estimate.by_claim, formula.by_claim(2))
    assert_agrees(estimate.by_perturbation, formula.by_perturbation(2))
    assert estimate.step == estimate.bias == 0


@pytest.mark.parametrize("u", [6 * math.log(1e12 / 1.2), 3000])
def test_rare_ruin_is_found_to_one_percent(u):
    assert_agrees(simulate(insurer(premium=1.2), u, 2000), math.exp(-u / 6) / 1.2, 0.01)


@pytest.mark.parametrize(
    ("model", "u", "options"),
    [
        (insurer(interest=0.1), 60, {}),
        (insurer(premium=-1, interest=0.2), 12, {}),
        (insurer(pr.Exponential(3e-7), 4e-3, arrivals=1e4, interest=500), 2e-6, {}),
        (insurer(None, sigma=1), 9, {}),
        (insurer(None, -1, sigma=2), 20, {"horizon": 3}),
        (insurer(None, 1, sigma=0.8, interest=0.3), 0.3, {}),
        (insurer(None, 0.5, sigma=1, interest=0.02, investment=pr.Investment(0.2, 0.3, 0.8, correlation=-0.5)), 1, {}),
        (insurer(None, -1, investment=pr.Investment(0.15, 0.25)), 10, {}),
        (insurer(None, stable=pr.Stable(1.5, 1)), 2, {}),
        (insurer(None, stable=pr.Stable(1.05, 1)), 2, {}),
        (insurer(None, stable=pr.Stable(1.8, 1)), 1, {"method": "paths"}),
        (insurer(premium=-0.5, gains=pr.Gains(2, 1.0), sigma=0.4), 30, {}),
        (insurer(premium=0, gains=pr.Gains(1, pr.Pareto(3, 4))), 10, {}),
        (insurer(arrivals=pr.Renewal(pr.Pareto(1.5, 0.5)), premium=3), 20, {}),
        (insurer(arrivals=pr.Renewal(pr.Empirical([1]))), 20, {"start": "stationary"}),
        (insurer(arrivals=pr.Renewal(pr.Gamma(0.5, 2))), 3, {"start": "stationary", "method": "plain"}),
    ],
)
def test_closed_forms(model, u, options):
    formula = closed_form(model, horizon=options.get("horizon", math.inf), start=options.get("start"))
    assert_agrees(simulate(model, u, **options), formula(u))


@pytest.mark.parametrize("start", [None, "stationary"])
@pytest.mark.parametrize(
    "arrivals",
    [
        pr.Markov([[0]], [1]),
        pr.Markov(SWITCHING, [1, 1]),
        pr.Renewal(pr.Weibull(1, 1)),
        pr.BjorkGrandell([1, 1], [0.3, 0.7], [pr.Weibull(2, 1), pr.Gamma(2, 1)]),
    ],
)
def test_poisson_arrivals_in_disguise_with_noise(arrivals, start):
    estimate = simulate(insurer(arrivals=arrivals, sigma=1), 15, start=start)
    assert_agrees(estimate.by_perturbation, exact.dufresne_gerber(insurer(sigma=1)).by_perturbation(15))


@pytest.mark.parametrize(
    ("arrivals", "rate"),
    [
        (pr.Markov(SWITCHING, [0, 3]), 0.75),
        (pr.BjorkGrandell([0.2, 2], [0.5, 0.5], [pr.Exponential(3), pr.Empirical([0.5, 1.5])]), 0.65),
        (pr.Cox("-z", 0.7, "exp(z)"), math.exp(0.49 / 4)),
        (pr.Cox("1 - z", "2*sqrt(z)", "z", domain=(0, math.inf)), 1),
        (pr.Cox(0, 0.5, "z", domain=(0, 2)), 1),
        (pr.Cox(["-z", "-2*z"], [1, 2**0.5], ["z**2", "2 + z**2"], regimes=SWITCHING), 1),
    ],
)
def test_a_stationary_start_from_zero_is_ruined_with_cost_over_premium(arrivals, rate):
    assert_agrees(simulate(insurer(premium=3, arrivals=arrivals), 0, 8000, start="stationary"), rate / 3, 0.03)


@pytest.mark.parametrize(
    "model",
    [
        insurer(premium="1.5*(0.5 + z**2)", arrivals=pr.Cox("-z", 1, "0.5 + z**2")),
        insurer(premium=[0.75, 4.5], arrivals=pr.Markov(SWITCHING, [0.5, 3])),
        insurer(premium="1.5*(0.5 + exp(-x))", arrivals="0.5 + exp(-x)"),
    ],
)
def test_a_premium_that_follows_the_claim_rate_only_changes_the_clock(model):
    assert_agrees(simulate(model, 2, 4000), math.exp(-2 / 3) / 1.5)


def test_a_z_that_stands_still_needs_no_stationary_law():
    assert_agrees(simulate(insurer(arrivals=pr.Cox(0, 0, "z**2")), 2, 4000, start=-1), math.exp(-2 / 3) / 1.5)


def test_a_premium_that_overflows_far_out_does_no_harm():
    def density(x):  # of the stationary storage process, over its atom at 0
        return math.exp(-x - math.expm1(-x) / 1.5 - x) / 1.5

    expected = integrate.quad(density, 1, 50)[0] / (1 + integrate.quad(density, 0, 50)[0])
    assert_agrees(simulate(insurer(premium="1.5*exp(x)"), 1), expected)


def ruin_by(horizon, u, premium):
    """Unit exponential claims at rate 1, by the integral over an angle in Asmussen's Ruin Probabilities."""
    rate, time, root = 1 / premium, horizon * premium, premium**-0.5

    def integrand(a):
        size = rate * math.exp(2 * root * time * math.cos(a) - (1 + rate) * time + u * (root * math.cos(a) - 1))
        wave = math.cos(u * root * math.sin(a)) - math.cos(u * root * math.sin(a) + 2 * a)
        return size * wave / (1 + rate - 2 * root * math.cos(a))

    return rate * math.exp((rate - 1) * u) - integrate.quad(integrand, 0, math.pi, epsabs=1e-14)[0] / math.pi


@pytest.mark.parametrize(("u", "method"), [(2, "plain"), (20, "auto")])
def test_a_finite_horizon_and_seasons_in_operational_time(u, method):
    assert_agrees(simulate(insurer(), u, horizon=3, method=method), ruin_by(3, u, 1.5))
    seasonal = pr.RiskModel(UNIT, arrivals="1 + 0.8*sin(2*pi*t)", loading=0.5)
    assert_agrees(simulate(seasonal, u, horizon=2.5, method=method), ruin_by(2.5 + 0.8 / math.pi, u, 1.5))


def test_inflation_at_the_rate_of_interest_cancels():
    inflated = pr.RiskModel(pr.Exponential("exp(0.3*t)"), loading=0.5, interest=0.3)
    assert_agrees(simulate(inflated, 2, horizon=3), ruin_by(3, 2, 1.5))


def test_business_that_stops_on_a_date():
    stopping = insurer(premium="where(t < 1.234, 1.5, 0)", arrivals="where(t < 1.234, 1, 0)")
    assert_agrees(simulate(stopping, 1, horizon=50), ruin_by(1.234, 1, 1.5))


def test_a_threshold_follows_the_formula_for_exponential_claims():
    def density(x):  # of the stationary storage process, over its atom at 0
        return math.exp(min(x, 2) / 3 + max(x - 2, 0) / 1.5 - x) / (3 if x < 2 else 1.5)

    below, above = integrate.quad(density, 0, 2)[0], integrate.quad(density, 2, math.inf)[0]
    assert_agrees(simulate(insurer(premium="where(x < 2, 3, 1.5)"), 2), above / (1 + below + above), 0.01)


@pytest.mark.parametrize(("u", "below", "above"), [(0.7, 1.7, 0.2), (3.0, -0.1, -1.6)])
def test_a_step_under_interest_ends_on_the_threshold(u, below, above):
    interest, level, (first, second) = 0.03, 2.0, (below, above) if u < 2 else (above, below)
    arrival = math.log((first + interest * level) / (first + interest * u)) / interest
    at_claim = (level + second / interest) * math.exp(interest * (1 - arrival)) - second / interest
    model = insurer(pr.Pareto(2, 1), f"where(x < 2, {below}, {above})", arrivals=pr.Renewal(1.0), interest=interest)
    # Each path scores the chance of its one claim, so only the step can err.
    assert simulate(model, u, 100, horizon=1).probability == pytest.approx((1 + at_claim) ** -2, rel=1e-5)


def test_a_dividend_barrier_holds_the_reserve():
    # Back at the barrier almost at once, the reserve is ruined by the first claim above it.
    model = insurer(premium="where(x < 2, 1e6, 0)")
    assert_agrees(simulate(model, 1, horizon=3), -math.expm1(-3 * math.exp(-2)))


def test_a_leveraged_crash_is_ruin_by_perturbation():
    crashes = pr.Investment(0.05, 0.1, 2, jump_rate=0.5, jumps=stats.uniform(0.3, 0.8))
    estimate = simulate(insurer(None, 0, investment=crashes), 5, horizon=2)
    assert_agrees(estimate.by_perturbation, -math.expm1(-0.5 * 0.25 * 2))
    assert estimate.by_claim.probability == 0


def test_stable_motion_by_a_horizon_follows_its_series():
    # Without a drift the infimum has the density of Bernyk, Dalang and Peskir (2008).
    alpha, n = 1.5, np.arange(1, 80)
    x = 1.5 / (2 * pr.Stable(alpha, 1).strength) ** (1 / alpha)
    survival = (x ** (alpha * n - 1) * special.rgamma(alpha * n) * special.rgamma(1 + 1 / alpha - n)).sum()
    assert_agrees(simulate(insurer(None, 0, stable=pr.Stable(alpha, 1)), 1.5, 40_000, horizon=2), 1 - survival, 0.01)


def pollaczek_khinchine(law, chance, u):
    """Ladder heights rounded to 4,000 points below u, and compounded by Panjer's recursion for the tail."""
    tails = law.integrated_tail((np.arange(4000) + 0.5) * u / 3999.5) / law.moment(1)
    masses, ruin = -np.diff(tails, prepend=1), np.zeros(4000)
    for k in range(4000):
        ruin[k] = chance * (tails[k] + masses[k:0:-1] @ ruin[:k]) / (1 - chance * masses[0])
    return ruin[-1]


@pytest.mark.parametrize(
    ("law", "u", "method"),
    [
        (pr.Pareto(2, 1), 1, "auto"),
        (pr.Pareto(1.2, 0.2), 200, "auto"),
        (pr.Pareto(4, 3), 200, "auto"),
        (pr.Pareto(4, 3), 20, "paths"),
        (pr.Weibull(0.5, 0.5), 200, "auto"),
        (pr.Lognormal(0, 0.5), 20, "auto"),
        (pr.Layer(pr.Pareto(2.5, 1.5), limit=5), 20, "auto"),
        (pr.Empirical([1, 2.5, 7], [0.6, 0.3, 0.1]), 20, "paths"),
    ],
)
def test_any_law_of_claims(law, u, method):
    assert_agrees(simulate(pr.RiskModel(law, loading=1), u, 20_000, method=method), pollaczek_khinchine(law, 0.5, u))


def test_conditioning_on_the_largest_claim_keeps_the_causes():
    model = insurer(pr.Pareto(4, 3), 2.5, sigma=2)
    ladder, plain = simulate(model, 8, 40_000), simulate(model, 8, 20_000, method="plain")
    assert "conditional" in ladder.method
    for ours, theirs in ((ladder.by_claim, plain.by_claim), (ladder.by_perturbation, plain.by_perturbation)):
        assert abs(ours.probability - theirs.probability) < 4 * math.hypot(ours.stderr, theirs.stderr) < 0.01


def test_near_misses_count_in_rare_ruin_by_a_horizon():
    # Without a premium, ruin is the total of the claims passing u: to second order, λT S(u) + (λT)² μ f(u).
    u, claims = 2000, 20
    expected = claims * (1 + u / 2) ** -3 * (1 + claims * 3 / (2 + u) + claims * (claims + 4) * 6 / u**2)
    assert_agrees(simulate(insurer(pr.Pareto(3, 2), 0), u, horizon=claims), expected, 0.005)
