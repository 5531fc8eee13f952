import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import piderisk as pr

UNIT = pr.Exponential(1)
CLASSICAL = pr.RiskModel(UNIT, premium=1.25)
NOISY = CLASSICAL.replace(sigma=0.5)
REGIMES = pr.RiskModel(UNIT, arrivals=pr.Markov([[-0.5, 0.5], [1.5, -1.5]], [0.5, 3]), premium=1.4)
METHODS = ["__call__", "survival", "error", "by_claim", "by_perturbation", "residual", "capital", "tail_capital"]


def classical(u):
    return 0.8 * np.exp(-0.2 * np.asarray(u))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [NOISY, REGIMES], ids=["march", "boundary"])
def test_every_method_returns_the_shape_it_is_given(model, method):
    answer = getattr(pr.solve(model), method)
    table = np.array([[0.5, 0.1], [0.25, 0.5]])
    assert type(answer(0.25)) is float
    assert answer([]).shape == (0,)
    assert answer(table).shape == (2, 2)
    assert answer(pd.Series([0.1, 0.25], index=[5, 3])) == pytest.approx([answer(0.1), answer(table)[1, 0]])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bad", [math.nan, [0.5, math.nan], "ten", None, 1j])
def test_every_method_refuses_what_is_no_number(method, bad):
    with pytest.raises(pr.ModelError, match=r"^[up]\b"):
        getattr(pr.solve(CLASSICAL), method)(bad)


@pytest.mark.parametrize(
    "model",
    [NOISY, REGIMES, pr.RiskModel(pr.Pareto(1.5, 1), loading=0.2), pr.RiskModel(premium=1, stable=pr.Stable(1.5, 1))],
    ids=["march", "boundary", "heavy", "stable"],
)
def test_a_debt_is_ruin_and_an_infinite_reserve_is_safe(model):
    curve, u = pr.solve(model), [-math.inf, -1e-300, math.inf]
    assert curve(u).tolist() == curve.by_claim(u).tolist() == [1, 1, 0]
    assert curve.survival(u).tolist() == [0, 0, 1]
    assert curve.error(u).tolist() == curve.by_perturbation(u).tolist() == [0, 0, 0]


def test_a_curve_extends_itself_until_it_underflows():
    model = CLASSICAL.replace(interest=0.05)
    curve = pr.solve(model)
    curve(1)
    assert curve.grid.edges[-1] < 600
    assert curve(600) == pytest.approx(pr.exact.segerdahl(model)(600), rel=1e-8, abs=0)
    assert curve.grid.edges[-1] > 600
    assert curve([1e4, 1e300]).tolist() == [0, 0]


def test_a_heavy_tail_is_followed_to_any_reserve():
    u = np.array([1e15, 1e40, 1e100])
    assert_allclose(pr.solve(pr.RiskModel(pr.Pareto(2, 1), loading=0.1))(u), 10 / u, rtol=1e-8)


def test_a_tail_beyond_the_underflow_of_its_law_warns_with_a_true_error():
    claims, u = stats.burr12(1.5, 2), np.array([1e80, 1e120])
    curve, expected = pr.solve(pr.RiskModel(claims, loading=0.2)), 2.5 / claims.mean() / u**2
    assert curve(u[0]) == pytest.approx(expected[0], rel=1e-8, abs=0)
    with pytest.warns(pr.AccuracyWarning):
        assert abs(curve(u[1]) - expected[1]) <= curve.error(u[1])


def test_a_small_chance_of_survival_has_relative_accuracy():
    u = np.array([1e-14, 1e-9, 1e-3])
    assert_allclose(pr.solve(pr.RiskModel(premium=0.5, sigma=2)).survival(u), -np.expm1(-u / 4), rtol=1e-8)


def test_noise_ruins_at_once_from_zero_and_never_where_there_is_none():
    assert (pr.solve(NOISY).by_perturbation(0), pr.solve(NOISY).by_claim(0)) == pytest.approx((1, 0), abs=1e-14)
    assert pr.solve(CLASSICAL).by_perturbation([0, 3]).tolist() == [0, 0]
    assert_allclose(pr.solve(CLASSICAL).by_claim([0, 3]), classical([0, 3]), rtol=1e-8)


