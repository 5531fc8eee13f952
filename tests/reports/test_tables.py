import csv
import json
import math

from piderisk.reports.tables import as_csv, as_json, as_text


def test_csv_keeps_every_digit_and_no_formula():
    text = as_csv({"=name": ["=1+1", " @x", "-x", 'a,"b"', "\r=1"], "psi": [0.1 + 0.2, -1.5, 3, 1e-300, 0.0]})
    names, numbers = zip(*csv.reader(text.splitlines()), strict=True)
    assert names == ("'=name", "'=1+1", "' @x", "'-x", 'a,"b"', "\\r=1")
    assert [*map(float, numbers[1:])] == [0.1 + 0.2, -1.5, 3, 1e-300, 0]


def test_json_is_strict():
    assert json.loads(as_json({"u": [math.inf, math.nan, 1.5]})) == {"u": ["inf", None, 1.5]}


def test_text_is_aligned_and_cannot_steer_the_terminal():
    assert as_text({"a": ["\x1b[2J"], "psi": [0.5]}, 3) == "      a    psi\n\\x1b[2J  0.500\n"
