PYTHON ?= python3
BIN := .venv/bin
# The first seed of `make stress`. Give another to try other models.
SEED ?= 50000
# The matrices are small, and BLAS threads only get in each other's way.
export OPENBLAS_NUM_THREADS := 1
# The theme warns of MkDocs 2, which setup.cfg rules out.
export NO_MKDOCS_2_WARNING := 1

.PHONY: demo lint quick test types site-check docs stress bench

QUICK := tests/test_layers.py tests/model tests/theory tests/baselines tests/cli/test_ranges.py \
	tests/particles/test_composing.py tests/genetics/test_population.py \
	$(addprefix lagrangian_wf/,model results theory particles solving genetics)

demo: .venv/has-core
	$(BIN)/python examples/demo.py

lint: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

quick: lint
	$(BIN)/pytest -q -n 2 $(QUICK)

test: lint
	$(MAKE) --no-print-directory -j2 types site-check
	$(BIN)/pytest -q -n 2 --dist worksteal

types: .venv/has-test
	$(BIN)/mypy

# The tests run every example, so this build leaves out what they print and draw.
site-check: .venv/has-test
	GALLERY_CODE_ONLY=1 $(BIN)/mkdocs build --strict --site-dir build/site-check

docs: .venv/has-docs
	$(BIN)/mkdocs build --strict
	@echo "Open site/index.html, or run $(BIN)/mkdocs serve to search it too."

stress: .venv/has-core
	$(BIN)/python benchmarks/random_models.py --first-seed $(SEED) --kind soft-sweeps --models 100
	$(BIN)/python benchmarks/random_models.py --first-seed $(SEED) --kind long-leaks --models 100
	$(BIN)/python benchmarks/random_models.py --first-seed $(SEED)
	$(BIN)/python benchmarks/random_series.py --first-seed $(SEED)
	$(BIN)/python benchmarks/random_intervals.py --first-seed $(SEED) --fits 15
	$(BIN)/python benchmarks/random_alleles.py --first-seed $(SEED)

bench: .venv/has-bench
	for name in peers release changing spectra conditions histories fits scans calibration null_cost \
		scaling several_alleles; do \
		$(BIN)/python benchmarks/$$name.py || exit; \
	done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-core: setup.cfg | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/has-%: setup.cfg | $(BIN)/python
	$(BIN)/pip install -q -e ".[$*]"
	touch $@
