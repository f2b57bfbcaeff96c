"""The cffi module `phasestim._native.neural_mass`: the integrator in csrc/neural_mass."""

from pathlib import Path

FOLDER = Path(__file__).resolve().parents[1] / "neural_mass"
HEADER = (FOLDER / "neural_mass.h").read_text("utf-8")
DECLARATIONS = "\n".join(line for line in HEADER.splitlines() if not line.startswith("#"))
# With trapping arithmetic, loops that hold a comparison are not vectorised.
FLAGS = ["-O3", "-fno-trapping-math"]
