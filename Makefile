PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FOR_GPU := PYTHONPATH=$(VENV)/cuda JAX_PLATFORMS=cpu XLA_FLAGS=

.PHONY: app demo test test-all test-optimised test-oldest test-gpu gpu-cost lint bench

demo: $(VENV)/.core
	$(BIN)/gpurel run --example pv-inverter --samples 10000

app: $(VENV)/.app
	$(BIN)/gpurel app

test: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(TESTS)

test-all: $(VENV)/.test
	XLA_FLAGS= $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "" $(TESTS)

# `make test` turns XLA's optimisation off, to compile sooner. These run the code that users get.
test-optimised: $(VENV)/.test
	XLA_FLAGS= $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m optimised $(TESTS)

# These two compile for a GPU without one. They need NVIDIA's ptxas on the path.
test-gpu: $(VENV)/.test $(VENV)/cuda
	$(FOR_GPU) $(BIN)/pytest -n auto --maxprocesses 4 tests/compute/test_gpu_bytes.py $(TESTS)

gpu-cost: $(VENV)/.core $(VENV)/cuda
	$(FOR_GPU) $(BIN)/python experiments/gpu/run.py

# The same tests on the oldest versions that pyproject.toml allows.
test-oldest: | $(BIN)/python
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)-oldest
	$(BIN)/uv pip install --quiet --python $(VENV)-oldest --resolution lowest-direct --editable '.[app,mdf,xls,parquet]'
	$(BIN)/uv pip freeze --quiet --python $(VENV)-oldest --exclude-editable > $(VENV)-oldest/pins.txt
	$(BIN)/uv pip install --quiet --python $(VENV)-oldest --constraint $(VENV)-oldest/pins.txt --editable '.[test]'
	$(VENV)-oldest/bin/pytest -n auto --maxprocesses 4 --dist worksteal $(TESTS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python experiments/benchmark/run.py $(BENCH)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("gpurel needs Python 3.11 or newer: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

# JAX's GPU compiler, apart from the rest so that nothing else loads it.
$(VENV)/cuda: | $(VENV)/.core
	version=$$($(BIN)/python -c 'import jaxlib.version as v; print(v.__version__)') && \
	$(BIN)/pip install --quiet --no-deps --target $@ jax-cuda13-pjrt==$$version jax-cuda13-plugin==$$version

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.app $(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
