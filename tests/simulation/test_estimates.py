"""What an estimate reports, what it warns of, and what it refuses."""

import ast
import math
import pickle
import tracemalloc
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import piderisk as pr
from piderisk.simulation import simulate_recursion, tilt

UNIT = pr.Exponential(1)
CLASSICAL = pr.RiskModel(UNIT, premium=1.5)


def test_results_have_the_shape_of_u_and_do_not_depend_on_its_other_entries():
    many, one = (pr.simulate(CLASSICAL, u, paths=1000, seed=3) for u in ([[-1, 2], [5, 2]], 2))
    assert many.probability.shape == many.stderr.shape == many.interval()[0].shape == (2, 2)
    assert isinstance(one.probability, float) and many.probability[0, 1] == many.probability[1, 1] == one.probability
    assert (many.probability[0, 0], many.stderr[0, 0]) == (1, 0)
    assert "change of measure" in repr(pickle.loads(pickle.dumps(many)))
    assert pr.simulate(CLASSICAL, []).probability.shape == (0,)


def test_the_reported_seed_repeats_a_run():
    first, second = (pr.simulate(CLASSICAL, 2, paths=100) for _ in range(2))
    assert second.probability != first.probability == pr.simulate(CLASSICAL, 2, paths=100, seed=first.seed).probability


@pytest.mark.parametrize("u", [1, 100])
@pytest.mark.filterwarnings("ignore:At u = 100, none of")
def test_a_plain_interval_is_clopper_and_pearsons(u):
    estimate = pr.simulate(CLASSICAL, u, horizon=1, paths=500, seed=1, method="plain")
    expected = stats.binomtest(round(500 * estimate.probability), 500).proportion_ci(0.9)
    assert estimate.interval(0.9) == pytest.approx(tuple(expected), rel=1e-9)


def test_weighted_intervals_cover_at_their_level():
    u = np.linspace(5, 30, 300)
    lower, upper = pr.simulate(CLASSICAL, u, paths=400, seed=1).interval(0.8)
    true = np.exp(-u / 3) / 1.5
    assert 0.73 < np.mean((lower < true) & (true < upper)) < 0.93


@pytest.mark.parametrize("factor", [0.7, 1.15])
def test_an_inexact_tilt_leaves_no_bias(monkeypatch, factor):
    find = tilt.last_true
    monkeypatch.setattr(tilt, "last_true", lambda *arguments: factor * find(*arguments))
    model = pr.RiskModel(UNIT, arrivals=pr.Renewal(pr.Gamma(2, 0.5)), premium=1.5)
    estimate = pr.simulate(model, 10, paths=10_000, seed=1)
    assert abs(estimate.probability - pr.exact.sparre_andersen(model)(10)) < 4 * estimate.stderr < 1e-3


@pytest.mark.parametrize(
    "model",
    [pr.RiskModel(UNIT, premium=1.0), pr.RiskModel(UNIT, premium="where(x < 40, 3, 0.9)")],
    ids=["no profit", "no profit far out"],
)
def test_certain_ruin_that_takes_too_long_is_never_cut_short_in_silence(model):
    with pytest.warns(pr.AccuracyWarning, match="stopped after 500 steps"):
        estimate = pr.simulate(model, 10, paths=1000, seed=1, max_steps=500)
    assert estimate.probability < 0.9 and estimate.interval()[1] > 0.99


def test_a_z_that_wanders_off_is_never_taken_as_settled():
    model = pr.RiskModel(UNIT, arrivals=pr.Cox(0, 1e-3, "z**2"), premium=3)
    with pytest.warns(pr.AccuracyWarning, match="stopped after"):
        assert pr.simulate(model, 10, paths=200, seed=1, start=0.5, max_steps=300).interval()[1] > 0.99


def test_a_rare_regime_of_losses_is_waited_for():
    arrivals = pr.Markov([[-1, 0.98, 0.02], [0, 0, 0], [0, 0, 0]], [1, 0.3, 2])
    estimate = pr.simulate(pr.RiskModel(UNIT, arrivals=arrivals, premium=1.2), 200, paths=5000, seed=1, start=0)
    assert abs(estimate.probability - 0.02) < 4 * estimate.stderr < 0.01


def test_a_long_step_is_reported_with_its_bias():
    model = pr.RiskModel(premium=1, sigma=0.8, interest=0.3)
    with pytest.warns(pr.AccuracyWarning, match="time step"):
        coarse = pr.simulate(model, 0.3, paths=10_000, seed=1, refine=0.2)
    fine, true = pr.simulate(model, 0.3, paths=10_000, seed=1), pr.exact.paulsen_gjessing(model)(0.3)
    assert coarse.step > 2 * fine.step > 0
    assert 0.3 < coarse.bias / (coarse.probability - true) < 3


@pytest.mark.parametrize(
    ("model", "horizon", "expected"),
    [
        (CLASSICAL, 0, [0, 0]),
        (CLASSICAL.replace(arrivals=pr.Cox("-z", 1, "z**2")), 0, [0, 0]),
        (pr.RiskModel(premium=0), math.inf, [0, 0]),
        (pr.RiskModel(premium=-1), 2, [1, 0]),
        (pr.RiskModel(premium=-1, interest=0.5), math.inf, [1, 0]),
        (pr.RiskModel(UNIT, premium=0.5), math.inf, [1, 1]),
    ],
)
def test_sure_outcomes(model, horizon, expected):
    assert pr.simulate(model, [1, 3], horizon=horizon, paths=50).probability.tolist() == expected


