PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-long test-faults test-clusters test-installs lint bench

# Python compiles the few modules that the demo uses, and keeps them. pip would compile all.
demo: $(VENV)/.base
	PYTHONDONTWRITEBYTECODE= $(BIN)/delab run study=quickstart

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not long and not faults and not clusters and not installs"

test-long: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal -m long

test-faults: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal -m faults

test-clusters: $(VENV)/.dev
	$(BIN)/pytest -m clusters

test-installs: $(VENV)/.dev
	$(BIN)/pytest -n 2 -m installs

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python scripts/install.py constraints.txt -e .
	touch $@

# Tests start many processes, so all is compiled, on every core. Some files are no valid Python.
$(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile -c constraints.txt -e ".[$*]"
	$(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ $(VENV)/lib || true
	touch $@
