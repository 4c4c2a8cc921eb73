PYTHON ?= $(shell python3.11 -V >/dev/null 2>&1 && echo python3.11 || echo python3)
BIN = .venv/bin
INSTALL = $(BIN)/pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test test-long lint bench docs validation

demo: .venv/runtime  ## Fly ALOS-2 for a year
	$(BIN)/orbitwin run alos2

test: .venv/testing  ## The tests that CI runs
	$(BIN)/pytest -n 2 --dist loadfile -rs

test-long: .venv/testing  ## Whole years, Monte Carlo runs and 50 kills
	$(BIN)/pytest -m long --timeout 3600 -rs

lint: .venv/linting
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

bench: .venv/testing  ## Speed, beside the peers; give it an idle machine
	$(BIN)/python tests/benchmarks/run_all.py $(ONLY)

docs: .venv/testing  ## The pages that are generated from the code
	$(BIN)/python tools/generate_docs.py

validation: .venv/testing  ## docs/validation.md; needs ORBITWIN_FLIGHT_DATA
	$(BIN)/python tests/validation/make_page.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/runtime: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	@touch $@

.venv/testing: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[test]'
	@touch $@

.venv/linting: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[test,lint]'
	@touch $@
