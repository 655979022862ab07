# Each target sets up what it needs in .venv. To use an environment of your own: make test BIN=/path/to/its/bin
BIN ?= .venv/bin
PYTHON ?= python3
own = $(if $(filter .venv/bin,$(BIN)),.venv/.$(1))

.PHONY: demo test lint generate seal check-generated bench

demo: $(call own,plot)
	$(BIN)/python examples/demo.py

test: $(call own,dev)
	$(BIN)/python -m pytest -n auto

lint: $(call own,dev)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

generate: $(call own,plot)
	$(BIN)/python -m wecc_symbolic.cases.catalog
	$(BIN)/python -m wecc_symbolic.export.reference docs/reference.md

# For maintainers: declare the models' equations, as they stand, to be ours and no user's edit.
seal: $(call own,plot)
	$(BIN)/python -m wecc_symbolic.cases.shipped

check-generated: $(call own,plot)
	$(BIN)/python -m wecc_symbolic.cases.catalog --check

bench: $(call own,dev)
	$(BIN)/python benchmarks/work_precision.py

.venv/bin/python:
	$(PYTHON) -m venv .venv

.venv/.%: pyproject.toml | .venv/bin/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
