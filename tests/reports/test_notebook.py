import math
from xml.etree import ElementTree

import numpy as np
import pytest

import piderisk as pr

CLASSICAL = pr.RiskModel(pr.Exponential(1), premium=1.25)


def rows(shown):
    page = ElementTree.fromstring(f"<div>{shown._repr_html_()}</div>")
    return {row[0].text: [cell.text for cell in row[1:]] for row in page.iter("tr")}


def test_a_model_lists_its_parts_as_text():
    shown = rows(CLASSICAL.replace(premium="where(x<4, 2, 1.5)"))
    assert shown["claims"] == ["Exponential(mean=1.0)"]
    assert "x<4" in shown["premium"][0]
    assert "sigma" not in shown


def test_a_curve_shows_values_on_the_scale_of_its_claims():
    value, error = rows(pr.solve(pr.RiskModel(pr.Exponential(1000), loading=0.25)))["10000"]
    assert float(value) == pytest.approx(0.8 * math.exp(-2), rel=1e-7)
    assert 0 < float(error) < 1e-8


def test_a_missed_tolerance_is_shown_without_a_warning():
    assert float(rows(pr.solve(CLASSICAL, grid=pr.Grid([0, 50], 1)))["10"][1]) > 1e-4


def test_certain_ruin_shows_its_reason():
    assert "no net profit" in pr.solve(CLASSICAL.replace(premium=1))._repr_html_()


def test_a_curve_without_a_default_start_shows_its_model():
    model = CLASSICAL.replace(arrivals=pr.Markov(np.zeros((2, 2)), [1, 0.5]))
    assert rows(pr.solve(model)) == rows(model)
