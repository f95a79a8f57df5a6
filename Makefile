PYTHON ?= python3
BIN := .venv/bin
SCRIPTS := $(filter-out experiments/common.py,$(wildcard experiments/*.py))

.PHONY: demo test figures bench

demo: .venv/installed
	$(BIN)/saa-cd demo --out demo-output

test: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2

# Scripts that read a folder of public data are run by hand.
figures: .venv/installed
	@set -e; for script in $$(grep -L 'data=True' $(SCRIPTS)); do \
		echo "$$script"; $(BIN)/python "$$script"; echo; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
