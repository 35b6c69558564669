PYTHON ?= python3
PYTHON313 ?= python3.13
BIN := .venv/bin
NEEDS_PYTHON := zodiac-gateway needs Python 3.11 or later, which $(PYTHON) is not. Name one, as in: make PYTHON=python3.11
is_recent = $(1) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null

.PHONY: demo test lint bench fuzz peers box reference

demo: .venv/.broker
	@$(BIN)/zodiac-gateway demo

# Most tests wait on other processes, so there are more workers than cores.
test: lint
	$(BIN)/pytest -q -n 8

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

peers: .venv/.dev .venv/home-assistant/bin/hass
	.venv/home-assistant/bin/python tests/peers/home_assistant.py $(BIN)/zodiac-gateway

box: .venv/.dev
	tests/box/build.sh
	$(BIN)/pytest -x -v tests/box/checks.py

.venv/home-assistant/bin/hass:
	$(PYTHON313) -m venv .venv/home-assistant
	.venv/home-assistant/bin/pip install --quiet homeassistant==2025.4.4 paho-mqtt==2.1.0 gps3

reference: .venv/.dev
	$(BIN)/python docs/make_reference.py > docs/messages.md
	$(BIN)/python docs/make_api.py > docs/api.md

# Each stamp stands for one of the extras in pyproject.toml.
.venv/.broker .venv/.dev .venv/.fuzz: .venv/.%: pyproject.toml
	@$(call is_recent,$(BIN)/python) && test -x $(BIN)/pip || { \
		$(call is_recent,$(PYTHON)) || { echo "$(NEEDS_PYTHON)" >&2; exit 2; }; \
		$(PYTHON) -m venv --clear .venv; }
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	$(BIN)/python -m compileall -q gateway plugins
	touch $@
