# `make demo` and `make test` need only Python 3.11 or newer: they build their own environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
VERSION := $(shell $(PYTHON) -c 'import sys; print("%d.%d" % sys.version_info[:2])')
# The tested versions, where this Python has a list of them.
PINS := $(wildcard constraints/python-$(VERSION).txt)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(addprefix -c ,$(PINS)) -e
WORKERS ?= auto
SITE ?= site
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n $(WORKERS) --maxprocesses 4 --dist loadfile
LOWEST_TESTS := tests/cli/test_help.py tests/data/test_sources.py \
	tests/custom_steps/test_vector_math.py tests/core/test_smoke.py

.PHONY: demo test slow statistics browser lint examples docs figures lowest

demo: $(VENV)/.data
	$(BIN)/zoo demo

test: $(VENV)/.dev
	$(PYTEST) -m "not slow and not manual and not long and not browser" --ignore tests/core/test_smoke.py

# Whole fits, commands and reports, and all that is slow to compile.
slow: $(VENV)/.dev
	$(PYTEST) -m "slow and not manual and not long" --ignore tests/core/test_smoke.py $(ONLY)

# Calibration, levels and recovery, which need many draws.
statistics: $(VENV)/.dev
	$(PYTEST) -m long

# Reports in a browser. It needs Debian's `chromium`, and fails without it.
browser: $(VENV)/.dev
	$(PYTEST) -m browser tests/report

# Every example, and every snippet of the README and the docs.
examples: $(VENV)/.dev
	$(PYTEST) --dist load -m manual tests/test_manual.py

# The manual as a searchable site. A broken link, anchor or equation fails it.
docs: $(VENV)/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --site-dir $(SITE)

# Runs the snippets of PAGES (by default, all that show output) in full, and rewrites their output and pictures.
figures: $(VENV)/.dev
	$(BIN)/python -m docs.tools.snippets $(PAGES)

# A short test of each library, with every dependency at its declared lower bound. It needs Python 3.11 and a new VENV.
# Compiled code is kept apart, since the same Python has another numba and NumPy elsewhere.
lowest: | $(BIN)/python
	$(BIN)/python .ci/lowest.py > $(VENV)/lowest.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c $(VENV)/lowest.txt \
		-e ".[data,dask,parquet]" pytest openpyxl
	NUMBA_CACHE_DIR=$(abspath $(VENV))/numba PYTENSOR_FLAGS=base_compiledir=$(abspath $(VENV))/pytensor \
		OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q $(LOWEST_TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.data $(VENV)/.dev $(VENV)/.docs: $(VENV)/.%: pyproject.toml $(PINS) | $(BIN)/python
	@echo "Installing into $(VENV), which takes a minute or two."
	$(INSTALL) ".[$*]"
	@touch $@
