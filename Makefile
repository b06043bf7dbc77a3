PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin

.PHONY: run test install dev lint format models

run:
	$(PYTHON) run.py serve --port $(PORT)

test:
	$(PYTHON) run.py test $(ARGS)

install:
	$(PYTHON) run.py install torch

dev:
	$(PYTHON) run.py install dev torch

lint: dev node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	npm run --silent check

format: dev node_modules
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .
	npm run --silent format

# Retrains every shipped model from the public EEG in the folder DATA (docs/models.md).
models: install
	PATH="$(CURDIR)/$(BIN):$$PATH" model_store/rebuild "$(DATA)"

node_modules: package-lock.json
	npm ci --silent
	touch $@
