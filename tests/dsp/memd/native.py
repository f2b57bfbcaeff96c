"""Builds the C sifter into a program of its own, and holds it against the installed module."""

import subprocess
from pathlib import Path

import numpy as np

from phasestim.dsp._directions import even_directions
from phasestim.dsp._sifter import INSTRUCTION_SETS, Sifting, sift_modes
from tests.dsp.memd.signals import eeg_like

SOURCES = Path(__file__).resolve().parents[3] / "csrc" / "memd"
DRIVER = Path(__file__).with_name("driver.c")
REFUSED = 3
STRICT = ["-std=c11", "-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wvla", "-Werror"]


def compile_objects(command, folder, sources=None):
    """Compile `sources` (default: the sifter and the driver), and return the objects by name."""
    sources = sources or [DRIVER, *sorted(SOURCES.rglob("*.c"))]
    subprocess.run([*command, *STRICT, f"-I{SOURCES}", "-c", *sources], cwd=folder, check=True)
    return {source.stem: folder / f"{source.stem}.o" for source in sources}


def link(command, objects, folder):
    subprocess.run([*command, *objects.values(), "-lm", "-o", folder / "driver"], check=True)
    return folder / "driver"


def run_driver(command, instruction_set, signal, sifting):
    numbers = [INSTRUCTION_SETS[instruction_set], int(sifting.double_precision), *signal.shape]
    numbers += [len(sifting.directions), sifting.max_imfs, sifting.max_sifts]
    feed = signal.tobytes() + sifting.directions.tobytes()
    return subprocess.run([*command, *map(str, numbers)], input=feed, capture_output=True, check=False)


def sifting_for(signal, double_precision, max_imfs=12, max_sifts=4):
    directions = even_directions(max(19, len(signal)), len(signal))  # 19 fills no vector evenly
    return Sifting(directions, (0.075, 0.75, 0.075), max_sifts, max_imfs, double_precision)


def awkward_jobs(double_precision):
    """(name, signal, sifting): each width of row, each edge of a word, and the densest extrema."""
    sizes = [(2, 5), (3, 31), (4, 32), (5, 33), (9, 64), (13, 65), (20, 300), (33, 97), (50, 40), (70, 40)]
    signals = {f"{channels} x {samples}": eeg_like(1, channels, samples) for channels, samples in sizes}
    signals["zigzag"] = eeg_like(2, 3, 128) + 9 * (-1.0) ** np.arange(128)
    signals["plateaus"] = np.round(eeg_like(3, 2, 200) / 2)
    signals["flat stretches"] = eeg_like(4, 3, 400) * (np.arange(400) // 80 % 2)
    signals["flat"] = np.zeros((2, 50))
    for name, signal in signals.items():
        yield name, signal, sifting_for(signal, double_precision)
    long = eeg_like(5, 2, 21_000) + 9 * (-1.0) ** np.arange(21_000)
    yield "more knots than the store holds", long, sifting_for(long, double_precision, 1, 1)


def assert_same_bits(command, instruction_set, jobs):
    for name, signal, sifting in jobs:
        run = run_driver(command, instruction_set, signal, sifting)
        assert run.returncode == 0, f"{name}: {run.stderr.decode()}"
        expected = np.reshape(sift_modes(signal, len(signal), sifting), (-1, *signal.shape))
        np.testing.assert_array_equal(np.frombuffer(run.stdout).reshape(-1, *signal.shape), expected, name)
