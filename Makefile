PYTHON ?= python3
BIN := .venv/bin
# Each worker has one core, on which idle BLAS threads would only spin.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

.PHONY: demo test test-slow test-all test-browser lint notebooks benchmarks tables

demo: .venv/has-base
	$(BIN)/bayescr fit --example hoel_mice --seed 1

test: .venv/has-dev
	$(PYTEST) -m "not slow"

test-slow: .venv/has-dev
	$(PYTEST) -m slow

test-all: test test-slow

test-browser: .venv/has-browser
	@command -v chromium >/dev/null || command -v google-chrome >/dev/null || $(BIN)/playwright install chromium
	$(BIN)/pytest -q tests/browser

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: .venv/has-notebooks
	$(BIN)/jupyter lab notebooks

benchmarks: .venv/has-benchmarks
	$(BIN)/python -m benchmarks

tables: .venv/has-base
	$(BIN)/python -m studies

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 12) or sys.exit("bayescr needs Python 3.12 or later, but $(PYTHON) is %d.%d: try make PYTHON=python3.12" % sys.version_info[:2])'
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv (a minute or two, the first time only)"
	$(BIN)/pip install --quiet --editable "$(if $(filter base,$*),.,.[$*])"
	@touch $@
