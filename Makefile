# `make demo` and `make test` each build .venv as they need it.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXTRAS := ml,mpi,slurm,dev
# PyKonal builds in half the time without debugging symbols. Modules are byte-compiled when first used, as most never are.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := CFLAGS="$${CFLAGS:--O2}" CXXFLAGS="$${CXXFLAGS:--O2}" $(BIN)/pip install --quiet --no-compile --constraint constraints.txt
BUILD_INPUTS := pyproject.toml constraints.txt CMakeLists.txt $(shell find kernels/cpu -type f)

.PHONY: demo test check lint pins site
demo: $(VENV)/core.stamp
	$(BIN)/quakesieve demo demo

# More workers than two cores, since the workflow's tests spend long waiting for Slurm and for each other.
test: lint
	$(BIN)/pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder

# For use while editing: all but the tests marked slow, which run whole workflows, browsers, compilers or long searches.
check: lint
	$(BIN)/pytest --numprocesses auto --dist loadfile --quiet -m "not slow"

site: $(VENV)/all.stamp
	$(BIN)/mkdocs build

pins:
	tests/package/resolve_pins.sh $(PYTHON)

lint: $(VENV)/all.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/core.stamp: $(BUILD_INPUTS) | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

# PyKonal compiles beside the kernels and the largest packages. The second command finds them installed, and adds the rest.
$(VENV)/all.stamp: $(BUILD_INPUTS) | $(BIN)/python
	$(INSTALL) --no-deps pykonal & \
	$(INSTALL) --no-warn-conflicts seisbench && $(INSTALL) --no-deps --editable .; status=$$?; wait $$! && exit $$status
	$(INSTALL) "quakesieve[$(EXTRAS)]"
	touch $@ $(VENV)/core.stamp
