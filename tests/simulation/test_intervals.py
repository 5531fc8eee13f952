"""Intervals where a simulation has little to go on: few ruined paths, equal scores, or too few steps."""

import math
from concurrent.futures import Executor, Future

import pytest
from scipy import stats

import piderisk as pr
from piderisk.simulation import batches, stopping

UNIT = pr.Exponential(1)
NO_PROFIT = pr.RiskModel(UNIT, loading=0)


@pytest.mark.parametrize("max_steps", [260, 520, 1100])
@pytest.mark.parametrize(
    ("model", "true"),
    [(NO_PROFIT, 1), (pr.RiskModel(UNIT, loading=0.01), math.exp(-10 / 101) / 1.01)],
    ids=["no profit", "little profit"],
)
def test_a_run_out_of_steps_holds_the_truth_for_any_max_steps(model, true, max_steps):
    with pytest.warns(pr.AccuracyWarning, match="stopped after"):
        estimate = pr.simulate(model, 10, paths=4000, seed=0, max_steps=max_steps, method="plain")
    assert estimate.probability < true <= estimate.interval(0.999)[1]


def test_time_steps_run_out_sooner_by_default():
    model = pr.RiskModel(UNIT, premium="1 - 0.001*exp(-x)")
    with pytest.warns(pr.AccuracyWarning, match="stopped after 4,000 steps"):
        assert pr.simulate(model, 30, paths=200, seed=0).interval()[1] == 1


@pytest.fixture
def early_pools(monkeypatch):
    monkeypatch.setattr(batches, "BATCH", 2000)
    monkeypatch.setattr(stopping, "_POOLED_FROM", 16)


@pytest.mark.parametrize("method", ["paths", "plain"])
@pytest.mark.parametrize("paths", [8000, 11_000])
def test_batches_that_pool_their_late_steps_have_no_bias(early_pools, method, paths):
    estimate = pr.simulate(pr.RiskModel(UNIT, loading=0.2), 10, paths=paths, seed=1, method=method)
    assert abs(estimate.probability - math.exp(-10 / 6) / 1.2) < 4 * estimate.stderr < 0.04


def test_a_pool_that_lost_a_batch_is_left_out(early_pools):
    class LosesTheFirst(Executor):
        submitted = 0

        def submit(self, job):
            future, self.submitted = Future(), self.submitted + 1
            future.set_exception(OSError("worker lost")) if self.submitted == 1 else future.set_result(job())
            return future

    model = pr.RiskModel(UNIT, loading=0.2)
    with pytest.warns(pr.AccuracyWarning, match="worker lost"):
        estimate = pr.simulate(model, 10, paths=16_000, seed=1, method="paths", executor=LosesTheFirst())
    assert estimate.paths == 8000 and abs(estimate.probability - math.exp(-10 / 6) / 1.2) < 4 * estimate.stderr


def test_scores_that_hardly_vary_leave_room_above():
    model, true = pr.RiskModel(UNIT, loading=0.001), math.exp(-0.01 / 1.001) / 1.001
    for seed in range(20):
        estimate = pr.simulate(model, 10, paths=1000, seed=seed)
        lower, upper = estimate.interval(0.9999)
        assert lower < true < upper and upper > estimate.probability + 3.89 * estimate.stderr


ONE_CLAIM = math.exp(-1) * -math.expm1(-1.2) / 1.2  # the integral of S(1 + 1.2 t) up to t = 1