def test_a_claim_at_the_horizon_itself_counts():
    model = pr.RiskModel(pr.Empirical([3]), arrivals=pr.Renewal(pr.Empirical([1])), premium=1)
    with pytest.warns(pr.AccuracyWarning, match="At u = 3, none of"):
        assert pr.simulate(model, [1, 3], horizon=1, paths=50).probability.tolist() == [1, 0]


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        pr.simulate(CLASSICAL, 1, horizon=0.1, paths=paths, method="plain")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(1_000_000) < 1.5 * peak(50_000)


def test_a_lost_batch_is_reported_and_the_others_are_kept():
    class LosesOne(Executor):
        submitted = 0

        def submit(self, job):
            future, self.submitted = Future(), self.submitted + 1
            future.set_exception(OSError("worker lost")) if self.submitted == 2 else future.set_result(job())
            return future

    with pytest.warns(pr.AccuracyWarning, match="1 of 3 batches.*worker lost"):
        estimate = pr.simulate(CLASSICAL, 0, paths=75_000, seed=1, executor=LosesOne())
    assert estimate.paths == 50_000 and abs(estimate.probability - 1 / 1.5) < 4 * estimate.stderr


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"u": math.nan}, "u: nan"),
        ({"u": math.inf}, "u: inf"),
        ({"horizon": -1}, "horizon: -1"),
        ({"paths": 0}, "paths: 0"),
        ({"seed": -1}, "seed: -1"),
        ({"method": "plane"}, "Did you mean 'plain'"),
        ({"start": 1}, "start: 1"),
        ({"refine": 0}, "refine: 0"),
        ({"model": "model.toml"}, "model: "),
        ({"model": CLASSICAL.replace(premium="1 + t")}, "needs a time limit"),
        ({"model": CLASSICAL.replace(premium="2 + sqrt(3 - x)")}, "premium: is nan at x"),
        ({"model": CLASSICAL.replace(premium=1.000001), "u": 1e8}, "max_steps: "),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(pr.ModelError, match=message):
        pr.simulate(**{"model": CLASSICAL, "u": 1, "paths": 100} | changes)


def test_sample_paths_rise_at_the_premium_and_end_at_ruin_or_the_horizon():
    sample = pr.sample_paths(pr.RiskModel(pr.Empirical([2]), premium=2.2), 1, horizon=5, paths=30, seed=1, points=50)
    assert 0 < sample.ruined.sum() < len(sample) == 30 and np.array_equal(sample.ruined, sample.by_claim)
    for times, reserves, ruin in zip(sample.times, sample.reserves, sample.ruin_times, strict=True):
        steps = np.diff(times)
        assert np.allclose(np.diff(reserves), np.where(steps > 0, 2.2 * steps, -2)) and steps.max() < 0.1001
        assert (times[0], reserves[0], times[-1]) == (0, 1, min(ruin, 5))
        assert reserves[:-1].min() >= 0 and (reserves[-1] < 0) == (ruin < math.inf)


def test_ruin_times_between_points_are_inverse_gaussian():
    sample = pr.sample_paths(pr.RiskModel(premium=-2, sigma=1), 1, horizon=20, paths=4000, seed=1, points=1)
    assert stats.kstest(sample.ruin_times, stats.invgauss(0.5).cdf).pvalue > 0.001


def test_sample_paths_plot_themselves():
    from matplotlib.figure import Figure

    model = pr.RiskModel(UNIT, arrivals=pr.Markov([[-1, 1], [1, -1]], [0.5, 2]), premium=1.4, sigma=[0, 1])
    sample = pr.sample_paths(model, 2, horizon=10, seed=1, points=50)
    ax = sample.plot(Figure().subplots())
    assert sum(line.get_color() == "tab:blue" for line in ax.lines) == 20 - sample.ruined.sum()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time t", "Reserve U")


def test_too_many_points_are_refused():
    with pytest.raises(pr.ModelError, match="too many points"):
        pr.sample_paths(CLASSICAL, 1000, horizon=1e9, paths=2)


def test_a_recursion_without_returns_is_the_gamblers_ruin():
    estimate = simulate_recursion([-1, 1, 1], 1, 2, paths=10_000, seed=1)
    assert abs(estimate.probability - 0.5**3) < 4 * estimate.stderr < 0.02


def test_the_recursion_tends_to_its_diffusion_limit():
    payments, returns = stats.norm(0.8, 1), pr.Lognormal(0.2, 0.15)
    limit = pr.exact.paulsen_gjessing(pr.diffusion_limit(payments, returns))(0.3)
    errors = [
        limit - simulate_recursion(payments, returns, 0.3, substeps=n, paths=10_000, seed=1).probability
        for n in (4, 16, 64)
    ]
    assert 1.4 < errors[0] / errors[1] < 2.6 and 1.4 < errors[1] / errors[2] < 2.6


@pytest.mark.parametrize("package", ["exact", "simulation"])
def test_the_witnesses_import_neither_grids_nor_solvers(package):
    files = list((Path(pr.__file__).parent / package).rglob("*.py"))
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))]
    imported = {part for node in nodes if isinstance(node, ast.ImportFrom) for part in (node.module or "").split(".")}
    assert "models" in imported and not imported & {"grids", "solvers"}
