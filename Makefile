PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Without their bytecode, the libraries take three times as long to import, in every process that a test starts.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test calibration kernels lint notebooks bench

demo: $(VENV)/.run
	$(BIN)/python examples/demo.py build/motors.html

# The kernels are compiled on one core while the other lints, and not by each of the two workers afterwards.
test: $(VENV)/.dev
	$(MAKE) --no-print-directory --jobs 2 kernels lint
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

calibration: $(VENV)/.dev
	$(BIN)/pytest -n 2 -m slow

kernels: $(VENV)/.dev
	$(BIN)/python -m plals_bayes.rehearsals sampler figures factors outages likelihood likelihood_of_a_log

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Runs each notebook in a clean kernel and checks its outputs. With SAVE=1, they replace the committed ones.
notebooks: $(VENV)/.dev
	$(BIN)/python notebooks/run.py $(if $(SAVE),--save)

bench: $(VENV)/.dev
	$(BIN)/python benchmarks/speed.py $(ROWS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	touch $@ $(VENV)/.run