@pytest.mark.parametrize(
    ("claims", "arrivals", "horizon", "true"),
    [
        (UNIT, 1e-7, 1, 1e-7 * ONE_CLAIM),
        (UNIT, "1e-7 + 0*t", 1, 1e-7 * ONE_CLAIM),
        (UNIT, pr.Renewal(pr.Exponential(1e7)), 1, 1e-7 * ONE_CLAIM),
        (UNIT, pr.Markov([[-1, 1], [1, -1]], [0, 2e-7]), 1, 1e-7 * ONE_CLAIM),
        (UNIT, 1, 1e-6, 1e-6 / math.e),
        (UNIT, 1e-7, math.inf, 1e-7 / 1.2 / math.e),
        (pr.Empirical([2, 5]), 1e-7, 1, 1e-7 * (1 / 1.2 + 1) / 2),
        (pr.Empirical([2, 5]), 1e-7, math.inf, 1e-7 * (1 + 4) / 2 / 1.2),
    ],
)
def test_ruin_by_one_very_rare_claim(claims, arrivals, horizon, true):
    model = pr.RiskModel(claims, arrivals=arrivals, premium=1.2)
    estimate = pr.simulate(model, 1, horizon=horizon, paths=10_000, seed=0)
    assert abs(estimate.probability - true) < 4 * estimate.stderr < 0.2 * true


def test_very_rare_claims_with_noise_keep_their_causes():
    model = pr.RiskModel(UNIT, arrivals=1e-4, premium=1.2, sigma=0.5)
    estimate, formula = pr.simulate(model, 3, paths=20_000, seed=0), pr.exact.dufresne_gerber(model)
    for ours, true in (
        (estimate.by_claim, formula.by_claim(3)),
        (estimate.by_perturbation, formula.by_perturbation(3)),
    ):
        assert abs(ours.probability - true) < 4 * ours.stderr < 0.5 * true


@pytest.mark.parametrize(
    "parts",
    [
        {"investment": pr.Investment(0.3, 0.1)},
        {"stable": pr.Stable(1.9, 0.1)},
        {"investment": pr.Investment(0.2, 0, jump_rate=0.1, jumps=0.8)},
        {"arrivals": pr.Cox("-z", 1, "0.5 + z**2"), "interest": 0.5, "premium": 0.9},
    ],
    ids=["investment", "stable", "return jumps", "Cox with interest"],
)
def test_no_ruined_path_is_never_zero_in_silence(parts):
    model = pr.RiskModel(UNIT, **{"premium": 1.5} | parts)
    with pytest.warns(pr.AccuracyWarning, match="none of the 500 paths"):
        estimate = pr.simulate(model, 200, paths=500, seed=1)
    assert estimate.probability == 0 and estimate.stderr == estimate.by_claim.stderr == 1 / 500
    assert estimate.interval()[1] >= 0.999 * (1 - 0.025 ** (1 / 500))


def test_a_few_ruined_paths_are_warned_of():
    model = pr.RiskModel(premium=1.5, stable=pr.Stable(1.5, 1))
    with pytest.warns(pr.AccuracyWarning, match="rests on about [1-9] of the 1,000 paths"):
        estimate = pr.simulate(model, 20_000, paths=1000, seed=1)
    lower, upper = estimate.interval(0.99)
    assert lower < pr.exact.furrer(model)(20_000) < upper and estimate.by_claim.stderr == 0


@pytest.mark.parametrize(
    ("extra", "u", "at_least"),
    [
        # Ruin by the noise alone, which ends below 0 at the horizon.
        ({"sigma": 5}, 28, stats.norm.sf(29 / (5 * 2**0.5))),
        # Ruin by one jump of the stable motion; the 2 leaves room for the rest of its path.
        ({"stable": pr.Stable(1.5, 0.3)}, 1000, 2 * pr.Stable(1.5, 0.3).strength / -math.gamma(-0.5) / 1000**1.5 / 2),
    ],
)
def test_conditional_paths_allow_for_ruin_without_a_large_claim(extra, u, at_least):
    model = pr.RiskModel(pr.Pareto(5, 1), premium=0.5, **extra)
    with pytest.warns(pr.AccuracyWarning):
        estimate = pr.simulate(model, u, horizon=2, paths=2000, seed=1)
    assert estimate.probability < at_least < estimate.interval()[1]


def test_conditional_paths_stay_sharp_where_one_large_claim_is_the_only_way():
    estimate = pr.simulate(pr.RiskModel(pr.Pareto(3, 2), premium=1.2), 1e4, horizon=2, paths=2000, seed=1)
    assert estimate.interval() == pytest.approx([2 * (2 / 1e4) ** 3] * 2, rel=0.05, abs=0)
