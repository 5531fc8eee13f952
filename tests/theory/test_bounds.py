import math

import numpy as np
import pytest
from scipy import optimize

import piderisk as pr
from piderisk.theory import survey_bounds

CLAIMS, U = pr.Exponential(1), np.array([0, 1, 10, 60])
CLASSICAL = pr.RiskModel(CLAIMS, premium=1.25)
INTEREST = CLASSICAL.replace(interest=0.05)
INVESTED = CLASSICAL.replace(investment=pr.Investment(0.08, 0.2))
LADDER = {"pollaczek_khinchine", "pollaczek_khinchine_lower"}


@pytest.mark.parametrize(
    ("model", "horizon", "names"),
    [
        (CLASSICAL, math.inf, {"lundberg", "lundberg_lower", "asmussen_nielsen", "discounted", *LADDER}),
        (CLASSICAL, 5, {"lundberg", "finite_time_lundberg", "asmussen_nielsen", "discounted", "pollaczek_khinchine"}),
        (CLASSICAL.replace(premium=0.9), math.inf, set()),
        (CLASSICAL.replace(premium=0.9), 5, {"finite_time_lundberg", "discounted"}),
        (CLASSICAL.replace(claims=pr.Pareto(2, 1)), math.inf, LADDER),
        (CLASSICAL.replace(stable=pr.Stable(1.5, 1)), math.inf, LADDER),
        (CLASSICAL.replace(premium="where(x < 4, 1.6, 1.1)"), math.inf, set()),
        (CLASSICAL.replace(premium="where(x < 4, 1.1, 1.6)"), math.inf, {"asmussen_nielsen"}),
        (CLASSICAL.replace(premium="where(abs(x - 1e4) < 1, 1.2, 1.3)"), math.inf, set()),
        (CLASSICAL.replace(arrivals="1 + sin(t)"), 5, {"discounted"}),
        (CLASSICAL.replace(arrivals=pr.Renewal(pr.Pareto(2.5, 1.5)), sigma=0.4), math.inf, {"lundberg_lower"}),
        (CLASSICAL.replace(arrivals=pr.Cox("-z", 1, "1 + 0.9 * tanh(z)")), math.inf, set()),
        (INTEREST, math.inf, {"asmussen_nielsen", "discounted"}),
    ],
)
def test_a_bound_is_offered_exactly_where_its_conditions_hold(model, horizon, names):
    survey = survey_bounds(model, horizon=horizon)
    assert set(survey.offered) == names
    assert len(survey.offered) + len(survey.absent) == 8
    assert all(": " in reason for reason in survey.absent.values())
    assert all(
        bound.source and bound.kind == ("lower" if "lower" in name else "upper")
        for name, bound in survey.offered.items()
    )


@pytest.mark.parametrize("arrivals", [1.0, pr.Renewal(pr.Lognormal(-0.32, 0.8))])
def test_both_lundberg_bounds_are_exact_for_exponential_claims(arrivals):
    model = CLASSICAL.replace(arrivals=arrivals)
    bounds = pr.bounds(model)
    for name in ("lundberg", "lundberg_lower"):
        assert bounds[name](U) == pytest.approx(pr.exact.sparre_andersen(model)(U), rel=1e-11, abs=0)


def test_a_bound_takes_any_shape_and_is_one_below_zero():
    bound = pr.bounds(CLASSICAL)["lundberg"]
    assert bound([[-1, 0], [5, math.inf]]) == pytest.approx(np.array([[1, 0.8], [0.8 / math.e, 0]]))
    assert isinstance(bound(1), float)


def test_the_finite_time_bound_is_the_infimum():
    def logarithm(r):
        return -20 * r + 5 * max(r / (1 - r) - 1.25 * r, 0)

    least = optimize.minimize_scalar(logarithm, bounds=(0, 0.99), options={"xatol": 1e-10}).fun
    bounds = pr.bounds(CLASSICAL, horizon=5)
    assert bounds["finite_time_lundberg"](20) == pytest.approx(math.exp(least), rel=1e-8)
    assert bounds["discounted"](20) == pytest.approx(math.exp(least), rel=1e-8)


def test_local_and_discounted_bounds_meet_in_a_closed_form_under_interest():
    bounds, expected = pr.bounds(INTEREST), np.exp(-U) * (1 + 0.04 * U) ** 20
    assert bounds["asmussen_nielsen"](U) == pytest.approx(expected, rel=1e-10, abs=0)
    assert bounds["discounted"](U) == pytest.approx(expected, rel=1e-5, abs=0)


def test_the_discounted_bound_follows_a_rate_that_changes_with_time():
    # Twice the business for half the time is the same business.
    model = pr.RiskModel(CLAIMS, arrivals="where(t < 2.5, 2, 0)", loading=0.25)
    expected = pr.bounds(CLASSICAL, horizon=5)["discounted"](U)
    assert pr.bounds(model, horizon=5)["discounted"](U) == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize("model", [CLASSICAL, CLASSICAL.replace(claims=pr.Gamma(2, 0.5), sigma=0.6)])
