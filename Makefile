PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint docs bench

demo: .venv/installed  ## assess the bundled NTDS failure log
	$(BIN)/srmjax assess ntds

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto --dist loadfile

test-slow: .venv/installed-dev  ## every family against every method, and all of Musa's sets
	$(BIN)/pytest -q -n auto -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev  ## run the code in the docs, and the examples
	$(BIN)/pytest -q -n auto tests/manual.py

bench: .venv/installed-dev
	$(BIN)/python -m bench

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
