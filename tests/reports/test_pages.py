import base64
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import piderisk as pr

AWKWARD = '</title></pre><script>document.title="ran"</script><img src=x> {{ 7 * 7 }} $\\oops$ & Brønd'
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
OFFLINE = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
OFFLINE += " --disable-component-update --disable-sync"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.by_id, self._open = [], "", {}, None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._open = dict(attributes).get("id")

    def handle_data(self, data):
        self.text += data
        self.by_id.setdefault(self._open, data)

    def attributes(self, name):
        return [given[name] for _, given in self.tags if name in given]


@pytest.fixture(scope="module")
def comparison():
    model = pr.RiskModel(pr.Exponential(1), loading=0.25)
    return pr.compare(model, np.array([0, 5, 20]), paths=2000, seed=7, levels=0.005)


@pytest.fixture(scope="module")
def report(comparison, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    assert comparison.to_html(path, title=AWKWARD, notes=[AWKWARD, "lone \udcff"]) == path.read_text("utf-8")
    return path


@pytest.fixture(scope="module")
def page(report):
    return Page(report.read_text("utf-8"))


def test_the_report_states_the_known_answers(page):
    assert f"An initial reserve of {5 * np.log(0.8 / 0.005):.3f} holds" in page.text
    assert f"{0.8 * np.exp(-1):.8f}" in page.text
    assert f"The diffusion approximation would ask for {-4 * np.log(0.005):.3f}, which is 16% less" in page.text
    assert "The claims have no heavy tail" in page.text
    assert f"NumPy {np.__version__}" in page.text
    assert page.text.count("✓ passed") == 5


def test_users_text_stays_text(page):
    assert page.text.count(AWKWARD) == 3  # the title, the heading and the note
    assert "script" not in dict(page.tags)


def test_a_comment_in_an_expression_stays_text():
    model = pr.RiskModel(pr.Exponential(1), premium=f"0.5 + 0 * x # {AWKWARD}")
    page = Page(pr.compare(model, 1, paths=0).to_html())
    assert AWKWARD in page.text and "script" not in dict(page.tags)


def test_the_page_refers_to_nothing_outside_itself(page, report):
    assert {link[1:] for link in page.attributes("href")} <= {*page.attributes("id")}
    assert not re.search(r"url\(|@import|https?:", report.read_text("utf-8"))
    assert len(page.attributes("src")) == 3
    for source in page.attributes("src"):
        svg = ElementTree.fromstring(base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")))
        assert all(v.startswith("#") for node in svg.iter() for k, v in node.attrib.items() if k.endswith("href"))


def test_the_printed_recipe_gives_the_same_numbers(page, comparison, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text(page.by_id["model-file"], "utf-8")
    exec(page.by_id["script"].rpartition("\n")[0], names := {})
    np.testing.assert_equal(names["comparison"].columns, comparison.columns)


def test_a_bad_path_is_refused(comparison, tmp_path):
    with pytest.raises(pr.ModelError, match=r"^path"):
        comparison.to_html(tmp_path / "missing" / "report.html")


@pytest.mark.skipif(CHROMIUM is None, reason="no Chromium on PATH")
def test_a_browser_shows_and_prints_it(report, tmp_path):
    shot, pdf = tmp_path / "screen.png", tmp_path / "print.pdf"
    flags = [*OFFLINE.split(), f"--user-data-dir={tmp_path / 'profile'}", "--window-size=900,2400", "--dump-dom"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *flags, f"--screenshot={shot}", f"--print-to-pdf={pdf}", report.as_uri()]
    shown = Page(subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode())
    assert shown.text.count(AWKWARD) == 3 and "script" not in dict(shown.tags)
    # The first line of a plot is the only vermilion thing on the page.
    assert (np.abs(imread(shot)[..., :3] - np.array([213, 94, 0]) / 255).max(-1) < 0.02).sum() > 50
    assert 3 <= len(re.findall(rb"/Type\s*/Page\b", pdf.read_bytes())) <= 8
