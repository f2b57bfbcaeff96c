"""The cffi module `phasestim._native.memd`: the sifter in csrc/memd."""

from pathlib import Path

FOLDER = Path(__file__).resolve().parents[1] / "memd"
HEADER = (FOLDER / "memd.h").read_text("utf-8")
DECLARATIONS = "\n".join(line for line in HEADER.splitlines() if not line.startswith("#"))
FLAGS = ["-O3"]
