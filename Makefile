PYTHON ?= python3
BIN := .venv/bin
# Where Python may not write bytecode, each daemon would spend seconds compiling libp2p.
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python \
	--constraints constraints.txt --overrides overrides.txt
PACKAGES := crypto protocol node devnet
# Only the second peer's tests need Node, and they are skipped without it.
JS_PACKAGES := $(if $(shell command -v node >/dev/null && command -v npm),tests/js/node_modules/.installed)

.PHONY: install demo test test-slow lint vectors constraints

install: .venv/installed

demo: .venv/installed
	$(BIN)/grassroots devnet demo

test: .venv/installed $(JS_PACKAGES)
	$(BIN)/pytest -q -n 2 -rfEs -m 'not slow'

test-slow: .venv/installed
	$(BIN)/pytest -q -n 2 -rfEs -m slow

lint: .venv/linters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy $(PACKAGES:%=-p grassroots.%)
	PYTHONPATH=.venv/source $(BIN)/lint-imports --no-cache

vectors: .venv/installed
	$(BIN)/python -m grassroots.devnet.conformance.making devnet/conformance/vectors

constraints: $(BIN)/uv
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--overrides overrides.txt --no-annotate --no-header --output-file constraints.txt

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

.venv/installed: pyproject.toml constraints.txt overrides.txt | $(BIN)/uv
	$(INSTALL) --editable '.[test]'
	touch $@

tests/js/node_modules/.installed: tests/js/package.json tests/js/package-lock.json
	cd tests/js && npm ci --loglevel=error
	touch $@

# mypy and import-linter need the folders under their installed names.
.venv/linters: .venv/installed
	$(INSTALL) --editable '.[test,lint]'
	mkdir -p .venv/source/grassroots
	for p in $(PACKAGES); do ln -sfn ../../../$$p .venv/source/grassroots/$$p; done
	touch $@
