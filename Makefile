PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The tests fill the cores, so the threads of a matrix product would only wait for each other.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile

# pip would write the bytecode of every file, which is half of an installation's time. Python writes
# it for the few that are imported. If it may not, each process of the service compiles them again.
unexport PYTHONDONTWRITEBYTECODE
install = $(BIN)/pip install --quiet --no-compile --constraint requirements.txt --editable '$(1)'

.PHONY: demo test test-slow lint bench pins

demo: $(VENV)/.has-permway
	$(BIN)/permway demo

test: $(VENV)/.has-test
	$(PYTEST) -m 'not slow'

# In the folders' order the longest files come first, so that no core is left alone with one.
test-slow: $(VENV)/.has-test
	$(PYTEST) --no-loadscope-reorder -m slow

lint: $(VENV)/.has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict
	$(BIN)/lint-imports
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec deploy/compose.yaml
	$(BIN)/kubernetes-validate --strict --quiet deploy/kubernetes/*.yaml

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks

# Needs uv. Without the header, the file names no package index.
pins:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "permway needs Python 3.11 or newer. Name one: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-permway: pyproject.toml requirements.txt | $(BIN)/pip
	$(call install,.)
	@touch $@

# An extra of pyproject.toml, by name.
$(VENV)/.has-%: pyproject.toml requirements.txt | $(BIN)/pip
	$(call install,.[$*])
	@touch $@
