import math
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

import piderisk as pr
from piderisk.studies import IncompleteWarning
from piderisk.studies.comparison import assembly
from piderisk.theory import Bound, Survey

MODEL = pr.RiskModel(pr.Exponential(1), loading=0.25)
U = np.array([10.0, 0.0, 3.0])


def psi(u):
    return 0.8 * np.exp(-0.2 * u)


@pytest.fixture(scope="module")
def classical():
    return pr.compare(MODEL, U, paths=4000)


def offer(monkeypatch, **bounds):
    monkeypatch.setattr(assembly, "survey_bounds", lambda *_, **__: Survey(bounds, {}))


def test_columns_follow_the_reserves_as_given(classical):
    columns = classical.columns
    for name in ("psi", "exact", "cramer_lundberg", "de_vylder"):
        np.testing.assert_allclose(columns[name], psi(U), rtol=1e-8)
    np.testing.assert_allclose(columns["diffusion"], np.exp(-0.25 * U))
    np.testing.assert_allclose(classical.ratios["diffusion"], np.exp(-0.05 * U) / 0.8)
    assert np.all((columns["low"] <= psi(U) * (1 + 1e-12)) & (psi(U) <= columns["high"] * (1 + 1e-12)))
    assert np.all(columns["high"] - columns["low"] < 0.1 * psi(U))
    assert classical.violations == classical.disagreements == []
    assert classical.to_frame().to_dict("list") == {name: values.tolist() for name, values in columns.items()}


def test_capital_inverts_each_formula(classical):
    levels = np.array([0.05, 0.01, 0.005, 0.001])
    np.testing.assert_allclose(classical.capital["psi"], 5 * np.log(0.8 / levels), rtol=1e-8)
    np.testing.assert_allclose(classical.capital["diffusion"], -4 * np.log(levels), rtol=1e-10)
    assert np.all(classical.capital["pollaczek_khinchine_lower"] <= classical.capital["psi"])


def test_fixed_grids_converge_at_their_order_and_little_is_left_of_the_equation(classical):
    first, *_, last = classical.convergence
    assert first.gap > 1e3 * last.gap
    assert last.order > 3.5
    assert np.isnan(classical.residual[1]) and np.nanmax(np.abs(classical.residual)) < 1e-9


def test_each_formula_is_either_offered_or_explained():
    found = pr.compare(pr.RiskModel(pr.Pareto(2, 1), loading=0.1), paths=0)
    assert "heavy tail" in found.absent["lundberg"]
    assert {"subexponential", "pollaczek_khinchine"} <= found.columns.keys()
    assert not found.absent.keys() & found.columns.keys()
    assert found.u[0] == 0 and 3e-5 < found.columns["psi"][-1] < 3e-4


@pytest.mark.parametrize(("kind", "factor"), [("upper", 1 - 1e-6), ("lower", 1 + 1e-6)])
def test_a_bound_that_is_wrong_only_between_the_reserves_is_caught(monkeypatch, kind, factor):
    offer(monkeypatch, wrong=Bound("wrong", "", lambda u: psi(u) * np.where(abs(u - 6) < 1, factor, 1), kind=kind))
    found = pr.compare(MODEL, U, paths=0)
    (violation,) = found.violations
    assert violation.name == "wrong" and 5 < violation.u < 7
    assert violation.value == pytest.approx(factor * psi(violation.u), rel=1e-12)
    assert "A check has failed" in found.to_html()


def test_a_wrong_curve_disagrees_with_the_closed_form_and_the_simulation(monkeypatch):
    monkeypatch.setattr(assembly, "solve", lambda model, **asked: pr.solve(model.replace(loading=0.3), **asked))
    assert [finding.name for finding in pr.compare(MODEL, U, paths=4000).disagreements] == ["exact", "simulation"]


def test_a_part_that_breaks_sinks_nothing_else(monkeypatch):
    offer(monkeypatch, broken=Bound("broken", "", lambda u: 1 / 0), fine=Bound("fine", "", lambda u: np.exp(-0.2 * u)))
    with pytest.warns(IncompleteWarning, match="broken"):
        found = pr.compare(MODEL, U, paths=0)
    assert "ZeroDivisionError" in found.absent["broken"] and "fine" in found.columns and not found.is_complete


