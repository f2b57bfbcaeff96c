# Each target sets up what it needs: a virtual environment in .venv and, on Debian or Ubuntu, system packages.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
C_SOURCES := $(wildcard csrc/*/*.[ch] csrc/memd/targets/*.c csrc/bindings/*.py)

.PHONY: demo test wheels lint soak fuzz installs other-processors other-systems clean arm-tools
.PRECIOUS: $(VENV)/has-%

demo: $(VENV)/has-micropython $(VENV)/compiled
	$(BIN)/phasestim demo

test: arm-tools lint $(VENV)/compiled
	$(BIN)/phasestim firmware build
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile hil --board sim --board unix --board qemu
	$(BIN)/python -m tests.package.installs wheel

lint: $(VENV)/has-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

SYSTEMS := linux-x86_64 linux-aarch64 macos-arm64 windows-x86_64
wheels: $(VENV)/has-test arm-tools
	for system in $(SYSTEMS); do PHASESTIM_TARGET=$$system $(BIN)/python -m build --wheel || exit; done

# The long runs. docs/methods/benchmarks.md says what each measures.
benchmark-%: $(VENV)/has-benchmark arm-tools $(VENV)/compiled
	$(BIN)/python -m tests.benchmarks.$*

soak: $(VENV)/has-test $(VENV)/compiled
	$(BIN)/phasestim hil --board unix --soak 24

fuzz: $(VENV)/has-test $(VENV)/compiled
	$(BIN)/python -m tests.toolchain.fuzz_core
	$(BIN)/python -m tests.firmware.fuzz_frames
	$(BIN)/phasestim hil --board unix --fuzz 1000

installs: $(VENV)/has-test arm-tools
	$(BIN)/python -m tests.package.installs

other-processors: $(VENV)/has-test $(VENV)/compiled
	@.ci/need aarch64-linux-gnu-gcc qemu-aarch64 -- gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
	$(BIN)/python -m tests.dsp.memd.other_processors

other-systems: wheels
	@.ci/need wine qemu-aarch64 -- wine wine64 qemu-user libc6-arm64-cross
	$(BIN)/pip install --quiet ziglang
	$(BIN)/python -m tests.package.other_systems

clean:
	rm -rf $(VENV) build dist phasestim-demo hil-results
	find host/phasestim/_native -mindepth 1 ! -name __init__.py -delete

# Only the tests and the packaging need system compilers: installing falls back on one from PyPI.
arm-tools:
	@.ci/need cc -- gcc libc6-dev
	@.ci/need arm-none-eabi-gcc qemu-system-arm -- gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("phasestim needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || .ci/need -- python3-venv
	$(PYTHON) -m venv $(VENV)

# The package with one extra. Installing it compiles the C.
$(VENV)/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(VENV)/compiled

$(VENV)/compiled: $(C_SOURCES)
	@test -z "$$(find $(C_SOURCES) -newer $@ 2>&1)" || $(BIN)/python csrc/bindings/build_extensions.py
	@touch $@
