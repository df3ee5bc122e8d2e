# Every target does its own set-up, into .venv.
BIN := .venv/bin
BAYESCOV := $(BIN)/bayescov
quoted = $(if $(1),'$(subst ','\'',$(1))')
DATA_ARGUMENTS = $(call quoted,$(DATA)) $(if $(MODEL),--model $(call quoted,$(MODEL))) $(ARGS)
RUN_ARGUMENTS = $(call quoted,$(RUN)) $(ARGS)
BUILD_MANUAL = $(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs reports/manual
# Libraries are installed without bytecode, so Python must be free to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.DEFAULT_GOAL := help
.PHONY: help setup data fit-mle fit-hierarchical report predict reinfect treat trial plan isolate reproduce docs test bench

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-17s %s\n", $$1, $$2}' Makefile
	@echo
	@echo "  DATA=  a study's name, description or table   MODEL=   a model's name or file"
	@echo "  RUN=   a run folder (default: the newest)     ARGS=    further options, in quotes"
	@echo "  PYTHON= the interpreter to build .venv with (default: the first that works)"

setup: .venv/.core ## Only install, into .venv

data: .venv/.core ## Download the public studies
	@$(BAYESCOV) data $(call quoted,$(DATA))

fit-mle: .venv/.core ## Fit each person alone, as the paper does
	@$(BAYESCOV) fit-mle $(DATA_ARGUMENTS)

fit-hierarchical: .venv/.core ## Fit the hierarchical Bayesian model
	@$(BAYESCOV) fit-hierarchical $(DATA_ARGUMENTS)

report: .venv/.core ## Write a run's report again
	@$(BAYESCOV) report $(RUN_ARGUMENTS)

predict: .venv/.core ## Predict the infection to day 90
	@$(BAYESCOV) predict $(RUN_ARGUMENTS)

reinfect: .venv/.core ## Simulate reinfection by a new variant
	@$(BAYESCOV) reinfect $(RUN_ARGUMENTS)

treat: .venv/.core ## Simulate an antiviral course
	@$(BAYESCOV) treat $(RUN_ARGUMENTS)

trial: .venv/.core ## Estimate each arm's effect, from a run with MODEL=clearance or general
	@$(BAYESCOV) trial $(RUN_ARGUMENTS)

plan: .venv/.core ## Give the power of new trials, from such a run
	@$(BAYESCOV) plan $(RUN_ARGUMENTS)

isolate: .venv/.core ## Compare isolation rules, from a run with cultures
	@$(BAYESCOV) isolate $(RUN_ARGUMENTS)

reproduce: .venv/.core ## Rebuild the paper's figures and numbers (after make data)
	@$(BAYESCOV) reproduce $(ARGS)

docs: .venv/.dev ## Build the manual as a site, running its notebook
	$(BUILD_MANUAL) $(ARGS)
	@echo "Written: reports/manual/index.html"

test: .venv/.dev ## Run ruff, mypy and the tests; without ARGS, build the manual too
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)
	$(if $(ARGS),,$(BUILD_MANUAL))

bench: .venv/.bench ## Measure speed against other tools; keep the machine idle
	$(BIN)/python -m benchmarks $(ARGS)

# A candidate is run, not just found: a pyenv shim can be on PATH and still fail.
$(BIN)/python:
	@for python in $(call quoted,$(PYTHON)) python3.13 python3.12 python3 python3.14 python \
		"$${PYENV_ROOT:-$$(pyenv root 2>/dev/null || echo ~/.pyenv)}"/versions/*/bin/python \
		"$$(uv python find --no-project --no-python-downloads '>=3.12' 2>/dev/null)"; do \
		if "$$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then \
			echo "Creating .venv with $$("$$python" --version)"; \
			"$$python" -m venv --clear .venv && exit 0; \
			rm -rf .venv; \
		fi; \
	done; \
	echo "bayescov needs Python 3.12 or newer with its venv module, and none was found." >&2; \
	echo "Install one with 'uv python install 3.13', 'pyenv install 3.13' or, on Ubuntu 24.04," >&2; \
	echo "'sudo apt install python3.12-venv'. Or name one: make PYTHON=/path/to/python ..." >&2; \
	exit 1

# uv installs several times faster than pip, which remains for machines where only pip is set up.
.venv/.core .venv/.dev .venv/.bench: .venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing bayescov and its $* dependencies into .venv"
	@project='.$(if $(filter-out core,$*),[$*])'; export PIP_DISABLE_PIP_VERSION_CHECK=1; \
	{ $(BIN)/python -m pip install -q -c constraints.txt uv && \
	  $(BIN)/uv pip install -q --python $(BIN)/python -c constraints.txt -e "$$project"; \
	} >.venv/install.log 2>&1 || $(BIN)/python -m pip install -q -c constraints.txt -e "$$project"
	@touch $@ .venv/.core
