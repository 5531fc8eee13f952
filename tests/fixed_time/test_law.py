"""What a user does with the law: atoms, quantiles, shortfall, approximations, plots and mistakes."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import piderisk as pr
from piderisk.fixed_time import refine

CLASSICAL = pr.RiskModel(pr.Exponential(1), premium=1.2)
INVESTED = CLASSICAL.replace(sigma=0.4, investment=pr.Investment(0.12, 0.3))


def test_without_noise_the_outcome_without_claims_is_an_atom():
    law, top = pr.distribution(CLASSICAL.replace(interest=0.1), u=5, t=2), 17 * math.exp(0.2) - 12
    assert np.array(law.atoms).ravel() == pytest.approx([top, math.exp(-2)], rel=1e-9)
    assert law.cdf([top - 1e-8, top]) == pytest.approx([1 - math.exp(-2), 1], abs=1e-7)
    assert law.ppf([0, 0.9, 1]) == pytest.approx([-math.inf, top, top], rel=1e-12)


def test_a_layer_keeps_an_atom_for_each_number_of_capped_claims():
    model = pr.RiskModel(pr.Layer(pr.Exponential(1), limit=2, deductible=1), arrivals=3, premium=1)
    places, chances = pr.distribution(model, u=5, t=1).atoms
    assert places[-3:] == pytest.approx([2, 4, 6])
    capped = 3 * math.exp(-3)
    assert chances[-3:] == pytest.approx(math.exp(-3 / math.e) * np.array([capped**2 / 2, capped, 1]), rel=1e-7)


def test_the_atom_changes_speed_at_a_threshold():
    law = pr.distribution(CLASSICAL.replace(premium="where(x < 4, 2, 1)"), u=3, t=2)
    assert np.array(law.atoms).ravel() == pytest.approx([5.5, math.exp(-2)], rel=1e-9)
    # At the threshold the flow of probability is continuous, so the density doubles where the speed halves.
    assert law.pdf(4 + 1e-9) == pytest.approx(2 * law.pdf(4 - 1e-9), rel=1e-4)


def test_the_atom_at_a_dividend_barrier_follows_the_ballot_theorem():
    law = pr.distribution(CLASSICAL.replace(premium="where(x < 4, 1.2, 0)"), u=4, t=2)
    n = np.arange(1, 30)
    unused = integrate.quad(lambda y: math.exp(-2) + stats.gamma.cdf(y, n) @ stats.poisson.pmf(n, 2), 0, 2.4)[0]
    assert np.array(law.atoms).ravel() == pytest.approx([4, unused / 2.4], abs=1e-6)


def test_at_time_zero_the_reserve_is_where_it_starts():
    law = pr.distribution(INVESTED.replace(claims=pr.Pareto(0.5, 1)), u=3, t=0)
    assert law.cdf([2.999, 3]).tolist() == [0, 1]
    assert [law.ppf(0.01), law.expected_shortfall(0.01), law.moment(2), law.var(), law.error] == [3, 3, 9, 0, 0]


def test_quantiles_and_shortfall_of_a_normal_law():
    law, p = pr.distribution(pr.RiskModel(premium=1, sigma=2), u=3, t=1), np.array([[0.005, 0.3], [0.9, 0.999]])
    assert law.ppf(p) == pytest.approx(stats.norm(4, 2).ppf(p), abs=1e-6)
    assert law.expected_shortfall(p) == pytest.approx(4 - 2 * stats.norm.pdf(stats.norm.ppf(p)) / p, abs=1e-6)
    assert law.sf(law.ppf(p)) == pytest.approx(1 - p, abs=1e-8)
    assert law.cdf([-math.inf, -1e300, 1e300, math.inf]) == pytest.approx([0, 0, 1, 1], abs=1e-9)
    assert isinstance(law.cdf(1), float)


def test_the_shortfall_takes_part_of_an_atom():
    law = pr.distribution(CLASSICAL, u=0, t=0.1)
    assert law.expected_shortfall([0.5, 1]) == pytest.approx([0.12 - 0.1 / 0.5, 0.02], abs=1e-7)


@pytest.mark.parametrize("shape", [1.2, 2.5])
def test_the_shortfall_includes_the_far_end_of_a_heavy_tail(shape):
    law = pr.distribution(pr.RiskModel(pr.Pareto(shape, 1), premium=0), u=0, t=0.5)
    assert law.expected_shortfall(0.5) == pytest.approx(-1 / (shape - 1), rel=1e-5)


def test_the_shortfall_of_claims_without_a_mean_is_infinite():
    assert pr.distribution(CLASSICAL.replace(claims=pr.Pareto(1, 1)), u=0, t=1).expected_shortfall(0.1) == -math.inf


def test_a_missed_tolerance_warns_and_the_error_covers_it():
    law = pr.distribution(pr.RiskModel([1], arrivals=3, premium=0, sigma=1e-7), u=0, t=1)
    with pytest.warns(pr.AccuracyWarning, match="fine structure"):
        value = law.cdf(-2 + 1e-7)
    assert abs(value - stats.poisson.sf(2, 3) - stats.poisson.pmf(2, 3) * stats.norm.cdf(1)) <= law.error


def test_a_quantile_within_the_error_warns():
    with pytest.warns(pr.AccuracyWarning, match="within the error"):
        pr.distribution(INVESTED, u=5, t=1).ppf(1e-12)


def test_a_solved_law_can_be_pickled():
    law = pr.distribution(INVESTED, u=5, t=1)
    assert law.cdf(4) == pickle.loads(pickle.dumps(law)).cdf(4)


def test_the_plot_shows_the_density_and_the_atom():
    from matplotlib.figure import Figure

    law, figure = pr.distribution(CLASSICAL, u=5, t=2), Figure()
    x, density = law.plot(figure.subplots()).lines[0].get_data()
    assert density == pytest.approx(law.pdf(x))
    assert figure.axes[1].lines[0].get_xydata().ravel() == pytest.approx([7.4, math.exp(-2)])


def test_the_normal_lognormal_law_is_its_mixture():
    law = pr.distribution(INVESTED, u=5, t=0.5).approximations()["normal_lognormal"]
    clock = stats.lognorm(0.3 * math.sqrt(0.5 / 3), scale=0.5)
    density = integrate.quad(lambda v: stats.norm.pdf(4, 5 + 0.2 * v, math.sqrt(2.41 * v)) * clock.pdf(v), 0.1, 2)[0]
    assert law.pdf(4) == pytest.approx(density, rel=1e-8)
    assert law.ppf(law.cdf(4)) == pytest.approx(4)


def test_the_lognormal_law_is_exact_without_business():
    model = pr.RiskModel(premium=0, investment=pr.Investment(0.12, 0.3))
    law, known = (
        pr.distribution(model, u=5, t=4).approximations()["lognormal"],
        stats.lognorm(0.6, scale=5 * math.e**0.3),
    )
    assert [law.cdf(-1), law.cdf(6), law.pdf(6)] == pytest.approx([0, known.cdf(6), known.pdf(6)])


def test_the_lognormal_law_has_the_long_run_chance_of_a_deficit():
    # The discounted cost of an annuity is inverse gamma (Dufresne 1990).
    model = pr.RiskModel(premium=-1, investment=pr.Investment(0.2, 0.4))
    law = pr.distribution(model, u=9, t=100).approximations()["lognormal"]
    assert law.cdf(0) == pytest.approx(stats.invgamma(1.5, scale=12.5).sf(9), abs=1e-6)


def test_approximations_are_offered_only_under_their_conditions():
    assert pr.distribution(CLASSICAL, u=5, t=1).approximations() == {}
    shrinking = INVESTED.replace(investment=pr.Investment(0.01, 0.3))
    assert list(pr.distribution(shrinking, u=5, t=1).approximations()) == ["normal_lognormal"]


@pytest.mark.parametrize(
    ("arguments", "field"),
    [({"t": -1}, "t"), ({"t": math.nan}, "t"), ({"u": math.inf}, "u"), ({"u": [1, 2]}, "u"), ({"start": 1}, "start")],
)
def test_a_bad_question_is_refused(arguments, field):
    with pytest.raises(pr.ModelError, match=f"^{field}: "):
        pr.distribution(CLASSICAL, **{"u": 1, "t": 1, **arguments})


@pytest.mark.parametrize(
    ("method", "value"),
    [("cdf", math.nan), ("pdf", "one"), ("ppf", 1.1), ("expected_shortfall", 0), ("moment", -1), ("moment", 1.5)],
)
def test_a_bad_argument_is_refused(method, value):
    with pytest.raises(pr.ModelError, match="not allowed"):
        getattr(pr.distribution(CLASSICAL, u=1, t=1), method)(value)


def test_what_cannot_be_solved_points_to_simulate():
    with pytest.raises(pr.UnsupportedModel, match=r"explodes.*simulate"):
        pr.distribution(pr.RiskModel(premium="1 + x**2"), u=0, t=2).cdf(1)
    regimes = pr.Markov(np.ones((9, 9)) - 9 * np.eye(9), [0] * 9)
    with pytest.raises(pr.UnsupportedModel, match=r"9 regimes.*simulate"):
        pr.distribution(pr.RiskModel(arrivals=regimes, premium=list(range(9))), u=0, t=0.1).cdf(1)


def test_a_reserve_pushed_back_from_both_sides_rests_on_the_threshold():
    law = pr.distribution(pr.RiskModel(premium="where(x < 3, 1.6, -1)"), u=4, t=3)
    assert np.array(law.atoms).ravel() == pytest.approx([3, 1])


def test_a_solve_that_runs_out_of_work_warns_with_a_true_error_or_refuses(monkeypatch):
    model = pr.RiskModel(pr.Gamma(0.5, 2), premium="1.2 + 0*x*t", sigma=0.05)
    x = np.linspace(-3, 7, 41)
    whole = pr.distribution(model.replace(premium=1.2), u=5, t=1).cdf(x)
    monkeypatch.setattr(refine, "_MAX_SPENT", 1e6)
    with pytest.raises(pr.UnsupportedModel, match="takes too long"):
        pr.distribution(model, u=5, t=1).cdf(x)
    monkeypatch.setattr(refine, "_MAX_SPENT", 3e8)
    law = pr.distribution(model, u=5, t=1)
    with pytest.warns(pr.AccuracyWarning, match="limit of work"):
        found = law.cdf(x)
    assert np.abs(found - whole).max() <= law.error < 0.01
