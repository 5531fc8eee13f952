import math
import pickle

import numpy as np
import pytest

import piderisk as pr
from piderisk.models.arrivals import Resolution

SWITCHING = [[-0.5, 0.5], [1.5, -1.5]]
CLAIMS = pr.Exponential(1)
MARKOV = pr.Markov(SWITCHING, [0.5, 3])
LEVELS = pr.BjorkGrandell([0, 4], [0.75, 0.25], [pr.Exponential(1), pr.Gamma(2, 1)])
SQUARE_ROOT = pr.Cox("1 - z", "sqrt(z)", "z", domain=(0, math.inf))
MODULATED = pr.Cox("-z", 1, ["z**2", 2], regimes=SWITCHING)


def states_of(arrivals, **options):
    return arrivals.states(Resolution(pr.RiskModel(CLAIMS, arrivals=arrivals, premium=2).dynamics, **options))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pr.Markov([[-1, 1], [2, -1.5]], [1, 2]), "generator: row 1 sums to 0.5"),
        (lambda: pr.Markov([[1, -1], [2, -2]], [1, 2]), r"generator\[0\]\[1\]"),
        (lambda: pr.Markov(SWITCHING, [1, 2, 3]), "rates: has 3 entries"),
        (lambda: pr.Markov(SWITCHING, [1, -2]), r"rates\[1\]"),
        (lambda: pr.Markov(np.zeros((501, 501)), np.ones(501)), "limit of 500"),
        (lambda: pr.Renewal(0), "waits"),
        (lambda: pr.Renewal([0, 0]), "always 0"),
        (lambda: pr.Renewal(pr.Exponential("1 + t")), "depends on t"),
        (lambda: pr.BjorkGrandell([1, 2], [0.5, 0.6], CLAIMS), "probabilities"),
        (lambda: pr.BjorkGrandell([1, 2], [1], CLAIMS), "probabilities: has 1 entries"),
        (lambda: pr.BjorkGrandell([1, -2], [0.5, 0.5], CLAIMS), r"levels\[1\]"),
        (lambda: pr.BjorkGrandell([1, 2], [0.5, 0.5], [CLAIMS] * 3), "durations: has 3 entries"),
        (lambda: pr.Cox("-z", 1, "z"), "intensity: is -1 at z = -1"),
        (lambda: pr.Cox("-z", -1, 1), "volatility"),
        (lambda: pr.Cox("-x", 1, 1), "drift: .* depends on x"),
        (lambda: pr.Cox("-z", 1, 1, domain=(1, 0)), "domain"),
        (lambda: pr.Cox("-z", 1, [1, 2]), "no regimes"),
        (lambda: pr.Cox("-z", 1, [1, 2, 3], regimes=SWITCHING), "intensity: has 3 entries"),
        (lambda: states_of(pr.Cox("1 - z", "3 * sqrt(z)", "abs(z)")), "volatility: is nan .* domain that ends at 0"),
        (lambda: states_of(pr.Cox(0, 1, 1)), "no unique stationary law"),
        (lambda: states_of(pr.BjorkGrandell([1, 2], [0.5, 0.5], pr.Gamma(300, 1))), "600 phases"),
        (lambda: states_of(pr.Cox("-z", 1, "z**2", regimes=1 - 99 * np.eye(99))), "over the limit"),
    ],
)
def test_bad_arrivals_are_refused_by_name(make, message):
    with pytest.raises(pr.ModelError, match=message):
        make()


@pytest.mark.parametrize(
    ("arrivals", "start", "message"),
    [
        (MARKOV, 2, "index from 0 to 1"),
        (MARKOV, 0.5, "index"),
        (MARKOV, [0.2, 0.3, 0.5], "has 3 entries"),
        (MARKOV, [0.2, 0.3], "sums to"),
        (pr.Markov(np.zeros((2, 2)), [1, 2]), "stationary", "no unique stationary law"),
        (pr.Renewal(CLAIMS), 0, "no meaning"),
        (pr.Renewal(pr.Pareto(0.8, 1)), "stationary", "no mean"),
        (LEVELS, -1, "level's index"),
        (SQUARE_ROOT, -0.1, "outside the domain"),
        (SQUARE_ROOT, "high", "value of z"),
        (MODULATED, 1.0, r"pair \(regime, z\)"),
        (MODULATED, (2, 1.0), "regime's index"),
        (pr.Cox("z", 1, 1), "stationary", "no unique stationary law"),
    ],
)
def test_bad_starts_are_refused(arrivals, start, message):
    with pytest.raises(pr.ModelError, match=message):
        arrivals.check_start(start)


def test_two_absorbing_ends_have_no_unique_stationary_law():
    states = states_of(pr.Cox(0, "sqrt(z * (1 - z))", "z", domain=(0, 1)))
    with pytest.raises(pr.ModelError, match="no unique stationary law"):
        states.weights("stationary")


@pytest.mark.parametrize("arrivals", [MARKOV, LEVELS, SQUARE_ROOT, MODULATED, pr.Renewal(pr.Weibull(2, 1))])
def test_arrivals_survive_tables_and_pickles(arrivals):
    model = pr.RiskModel(CLAIMS, arrivals=arrivals, loading=0.2)
    assert model.dynamics  # fills the caches, which must stay behind
    assert pr.RiskModel.from_dict(model.to_dict()) == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize(
    ("arrivals", "claims", "cost"),
    [
        (MARKOV, [pr.Exponential(2), CLAIMS], 0.75 * 0.5 * 2 + 0.25 * 3),
        (pr.Markov([[-1, 1], [0, 0]], [5, 2]), CLAIMS, 2),
        (pr.Renewal(pr.Gamma(0.6, 2)), CLAIMS, 1 / 1.2),
        (LEVELS, CLAIMS, 4 * 0.5 / 1.25),
        (MODULATED, CLAIMS, 0.75 * 0.5 + 0.25 * 2),
        (pr.Cox("-z", 2**0.5, "exp(3 * z)"), CLAIMS, math.exp(4.5)),
        (pr.Cox("-z", 2**0.5, "max(z, 0)"), CLAIMS, (2 * math.pi) ** -0.5),
        (pr.Cox("-z", 2**0.5, "1 + tanh(z)"), CLAIMS, 1),
        (pr.Cox("-z", 2**0.5, "z**2"), pr.Exponential("1 + z**2"), 4),
        (pr.Cox("1 - z", "0.8 * z", "z", domain=(0, math.inf)), CLAIMS, 1),
        (pr.Cox("1 - z", "sqrt(z)", "abs(z)"), CLAIMS, 1),
    ],
)
def test_a_loading_applies_to_the_long_run_claim_cost(arrivals, claims, cost):
    model = pr.RiskModel(claims, arrivals=arrivals, loading=0.5)
    assert model.dynamics[0].premium.constant == pytest.approx(1.5 * cost, rel=1e-10)


def test_an_intensity_without_a_mean_allows_no_loading():
    with pytest.raises(pr.ModelError, match="infinite mean"):
        pr.RiskModel(CLAIMS, arrivals=pr.Cox("-z", 2**0.5, "exp(z**2)"), loading=0.1)


def test_the_stationary_law_keeps_tiny_shares():
    arrivals = pr.Markov([[-1e-12, 1e-12, 0], [1, -1 - 1e-12, 1e-12], [0, 1, -1]], [1, 1, 1])
    assert arrivals.stationary == pytest.approx([1, 1e-12, 1e-24], rel=1e-11, abs=0)
