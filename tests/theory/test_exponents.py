import math

import numpy as np
import pytest
from scipy import linalg, optimize, stats

import piderisk as pr
from piderisk.theory import exponents
from piderisk.theory.overshoot import excess_range

CLAIMS, SWITCHING, ROOT_2 = pr.Exponential(1), np.array([[-0.5, 0.5], [1.5, -1.5]]), 2**0.5


def model(claims=CLAIMS, **arguments):
    return pr.RiskModel(claims, **arguments)


@pytest.mark.parametrize(
    ("insurer", "expected"),
    [
        # Roots of the Lundberg equation at 40 digits, a Perron root, and closed forms.
        (model(pr.Gamma(2.5, 0.4), premium=1.2), 0.24437134928048912),
        (model(premium=1.2, sigma=0.7), 0.14181837408359158),
        (model(arrivals=pr.Renewal(pr.Lognormal(-0.32, 0.8)), premium=1.25), 0.22000682667972976),
        (model(arrivals=pr.Markov(SWITCHING, [0.5, 3]), premium=1.4), 0.1287849559170056),
        (
            model(arrivals=pr.BjorkGrandell([0.5, 3], [0.75, 0.25], pr.Exponential(0.5)), premium=1.4),
            0.1287849559170056,
        ),
        (model(pr.Exponential(3e-7), loading=1e-4), 1e-4 / 1.0001 / 3e-7),
        (model(None, premium=2, sigma=0.5), 16),
        (model(None, premium=-1, gains=pr.Gains(3, CLAIMS)), 2),
        (model(arrivals=pr.Markov([[-1, 1], [0, 0]], [3, 1]), premium=1.2), 1 / 6),
        (model(arrivals=pr.Cox("-z", 1, 1), premium=1.2), 1 / 6),
        (model(arrivals=pr.Cox("-z", 1, "exp(z)"), premium="1.2 * exp(z)"), 1 / 6),
    ],
)
def test_adjustment_coefficients(insurer, expected):
    assert pr.adjustment_coefficient(insurer) == pytest.approx(expected, rel=1e-9)


def test_fast_switching_averages_the_rates_even_at_a_small_loading():
    insurer = model(arrivals=pr.Markov(1e9 * SWITCHING, [0.5, 3]), loading=1e-3)
    assert pr.adjustment_coefficient(insurer) == pytest.approx(1e-3 / 1.001, rel=1e-8)


@pytest.mark.parametrize(("floor", "shift"), [(0, 0), (0.5, 0.7)])
def test_theta_and_its_eigenfunction_match_grandell_and_schmidli(floor, shift):
    found = exponents(model(arrivals=pr.Cox("-z", 1, f"{floor} + ({shift} + z)**2"), premium=2))
    r, h = 0.2, 0.25
    root = math.sqrt(1 - 2 * h)
    k1, k2 = 2 * shift * h / root, (1 - root) / 2
    theta = (floor + shift**2) * h + k2 + 2 * (shift * h / root) ** 2 - 2 * r
    eigenfunction = found.eigenfunction(r)
    assert found.theta(r) == pytest.approx(theta, abs=1e-9)
    assert found.limit == pytest.approx(1 / 3)
    for z in (-2, 1, 5):
        assert eigenfunction(z) / eigenfunction(0) == pytest.approx(math.exp(k1 * z + k2 * z**2), rel=1e-6)
    assert eigenfunction.least / eigenfunction(0) == pytest.approx(math.exp(-(k1**2) / (4 * k2)), rel=1e-6)
    assert eigenfunction.greatest == math.inf


def test_a_square_root_intensity_has_an_affine_theta():
    found = exponents(model(arrivals=pr.Cox("1 - z", "2 * sqrt(z)", "z", domain=(0, math.inf)), premium=1.3))
    assert found.theta(0.05) == pytest.approx((1 - math.sqrt(1 - 8 / 19)) / 4 - 0.065, abs=1e-10)
    assert found.limit == pytest.approx(1 / 9)


def test_where_theta_ends_below_zero_the_bound_uses_the_end_point():
    insurer = model(arrivals=pr.Cox("-z", ROOT_2, "z**2"), premium=4)
    survey = pr.theory.survey_bounds(insurer)
    assert "ends at r = 0.2 while it is still negative" in survey.absent["lundberg_lower"]
    assert survey.offered["lundberg"](10) == pytest.approx(ROOT_2 * 0.8 * math.exp(-2), rel=1e-4)


def test_renewal_theta_is_the_eigenvalue_of_the_phases():
    moves = 4 * (np.eye(3, k=1) - np.eye(3))
    matrix = moves + 4 * np.eye(3, k=-2) / (1 - 0.3) + (0.125 * 0.09 - 1.5 * 0.3) * np.eye(3)
    found = exponents(model(arrivals=pr.Renewal(pr.Gamma(3, 0.25)), premium=1.5, sigma=0.5)).theta([0, 0.3, 1])
    assert found == pytest.approx([0, linalg.eigvals(matrix).real.max(), math.inf])


