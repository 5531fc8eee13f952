import json
import math
from pathlib import Path

import numpy as np
import pytest

from piderisk.cli import main
from piderisk.studies.comparison import assembly
from piderisk.theory import Bound, Survey


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.toml").write_text('loading = 0.25\nclaims = {kind = "exponential", mean = 1}')


def test_a_report_on_losses_names_its_source_as_text(tmp_path):
    Path("R&D.csv").write_text("Nr,<b>Loss</b>\n1,1\n2,3\n3,2.5\n")
    given = ["--losses", str(tmp_path / "R&D.csv"), "--column", "<b>Loss</b>", "--loading", "0.25", "--paths", "500"]
    assert main(["compare", *given, "--note", "In euros.", "-o", "report.html"]) == 0
    page = Path("report.html").read_text("utf-8")
    assert "Losses: R&amp;D.csv, column &lt;b&gt;Loss&lt;/b&gt;." in page and "In euros." in page
    assert "is 80%" in page and str(tmp_path) not in page
    assert {path.name for path in tmp_path.iterdir()} == {"m.toml", "R&D.csv", "report.html"}


def test_json_holds_columns_capital_and_reasons(capsys):
    assert main(["compare", "m.toml", "--u", "5", "--capital", "0.01", "--paths", "0", "--format", "json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["psi"] + found["exact"] == pytest.approx([0.8 / math.e] * 2)
    assert found["capital"]["psi"] == pytest.approx([5 * math.log(80)])
    assert "subexponential" in found["absent"] and found["violations"] == []


def test_a_violated_bound_gives_status_1_and_still_the_results(monkeypatch, capsys):
    wrong = Survey({"wrong": Bound("wrong", "", lambda u: np.exp(-u))}, {})
    monkeypatch.setattr(assembly, "survey_bounds", lambda *_, **__: wrong)
    assert main(["compare", "m.toml", "--u", "5", "--paths", "0"]) == 1
    out, err = capsys.readouterr()
    assert f"{0.8 / math.e:.6f}" in out and "check failed: by wrong" in err


@pytest.mark.parametrize("options", ["-o nowhere/r.html", "-o m.toml", "-o r.pdf", "--title T", "--start 1 -o r.html"])
def test_bad_input_gives_status_2_and_no_file(options, tmp_path, capsys):
    assert main(["compare", "m.toml", *options.split()]) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["m.toml"]
