PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

LOWEST := .venv-lowest
# The main job, then a quick use of each dependency that it leaves out.
LOWEST_TESTS := \
	tests/studies/plan/test_plan.py::test_the_main_job_writes_a_report_that_works_offline \
	tests/reader/formats/test_files.py \
	tests/reader/formats/test_formats.py \
	tests/reader/test_options.py \
	tests/product/test_bad_arguments.py::test_an_argument_of_the_wrong_kind_is_named \
	tests/product/test_compatibility.py::test_a_released_result_opens_whole \
	tests/results/test_results.py::test_frames_plots_and_the_notebook_display \
	tests/studies/sweep/test_points.py::test_sampled_sobol_indices_approach_the_closed_form \
	tests/studies/sweep/test_points.py::test_sobol_margins_repeat_with_seed_zero \
	tests/studies/sweep/test_points.py::test_grid_puts_each_outcome_at_its_parameters \
	tests/studies/sweep/test_cluster.py::test_killing_a_worker_loses_and_repeats_nothing \
	tests/papers/test_exports.py \
	tests/explorer/test_server.py::test_the_page_itself_and_links_to_it_are_let_in

.PHONY: demo test check docs lowest benchmarks

# Tests start many processes. Each module in use is compiled once, as it is first imported.
test lowest: export PYTHONDONTWRITEBYTECODE =
# The tests fill both cores already, so idle BLAS threads would only compete with them.
test lowest: export OPENBLAS_NUM_THREADS = 1

demo: .venv/installed
	$(BIN)/epiplan example -o out/synthetic-deaths.csv
	$(BIN)/epiplan plan out/synthetic-deaths.csv --population 5000000 --gdp-per-capita 50000 --currency EUR --title "Synthetic outbreak" -o out/demo

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

check: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

lowest: $(LOWEST)/installed
	$(LOWEST)/bin/python .ci/lowest.py --check
	$(LOWEST)/bin/pytest --quiet --disable-warnings $(LOWEST_TESTS)
	$(LOWEST)/bin/epiplan sweep lockdown --level 0.4 --vary effectiveness=0.3..0.9 --vary fatality=0.005..0.02 \
		--sobol --samples 8 --workers 2

benchmarks: .venv/installed-dev
	$(INSTALL) --editable '.[benchmarks]'
	for script in benchmarks/[a-z]*.py benchmarks/strangers/audit.py benchmarks/inference/*.py benchmarks/sectors/[a-z]*.py; do echo "## $$script"; $(BIN)/python $$script || exit 1; done

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "epiplan needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[explorer,formats]'
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/installed

$(LOWEST)/installed: pyproject.toml constraints.txt .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/pins.txt
	grep -E '^(hypothesis|openpyxl|playwright|psutil|pytest)==' constraints.txt >> $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--requirement $(LOWEST)/pins.txt --editable .
	touch $@
