import math

import numpy as np
import pytest
from scipy import linalg

import piderisk as pr
from piderisk.models.arrivals import Resolution

ROOT_2, HALF_LINE, SWITCHING = 2**0.5, (0, math.inf), [[-0.5, 0.5], [1.5, -1.5]]
U = [0, 1, 10, 50, 100]
# Intensity z², premium 1.5: the decaying eigenspace of the ODE system in a Hermite basis.
STATIONARY = [2 / 3, 0.5398891545540776, 0.11989021603471753, 0.00032706355654158343, 2.1889658876627007e-07]
FROM_2 = [0.8500471305618599, 0.7137780430167767, 0.16520805442323358, 0.0004481121027667372, 2.998610664387691e-07]


def states_of(arrivals, premium, level=0, **options):
    model = pr.RiskModel(pr.Exponential(1), arrivals=arrivals, premium=premium)
    states = arrivals.states(Resolution(model.dynamics, level, **options))
    return states, model.dynamics[0].drift(0.0, states.z)


@pytest.mark.parametrize(("centre", "scale"), [(0, 1), (1000, 1e-3), (-3e6, 4e5)])
def test_a_few_dozen_states_give_seven_digits_at_any_location_and_scale(ruin, centre, scale):
    arrivals = pr.Cox(f"{centre} - z", ROOT_2 * scale, f"((z - {centre}) / {scale})**2")
    for level, most_states, tolerance in ((0, 40, 2e-7), (1, 50, 1e-8)):
        states, premium = states_of(arrivals, 1.5, level)
        psi = ruin(states, premium, U)
        assert states.size <= most_states
        assert psi @ states.weights(None) == pytest.approx(STATIONARY, rel=tolerance, abs=0)
        assert psi @ states.weights(centre + 2 * scale) == pytest.approx(FROM_2, rel=tolerance, abs=0)


def test_a_square_root_intensity_matches_a_laguerre_basis(ruin):
    states, premium = states_of(pr.Cox("1.5 * (1 - z)", "0.9 * sqrt(z)", "z", domain=HALF_LINE), 1.3)
    expected = [0.8471781175122193, 0.33060979196502044, 5.322774168156042e-05]
    assert ruin(states, premium, [0, 5, 50]) @ states.weights(2.0) == pytest.approx(expected, rel=1e-7, abs=0)


HARD = {
    "Feller condition broken": (pr.Cox("0.5 * (1 - z)", "2 * sqrt(z)", "z", domain=HALF_LINE), 1.5, 1, 0.0),
    "lognormal": (pr.Cox("-z", 0.7, "exp(z)"), 1.5, math.exp(0.1225), 1.0),
    "no adjustment coefficient": (pr.Cox("-z", ROOT_2, "z**2"), 4, 1, 1.0),
    "reflected at both ends": (pr.Cox(0, 1, "2 * z", domain=(0, 1)), 1.3, 1, 1.0),
    "reflected at one end": (pr.Cox(-1, ROOT_2, "z", domain=HALF_LINE), 1.4, 1, 0.0),
    "kink": (pr.Cox("-z", ROOT_2, "max(z, 0)"), 0.6, (2 * math.pi) ** -0.5, 0.0),
    "jump": (pr.Cox("-z", ROOT_2, "where(z > 0, 1.5, 0.5)"), 1.3, 1, 0.0),
    "slow": (pr.Cox("-0.01 * z", 0.1 * ROOT_2, "exp(0.3 * z)"), 1.3, math.exp(0.045), -2.0),
    "far start": (pr.Cox("-z", ROOT_2, "z**2"), 1.5, 1, 10.0),
    "no noise": (pr.Cox("1 - z", 0, "abs(z)"), 1.5, 1, 3.0),
    "barrier inside the domain": (pr.Cox("1 - z", "sqrt(abs(z))", "abs(z)"), 2, 1, 2.0),
    "noise that vanishes at both ends": (pr.Cox("0.5 - z", "sqrt(z * (1 - z))", "2 * z", domain=(0, 1)), 1.3, 1, 0.0),
    "regimes": (pr.Cox("-z", 1, ["z**2", "1 + z**2"], regimes=SWITCHING), 1.2, 0.75, (1, 1.0)),
    "switching drifts": (pr.Cox(["-z", "2 - z"], 0, "z", domain=(0, 2), regimes=SWITCHING), 0.8, 0.5, (1, 1.0)),
}


