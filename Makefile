PYTHON ?= python3
BIN := .venv/bin
DAY := examples/day

.PHONY: demo desk live test lint bench lock

# At a terminal it ends by offering `breakdesk demo`.
demo: .venv/plain
	@$(BIN)/breakdesk replay $(DAY)/feed.dat.gz --out out --db out/book.db \
		--firms $(DAY)/firms.csv --securities $(DAY)/securities.csv
	@echo
	@$(BIN)/breakdesk breaks --db out/book.db --limit 10
	@echo
	@if [ -t 0 ] && bash -c 'read -r -t 15 -p "Press Enter to fix breaks in a browser, or wait to end here. "'; \
		then $(MAKE) --no-print-directory desk; else echo 'To fix breaks in a browser: make desk, which runs breakdesk demo'; fi

desk: .venv/plain
	$(BIN)/breakdesk demo

live: .venv/amqp
	deploy/with-brokers $(BIN)/breakdesk demo --live --out out/live

test: .venv/dev
	$(BIN)/pytest -n 2 --dist loadgroup

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench
	deploy/with-brokers $(BIN)/python -m benchmarks.table

# The versions that the images install. Those already locked are kept, unless you add UPGRADE=--upgrade.
LOCK = $(BIN)/uv pip compile --quiet --generate-hashes --no-annotate --universal --python-version 3.11 \
	--custom-compile-command 'make lock' $(UPGRADE)
lock: | $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(LOCK) pyproject.toml --extra amqp --extra postgres --output-file deploy/requirements.lock
	grep -o 'ibmmq==[0-9.]*' pyproject.toml | $(LOCK) - --output-file deploy/requirements-ibmmq.lock

$(BIN)/pip:
	@echo 'Setting up .venv. This takes a minute or two, once.'
	$(PYTHON) -m venv .venv

.venv/plain: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/amqp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[amqp]'
	@touch $@ .venv/plain

.venv/dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/plain .venv/amqp

.venv/bench: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[amqp,bench]'
	@touch $@ .venv/plain
