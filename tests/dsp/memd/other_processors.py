"""Check the sifter for processors that are not at hand: `python -m tests.dsp.memd.other_processors`.

Needs an x86-64 Linux host with aarch64-linux-gnu-gcc and qemu-user. Emulation shows results, not speed.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.dsp.memd import native
from tests.dsp.memd.signals import eeg_like, with_noise_channels

ARM = "aarch64-linux-gnu-"
RELEASE_FLAGS = ["-O3", "-ffp-contract=off", "-fno-math-errno"]
HOT_FUNCTIONS = ["project_tile", "solve_pair", "add_envelopes", "add_amplitude", "add_slow_amplitude"]


def jobs():
    benchmark = with_noise_channels(eeg_like(0))
    for double_precision in (False, True):
        yield from native.awkward_jobs(double_precision)
        yield "benchmark signal", benchmark, native.sifting_for(benchmark, double_precision, max_sifts=1000)


def build(prefix, folder):
    """The release build, but with the hot functions kept apart so that each can be inspected."""
    folder.mkdir()
    command = [f"{prefix}gcc", *RELEASE_FLAGS, "-fno-inline-functions-called-once", "-static"]
    objects = native.compile_objects(command, folder)
    return objects, native.link(command, objects, folder)


def show_vectorised(prefix, kernel, multiplication):
    listing = subprocess.run([f"{prefix}objdump", "-d", kernel], capture_output=True, text=True, check=True)
    bodies = re.findall(r"<(\w+)[.\w]*>:\n(.*?)(?:\n\n|\Z)", listing.stdout, re.DOTALL)
    for function in HOT_FUNCTIONS:
        count = sum(len(re.findall(multiplication, body)) for name, body in bodies if name == function)
        assert count, f"{function} of {kernel.stem} has no full-width multiplication"
        print(f"  {kernel.stem}: {function} has {count} full-width multiplications")


def check_arm(folder):
    print("64-bit ARM")
    objects, driver = build(ARM, folder)
    show_vectorised(ARM, objects["portable_single"], r"fmul\s+v\d+\.4s")
    show_vectorised(ARM, objects["portable_double"], r"fmul\s+v\d+\.2d")
    native.assert_same_bits(["qemu-aarch64", driver], "portable", jobs())
    print("  under qemu-aarch64, every mode has the same bits as on this host")


def check_x86(folder):
    print("x86-64")
    objects, driver = build("", folder)
    show_vectorised("", objects["avx512_single"], r"vmulps.*zmm")
    show_vectorised("", objects["avx512_double"], r"vmulpd.*zmm")
    old_processor = ["qemu-x86_64", "-cpu", "core2duo", driver]
    _, signal, sifting = next(jobs())
    for missing in ("avx2", "avx512"):
        assert native.run_driver(old_processor, missing, signal, sifting).returncode == native.REFUSED
    native.assert_same_bits(old_processor, "portable", jobs())
    print("  an emulated Core 2 is refused AVX2 and AVX-512, and gives the same bits on the portable path")


def main():
    if missing := [tool for tool in (f"{ARM}gcc", "qemu-aarch64", "qemu-x86_64") if not shutil.which(tool)]:
        sys.exit(f"{', '.join(missing)} not found. On Debian: apt install gcc-aarch64-linux-gnu qemu-user")
    with tempfile.TemporaryDirectory() as scratch:
        check_arm(Path(scratch, "arm"))
        check_x86(Path(scratch, "x86"))


if __name__ == "__main__":
    main()
