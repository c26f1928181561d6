PYTHON ?= python3
# ENV_NAME keeps a further Python's environment in a folder of its own.
VENV := .venv$(addprefix /,$(ENV_NAME))
BIN := $(VENV)/bin
INSTALL := $(BIN)/python scripts/install.py
PIP := $(BIN)/python -m pip install --quiet --constraint requirements.lock

# On Linux the plain version would bring several GB of CUDA.
TORCH = torch==2.13.0$(if $(filter Linux,$(shell uname)),+cpu)

# uv leaves a module to be compiled at its first import. Under PYTHONDONTWRITEBYTECODE that would be
# at every start, so our commands run without it, and a full install then compiles everything.
unexport PYTHONDONTWRITEBYTECODE
COMPILE := $(if $(PYTHONDONTWRITEBYTECODE),$(BIN)/python -m compileall -qq -j 0 $(VENV)/lib || true)

.PHONY: help setup setup-deep demo test test-slow test-deep lint test-cluster test-install \
	test-python test-docs docs reproduce methods networks calibration detector monitor builtin \
	explain bench scale lock

help: ## list the targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/make \1: \2/p' Makefile

setup: $(VENV)/.ictal ## install ictal in .venv
	$(COMPILE)

setup-deep: $(VENV)/.deep ## the same, with PyTorch for the CPU

demo: $(VENV)/.ictal ## run a six-job sweep on simulated data
	$(BIN)/python -m run dataset=demo feature=modwt_skew model=rbf_svm -m window=0.5,1 overlap=0,25,50

test: $(VENV)/.dev ## run the tests
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile -rs

test-slow: $(VENV)/.dev ## run the tests that take long: servers, browsers and real EEG
	$(BIN)/python -m pytest -m slow -n 2 --dist loadfile -rs

test-deep: $(VENV)/.examples ## run the tests of networks and outside models
	$(BIN)/python -m pytest -m deep -n 2 --dist loadfile -rs

lint: $(VENV)/.dev ## check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-cluster: $(VENV)/.dev ## run a sweep on Slurm with PostgreSQL, on loopback (needs root)
	$(BIN)/python -m pytest -m cluster -rs

test-install: $(VENV)/.dev ## install the wheel, the git URL and a model in new environments
	$(BIN)/python -m pytest -m install -rs

test-python: $(VENV)/.dev ## run the demo and a detector on one Python: PYTHON=... ENV_NAME=...
	$(BIN)/python -m pytest -m python -rs

test-docs: $(VENV)/.examples ## run the commands of the README and of docs/
	$(BIN)/python -m pytest -m docs -n 2 -rs

docs: $(VENV)/.dev ## build the manual as a site, in site/
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs site

reproduce: $(VENV)/.ictal ## published beside measured, on the corpora at hand
	$(BIN)/python -m benchmarks.reproduce

methods: $(VENV)/.ictal ## the five methods and `best` on the same data and folds
	$(BIN)/python -m benchmarks.methods

networks: $(VENV)/.deep ## EEGNet and `best` on the same data and folds
	$(BIN)/python -m benchmarks.networks

explain: $(VENV)/.deep ## how often `ictal explain` finds a planted channel and band
	$(BIN)/python -m benchmarks.explain

calibration: $(VENV)/.ictal ## how often the intervals and comparisons are right
	$(BIN)/python -m benchmarks.calibration

detector: $(VENV)/.ictal ## the detector's figures on real EEG
	$(BIN)/python -m benchmarks.detector

monitor: $(VENV)/.ictal ## the monitor and the detector on real hours of EEG
	$(BIN)/python -m benchmarks.monitor

builtin: $(VENV)/.ictal ## train builtin:monitor, the model in the package
	$(BIN)/python -m benchmarks.builtin

bench: $(VENV)/.dev ## speed, as ratios to baselines
	$(BIN)/python -m benchmarks.speed

scale: $(VENV)/.dev ## memory and time on large simulated corpora and days of EEG
	$(BIN)/python -m benchmarks.scale

lock: ## renew requirements.lock, but for PyTorch, which is pinned above (needs uv)
	echo torch | uv pip compile pyproject.toml --all-extras --excludes - --universal \
		--python-version 3.11 --no-header --no-annotate --quiet --output-file requirements.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"ictal needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/.ictal: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing ictal in $(VENV)."
	$(INSTALL) .
	@touch $@

$(VENV)/.dev: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing ictal and its test tools in $(VENV)."
	$(INSTALL) '.[dev]'
	$(COMPILE)
	@touch $@ $(VENV)/.ictal

$(VENV)/.deep: $(VENV)/.ictal
	@echo "Installing PyTorch for the CPU in $(VENV), from its own index if pip's lack that build."
	$(PIP) $(TORCH) 2>/dev/null || $(PIP) $(TORCH) --extra-index-url https://download.pytorch.org/whl/cpu
	$(PIP) --editable '.[deep]'
	@touch $@

$(VENV)/.examples: $(VENV)/.dev $(VENV)/.deep
	$(PIP) --editable '.[examples]'
	@touch $@
