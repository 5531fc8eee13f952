import hashlib
import math

import numpy as np
import pytest
from scipy import stats

import piderisk as pr
from piderisk.examples import example_files
from piderisk.reports.model_equations import reserve_equation, ruin_equation
from piderisk.reports.model_text import model_text
from piderisk.reports.model_words import key_figures, parts_in_words
from piderisk.reports.page import number

REGIMES = pr.Markov([[-1, 1], [1, -1]], [1, 2])
LOSSES = np.random.default_rng(0).lognormal(size=100)


def saved(text, name, folder):
    (folder / name).write_text(text, "utf-8")
    return pr.load(folder / name)


@pytest.mark.parametrize("name", example_files())
def test_every_example_is_described_and_written_back(name, tmp_path):
    model = saved(example_files()[name], "given.toml", tmp_path)
    text = model_text(model)
    assert saved(text.shown, text.file_name, tmp_path) == model
    assert {"Claim sizes", "Claim arrivals", "Premium"} <= dict(parts_in_words(model)).keys()


@pytest.mark.parametrize(
    "model",
    [
        pr.RiskModel([pr.Exponential(1), None], arrivals=REGIMES, premium=[1, "2 + x"]),
        pr.RiskModel([stats.burr12(1.5, 2), pr.Layer(LOSSES, limit=3)], arrivals=REGIMES, loading=1 / 3),
        pr.RiskModel(pr.Mixture([0.5, 0.5], [LOSSES, pr.Gamma(2, 1)]), premium='2 + x # "a\\b" é\t😀'),
    ],
)
def test_awkward_models_are_written_back_exactly(model, tmp_path):
    text = model_text(model)
    assert saved(text.whole or text.shown, text.file_name, tmp_path) == model


def test_long_lists_are_shown_by_their_digest_and_functions_are_owned_up_to():
    text = model_text(pr.RiskModel(LOSSES, premium=lambda x: 2.0))
    assert f"100 numbers, SHA-256 {hashlib.sha256(LOSSES.tobytes()).hexdigest()}" in text.shown
    assert text.has_python


def test_equations_hold_only_the_terms_of_the_model():
    classical = pr.RiskModel(pr.Exponential(2), arrivals=3, loading=0.25)
    assert reserve_equation(classical) == "dU = c dt − dS"
    assert [value for _, value in key_figures(classical, None)] == pytest.approx([6, 7.5, 0.1])
    invested = pr.RiskModel(premium=1, sigma=1, interest=0.1, investment=pr.Investment(0.1, 0.2, 0.5))
    assert reserve_equation(invested) == "dU = (c + r (U − A) + a A) dt + σ dB + v A dW"
    terms, _ = ruin_equation(invested, 1)
    assert " ".join(terms) == "(c + r (u − A) + a A) ψ′(u) + ½ (σ² + v² A²) ψ″(u) + ∂ψ/∂t = 0"


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234.5678, "1,235"), (0.99999, "1"), (-2.5e-7, "−2.5×10⁻⁷"), (1200, "1,200"), (math.inf, "∞"), (math.nan, "–")],
)
def test_numbers_as_a_reader_writes_them(value, text):
    assert number(value, 4) == text
