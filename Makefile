# Each target first makes .venv with the tested versions, if that is still to do.
# It takes the first of these that is new enough, or the one that PYTHON= names.
PYTHON ?= python3 python3.11 python3.12 python3.13 python3.14 python
NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))' >/dev/null 2>&1
FOUND = $(shell for p in $(PYTHON); do "$$p" $(NEW_ENOUGH) && { echo "$$p"; break; }; done)
NONE = $(error nomagym needs Python 3.11 or later, and found none as $(PYTHON): install one, or set PYTHON=)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --constraint constraints.txt --editable

.PHONY: train test lint docs benchmark

train: .venv/installed
	$(BIN)/python train.py $(ARGS)

test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m 'not slow' $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/sphinx-build --fail-on-warning --keep-going --fresh-env --quiet docs build/docs
	@echo "The manual is in build/docs/index.html"

benchmark: .venv/installed
	$(INSTALL) '.[benchmarks]' --quiet
	$(BIN)/python benchmarks/speed.py

# A .venv of an older Python is of no use, and one that was made only in part has no pip.
.venv/usable:
	$(if $(shell $(BIN)/python $(NEW_ENOUGH) && test -e $(BIN)/pip && echo yes),, \
	    $(or $(FOUND),$(NONE)) -m venv --clear .venv || { rm -rf .venv; false; })
	@touch $@

.venv/installed: pyproject.toml constraints.txt | .venv/usable
	$(INSTALL) .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | .venv/usable
	$(INSTALL) '.[dev,docs,onnx,pettingzoo,ray]'
	touch $@ .venv/installed
