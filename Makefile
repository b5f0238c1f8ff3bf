# Needs only make and Python 3.11 or later, and a C compiler for full speed. It installs into .venv.
#   make run ARGS="--robot op3"     make test ARGS="-k replay"

PYTHON ?= python3
BIN := .venv/bin
# The cores are compiled by the target `cores`, and only when a source has changed.
INSTALL := FUSEDWALK_INTERPRET=1 $(BIN)/python -m pip install --quiet --disable-pip-version-check
ROS_INSTALL := $(subst $(BIN),.venv/ros/bin,$(INSTALL))
PYTEST := $(BIN)/pytest --dist loadfile

.PHONY: run cores test test-slow test-ros test-install lint dev constraints

# It compiles while it installs, and starts even if the cores did not compile.
run: .venv/.compile
	@$(MAKE) -s -k -j2 .venv/.run cores || $(MAKE) -s .venv/.run
	exec $(BIN)/fusedwalk up $(ARGS)

cores: .venv/.compile
	@$(BIN)/python build_cores.py $(BUILD)

test: .venv/.test cores
	$(PYTEST) -n 2 -m "not slow and not browser" $(ARGS)

# Tests that start processes run one at a time, and the others on two cores. The browser tests need
# Chromium. Status 5 means that ARGS picked no test of that half.
test-slow: .venv/.dev cores
	$(PYTEST) -n 2 -m "slow and not (alone or browser or ros)" $(ARGS); shared=$$?; \
	$(PYTEST) -m "slow and alone and not ros or browser" $(ARGS); \
	case "$$shared$$?" in 00 | 05 | 50) ;; *) exit 1 ;; esac

test-ros: .venv/.test .venv/.ros cores
	FUSEDWALK_ROS_PYTHON="$(CURDIR)/.venv/ros/bin/python" $(PYTEST) -m ros $(ARGS)

# It installs the last commit, and not the files as they are.
test-install: .venv/.dev
	$(BIN)/python .ci/check_install.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

dev: .venv/.dev

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "fusedwalk needs Python 3.11 or later; try: make PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.compile: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -c constraints.txt msgspec mypy setuptools
	@touch $@

.venv/.run: pyproject.toml constraints.txt | .venv/.compile
	@echo "Installing into .venv; the first time takes a minute or two."
	$(INSTALL) -c constraints.txt -e .
	@touch $@

.venv/.test .venv/.dev: .venv/.%: pyproject.toml constraints.txt | .venv/.compile
	$(INSTALL) -c constraints.txt -e ".[$*]"
	@touch .venv/.run .venv/.test $@

# ROS's wheels restart every Python of their environment, so they get one of their own.
.venv/.ros: pyproject.toml constraints.txt deploy/lean.txt tests/ros/requirements.txt | $(BIN)/pip
	$(PYTHON) -m venv --clear .venv/ros
	$(ROS_INSTALL) -c constraints.txt -r deploy/lean.txt -r tests/ros/requirements.txt
	$(ROS_INSTALL) --no-deps -e .
	@touch $@

constraints:
	$(PYTHON) -m venv --clear .venv/newest
	.venv/newest/bin/pip install --quiet ".[compile,dev]"
	{ grep '^#' constraints.txt; .venv/newest/bin/pip freeze --exclude fusedwalk; } > .venv/pins
	mv .venv/pins constraints.txt
	rm -r .venv/newest
