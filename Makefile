VENV ?= .venv
BIN = $(VENV)/bin
PYTHON ?= $(or $(wildcard $(BIN)/python),python3)

.PHONY: demo test test-long test-docs test-faults test-browser test-clusters test-installs bytecode lint docs reference bench venv

# Python compiles the few modules that the demo uses, and keeps them. pip would compile all.
demo: $(VENV)/.base
	PYTHONDONTWRITEBYTECODE= $(BIN)/delab run study=quickstart

test: bytecode
	$(BIN)/pytest -n 2 --dist worksteal -m "not long and not docs and not faults and not browser and not clusters and not installs"

test-long: bytecode
	$(BIN)/pytest -n 2 --dist worksteal -m long

test-docs: bytecode
	$(BIN)/pytest -n 2 --dist worksteal -m docs

test-faults: bytecode
	$(BIN)/pytest -n 2 --dist worksteal -m faults

test-browser: bytecode
	$(BIN)/pytest -n 2 --dist loadgroup -m browser

test-clusters: bytecode
	$(BIN)/pytest -m clusters

test-installs: bytecode
	$(BIN)/pytest -n 2 -m installs

# Tests start hundreds of processes, and under PYTHONDONTWRITEBYTECODE each would compile delab.
bytecode: $(VENV)/.dev
	@$(BIN)/python -m compileall -q delab de_core experiments tracking

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/python -m mkdocs build
	@echo "The site is in site/. To read it: $(BIN)/python -m http.server -b 127.0.0.1 -d site"

# Rewrites the pages of docs/reference that are generated from the source.
reference: $(VENV)/.dev
	$(BIN)/python -m scripts.reference

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

venv:
	@$(PYTHON) scripts/make_venv.py $(VENV)

# An installation that was cut short may have left half a package, which would count as installed.
REPAIR = $(if $(wildcard $(VENV)/.*.unfinished),--force-reinstall)

$(VENV)/.base: pyproject.toml constraints.txt | venv
	@touch $@.unfinished
	$(BIN)/python scripts/install.py constraints.txt $(REPAIR) -e .
	@mv $@.unfinished $@

# Tests start many processes, so all is compiled, on every core. Some files are no valid Python.
$(VENV)/.%: pyproject.toml constraints.txt | venv
	@touch $@.unfinished
	$(BIN)/python -m pip install --quiet --no-compile -c constraints.txt $(REPAIR) -e ".[$*]"
	$(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ $(VENV)/lib || true
	@mv $@.unfinished $@
