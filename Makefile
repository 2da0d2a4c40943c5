PYTHON ?= python3
BIN := .venv/bin
# The tests often wait on the many processes that they start, each of which would compile the source without bytecode.
# Idle BLAS threads spin, which takes the cores from the other tests.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 3 --dist worksteal

.PHONY: install demo serve test test-slow lint bench pin

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@

demo: install
	$(BIN)/headwater demo --data-dir .data

serve: install
	$(BIN)/headwater serve --data-dir .data

test: install
	$(PYTEST) -m "not slow"

test-slow: install
	$(PYTEST) -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs HEADWATER_TEST_NETWORKS.
bench: install
	$(BIN)/python -m benchmarks.transport
	$(BIN)/python -m benchmarks.whole_jobs
	$(BIN)/python -m benchmarks.leak_speed

# Record the versions now in .venv as the ones to develop with.
pin:
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt
