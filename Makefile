PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test calibration lint notebooks bench

demo: $(VENV)/.run
	$(BIN)/python examples/demo.py build/motors.html

test: lint
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

calibration: $(VENV)/.dev
	$(BIN)/pytest -n 2 -m slow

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
