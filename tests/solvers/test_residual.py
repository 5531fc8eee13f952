from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import piderisk as pr

UNIT = pr.Exponential(1)
U = np.array([0.3, 2.2, 9])
MODELS = {
    "classical": pr.RiskModel(UNIT, premium=1.25),
    "heavy tail and noise": pr.RiskModel(pr.Pareto(2, 1), premium=1.3, sigma=0.5),
    "atoms": pr.RiskModel([0.5, 1.7], premium=1.4),
    "threshold": pr.RiskModel(pr.Gamma(0.5, 2), premium="where(x < 2.2, 1.6, 1.1)"),
    "no claims": pr.RiskModel(premium=0.5, sigma=1, investment=pr.Investment(0.1, 0.25)),
    "regimes": pr.RiskModel([UNIT, pr.Gamma(2, 1)], arrivals=pr.Markov([[-1, 1], [3, -3]], [0.5, 2]), premium=2),
    "renewal": pr.RiskModel(UNIT, arrivals=pr.Renewal(pr.Gamma(2, 0.5)), premium=1.3),
    "Cox": pr.RiskModel(UNIT, arrivals=pr.Cox("-z", 1, "0.5 + z**2"), premium=1.5),
    "stable": pr.RiskModel(UNIT, premium=1.5, stable=pr.Stable(1.6, 0.4)),
    "gains": pr.RiskModel(UNIT, premium=0.9, gains=pr.Gains(0.2, pr.Gamma(2, 1))),
    "crashes": pr.RiskModel(UNIT, premium=1.3, investment=pr.Investment(0.1, 0.15, jump_rate=0.2, jumps=0.8)),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_solved_curve_satisfies_its_equation(name):
    curve = pr.solve(MODELS[name])
    assert (np.abs(curve.residual(U)) < 30 * curve.rtol * curve(U)).all()


def test_the_curve_of_another_premium_leaves_the_difference_times_its_slope():
    curve, richer = pr.solve(MODELS["classical"]), MODELS["classical"].replace(premium=1.35)
    route = replace(curve._route, equation=replace(curve._route.equation, model=richer))
    wrong = pr.RuinCurve(richer, curve.horizon, curve._tolerance, route)
    assert_allclose(wrong.residual(U), 0.1 * -0.16 * np.exp(-0.2 * U), rtol=1e-6)


@pytest.mark.parametrize("name", ["classical", "regimes", "gains"])
def test_a_coarse_grid_leaves_a_large_residual(name):
    assert np.abs(pr.solve(MODELS[name], grid=pr.Grid.uniform(60, 4, 2)).residual(U)).max() > 1e-4
