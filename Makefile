PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DOCS ?= documents

.PHONY: all generate tie audit fit test test-packaging lint bench clean
.NOTPARALLEL:

all: generate tie audit fit

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	$(BIN)/python -m compileall -q derive
	touch $@

generate: $(VENV)/installed
	$(BIN)/derive generate --out generated

# Fails if a shipped family and the model of its document have drifted apart.
tie: $(VENV)/installed
	$(BIN)/python documents/tie.py

# The documents have known errors, so the audit reports them and still succeeds.
audit: $(VENV)/installed
	$(BIN)/derive audit $(filter-out %/ERRATA.md %/README.md,$(wildcard $(DOCS)/*.md)) \
		--notation documents --run-code --exit-zero

fit: $(VENV)/installed
	$(BIN)/derive survival examples/data/ovarian.csv --time futime --event fustat --x "age + rx"

test: $(VENV)/installed
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4

# These install the wheel, the sdist and a git URL into fresh environments.
test-packaging: $(VENV)/installed
	OMP_NUM_THREADS=1 $(BIN)/pytest -m packaging

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/derive generate --out generated --check

# The peers pin their own dependencies, so they get an environment of their own.
$(VENV)-bench/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)-bench
	$(VENV)-bench/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[bench]"
	touch $@

bench: $(VENV)-bench/installed
	$(VENV)-bench/bin/python -m benchmarks $(BENCH)

clean:
	rm -rf $(VENV) $(VENV)-bench build dist *.egg-info
