PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# The oldest Beam that pyproject.toml allows, and the oldest Python where that is installed.
FLOOR_PYTHON ?= $(shell PYENV_VERSION=3.10 python3.10 -c 'import sys; print(sys.executable)' \
	2>/dev/null || echo $(PYTHON))
FLOOR := .venv-floor
FLOOR_BEAM := $(shell sed -n 's/.*"apache-beam>=\(.*\)".*/\1/p' pyproject.toml)
PYTEST := python -m pytest -n 2 --dist loadfile

.PHONY: run test test-type-checks test-floor test-runners lint bench bench-quick accuracy

run: $(READY)
	$(BIN)/python pipelines/flights.py

test: $(READY)
	$(BIN)/$(PYTEST)

test-type-checks: $(READY)
	for flags in '--runtime_type_check --type_check_additional=all' \
			--performance_runtime_type_check --no_pipeline_type_check; do \
		BEAM_ENTROPY_TEST_FLAGS=$$flags $(BIN)/$(PYTEST) -q tests/transforms || exit; \
	done

test-floor: $(FLOOR)/.ready
	$(FLOOR)/bin/$(PYTEST) tests/transforms tests/deploy/test_yaml.py

test-runners: $(READY)
	$(BIN)/python -m pytest tests/runners

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/python -m benchmarks

bench-quick: $(READY)
	$(BIN)/python -m benchmarks --quick

accuracy: $(READY)
	$(BIN)/python -m benchmarks.estimator_accuracy
	$(BIN)/python -m benchmarks.blocks_accuracy
	$(BIN)/python -m benchmarks.sketch_accuracy
	$(BIN)/python -m benchmarks.comparison_accuracy

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

$(FLOOR)/.ready: pyproject.toml
	$(FLOOR_PYTHON) -m venv --clear $(FLOOR)
	$(FLOOR)/bin/python -m pip install --quiet --disable-pip-version-check --editable '.[test]' \
		'apache-beam[yaml]==$(FLOOR_BEAM).0'
	touch $@
