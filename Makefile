PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
# Many tests start processes, and without cached bytecode each would compile everything anew.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -n auto --dist loadgroup

.PHONY: demo plugin test test-setups lint docs bench scale load pictures messages

demo: .venv/has-demo
	$(BIN)/python example_project/manage.py migrate --verbosity 0
	$(BIN)/python example_project/manage.py runserver 127.0.0.1:$(PORT)

# Beside a running demo.
plugin: .venv/has-package
	$(BIN)/python example_project/play_plugin.py --site http://127.0.0.1:$(PORT)

test: .venv/has-test
	$(PYTEST) -m "not repeats"

# The repeats: PostgreSQL, MariaDB, other user models, more providers and more generated input.
test-setups: .venv/has-test tests/node_modules
	$(PYTEST) -m repeats

lint: .venv/has-test .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports
	$(BIN)/mypy --strict tests/typing/site_code.py
	$(BIN)/basedpyright

docs: .venv/has-docs
	$(BIN)/sphinx-build -q -W --keep-going docs build/docs

bench: .venv/has-test .venv/has-bench
	$(BIN)/python -m benchmarks.login
	$(BIN)/python -m benchmarks.names

scale: .venv/has-test
	$(BIN)/python -m benchmarks.commands
	$(BIN)/python -m benchmarks.from_allauth
	$(BIN)/python -m benchmarks.lookups
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.signup

load: .venv/has-test .venv/has-bench
	$(BIN)/python -m benchmarks.load

pictures: .venv/has-test
	$(BIN)/python -m pytest -q tests/browser/pictures.py

# Needs GNU gettext.
messages: .venv/has-package
	for app in django_gameauth example_project/community; do (cd $$app && \
		"$(CURDIR)/$(BIN)/django-admin" makemessages --all --no-location --no-obsolete && \
		"$(CURDIR)/$(BIN)/django-admin" compilemessages) || exit 1; done

# Without npm, the few tests that need these are skipped.
tests/node_modules: tests/package.json
	-npm install --prefix tests --no-package-lock --no-audit --no-fund --ignore-scripts --silent && touch $@

.venv/has-package: setup.cfg
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/has-%: .venv/has-package
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
