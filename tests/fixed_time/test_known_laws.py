"""The solved distribution function against laws that are known without a grid."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

import piderisk as pr
from validation.topics.fixed_time import gamma_sum_cdf, inverted

SWITCHING = np.array([[-1.0, 1], [2, -2]])


def assert_follows(law, cdf, x=None):
    x = law.ppf(np.linspace(0.003, 0.997, 25)) if x is None else np.asarray(x, float)
    assert np.abs(law.cdf(x) - cdf(x)).max() <= law.error <= 1e-6


def over_time(exponent, t):
    nodes, weights = np.polynomial.legendre.leggauss(40)
    return lambda w: np.exp(exponent(w[:, None], t * (nodes + 1) / 2) @ weights * t / 2)


@pytest.mark.parametrize("unit", [3e-7, 1, 4e6])
@pytest.mark.parametrize(("interest", "t"), [(-0.7, 1.5), (0.5, 8), (-3, 1e4), (0.1, 1e-6)])
def test_brownian_reserve_with_interest_is_normal(unit, interest, t):
    law = pr.distribution(pr.RiskModel(premium=0.3 * unit, sigma=unit, interest=interest), u=2 * unit, t=t)
    mean = 2 * math.exp(interest * t) + 0.3 * math.expm1(interest * t) / interest
    normal = stats.norm(unit * mean, unit * math.sqrt(math.expm1(2 * interest * t) / (2 * interest)))
    assert_follows(law, normal.cdf)
    assert law.pdf(normal.ppf([0.1, 0.6])) == pytest.approx(normal.pdf(normal.ppf([0.1, 0.6])), rel=1e-5)


@pytest.mark.parametrize(("count", "shape"), [(0.01, 1), (2, 0.5), (17, 3), (25, 1), (20_000, 2)])
def test_claims_without_noise_follow_the_sum_over_their_number(count, shape):
    law = pr.distribution(pr.RiskModel(pr.Gamma(shape, 2), arrivals=count, premium=3 * count), u=5, t=1)
    x = 5 + 3 * count - np.maximum(2 * shape * count + 2 * math.sqrt(count * shape + 1) * np.arange(-4, 7), 1e-3)
    assert_follows(law, lambda x: gamma_sum_cdf(x, 5 + 3 * count, count, shape, 2), x)


def test_claims_without_a_mean_follow_the_sum_of_levy_laws():
    law = pr.distribution(pr.RiskModel(stats.levy(), arrivals=2, premium=1), u=0, t=1)
    n = np.arange(1, 40)
    x = 1 - np.geomspace(0.1, 1e12, 14)
    assert_follows(law, lambda x: special.erf(n / np.sqrt(2 * (1 - x[:, None]))) @ stats.poisson.pmf(n, 2), x)


@pytest.mark.parametrize(("drift", "volatility", "t"), [(0.08, 0.5, 20), (-1.2, 0.016, 2), (0.1, 0.01, 5)])
def test_an_invested_reserve_alone_is_lognormal(drift, volatility, t):
    law = pr.distribution(pr.RiskModel(premium=0, investment=pr.Investment(drift, volatility)), u=3, t=t)
    assert_follows(law, stats.lognorm(volatility * t**0.5, scale=3 * math.exp((drift - volatility**2 / 2) * t)).cdf)


@pytest.mark.parametrize(
    ("jumps", "mean", "deviation"), [(0.7, math.log(0.7), 0), (pr.Lognormal(0.1, 0.15), 0.1, 0.15)]
)
def test_return_jumps_give_mertons_mixture(jumps, mean, deviation):
    investment = pr.Investment(0.08, 0.2, jump_rate=0.5, jumps=jumps)
    law = pr.distribution(pr.RiskModel(premium=0, investment=investment), u=5, t=2)
    n = np.arange(25)
    mixture = stats.norm(math.log(5) + 0.12 + n * mean, np.sqrt(0.08 + n * deviation**2))
    assert_follows(law, lambda x: mixture.cdf(np.log(x)[:, None]) @ stats.poisson.pmf(n, 1))


@pytest.mark.parametrize("alpha", [1.1, 1.5, 1.95])
def test_stable_motion_with_claims_and_gains(alpha):
    model = pr.RiskModel(pr.Exponential(1), premium=-0.3, stable=pr.Stable(alpha, 1), gains=pr.Gains(2, pr.Gamma(2, 1)))
    strength = 1 / math.cos(math.pi * (1 - alpha / 2))

    def transform(w):
        return np.exp(-0.3j * w + strength * (1j * w) ** alpha + 1 / (1 + 1j * w) + 2 / (1 - 1j * w) ** 2 - 3)

    assert_follows(pr.distribution(model, u=0, t=1), lambda x: inverted(transform, x, 18), np.arange(-20, 21, 2))


def test_seasons_inflation_and_a_price_change():
    model = pr.RiskModel(
        pr.Exponential("1 + 0.1*t"), arrivals="2 + sin(2*pi*t)", premium="where(t < 0.4, 2, 3)", sigma="0.5 + t"
    )

    def exponent(w, s):
        return (2 + np.sin(2 * np.pi * s)) * (1 / (1 + 1j * w * (1 + 0.1 * s)) - 1) - (w * (0.5 + s)) ** 2 / 2

    transform = over_time(exponent, 1.5)
    assert_follows(pr.distribution(model, u=-4.1, t=1.5), lambda x: inverted(transform, x, 6))


@pytest.mark.parametrize(("start", "weights"), [(None, [2 / 3, 1 / 3]), (1, [0, 1])])
def test_regimes_with_their_own_claims_premium_and_noise(start, weights):
    claims, arrivals = [pr.Exponential(1), pr.Exponential(2)], pr.Markov(SWITCHING, [1, 3])
    law = pr.distribution(
        pr.RiskModel(claims, arrivals=arrivals, premium=[2, 5], sigma=[0.5, 1]), u=0, t=2, start=start
    )

    def transform(w):
        w = w[:, None]
        exponents = 1j * w * [2, 5] - (w * [0.5, 1]) ** 2 / 2 + [1, 3] * (1 / (1 + 1j * w * [1, 2]) - 1)
        return linalg.expm(2 * (SWITCHING + exponents[:, None] * np.eye(2))).sum(2) @ weights

    assert_follows(law, lambda x: inverted(transform, x, 10))


def test_two_premiums_without_noise_give_the_telegraph_law():
    law = pr.distribution(pr.RiskModel(arrivals=pr.Markov([[-1, 1], [1, -1]], [0, 0]), premium=[1, -1]), u=0, t=2)

    def density(x):
        radius = math.sqrt(4 - x * x)
        return math.exp(-2) * (special.i0(radius) + 2 * special.i1(radius) / radius) / 2

    assert np.array(law.atoms) == pytest.approx(np.array([[-2, 2], [math.exp(-2) / 2] * 2]))
    x = [-1.9, -0.3, 1.2]
    assert_follows(law, lambda x: np.array([math.exp(-2) / 2 + integrate.quad(density, -2, end)[0] for end in x]), x)


def test_renewal_arrivals_count_claims_by_their_waits():
    law = pr.distribution(pr.RiskModel(pr.Exponential(1), arrivals=pr.Renewal(pr.Gamma(2, 0.5)), premium=1.5), u=3, t=2)
    n = np.arange(1, 30)
    chances = special.gammainc(2 * n, 4) - special.gammainc(2 * n + 2, 4)
    assert_follows(law, lambda x: special.gammaincc(n, 6 - x[:, None]) @ chances, [-4, 0, 3, 5.9])


def test_cox_arrivals_follow_the_laplace_transform_of_their_intensity():
    arrivals = pr.Cox("-z", 1, "0.5 + z**2")
    law = pr.distribution(pr.RiskModel(pr.Exponential(1), arrivals=arrivals, premium=1, sigma=1), u=0, t=1, start=0)

    def transform(w):
        cost = 1 - 1 / (1 + 1j * w)
        root = np.sqrt(1 + 2 * cost)
        return np.exp(1j * w - w**2 / 2 - cost / 2 + 0.5) / np.sqrt(np.cosh(root) + np.sinh(root) / root)

    assert_follows(law, lambda x: inverted(transform, x, 7))


def test_a_drift_towards_a_threshold_gives_the_bang_bang_law():
    law = pr.distribution(pr.RiskModel(premium="where(x < 4, 1, -1)", sigma=1), u=4, t=1)

    def density(x):
        return stats.norm.pdf(x + 1) + math.exp(-2 * x) * stats.norm.sf(x - 1)

    x = [4.1, 4.7, 6]
    assert_follows(law, lambda x: np.array([0.5 + integrate.quad(density, 0, end - 4)[0] for end in x]), x)


def test_claims_on_a_lattice_follow_panjers_recursion():
    masses = [math.exp(-300)]
    for total in range(1, 1200):
        masses.append(sum(100 * size * masses[total - size] for size in (1, 2, 5) if size <= total) / total)
    x = np.array([-900, -850.5, -800, -799.99, -700])
    for arrivals in (300, pr.Markov(SWITCHING, [300, 300])):
        law = pr.distribution(pr.RiskModel([1, 2, 5], arrivals=arrivals, premium=0), u=0, t=1)
        assert_follows(law, lambda x: 1 - np.cumsum(masses)[np.ceil(-x).astype(int) - 1], x)


def test_small_noise_leaves_the_ripples_of_equal_claims():
    law = pr.distribution(pr.RiskModel([1], arrivals=400, premium=400, sigma=0.1), u=0, t=1)
    n = np.arange(200, 600)
    x = [-20.1, 0.13, 7.8]
    assert_follows(law, lambda x: special.ndtr((x[:, None] - 400 + n) / 0.1) @ stats.poisson.pmf(n, 400), x)


def test_a_few_observed_losses_keep_every_atom():
    sizes = np.array([1, math.sqrt(2), math.pi])
    counts = np.array(list(itertools.product(range(16), repeat=3)))
    law = pr.distribution(pr.RiskModel(sizes, arrivals=3, premium=0), u=0, t=1)
    chances = stats.poisson.pmf(counts, 1).prod(1)
    assert_follows(law, lambda x: (-counts @ sizes <= x[:, None] + 1e-12) @ chances, [-9.3, -1 - math.pi, -2, -0.5])


@pytest.mark.parametrize("arrivals", [0.5, pr.Markov(SWITCHING, [0.5, 0.5])])
def test_interest_smears_claims_of_a_fixed_size(arrivals):
    law = pr.distribution(pr.RiskModel([1], arrivals=arrivals, premium=0, interest=0.3), u=0, t=0.1)
    # Below 2 lies at most one claim, which has grown by a factor whose logarithm is uniform.
    x = -np.array([0.5, 1.001, 1.02, 1.03, 1.5])
    assert_follows(law, lambda x: 1 - math.exp(-0.05) * (1 + 0.05 * np.clip(np.log(-x) / 0.03, 0, 1)), x)