@pytest.mark.parametrize(("arrivals", "premium", "cost", "start"), HARD.values(), ids=HARD)
def test_hard_diffusions_are_stable_and_converge(ruin, arrivals, premium, cost, start):
    found = []
    for level in (0, 1):
        states, drift = states_of(arrivals, premium, level, start=start)
        psi = ruin(states, drift, [0, 5, 30])
        assert np.abs(states.generator.sum(1)).max() < 1e-14 * np.abs(states.generator).max()
        assert linalg.eigvals(states.generator).real.max() < 1e-8
        assert psi[0] @ states.weights("stationary") == pytest.approx(cost / premium, rel=1e-7)
        found.append(psi @ states.weights(start))
    assert found[0] == pytest.approx(found[1], rel=5e-7, abs=0)


def test_a_premium_in_step_with_a_jumping_intensity_is_the_classical_model(ruin):
    states, drift = states_of(pr.Cox("-z", 1, "where(z > 0.3, 3, 1)"), "1.25 * where(z > 0.3, 3, 1)")
    assert ruin(states, drift, [0, 20]) @ states.weights(0.3) == pytest.approx([0.8, 0.8 * math.exp(-4)], rel=1e-8)


@pytest.mark.parametrize(
    ("arrivals", "start", "no_claim"),
    [
        # Cameron and Martin's formula, a straight line, and a z that stands still.
        (pr.Cox(0, 1, "z**2"), 1.0, math.exp(-math.tanh(2 * ROOT_2) / ROOT_2) / math.sqrt(math.cosh(2 * ROOT_2))),
        (pr.Cox(1, 0, "z", domain=HALF_LINE), 1.0, math.exp(-4)),
        (pr.Cox(0, 0, "z", domain=HALF_LINE), 0.7, math.exp(-1.4)),
    ],
)
def test_a_z_without_a_stationary_law_is_gridded_up_to_the_horizon(arrivals, start, no_claim):
    states, _ = states_of(arrivals, 2, start=start, horizon=2.0)
    assert states.weights(start) @ linalg.expm(2 * states.moves).sum(1) == pytest.approx(no_claim, abs=1e-6)


def test_starts_in_the_bulk_share_a_grid_and_far_ones_do_not():
    arrivals = pr.Cox("-z", ROOT_2, "z**2")
    assert arrivals.grid_key(None) == arrivals.grid_key(-3) == arrivals.grid_key("stationary")
    assert arrivals.grid_key(None) != arrivals.grid_key(8) == arrivals.grid_key(8.5) != arrivals.grid_key(-8)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_an_eigenvalue_converges_at_twice_the_nodes_per_panel(order):
    errors = []
    for level in (2, 3):
        states, _ = states_of(pr.Cox("-z", ROOT_2, "z**2"), 1.5, level, order=order)
        principal = linalg.eigvals(states.generator - 0.5 * states.claims).real.max()
        errors.append(abs(principal - (1 - math.sqrt(3)) / 2))
    assert math.log2(errors[0] / errors[1]) > 2 * order - 0.3


def test_high_levels_stay_stable_where_the_density_is_infinite_at_an_end(ruin):
    states, premium = states_of(pr.Cox("10.5 * (1 - z)", "11.7 * sqrt(z)", "z", domain=HALF_LINE), 1.8, level=4)
    assert states.size < 100
    assert ruin(states, premium, [0]) @ states.weights(None) == pytest.approx(1 / 1.8, rel=1e-10)


def test_a_drift_off_the_grid_is_stable():
    states, _ = states_of(pr.Cox(1, 0.05, "z", domain=HALF_LINE), 2, start=1.0, horizon=2.0)
    assert linalg.eigvals(states.generator).real.max() < 1e-8