def test_a_stationary_start_averages_the_regimes():
    curve, u = pr.solve(REGIMES), [0, 5]
    calm, stormy = curve(u, start=0), curve(u, start=1)
    assert (calm < stormy).all()
    assert_allclose([curve(u), curve(u, start="stationary")], [0.75 * calm + 0.25 * stormy] * 2, rtol=1e-9)
    assert_allclose(curve(u, start=[0.1, 0.9]), 0.1 * calm + 0.9 * stormy, rtol=1e-9)


@pytest.mark.parametrize("method", METHODS[:2] + METHODS[3:5] + METHODS[6:])
def test_regimes_that_never_switch_are_separate_insurers(method):
    apart = pr.solve(NOISY.replace(arrivals=pr.Markov(np.zeros((2, 2)), [0.9, 1])))
    assert getattr(apart, method)(0.3, start=1) == pytest.approx(getattr(pr.solve(NOISY), method)(0.3), rel=1e-7)


@pytest.mark.parametrize("options", [{}, {"rtol": 1e-4}, {"grid": pr.Grid([0, 0.5, 2, 8, 30], 20)}])
@pytest.mark.parametrize("model", [NOISY, REGIMES], ids=["march", "boundary"])
def test_a_pickled_curve_gives_the_same_numbers(model, options):
    curve = pr.solve(model, **options)
    values, copy = curve([1, 20]), pickle.loads(pickle.dumps(curve))
    assert (copy.model, copy.rtol, copy.horizon) == (model, curve.rtol, math.inf)
    assert copy([1, 20]).tolist() == values.tolist()


def test_the_repr_shows_the_model_and_the_tolerance():
    assert repr(pr.solve(CLASSICAL)) == f"<RuinCurve of {CLASSICAL!r}, infinite horizon, rtol 1e-08>"


@pytest.mark.parametrize(
    ("changes", "rtol"),
    [
        ({}, 1e-8),
        ({"arrivals": pr.Renewal(pr.Gamma(2, 1))}, 1e-8),
        ({"claims": np.linspace(0.1, 1, 11)}, 1e-6),
        ({"arrivals": pr.Renewal(pr.Weibull(2, 1))}, 1e-6),
        ({"gains": pr.Gains(1, UNIT)}, 1e-7),
    ],
)
def test_the_default_tolerance_follows_the_model(changes, rtol):
    assert pr.solve(CLASSICAL.replace(**changes)).rtol == rtol


@pytest.mark.parametrize("rtol", [0.1, 1e-3, 1e-6, 1e-10])
def test_any_tolerance_is_met_and_the_error_covers_the_truth(rtol, in_equal_regimes):
    model, u = CLASSICAL.replace(interest=0.05), np.linspace(0, 60, 31)
    truth = pr.exact.segerdahl(model)(u)
    for curve in pr.solve(model, rtol=rtol), pr.solve(in_equal_regimes(model), rtol=rtol):
        assert (np.abs(curve(u) - truth) <= curve.error(u) + 1e-13 * truth).all()
        assert (curve.error(u) <= rtol * curve(u)).all()


def test_a_tolerance_beyond_floating_point_warns_with_a_true_error():
    curve = pr.solve(CLASSICAL, rtol=1e-17)
    with pytest.warns(pr.AccuracyWarning, match="At u = 50.*misses the tolerance of 1e-17.*rounding") as caught:
        value = curve(50)
    assert caught[0].filename == __file__
    assert abs(value - classical(50)) <= curve.error(50) < 1e-10 * value


def test_a_vanishing_loading_warns_with_a_true_error():
    loading = 2.0**-40
    curve = pr.solve(pr.RiskModel(UNIT, premium=1 + loading))
    with pytest.warns(pr.AccuracyWarning, match="small net profit"):
        value = curve(1 / loading)
    assert abs(value - math.exp(-1)) <= curve.error(1 / loading)


def test_a_users_grid_is_honoured_and_a_coarse_one_warns_with_a_true_error(in_equal_regimes):
    grid, u = pr.Grid([0, 5, 15, 40], 2), np.array([1, 7, 30, 60])
    for model in CLASSICAL, in_equal_regimes(CLASSICAL):
        curve = pr.solve(model, grid=grid)
        with pytest.warns(pr.AccuracyWarning, match="the given grid"):
            gaps = np.abs(curve(u) - classical(u))
        assert curve.grid == grid
        assert gaps.max() > 1e-5
        assert (gaps <= curve.error(u)).all()


