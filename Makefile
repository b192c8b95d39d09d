PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench editor

demo: $(BIN)/obda
	$(BIN)/obda demo

test: .venv/developing
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/developing
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/developing
	$(BIN)/python -m benchmarks

# Bundles the workbench's editor again. The bundle is committed, so only a change of its version needs Node.js.
editor:
	cd editor && npm ci && node build.js

$(BIN)/obda: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/developing: $(BIN)/obda
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
