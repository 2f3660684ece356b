PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Strict mode links each source file into a real package under build/, which editors and type checkers can follow.
# A new file needs a new link, so the install depends on the folders.
INSTALL = $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict --editable
FOLDERS := $(shell find abm analysis cli kernels scenarios -type d ! -name __pycache__)

.PHONY: run test lint docs benchmark

run: $(VENV)/.product
	$(BIN)/epimigrate choice italy --seed 1 --plot out/italy.png

# Each file stays with one worker, so that a costly fixture is made once.
test: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python .ci/typecheck.py

docs: $(VENV)/.dev
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs build/manual

benchmark: $(VENV)/.dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: setup.cfg $(FOLDERS) | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.dev: setup.cfg $(FOLDERS) | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch $@
