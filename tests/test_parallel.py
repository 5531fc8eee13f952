import os
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import piderisk as pr
from piderisk import parallel
from piderisk.parallel import run_tasks


@pytest.fixture(scope="module", params=["here", "threads", "processes", "dask"])
def executor(request):
    if request.param == "here":
        yield None
    elif request.param == "dask":
        distributed = pytest.importorskip("distributed")
        options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
        quiet = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
        with distributed.LocalCluster(**options, **quiet) as cluster, distributed.Client(cluster) as client:
            yield client.get_executor()
    else:
        threads = request.param == "threads"
        with ThreadPoolExecutor(3) if threads else ProcessPoolExecutor(2, get_context("spawn")) as pool:
            yield pool


def test_a_failed_task_leaves_the_others_in_order(executor):
    outcomes = run_tasks(int, ["1", "two", *map(str, range(3, 20))], executor=executor)
    assert [outcome.value for outcome in outcomes] == [1, None, *range(3, 20)]
    assert isinstance(outcomes[1].error, ValueError) and not outcomes[1].interrupted


def test_each_task_carries_back_its_own_warnings(executor):
    with pytest.warns(pr.AccuracyWarning) as given:
        outcomes = run_tasks(partial(warnings.warn, category=pr.AccuracyWarning), list("abab"), executor=executor)
    assert [str(warning.message) for warning in given] == ["a", "b"]
    assert [[str(warning) for warning in outcome.warnings] for outcome in outcomes] == [["a"], ["b"], ["a"], ["b"]]


def test_a_seed_gives_the_same_simulation_on_every_executor(executor):
    arrivals = pr.Markov([[-1, 1], [2, -2]], [0.5, 2])
    model = pr.RiskModel(pr.Weibull(2, 1), arrivals=arrivals, premium="where(x < 2, 1.6, 1.3)")
    here, there = (pr.simulate(model, [1, 3], horizon=1, paths=30_000, seed=5, executor=on) for on in (None, executor))
    assert here.probability.tolist() == there.probability.tolist()
    assert here.stderr.tolist() == there.stderr.tolist()


def test_tasks_use_one_blas_thread_and_the_setting_is_restored():
    def threads(_):
        return {library["num_threads"] for library in threadpool_info()}

    run_tasks(threads, [0])
    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        before = threads(None)
        assert [outcome.value for outcome in run_tasks(threads, range(6), executor=pool)] == [{1}] * 6
        assert threads(None) == before


def test_only_so_many_tasks_are_in_flight(monkeypatch):
    monkeypatch.setattr(parallel, "IN_FLIGHT", 2)
    running = threading.BoundedSemaphore(2)

    def task(_):
        alone = running.acquire(blocking=False)
        time.sleep(0.005)
        running.release()
        return alone

    with ThreadPoolExecutor(8) as pool:
        assert all(outcome.value for outcome in run_tasks(task, range(16), executor=pool))


def test_ctrl_c_keeps_the_finished_tasks():
    def task(number):
        if number == 2:
            raise KeyboardInterrupt
        return number

    outcomes = run_tasks(task, range(4))
    assert [(outcome.value, outcome.interrupted) for outcome in outcomes] == [(0, False), (1, False)] + [
        (None, True)
    ] * 2


def test_ctrl_c_while_waiting_cancels_the_queue(monkeypatch):
    release, started = threading.Event(), []

    def task(number):
        started.append(number)
        return number if number < 2 else release.wait(10)

    def interrupted_wait(*_):
        while len(started) < 3:
            time.sleep(0.001)
        raise KeyboardInterrupt

    monkeypatch.setattr(parallel, "wait", interrupted_wait)
    with ThreadPoolExecutor(1) as pool:
        outcomes = run_tasks(task, range(6), executor=pool)
        release.set()
    assert [outcome.interrupted for outcome in outcomes] == [False] * 2 + [True] * 4
    assert started == [0, 1, 2]


def test_a_worker_that_dies_is_a_failed_task():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert all(isinstance(outcome.error, RuntimeError) for outcome in run_tasks(os._exit, [1, 1], executor=pool))


def test_a_lambda_cannot_reach_another_process():
    model = pr.RiskModel(pr.Exponential(1), premium=lambda x: 1.2 + x)
    with ProcessPoolExecutor(1) as pool, pytest.raises(pr.ModelError, match=r"cannot be pickled.*expression"):
        run_tasks(repr, [model], executor=pool)


def test_an_executor_must_be_one():
    with pytest.raises(pr.ModelError, match="executor: 4"):
        run_tasks(repr, [1], executor=4)
