BIN := .venv/bin
READY := .venv/.ready

.PHONY: setup demo test lint stubs pins

setup: $(READY)

$(READY): pyproject.toml requirements-dev.txt
	scripts/setup.sh
	touch $@

demo: $(READY)
	$(BIN)/wattplan solve examples/plant.json

test: $(READY)
	$(BIN)/pytest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	scripts/stubs.sh --check

stubs: $(READY)
	scripts/stubs.sh

pins:
	uv pip compile pyproject.toml --extra dev --universal --generate-hashes --python-version 3.11 \
		--no-header --quiet -o requirements-dev.txt
