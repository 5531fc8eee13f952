"""Whatever a file or an expression holds, the outcome is a value or a ModelError."""

import contextlib
import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from piderisk import Empirical, ModelError, load
from piderisk.coefficients import compile_coefficient
from piderisk.io.losses import LossFileWarning

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def glued(*pieces, size=25):
    return st.lists(st.sampled_from(pieces) | st.text(max_size=1), max_size=size).map("".join)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "input"


OPERATORS = st.sampled_from(
    ["({}+{})", "{}**{}", "{}/{}", "{}%{}", "({}<{})", "max({},{})", "where({},{},x)", "-{} or {}"]
)
FORMULAS = st.recursive(
    st.sampled_from(["x", "t", "pi", "0", "9", "1e308", "9" * 400, "1j", "'a'", "x.real", "[x]", "log(x)", "not x"]),
    lambda inner: st.builds(str.format, OPERATORS, inner, inner),
    max_leaves=6,
)


@seeded
@given(
    FORMULAS | glued("x", "(", ")", "*", ",", "1", ".", "e", "-", "<", "where", "lambda:", "__import__", " if ", "\0")
)
def test_an_expression_gives_finite_floats_or_an_error(text):
    with contextlib.suppress(ModelError):
        coefficient = compile_coefficient(text, "premium")
        coefficient.breaks("x", np.linspace(0, 3, 20))
        assert np.isfinite(coefficient(np.array([0.0, 0.5, 2.0]))).all()


NUMBERS = st.sampled_from([0, 1, 0.5, -1, 2, 1e308, 1e-320, 10**400, float("nan"), float("inf")])
VALUES = st.recursive(NUMBERS | st.sampled_from([None, True, "", "x", "1 + t", "z", "\0", {}]), st.lists, max_leaves=4)
EXPONENTIAL = {"kind": "exponential", "mean": 1}
TABLES = [
    {"kind": "gamma", "shape": 2, "scale": 1},
    {"kind": "pareto", "shape": 2, "scale": 1},
    {"kind": "weibull", "shape": 2, "scale": 1},
    {"kind": "lognormal", "mu": 0, "sigma": 1},
    {"kind": "mixture", "weights": [0.5, 0.5], "components": [EXPONENTIAL, [1, 2]]},
    {"kind": "phase_type", "initial": [1], "generator": [[-1]]},
    {"kind": "empirical", "values": [1], "weights": [1]},
    {"kind": "empirical", "file": "input", "column": 1, "header": 0, "decimal": ".", "encoding": "ascii"},
    {"kind": "layer", "claims": EXPONENTIAL, "limit": 2, "deductible": 1, "share": 0.5},
    {"kind": "scipy", "name": "gamma", "a": 2, "loc": 0, "scale": 1},
    {"kind": "scipy", "name": "binom", "n": 2, "p": 0.5},
]
MODELS = [{"claims": law, "loading": 0.1} for law in TABLES] + [
    {"claims": EXPONENTIAL, "loading": 0.1, **extra}
    for extra in (
        {"arrivals": 2, "sigma": 1, "interest": 0.1, "stable": {"alpha": 1.5, "scale": 1}},
        {
            "investment": {"drift": 0.1, "volatility": 0.2, "jump_rate": 1, "jumps": 0.5},
            "gains": {"rate": 1, "sizes": 1},
        },
        {"arrivals": {"kind": "markov", "generator": [[-1, 1], [1, -1]], "rates": [1, 2]}},
        {"arrivals": {"kind": "renewal", "waits": EXPONENTIAL}},
        {"arrivals": {"kind": "bjork_grandell", "levels": [1], "probabilities": [1], "durations": EXPONENTIAL}},
    )
]


@st.composite
def mutated(draw, value):
    if not isinstance(value, dict | list) or draw(st.integers(0, 7)) == 7:
        return draw(NUMBERS | VALUES)
    copy, key = value.copy(), draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    copy[key] = draw(mutated(value[key]))
    return copy


@settings(seeded, max_examples=seeded.max_examples * 2)
@given(
    st.sampled_from(MODELS).flatmap(mutated).map(json.dumps).map(str.encode)
    | glued("premium", "claims", "=", "1", "[", "]", "{", "}", '"', "'", ".", "\n", "#", "\\").map(str.encode)
    | st.binary(max_size=20)
)
def test_a_model_file_gives_a_model_that_survives_saving_or_an_error(file, content):
    file.write_bytes(content)
    try:
        model = load(file)
    except ModelError:
        return
    file.write_text(json.dumps(model.to_dict()))
    assert load(file) == model


@seeded
@given(
    glued(
        "1", "234", "0", ".", ",", ";", "\t", "\n", "\n", "\r", '"', " ", "-", "e", "Loss", "Total", "€", "sep=", "\0"
    ),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.fixed_dictionaries(
        {},
        optional={
            "column": st.sampled_from(["Loss", "", 1, 2, "234"]),
            "header": st.integers(0, 2),
            "decimal": st.sampled_from(".,"),
            "totals": st.just("skip"),
        },
    ),
)
def test_a_loss_file_gives_amounts_or_an_error(file, text, encoding, options):
    file.write_bytes(text.encode(encoding, "replace"))
    with contextlib.suppress(ModelError), warnings.catch_warnings(action="ignore", category=LossFileWarning):
        assert Empirical.from_file(file, **options).values.min() >= 0


@seeded
@given(
    st.lists(st.integers(0, 10**10), min_size=1, max_size=6),
    st.integers(0, 4),
    st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), (" ", ","), ("'", ".")]),
    st.sampled_from(["{}", '"{}"', "fire;{} kr", 'fire,"€{}"', "{}\tfire"]),
    st.booleans(),
)
def test_amounts_are_read_as_written_or_not_at_all(file, units, decimals, marks, row, has_header):
    amounts = [float(f"{unit}e-{decimals}") for unit in units]
    cells = [f"{amount:,.{decimals}f}".translate({ord(","): marks[0], ord("."): marks[1]}) for amount in amounts]
    lines = [row.format("Loss").replace(" kr", "").replace("€", "")] * has_header + [*map(row.format, cells)]
    file.write_text("\n".join(lines), "utf-8")
    with contextlib.suppress(ModelError):
        assert Empirical.from_file(file, totals="keep").values.tolist() == amounts
