import csv
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import piderisk as pr
from piderisk.cli import main
from piderisk.cli.options import _start
from piderisk.examples import example_files


def psi(u, loading=0.25):
    return math.exp(-loading * u / (1 + loading)) / (1 + loading)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("m.toml").write_text('loading = 0.25\nclaims = {kind = "exponential", mean = 1}')
    Path("fire.csv").write_text("Nr;Loss\n1;1.000\n2;3.000\n3;\n4;2.500\n5;1.500\n")

    def run(command, status=0):
        assert main(command.split()) == status
        return capsys.readouterr()

    return run


def test_csv_has_full_precision_and_nothing_else(run):
    out, err = run("solve m.toml --u 0 10 -1e3 --capital 0.005 --format csv")
    header, *rows = csv.reader(out.splitlines())
    assert header == ["u", "psi", "error"]
    np.testing.assert_allclose(np.array(rows, float)[:, :2], [[0, psi(0)], [10, psi(10)], [-1000, 1]], rtol=1e-11)
    assert "capital" in err


def test_capital_figures(run):
    capital = 5 * math.log(0.8 / 0.005)
    assert f"capital at p = 0.005: {capital:.8g}" in run("solve m.toml --capital 0.005").out
    run("solve m.toml --tail-capital 0.005 -o out.json")
    found = json.loads(Path("out.json").read_text())
    assert found["tail_capital"] == [{"p": 0.005, "u": pytest.approx(capital + 5, rel=1e-7)}]
    assert found["psi"] == pytest.approx([*map(psi, found["u"])], rel=1e-8)


def test_certain_ruin_is_an_answer(run):
    out, err = run("solve m.toml --premium 0.9 --capital 0.1")
    assert ("ruin is certain" in out, "p = 0.1: inf" in out, err) == (True, True, "")


def test_a_missed_tolerance_still_prints_the_results(run):
    out, err = run("solve m.toml --u 10 --rtol 1e-17 --format json", status=1)
    assert json.loads(out)["psi"] == [pytest.approx(psi(10))]
    assert "warning" in err


def test_losses_are_read_aloud_reinsured_and_plotted(run):
    treaty = "--retention 2000 --reinsurer-loading 0.5"
    out, err = run(f"solve --losses fire.csv --column loss --decimal , --loading 0.25 {treaty} --u 0 --plot a.png")
    assert f"{1625 / (2500 - 1.5 * 375):.8f}" in out
    assert "1 blank cell" in err
    assert "read 4 losses" in err
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_the_decisions(run):
    def found(command):
        return json.loads(run(command + " --format json").out)

    assert found(f"calibrate m.toml --parameter loading --u 10 --target {psi(10, 0.6)}")["loading"] == [
        pytest.approx(0.6, rel=1e-6)
    ]
    assert found("sensitivity m.toml --parameter loading --u 0")["dpsi/d(loading)"] == [pytest.approx(-0.64, rel=1e-6)]
    best = found("reinsure m.toml --parameter share --u 500 --reinsurer-loading 0.44")
    # The share that maximises the adjustment coefficient.
    assert best["share"] == [pytest.approx((1 - 0.25 / 0.44) * (1 + 1 / 1.2), rel=0.01)]
    swept = found("sweep m.toml --vary loading=0.1:0.3:3 --vary sigma=0,min(0,x) --u 5 --plot s.svg")
    assert swept["psi"] == pytest.approx([psi(5, loading) for loading in (0.1, 0.1, 0.2, 0.2, 0.3, 0.3)], rel=1e-8)
    resampled = found("bootstrap --losses fire.csv --column 2 --decimal , --loading 1 --u 0 --resamples 20 --seed 1")
    assert 0.25 <= resampled["low"][0] < resampled["psi"][0] == pytest.approx(0.5)
    simulated = found("simulate m.toml --u 5 --paths 4e3 --seed 1 --level 0.999 --set claims.mean=0.5")
    assert simulated["low"][0] < psi(10) < simulated["high"][0] < 1.3 * psi(10)


def test_a_sweep_with_a_failed_point_prints_the_rest(run):
    out, err = run("sweep m.toml --vary loading=0.25,=cmd() --u 0 --format csv", status=1)
    assert out.splitlines()[1].startswith("0.25,0.0,0.")
    assert out.splitlines()[2] == "'=cmd(),0.0,nan,nan"
    assert "at loading = '=cmd()'" in err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        ("solve", "model: missing"),
        ("solve n.toml", "Did you mean 'm.toml'"),
        ("solve fire.csv", "after --losses"),
        ("solve m.toml --u ten", "--u"),
        ("solve m.toml --u nan", "u[0]: nan"),
        ("solve m.toml --arrivals -1", "arrivals: -1"),
        ("solve m.toml --premium 1 --loading 1", "exactly one"),
        ("solve m.toml --capital 99.5", "such as 0.005"),
        ("solve m.toml --start 1", "start: 1"),
        ("solve m.toml --set claims.men=1", "Did you mean 'mean'"),
        ("solve m.toml --retention 2", "--reinsurer-loading: missing"),
        ("solve m.toml --plot none/a.png", "folder that exists"),
        ("solve m.toml --plot a.doc", ".png"),
        ("solve m.toml -o m.toml", "an input"),
        ("solve --losses fire.csv --loading 0.1", "Give --column as one of 'Nr', 'Loss'"),
        ("solve --losses fire.csv --column Loss --loading 0.1", '--decimal ","'),
        ("solve --losses fire.csv --column 1 --loading 0.1 --horizon 1", "--arrivals: missing"),
        ("sweep m.toml --vary loading --u 1", "NAME=VALUE"),
        ("simulate m.toml --u 1 --jobs 0", "--jobs: 0"),
        ("example clasical", "Did you mean 'classical'"),
    ],
)
def test_bad_input_gets_a_short_message(run, command, message):
    out, err = run(command, status=2)
    assert (out, message in err.splitlines()[-1]) == ("", True)


def test_a_start_is_typed_as_python_would_take_it():
    assert [*map(_start, ["1", "-0.5", "1,0.5", "Stationary"])] == [1, -0.5, (1, 0.5), "stationary"]


@pytest.mark.parametrize("name", example_files())
def test_every_example_is_listed_and_loads(run, name):
    assert f"\n{name} " in "\n" + run("example").out
    Path("example.toml").write_text(run(f"example {name}").out)
    assert pr.load("example.toml").dynamics[0].claims.moment(1) > 0


def test_solving_imports_nothing_heavy(run):
    command = [sys.executable, "-X", "importtime", "-m", "piderisk", "solve", "m.toml", "--capital", "0.005"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "piderisk.solvers.curve" in imported
    heavy = ("matplotlib", "findiff", "scipy.stats", "scipy.optimize", "pandas", "openpyxl", "tqdm")
    assert not [name for name in imported if name.startswith(heavy)]


def test_a_table_is_not_saved_under_a_workbooks_name(run):
    assert "cannot write .xlsx" in run("solve m.toml -o out.xlsx", status=2).err
    assert not Path("out.xlsx").exists()


def test_a_confidence_in_place_of_a_ruin_probability_is_pointed_out(run):
    assert "give 0.005" in run("solve m.toml --u 0 --capital 0.995").err
