from types import SimpleNamespace

import pytest

from validation import __main__ as command
from validation.check import Check


def topic(title, checks):
    return SimpleNamespace(TITLE=title, __doc__=f"About {title}.", checks=checks)


def breaking():
    yield Check("too far", "a table", 2e-3, 1e-3)
    raise ZeroDivisionError


@pytest.fixture(autouse=True)
def topics(monkeypatch):
    sound = topic("Sound", lambda: [Check("a <b> c", "a formula", 2e-9, 1e-8)])
    monkeypatch.setattr(command, "all_topics", lambda: [topic("Broken", breaking), sound])


def test_misses_and_crashes_fail_the_run_and_lead_the_report(tmp_path):
    assert command.main(["-o", str(tmp_path / "report.html")]) == 1
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "2 of 3 checks failed" in page and "ZeroDivisionError" in page
    assert "a &lt;b&gt; c" in page and "2×10⁻⁹" in page


def test_a_partial_run_says_so(tmp_path):
    assert command.main(["-k", "sound", "-o", str(tmp_path / "report.html")]) == 0
    assert "Topics not run: 1." in (tmp_path / "report.html").read_text("utf-8")


def test_a_bad_output_is_refused_before_the_work(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        command.main(["-o", str(tmp_path / "missing" / "report.html")])
    assert not capsys.readouterr().out
