import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import piderisk as pr
from piderisk.studies import IncompleteWarning

MODEL = pr.RiskModel(pr.Exponential(1), loading=0.2)
GRID = {"loading": np.array([0.1, 0.2, 0.5]), "claims.mean": [1, 3]}
U = np.array([0, 4, 30, 100])
LOSSES = np.random.default_rng(5).gamma(2, 1, 40)


def expected_grid():
    loading, mean = GRID["loading"][:, None, None], np.array(GRID["claims.mean"])[:, None]
    return np.exp(-loading * U / (mean * (1 + loading))) / (1 + loading)


def test_a_sweep_has_one_axis_for_each_parameter_and_then_u():
    found = pr.sweep(MODEL, GRID, U)
    np.testing.assert_allclose(found.values, expected_grid(), rtol=1e-8)
    frame = found.to_frame().set_index(["loading", "claims.mean", "u"])
    assert list(frame.columns) == ["psi", "error"]
    assert frame.psi[0.5, 3, 30] == pytest.approx(expected_grid()[2, 1, 2], rel=1e-8)
    ax = found.plot(Figure().subplots())
    assert (ax.get_xlabel(), ax.get_yscale(), ax.lines[5].get_label()) == ("loading", "log", "claims.mean = 3, u = 4")
    np.testing.assert_allclose(ax.lines[5].get_ydata(), expected_grid()[:, 1, 1], rtol=1e-8)


def test_whole_laws_and_treaties_can_be_swept():
    found = pr.sweep(MODEL, {"claims": [pr.Gamma(2, 1), [1, 3]], "share": [0.5, 1]}, 0, reinsurer_loading=0.3)
    np.testing.assert_allclose(found.values, [[1 / 1.1, 1 / 1.2]] * 2, rtol=1e-8)
    assert found.plot(Figure().subplots()).get_xticklabels()[1].get_text() == "[1, 3]"


def test_a_point_that_fails_is_named_and_the_rest_are_kept():
    with pytest.warns(IncompleteWarning, match=r"1 of 3 points failed, at claims\.mean = -1"):
        found = pr.sweep(MODEL, {"claims.mean": [1, -1, 2]}, 0)
    np.testing.assert_allclose(found.values, [1 / 1.2, np.nan, 1 / 1.2])
    assert [failure.parameters for failure in found.failures] == [{"claims.mean": -1}]


def test_ctrl_c_keeps_what_has_finished():
    def press_ctrl_c(x):
        raise KeyboardInterrupt

    with pytest.warns(IncompleteWarning, match="Interrupted with 2 of 3"):
        found = pr.sweep(MODEL, {"sigma": [0, press_ctrl_c, 1]}, 0)
    np.testing.assert_allclose(found.values, [1 / 1.2, np.nan, np.nan])
    assert (found.interrupted, found.failures) == (True, ())


@pytest.mark.parametrize(
    "model",
    [
        pr.RiskModel([1.0] * 30 + [2.0] * 10, loading=0.04),
        pr.RiskModel(pr.Empirical([1, 2], [30, 10]), loading=0.04),
        pr.RiskModel(pr.Layer([1.0] * 30 + [9.0] * 10, limit=2), premium=1.3),
    ],
)
def test_at_a_fixed_premium_psi_0_follows_the_resampled_mean(model):
    """psi(0) is the mean claim over the premium, and the number of large claims is binomial."""
    found = pr.bootstrap(model, 0, resamples=200, seed=1)
    assert found.estimate == pytest.approx(1.25 / 1.3)
    large = found.values * 1.3 * 40 - 40
    np.testing.assert_allclose(large, large.round(), atol=1e-5)
    assert np.mean(found.values == 1) == pytest.approx(stats.binom(40, 0.25).sf(11), abs=0.1)
    low, high = found.interval(0.8)
    assert (low, high) == (pytest.approx((40 + stats.binom(40, 0.25).ppf(0.1)) / 52, abs=0.03), 1)


def in_parallel(executor):
    model = pr.RiskModel(LOSSES, loading=0.5).reinsured(retention=4, loading=0.6)
    resampled = pr.bootstrap(model, [0, 5], resamples=4, seed=3, executor=executor)
    with pytest.warns(IncompleteWarning, match="at loading = 'oops'"):
        swept = pr.sweep(MODEL, {"loading": [0.1, "oops", 0.5]}, U, executor=executor)
    return np.append(resampled.values, swept.values)


def test_a_process_pool_gives_the_same_numbers():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_array_equal(in_parallel(pool), in_parallel(None))


def test_a_dask_cluster_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster,
        cluster.get_client() as client,
    ):
        np.testing.assert_array_equal(in_parallel(client.get_executor()), in_parallel(None))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: pr.sweep(MODEL, {"claims.men": [1]}, 0), "Did you mean 'mean'"),
        (lambda: pr.sweep(MODEL, {"loading": 0.1}, 0), "a list"),
        (lambda: pr.sweep(MODEL, {"loading": range(10**4), "sigma": range(10**4)}, 0), "too many"),
        (lambda: pr.bootstrap(MODEL, 0), "no observed losses"),
        (lambda: pr.bootstrap(MODEL.replace(claims=LOSSES), 0, seed=-1), "seed: -1"),
        (lambda: pr.bootstrap(MODEL.replace(claims=LOSSES), 0, resamples=0), "resamples: 0"),
    ],
)
def test_a_bad_study_is_refused_before_it_starts(ask, message):
    with pytest.raises(pr.ModelError, match=message):
        ask()


@pytest.mark.parametrize(("options", "field"), [({}, "horizon"), ({"horizon": 1, "start": 3}, "start")])
def test_what_no_point_can_mend_is_bad_input(options, field):
    seasonal = pr.RiskModel(pr.Exponential(1), arrivals="1 + sin(t)", premium=2)
    with pytest.raises(pr.ModelError, match=f"^{field}"):
        pr.sweep(seasonal, {"premium": [2, 3]}, 1, **options)