@pytest.mark.parametrize("kind", [pr.UnsupportedModel, np.linalg.LinAlgError])
def test_a_model_that_the_solver_cannot_take_keeps_its_other_witnesses(monkeypatch, kind):
    def refuse(*_, **__):
        raise kind("arrivals: need too many states. Use simulate.")

    monkeypatch.setattr(assembly, "solve", refuse)
    with pytest.warns(IncompleteWarning, match="too many states"):
        found = pr.compare(MODEL, paths=2000)
    assert found.curve is None and np.isnan(found.columns["psi"]).all() and not found.violations
    np.testing.assert_allclose(found.columns["simulated"], psi(found.u), rtol=0.05)
    assert "too many states" in found.to_html()


def test_certain_ruin_is_an_answer():
    found = pr.compare(MODEL.replace(loading=-0.3), paths=500)
    assert np.all(found.columns["psi"] == 1) and np.all(found.capital["psi"] == math.inf)
    assert not found.disagreements and found.convergence == []
    assert "Ruin is certain" in found.to_html()


def test_paths_that_are_cut_short_do_not_contradict_certain_ruin():
    found = pr.compare(MODEL.replace(loading=0), 10)
    assert found.columns["simulated"] < 0.95 and found.columns["high"] == 1 and not found.disagreements


@pytest.mark.parametrize(
    ("model", "u", "horizon"),
    [
        (MODEL.replace(loading=0.001), [1, 2, 5, 10], math.inf),  # scores that hardly vary
        (pr.RiskModel(premium=-1, gains=pr.Gains(1, pr.Gamma(2, 0.8))), 20, math.inf),  # or not at all
        (MODEL.replace(arrivals=1e-7, premium=1.2), 1, 1),  # a change of measure that one path carries
    ],
)
def test_degenerate_simulations_raise_no_false_alarm(model, u, horizon):
    found = pr.compare(model, u, horizon=horizon, paths=2000)
    assert not np.isnan(found.columns["simulated"]).any() and not found.disagreements


def test_horizon_and_start_reach_every_witness():
    model = pr.RiskModel(pr.Exponential(1), arrivals=pr.Markov([[-0.1, 0.1], [0.1, -0.1]], [0.2, 3]), premium=2)
    calm, stormy = (pr.compare(model, [1, 4], horizon=2, start=start, paths=4000) for start in (0, 1))
    assert np.all(calm.columns["high"] < stormy.columns["low"])
    assert not calm.disagreements + stormy.disagreements + calm.violations + stormy.violations
    assert "finite_time_lundberg" in calm.columns and "lundberg_lower" in calm.absent


def test_the_time_limit_changes_how_many_numbers_there_are_but_not_which(classical):
    hurried = pr.compare(MODEL, U, paths=4000, time_limit=0).columns["simulated"]
    (done,) = np.flatnonzero(~np.isnan(hurried))
    assert hurried[done] == classical.columns["simulated"][done]


def test_a_missed_tolerance_is_still_a_warning():
    with warnings.catch_warnings(record=True, action="always") as caught:
        page = pr.compare(MODEL, U, rtol=1e-17, paths=0).to_html()
    assert any(warning.category is pr.AccuracyWarning for warning in caught)
    assert "! doubtful" in page


def test_the_plot_draws_what_it_names(classical):
    lines = {line.get_label(): line.get_data() for line in classical.plot(Figure().subplots(), ratios=True).lines}
    u, ratio = lines["Diffusion"]
    np.testing.assert_allclose(ratio, np.exp(-0.05 * u) / 0.8)


@pytest.mark.parametrize(
    "given",
    [{"u": []}, {"u": [[1]]}, {"u": math.nan}, {"levels": 5}, {"paths": 1}, {"start": 3}, {"horizon": -1}, {"rtol": 2}],
)
def test_bad_arguments_are_refused_by_name(given):
    with pytest.raises(pr.ModelError, match=f"^{next(iter(given))}"):
        pr.compare(MODEL, **given)
