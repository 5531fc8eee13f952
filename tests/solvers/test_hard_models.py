"""Models at the edge of what floating point or a grid can do, each against a method without a grid."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg

import piderisk as pr

UNIT = pr.Exponential(1)


def by_eigenvectors(generator, rates, means, premiums, sigmas, u):
    """ψ by regime. With exponential claims, ψ, its mean after a claim and (with noise) ψ' solve a linear ODE."""
    with mpmath.workdps(60):
        n, noisy = len(rates), np.flatnonzero(sigmas).tolist()
        system, switching = mpmath.zeros(2 * n + len(noisy)), mpmath.matrix(generator)
        for i in range(n):
            switching[i, i] -= sum(switching[i, :])
            system[n + i, i] = 1 / mpmath.mpf(means[i])
            system[n + i, n + i] = -system[n + i, i]
            row, lead = (2 * n + noisy.index(i), mpmath.mpf(sigmas[i]) ** 2 / 2) if sigmas[i] else (i, premiums[i])
            lead = mpmath.mpf(lead)
            for j in range(n):
                system[row, j] -= switching[i, j] / lead
            system[row, i] += rates[i] / lead
            system[row, n + i] -= rates[i] / lead
            if sigmas[i]:
                system[i, row], system[row, row] = 1, -premiums[i] / lead
        roots, vectors = mpmath.eig(system)
        decaying = [k for k, root in enumerate(roots) if root.real < -1e-35]
        one_at_zero = [n + i for i in range(n)] + [i for i in range(n) if sigmas[i] or premiums[i] < 0]
        conditions = mpmath.matrix([[vectors[row, k] for k in decaying] for row in one_at_zero])
        modes = list(zip(mpmath.lu_solve(conditions, mpmath.ones(len(decaying), 1)), decaying, strict=True))
        return [
            [float(sum(a * vectors[i, k] * mpmath.exp(roots[k] * x) for a, k in modes).real) for x in u]
            for i in range(n)
        ]


