# Each target sets up .venv first; only Python 3.11 or later and make are needed.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint validate benchmark clean

demo: .venv/.runtime
	$(BIN)/piderisk solve piderisk/examples/heavy_tail.toml --u 0 10 100 1000 10000 --capital 0.005

test: .venv/.dev
	$(BIN)/pytest -q -n auto

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

validate: .venv/.dev
	$(BIN)/python -m validation

benchmark: .venv/.peers
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv build dist .mypy_cache .ruff_cache .pytest_cache .hypothesis

.venv/.created:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "piderisk needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	@touch $@

.venv/.runtime: pyproject.toml .venv/.created
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	@touch $@

.venv/.dev .venv/.peers: .venv/.%: pyproject.toml .venv/.created
	$(BIN)/pip install --quiet --disable-pip-version-check -e '.[$*]'
	@touch $@ .venv/.runtime
