"""Gridded environments far out in the reserve and with upward jumps, and the limit on their work."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import piderisk as pr
from piderisk.solvers.boundary import elimination, refinement

UNIT = pr.Exponential(1)
SQUARED = pr.Cox("-z", 2**0.5, "z**2")


def by_hermite_functions(premium, u, size=60):
    """Stationary ψ under SQUARED. Its mean after a claim, m, solves a linear ODE with m(0) = 1, and ψ = m + m'."""
    z = np.diag(np.sqrt(np.arange(1.0, size + 1)), 1)
    rates, identity = ((z + z.T) @ (z + z.T))[:size, :size], np.eye(size)
    system = np.block([[-identity, identity], [-rates / premium, (rates + np.diag(np.arange(size))) / premium]])
    slowest = np.sort(np.linalg.eigvals(system).real)[size - 1]
    form, vectors, _ = linalg.schur(system, sort=lambda real, _: real < slowest / 2)
    first = np.linalg.solve(vectors[:size, :size], identity[0])
    shifted = form[:size, :size] - slowest * identity
    return np.array([vectors[size, :size] @ linalg.expm(shifted * x) @ first * np.exp(slowest * x) for x in u])


def test_a_cox_curve_keeps_its_accuracy_at_1e_minus_190(assert_solves):
    u = [100, 300, 1000, 3000]
    assert_solves(pr.RiskModel(UNIT, arrivals=SQUARED, premium=1.5), u, by_hermite_functions(1.5, u), own_rtol=1e-9)


@pytest.mark.parametrize("loading", [0.25, 3])
def test_general_waits_keep_their_accuracy_down_to_underflow(loading, assert_solves):
    model = pr.RiskModel(UNIT, arrivals=pr.Renewal(pr.Lognormal(0, 0.3)), loading=loading)
    u = [10, 200, 600, 1800, 1e5]
    assert_solves(model, u, pr.exact.sparre_andersen(model)(u))


def test_values_of_z_rarer_than_rounding_still_count(assert_solves):
    # There is no adjustment coefficient, and ruin from here comes by way of z near 7.
    model = pr.RiskModel(UNIT, arrivals=SQUARED, premium=4)
    assert_solves(model, [100], by_hermite_functions(4, [100], size=90), own_rtol=1e-7)


def test_a_gain_rate_that_changes_far_out_is_not_continued_over():
    gains = pr.Gains("where(abs(x - 90) < 10, 0.1, 0.5)", UNIT)
    curve = pr.solve(pr.RiskModel(UNIT, premium=1.5, gains=gains))
    steady = pr.exact.with_gains(pr.RiskModel(UNIT, premium=1.5, gains=pr.Gains(0.5, UNIT)))
    assert curve(130) > 2 * steady(130)


def test_gains_under_gridded_waits_that_are_exponential_in_all_but_name(assert_solves):
    from scipy import stats

    model, u = pr.RiskModel(UNIT, premium=0.9, gains=pr.Gains(0.2, pr.Weibull(1.5, 2))), [0, 5, 80]
    gridded = model.replace(arrivals=pr.Renewal(stats.exponweib(1, 1)))
    assert gridded.environment.is_gridded
    assert_solves(gridded, u, pr.exact.with_gains(model)(u))


def test_the_sweep_and_the_whole_matrix_agree_on_jumps_both_ways(monkeypatch):
    asset = pr.Investment(0.1, 0.15, jump_rate=0.2, jumps=pr.Lognormal(-0.05, 0.2))
    model = pr.RiskModel(UNIT, arrivals=pr.Renewal(pr.Gamma(4, 0.25)), premium=1.3, investment=asset)
    u, values = [0, 3, 100], []
    for work in (0.0, np.inf):
        monkeypatch.setattr(elimination, "_DENSE_UP_TO", 0)
        monkeypatch.setattr(elimination.Sweep, "work", work)
        values.append(pr.solve(model, rtol=1e-5)(u))
    assert_allclose(*values, rtol=1e-7)


def test_beyond_the_limit_on_work_the_error_is_still_true(monkeypatch):
    monkeypatch.setattr(refinement, "_FURTHER_WORK", 1.0)
    curve, expected = pr.solve(pr.RiskModel(UNIT, arrivals=SQUARED, premium=1.9)), by_hermite_functions(1.9, [300])[0]
    with pytest.warns(pr.AccuracyWarning, match="limit on the work"):
        value = curve(300)
    assert abs(value - expected) <= curve.error(300) < 1e-10
    assert value == pytest.approx(expected, rel=0.3, abs=0)