def by_quadrature(premium, u, end):
    """ψ for claims of mean and rate 1 and a premium c(x) > 0: -ψ' is proportional to exp(∫ (1/c - 1)) / c."""

    def change(x, state):
        return [1 / premium(x) - 1, np.exp(state[0]) / premium(x)]

    exponent, masses = 0.0, []
    for span in zip([0, *u], [*u, end], strict=True):
        growth, mass = integrate.solve_ivp(change, span, [0, 0], "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
        masses.append(np.exp(exponent) * mass)
        exponent += growth
    return np.cumsum(masses[::-1])[::-1][1:] / (1 + sum(masses))


@pytest.mark.parametrize(
    ("speed", "premiums", "sigmas"), [(1e-7, [2, 1.5], [0, 0]), (1e-4, [2.5, -0.4], [0.3, 0]), (1e6, [2, 1.5], [0, 0])]
)
def test_a_loss_making_regime_at_any_speed_of_switching(speed, premiums, sigmas, assert_solves):
    generator, rates, means = [[-speed, speed], [3 * speed, -3 * speed]], [1, 2], [0.7, 1.5]
    claims = [pr.Exponential(mean) for mean in means]
    model = pr.RiskModel(claims, arrivals=pr.Markov(generator, rates), premium=premiums, sigma=sigmas)
    u = [0, 0.01, 1, 30, 3 / min(speed, 0.1)]
    for start, expected in enumerate(by_eigenvectors(generator, rates, means, premiums, sigmas, u)):
        assert_solves(model, u, expected, start=start)


@pytest.mark.parametrize(("means", "premiums"), [([1, 1], [1.1, 3]), ([1, 1], [0.8, 3]), ([1, 0.1], [2, 2])])
def test_a_regime_that_is_left_for_good_may_be_the_riskier_one(means, premiums, assert_solves):
    generator, u = [[-1e-3, 1e-3], [0, 0]], [0, 1, 5]
    model = pr.RiskModel([pr.Exponential(m) for m in means], arrivals=pr.Markov(generator, [1, 1]), premium=premiums)
    assert_solves(model, u, by_eigenvectors(generator, [1, 1], means, premiums, [0, 0], u)[0], start=0)


@pytest.mark.parametrize("start", [0, 1])
def test_a_regime_that_is_hardly_ever_entered_counts_from_its_own_start(start, assert_solves):
    generator, premiums, u = [[-1e-14, 1e-14], [1e-3, -1e-3]], [2, 1.05], [0, 5, 30]
    model = pr.RiskModel(UNIT, arrivals=pr.Markov(generator, [1, 1]), premium=premiums)
    assert_solves(model, u, by_eigenvectors(generator, [1, 1], [1, 1], premiums, [0, 0], u)[start], start=start)


@pytest.mark.parametrize("arrivals", [pr.Cox("-z", 1, "exp(z)"), pr.Renewal(pr.Lognormal(0, 0.8))], ids=repr)
def test_no_loading_means_certain_ruin_on_any_grid_of_the_environment(arrivals):
    assert pr.solve(pr.RiskModel(UNIT, arrivals=arrivals, loading=0)).certain_ruin


def test_a_clockwork_business_without_profit_is_not_called_ruined():
    with pytest.raises(pr.UnsupportedModel, match="nothing is random"):
        pr.solve(pr.RiskModel([1.0], arrivals=pr.Renewal([1.0]), premium=1))


def test_claims_that_stop_at_a_random_time_discount_ruin(assert_solves):
    model = pr.RiskModel(UNIT, arrivals=pr.Markov([[-1, 1], [0, 0]], [1, 0]), premium=1)
    u, root = np.array([0, 1, 30]), (5**0.5 - 1) / 2  # of 1 / (1 - r) - 1 - r = 1
    assert_solves(model, u, (1 - root) * np.exp(-root * u), start=0)


def test_a_band_of_negative_premium_cannot_be_crossed_upwards(assert_solves, in_equal_regimes):
    # Above the band the reserve is classical, and ruined for certain once it falls below 26.
    model, u = pr.RiskModel(UNIT, premium="where(abs(x - 25) < 1, -1, 1.5)"), np.array([0, 20, 25.5, 26.5, 70])
    expected = np.where(u < 26, 1, np.exp(-(u - 26) / 3) / 1.5)
    assert_solves(model, u, expected)
    assert_solves(in_equal_regimes(model), u, expected)


@pytest.mark.parametrize(("premium", "interest"), [(0, 0.05), (0, 3), (-1, 0.05), (-40, 2)])
def test_interest_alone_may_carry_the_business(premium, interest, assert_solves, in_equal_regimes):
    model, u = pr.RiskModel(UNIT, premium=premium, interest=interest), [0, 0.5, 19.99, 20.5, 30, 70, 200]
    assert_solves(model, u, pr.exact.segerdahl(model)(u))
    assert_solves(in_equal_regimes(model), u, pr.exact.segerdahl(model)(u))


def test_a_premium_that_swings_between_profit_and_loss(assert_solves, in_equal_regimes):
    model, u = pr.RiskModel(UNIT, premium="1.3 + 0.5 * sin(x)"), [0.5, 3, 20, 70]
    expected = by_quadrature(lambda x: 1.3 + 0.5 * np.sin(x), u, 270)
    assert_solves(model, u, expected)
    assert_solves(in_equal_regimes(model), u, expected)


def test_a_huge_loading_far_out(assert_solves, in_equal_regimes):
    model, u = pr.RiskModel(UNIT, loading=40), np.array([0, 30, 600])
    assert_solves(model, u, np.exp(-u * 40 / 41) / 41)
    assert_solves(in_equal_regimes(model), u, np.exp(-u * 40 / 41) / 41)


@pytest.mark.parametrize(("rate", "premium"), [(200, 20), (5000, 1000), (1e5, 9e4), (3e5, 2.9e5)])
def test_a_large_portfolio_with_premium_far_below_cost(rate, premium, assert_solves):
    model = pr.RiskModel(UNIT, arrivals=rate, premium=premium, interest=0.03)
    u = np.append(0, (rate - premium) / 0.03 + np.sqrt(rate / 0.03) * np.array([-5, 0, 2, 15]))
    assert_solves(model, u, pr.exact.segerdahl(model)(u), own_rtol=1e-10)


@pytest.mark.parametrize("alpha", [1.01, 1.9999])
def test_stable_motion_near_either_end_of_its_range(alpha, assert_solves):
    model, u = pr.RiskModel(premium=3, stable=pr.Stable(alpha, 1)), [0, 1e-9, 1e-3, 3, 1e5]
    assert_solves(model, u, pr.exact.furrer(model)(u))


def test_regimes_keep_relative_accuracy_at_1e_minus_150_with_narrow_claims(assert_solves, in_equal_regimes):
    model, u = pr.RiskModel(pr.Gamma(60, 1 / 60), loading=0.2), [0, 1, 30, 1000]
    expected = pr.exact.dufresne_gerber(model)(u)
    assert expected[-1] < 1e-150
    assert_solves(in_equal_regimes(model), u, expected)


def test_very_narrow_claims_are_nearly_equal_ones():
    # Between the kinks, the finite series for claims of 1 is off only by the order of the variance, 1e-8.
    u, k, load = np.array([0.5, 1.5, 4.5])[:, None], np.arange(5), 0.8
    terms = (load * (k - u)) ** k * np.exp(load * (u - k)) / [1, 1, 2, 6, 24] * (k < u)
    curve = pr.solve(pr.RiskModel(pr.Lognormal(0, 1e-4), loading=0.25))
    assert curve(0) == pytest.approx(load, rel=1e-9)
    assert_allclose(curve(u[:, 0]), 1 - (1 - load) * terms.sum(1), rtol=1e-7)


def test_several_rare_large_claims_outweigh_the_many_small(in_equal_regimes):
    model = pr.RiskModel(pr.Mixture([1 - 1e-4, 1e-4], [UNIT, pr.Gamma(100, 1)]), loading=30)
    u = np.array([1400])  # the small claims alone would have left less than 1e-500
    values = pr.solve(in_equal_regimes(model), rtol=1e-5)(u)
    assert_allclose(values, pr.solve(model)(u), rtol=1e-5)
    assert values.all()


@pytest.mark.parametrize("sigma", [0.03, 0.14, 0.5])
def test_noise_leaves_a_layer_after_each_atom(sigma, assert_solves, in_equal_regimes):
    # With claims of 1, survival has the transform 0.3 / (D s² + 1.3 s - 1 + exp(-s)): a series in exp(-s).
    half_variance, u = sigma**2 / 2, np.array([0.01, 0.5, 1.01, 2.4, 4.5])
    roots = np.roots([half_variance, 1.3, -1])

    def term(k, x):
        chain = np.diag(np.tile(roots, k + 1)) + np.eye(2 * k + 2, k=1)
        return (-1) ** k * linalg.expm(chain * (x - k))[0, -1] / half_variance ** (k + 1)

    expected = [1 - 0.3 * sum(term(k, x) for k in range(int(x) + 1)) for x in u]
    assert_solves(in_equal_regimes(pr.RiskModel([1.0], premium=1.3, sigma=sigma)), u, expected, own_rtol=1e-10)
