import dataclasses
import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import piderisk as pr
from piderisk.models.paths import replaced, value_at

CLAIMS = pr.Exponential(2)
REGIMES = pr.Markov([[-1, 1], [3, -3]], [1, 5])
MODELS = [
    pr.RiskModel(pr.Mixture([0.5, 0.5], [CLAIMS, pr.Layer([1, 5], deductible=2)]), loading="0.1 + 1/(1 + x)"),
    pr.RiskModel([CLAIMS, pr.Pareto(3, 1)], arrivals=REGIMES, premium=[4, 5], sigma=[0, 1]),
    pr.RiskModel(premium=-1, stable=pr.Stable(1.5, 1), gains=pr.Gains(2, pr.Gamma(2, 1))),
    pr.RiskModel(CLAIMS, premium=3, investment=pr.Investment(0.1, 0.2, amount="min(x, 3)", jump_rate=1, jumps=0.7)),
]


@pytest.mark.parametrize("model", MODELS)
def test_a_model_survives_json_and_pickle(model):
    assert pr.RiskModel.from_dict(json.loads(json.dumps(model.to_dict(), allow_nan=False))) == model
    assert pickle.loads(pickle.dumps(model)) == model


def test_a_model_is_immutable_and_shows_only_what_was_given():
    model = pr.RiskModel(CLAIMS, loading=0.1)
    assert repr(model.replace(premium=3)) == "RiskModel(claims=Exponential(mean=2.0), premium=3.0)"
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.loading = 0.2


def test_a_loading_applies_to_the_long_run_claim_cost():
    model = pr.RiskModel([CLAIMS, pr.Exponential(4)], arrivals=REGIMES, loading=0.5)
    assert model.dynamics[0].premium.constant == pytest.approx(1.5 * (0.75 * 1 * 2 + 0.25 * 5 * 4))


def test_drift_and_variance_follow_the_equation():
    asset = pr.Investment(0.1, 0.2, 0.5, correlation=-0.3)
    (dynamics,) = pr.RiskModel(CLAIMS, premium=3, sigma=2, interest=0.02, investment=asset).dynamics
    assert dynamics.drift(10.0) == pytest.approx(3 + 0.02 * 5 + 0.1 * 5)
    assert dynamics.half_variance(10.0) == pytest.approx((4 + 1 - 2 * 0.3 * 2 * 1) / 2)


def test_stable_motion_with_alpha_2_is_brownian():
    (dynamics,) = pr.RiskModel(premium=1, stable=pr.Stable(2, 3)).dynamics
    assert (dynamics.stable, dynamics.half_variance(0.0)) == (None, 9)


def test_a_portfolio_keeps_the_mean_and_variance_of_its_return():
    asset = pr.Investment.portfolio([0.05, 0.1], [[0.04, 0.01], [0.01, 0.09]], [0.2, 0.3])
    assert asset.fraction * asset.drift == pytest.approx(0.04)
    assert asset.fraction * asset.volatility == pytest.approx(math.sqrt(0.0016 + 0.0012 + 0.0081))


@pytest.mark.parametrize("losses", [[1, 2, 6], np.array([1, 2, 6]), pd.Series([1, 2, 6], index=[7, 8, 9])])
def test_observed_losses_may_come_in_any_sequence(losses):
    assert pr.RiskModel(losses, loading=0).claims == pr.Empirical([1, 2, 6])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pr.RiskModel(CLAIMS), "neither"),
        (lambda: pr.RiskModel(CLAIMS, premium=1, loading=0.1), "exactly one"),
        (lambda: pr.RiskModel(CLAIMS, loading=0.1, arrivals=-1), "arrivals: -1"),
        (lambda: pr.RiskModel(CLAIMS, loading=math.nan), "loading: nan"),
        (lambda: pr.RiskModel(pr.Pareto(1, 1), loading=0.1), "infinite mean"),
        (lambda: pr.RiskModel([1, -2], loading=0.1), r"claims.values\[1\]: -2"),
        (lambda: pr.RiskModel("gamma", loading=0.1), "claims: 'gamma' is not a law"),
        (lambda: pr.RiskModel(CLAIMS, premium="z"), "depends on z"),
        (lambda: pr.RiskModel(CLAIMS, premium=[1, 2, 3], arrivals=REGIMES), "premium: has 3 entries"),
        (lambda: MODELS[0].replace(intrest=1), "Did you mean 'interest'"),
        (lambda: pr.Investment(0.1, 0.2, 0.5, amount=3), "Give one"),
        (lambda: pr.Investment(0.1, 0.2, jump_rate=1), "jumps: missing"),
        (lambda: pr.Investment.portfolio([1, 1], [[1, 2], [2, 1]], [1, 1]), "semi-definite"),
        (lambda: pr.Stable(1, 1), "alpha: 1"),
    ],
)
def test_a_bad_model_names_its_field(make, message):
    with pytest.raises(pr.ModelError, match=message):
        make()


def test_a_path_reaches_any_entry():
    changed = replaced(MODELS[0], "claims.components[1].limit", 4)
    assert changed.claims.components == (CLAIMS, pr.Layer([1, 5], 4, 2))
    assert value_at(MODELS[1], "claims.1.shape") == 3
    assert replaced(MODELS[1], "arrivals.generator[1][0]", 5).arrivals.generator == ((-1, 1), (5, -5))
    with pytest.raises(pr.ModelError, match=r"claims\[1\].shape: -1"):
        replaced(MODELS[1], "claims[1].shape", -1)
    with pytest.raises(pr.ModelError, match="Did you mean 'volatility'"):
        value_at(MODELS[3], "investment.volatilty")
