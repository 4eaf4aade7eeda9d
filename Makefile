# Each target makes the virtual environment if it is missing. README.md lists what else they need.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: demo test test-debian lint timing bitstream quick-signoff signoff signoff-packages boards bench clean

demo: $(READY)
	$(BIN)/csid run examples/demo/node.toml examples/demo/in.pcap

test: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal

test-debian: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal -m 'debian and not signoff and not boards'

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

timing: $(READY)
	$(BIN)/python -m benchmarks.timing

bitstream: $(READY)
	$(BIN)/csid build versa-ecp5 examples/board/node.toml -o build/board

quick-signoff: $(READY)
	$(BIN)/python -m signoff.plan
	$(BIN)/python -m signoff.model_coverage
	$(BIN)/python -m signoff.soak --width 64 --frames 100000

signoff: $(READY)
	$(BIN)/python -m signoff

signoff-packages: $(READY)
	$(BIN)/python -m signoff.packages

signoff-%: $(READY)
	$(BIN)/python -m signoff $*

boards: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal -m boards

bench: $(READY)
	$(BIN)/python -m benchmarks.model_rate
	$(BIN)/python -m benchmarks.run_rate
	$(BIN)/python -m benchmarks.hardware
	$(MAKE) boards

clean:
	rm -rf build dist $(VENV)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@
