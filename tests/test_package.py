import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import piderisk as pr

PACKAGE = Path(pr.__file__).parent
PUBLIC = [name for name in pr.__all__ if name != "exact"]


def modules_after(code):
    script = f"import sys, piderisk as pr; {code}; print(*sys.modules)"
    return set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )


def imports_of(path):
    """Every module that a file imports, at its top or inside a function."""
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("code", ["pass", "pr.solve(pr.RiskModel(pr.Pareto(2, 1), loading=0.1)).capital(0.005)"])
def test_neither_the_import_nor_a_classical_solve_loads_a_heavy_library(code):
    loaded = modules_after(code)
    assert "piderisk" in loaded
    assert not loaded & {"matplotlib", "findiff", "scipy.stats", "pandas", "jinja2"}


@pytest.mark.parametrize("witness", ["exact", "simulation"])
def test_the_witnesses_import_neither_grids_nor_solvers(witness):
    imported = {name for path in (PACKAGE / witness).rglob("*.py") for name in imports_of(path)}
    assert any(name.startswith("piderisk.models") for name in imported)
    assert not [name for name in imported if name.startswith(("piderisk.grids", "piderisk.solvers", "piderisk.solve"))]


def test_the_witnesses_run_without_grids_or_solvers():
    model = "pr.RiskModel(pr.Gamma(2, 1), loading=0.3, sigma=1)"
    loaded = modules_after(f"pr.exact.dufresne_gerber({model})(1); pr.simulate({model}, 1, paths=1000, seed=1)")
    assert not loaded & {"piderisk.grids", "piderisk.solvers"}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_a_docstring_of_its_own(name):
    docstring = getattr(pr, name).__doc__
    assert docstring and not docstring.startswith(f"{name}(")  # which a dataclass writes for itself


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="Solve"):
        _ = pr.Solve
