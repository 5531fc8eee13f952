"""Each closed form against its textbook statement, evaluated by mpmath at 40 digits or more."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import piderisk as pr
from piderisk import exact
from piderisk.exact.choice import closed_form

UNIT = pr.Exponential(1)
TWO_EXPONENTIALS = pr.Mixture([0.5, 0.5], [pr.Exponential(0.25), pr.Exponential(0.125)])


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(40):
        yield


def agrees(formula, reference, u, rtol=2e-12):
    assert_allclose(formula(u), [float(mp.re(reference(mp.mpf(x)))) for x in u], rtol=rtol, atol=1e-305)


@pytest.mark.parametrize(
    ("mean", "rate", "premium", "interest", "u"),
    [
        (1, 1, 1.2, 0.05, [0, 1, 10, 100, 740]),
        (2, 3, 4, 0.04, [0, 10, 50, 200, 1500]),
        (1, 5000, 5100, 0.5, [0, 10, 500, 3000]),
        (1, 1000, 1, 0.5, [0, 1500, 2000, 3500]),
        (3e-7, 1, 1e-16, 40, [0, 1e-18, 1e-9, 1e-4]),
        (4e6, 2, 9e6, 0.03, [0, 1e7, 2e9]),
        (1, 1, -2, 0.1, [0, 20, 25, 600]),
    ],
)
def test_segerdahl_is_a_ratio_of_incomplete_gamma_functions(mean, rate, premium, interest, u):
    model = pr.RiskModel(pr.Exponential(mean), arrivals=rate, premium=premium, interest=interest)
    a, y = mp.mpf(rate) / interest, mp.mpf(premium) / interest / mean
    agrees(
        exact.segerdahl(model), lambda x: a * mp.gammainc(a, max(y + x / mean, 0)) / mp.gammainc(a + 1, max(y, 0)), u
    )


@pytest.mark.parametrize("interest", [0, 1e-20])
def test_segerdahl_tends_to_the_classical_model(interest):
    formula = exact.segerdahl(pr.RiskModel(UNIT, premium=1.25, interest=interest))
    agrees(formula, lambda x: mp.exp(-x / 5) * 4 / 5, [0, 3, 3000])


def by_residues(scale, phases, premium, sigma):
    """(by claim, by perturbation) for Erlang claims at rate 1, from the poles of the transforms."""
    half = mp.mpf(sigma) ** 2 / 2
    power = np.array([mp.binomial(phases, k) * mp.mpf(scale) ** k for k in range(phases, -1, -1)])
    lundberg = np.polysub(np.polymul([half, premium] if sigma else [mp.mpf(premium)], power), power[:-1])
    roots = mp.polyroots(list(lundberg), maxsteps=500, extraprec=300)
    slopes = [s * mp.polyval(list(lundberg), s, derivative=True)[1] / (1 + scale * s) ** phases for s in roots]

    def total(numerator):
        return lambda x: sum(numerator(s) / d * mp.exp(s * x) for s, d in zip(roots, slopes, strict=True))

    return total(lambda s: phases * scale - (1 - (1 + scale * s) ** -phases) / s), total(lambda s: half * s)


@pytest.mark.parametrize(
    ("scale", "phases", "premium", "sigma", "u"),
    [
        (1, 1, 1.25, 0, [0, 1, 3400]),
        (1, 1, 1.25, 1e-6, [1e-14, 1e-12, 1, 3000]),
        (0.25, 4, 1.5, 0.5, [1e-9, 0.3, 10, 1000]),
        (0.125, 8, 1 + 2**-10, 0, [0, 2, 1e3, 3e5]),
        (2.0**22, 3, 2.0**24, 1e9, [1e3, 1e10, 1e13]),
        (2.0**-22, 3, 2.0**-10, 0, [0, 1e-6, 1e-4]),
    ],
)
def test_dufresne_gerber_sums_the_residues_of_its_transforms(scale, phases, premium, sigma, u):
    formula = exact.dufresne_gerber(pr.RiskModel(pr.Gamma(phases, scale), premium=premium, sigma=sigma))
    claim, perturbation = by_residues(scale, phases, premium, sigma)
    agrees(formula.by_claim, claim, u)
    agrees(formula.by_perturbation, perturbation, u)
    agrees(formula, lambda x: claim(x) + perturbation(x), u)


@pytest.mark.parametrize(("premium", "sigma"), [(0.5, 1), (1, 1), (-1, 0.5), (-1, 0)])
def test_certain_ruin_is_still_split_by_cause(premium, sigma):
    formula = exact.dufresne_gerber(pr.RiskModel(UNIT, premium=premium, sigma=sigma))
    # exp(-rU) is a martingale for the root r > 1, and the deficit after a claim is exponential.
    r = max(np.roots([sigma**2 / 2, -premium - sigma**2 / 2, premium - 1]))
    u = np.array([0, 0.2, 3, 1e9, math.inf])
    assert_allclose(formula.by_claim(u), -np.expm1(-r * u) * (r - 1) / r, rtol=1e-12)
    assert_allclose(formula.by_claim(u) + formula.by_perturbation(u), formula(u), rtol=1e-13)


def test_a_fixed_amount_invested_is_more_premium_and_noise():
    invested = pr.RiskModel(TWO_EXPONENTIALS, premium=1, investment=pr.Investment(0.05, 0.25, amount=4))
    same = pr.RiskModel(TWO_EXPONENTIALS, premium=1.2, sigma=1)
    assert exact.dufresne_gerber(invested)(3) == pytest.approx(exact.dufresne_gerber(same)(3), rel=1e-13)


@pytest.mark.parametrize(
    ("premium", "sigma", "drift", "volatility", "fraction", "correlation", "u"),
    [
        (0.5, 1, 0.1, 0.25, 1, 0, [0, 1, 30, 1e6, 1e130]),
        (-2, 1, 0.1, 0.4, 1, 0.5, [1, 100, 1e25, 1e300]),
        (5e5, 2e6, 0.09, 0.3, 0.5, -0.9, [1e5, 1e8, 1e30]),
        (1e-7, 3e-7, -0.2, 0.3, -0.5, 0.4, [1e-8, 1e-5, 1]),
    ],
)
def test_paulsen_gjessing_integrates_the_scale_density(premium, sigma, drift, volatility, fraction, correlation, u):
    investment = pr.Investment(drift, volatility, fraction, correlation=correlation)
    model = pr.RiskModel(premium=premium, sigma=sigma, interest=0.02, investment=investment)
    a, v = mp.mpf(drift) * fraction + (1 - fraction) * mp.mpf(0.02), mp.mpf(volatility) * fraction
    shift, width = sigma * correlation / v, abs(sigma / v) * mp.sqrt(1 - mp.mpf(correlation) ** 2)
    index, pull = 2 * a / v**2 - 1, 2 * (premium - a * shift) / (v**2 * width)

    def tail(x):  # over the angle whose cotangent is (x + shift) / width, raised to the power `index`
        top = mp.atan2(width, x + shift)

        def density(w):
            angle = top * w ** (1 / index)
            return mp.sinc(angle) ** (index - 1) * mp.exp(pull * angle)

        return top**index * mp.quad(density, mp.linspace(0, 1, 5))

    whole = tail(0)
    agrees(exact.paulsen_gjessing(model), lambda x: tail(x) / whole, u)


@pytest.mark.parametrize("investment", [None, pr.Investment(0.05, 1e-12)])
def test_interest_without_risk_gives_a_normal_tail(investment):
    formula = exact.paulsen_gjessing(pr.RiskModel(premium=-1, sigma=2, interest=0.05, investment=investment))
    root = mp.sqrt(mp.mpf(0.05)) / 2
    agrees(formula, lambda x: mp.erfc(root * (x - 1 / mp.mpf(0.05))) / mp.erfc(-root / 0.05), [0, 10, 60, 250])


@pytest.mark.parametrize("premium", [0.5, -3])
def test_noise_that_vanishes_at_a_level_is_the_limit_of_strong_correlation(premium):
    def formula(correlation):
        investment = pr.Investment(0.1, 0.25, correlation=correlation)
        return exact.paulsen_gjessing(pr.RiskModel(premium=premium, sigma=1, investment=investment))

    u = [0, 1, 3, 5, 50, 1e4]
    assert_allclose(formula(-1)(u), formula(-1 + 1e-13)(u), rtol=1e-8)


@pytest.mark.parametrize("alpha", [1.001, 1.1, 1.5, 1.9, 1.999999, 2 - 1e-13])
def test_furrer_inverts_the_mittag_leffler_transform(alpha):
    formula = exact.furrer(pr.RiskModel(premium=3e6, stable=pr.Stable(alpha, 2e6)))
    order = mp.mpf(alpha) - 1
    factor = 3e6 * mp.cos(mp.pi * (1 - mp.mpf(alpha) / 2)) / mp.mpf(2e6) ** alpha

    def inverted(x):
        return mp.invertlaplace(lambda s: 1 / (s + factor * x**order * s ** (1 - order)), 1)

    agrees(formula, inverted, [1e-20, 1e5, 2e6, 3e7, 1e9, 1e15])
    agrees(formula, lambda x: 1 / (factor * x**order * mp.gamma(1 - order)), [1e250] if alpha > 1.05 else [])
    assert formula(0) == 1


def test_stable_motion_of_index_two_is_brownian():
    assert exact.furrer(pr.RiskModel(premium=1, stable=pr.Stable(2, 2)))(8) == pytest.approx(math.exp(-2), rel=1e-14)


@pytest.mark.parametrize(
    ("waits", "transform", "premium"),
    [
        (pr.Gamma(0.6, 2), lambda s: (1 + 2 * s) ** -mp.mpf(0.6), 1.1),
        (pr.Gamma(7.5, 0.125), lambda s: (1 + s / 8) ** -7.5, 1e4),
        (pr.Empirical([1]), lambda s: mp.exp(-s), 60),
        (pr.Pareto(0.75, 1), lambda s: 0.75 * mp.exp(s) * mp.expint(1.75, s), 0.5),
        (pr.Pareto(3, 2), lambda s: 3 * mp.exp(2 * s) * mp.expint(4, 2 * s), 1e3),
    ],
)
def test_sparre_andersen_solves_the_lundberg_equation(waits, transform, premium):
    model = pr.RiskModel(UNIT, arrivals=pr.Renewal(waits), premium=premium)
    r = mp.findroot(lambda r: (1 - transform(premium * r)) / r - 1, (0.01, 1.01), solver="anderson")
    agrees(exact.sparre_andersen(model), lambda x: transform(premium * r) * mp.exp(-r * x), [0, 5, 300])
    if (wait := waits.moment(1)) < math.inf:
        agrees(exact.sparre_andersen(model, start="stationary"), lambda x: mp.exp(-r * x) / (premium * wait), [0, 5])


@pytest.mark.parametrize(
    ("premium", "horizon", "u"), [(0.5, 5, [0, 1, 160]), (-3, 900, [10, 2700, 4800]), (2, 1e4, [690])]
)
def test_brownian_first_passage(premium, horizon, u):
    formula, spread = exact.brownian(pr.RiskModel(premium=premium, sigma=2), horizon=horizon), 2 * mp.sqrt(horizon)
    income = premium * horizon
    agrees(
        formula,
        lambda x: mp.ncdf(-(x + income) / spread) + mp.exp(-premium * x / 2) * mp.ncdf((income - x) / spread),
        u,
    )


def test_gains_and_annuities_with_exponential_gains_solve_a_polynomial():
    gains = pr.Gains(2, UNIT)
    assert exact.with_gains(pr.RiskModel(premium=-1, gains=gains))(600) == pytest.approx(math.exp(-600), rel=1e-12)
    lumps = exact.with_gains(pr.RiskModel(UNIT, premium=0, gains=gains))
    agrees(lumps, lambda x: mp.exp(-x / 3) * 2 / 3, [0, 2000])


@pytest.mark.parametrize(("premium", "sigma"), [(1.5, 0.7), (0.5, 0.7), (-1, 0), (1.5, 0)])
def test_vanishing_gains_leave_dufresne_gerber(premium, sigma):
    model, u = pr.RiskModel(UNIT, premium=premium, sigma=sigma), [0, 1e-6, 1, 40]
    formula, without = exact.with_gains(model.replace(gains=pr.Gains(1e-18, 1.0))), exact.dufresne_gerber(model)
    assert_allclose(formula.by_claim(u), without.by_claim(u), rtol=1e-12)
    assert_allclose(formula.by_perturbation(u), without.by_perturbation(u), rtol=1e-12)


EXAMPLES = {
    "brownian": pr.RiskModel(premium=1, sigma=1),
    "dufresne_gerber": pr.RiskModel(TWO_EXPONENTIALS, loading=0.2, sigma=1),
    "segerdahl": pr.RiskModel(UNIT, loading=0.2, interest=0.1),
    "paulsen_gjessing": pr.RiskModel(premium=1, sigma=1, investment=pr.Investment(0.1, 0.2)),
    "furrer": pr.RiskModel(premium=1, stable=pr.Stable(1.5, 1)),
    "with_gains": pr.RiskModel(UNIT, premium=-1, gains=pr.Gains(3, 1.0)),
    "sparre_andersen": pr.RiskModel(UNIT, arrivals=pr.Renewal(pr.Gamma(2, 0.5)), loading=0.2),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_formula_is_found_keeps_shapes_and_pickles(name):
    formula = pickle.loads(pickle.dumps(closed_form(EXAMPLES[name])))
    assert formula.name == name and formula.source
    assert isinstance(formula(1), float) and 0 < formula(1) < 1
    assert_allclose(formula([[-1, 1], [math.inf, -math.inf]]), [[1, formula(1)], [0, 1]], rtol=1e-14)
    assert formula(1e308) < 1e-150
    assert formula.by_claim(2) + formula.by_perturbation(2) == pytest.approx(formula(2), rel=1e-14)
    with pytest.raises(pr.ModelError, match="u: nan"):
        formula(math.nan)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("segerdahl", {"claims": pr.Gamma(2, 1)}, "claims: .* not exponential"),
        ("segerdahl", {"sigma": 1}, "sigma: .*Brownian"),
        ("segerdahl", {"premium": "1 + x"}, "premium: depends on x"),
        ("segerdahl", {"arrivals": "1 + t", "premium": 2}, "arrivals: depends on t"),
        ("dufresne_gerber", {"claims": pr.Pareto(3, 1)}, "claims: .* not phase-type"),
        ("dufresne_gerber", {"interest": 0.1}, "interest: "),
        ("dufresne_gerber", {"arrivals": pr.Renewal(pr.Gamma(2, 1))}, "arrivals: .*Poisson"),
        ("paulsen_gjessing", {"claims": UNIT}, "claims: "),
        ("paulsen_gjessing", {"investment": pr.Investment(0.1, 0.2, jump_rate=1, jumps=0.9)}, "investment.jumps: "),
        ("furrer", {"sigma": 1}, "sigma: "),
        ("with_gains", {"claims": pr.Gamma(2, 1)}, "claims: "),
    ],
)
def test_a_formula_says_which_condition_fails(name, changes, message):
    model = EXAMPLES[name].replace(**changes)
    with pytest.raises(pr.ModelError, match=message):
        getattr(exact, name)(model)
    assert closed_form(model) is None


def test_only_brownian_motion_has_a_closed_form_by_a_horizon():
    assert [name for name, model in EXAMPLES.items() if closed_form(model, horizon=2)] == ["brownian"]
