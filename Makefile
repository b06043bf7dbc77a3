PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin

.PHONY: run test install lint format models

run: install
	$(BIN)/p300 serve --port $(PORT)

test: .venv/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist worksteal $(ARGS)

install: .venv/.installed

lint: .venv/.dev node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	npm run --silent check

format: .venv/.dev node_modules
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .
	npm run --silent format

# Retrains every shipped model from the public EEG in the folder DATA (docs/models.md).
models: install
	PATH="$(CURDIR)/$(BIN):$$PATH" model_store/rebuild "$(DATA)"

node_modules: package-lock.json
	npm ci --silent
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/.installed
