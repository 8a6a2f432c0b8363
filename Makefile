PYTHON ?= python3
BIN := .venv/bin
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
BASE ?= $(HEAD)~1
HEAD ?= HEAD
BENCH ?= .
RECOMPUTED := build/results
# Passed through the environment, so that the shell leaves a pattern's quotes and brackets alone.
export BENCH

.PHONY: run test test-thorough test-examples lint docs results results-afresh results-docs
.PHONY: bench bench-compare bench-quick bench-once asv-machine

run: .venv/has-package
	@$(BIN)/rbdo-bench run

test: .venv/has-dev
	$(BIN)/pytest -n 2 -p no:benchmark -m "not slow and not thorough and not examples"

test-thorough: .venv/has-dev
	$(BIN)/pytest -n 2 -p no:benchmark -m "thorough and not slow"

test-examples: .venv/has-dev
	$(BIN)/pytest -n 2 -p no:benchmark -m examples

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/has-docs
	$(BIN)/mkdocs build
	@echo "The manual is in build/site/index.html"

# The stored runs in results/ are never reused: only those in $(RECOMPUTED) are.
results: .venv/has-package
	$(BIN)/python -m rbdo_bench.results recompute --work $(RECOMPUTED) $(PARTS)
	$(BIN)/python -m rbdo_bench.results docs

results-afresh:
	rm -rf $(RECOMPUTED)
	$(MAKE) results

results-docs: .venv/has-package
	$(BIN)/python -m rbdo_bench.results docs

bench: asv-machine
	$(BIN)/asv run --show-stderr --bench "$$BENCH" "$(HEAD)^!"
	$(BIN)/asv publish

bench-compare: asv-machine
	$(BIN)/python -m benchmarks.compare --bench "$$BENCH" "$(BASE)" "$(HEAD)"

bench-quick: .venv/has-dev
	$(ONE_THREAD) $(BIN)/pytest benchmarks -k "$(K)" --benchmark-timer=time.process_time \
		--benchmark-max-time=0.2 --benchmark-columns=min,median,iqr,rounds --benchmark-sort=name

bench-once: .venv/has-dev
	$(ONE_THREAD) $(BIN)/pytest benchmarks -n 2 --benchmark-disable

# asv asks about a machine that it does not know; a description that exists is kept.
asv-machine: .venv/has-asv
	@grep -qsF "\"$$(uname -n)\"" ~/.asv-machine.json || $(BIN)/asv machine --yes >/dev/null

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-package: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	@touch $@

.venv/has-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".[dev]"
	@touch $@ .venv/has-package

.venv/has-docs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".[docs]"
	@touch $@ .venv/has-package

.venv/has-asv: | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check "asv>=0.6.4" virtualenv
	@touch $@