def test_rounded_ladder_heights_bracket_the_curve_closely(model):
    bounds, exact = pr.bounds(model), pr.exact.dufresne_gerber(model)(U[:3])
    upper, lower = (bounds[name](U[:3]) / exact for name in sorted(LADDER))
    assert (lower > 0.9).all() and (lower <= 1).all() and (upper >= 1 - 1e-14).all() and (upper < 1.1).all()


def test_ladder_heights_need_only_the_mean_rate_of_stationary_arrivals():
    arrivals = pr.Markov([[-0.5, 0.5], [1.5, -1.5]], [0.5, 3])
    heights = pr.ladder_heights(pr.RiskModel(pr.Pareto(3, 2), arrivals=arrivals, premium=1.5, sigma=1))
    assert heights.probability == pytest.approx(0.75)
    assert heights.claim_tail([0, 2]) == pytest.approx([1, 0.25])
    assert heights.noise_tail(1) == pytest.approx(math.exp(-3))
    with pytest.raises(pr.ModelError, match="premium: varies"):
        pr.ladder_heights(pr.RiskModel(CLAIMS, arrivals=arrivals, premium=[1, 3]))


@pytest.mark.parametrize("alpha", [1.1, 1.5, 1.95])
def test_the_stable_part_of_a_ladder_height_has_furrers_tail(alpha):
    alone, heights = pr.RiskModel(premium=1.25, stable=pr.Stable(alpha, 0.7)), np.array([0, 1e-3, 1, 30, 1e5])
    found = pr.ladder_heights(alone.replace(claims=CLAIMS)).noise_tail(heights)
    assert found == pytest.approx(pr.exact.furrer(alone)(heights), rel=1e-8)


def test_the_power_bound_falls_at_the_tail_exponent():
    model = pr.RiskModel(premium=1, sigma=1, investment=pr.Investment(0.08, 0.2))
    bound, u = pr.bounds(model)["power"], np.array([0, 1, 30, 1e4, 1e8, 1e9])
    assert (bound(u) >= pr.exact.paulsen_gjessing(model)(u)).all()
    assert bound(1e8) / bound(1e9) == pytest.approx(1000, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "rate_function", "options", "at_10"),
    [
        (CLASSICAL, "0.2 * x", {}, math.exp(-2)),
        (CLASSICAL, "where(x < 0, 0, 0.2 * x - log(0.8))", {}, 0.8 * math.exp(-2)),
        (INTEREST, lambda t, x: 0.2 * x * np.exp(-0.05 * t), {"horizon": 10}, math.exp(-2)),
        (CLASSICAL.replace(premium=-1, claims=None, gains=pr.Gains(3, CLAIMS)), "2 * x", {}, math.exp(-20)),
        (CLASSICAL.replace(claims=pr.Pareto(3, 2)), "log(1 + x / 20)", {}, 2 / 3),
    ],
)
def test_a_valid_rate_function_gives_its_bound(model, rate_function, options, at_10):
    assert pr.rate_function_bound(model, rate_function, **options)(10) == pytest.approx(at_10)


@pytest.mark.parametrize(
    ("model", "rate_function", "message"),
    [
        (CLASSICAL, "0.2001 * x", "generator of exp"),
        (CLASSICAL, "0.1 * x + 0.5", "where ruin can land"),
        (CLASSICAL.replace(sigma=1), "where(x < 0, 0, 0.1 * x + 0.1)", "at x = 0, where ruin can land"),
        (CLASSICAL.replace(premium="where(x < 5000, 1.25, 1.1)"), "0.15 * x", "at x = 50"),
        (CLASSICAL.replace(claims=pr.Lognormal(-0.5, 1)), "0.01 * x", "generator of exp"),
        (CLASSICAL.replace(sigma=0.1), "min(0.1 * x, 0.5 + 0.05 * x)", "slope falls"),
        (CLASSICAL, "0.1 * x - (x > 7)", "jumps by -1 at x = 7"),
        (CLASSICAL, "0.2 * x * exp(-0.01 * t)", "t = "),
        (CLASSICAL, "sqrt(5 - x) - 1e9", "finite"),
        (INVESTED, "3.1 * log(1 + x / 100)", "generator of exp"),
        (CLASSICAL.replace(arrivals=pr.Renewal(1)), "0.1 * x", "Poisson"),
    ],
)
def test_a_failing_rate_function_is_told_where(model, rate_function, message):
    with pytest.raises(pr.ModelError, match=message):
        pr.rate_function_bound(model, rate_function)


@pytest.mark.parametrize(
    ("options", "message"), [({"horizon": -1}, "horizon"), ({"start": 3}, "start"), ({"horizon": "soon"}, "horizon")]
)
def test_bad_arguments_are_errors_and_not_missing_bounds(options, message):
    for call in (pr.bounds, pr.approximations):
        with pytest.raises(pr.ModelError, match=message):
            call(CLASSICAL, **options)
