PYTHON ?= python3
BIN := .venv/bin
BENCH := build/bench-venv/bin

.PHONY: demo test quick docs reproduce bench

demo: .venv/.installed
	$(BIN)/cylgeo fit demo --direction wd --linear nox --plot build/regimes.png
	$(BIN)/cylgeo peaks demo-source --linear so2 --plot build/demo.png
	$(BIN)/cylgeo report demo-source --linear so2 -o build/demo.html

test: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n 2 --dist loadfile

quick: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

docs: .venv/.installed-dev
	$(BIN)/mkdocs build --strict

reproduce: .venv/.installed-dev
	$(BIN)/python -m reproduce $(PARTS)

bench: build/bench-venv/.installed
	$(BENCH)/python -m benchmarks $(PARTS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.installed

# The peers pin their own dependencies and do not install everywhere, so they get an environment apart.
build/bench-venv/.installed: pyproject.toml
	$(PYTHON) -m venv build/bench-venv
	$(BENCH)/python -m pip install --quiet --editable ".[distributed,image]"
	-$(BENCH)/python -m pip install --quiet scikit-learn-intelex
	-$(BENCH)/python -m pip install --quiet dask-ml
	touch $@
