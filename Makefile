# `make demo` and `make test` need only Python 3.11 or newer: they build their own environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
VERSION := $(shell $(PYTHON) -c 'import sys; print("%d.%d" % sys.version_info[:2])')
# The tested versions, where this Python has a list of them.
PINS := $(wildcard constraints/python-$(VERSION).txt)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(addprefix -c ,$(PINS)) -e
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test lint examples

demo: $(VENV)/.data
	$(BIN)/zoo demo

test: $(VENV)/.dev
	$(PYTEST) -m "not manual"

# Every example, and every snippet of the README and the docs.
examples: $(VENV)/.dev
	$(PYTEST) --dist load -m manual tests/test_manual.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.data $(VENV)/.dev: $(VENV)/.%: pyproject.toml $(PINS) | $(BIN)/python
	@echo "Installing into $(VENV), which takes a minute or two."
	$(INSTALL) ".[$*]"
	@touch $@
