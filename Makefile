PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test test-all test-libraries lint docs benchmarks

demo: $(VENV)/.core
	$(BIN)/python examples/demo.py

test: $(VENV)/.dev
	$(BIN)/python -m pytest --quiet --numprocesses 2 -m "not slow"

test-all: $(VENV)/.dev $(VENV)/.docs test-libraries
	$(BIN)/python -m pytest --quiet --numprocesses 2

test-libraries: $(VENV)-libraries/.installed
	$(VENV)-libraries/bin/python -m pytest --quiet tests/libraries

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees --fresh-env docs build/docs
	@echo "Open build/docs/index.html"

benchmarks: $(VENV)/.dev
	for name in compiled copies disk_cache own_policies proof stepped vector unreliable hooks traces scale worst_cases ranking results; do $(BIN)/python benchmarks/$$name.py || exit 1; done

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch $@

$(VENV)/.docs: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[docs,browser]"
	touch $@

# BenchMARL also asks for torchvision and av, which only its videos need.
$(VENV)-libraries/.installed: pyproject.toml tests/libraries/requirements.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable . --requirement tests/libraries/requirements.txt
	$(@D)/bin/python -m pip install --quiet --no-deps benchmarl==1.5.2
	touch $@
