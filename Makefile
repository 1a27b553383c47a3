# Each target installs what it needs into a virtual environment of its own.
# Choose another interpreter with, for example: make test PYTHON=python3.12 VENV=.venv-3.12
PYTHON ?= python3
TESTS ?= tests
VENV ?= .venv

BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
VERSION := -c 'import sys; print("%d.%d" % sys.version_info[:2])'
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m pytest \
    --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: help install demo test test-slow lint same-python

help:
	@echo "make demo       simulate a laptop study, fit it and price it"
	@echo "make test       run the tests"
	@echo "make test-slow  run the long tests, which CI runs too"
	@echo "make lint       run ruff and mypy"
	@echo "make install    install only; the command is then $(BIN)/budgetcbc"

install: $(INSTALLED)

demo: $(INSTALLED)
	"$(BIN)/python" -m budgetcbc demo

test: $(INSTALLED)
	$(PYTEST) -m "not slow" $(TESTS)

test-slow: $(INSTALLED)
	$(PYTEST) -m slow

lint: $(INSTALLED)
	"$(BIN)/python" -m ruff check .
	"$(BIN)/python" -m ruff format --check .
	"$(BIN)/python" -m mypy

$(INSTALLED): pyproject.toml | $(BIN)/pip same-python
	@echo "Installing budgetcbc and its dependencies into $(VENV). This takes a minute or two." >&2
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable ".[test,lint]"
	@touch "$@"

# Debian's python3 comes without ensurepip. Any other pip can then fill the environment.
$(BIN)/pip:
	@"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
	    echo "budgetcbc needs Python 3.11 or later, but '$(PYTHON) --version' says:" \
	        "$$("$(PYTHON)" --version 2>&1)"; \
	    echo "Name another interpreter, as in: make $(MAKECMDGOALS) PYTHON=python3.12"; \
	    exit 1; } >&2
	@if "$(PYTHON)" -c 'import ensurepip' 2>/dev/null; then \
	    "$(PYTHON)" -m venv "$(VENV)"; \
	elif "$(PYTHON)" -m pip --version >/dev/null 2>&1; then \
	    "$(PYTHON)" -m venv --without-pip "$(VENV)" && \
	    "$(PYTHON)" -m pip --python "$(BIN)/python" install --quiet pip; \
	else \
	    echo "$(PYTHON) has neither ensurepip nor pip, so it cannot install packages." >&2; \
	    echo "On Debian or Ubuntu, run: sudo apt-get install python3-venv" >&2; \
	    exit 1; \
	fi

# Without this, an existing environment would silently win over PYTHON=.
same-python: | $(BIN)/pip
ifneq ($(origin PYTHON),file)
	@[ "$$("$(PYTHON)" $(VERSION))" = "$$("$(BIN)/python" $(VERSION))" ] || { \
	    echo "$(VENV) was made with another version of Python than $(PYTHON)."; \
	    echo "Delete it, or name another folder with VENV=."; \
	    exit 1; } >&2
endif
