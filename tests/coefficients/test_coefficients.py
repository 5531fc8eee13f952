import math

import numpy as np
import pytest

from piderisk import ModelError
from piderisk.coefficients import compile_coefficient

X = np.array([0.5, 2.0, 7.0])
SCAN = np.linspace(0, 10, 101)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("where(x < 4.3, 1.6, 1.1)", [1.6, 1.6, 1.1]),
        ("1 + (1 < x <= 2) - (x > 5 or x < 1)", [0, 2, 0]),
        ("max(1, x, 3) * min(x, 1)", [1.5, 3, 7]),
        ("-x**2 / 4 + abs(cos(pi))", [0.9375, 0, -11.25]),
        ("exp(log(sqrt(x))) + tanh(sin(0))", np.sqrt(X)),
        (lambda x: 1.6 if x < 4.3 else 1.1, [1.6, 1.6, 1.1]),
        (lambda t, x: math.sqrt(x) + t, np.sqrt(X)),
        ("2", [2, 2, 2]),
    ],
)
def test_expressions_and_functions_work_on_arrays(given, expected):
    np.testing.assert_allclose(compile_coefficient(given, "premium")(X), expected, rtol=1e-15)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("__import__('os')", "not an allowed function"),
        ("x.real", "use only"),
        ("[x for x in (1, 2)]", "use only"),
        ("x ^ 2", r"\*\*"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("u + 1", "'u' is unknown"),
        ("where(x, 1)", "takes 3"),
        ("9**9**9**9", "inf is not allowed"),
        ("-" * 1500 + "x", "nested|not a formula"),
        (lambda reserve: 1, "parameter 'reserve'"),
        (True, "not allowed"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_anything_outside_the_whitelist_is_refused(given, message):
    with pytest.raises(ModelError, match=f"premium: .*({message})"):
        compile_coefficient(given, "premium")


@pytest.mark.parametrize("given", ["sqrt(3 - x)", lambda x: math.sqrt(3 - x)])
def test_a_coefficient_that_turns_nan_says_where(given):
    with pytest.raises(ModelError, match="premium: is nan at x = 7"):
        compile_coefficient(given, "premium")(X)


@pytest.mark.parametrize(
    ("given", "breaks"),
    [
        ("where(x < 4.33, 1.6, 1.1)", [4.33]),
        ("where(abs(x - 5.03) < 1e-4, 0, 1)", [5.0299, 5.03, 5.0301]),
        (lambda x: 1.6 if x < 4.33 else 1.1, [4.33]),
        (lambda x: np.maximum(x, math.pi), [math.pi]),
        (lambda x: np.tanh(20 * (x - 3)), []),
    ],
)
def test_jumps_and_kinks_are_found(given, breaks):
    assert compile_coefficient(given, "premium").breaks("x", SCAN) == pytest.approx(breaks, rel=1e-9)
