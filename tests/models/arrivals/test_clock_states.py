import math

import numpy as np
import pytest
from scipy import linalg, optimize, stats

import piderisk as pr
from piderisk.models.arrivals import Resolution

U = np.array([0, 5, 50])
WAITS = {
    "lognormal": pr.Lognormal(-0.32, 0.8),
    "gamma 0.6": pr.Gamma(0.6, 2),
    "Weibull": pr.Weibull(3, 1.1),
    "Pareto": pr.Pareto(2.5, 1.5),
    "no mean": pr.Pareto(0.8, 0.3),
    "uniform": stats.uniform(0.5, 1),
    "constant": 1.0,
    "narrow": pr.Lognormal(0, 0.02),
    "observed with ties at 0": np.random.default_rng(0).poisson(1, 500),
    "observed": np.random.default_rng(1).exponential(1, 500),
}


def states_of(arrivals, level=0, **options):
    return arrivals.states(
        Resolution(pr.RiskModel(pr.Exponential(1), arrivals=arrivals, premium=1.25).dynamics, level, **options)
    )


@pytest.mark.parametrize("waits", WAITS.values(), ids=WAITS)
def test_any_waits_give_sparre_andersens_formula(ruin, waits):
    arrivals = pr.Renewal(waits)
    rate = optimize.brentq(lambda r: arrivals.waits.mgf_less_one(-1.25 * r) + r, 1e-6, 1 - 1e-9, xtol=1e-16)
    for level, tolerance in ((0, 3e-7), (1, 1e-8)):
        states = states_of(arrivals, level)
        psi = ruin(states, 1.25, U) @ states.weights(None)
        assert psi == pytest.approx((1 - rate) * np.exp(-rate * U), rel=tolerance, abs=0)
        assert np.linalg.matrix_rank(states.claims) == 1
        assert linalg.eigvals(states.generator).real.max() < 1e-8


@pytest.mark.parametrize("waits", [pr.Gamma(0.6, 2), pr.Pareto(2.5, 1.5), pr.Gamma(3, 0.4)])
def test_ruin_from_zero_is_cost_over_premium_from_a_stationary_start(ruin, waits):
    states = states_of(pr.Renewal(waits))
    assert ruin(states, 1.25, [0]) @ states.weights("stationary") == pytest.approx(0.8 / waits.moment(1), rel=1e-9)


def test_phase_type_waits_keep_their_own_phases():
    arrivals = pr.Renewal(pr.Gamma(3, 0.25))
    assert not arrivals.is_gridded
    assert states_of(arrivals).moves == pytest.approx(4 * (np.eye(3, k=1) - np.eye(3)))


@pytest.mark.parametrize("waits", [pr.Lognormal(-0.32, 0.8), pr.Gamma(0.6, 2)])
def test_a_finite_horizon_gets_the_law_of_the_first_wait_right(waits):
    states = states_of(pr.Renewal(waits), horizon=5.0)
    found = [states.weights(None) @ linalg.expm(t * states.moves).sum(1) for t in (0.3, 1.1, 4.5)]
    assert found == pytest.approx(waits.sf([0.3, 1.1, 4.5]), abs=2e-6)


@pytest.mark.parametrize("start", [None, 1, "stationary"])
def test_gridded_durations_match_their_own_phases(ruin, start):
    exact, gridded = (
        states_of(pr.BjorkGrandell([0, 4], [0.8, 0.2], pr.Gamma(shape, 0.5))) for shape in (2.0, 2.0 + 1e-12)
    )
    assert exact.size == 4 < gridded.size
    expected = ruin(exact, 1.25, U) @ exact.weights(start)
    assert ruin(gridded, 1.25, U) @ gridded.weights(start) == pytest.approx(expected, rel=1e-7, abs=0)


def test_exponential_durations_are_markov_regimes(ruin):
    levels = states_of(pr.BjorkGrandell([0.5, 2], [0.75, 0.25], pr.Exponential(0.5)))
    regimes = states_of(pr.Markov([[-0.5, 0.5], [1.5, -1.5]], [0.5, 2]))
    assert ruin(levels, 1.25, U) == pytest.approx(ruin(regimes, 1.25, U), rel=1e-12)


def test_a_reducible_chain_is_valid_from_a_given_start(ruin):
    states = states_of(pr.Markov(np.zeros((2, 2)), [1, 0.5]))
    expected = [0.8 * math.exp(-1), 0.4 * math.exp(-3)]
    assert (ruin(states, 1.25, [5]) @ states.weights([0.5, 0.5])).item() == pytest.approx(np.mean(expected))
