# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
MARKS ?= not slow
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test lint oldest accuracy paper bench chaos dashboards

demo: .venv/demo.installed
	$(BIN)/curvewatch demo $(ARGS)

test: .venv/dev.installed
	$(BIN)/pytest -n 4 --dist worksteal -m '$(MARKS)' $(ARGS)

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

oldest: .venv/dev.installed
	.ci/oldest $(ARGS)

accuracy paper: .venv/dev.installed
	$(BIN)/python -m benchmarks.$@ $(ARGS)

bench: .venv/dev.installed
	missed=0; for part in speed ingest statement comparison forecast views; do $(BIN)/python -m benchmarks.$$part $(ARGS) || missed=1; done; exit $$missed

chaos: .venv/dev.installed
	CHAOS_AT_LENGTH=1 $(BIN)/pytest -s tests/system/test_chaos.py tests/system/test_operations.py

dashboards: .venv/dev.installed
	$(BIN)/python deploy/grafana/generate.py

.venv/%.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