def test_the_critical_time_and_finite_time_exponents_of_brownian_motion():
    found = exponents(model(None, premium=1, sigma=1))
    assert found.critical_time == pytest.approx(1)
    assert found.finite_time_exponent(0.5, 2) == pytest.approx(2)
    assert found.finite_time_exponent(0, 0.1) == pytest.approx(1.1**2 / 0.2)
    assert found.finite_time_exponent(4) == pytest.approx(25 / 8)
    with pytest.raises(pr.ModelError, match="y2"):
        found.finite_time_exponent(2, 1)


def test_the_bound_on_late_ruin_holds_for_brownian_motion():
    insurer, u = model(None, premium=1, sigma=1), np.array([0.5, 2, 5])
    late = np.exp(-2 * u) - pr.exact.brownian(insurer, horizon=6)(u)
    bound = exponents(insurer).late_ruin_bound(6)(u)
    assert bound == pytest.approx(np.exp(-((u + 6) ** 2) / 12))
    assert (late < bound).all()


@pytest.mark.parametrize(
    ("insurer", "message"),
    [
        (model(pr.Pareto(3, 1), loading=0.2), "heavy tail"),
        (model(premium=1), "does not exceed the mean claim cost"),
        (model(premium=2, interest=0.1), "interest"),
        (model(premium="2 + x"), "premium: depends on the reserve"),
        (model(premium=2, stable=pr.Stable(1.5, 1)), "stable motion"),
        (model(stats.invgauss(1), premium=5), "ends at r = 0.5"),
        (model(arrivals=pr.Cox("-z", 1, "exp(z)"), premium=2), "long spell"),
        (model(arrivals=pr.BjorkGrandell([0, 4], [0.8, 0.2], pr.Pareto(3, 2)), premium=2), "long spell"),
        (model([0.5], arrivals=pr.Renewal(1), premium=1), "never falls"),
        ("a model", "not a RiskModel"),
    ],
)
def test_a_missing_adjustment_coefficient_is_explained(insurer, message):
    with pytest.raises(pr.ModelError, match=message):
        pr.adjustment_coefficient(insurer)


def invested(claims=CLAIMS, **arguments):
    return model(claims, premium=1.3, investment=pr.Investment(**{"drift": 0.08, "volatility": 0.2, **arguments}))


@pytest.mark.parametrize(
    ("insurer", "expected"),
    [
        (invested(), 3),
        (invested(fraction=0.5).replace(interest=0.02), 9),
        (invested(fraction="min(1, x / 10)"), 3),
        (invested(pr.Pareto(2.5, 1)), 2.5),
        (invested(drift=0.1, volatility=0.15, jump_rate=0.2, jumps=stats.beta(5, 1)), 1.9875175288596494),
        (model(pr.Pareto(2.5, 1), loading=0.1), 1.5),
        (model(pr.Pareto(0.5, 1), premium=1, interest=0.05), 0.5),
        (model(pr.Pareto(2.5, 1), loading=0.1, stable=pr.Stable(1.7, 1)), 0.7),
        (model(arrivals=pr.BjorkGrandell([0, 4], [0.8, 0.2], pr.Pareto(3, 2)), premium=2), 2),
    ],
)
def test_tail_exponents(insurer, expected):
    assert pr.tail_exponent(insurer) == pytest.approx(expected, rel=1e-9)


def test_stochastic_volatility_has_hestons_tail_exponent():
    variance = pr.Cox("2 * (0.04 - z)", "0.3 * sqrt(z)", 1, domain=(0, math.inf))
    root = optimize.brentq(lambda b: 0.08 * (2 - math.sqrt(4 - 0.09 * b * (b + 1))) / 0.09 - 0.08 * b, 1, 5)
    assert pr.tail_exponent(invested().replace(arrivals=variance, investment=pr.Investment(0.08, "sqrt(z)"))) == (
        pytest.approx(root, rel=1e-7)
    )


@pytest.mark.parametrize(
    ("insurer", "message"),
    [
        (invested(volatility=0.4), "ruin is certain"),
        (invested(fraction=2, drift=0.3, jump_rate=0.1, jumps=0.4), "whole reserve"),
        (model(premium=2), "faster than every power"),
        (model(pr.Lognormal(0, 1), premium=2, interest=0.1), "faster than every power"),
        (model(pr.Pareto(2, 1), premium=0.5), "ruin is certain"),
        (model(pr.Pareto(2, 1), premium="2 + sqrt(x)"), "neither constant nor proportional"),
    ],
)
def test_a_missing_tail_exponent_is_explained(insurer, message):
    with pytest.raises(pr.ModelError, match=message):
        pr.tail_exponent(insurer)


@pytest.mark.parametrize(
    ("law", "r", "expected"),
    [
        (CLAIMS, 0.5, (2, 2)),
        (pr.Gamma(2, 1), 0.5, (2, 4)),
        (pr.Gamma(2, 1), -1, (0.25, 0.5)),
        (pr.Empirical([1, 3]), 1, (1, (math.e + math.e**3) / 2)),
        (pr.Layer(CLAIMS, limit=2), 0.5, (1, 2 - math.exp(-1))),
        (pr.Mixture([0.5, 0.5], [pr.Exponential(1), pr.Exponential(0.5)]), 0.5, (5 / 3, 2)),
    ],
)
def test_the_extremes_of_the_excess_include_its_limits(law, r, expected):
    assert excess_range(law, r) == pytest.approx(expected, rel=1e-9)
