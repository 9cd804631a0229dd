BIN := .venv/bin
UPEST := $(BIN)/upest
PACKAGES := cli pipeline jags_models config
LOWEST ?= .venv-lowest
WORLD ?= world
EDITION ?= world-2024
VALIDATION ?= world-validation
# A folder of local copies of the world study's source files. Without it they are downloaded.
SOURCES ?=
FROM = $(if $(SOURCES),--sources '$(SOURCES)')
STUDY := $(BIN)/python scripts/world_study.py
# The longest that the world study may sample.
MINUTES ?= 240
RELEASED ?= 3a90a1f
RELEASE := .bench/$(RELEASED)/.venv/bin
# The release that `make bench` compares with. Empty leaves it out, which saves 20 CPU-minutes.
BASELINE ?= $(RELEASE)/upest
# Nothing is compiled on install, so without a cache every worker would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: all install test test-quick test-long test-imports test-wheel test-lowest released-fixtures lint typecheck world world-study results edition edition-study validation bench lock

all: install  ## the simulated example, from raw rows to a report in ./output
	$(UPEST) fit
	$(UPEST) report

install: .venv/installed

.venv/installed: pyproject.toml requirements.lock
	@test -x $(BIN)/pip || { python="$$(sh scripts/find-python)" && "$$python" -m venv .venv; }
	$(BIN)/pip install --quiet --no-compile --constraint requirements.lock --editable '.[nuts,dask,dev]'
	@touch $@

# tests/conftest.py forms the groups and orders them.
test: install
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadgroup --no-loadscope-reorder -m 'not long'

test-long: install  ## the tests that are too long for CI
	$(BIN)/pytest --quiet -m long

test-quick: install  ## the tests that are not marked slow, none of which samples
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile -m 'not slow'

test-imports: install  ## compile what the tests import, which both workers would otherwise do
	-$(BIN)/pytest --collect-only --quiet > /dev/null

test-wheel: install
	.ci/wheel

released-fixtures: $(RELEASE)/upest  ## what tests/released holds today's upest to
	$(RELEASE)/python scripts/released_fixtures.py $(RELEASED)

# Such as: make test-lowest ARGS="-m 'not slow'". Use Python 3.12, for which the old versions have wheels.
test-lowest: $(LOWEST)/installed  ## the tests, at the lowest versions that pyproject.toml allows
	$(LOWEST)/bin/pytest --quiet $(ARGS)

$(LOWEST)/installed: pyproject.toml scripts/lowest_versions.py
	python="$$(sh scripts/find-python)" && "$$python" -m venv $(LOWEST)
	$(LOWEST)/bin/python scripts/lowest_versions.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --no-compile --only-binary :all: --constraint $(LOWEST)/pins.txt \
		--editable '.[nuts,dask,dev]'
	@touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo

# mypy cannot follow the package mapping in pyproject.toml, so it gets a tree of links.
typecheck: install
	@mkdir -p .mypy_root/upest
	@for d in $(PACKAGES); do ln -sfn ../../$$d .mypy_root/upest/$$d; done
	MYPYPATH=.mypy_root $(BIN)/mypy .mypy_root/upest benchmarks scripts

world-study: install
	$(UPEST) import world $(WORLD) $(FROM)

world: world-study  ## the real study of 195 countries, in ./world
	$(UPEST) classify $(WORLD)
	$(UPEST) fit $(WORLD) --max-minutes $(MINUTES)
	$(UPEST) report $(WORLD)

results: install  ## the figures of the paper's revision in docs
	$(STUDY) paper $(VALIDATION)/results $(SOURCES)
	$(UPEST) fit $(VALIDATION)/results --max-minutes $(MINUTES)
	$(BIN)/python scripts/world_results.py $(VALIDATION)/results

edition-study: install
	$(STUDY) edition $(EDITION) $(SOURCES)

edition: edition-study  ## the world fit that ships; it refuses one that fails its checks
	$(UPEST) fit $(EDITION) --max-minutes $(MINUTES)
	$(BIN)/python scripts/world_edition.py $(EDITION)
	$(BIN)/python scripts/world_influence.py $(EDITION)
	$(BIN)/python scripts/world_supplement.py $(SOURCES)

# The figures of docs/method/trust.md, and what ships of them. Each part goes on where it stopped.
validation: validation-forecast validation-recovery validation-holdout validation-countries validation-choices

validation-forecast: install
	$(STUDY) forecast $(VALIDATION)/edition $(SOURCES)
	$(BIN)/python scripts/world_validation.py $(VALIDATION)/edition forecast

validation-study: install
	$(STUDY) validation $(VALIDATION)/paper $(SOURCES)

validation-fit: validation-study
	$(UPEST) fit $(VALIDATION)/paper --max-minutes $(MINUTES)

validation-recovery: validation-study
	$(BIN)/python scripts/world_validation.py $(VALIDATION)/paper recovery

validation-holdout validation-countries: validation-%: validation-fit
	$(BIN)/python scripts/world_validation.py $(VALIDATION)/paper $*

validation-choices: validation-fit
	$(BIN)/python scripts/world_choices.py $(VALIDATION)/paper

bench: world-study edition-study $(BASELINE)
	$(BIN)/python -m benchmarks $(WORLD) --edition $(EDITION) $(FROM) $(if $(BASELINE),--baseline $(BASELINE)) $(OPTIONS)

$(RELEASE)/upest:
	mkdir -p .bench/$(RELEASED)
	git archive $(RELEASED) | tar -x -C .bench/$(RELEASED)
	$(MAKE) -C .bench/$(RELEASED) install

lock:  ## record the versions now in .venv
	$(BIN)/pip freeze --exclude-editable > requirements.lock
