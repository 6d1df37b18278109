PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo app test lint wheel bench docs figures notebooks clean

demo: .venv/core
	$(BIN)/lewisnet analyze herring-gull

app: .venv/app
	$(BIN)/lewisnet app

test: lint docs
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Installs the built wheel, without extras, in a new environment outside the checkout.
wheel: .venv/dev
	$(BIN)/python .ci/check_wheel.py $(PYTHON)

bench: .venv/bench
	$(BIN)/python benchmarks/run.py $(TOPICS)

# The manual as a site, in build/docs.
docs: .venv/docs
	$(BIN)/python docs/site/build.py

# Runs the manual's examples, and stores the figures and formulas that they make.
figures: .venv/dev
	$(BIN)/python tests/support/manual.py $(PAGES)

# Runs the notebooks and stores their output.
notebooks: .venv/dev
	$(BIN)/python tests/support/notebook_runner.py

clean:
	rm -rf .venv build dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/app: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[app]"
	touch $@

.venv/docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[docs]"
	touch $@

.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ .venv/docs

.venv/bench: benchmarks/requirements.txt .venv/dev
	$(BIN)/python -m pip install --quiet -r benchmarks/requirements.txt
	touch $@
