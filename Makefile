PYTHON ?= python3
BIN := .venv/bin

.PHONY: lab quick test validate lint bench notebooks docs

# Options for JupyterLab go in ARGS, for example: make lab ARGS="--port 9000"
lab: .venv/.runtime
	$(BIN)/sqra-nb lab $(ARGS)

# One BLAS thread per worker; a notebook's cells must all go to the same worker. Files start in
# the order of their names, so that the long browser tests are not left for the end.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

quick: .venv/.test
	$(PYTEST) -o testpaths="tests sqra_nb" -m "not slow and not survey" $(ARGS)

test: .venv/.test
	$(PYTEST) -m "not survey" $(ARGS)

# -rP shows the figures that each survey prints.
validate: .venv/.test .venv/.bench
	$(PYTEST) -m survey -rP $(ARGS)
	$(BIN)/python -m tests.benchmarks coverage

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.bench
	$(BIN)/python -m tests.benchmarks $(ARGS)

notebooks: .venv/.test
	$(BIN)/python tools/refresh_notebooks.py $(ARGS)

docs: .venv/.docs
	$(BIN)/python -m tools.website.build build $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"sqra_nb needs Python 3.11 or newer; name one with: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.test .venv/.bench .venv/.docs: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
