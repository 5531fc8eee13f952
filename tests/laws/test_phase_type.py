import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import special

from piderisk import ModelError, PhaseType

CHAINS = {
    "two phases": ([0.5614, 0.4386], [[-8.64, 1.997], [0.101, -1.095]]),
    "repeated eigenvalue": ([1, 0, 0], [[-2, 2, 0], [0, -2, 2], [0, 0, -2]]),
    "nearly repeated": ([1, 0], [[-1, 1], [0, -1 - 1e-9]]),
    "complex eigenvalues": ([1, 0, 0], [[-1, 1, 0], [0, -1, 1], [0.75, 0, -1]]),
    "stiff": ([0.9, 0.1, 0], [[-1e6, 5e5, 0], [0, -1, 0.5], [2**-21, 0, -(2**-20)]]),
    "fast cycle, slow exit": ([1, 0], [[-1024, 1024], [1024, -1024 - 2**-20]]),
    "rare slow phase": ([1, 0], [[-1, 1e-12], [0, -0.01]]),
    "atom at 0": ([0.25, 0.25], [[-1, 0], [0, -3e-7]]),
    "unreachable slow phase": ([1, 0], [[-1, 0], [1e-3, -1e-3]]),
}


@pytest.mark.parametrize("name", CHAINS)
def test_the_tail_keeps_relative_accuracy(name):
    initial, generator = CHAINS[name]
    law = PhaseType(initial, generator)
    y = np.append(0, law.isf([0.4, 1e-3, 1e-14, 1e-100, 1e-295]))
    with mpmath.workdps(50):
        matrix = mpmath.matrix(generator)
        states = [mpmath.matrix([initial]) * mpmath.expm(matrix * point) for point in y]
        means = -(matrix**-1) * mpmath.ones(len(initial), 1)
        survival, stop_loss = [float(sum(s)) for s in states], [float((s * means)[0]) for s in states]
    np.testing.assert_allclose(law.sf(y), survival, rtol=2e-11)
    np.testing.assert_allclose(law.integrated_tail(y), stop_loss, rtol=2e-11)
    assert law.moment(1) == pytest.approx(stop_loss[0], rel=1e-13)
    assert law.sf(math.inf) == 0


def test_a_long_erlang_chain_is_a_gamma_law():
    law = PhaseType(np.eye(120)[0], np.eye(120, k=1) - np.eye(120))
    y = np.array([1, 100, 120, 200, 900])
    np.testing.assert_allclose(law.sf(y), special.gammaincc(120, y), rtol=1e-11)
    assert law.moment(2) == pytest.approx(120 * 121, rel=1e-13)
    assert law.moment(0.5) == pytest.approx(special.poch(120, 0.5), rel=1e-12)
    assert law.mgf_limit == 1
    assert law.mgf_less_one(0.5) == pytest.approx(2.0**120 - 1, rel=1e-12)
    assert law.mgf_less_one(1) == math.inf


def test_phases_that_are_never_visited_do_not_slow_the_tail():
    assert PhaseType(*CHAINS["unreachable slow phase"]).mgf_limit == 1


def test_missing_initial_probability_is_an_atom_at_0():
    values, weights = PhaseType(*CHAINS["atom at 0"]).atoms
    assert (values.tolist(), weights.tolist()) == ([0], [0.5])


@pytest.mark.parametrize("name", ["two phases", "complex eigenvalues", "atom at 0", "fast cycle, slow exit"])
def test_draws_follow_the_law(name):
    law = pickle.loads(pickle.dumps(PhaseType(*CHAINS[name])))
    draws = law.sample(10_000, np.random.default_rng(1))
    for level in (0.4, 0.1):
        assert np.mean(draws > law.isf(level)) == pytest.approx(level, abs=0.02)


@pytest.mark.parametrize(
    ("initial", "generator", "message"),
    [
        ([0.7, 0.7], [[-1, 0], [0, -1]], "initial: .* sum to 1"),
        ([1], [[-1, 0], [0, -1]], "initial: has 1 entries"),
        ([1, 0], [[-1, 2], [0, -1]], "row 0 sums to 1"),
        ([1, 0], [[-1, 1], [0, 0]], "never absorbed"),
        ([1, 0], [[-1, -1], [0, -1]], "negative rate"),
        (np.eye(501)[0], -np.eye(501), "limit of 500"),
    ],
)
def test_a_bad_chain_is_refused(initial, generator, message):
    with pytest.raises(ModelError, match=message):
        PhaseType(initial, generator)
