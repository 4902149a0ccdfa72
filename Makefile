PYTHON ?= python3
BIN := .venv/bin
SOURCE := __init__.py __main__.py api.py errors.py notebook.py py.typed cli expectations flows \
	infra models reports services settings simulators tasks web
BENCHMARKS := $(filter-out __init__ cloning direct_training empty_flow field_% floor measure mutation_% mutators,$(basename $(notdir $(wildcard benchmarks/*.py))))

.PHONY: install demo test lint test-long test-install record-release docs benchmarks

install: .venv/installed

# On Linux, torch's CPU build saves several GB. Where its index is out of reach, pip's own serves.
.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt --no-deps --retries 0 --timeout 10 \
		--index-url https://download.pytorch.org/whl/cpu torch 2>/dev/null || true
	$(BIN)/pip install -q -c constraints.txt -e ".[dev]"
	$(BIN)/python -m compileall -q $(SOURCE)
	touch $@

demo: install
	$(BIN)/wheeltap demo

# In the files' own order, or the slow ones with few tests would all come last.
test: lint
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# mypy wants a folder named after the package, and the repository root may have any name.
build/typing/wheeltap: Makefile
	rm -rf $@ && mkdir -p $@
	for name in $(SOURCE); do ln -s ../../../$$name $@/$$name; done

# The tests run on Linux, so mypy looks at the source as Windows would.
lint: install build/typing/wheeltap
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --platform win32
	$(BIN)/lint-imports

test-long: install
	$(BIN)/pytest -m "long and not install"

test-install: install
	$(BIN)/pytest -m install

record-release: install
	$(BIN)/python tests/releases/record.py

docs: install
	$(BIN)/python docs/make_settings.py

benchmarks: $(addprefix benchmark-,$(BENCHMARKS))

benchmark-%: install
	$(BIN)/python -m benchmarks.$*
