PYTHON ?= python3
VENV ?= .venv
ARCH ?= arm64
BIN := $(VENV)/bin

.PHONY: demo demo-web demo-fleet test lint brokers bench scorecard bundle vm-test clean

demo: $(VENV)/.demo ## An emulated home, a broker and a subscriber, at speed
	$(BIN)/sunwarden demo

demo-web: $(VENV)/.demo ## The same, and then leave the site's page running
	$(BIN)/sunwarden demo --web

demo-fleet: $(VENV)/.demo-fleet ## A dozen homes as their operator sees them, and then the pages
	$(BIN)/sunwarden demo --fleet --web

test: $(VENV)/.test
	@$(BIN)/python -m compileall -q gateway plugins
	$(BIN)/pytest -n 4 --dist worksteal $(ARGS)

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

brokers: $(VENV)/.test ## The delivery tests on more brokers; tests/brokers.py says what to install
	SUNWARDEN_BROKERS="mosquitto nats rabbitmq aedes amqtt" $(BIN)/pytest -n 2 tests/gateway/test_any_broker.py

bench: $(VENV)/.test ## Takes about 40 minutes; ONLY="drain bytes" runs some parts
	$(BIN)/python -m tests.benchmarks $(ONLY)

scorecard: $(VENV)/.test ## Accuracy, confusion table, time to name and false alarms
	$(BIN)/python -m tests.benchmarks.scorecard
	$(BIN)/pytest -n 2 -q -m scoring

bundle: ## An archive in dist/ that installs with no network; ARCH is amd64, arm64 or armhf
	PYTHON=$(PYTHON) deploy/bundle.sh $(ARCH)

vm-test: $(VENV)/.test ## Install, boot and cut the power under qemu; tests/vm/conftest.py says what it needs
	$(MAKE) bundle ARCH=amd64
	$(BIN)/pytest tests/vm -o python_files='vm_*.py' --verbose $(ARGS)

clean:
	rm -rf $(VENV) build dist

EXTRAS_demo := demo,web
EXTRAS_demo-fleet := demo,web,notify
EXTRAS_test := test
EXTRAS_lint := lint

$(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$(EXTRAS_$*)]'
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sunwarden needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
