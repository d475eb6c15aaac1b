PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile

# pip compiles bytecode on one core, which is half of an installation's time.
define install
$(BIN)/pip install --quiet --no-compile --constraint requirements.txt --editable '$(1)'
@$(BIN)/python -m compileall -qq -j0 $(VENV)/lib || true
endef

.PHONY: demo test test-slow lint bench pins

demo: $(VENV)/.has-permway
	$(BIN)/permway demo

test: $(VENV)/.has-test
	$(PYTEST) -m 'not slow'

test-slow: $(VENV)/.has-test
	$(PYTEST) -m slow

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
