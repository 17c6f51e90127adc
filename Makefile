PYTHON ?= python3
BIN := .venv/bin
BOT = .venv/bin/python rfs/demo/maker.py
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
NEW_ENOUGH := import sys; sys.version_info >= (3, 11) or sys.exit( \
  "combo-rfs needs Python 3.11 or later, and %s is %s. Name a newer one, as in: make run PYTHON=python3.12" \
  % (sys.executable, sys.version.split()[0]))

# Kalshi's public clients need this version. The variable is for those who have it through pyenv.
PYTHON_313 ?= PYENV_VERSION=3.13 python3.13

.PHONY: install kalshi-clients run simulate test check bench soak proto

install: .venv/.dev

kalshi-clients: .venv/kalshi/.clients

run: .venv/.runtime
	$(BIN)/python manage.py demo $(ARGS)

# As it was typed, so that it can name $VENUE and $TOKEN.
simulate: export BOT_AS_TYPED := $(value BOT)
simulate: .venv/.runtime
	$(BIN)/python manage.py simulate --bot "$$BOT_AS_TYPED" $(ARGS)

# Four workers even on two cores, since many tests wait on real time-outs.
test: .venv/.dev
	$(BIN)/python -m pytest --numprocesses 4 --dist loadgroup $(ARGS)

# A cached verdict on one file outlives the other files that it depended on.
check: .venv/.dev
	$(BIN)/ruff check --no-cache .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python manage.py check --fail-level WARNING
	$(BIN)/python manage.py makemigrations --check --dry-run

bench: .venv/.dev
	$(BIN)/python -m tests.bench $(ARGS)

soak: .venv/.dev
	$(BIN)/python -m tests.soak $(ARGS)

proto: .venv/.dev
	$(BIN)/python -m grpc_tools.protoc -I. --python_out=. rfs/api/polymarket/combos.proto

.venv/.runtime: pyproject.toml constraints.txt
	@$(BIN)/python -c '$(NEW_ENOUGH); import pip' 2>/dev/null || { \
	  $(PYTHON) -c '$(NEW_ENOUGH)' || exit; \
	  $(PYTHON) -m venv --clear .venv || { rm -rf .venv; exit 1; }; }
	$(PIP) --editable .
	touch $@

.venv/.dev: .venv/.runtime
	$(PIP) --editable '.[dev]'
# Its exact pins would hold ours back, and its blocking client needs nothing that is not here.
	$(PIP) --no-deps ccxt
# Where it has no wheel it takes a long C++ build, so there its tests are skipped instead.
	-$(PIP) --only-binary :all: quickfix-py
	touch $@

.venv/kalshi/.clients: tests/kalshi/outside/requirements.txt | .venv/.runtime
	{ $(PYTHON_313) -m venv --clear .venv/kalshi && \
	  .venv/kalshi/bin/python -m pip install --quiet --disable-pip-version-check --requirement $<; \
	} || { rm -rf .venv/kalshi; exit 1; }
	touch $@
