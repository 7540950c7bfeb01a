# Each target makes the virtual environment that it needs. ARGS goes to the program that it runs.
PYTHON ?= python3
ARGS ?=

.PHONY: demo explore docs test lint bench mutants

demo: .venv-demo/ready
	.venv-demo/bin/gsim top examples/lesmis.csv -k 3

explore: .venv-explore/ready
	.venv-explore/bin/gsim explore examples/lesmis.csv $(ARGS)

docs: .venv-docs/ready
	.venv-docs/bin/python docs/build_reference.py build/docs

test: .venv-test/ready
	.venv-test/bin/python -m pytest -n auto --maxprocesses 8 --dist worksteal $(ARGS)

lint: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy

mutants: .venv-test/ready
	.venv-test/bin/python -m tests.ladder.mutants $(ARGS)

bench: .venv-bench/ready
	.venv-bench/bin/python -m pytest bench $(ARGS)

# EXTRAS=cuda12 or EXTRAS=cuda13 adds CuPy and NVIDIA's libraries.
comma := ,
extras = $(subst $() ,$(comma),$(strip $(filter-out demo,$*) $(EXTRAS)))

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check -e ".$(if $(extras),[$(extras)])"
	touch $@

.PRECIOUS: .venv-%/ready
