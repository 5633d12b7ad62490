# Needs Python 3.11 or later. Each target sets up .venv first.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/.installed
	$(BIN)/tim-eval demo

test: .venv/.tested
	$(BIN)/python -m pytest -n auto --maxprocesses 4

lint: .venv/.tested
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

# EXTRAS=,sumo,cluster adds the tests of those parts, which are skipped otherwise.
.venv/.tested: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[test,lint$(EXTRAS)]"
	touch $@ .venv/.installed
