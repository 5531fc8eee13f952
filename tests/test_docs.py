"""The manual is true: its code and commands run, its links lead somewhere, and every public name explains itself."""

import inspect
import re
import shlex
import shutil
import subprocess
import sys
from importlib import resources
from pathlib import Path

import pytest

import piderisk as pr

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
# Others, such as make and pip, act on the checkout or the machine. A line with ... is a pattern, not a command.
RUNNABLE = re.compile(r"""piderisk (?!.*\.\.\.)|\w+=("[^"]*"|\S*)$""")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    """(language, code, lines before the code), in the page's order."""
    text = page.read_text("utf-8")
    for found in FENCED.finditer(text):
        code = re.sub(f"(?m)^{found[1]}", "", found[3])
        yield found[2], code, text.count("\n", 0, found.start(3))


def commands(language, code):
    lines = code.replace("\\\n", " ").splitlines()
    if language == "console":
        lines = [line.removeprefix("$ ") for line in lines if line.startswith("$ ")]
    return [line for line in lines if RUNNABLE.match(line)]


def supply_the_readers_files(text):
    """Pages speak of the reader's own model and losses by these names."""
    model = (resources.files("piderisk.examples") / "classical.toml").read_text("utf-8")
    losses = "Loss\n1.5\n2\n2.5\n4\n9.5\n"
    for name, content in {"model.toml": model, "fire.csv": losses, "losses.csv": losses}.items():
        if name in text and not Path(name).exists():
            Path(name).write_text(content, "utf-8")


def run_in_shell(lines):
    if shutil.which("sh") is None:
        pytest.skip("the commands need a POSIX shell")
    # The default of 200 resamples, each a solve, would take minutes.
    lines = [line.replace("piderisk bootstrap ", "piderisk bootstrap --resamples 10 ") for line in lines]
    script = "\n".join([f'piderisk() {{ {shlex.quote(sys.executable)} -m piderisk "$@"; }}', *lines])
    supply_the_readers_files(script)
    done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, f"{script}\n{done.stderr}"


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@each_page
@pytest.mark.usefixtures("empty_folder")
def test_the_code_and_commands_of_a_page_run_in_order(page):
    namespace = {"__name__": "manual"}
    for language, code, offset in blocks(page):
        if language == "python":
            exec(compile("\n" * offset + code, page, "exec"), namespace)
        elif language in ("sh", "bash", "console") and (lines := commands(language, code)):
            run_in_shell(lines)


def test_commands_are_told_from_output_and_from_other_programs():
    assert commands("console", "$ piderisk example\npiderisk 1.0\n$ make test\n") == ["piderisk example"]
    script = 'a="--u 1"\npiderisk solve \\\n$a\npiderisk solve ...\nA=1 make\n'
    assert commands("sh", script) == ['a="--u 1"', "piderisk solve  $a"]


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_every_fence_is_closed(page):
    assert "```" not in prose(page)


@each_page
def test_relative_links_lead_to_a_file_and_a_heading(page):
    def resolves(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or target.suffix != ".md" or anchor in anchors(target))

    links = re.findall(r"\]\((?!\w+:)([^)\s]+)", re.sub(r"`[^`\n]*`", "", prose(page)))
    assert [link for link in links if not resolves(link)] == []


def public_objects():
    found = {name: getattr(pr, name) for name in pr.__all__}
    found |= {f"exact.{name}": value for name, value in vars(pr.exact).items() if not name.startswith("_")}
    found = {name: value for name, value in found.items() if getattr(value, "__module__", "").startswith("piderisk")}
    for owner in (pr.RiskModel, pr.RuinCurve):
        methods = inspect.getmembers(owner, inspect.isroutine)
        found |= {f"{owner.__name__}.{name}": value for name, value in methods if not name.startswith("_")}
    return found


def test_every_public_name_has_a_docstring():
    found = public_objects()
    assert {"solve", "ModelError", "exact.segerdahl", "RuinCurve.capital"} <= found.keys()
    # A dataclass without one is given its signature.
    assert [name for name, value in found.items() if (value.__doc__ or f"{name}(").startswith(f"{name}(")] == []
