PYTHON ?= $(shell python3.11 -V >/dev/null 2>&1 && echo python3.11 || echo python3)
BIN = .venv/bin

.PHONY: demo test test-long lint bench docs validation

demo: .venv/runtime  ## Fly ALOS-2 for a year
	$(BIN)/orbitwin run alos2

test: .venv/testing  ## The tests that CI runs. Some mostly wait, so two cores keep three workers busy
	$(BIN)/pytest -n 3 --dist loadfile -rs

test-long: .venv/testing  ## Whole years, Monte Carlo runs, 300 kills and 500,000 windows
	$(BIN)/pytest -m long --timeout 3600 -rs

lint: .venv/linting  ## The JavaScript needs Node
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy
	npx --yes @biomejs/biome@2.6.11 lint --error-on-warnings

bench: .venv/basilisk  ## Speed, beside the peers; give it an idle machine
	$(BIN)/python tests/benchmarks/run_all.py $(ONLY)

docs: .venv/testing  ## The pages that are generated from the code
	$(BIN)/python tools/generate_docs.py

validation: .venv/basilisk  ## docs/validation.md; needs ORBITWIN_FLIGHT_DATA
	$(BIN)/python tests/validation/make_page.py $(ONLY)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Basilisk pins older pandas, matplotlib, pillow and sgp4, none of which its dynamics need.
.venv/basilisk: .venv/peers
	$(BIN)/pip install --quiet --no-deps --constraint constraints.txt bsk
	@touch $@

# Each stamp file records that one set of extras is installed.
.venv/testing: EXTRAS = [test]
.venv/linting: EXTRAS = [test,lint]
.venv/linting: ALSO = .venv/testing
.venv/peers: EXTRAS = [test,peers]
.venv/runtime .venv/testing .venv/linting .venv/peers: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.$(EXTRAS)'
	$(BIN)/python -m compileall -q shared services
	@touch $@ $(ALSO)