def test_a_fine_grid_needs_no_warning_even_beyond_its_end():
    u = [0, 7, 20, 90]
    assert_allclose(pr.solve(CLASSICAL, grid=pr.Grid.uniform(20, 10, 12))(u), classical(u), rtol=1e-8)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: pr.solve("model.toml"), "not a RiskModel.*load"),
        (lambda: pr.solve(CLASSICAL, rtol=0), "rtol: 0"),
        (lambda: pr.solve(CLASSICAL, rtol=math.nan), "rtol: nan"),
        (lambda: pr.solve(CLASSICAL, horizon=-1), "horizon: -1"),
        (lambda: pr.solve(CLASSICAL, grid=[0, 1, 2]), "grid: .* not a Grid"),
        (lambda: pr.solve(CLASSICAL, grid=pr.Grid(np.arange(1e5)))(1), "limit of 4 GB"),
        (lambda: pr.solve(CLASSICAL)(1, t=3), "needs a finite horizon"),
        (lambda: pr.solve(CLASSICAL)(1, start=2), "start: 2"),
        (lambda: pr.solve(CLASSICAL).capital(0), "p: 0"),
        (lambda: pr.solve(CLASSICAL).capital(1e-305), "p: 1e-305 is too small"),
        (lambda: pr.solve(CLASSICAL).tail_capital(99.5), "p: 99.5.*0.005"),
        (lambda: pr.solve(CLASSICAL).residual(-1), "u: -1"),
        (lambda: pr.solve(CLASSICAL.replace(premium="2 + sin(t)")), "depends on t"),
        (lambda: pr.solve(CLASSICAL.replace(premium="2 + sqrt(30 - x)")), "premium: is nan at x = "),
        (lambda: pr.solve(CLASSICAL.replace(sigma=lambda x: math.nan if x > 5 else 1)), "sigma: is nan at x = "),
        (lambda: pr.solve(CLASSICAL.replace(arrivals="2 - x")), "arrivals: is -"),
        (lambda: pr.solve(CLASSICAL.replace(premium="__import__('os')")), "premium"),
        (lambda: pr.solve(REGIMES)(1, start=2), "index from 0 to 1"),
        (lambda: pr.solve(REGIMES.replace(premium=0.1))(1, start=2), "index from 0 to 1"),
        (lambda: pr.solve(REGIMES.replace(arrivals=pr.Markov(np.zeros((2, 2)), [1, 0.5])))(1), "no unique stationary"),
        (lambda: pr.solve(CLASSICAL.replace(arrivals=pr.Cox("-z", 1, 1, domain=(0, 2))))(1, start=3), "outside"),
        (lambda: pr.solve(CLASSICAL.replace(arrivals=pr.Renewal(pr.Gamma(2, 1))))(1, start=0), "no meaning"),
        (lambda: pr.solve(CLASSICAL.replace(stable=pr.Stable(2.5, 1))), "alpha: 2.5"),
        (lambda: pr.solve(CLASSICAL.replace(investment=pr.Investment(0.1, 0.1, jump_rate=1, jumps=[0, 1]))), "jumps"),
        (lambda: pr.solve(CLASSICAL.replace(investment=pr.Investment(0.1, 0.1, jump_rate=1, jumps=-0.5))), "jumps"),
    ],
)
def test_a_bad_question_names_its_field(ask, message):
    with pytest.raises(pr.ModelError, match=message):
        ask()


def test_the_tolerance_has_an_absolute_floor_only_under_a_horizon():
    assert pr.solve(CLASSICAL).tolerance(1e-20) == pytest.approx(1e-28, abs=0)
    assert pr.solve(CLASSICAL, horizon=1).tolerance([0, 1]) == pytest.approx([1e-8, 1.01e-6])


def test_a_grid_beyond_the_limit_on_memory_is_unsupported_and_points_to_simulate(monkeypatch):
    monkeypatch.setattr("piderisk.grids.mesh.MAX_BYTES", 1e3)
    with pytest.raises(pr.UnsupportedModel, match="simulate"):
        pr.solve(REGIMES)(1)
