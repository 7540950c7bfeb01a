# Each target makes the virtual environment that it needs. ARGS goes to the program that it runs.
# INSTALL=no makes none and needs no network: it uses the packages that PYTHON already has.
PYTHON ?= python3
ARGS ?=

ifeq ($(INSTALL),no)
ready =
python = $(PYTHON)
else
ready = .venv-$(1)/ready$(subst $() ,,$(addprefix -,$(EXTRAS)))
python = .venv-$(1)/bin/python
NEEDS += packages
endif
# Tests of what is listed here fail without it, where they would else be skipped.
NEEDS += $(if $(filter cuda%,$(EXTRAS)),gpu) $(GSIM_NEEDS)
PYTEST = GSIM_NEEDS="$(strip $(NEEDS))" $(call python,test) -m pytest \
	-n auto --maxprocesses 8 --dist worksteal --max-worker-restart 1

.PHONY: demo explore docs test test-all lint bench mutants

demo: $(call ready,demo)
	$(call python,demo) -m gsim_gpu top examples/lesmis.csv -k 3

explore: $(call ready,explore)
	$(call python,explore) -m gsim_gpu explore examples/lesmis.csv $(ARGS)

docs: $(call ready,docs)
	$(call python,docs) docs/build_reference.py build/docs

test: $(call ready,test)
	$(PYTEST) -m "not slow" $(ARGS)

test-all: $(call ready,test)
	$(PYTEST) $(ARGS)

lint: $(call ready,test)
	$(call python,test) -m ruff check .
	$(call python,test) -m ruff format --check .
	$(call python,test) -m mypy

mutants: $(call ready,test)
	$(call python,test) -m tests.ladder.mutants $(ARGS)

bench: $(call ready,bench)
	$(call python,bench) -m pytest bench $(ARGS)

# EXTRAS=cuda12 or EXTRAS=cuda13 adds CuPy and NVIDIA's libraries.
comma := ,
extras = $(subst $() ,$(comma),$(strip $(filter-out demo,$*) $(EXTRAS)))

# The tests import few of the installed modules, so Python is left to compile just those.
test test-all lint mutants: export PYTHONDONTWRITEBYTECODE :=
install = install --quiet --disable-pip-version-check $(if $(filter test,$*),--no-compile)

ifneq ($(INSTALL),no)
$(call ready,%): pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip $(install) -e ".$(if $(extras),[$(extras)])"
	touch $@

.PRECIOUS: $(call ready,%)
endif
