"""Samples of losses, against the renewal equation solved by the FFT."""

import numpy as np
import pytest

import piderisk as pr
from benchmarks.renewal_equation import ruin_probability

SAMPLES = {
    "lognormal": lambda rng: rng.lognormal(size=50),
    "pareto": lambda rng: rng.pareto(2.5, 400),
    "rounded": lambda rng: np.round(rng.gamma(2, 50, 5000)),
    "bunched": lambda rng: 1 + 0.05 * rng.random(200),
}


@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-8])
@pytest.mark.parametrize("name", SAMPLES)
def test_the_error_covers_the_gap_to_the_renewal_equation(name, rtol):
    losses = pr.Empirical(SAMPLES[name](np.random.default_rng(3)))
    u = losses.moment(1) * np.linspace(0, 10, 501)
    expected = ruin_probability(*losses.atoms, 0.15, u)
    curve = pr.solve(pr.RiskModel(losses, loading=0.15), rtol=rtol)
    np.testing.assert_array_less(np.abs(curve(u) - expected), curve.error(u) + 1e-10)
    np.testing.assert_allclose(curve(u), expected, rtol=rtol)
