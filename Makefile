PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest

.PHONY: install install-docs figures test lowest slurm lint docs bench

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

install-docs: .venv/.docs

.venv/.docs: .venv/.installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[docs]'
	touch $@

figures: install
	$(BIN)/workbench figures

# The tests start many processes, and an environment may forbid those to keep bytecode.
test: install
	$(BIN)/python -m compileall -q workbench experiments
	$(BIN)/pytest --numprocesses 2

lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m compileall -q workbench experiments
	$(LOWEST)/bin/pytest --numprocesses 2

# The oldest releases have wheels for the oldest Python only.
$(LOWEST)/.installed: pyproject.toml tests/requirements.py
	python3.11 -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python tests/requirements.py >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[dev]'
	touch $@

slurm: install
	$(BIN)/pytest -m slurm -rs

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install-docs
	$(BIN)/mkdocs build --strict

bench: install
	$(BIN)/python -m pip install --quiet --constraint constraints.txt cvxopt sdpa-python
	$(BIN)/python -m benchmarks
