import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings

import piderisk as pr

# A long run with fresh models:  pytest tests/solvers/test_properties.py --hypothesis-profile=long
settings.register_profile(
    "long",
    max_examples=50,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],
)


@pytest.fixture
def assert_solves():
    """The curve is within its tolerance of `expected`, and its error covers the gap, but for the reference's own."""

    def check(model, u, expected, *, own_rtol=1e-11, **start):
        curve, expected = pr.solve(model), np.asarray(expected)
        values = curve(u, **start)
        np.testing.assert_allclose(values, expected, rtol=curve.rtol)
        np.testing.assert_array_less(np.abs(values - expected), curve.error(u, **start) + own_rtol * expected + 1e-300)

    return check


@pytest.fixture
def in_equal_regimes():
    """The same insurer, described so that the boundary value solver answers instead of the march."""
    return lambda model: model.replace(arrivals=pr.Markov([[-1, 1], [2, -2]], [model.arrivals] * 2))
