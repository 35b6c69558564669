PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench fuzz reference

demo: .venv/.broker
	@$(BIN)/zodiac-gateway demo

# Most tests wait on other processes, so there are more workers than cores.
test: lint
	$(BIN)/pytest -q -n 4

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/.dev
	@$(BIN)/python -m compileall -q gateway plugins
	@$(BIN)/python -m benchmarks

fuzz: .venv/.fuzz
	$(BIN)/python -m fuzz

reference: .venv/.dev
	$(BIN)/python docs/make_reference.py > docs/messages.md
	$(BIN)/python docs/make_api.py > docs/api.md

# Each stamp stands for one of the extras in pyproject.toml.
.venv/.broker .venv/.dev .venv/.fuzz: .venv/.%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	$(BIN)/python -m compileall -q gateway plugins
	touch $@
